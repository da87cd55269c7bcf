"""`prove`: the choice of a route and a tolerance, and the result."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from crosscheck.proofs import checker
from crosscheck.proofs.candidate import search
from crosscheck.proofs.enclosure import Enclosure, in_full, rounded_outwards, spelled
from crosscheck.proofs.exponential import closed_form
from crosscheck.proofs.formulas import BallLaw, arrival_rate, ball_law, written
from crosscheck.proofs.measures import Balls, measures
from crosscheck.proofs.polynomials import ball
from crosscheck.proofs.survival import TERMS, Survival
from queuemodel.display import Summarised
from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Array, located, times
from queuemodel.measures import MEASURES, measure_named
from queuemodel.queue import Queue

# These decide how narrow an enclosure is and what is refused, but never whether it holds.
BITS = 256
# The tolerances that are tried in turn, each with its limit on products of polynomials.
GOALS = {Fraction(1, 10**digits): work for digits, work in ((19, 9000), (15, 14000), (11, 24000), (7, 40000))}
MOST_BREAKPOINTS = 20_000  # of the patience
MOST_POINTS = 100_000
USELESS = 1e-4  # the width of a probability, or of a mean relative to its size, that is not reported

NO_BOUND = "No proof bounds this measure, on any queue."
_FLINT_CONTEXT = threading.RLock()


@dataclass(frozen=True, repr=False, eq=False)
class Proof(Summarised):
    """Intervals that are certain to hold the measures of a queue. `prove` returns one.

    Each measure that is proved is an attribute: a pair (`low`, `high`) of numbers, or for a curve of arrays
    with an entry for each of the points `at`. The ends are rounded outwards.

    Attributes
    ----------
    queue : Queue
        The queue. Each of its parameters is taken as the decimal that was written, not as its double.
    at : ndarray
        The times at which the curves are enclosed.
    enclosures : dict
        The pair of each measure that is proved, by name.
    unproved : dict
        For each other measure, the reason.
    method : str
        "residual" for the bound on a candidate's residual, or "closed-form" for exponential service.
    premise : str
        A statement of what is proved, with every digit of the arrival rate or the load.

    Examples
    --------
    >>> proof = renege.prove(renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)"))
    >>> low, high = proof.p_abandon
    >>> low <= 0.367879441171442322 <= high, high - low < 1e-15
    (True, True)
    """

    queue: Queue
    at: Array
    enclosures: Mapping[str, Enclosure]
    unproved: Mapping[str, str]
    method: str

    def measure(self, name: str) -> Enclosure:
        """The enclosure of a measure.

        Parameters
        ----------
        name : str
            The name of a measure, such as "p_abandon" or "served_within".

        Returns
        -------
        tuple
            Its `low` and `high` ends. If the measure is not proved, this raises `AccuracyError`.

        Examples
        --------
        >>> proof = renege.prove(renege.Queue(0.5, "exponential(mean=1)", "never"))
        >>> proof.measure("mean_offered_wait").low < 1 < proof.measure("mean_offered_wait").high
        True
        """
        name = measure_named(name).name
        if name in self.unproved:
            raise AccuracyError(f"{name} is not proved. {self.unproved[name]}")
        return self.enclosures[name]

    def __getattr__(self, name: str) -> Enclosure:
        if name in MEASURES and name in self.enclosures:
            return self.enclosures[name]
        reason = f" {self.unproved[name]}" if name in MEASURES else ""
        raise AttributeError(f"The proof has no attribute {name!r}.{reason}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.enclosures]

    @property
    def width(self) -> float:
        """The width of the widest enclosure of a probability."""
        shares = (each for name, each in self.enclosures.items() if MEASURES[name].unit == "share")
        return max(float(np.max(each.width, initial=0)) for each in shares)

    @property
    def premise(self) -> str:
        """The queue that the enclosures are certain for, in words. Its rate or its load has every digit."""
        queue = self.queue
        if queue._written_load is not None:
            arrivals = f"a load of exactly {in_full(queue._written_load)}"
        elif queue._written_gaps is not None:
            arrivals = f"the gaps {queue._written_gaps!r} between arrivals"
        else:
            arrivals = f"an arrival rate of exactly {in_full(queue.arrival_rate)}"
        return (
            f"The proof is for {arrivals}, and for the laws and the points x as they are printed: each "
            "number is that decimal, and not its nearest double. A number that had to be computed, such as "
            "1/3 or 100/h, was first rounded to the decimal shown."
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, in which `enclosures` has a pair for each number and a list of pairs for each curve."""
        pairs = {name: np.stack(each, axis=-1).tolist() for name, each in self.enclosures.items()}
        return {
            "queue": self.queue.to_dict(),
            "x": self.at.tolist(),
            "enclosures": pairs,
            "proof": {
                "method": self.method,
                "parameters": "as written",
                "premise": self.premise,
                "width": self.width,
                "unproved": dict(self.unproved),
            },
        }

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = self.queue.summary()[1]
        for name, each in self.enclosures.items():
            title = MEASURES[name].title
            if MEASURES[name].curve:
                ends = zip(self.at, *each, strict=True)
                rows += [(f"{title} at {in_full(x)}", spelled(low, high)) for x, low, high in ends]
            else:
                rows.append((title, spelled(*each)))
        return "Proved enclosures, for the parameters as written", [*rows, ("premise", self.premise)]


def prove(queue: Queue, at: ArrayLike | None = None) -> Proof:
    """Intervals that are certain to hold the measures of a queue, rounding included.

    The arrivals must be Poisson and the room unlimited, with one server or with exponential service.
    Both laws must be renege's own. Each parameter and each point is taken as written, so that 0.8 is 4/5,
    and a queue that was given its `load` has exactly that load.

    Parameters
    ----------
    queue : Queue
        The queue.
    at : array_like, optional
        The times at which to enclose the curves, such as the conditional tail and the service level.

    Returns
    -------
    Proof
        The enclosures. A queue or a law outside the scope raises `InputError`, and one whose bound would be
        useless raises `AccuracyError`. An estimate never takes the place of an enclosure.

    Examples
    --------
    >>> queue = renege.Queue(1, "deterministic(value=0.8)", "exponential(mean=2)")
    >>> proof = renege.prove(queue, at=[0.3, 0.9])
    >>> proof.conditional_sf.low.round(12).tolist(), proof.width < 1e-14
    ([0.810668583322, 0.318907012136], True)
    """
    x = np.empty(0) if at is None else times("at", at, infinite=True)
    if len(x) > MOST_POINTS:
        raise InputError(f"at has {len(x):,} points, past a proof's limit of {MOST_POINTS:,}. Give fewer.")
    with arithmetic():
        problem = Problem.of(queue)
        for tolerance in GOALS:
            try:
                proof = problem.proof(problem.density(tolerance, x), x)
            except AccuracyError as error:
                reason = str(error)
                continue
            if proof.width <= USELESS:
                return proof
            reason = f"A probability would be enclosed only to a width of {proof.width:.1e}."
            break
    raise AccuracyError(f"This queue has no useful proof. {reason} `solve` gives an estimate of its error.")


def require_scope(queue: Any) -> None:
    """Raise `InputError`, with the reason, unless this is a queue of a kind that `prove` takes."""
    with arithmetic():
        Problem.of(queue)


@contextmanager
def arithmetic() -> Iterator[None]:
    """FLINT's precision and length of series, which are global."""
    with _FLINT_CONTEXT, flint.ctx.workprec(BITS):
        cap, flint.ctx.cap = flint.ctx.cap, max(TERMS) + 1
        try:
            yield
        finally:
            flint.ctx.cap = cap


@dataclass(frozen=True)
class Bounded:
    """A density with a proved error, and the polynomials for the patience that its measures need."""

    density: checker.Density
    patience: Survival


@dataclass(frozen=True)
class Problem:
    """A queue in exact numbers."""

    queue: Queue
    rate: arb
    service: BallLaw
    patience: BallLaw

    @classmethod
    def of(cls, queue: Queue) -> "Problem":
        if not isinstance(queue, Queue):
            raise InputError(f"A proof needs a steady queue of one class, not a {type(queue).__name__}.")
        if queue.interarrival is not None:
            raise InputError("A proof needs Poisson arrivals, and this queue has another law of the gaps.")
        if queue.room is not None:
            raise InputError("A proof needs unlimited room, and this queue's is limited.")
        with located("service"):
            service = ball_law(queue.service)
        with located("patience"):
            patience = ball_law(queue.patience)
        if queue.servers > 1 and not service.exponential:
            raise InputError(
                f"A proof needs one server or exponential service, and this queue has {queue.servers:,} "
                f"servers with the service {queue.service!r}."
            )
        if len(patience.ramps) > MOST_BREAKPOINTS:
            raise InputError(
                f"The patience has {len(patience.ramps):,} values or bins, past a proof's limit of "
                f"{MOST_BREAKPOINTS:,}. Merge those that are equal or close."
            )
        return cls(queue, arrival_rate(queue, service), service, patience)

    def survival(self, law: BallLaw, tolerance: Fraction) -> Survival:
        """Polynomials for one of the two laws, on the time scale of the service and of the arrivals."""
        mean = self.queue.service.mean()
        shortest = Fraction(min(1 / self.queue.arrival_rate, mean / self.queue.servers))
        return Survival(law, Fraction(2) ** math.ceil(math.log2(mean)), ball(tolerance * shortest))

    def density(self, tolerance: Fraction, x: Array) -> Bounded:
        patience = self.survival(self.patience, tolerance)
        if self.service.exponential:
            pace = self.queue.servers / self.service.exponential
            return Bounded(closed_form(self.rate, pace, patience, ball(tolerance)), patience)
        service, reach = self.survival(self.service, tolerance), Fraction(x[x < math.inf].max(initial=0))
        allowed = ball(tolerance * Fraction(min(self.queue.load, 1)))
        candidate = search(self.rate, service, patience, allowed, reach, GOALS[tolerance])
        density = checker.check(candidate.pieces, self.rate, service, patience, allowed, candidate.bits)
        return Bounded(density, patience)

    def proof(self, bounded: Bounded, x: Array) -> Proof:
        """The measures, rounded outwards, without those whose enclosure says nothing."""
        points = [written(point) if point < math.inf else None for point in x]
        balls = measures(
            bounded.density, self.rate, self.queue.servers, self.service, bounded.patience, points
        )
        enclosures, unproved = {}, {}
        for name in MEASURES:
            found = self._enclosure(name, balls)
            if isinstance(found, str):
                unproved[name] = found
            else:
                enclosures[name] = found
        method = "closed-form" if self.service.exponential else "residual"
        return Proof(self.queue, x, enclosures, unproved, method)

    def _enclosure(self, name: str, balls: Balls) -> Enclosure | str:
        """A measure's enclosure, or the reason why it has none."""
        if name in balls.curves:
            pairs = [rounded_outwards(value, 1.0) for value in balls.curves[name]]
            return Enclosure(*np.reshape(pairs, (-1, 2)).T)
        if name not in balls.numbers:
            return NO_BOUND
        if MEASURES[name].unit == "share":
            return rounded_outwards(balls.numbers[name], 1.0)
        found = rounded_outwards(balls.numbers[name], math.inf)
        size = self.queue.service.mean() / self.queue.servers if MEASURES[name].unit == "time" else 1
        if found.width <= USELESS * max(found.low, size):
            return found
        if name == "mean_abandoned_wait" and not balls.numbers["p_abandon"] > USELESS:
            return "Too few customers leave, or none, for a useful bound on their mean."
        return "The mean is infinite, or its tail is too heavy for a useful bound."
