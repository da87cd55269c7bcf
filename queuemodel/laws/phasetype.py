"""The time that a Markov chain takes to be absorbed."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats, times
from queuemodel.laws.base import Formulas, Law
from queuemodel.laws.parameters import decimal, decimal_product, factor_to_mean, probabilities, shares

MAX_PHASES = 100
_LONG_CHAIN = 300  # jumps in the mean, from which inverting the tail is the quicker way to draw
_MOST_SQUARES = 62  # so that a count of steps fits in 64 bits
_TERMS = 22  # of the series for e^z with z ≤ 1, whose remainder is then below 1e-21


@dataclass(frozen=True, init=False, repr=False)
class PhaseType(Law):
    """The time that a Markov chain takes to be absorbed, with the tail initial · e^(generator x) · 1.

    Parameters
    ----------
    initial : array_like
        The probability of starting in each phase. They must sum to 1.
    generator : array_like
        The square matrix of rates between phases. What a row lacks of summing to 0 is its rate of exit.
    mean : float, optional
        If given, the rates are all multiplied by the factor that makes this the mean.
    shift : float, default 0
        A fixed time added to every draw. The other parameters describe the law before it.

    Examples
    --------
    >>> renege.PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -1]]).mean()
    1.5
    """

    name = "phasetype"
    forms = (("initial", "generator"), ("initial", "generator", "mean"))
    initial: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]
    _slowing: float = field(compare=False)  # the rates as they were written, over those of `generator`

    if TYPE_CHECKING:

        def __init__(
            self, *, initial: ArrayLike, generator: ArrayLike, mean: float = ..., shift: float = 0
        ) -> None: ...

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        rates = floats("generator", given["generator"])
        if rates.ndim != 2 or rates.shape[0] != rates.shape[1] or not np.isfinite(rates).all():
            raise InputError("generator must be a square matrix of finite rates, such as [[-2, 2], [0, -1]].")
        if len(rates) > MAX_PHASES:
            raise InputError(f"{len(rates):,} phases are past the limit of {MAX_PHASES}. Give fewer.")
        initial = probabilities("initial", times("initial", given["initial"]), len(rates))
        leaving, exits = -np.diag(rates), -rates.sum(axis=1)
        if (leaving <= 0).any() or (rates + np.diag(leaving) < 0).any() or (exits < -1e-14 * leaving).any():
            raise InputError(
                "generator needs a negative diagonal, no other negative entry, and row sums of at most 0."
            )
        ending = exits > 1e-14 * leaving
        for _ in rates:
            ending |= (rates > 0) @ ending
        if not ending.all():
            raise InputError(f"the chain never ends from phase {np.argmin(ending) + 1}: give it a way out.")
        slowing = 1.0
        if "mean" in given:
            slowing = factor_to_mean(given, PhaseType(initial=initial, generator=rates).mean())
            if not np.isfinite(rates := rates / slowing).all() or not np.diag(rates).all():
                raise OverflowError
        return {"initial": initial, "generator": tuple(map(tuple, rates.tolist())), "_slowing": slowing}

    def _scaled_parameters(self, factor: float) -> dict[str, Any]:
        """By way of `mean`, since rounding each rate would change the exits, which are their differences."""
        given = dict(self.given)
        return given | {"mean": decimal_product(given.get("mean") or self._moment(1), factor)}

    @cached_property
    def _written_rates(self) -> list[list[float]]:
        return floats("generator", dict(self.given)["generator"]).tolist()

    @cached_property
    def exits(self) -> Array:
        """The rate of absorption from each phase, from the rates exactly as they were written."""
        return (
            np.array([float(max(-sum(map(decimal, row)), 0)) for row in self._written_rates]) / self._slowing
        )

    @cached_property
    def _uniformised(self) -> tuple[float, Array, list[Array]]:
        """A rate q, the terms P^k / k! with P = I + generator / q, and e^(generator 2^j / q) for each j.

        No entry of these is negative, so far tails keep their digits. Beside fast rates, the chance of
        lasting a step is so near 1 that its rounding would swamp a slow exit, and double with each square.
        So absorption is a state too, whose small chance keeps its digits, and each row is made to sum to 1.
        """
        rate, count = 2.0 ** math.ceil(math.log2(-min(np.diag(self.generator)))), len(self.initial)
        step = np.eye(count + 1)
        step[:-1] += np.column_stack([self.generator, self.exits]) / rate
        terms = [np.eye(count + 1)]
        for k in range(1, _TERMS):
            terms.append(terms[-1] @ step / k)
        square = np.sum(terms[::-1], axis=0)
        squares: list[Array] = []
        while len(squares) < _MOST_SQUARES and (not squares or squares[-1].any()):
            square /= square.sum(axis=1, keepdims=True)
            squares.append(square[:-1, :-1])
            square = square @ square
        return rate, np.array(terms)[:, :-1, :-1], squares

    def _propagate(self, y: Array, vector: Array) -> Array:
        """initial · e^(generator y) · vector: whole steps of 1 / q by squares, the rest by the series."""
        rate, terms, squares = self._uniformised
        rest, steps = np.modf(np.minimum(y * rate, 2.0 ** (len(squares) - 1)))
        counts, index = np.unique(steps.astype(np.int64), return_inverse=True)
        states = np.tile(self.initial, (len(counts), 1))
        for bit, square in enumerate(squares[: int(counts[-1]).bit_length()]):
            odd = (counts >> bit) & 1 == 1
            states[odd] = states[odd] @ square
        total = np.zeros(y.shape)
        for coefficient in (terms @ vector @ states.T)[::-1]:
            total = total * rest + coefficient[index]
        return total * np.exp(-rest)

    @cached_property
    def _occupation(self) -> Array:
        """The mean time spent in each phase from each phase, which is the inverse of -generator.

        Phases are eliminated in turn, and each pivot is the sum of the rates out of its phase, as in
        Grassmann, Taksar and Heyman (1985). Nothing is subtracted, so stiff generators keep their digits.
        """
        count = len(self.initial)
        # Each row holds the rates to the phases, the rate of exit, and a row of the right-hand side.
        rows = np.column_stack([self.generator, self.exits, np.eye(count)])
        for k in range(count):
            row = rows[k, k + 1 :]
            row /= row[: count - k].sum()
            others = np.arange(count) != k
            rows[others, k + 1 :] += np.outer(rows[others, k], row)
        return rows[:, count + 1 :]

    def _remaining(self, order: int) -> Array:
        """E[Y^order] from each phase."""
        vector = np.ones(len(self.initial))
        for k in range(1, order + 1):
            vector = k * (self._occupation @ vector)
        return vector

    @property
    def exponential_mean(self) -> float | None:
        return 1 / float(self.exits[0]) if np.ptp(self.exits) == 0 and not self.shift else None

    def _sf(self, y: Array) -> Array:
        return np.minimum(self._propagate(y, self._remaining(0)), 1)

    def _pdf(self, y: Array) -> Array:
        return self._propagate(y, self.exits)

    def _excess(self, y: Array) -> Array:
        return self._propagate(y, self._remaining(1))

    def _moment(self, order: int) -> float:
        return float(self.initial @ self._remaining(order))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        leaving = -np.diag(self.generator)
        if self.initial @ self._occupation @ leaving > _LONG_CHAIN:
            return np.maximum(self.isf(1 - rng.random(size)) - self.shift, 0)
        moves = np.cumsum(np.array(self.generator) / leaving[:, None] + np.eye(len(leaving)), axis=1)
        draws, running = np.zeros(size), np.arange(size)
        phase = rng.choice(len(leaving), size, p=self.initial)
        while running.size:
            draws[running] += rng.standard_exponential(running.size) / leaving[phase]
            phase = (rng.random(running.size)[:, None] >= moves[phase]).sum(axis=1)
            running, phase = running[phase < len(leaving)], phase[phase < len(leaving)]
        return draws

    def formulas(self, ctx: Any) -> Formulas:
        initial = ctx.matrix([[ctx.convert(share) for share in shares(dict(self.given)["initial"])]])
        rates = ctx.matrix([[ctx.convert(decimal(rate)) for rate in row] for row in self._written_rates])
        ones = ctx.matrix([[1]] * len(self.initial))
        if mean := dict(self.given).get("mean"):
            rates = rates * ((initial * ctx.inverse(-rates) * ones)[0, 0] / ctx.convert(decimal(mean)))
        return Formulas(
            lambda y: (initial * ctx.expm(rates * y) * ones)[0, 0],
            lambda n: math.factorial(n) * (initial * ctx.inverse(-rates) ** n * ones)[0, 0],
        )
