"""Kolmogorov's forward equations of a day with exponential patience, or none: they know of no frontier.

A state is the number waiting and the number of servers in each phase. The wait of an arrival follows from the
same chain without arrivals, run until a server is free for them.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import integrate, sparse, special, stats
from scipy.sparse.linalg import LinearOperator, gmres

from phasequeue.phases import phases_of
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.laws import Law

NODES = 12  # of Gauss's rule over the time, on pieces that hold at most EVENTS of the fastest state's events
EVENTS = 10
NEGLIGIBLE = 1e-15
SAME_TIME = 1e-14  # of the day: a kink that is so near another cut is that cut, but for rounding
ERROR = 1e-11  # of a probability, and relative to a larger value


class Busy:
    """The number of busy servers in each phase, up to `most` in all, and the rates between such states."""

    def __init__(self, service: Law, most: int) -> None:
        self.phases = phases = phases_of(service)
        states = [each for each in product(range(most + 1), repeat=len(phases)) if sum(each) <= most]
        self.counts = np.array(sorted(states, key=sum))
        self.total = self.counts.sum(axis=1)
        self.moves, self.ends, self.starts = np.zeros((3, len(states), len(states)))
        steps, unit = self.counts - self.counts[:, None], np.eye(len(phases), dtype=int)
        for phase in range(len(phases)):
            self.starts += phases.initial[phase] * (steps == unit[phase]).all(axis=2)
            self.ends += self.counts[:, [phase]] * phases.exits[phase] * (steps == -unit[phase]).all(axis=2)
            for target in np.flatnonzero(phases.moves[phase]):
                moved = (steps == unit[target] - unit[phase]).all(axis=2)
                self.moves += self.counts[:, [phase]] * phases.moves[phase, target] * moved
        self.moves -= np.diag(self.counts @ phases.rates)

    def thinned(self, before: int, after: int) -> Array:
        """The chances of each state when servers go at random: a multivariate hypergeometric draw."""
        groups = np.column_stack([self.counts, before - self.total])
        kept = np.column_stack([self.counts, after - self.total])
        return special.comb(groups[:, None], kept).prod(axis=2) / math.comb(before, after)


class Chain:
    """The chain of a day, with at most `room` waiting. Its laws are columns, by the number waiting."""

    def __init__(self, day: Day, room: int) -> None:
        self.day, self.busy, self._room = day, Busy(day.service, max(day.servers)), room
        self.leaving = 0.0 if day.never_leave else 1 / day.patience.exponential_mean
        self.waiting = np.repeat(np.arange(room + 1), len(self.busy.total))
        self.working = np.tile(self.busy.total, room + 1)
        self._same, self._fewer = np.eye(room + 1), np.eye(room + 1, k=-1)
        self._anyone = np.diag(np.arange(room + 1) > 0)

    def _of(self, *terms: tuple[Array, Array]) -> sparse.csr_array:
        return sparse.csr_array(
            sum(sparse.kron(sparse.coo_array(1.0 * queue), servers, "csr") for queue, servers in terms).T
        )

    @cached_property
    def serving(self) -> list[sparse.csr_array]:
        """The generator of each period without arrivals."""
        return [self._serving(period) for period in range(self.day.periods)]

    def _serving(self, period: int) -> sparse.csr_array:
        busy, pace = self.busy, self.day.pace[period]
        ends = pace * busy.ends
        replaced = ends * (busy.total == self.day.servers[period])[:, None]
        giving_up = self.leaving * np.arange(self._room + 1)[:, None] * (self._fewer - self._same)
        return self._of(
            (self._same, pace * busy.moves + ends),
            (self._anyone, -replaced),
            (self._fewer, replaced @ busy.starts),
            (giving_up, np.eye(len(ends))),
        )

    def arriving(self, period: int) -> sparse.csr_array:
        """The generator of arrivals at the rate 1."""
        free = np.diag(self.busy.total < self.day.servers[period]) * 1.0
        identity, more = np.eye(len(free)), self._fewer.T
        return self._of(
            (self._same, free @ self.busy.starts - free), (more - np.diag(more.sum(axis=1)), identity - free)
        )

    def changed(self, laws: Array, before: int, after: int) -> Array:
        """The laws after the head count has changed."""
        table = laws.T.reshape(-1, self._room + 1, len(self.busy.total)).copy()
        if after < before and self.day.shift_end == "finish":
            table = table @ self.busy.thinned(before, after)
        for _ in range(after - before):
            starting = table[:, 1:] * (self.busy.total < after)
            table[:, 1:] -= starting
            table[:, :-1] += starting @ self.busy.starts
        return table.reshape(laws.T.shape).T


class Moment(NamedTuple):
    time: float
    p_wait: float
    offered_sf: float
    queue_pmf: Array


class Answer(NamedTuple):
    """The `measures` by period, with the curves at one x; and two `moments` of each period."""

    measures: dict[str, Array]
    overtime: float
    moments: list[Moment]


def forward(day: Day, x: float, breaks: Sequence[float] = ()) -> Answer:
    """Solve a day whose rate is smooth between the `breaks`."""
    chain = Chain(day, _room(day))
    law, away = np.eye(1, len(chain.waiting))[0], np.zeros(len(chain.busy.phases))
    start = day.servers[-1 if day.cyclic else 0]
    if day.cyclic:
        law, away = _repeating(chain, np.append(law, away), x, breaks)
    rows, overtime, moments = [], 0.0, []
    periods = list(_periods(chain, law, away, start, x, breaks))
    for period, (times, weights, inside, _, _) in enumerate(periods):
        laws, gone = inside[: len(law)], inside[len(law) :].sum(axis=0)
        moments += [_moment(chain, period, times[each], laws[:, each], x) for each in (1, len(times) // 2)]
        assert laws[chain.waiting == chain.waiting[-1]].sum() < ERROR, "the room is too small"
        count, average = day.servers[period], laws @ weights / weights.sum()
        on_roster = np.minimum(chain.working, count) @ average
        beyond = chain.working @ average - on_roster + gone @ weights / weights.sum()
        overtime += beyond * day.lengths[period]
        queue = chain.waiting @ average
        of_time = {
            "utilisation": on_roster / max(count, 1),
            "mean_queue_length": queue,
            "var_queue_length": chain.waiting**2 @ average - queue**2,
            "mean_number_present": queue + on_roster + beyond,
        }
        arrivals = weights * day.rate(times)
        with np.errstate(invalid="ignore"):
            rows.append(of_time | _of_arrivals(chain, period, times, laws * (arrivals / arrivals.sum()), x))
    if not day.cyclic:
        overtime += _closing_work(chain, *periods[-1][-2:])
    return Answer({name: np.array([row[name] for row in rows]) for name in rows[0]}, overtime, moments)


def _repeating(chain: Chain, empty: Array, x: float, breaks: Sequence[float]) -> list[Array]:
    """The law, and the services away, that one cycle leaves as they are. A cycle is a linear map."""
    size = len(chain.waiting)

    def lost_in_a_cycle(both: Array) -> Array:
        *_, last = _periods(chain, both[:size], both[size:], chain.day.servers[-1], x, breaks)
        return both - np.append(*last[-2:])

    cycle = LinearOperator((len(empty),) * 2, lost_in_a_cycle, dtype=float)
    shift, failed = gmres(cycle, -lost_in_a_cycle(empty), rtol=0, atol=ERROR / 100, restart=60, maxiter=3)
    assert not failed
    return np.split(empty + shift, [size])


def _moment(chain: Chain, period: int, time: float, law: Array, x: float) -> Moment:
    waits = law * (chain.working >= chain.day.servers[period])
    longer = _waits(chain, period, np.array([time]), waits[:, None], x, 0.0, 1)[0]
    return Moment(time, waits.sum(), longer, np.bincount(chain.waiting, law))


def _room(day: Day) -> int:
    fastest = day.rate(day.probe_times).max()
    if day.never_leave:
        return int(stats.poisson.isf(NEGLIGIBLE, day.arrivals.sum())) + 60 * day.cyclic
    return int(stats.poisson.isf(NEGLIGIBLE, 1.2 * fastest * day.patience.mean())) + 3


def _periods(
    chain: Chain, law: Array, away: Array, count: int, x: float, breaks: Sequence[float]
) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
    """For each period: Gauss's times and weights, the law and the services away then, and at its end."""
    day, phases = chain.day, chain.busy.phases
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    kinks = np.array([*breaks, *((day.edges - x) % day.duration if day.cyclic else day.edges - x)])
    for period, (start, end) in enumerate(pairwise(day.edges)):
        if day.shift_end == "finish" and day.servers[period] < count:
            in_service = law.reshape(-1, len(chain.busy.total)).sum(axis=0) @ chain.busy.counts
            away = away + in_service * (1 - day.servers[period] / count)
        law, count = chain.changed(law, count, day.servers[period]), day.servers[period]
        serving = sparse.block_diag([chain.serving[period], day.pace[period] * phases.generator.T], "csr")
        arriving = sparse.block_diag([chain.arriving(period), 0 * phases.generator], "csr")
        fastest = count * day.pace[period] * phases.rates.max() + 3 * day.arrivals[period] / (end - start)
        even = np.linspace(start, end, 2 + int((fastest + 5 * chain.leaving) * (end - start) / EVENTS))
        both, found = np.append(law, away), []
        rate = day.arrival_rate if callable(day.arrival_rate) else lambda _, k=period: day.arrival_rate[k]
        cuts = np.unique([*even, *kinks[(start < kinks) & (kinks < end)]])
        for low, high in pairwise(cuts[np.append(True, np.diff(cuts) > SAME_TIME * day.duration)]):
            times, inset = low + (high - low) * (1 + nodes) / 2, 1e-13 * day.duration

            def slope(t: float, y: Array) -> Array:
                return serving @ y + rate(min(max(t, low + inset), high - inset)) * (arriving @ y)  # noqa: B023

            path = integrate.solve_ivp(
                slope, (low, high), both, "DOP853", [*times, high], rtol=1e-13, atol=1e-15
            )
            both = path.y[:, -1]
            found.append((times, (high - low) / 2 * weights, path.y[:, :-1]))
        law, away = both[: len(law)], both[len(law) :]
        times, widths, inside = (np.hstack(each) for each in zip(*found, strict=True))
        yield times, widths, inside, law, away


def _of_arrivals(chain: Chain, period: int, times: Array, laws: Array, x: float) -> dict[str, float]:
    """With S(w) = P(W > w) and θ the rate of leaving, each measure is an integral of w^k e^(−θw) S(w)."""
    theta, waits = chain.leaving, chain.working >= chain.day.servers[period]
    laws = np.nan_to_num(laws) * waits[:, None] if np.isfinite(laws).all() else None
    if laws is None:
        offered = actual = first = second = waited = longer = early = math.nan
    else:
        waited = laws.sum()
        offered = _waits(chain, period, times, laws, math.inf, 0.0, 1)[1][0]
        actual, first, second = _waits(chain, period, times, laws, math.inf, theta, 3)[1]
        longer, (early,) = _waits(chain, period, times, laws, x, theta, 1)
    left, left_wait, left_square = theta * actual, theta * first, 2 * theta * second
    served_wait = (actual - left_wait) / (1 - left)
    with np.errstate(invalid="ignore", divide="ignore"):
        abandoned_wait = np.float64(left_wait) / left
        return {
            "p_wait": waited,
            "p_abandon": left,
            "mean_offered_wait": offered,
            "mean_actual_wait": actual,
            "mean_served_wait": served_wait,
            "mean_abandoned_wait": abandoned_wait,
            "var_served_wait": (2 * first - left_square) / (1 - left) - served_wait**2,
            "var_abandoned_wait": np.float64(left_square) / left - abandoned_wait**2,
            "conditional_sf": np.float64(longer) * math.exp(theta * x) / waited,
            "served_within": 1 - longer - theta * early,
            "served_cdf": (1 - longer - theta * early) / (1 - left),
            "abandoned_cdf": np.float64(theta * early) / left,
        }


def _waits(
    chain: Chain, period: int, times: Array, laws: Array, x: float, theta: float, powers: int
) -> tuple[float, Array]:
    """e^(−θx) S(x), and ∫ w^k / k! e^(−θw) S(w) dw up to x for k below `powers`."""
    day, size = chain.day, len(laws)
    blocks = np.vstack([laws, np.zeros(((powers - 1) * size + powers, len(times)))])
    ends, now, at_x, integrals, laps, span = times + x, times, 0.0, np.zeros(powers), 0.0, day.service.mean()
    while blocks[: powers * size].sum() > NEGLIGIBLE:
        count, last = day.servers[period], period == day.periods - 1
        generator, stays = _with_integrals(chain, period, theta, powers), last and not day.cyclic
        edge = max(now.max(), day.duration) + (span := 2 * span) if stays else laps + day.edges[period + 1]
        done = ends < edge
        ended = _sum_evolved(generator, blocks[:, done], np.maximum(ends - now, 0)[done])
        at_x, integrals = at_x + ended[:size].sum(), integrals + ended[-powers:]
        if math.isinf(x):
            blocks, ends = _sum_evolved(generator, blocks, edge - now)[:, None], ends[:1]
        else:
            blocks, ends = _evolved(generator, blocks[:, ~done], edge - now[~done]), ends[~done]
        now = np.full(len(ends), edge)
        if len(ends) and not stays:
            period, laps = (period + 1) % day.periods, laps + last * day.duration
            waits = chain.working[:, None] >= day.servers[period]
            for block in np.split(blocks[: powers * size], powers):
                block[:] = chain.changed(block, count, day.servers[period]) * waits
    return at_x, integrals + blocks[-powers:].sum(axis=1)


@lru_cache(maxsize=32)
def _with_integrals(chain: Chain, period: int, theta: float, powers: int) -> sparse.csr_array:
    """The generator of w^k / k! e^(−θw) times the law of one who still waits, and of their integrals."""
    identity, each = sparse.eye_array(len(chain.waiting)), np.eye(powers)
    waits = sparse.diags_array(1.0 * (chain.working >= chain.day.servers[period]))
    one = waits @ chain.serving[period] - theta * identity
    moments = sparse.kron(each, one, "csr") + sparse.kron(np.eye(powers, k=-1), identity, "csr")
    summing = sparse.kron(each, np.ones((1, len(chain.waiting))), "csr")
    return sparse.block_array([[moments, None], [summing, sparse.coo_array((powers, powers))]], format="csr")


def _poisson(generator: sparse.csr_array, durations: Array) -> tuple[float, Array]:
    """The rate of uniformisation, and the chance of each number of its steps within each duration."""
    rate = -generator.diagonal().min() or 1 / durations.max(initial=1.0)
    most = rate * durations.max(initial=0.0)
    steps = np.arange(most + 9 * math.sqrt(most) + 25)[:, None]
    return rate, np.exp(
        special.xlogy(steps, rate * durations) - rate * durations - special.gammaln(steps + 1)
    )


def _evolved(generator: sparse.csr_array, columns: Array, durations: Array) -> Array:
    """Each column after its own duration."""
    (rate, table), total = _poisson(generator, durations), np.zeros_like(columns)
    for chances in table:
        total += chances * columns
        columns = columns + generator @ columns / rate
    return total


def _sum_evolved(generator: sparse.csr_array, columns: Array, durations: Array) -> Array:
    """The sum of those, by Horner's rule."""
    (rate, table), total = _poisson(generator, durations), np.zeros(len(columns))
    for chances in table[::-1]:
        total += generator @ total / rate + columns @ chances
    return total


def _closing_work(chain: Chain, law: Array, away: Array) -> float:
    day, phases = chain.day, chain.busy.phases
    rows = [[chain.serving[-1], None], [sparse.coo_array(chain.working[None]), sparse.coo_array((1, 1))]]
    generator, both = sparse.block_array(rows, format="csr"), np.append(law, 0)[:, None]
    while chain.working @ both[:-1, 0] > ERROR / 1000:
        both = _evolved(generator, both, np.array([3 * day.service.mean()]))
    return both[-1, 0] + away @ np.linalg.solve(-phases.generator, np.ones(len(away))) / day.pace[-1]
