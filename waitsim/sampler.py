"""What the simulator of each kind of model offers, and what its results say about their own quality."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.inputs import Array
from queuemodel.measures import Estimate, measure_named
from queuemodel.method import Scope

# The measures to which `precision` applies if the caller chooses none.
MAIN_MEASURES = ("p_wait", "p_abandon", "p_served", "mean_actual_wait", "mean_queue_length")


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust the standard errors of some `measures`, or else of all.

    It `needs` about that many customers in all to go away; None if no such number is known. A doubt
    that is `evident` shows in a large standard error, so it is told only to a caller who chose the measure.
    """

    text: str
    measures: tuple[str, ...] | None = None
    needs: int | None = None
    evident: bool = False

    def concerns(self, name: str) -> bool:
        return self.measures is None or name in self.measures


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sampled:
    """The base of every simulated result.

    A sampler fills `customers`, `x` and `reasons`. The run adds the `chosen` measures and the `target`
    for their precision, if the caller gave any.
    """

    customers: int
    x: Array
    reasons: tuple[Doubt, ...] = ()
    chosen: tuple[str, ...] = ()
    target: float | None = None

    if TYPE_CHECKING:

        def measure(self, name: str, x: ArrayLike | None = None) -> Estimate: ...

    def relevant_reasons(self) -> list[Doubt]:
        """The reasons that concern the chosen measures."""
        if not self.chosen:
            return [doubt for doubt in self.reasons if not doubt.evident]
        return [doubt for doubt in self.reasons if any(map(doubt.concerns, self.chosen))]

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence for each reason not to trust the standard errors of the chosen measures."""
        return tuple(doubt.text for doubt in self.relevant_reasons())

    @property
    def trusted(self) -> bool:
        """Whether there are no `doubts`."""
        return not self.doubts

    def trusts(self, name: str) -> bool:
        """Whether there is no known reason to doubt the standard error of one measure.

        Parameters
        ----------
        name : str
            The name of any measure, chosen or not.

        Returns
        -------
        bool
            It is False, too, for a number that rests on too few events.

        Examples
        --------
        >>> run = renege.simulate(renege.Queue(0.5, "exponential(mean=1)", "exponential(mean=1e9)"), rng=1)
        >>> run.trusts("p_wait"), run.trusts("p_abandon")
        (True, False)
        """
        name = measure_named(name).name
        return not any(doubt.concerns(name) for doubt in self.reasons)

    def relative_errors(self) -> dict[str, float]:
        """For each chosen measure, the largest share of its value that a standard error is.

        A mean over nobody, and an exact 0, have none, unless they are so for want of customers.
        """
        shares = {}
        for name in self.chosen or MAIN_MEASURES:
            found = self.measure(name)
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.divide(found.error, np.abs(found.value))
            too_few = any(doubt.evident and doubt.concerns(name) for doubt in self.reasons)
            shares[name] = float(np.max(np.where(np.isnan(share), np.inf if too_few else 0.0, share)))
        return shares

    @property
    def precision(self) -> float:
        """The largest standard error of a chosen measure, as a share of its value."""
        return max(self.relative_errors().values())

    @property
    def precision_reached(self) -> bool | None:
        """Whether `precision` is within the one that was asked for, if one was."""
        return None if self.target is None else self.precision <= self.target

    def quality(self) -> dict[str, Any]:
        """What `to_dict` says about trust and precision."""
        return {
            "trusted": self.trusted,
            "doubts": list(self.doubts),
            "precision": self.precision,
            "precision_reached": self.precision_reached,
        }

    def quality_rows(self) -> list[tuple[str, str]]:
        """What `summary` says about them."""
        rows = []
        if self.target is not None:
            outcome = "within" if self.precision_reached else "short of"
            rows.append(("precision", f"{self.precision:.3g}, {outcome} the {self.target:g} asked for"))
        if not self.trusted:
            rows.append(("trusted", "no: the standard errors may be too small"))
        return rows


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked arguments of a run. A sampler chooses `x` and `warm_up` itself where they are None.

    About `expected` customers will be asked for in all. A sampler may ignore `control_variates`.
    """

    x: Array | None
    rng: np.random.Generator
    warm_up: int | None
    keep_log: bool
    control_variates: bool
    expected: int


class Sampler(Protocol):
    """The simulator of the models in a `scope`. It has counted `customers` so far, and can count more."""

    scope: ClassVar[Scope]
    customers: int

    def __init__(self, model: Any, options: Options) -> None: ...

    def add(self, customers: int, progress: Callable[[int], None]) -> None:
        """Count at least this many more, and tell `progress` of each number just done."""

    def result(self) -> Sampled:
        """The estimates from all the customers so far."""
