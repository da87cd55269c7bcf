"""What a candidate is judged against: the exact answer, an enclosure, or else a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import waitsim
from crosscheck.choosing.chooser import choose
from crosscheck.studies.points import dense_points
from crosscheck.studies.simulated import reference_length
from crosscheck.studies.study import REFERENCE_CUSTOMERS, Case
from crosscheck.verdicts.verdict import Tolerance
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Estimate, Measure
from queuemodel.model import Model
from queuemodel.part_plots import suited_points
from queuemodel.parts import PartsSolution
from queuemodel.queue import Queue, as_queue
from queuemodel.solution import Solution
from waitsim.sampler import Sampled

if TYPE_CHECKING:
    from crosscheck.proofs import Proof

DISTRUST = 10  # the factor on the standard error of a share that rests on few events; it decides verdicts
SIMULATED_POINTS = 40  # at which a function of x is tried against a simulation
NO_POINT = np.array([np.nan])  # stands for x where the measure is a number


@dataclass(frozen=True)
class Judge:
    """A model and a tolerance. Where nothing is exact, the reference is a run from `seed`.

    That has `customers`, or goes on until it has the `precision`, with `customers` as its limit.
    """

    model: Model
    tolerance: Tolerance
    customers: int | None = None
    seed: int = 1
    precision: float | None = None
    prove: bool = False
    _runs: dict[tuple[bytes, tuple[str, ...]], Any] = field(default_factory=dict, repr=False)
    _proofs: dict[bytes, "Proof"] = field(default_factory=dict, repr=False)

    @cached_property
    def exact(self) -> Solution | PartsSolution | None:
        try:
            return choose(self.model).result
        except (InputError, AccuracyError):
            if self.prove:
                raise
            return None

    def points(self, measure: Measure, at: Array | None) -> Array:
        """The caller's points for a curve, or else ones that span the wait."""
        if not measure.curve:
            return NO_POINT
        if at is not None:
            return at
        if isinstance(self.model, Queue) and self.model.room == 0:
            return np.array([0, self.model.service.mean()])
        if self.exact:
            return dense_points(self.exact) if isinstance(self.exact, Solution) else suited_points(self.exact)
        with noted_warnings(pass_on=False):
            few = waitsim.simulate(self.model, 100, rng=0).x
        if not isinstance(self.model, Queue):
            return few
        places = np.linspace(0, len(few), SIMULATED_POINTS + 1)[1:]
        return np.interp(places, np.arange(len(few) + 1), np.append(0, few))

    def reference(self, names: Sequence[str], x: Array, least: int = 0) -> Any:
        """The exact answer, or a run for these measures, with its curves at x.

        Unless the caller chose its length, the run has at `least` that many customers.
        """
        if self.exact:
            return self.exact
        if (key := (x.tobytes(), tuple(names))) not in self._runs:
            self._runs[key] = self._simulated(names, np.nan_to_num(x, posinf=np.inf), least)
        return self._runs[key]

    def _simulated(self, names: Sequence[str], x: Array, least: int) -> Any:
        options: dict[str, Any] = {
            "at": x,
            "rng": Case("", self.model).seed(self.seed),
        }
        if self.precision:
            return waitsim.Run(self.model, measures=names, **options).reach(self.precision, self.customers)
        length = reference_length(self.model, self.customers or max(REFERENCE_CUSTOMERS, least))
        return waitsim.Run(self.model, expected=length, **options).extend(length)

    def proof(self, x: Array) -> "Proof":
        from crosscheck.proofs import prove

        if (key := x.tobytes()) not in self._proofs:
            self._proofs[key] = prove(as_queue(self.model), None if x is NO_POINT else x)
        return self._proofs[key]


def distrust(reference: Any, names: Sequence[str]) -> str | None:
    """Why no verdict on these measures may rest on a simulated reference, if that is so.

    A run that saw too few of some events is still trusted, unless it was to be precise in their share:
    so few events show that the share is small. They say nothing of a mean over those events.
    """
    if not isinstance(reference, Sampled):
        return None
    only_shares = all(MEASURES[name].unit == "share" for name in names)
    reasons = reference.relevant_reasons() if only_shares else reference.reasons
    doubts = [doubt.text for doubt in reasons if any(map(doubt.concerns, names))]
    return f"The simulated reference cannot be trusted. {' '.join(doubts)}" if doubts else None


def estimate(reference: Any, name: str, x: Array | None = None, *, overall: bool = False) -> Estimate:
    """A measure of the reference. A standard error that the simulator doubts is taken to be much larger."""
    found = (reference.overall if overall else reference).measure(name, x)
    doubted = isinstance(reference, Sampled) and not reference.trusts(name)
    return Estimate(found.value, DISTRUST * found.error) if doubted else found
