"""The figures of a study's report."""

import itertools

import numpy as np
from matplotlib.figure import Figure as Canvas

from crosscheck.provenance import Results
from queuemodel.display import CONDITIONAL_TAIL
from reports.drawing import COLOURS, INK, label, legend, logarithmic, panels
from reports.numbers import array

ROUNDING = 1e-17  # where a difference of 0 is drawn


def agreement(cases: list[Results], canvas: Canvas) -> None:
    ax = canvas.subplots()
    names = list(dict.fromkeys(name for case in cases for name in case["methods"][case["reference"]]["gaps"]))
    for index, (name, colour) in enumerate(zip(names, itertools.cycle(COLOURS))):
        points = [
            (
                place + 0.25 * (index - (len(names) - 1) / 2),
                gap,
                reference["error"] + case["methods"][name]["error"],
            )
            for place, case in enumerate(cases)
            for reference in [case["methods"][case["reference"]]]
            if (gap := reference["gaps"].get(name)) is not None
        ]
        places, gaps, stated = array(points).T
        ax.plot(places, np.maximum(gaps, ROUNDING), "o", color=colour, label=f"{name}: distance")
        ax.plot(places, stated, "_", color=colour, markersize=10, markeredgewidth=2, label=f"{name}: stated")
    logarithmic(ax)
    ax.set(xlabel="queue", ylabel="absolute error in a probability")
    if len(cases) <= 40:
        names = [label(case["name"], 20) for case in cases]
        ax.set_xticks(range(len(cases)), names, rotation=0 if sum(map(len, names)) < 70 else 90)
    legend(canvas, [ax])


def _family_curves(case: Results) -> list[tuple[str, str, np.ndarray]]:
    return [
        (name, colour, array(fit["curve"]["sf"]))
        for (name, fit), colour in zip(case["families"].items(), itertools.cycle(COLOURS))
        if not fit["no_root"]
    ]


def tails(cases: list[Results], canvas: Canvas) -> None:
    axes = panels(canvas, [case["name"] for case in cases], 3, "x", CONDITIONAL_TAIL)
    for ax, case in zip(axes, cases, strict=True):
        x = array(case["curve"]["x"])
        ax.plot(x, array(case["curve"]["sf"]), color=INK, linewidth=2.2, label="exact")
        for name, colour, tail in _family_curves(case):
            ax.plot(x, tail, "--", color=colour, linewidth=1.2, label=name)
        for run in case["simulations"][:1]:
            at, tail, se = (array(run[key]) for key in ("x", "conditional_sf", "conditional_sf_se"))
            near = at <= x[-1]
            ax.errorbar(
                at[near],
                tail[near],
                2 * se[near],
                fmt="o",
                color=INK,
                markerfacecolor="white",
                zorder=3,
                label="simulated, ± 2 s.e.",
            )
        logarithmic(ax)
        ax.set_ylim(1e-3, 1.3)
    legend(canvas, axes, 5)


def errors(cases: list[Results], canvas: Canvas) -> None:
    axes = panels(canvas, [case["name"] for case in cases], 3, "x", "approximation − exact")
    for ax, case in zip(axes, cases, strict=True):
        ax.axhline(0, color=INK, linewidth=1, label="exact")
        if not _family_curves(case):
            ax.text(0.5, 0.7, "no root", transform=ax.transAxes, ha="center")
        for name, colour, tail in _family_curves(case):
            ax.plot(array(case["curve"]["x"]), tail - array(case["curve"]["sf"]), color=colour, label=name)
    legend(canvas, axes, 5)
