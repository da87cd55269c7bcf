"""The verdict on a candidate, and the rule that gives it for values of the tail."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from queuemodel.display import Summarised, tail_axes
from queuemodel.inputs import Array, non_negative
from queuemodel.plain import plain
from queuemodel.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Verdict = Literal["pass", "fail", "undecided"]


@dataclass(frozen=True)
class Tolerance:
    """A value may differ from the exact one by `atol` + `rtol` × exact."""

    atol: float
    rtol: float

    @classmethod
    def checked(cls, atol: float, rtol: float) -> "Tolerance":
        return cls(non_negative("atol", atol), non_negative("rtol", rtol))

    def allowed(self, exact: Array) -> Array:
        return self.atol + self.rtol * exact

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
    """A candidate's `values` of P(W > x | W > 0) against the `exact` ones. True only for a pass.

    `se` is the candidate's standard error: 0 where it has none, and infinite where it is unknown.
    `customers_needed` is about the length of a log that would settle an undecided one.
    """

    verdict: Verdict
    reason: str
    candidate: str
    reference: Solution
    tolerance: Tolerance
    x: Array
    exact: Array
    values: Array
    se: Array
    shares: tuple[Share, ...] = ()
    customers_needed: int | None = None

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    @property
    def errors(self) -> Array:
        """The absolute error at each point: infinite where the candidate gave no number."""
        return absolute_errors(self.values, self.exact)

    @property
    def _worst(self) -> int:
        errors = np.where(np.isinf(self.se) & np.isnan(self.values), -1, self.errors)
        return worst_point(errors, self.tolerance.allowed(self.exact))

    @property
    def worst_x(self) -> float:
        """The point at which the error is the largest share of what is allowed."""
        return float(self.x[self._worst])

    @property
    def worst_error(self) -> float:
        """The absolute error at `worst_x`. It is NaN if there was nothing to compare."""
        unknown = np.isinf(self.se).all() and np.isnan(self.values).all()
        return math.nan if unknown else float(self.errors[self._worst])

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data."""
        return plain(
            {
                "verdict": self.verdict,
                "worst_error": self.worst_error,
                "worst_x": self.worst_x,
                "reason": self.reason,
                "candidate": self.candidate,
                "customers_needed": self.customers_needed,
                **asdict(self.tolerance),
                "queue": self.reference.queue.to_dict(),
                "method": self.reference.method,
                "error": self.reference.error,
                "x": self.x,
                "exact_sf": self.exact,
                "conditional_sf": self.values,
                "conditional_sf_se": self.se,
                "shares": [asdict(share) for share in self.shares],
            }
        )

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return f"Check: {self.verdict}", [
            ("why", self.reason),
            ("candidate", self.candidate),
            ("worst error", f"{self.worst_error:.3g} at x = {self.worst_x:.6g}, in the tail"),
            *((s.name, f"{s.observed:.4g} in the log, {s.exact:.4g} exactly") for s in self.shares),
            ("tolerance", str(self.tolerance)),
            ("points", f"{len(self.x):,}, from {self.x.min():.4g} to {self.x.max():.4g}"),
            ("reference", f"{self.reference.method}, error {self.reference.error:.1e}"),
            *self.reference.queue.summary()[1],
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the candidate's error inside the tolerance."""
        ax, order = tail_axes(ax, "candidate − exact"), np.argsort(self.x)
        x, allowed = self.x[order], self.tolerance.allowed(self.exact[order])
        ax.fill_between(x, -allowed, allowed, alpha=0.2, label="tolerance")
        ax.plot(x, (self.values - self.exact)[order], ".-", label=self.verdict)
        return ax


def absolute_errors(values: Array, exact: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values - exact), np.inf)


def worst_point(errors: Array, allowed: Array) -> int:
    with np.errstate(over="ignore"):
        return int(np.argmax(errors / np.maximum(allowed, 1e-300)))
