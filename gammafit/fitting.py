"""A family fitted to a log, with intervals."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gammafit.approximation import Approximation
from gammafit.blocks import Blocks, BlocksLike, cut
from gammafit.families import named
from gammafit.family import Family
from gammafit.patience import PatienceEstimate, patience_of
from gammafit.resampling import BlockResampling, CustomerResampling, Resampling, confidence
from gammafit.sample import read
from queuemodel.errors import AccuracyWarning, InputError, NoRootError
from queuemodel.inputs import Array, Seed, floats, generator, unknown, whole
from queuemodel.laws import Law, LawLike, as_law

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOOTSTRAPS = ("blocks", "paper")
MAX_RESAMPLES = 20_000
CHUNK = 1_000_000  # of resampled values held at once
ROOTLESS = 0.01  # the share of resamples without a root from which users are warned


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Approximation):
    """An estimate of the law of W given W > 0. `abandoned` is None where no flags were given."""

    abandoned: int | None
    _blocks: Blocks
    _resampling: Resampling

    @property
    def waited(self) -> int:
        """The number of customers who waited. Only they enter the fit."""
        return len(self._member.sample.waits)

    @cached_property
    def _estimate(self) -> PatienceEstimate:
        return patience_of(self._blocks)

    @property
    def patience_mean(self) -> float:
        """The mean of the patience that was given, or else eq. 10: infinite if nobody left."""
        given = self._member.patience
        return self._estimate.mean if given is None else given.mean()

    def patience_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The interval for `patience_mean`; a single point where the patience was given."""
        level = confidence(level)
        return self._estimate.interval(level) if self._member.patience is None else (self.patience_mean,) * 2

    @cached_property
    def _refits(self) -> Array:
        return self._member.refit(self._resampling)

    @cached_property
    def rootless(self) -> float:
        """The share of resamples without a root. They count as lying outside every interval."""
        return float(np.isnan(self._refits).any(axis=1).mean())

    @property
    def rootless_warning(self) -> str | None:
        """What users should know about the resamples without a root, if there are enough to matter."""
        if self.rootless < ROOTLESS:
            return None
        return (
            f"{self.rootless:.0%} of the resamples have no root. The intervals are widened for them, up to "
            "[0, 1]. Use a longer log, or another family."
        )

    def resampled(self, x: Array) -> Array:
        """The tail in each resample (rows) at a flat array of points, with NaN for one without a root."""
        with np.errstate(all="ignore"):
            scaled = np.clip(np.nan_to_num(x / self._member.sample.unit), 0, 1e100)
            tails = np.where(x <= 0, 1.0, self._member.tails(self._refits, scaled) * (x < np.inf))
        return np.where(np.isnan(self._refits).any(axis=1, keepdims=True), np.nan, tails)

    def _chunks(self, x: Array) -> Iterator[tuple[Array, Array]]:
        """Points, held back to the member's horizon, with the resampled tails there."""
        if self.rootless_warning:
            warnings.warn(self.rootless_warning, AccuracyWarning, stacklevel=3)
        for part in np.array_split(x.ravel(), x.size * self._resampling.count // CHUNK + 1):
            held = np.where(part < np.inf, np.minimum(part, self._member.horizon), part)
            yield held, self.resampled(held)

    def se(self, x: ArrayLike) -> Any:
        """The standard error of `conditional.sf(x)`.

        Past the reach of "auto" it is half the distance to the farther end of the 95% interval.
        """
        points = floats("x", x)
        if not points.size:
            return points
        errors = np.concatenate([self._resampling.se(tails) for _, tails in self._chunks(points)])
        errors = errors.reshape(points.shape)
        if (past := points > self._member.horizon).any():
            tail = self.conditional.sf(points)
            errors = np.where(past, np.maximum(tail, self.interval(points)[1] - tail) / 2, errors)
        return np.where(np.isnan(points), np.nan, errors)[()]

    def interval(self, x: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The interval for the value that `conditional.sf(x)` would have on endless data.

        It measures sampling error only, and not how far the family is from the true law. Past the
        reach of "auto", all that is known is that the tail falls: from its upper limit there, to 0.
        """
        points, level = floats("x", x), confidence(level)
        if not points.size:
            return points, points
        low, high = np.hstack(
            [
                self._resampling.interval(self.conditional.sf(part), tails, level)
                for part, tails in self._chunks(points)
            ]
        ).reshape(2, *points.shape)
        return np.where(points > self._member.horizon, 0, low)[()], high[()]

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        source = "eq. 10" if self._member.patience is None else "given"
        return f"Fit: {self._member.title}", [
            ("waited", f"{self.waited:,}"),
            *([] if self.abandoned is None else [("of those, abandoned", f"{self.abandoned:,}")]),
            ("mean patience", f"{self.patience_mean:.6g} ({source})"),
            *super().summary()[1],
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted tail with its 95% band."""
        ax = super().plot(ax)
        line = ax.lines[-1]
        x = np.asarray(line.get_xdata())
        ax.fill_between(x, *self.interval(x), color=line.get_color(), alpha=0.25, linewidth=0)
        return ax


def fit(
    waits: ArrayLike,
    abandoned: ArrayLike | None = None,
    *,
    patience: LawLike | None = None,
    family: str = "gamma",
    blocks: BlocksLike = None,
    bootstrap: str = "blocks",
    resamples: int | None = None,
    rng: Seed = None,
) -> Fit:
    """Fit a family to the offered wait, from actual waits in order of arrival (0 for none).

    `patience` is a law, or None for exponential patience with its mean from eq. 10. `blocks` is a
    number of consecutive blocks (30 by default), or a label for each customer, such as the date.
    `bootstrap="paper"` resamples single customers instead, and so ignores their correlation.
    """
    kind, law, random = named(family), known_patience(patience), generator(rng)
    if bootstrap not in BOOTSTRAPS:
        raise unknown("bootstrap", bootstrap, BOOTSTRAPS)
    count = kind.resamples if resamples is None else whole("resamples", resamples, 20, MAX_RESAMPLES)
    parts = usable_blocks(waits, abandoned, blocks, kind, law)
    member = fitted(kind, parts, law, flagged=abandoned is not None)
    if bootstrap == "blocks" and parts.fault:
        warnings.warn(parts.fault, AccuracyWarning, stacklevel=2)
    resampling = (
        BlockResampling(parts, count, random) if bootstrap == "blocks" else CustomerResampling(count, random)
    )
    return Fit(member, None if abandoned is None else int(parts.sample.abandoned.sum()), parts, resampling)


def usable_blocks(
    waits: ArrayLike, abandoned: ArrayLike | None, blocks: BlocksLike, kind: type[Family], law: Law | None
) -> Blocks:
    """The log in blocks, if it holds what the family needs."""
    if abandoned is None and kind.needs_flags:
        raise InputError(f"The family {kind.name!r} needs to know who left. Give abandoned too.")
    if abandoned is None and law is None:
        raise InputError(
            "Give abandoned, which says who left, or a patience law such as 'exponential(mean=2)' or 'never'."
        )
    return cut(*read(waits, abandoned), blocks)


def known_patience(patience: LawLike | None) -> Law | None:
    """The patience law that the caller gave, if any."""
    if patience is None:
        return None
    try:
        law = as_law(patience)
    except InputError as error:
        raise InputError(f"patience: {error}") from None
    if law.sf(0) == 0:
        raise InputError(f"patience: with {law!r} nobody would wait at all. Give a patience above 0.")
    return law


def fitted(kind: type[Family], blocks: Blocks, patience: Law | None, *, flagged: bool) -> Family:
    """The family's member for the log, or a NoRootError with what the log says about the patience."""
    try:
        return kind(blocks.sample, patience)
    except NoRootError as error:
        if kind.needs_flags or not blocks.sample.size:
            raise
        if flagged and blocks.sample.abandoned.all():
            advice = "Nobody who waited was served, so the log does not show how long the wait is."
        elif patience is None:
            advice = "The family 'gamma-mle' needs no root, and no model of the patience."
        elif flagged:
            advice = (
                f"The log's own estimate of the mean patience (eq. 10) is {patience_of(blocks).mean:.6g}: "
                "leave the patience out to use it."
            )
        else:
            advice = "Check the patience, or say who abandoned to have it estimated from the log."
        raise NoRootError(f"{error} {advice}") from None
