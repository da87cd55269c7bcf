"""The verdict on a candidate, and the tolerance that it was held to."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from crosscheck.studies.outcomes import QueueFacts
from crosscheck.studies.stored import to_data
from queuemodel.display import Summarised, tail_axes
from queuemodel.inputs import Array, non_negative
from queuemodel.measures import MEASURES
from queuemodel.model import Model
from queuemodel.parted import Parted
from queuemodel.parts import ByParts
from queuemodel.plain import plain
from queuemodel.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from crosscheck.proofs import Proof
    from waitsim import Simulation

Verdict = Literal["pass", "fail", "undecided"]
OVERALL = "overall"  # the name, among a model's parts, of all of them together


@dataclass(frozen=True)
class Tolerance:
    """A value may differ from the exact one by `atol` + `rtol` × exact."""

    atol: float
    rtol: float

    @classmethod
    def checked(cls, atol: float, rtol: float) -> "Tolerance":
        return cls(non_negative("atol", atol), non_negative("rtol", rtol))

    def allowed(self, exact: Array) -> Array:
        return self.atol + self.rtol * np.where(np.isfinite(exact), exact, 0)

    def __str__(self) -> str:
        parts = [f"{self.atol:g}" if self.atol else "", f"{self.rtol:g} × exact" if self.rtol else ""]
        return " + ".join(filter(None, parts)) or "0"


@dataclass(frozen=True)
class Share:
    """A probability besides the tail that a log also shows."""

    name: str
    exact: float
    observed: float
    se: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Check(Summarised):
    """A candidate's values of a measure against the reference's. It is true only for a pass.

    Attributes
    ----------
    verdict : {"pass", "fail", "undecided"}
    reason, candidate, measure : str
        Why, what was checked, and the measure's name.
    reference
        The exact solution. A simulation stands in where nothing is exact.
    proof : Proof or None
        If the verdict is a theorem, the enclosures on which it rests. `exact` then has their midpoints.
    x, values, exact : ndarray
        The points of a curve, with the candidate's and the reference's values. A number has one, with x NaN.
    parts : tuple of str or None
        For a day or classes, the period or class of each value, or "overall".
    se, reference_error : ndarray
        The candidate's standard error, which is 0 where it has none and infinite where it is unknown; and
        the reference's stated or standard error.
    customers_needed : int or None
        About the length of a log that would settle an undecided one.

    Examples
    --------
    >>> queue = renege.Queue(0.5, "exponential(mean=1)", "never")
    >>> result = renege.check(queue, 0.52, measure="p_wait")
    >>> result.verdict, round(result.worst_error, 6)
    ('fail', 0.02)
    """

    verdict: Verdict
    reason: str
    candidate: str
    reference: "Solution | Simulation | ByParts"
    tolerance: Tolerance
    x: Array
    exact: Array
    values: Array
    se: Array
    shares: tuple[Share, ...] = ()
    customers_needed: int | None = None
    measure: str = "conditional_sf"
    reference_error: Array | None = None
    parts: tuple[str, ...] | None = None
    proof: "Proof | None" = None

    @property
    def model(self) -> Model:
        """The queue, the day or the classes."""
        return self.reference.model if isinstance(self.reference, ByParts) else self.reference.queue

    @property
    def simulated(self) -> bool:
        """Whether the reference is a simulation."""
        return hasattr(self.reference, "customers")

    @property
    def _source(self) -> tuple[str, float]:
        """The reference's method, and its stated error or its largest standard error."""
        if isinstance(self.reference, Solution) and MEASURES[self.measure].unit == "share" and not self.proof:
            return self.reference.method, self.reference.error
        assert self.reference_error is not None
        method = "proof" if self.proof else getattr(self.reference, "method", "simulation")
        return method, float(self.reference_error.max())

    def _place(self, index: int) -> str:
        """Where a value lies, as in "in the period 30-60 at x = 0.5"; or nothing, for a queue's number."""
        words = []
        if self.parts is not None and isinstance(model := self.model, Parted):
            part = self.parts[index]
            words.append(part if part == OVERALL else f"in the {model.part_noun} {part}")
        if MEASURES[self.measure].curve:
            x = float(self.x[index])  # an enclosure holds only at the point with all its digits
            words.append(f"at x = {x!r}".removesuffix(".0") if self.proof else f"at x = {x:.6g}")
        return " ".join(words)

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    @property
    def errors(self) -> Array:
        """The absolute error at each point: infinite where the candidate gave no number."""
        return absolute_errors(self.values, self.exact)

    @property
    def _unknown(self) -> NDArray[np.bool_]:
        """Where the candidate or the reference had nothing to compare."""
        return np.isnan(self.exact) | (np.isinf(self.se) & np.isnan(self.values))

    @property
    def _worst(self) -> int:
        errors = np.where(self._unknown, -1, self.errors)
        return worst_point(errors, self.tolerance.allowed(self.exact))

    @property
    def worst_x(self) -> float:
        """The point at which the error is the largest share of what is allowed; NaN for a number."""
        return float(self.x[self._worst])

    @property
    def worst_part(self) -> str | None:
        """The period or class in which `worst_x` lies; None for a steady queue."""
        return None if self.parts is None else self.parts[self._worst]

    @property
    def worst_error(self) -> float:
        """The absolute error at `worst_x`. It is NaN if there was nothing to compare."""
        return math.nan if self._unknown.all() else float(self.errors[self._worst])

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data."""
        method, error = self._source
        tail = {"exact_sf": self.exact, "conditional_sf": self.values, "conditional_sf_se": self.se}
        return plain(
            {
                "verdict": self.verdict,
                "worst_error": self.worst_error,
                "worst_x": self.worst_x,
                "reason": self.reason,
                "candidate": self.candidate,
                "customers_needed": self.customers_needed,
                **asdict(self.tolerance),
                **self._described(),
                "measure": self.measure,
                "method": method,
                "error": error,
                "customers": getattr(self.reference, "customers", None),
                "precision_reached": getattr(self.reference, "precision_reached", None),
                **({"enclosures": self._enclosures(), "premise": self.proof.premise} if self.proof else {}),
                "values": self.values,
                "values_se": self.se,
                "reference": self.exact,
                "reference_error": self.reference_error,
                "x": self.x,
                **(tail if self.measure == "conditional_sf" else {}),
                "shares": [asdict(share) for share in self.shares],
            }
        )

    def _described(self) -> dict[str, Any]:
        if self.parts is None:
            return {"queue": self.model.to_dict()}
        return {
            "model": self.model.to_dict(),
            "queue": to_data(QueueFacts.of(self.model)),
            "parts": self.parts,
            "worst_part": self.worst_part,
        }

    def _enclosures(self) -> dict[str, Any]:
        assert self.proof is not None
        return {self.measure: self.proof.to_dict()["enclosures"][self.measure]}

    def _reference(self) -> str:
        method, error = self._source
        if self.proof:
            return f"a proved enclosure, within about {error:.1e} of its midpoint"
        if not self.simulated:
            return f"{method}, error {error:.1e}"
        run: Any = self.reference
        text = (
            f"a simulation of {run.customers:,} customers, since nothing is exact, standard error {error:.1e}"
        )
        return f"{text}, short of the precision asked for" if run.precision_reached is False else text

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        measure, place = MEASURES[self.measure], self._place(self._worst)
        where = f" {place}, in {measure.title}" if place else f" in {measure.title}"
        points = f"{len(np.unique(self.x)):,}, from {self.x.min():.4g} to {self.x.max():.4g}"
        source = "simulated" if self.simulated else "exactly"
        return f"Check: {self.verdict}", [
            ("why", self.reason),
            ("candidate", self.candidate),
            ("worst error", f"{self.worst_error:.3g}{where}"),
            *((s.name, f"{s.observed:.4g} in the log, {s.exact:.4g} {source}") for s in self.shares),
            ("tolerance", str(self.tolerance)),
            *([("points", points)] if measure.curve else []),
            ("reference", self._reference()),
            *self.model.summary()[1],
            *([("premise", self.proof.premise)] if self.proof else []),
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidate's error inside the tolerance."""
        ax, order = tail_axes(ax, "candidate − reference"), np.argsort(self.x)
        x = self.x[order]
        if self.parts is not None:  # each part takes a unit of the axis, which its points share
            names, order = list(dict.fromkeys(self.parts)), np.arange(len(x))
            x = (order + 0.5) * len(names) / len(order) - 0.5
            ax.set(xlabel="", xticks=range(len(names)), xticklabels=names)
        elif not MEASURES[self.measure].curve:  # a number is drawn as a level line
            x, order = np.array([0.0, 1.0]), np.zeros(2, int)
            ax.set(xlabel=MEASURES[self.measure].title, xticks=[])
        allowed = self.tolerance.allowed(self.exact[order])
        ax.fill_between(x, -allowed, allowed, alpha=0.2, label="tolerance")
        ax.plot(x, (self.values - self.exact)[order], ".-", label=self.verdict)
        return ax


def absolute_errors(values: Array, exact: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(values == exact, 0.0, np.where(np.isfinite(values), np.abs(values - exact), np.inf))


def worst_point(errors: Array, allowed: Array) -> int:
    with np.errstate(over="ignore"):
        return int(np.argmax(errors / np.maximum(allowed, 1e-300)))
