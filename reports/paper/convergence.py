"""The part of the paper's report on how fast each method converges, and what it costs."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from crosscheck.paper.results import Scenario
from queuemodel.inputs import Array
from reports.document import Block, Column, Figure, Table
from reports.drawing import COLOURS, INK, legend, logarithmic, panels
from reports.numbers import array, digits, fixed, tiny
from reports.paper.figures import SERVICES
from reports.paper.measures import (
    Cases,
)
from reports.prose import prose

FLOOR = 1e-16  # where an error of 0 is drawn
ROUNDING = 1e-14  # errors below this say nothing of the order


def blocks(cases: Cases) -> list[Block]:
    swept = [case for case in cases if case.convergence.sweeps]
    return [
        prose(
            "[figure:orders] and [table:orders] test each method's order of convergence, and [figure:work] "
            "and [table:summary] show what an accuracy costs. The figures use each service law with a mean "
            "patience of 2. An error is the largest distance from the reference in P(wait), P(abandon) or "
            "the tail at the ten points of the paper's tables. So collocation is measured against its own "
            "best result, which the other two methods confirm. The plain trapezoid is that rule at one "
            "step, without extrapolation. Times are the processor's, and include each method's estimate of "
            "its own error."
        ),
        Figure(
            "orders",
            "Error against step, panel width and work, by service law. Dashed lines have the theoretical "
            "slope.",
            partial(_draw_orders, swept),
            3.0,
        ),
        _orders_table(swept),
        Figure(
            "work",
            "Time against achieved error, as each method's tolerance, step or run is varied.",
            partial(_draw_work, swept),
            5.2,
        ),
        _summary_table(cases),
    ]


def _sweep(case: Scenario, method: str) -> tuple[Array, Array]:
    """Each run's size and error. The size is the plain trapezoid's step, and any other method's work."""
    runs = case.convergence.sweeps[method]
    sizes = [run.step if method == "plain trapezoid" else run.work for run in runs]
    return array(sizes), array([run.error for run in runs])


def _slope(size: Array, error: Array) -> float:
    """The power of `size` that the error follows, above rounding."""
    above = error > ROUNDING
    return (
        float(np.polyfit(np.log(size[above]), np.log(error[above]), 1)[0])
        if len(set(size[above])) > 1
        else np.nan
    )


def _orders_table(cases: Cases) -> Table:
    rows = [
        [
            "plain trapezoid",
            f"({c.letter})",
            "step",
            "2",
            _slope(*_sweep(c, "plain trapezoid")),
        ]
        for c in cases
    ]
    rows += [
        [
            "collocation",
            f"({case.letter}), {run.nodes} nodes, density",
            "panel width",
            str(run.nodes),
            _slope(run.widths, run.errors),
        ]
        for case in cases
        for run in case.convergence.equal_panels
    ]
    for method, against, theory in (
        ("laplace", "1 / transform values", "beyond any power"),
        ("simulation", "1 / customers", "0.5"),
    ):
        slopes = [-_slope(*_sweep(case, method)) for case in cases]
        rows.append([method, "median of the eight", against, theory, np.nanmedian(slopes)])
    columns = [
        Column("method"),
        Column("service"),
        Column("error as a power of"),
        Column("theoretical order"),
        Column("observed order", fixed(2)),
    ]
    caption = (
        "Observed against theoretical order. Collocation normally has 20 to 40 nodes a panel, and then "
        "reaches rounding at once."
    )
    return Table("orders", caption, columns, rows, grouped=True)


def _summary_table(cases: Cases) -> Table:
    rows = []
    for method in cases[0].convergence.seconds:
        answers = [case for case in cases if method in case.methods]
        gaps = [c.exact.gaps.get(method, min(c.exact.gaps.values(), default=np.nan)) for c in answers]
        stated = max((case.methods[method].error for case in answers), default=None)
        milliseconds = [1000 * case.convergence.seconds[method] for case in cases]
        rows.append([method, max(gaps, default=None), stated, np.median(milliseconds), max(milliseconds)])
    columns = [Column("method"), Column("worst distance", tiny), Column("worst stated error", tiny)]
    columns += [Column("median time (ms)", digits(3)), Column("longest time (ms)", digits(3))]
    caption = (
        "Each method at its default accuracy, over all scenarios. The distance is to the reference, or for "
        "the reference itself to the nearest other method."
    )
    return Table("summary", caption, columns, rows)


def _draw_orders(cases: Cases, canvas: Canvas) -> None:
    axes = canvas.subplots(1, 4)
    sweeps = [
        (axes[0], "plain trapezoid", 2),
        (axes[2], "laplace", None),
        (axes[3], "simulation", -0.5),
    ]
    for ax, method, order in sweeps:
        for case, colour in zip(cases, COLOURS, strict=False):
            size, error = _sweep(case, method)
            ax.plot(
                size,
                np.maximum(error, FLOOR),
                ".-",
                color=colour,
                linewidth=0.8,
                label=f"({case.letter})",
            )
        if order:
            ax.plot(size, 4 * error[0] * (size / size[0]) ** order, "--", color=INK, linewidth=1)
            logarithmic(ax, "x")
        ax.set_title(method)
    for run in cases[0].convergence.equal_panels:
        widths, errors = run.widths, run.errors
        axes[1].plot(widths, errors, ".-", color=COLOURS[0], linewidth=0.8)
        axes[1].plot(widths, 2 * errors[0] * (widths / widths[0]) ** run.nodes, "--", color=INK, linewidth=1)
        axes[1].text(widths[1], errors[1] / 1.5, f"{run.nodes} nodes", fontsize=8, va="top")
        logarithmic(axes[1], "x")
        axes[1].set_xticks(widths, [f"{width:.2g}" for width in widths])
    axes[1].set_title("collocation")
    for ax, name in zip(axes, ("step", "panel width", "transform values", "customers"), strict=True):
        logarithmic(ax)
        ax.set_xlabel(name)
    axes[0].set_ylabel("error")
    legend(canvas, list(axes), 8)


def _draw_work(cases: Cases, canvas: Canvas) -> None:
    titles = [f"({case.letter}) {SERVICES[case.letter]}" for case in cases]
    axes = panels(canvas, titles, 4, "time (ms)", "error", sharex=True, sharey=True)
    for ax, case in zip(axes, cases, strict=True):
        for method, runs in case.convergence.sweeps.items():
            seconds, error = array([(run.seconds, run.error) for run in runs]).T
            ax.plot(1000 * seconds, np.maximum(error, FLOOR), ".-", linewidth=0.8, label=method)
        logarithmic(ax)
        logarithmic(ax, "x")
    legend(canvas, axes, 5)
