"""The figures of a log's report."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from queuemodel.inputs import Array
from reports.drawing import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, label, legend, logarithmic
from reports.fit.results import Band, FitResults, Hazard
from reports.fit.summary import titled


def _band(ax: Axes, x: Array, band: Band, colour: str, name: str, *, steps: bool = False) -> None:
    ax.plot(x, band.sf, color=colour, label=name, drawstyle="steps-post" if steps else "default")
    ax.fill_between(
        x, band.low, band.high, color=colour, alpha=0.18, linewidth=0, step="post" if steps else None
    )


def _share_by_time(results: FitResults, canvas: Canvas, band: Band, colour: str, ylabel: str) -> None:
    """One minus a tail, with its band, as far as the data reach."""
    ax, x = canvas.subplots(), results.curves.x
    done, high, low = 1 - band.sf, 1 - band.low, 1 - band.high
    # The share cannot fall with time, so a limit at one time also bounds it at the earlier or the later ones.
    high, low = np.fmin.accumulate(high[::-1])[::-1], np.fmax.accumulate(low)
    shown = slice(np.searchsorted(x, results.reach) + 1)
    ax.plot(x[shown], done[shown], color=colour, linewidth=2)
    ax.fill_between(x[shown], low[shown], high[shown], color=colour, alpha=0.18, linewidth=0)
    ax.set(
        xlabel=titled(results, "time in the queue"), ylabel=ylabel, xlim=(0, results.reach), ylim=(0, 1.02)
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def giving_up(results: FitResults, canvas: Canvas) -> None:
    _share_by_time(results, canvas, results.curves.patience, ORANGE, "would have given up by then")


def offered_wait(results: FitResults, canvas: Canvas) -> None:
    _share_by_time(
        results, canvas, results.curves.band(results.favoured), BLUE, "would have been served by then"
    )


def tail(results: FitResults, canvas: Canvas) -> None:
    axes, curves = canvas.subplots(1, 2), results.curves
    for ax in axes:
        if results.abandoned is not None:
            _band(ax, curves.x, curves.kaplan_meier, INK, "Kaplan-Meier", steps=True)
        if curves.conditional_sf is not None:
            _band(ax, curves.x, curves.fitted, ORANGE, results.title)
        if curves.gamma_mle_sf is not None and results.family != "gamma-mle":
            ax.plot(
                curves.x,
                curves.gamma_mle_sf,
                ":",
                color=BLUE,
                label="Gamma by censored likelihood",
            )
        ax.axvspan(results.reach, curves.x[-1], color=GREY, alpha=0.15, linewidth=0, label="extrapolation")
        ax.set(xlabel=titled(results, "x"), xlim=(0, curves.x[-1]))
    axes[0].set(ylabel="share whose offered wait exceeds x", ylim=(0, 1.02))
    logarithmic(axes[1])
    axes[1].set_ylim(min(max(axes[1].get_ylim()[0], 1e-4), 0.08), 1.2)
    legend(canvas, list(axes))


def patience(results: FitResults, hazard: Hazard, canvas: Canvas) -> None:
    (left, right), curves = canvas.subplots(1, 2), results.curves
    _band(left, curves.x, curves.patience, BLUE, "the log, with its 95% band", steps=True)
    left.plot(
        curves.x,
        curves.filled(curves.exponential_sf),
        "--",
        color=INK,
        label="exponential, with the same mean patience",
    )
    if curves.given_patience_sf is not None:
        left.plot(curves.x, curves.given_patience_sf, color=GREEN, label="the patience given")
    left.set(xlabel=titled(results, "time waited"), ylabel="share still willing to wait", ylim=(0, 1.02))
    edges = hazard.edges
    right.stairs(hazard.high, edges, baseline=hazard.low, fill=True, color=BLUE, alpha=0.18)
    right.stairs(hazard.rate, edges, baseline=None, color=BLUE, linewidth=1.5)
    right.axhline(1 / results.patience_estimate, linestyle="--", color=INK)
    right.set(
        xlabel=titled(results, "time waited"),
        ylabel=f"hazard: rate of leaving, per {results.unit or 'unit of time'}",
    )
    right.set(xlim=(0, min(edges[-1], 2 * edges[-2]) if len(edges) > 2 else edges[-1]), ylim=(0, None))
    legend(canvas, [left])


def groups(results: FitResults, canvas: Canvas) -> None:
    flagged, lines = results.abandoned is not None, list[Line2D]()
    left, right = canvas.subplots(1, 2) if flagged else (canvas.subplots(), None)
    for group, colour in zip(results.groups.values(), itertools.cycle(COLOURS)):
        curves, x = group.curves, group.curves.x
        lines += left.plot(x, curves.fitted.sf, color=colour)
        if right:
            left.step(x, curves.kaplan_meier.sf, where="post", color=colour, alpha=0.4, linewidth=1)
            right.step(x, curves.patience.sf, where="post", color=colour)
    left.set(xlabel=titled(results, "x"), ylabel="share whose offered wait exceeds x", ylim=(0, 1.02))
    if right:
        right.set(xlabel=titled(results, "time waited"), ylabel="share still willing to wait", ylim=(0, 1.02))
    names = [f" {label(name, 24)}" for name in results.groups]  # Matplotlib hides one that starts with "_"
    canvas.legend(lines, names, title=label(results.by), loc="outside upper center", ncols=4)
