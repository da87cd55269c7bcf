"""The paper report's figures. Most have a panel for each service, and a colour for each patience."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import PercentFormatter

from crosscheck.paper.results import Scenario
from queuemodel.display import CONDITIONAL_TAIL
from queuemodel.inputs import Array
from reports.drawing import BLUE, GREEN, GREY, INK, ORANGE, legend, logarithmic, panels
from reports.paper.measures import (
    Cases,
    with_service,
)

SERVICES = {
    "a": "exponential, mean 0.4",
    "b": "deterministic, 0.8",
    "c": "shifted exponential",
    "d": "Weibull",
    "e": "exponential, mean 1.5",
    "f": "Erlang",
    "g": "hyperexponential",
    "h": "lognormal",
}
PATIENCE_COLOURS: dict[float, str] = {2: BLUE, 4: ORANGE}


def by_service(
    canvas: Canvas, cases: Cases, xlabel: str, ylabel: str, **share: bool
) -> Iterator[tuple[Axes, Scenario, str, str]]:
    """Each case with its panel, its colour and the name of its patience. The legend comes at the end."""
    letters = list(dict.fromkeys(case.letter for case in cases))
    axes = panels(
        canvas, [f"({letter}) {SERVICES[letter]}" for letter in letters], 4, xlabel, ylabel, **share
    )
    for case in cases:
        mean = case.queue.patience_mean
        yield axes[letters.index(case.letter)], case, PATIENCE_COLOURS[mean], f"γ = {mean:g}"
    legend(canvas, axes, 5)


def _both(ax: Axes, x: Array, exact: Array, fitted: Array, colour: str, patience: str) -> None:
    ax.plot(x, exact, color=colour, label=f"exact, {patience}")
    ax.plot(x, fitted, "--", color=colour, linewidth=1.1, label=f"gamma, {patience}")


def densities(cases: Cases, canvas: Canvas) -> None:
    for ax, case, colour, patience in by_service(canvas, cases, "x", "density of W given W > 0"):
        _both(ax, case.curve.x, case.curve.pdf, case.gamma.curve.pdf, colour, patience)


def tails(cases: Cases, canvas: Canvas) -> None:
    for ax, case, colour, patience in by_service(canvas, cases, "x", CONDITIONAL_TAIL, sharey=True):
        _both(ax, case.curve.x, case.curve.sf, case.gamma.curve.sf, colour, patience)
        logarithmic(ax)
        ax.set_ylim(1e-3, 1.3)


def tail_errors(cases: Cases, canvas: Canvas) -> None:
    for ax, case, colour, patience in by_service(canvas, cases, "x", "gamma − exact", sharey=True):
        x, errors = case.curve.x, case.gamma.curve.sf - case.curve.sf
        worst = case.gamma.worst_x
        ax.axhline(0, color=INK, linewidth=0.8)
        ax.plot(x, errors, color=colour, label=patience)
        ax.plot(worst, np.copysign(case.gamma.worst_error, np.interp(worst, x, errors)), "o", color=colour)


def relative_errors(cases: Cases, canvas: Canvas) -> None:
    for ax, case, colour, patience in by_service(
        canvas, with_service(cases, "efgh"), "x", "gamma / exact − 1", sharey=True
    ):
        far = case.claims.far
        bulk = far.sf >= 0.0099
        ax.axhspan(-0.1, 0.1, color=GREEN, alpha=0.08, linewidth=0)
        ax.plot(far.x[bulk], (far.gamma_sf / far.sf - 1)[bulk], color=colour, label=patience)
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _falling(ax: Axes) -> None:
    logarithmic(ax, "x")
    ax.set(xlim=(1, 1e-12), xticks=[1, 1e-4, 1e-8, 1e-12])


def far_tails(cases: Cases, canvas: Canvas) -> None:
    for ax, case, colour, patience in by_service(
        canvas, cases, "the true tail", "gamma / exact", sharey=True
    ):
        far = case.claims.far
        ax.axhspan(0.9, 1.1, color=GREEN, alpha=0.4, linewidth=0)
        ax.plot(far.sf, far.gamma_sf / far.sf, color=colour, label=patience)
        logarithmic(ax)
        _falling(ax)


def decay(cases: Cases, canvas: Canvas) -> None:
    for ax, case, colour, patience in by_service(canvas, cases, "the true tail", "rate of decay"):
        ax.plot(case.claims.far.sf, case.claims.far.rate, color=colour, label=f"true, {patience}")
        fitted = 1 / case.gamma.parameters.scale
        ax.axhline(fitted, linestyle="--", color=colour, linewidth=1.1, label=f"fitted, {patience}")
        _falling(ax)


def patience(cases: Cases, canvas: Canvas) -> None:
    ax = canvas.subplots()
    for case in cases:
        mean, run = case.queue.patience_mean, case.long_run
        ratio = run.abandonment_rate * mean
        ax.plot(
            run.times, ratio, color=PATIENCE_COLOURS[mean], linewidth=0.9, alpha=0.7, label=f"γ = {mean:g}"
        )
    ax.axhline(1, color=INK, linewidth=0.8)
    logarithmic(ax, "x")
    ax.set(xlabel="length of the run", ylabel="estimated rate × γ")
    legend(canvas, [ax])


def coverage(cases: Cases, canvas: Canvas) -> None:
    titles, places = ["covering the fit's limit", "covering the true tail"], np.arange(len(cases))
    axes = panels(canvas, titles, 2, "scenario", "coverage", sharey=True)
    of_limit = [(case.coverage.paper_limit, case.coverage.blocks_limit) for case in cases]
    of_truth = [(case.coverage.paper_truth, case.coverage.blocks_truth) for case in cases]
    styles = (("paper's bootstrap", ORANGE, -0.15), ("block bootstrap", BLUE, 0.15))
    for ax, pairs in zip(axes, (of_limit, of_truth), strict=True):
        ax.axhline(0.95, color=GREY, linestyle="--", linewidth=1, label="nominal 95%")
        for by_case, (name, colour, shift) in zip(zip(*pairs, strict=True), styles, strict=True):
            share, se = np.array([(each.share, each.se) for each in by_case]).T
            ax.errorbar(places + shift, share, 2 * se, fmt="o", color=colour, linewidth=1, label=name)
        ax.set_xticks(places, [case.name for case in cases], fontsize=8)
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(canvas, axes)
