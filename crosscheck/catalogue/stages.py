"""A wait that is a sum of exponential stages, whose number and rates depend on the place in the queue."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from queuemodel.inputs import Array

# These trade accuracy for speed. With them a curve is within about 1e-3 of its definition at worst, and
# within rounding if no more than FEW_STAGES customers wait and the rates are of one size.
FEW_STAGES = 100
MOST_STEPS = 1500
MOST_SAMPLES = 1000  # places at which a smooth function of the place is computed
MOST_GROUPS = 1000  # of neighbouring stages, for a wait that may stop after any stage
NEGLIGIBLE = 1e-16  # of the total weight


def smoothly(function: Callable[[int], Any], places: NDArray[np.intp]) -> Array:
    """`function` at each place, or if there are very many, interpolated between some of them."""
    if len(places) <= MOST_SAMPLES:
        return np.array([function(place) for place in places])
    from scipy.interpolate import PchipInterpolator

    # The function changes fastest at the first places, so those are sampled more closely.
    first = np.geomspace(places[0], places[-1], MOST_SAMPLES // 2)
    sampled = np.unique(np.append(first, np.linspace(places[0], places[-1], MOST_SAMPLES // 2)).round())
    return PchipInterpolator(sampled, [function(int(place)) for place in sampled])(places)


class StagedWait:
    """With the weight `weights[k - 1]`, the sum of k independent exponential times with the rates `rates(k)`.

    The law of a short sum is found by uniformisation. A long one is replaced by the shifted gamma law with
    its first three cumulants. Either way the tail is a mixture of gamma tails.
    """

    def __init__(self, weights: Array, rates: Callable[[int], Array]) -> None:
        self._places = np.flatnonzero(weights > NEGLIGIBLE * weights.sum()) + 1
        self._weights, self._rates = weights[self._places - 1], rates
        self._mean, self._variance, self._third = smoothly(self._cumulants, self._places).reshape(-1, 3).T
        self.total_time = float(self._weights @ self._mean)

    def square(self, about: float) -> float:
        """The weighted sum of E[(wait − about)²]."""
        return float(self._weights @ (self._variance + (self._mean - about) ** 2))

    def _stops(self, place: int) -> Array:
        """The chance that the wait ends with each stage."""
        return np.append(np.zeros(place - 1), 1.0)

    def _cumulants(self, place: int) -> tuple[float, float, float]:
        times = 1 / self._rates(place)
        squares = times * times
        return times.sum(), squares.sum(), 2 * float(squares @ times)

    @cached_property
    def _gammas(self) -> Array:
        """The weight, shape, rate and shift of each part of the mixture."""
        short = self._places <= FEW_STAGES
        fastest = np.array([self._rates(place).max() for place in self._places[short]])
        longest = (self._mean + 10 * np.sqrt(self._variance))[short]
        short[short] = np.maximum.accumulate(fastest) * np.maximum.accumulate(longest) <= MOST_STEPS
        parts = self._by_moments(~short)
        return np.hstack([parts, self._uniformised(short)]) if short.any() else parts

    def _by_moments(self, chosen: NDArray[np.bool_]) -> Array:
        rate = 2 * self._variance / self._third
        shape = self._variance * rate**2
        return np.array([self._weights, shape, rate, np.maximum(self._mean - shape / rate, 0)])[:, chosen]

    def _uniformised(self, chosen: NDArray[np.bool_]) -> Array:
        """Erlang laws, weighted by the chance that the wait ends at each tick of a Poisson clock."""
        places = self._places[chosen]
        rates = np.concatenate([self._rates(place) for place in places])
        stops = np.concatenate([self._stops(place) for place in places])
        clock, last = rates.max(), np.cumsum(places) - 1
        advancing, mass = rates / clock, np.zeros(len(rates))
        mass[last - places + 1] = self._weights[chosen]
        ending: list[float] = []
        enough = NEGLIGIBLE * self._weights.sum()
        while not ending or mass.sum() > enough:
            moved = mass * advancing
            mass -= moved
            ending.append(moved @ stops)
            moved[last] = 0
            mass[1:] += moved[:-1]
        ticks = np.arange(1.0, len(ending) + 1)
        return np.array([ending, ticks, np.full(len(ticks), clock), np.zeros(len(ticks))])

    def beyond(self, x: Array) -> Array:
        """The weight of the waits that exceed each x."""
        weights, shape, rate, shift = self._gammas
        tails = [weights @ special.gammaincc(shape, rate * np.maximum(point - shift, 0)) for point in x]
        return np.minimum(tails, 1.0)


class InterruptedWait(StagedWait):
    """The same stages, but the wait of the place k ends after its j-th with the chance `stops(k)[j - 1]`."""

    def __init__(self, weights: Array, rates: Callable[[int], Array], stops: Callable[[int], Array]) -> None:
        super().__init__(weights, rates)
        self._chances = stops

    def _stops(self, place: int) -> Array:
        return self._chances(place)

    def _by_stage(self, place: int) -> Array:
        """For each stage, the chance of ending with it, and that times the wait's first two moments."""
        times = 1 / self._rates(place)
        mean = times.cumsum()
        return self._stops(place) * np.array([np.ones(place), mean, mean**2 + (times**2).cumsum()])

    def mean_and_variance(self) -> tuple[float, float]:
        """Those of the wait, if the weights sum to 1."""
        _, mean, second = self._weights @ smoothly(lambda k: self._by_stage(k).sum(axis=1), self._places)
        return float(mean), max(float(second - mean**2), 0.0)

    def _by_moments(self, chosen: NDArray[np.bool_]) -> Array:
        """For each group of stages, the gamma law with two moments of the waits that end there."""
        places, weights = self._places[chosen], self._weights[chosen]
        sums = np.zeros((3, MOST_GROUPS))
        for run in np.array_split(np.arange(len(places)), max(min(len(places), MOST_SAMPLES), 1)):
            if len(run):  # the middle one of some neighbouring places stands for them all
                place = places[run[len(run) // 2]]
                groups = np.arange(place) * MOST_GROUPS // places[-1]
                for total, terms in zip(sums, self._by_stage(place), strict=True):
                    total += weights[run].sum() * np.bincount(groups, terms, MOST_GROUPS)
        weight, first, second = sums[:, sums[0] > NEGLIGIBLE]
        mean = first / weight
        rate = mean / (second / weight - mean**2)
        return np.array([weight, mean * rate, rate, np.zeros(len(rate))])
