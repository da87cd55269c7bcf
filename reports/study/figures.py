"""The figures of a study's report."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from crosscheck.studies.factors import Factor
from crosscheck.studies.outcomes import CaseResult, StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.display import CONDITIONAL_TAIL
from queuemodel.inputs import Array
from queuemodel.measures import Measure
from reports.drawing import COLOURS, GREY, INK, label, legend, logarithmic, panels, wrapped
from reports.prose import printable

ROUNDING = 1e-17  # where a difference of 0 is drawn
SMALLEST = 1e-4  # where smaller errors are drawn, unless all of them are small
MARKERS = "osD^v"
MOST_NAMES, LONGEST_NAME = 40, 14  # along an axis; more queues, or longer names, are numbered
TAIL = "conditional_sf"

Styles = dict[str, dict[str, Any]]


def leaders(result: StudyResult, board: Board, cases: list[CaseResult]) -> list[str]:
    """As many as there are colours, of those that apply to these queues: the user's own, then the best."""
    given = {name for case in cases for name, each in case.approximations.items() if each.values}
    names = [each.name for each in board.standings if each.name in given]
    return sorted(names, key=lambda name: not result.approximations[name].digest)[: len(COLOURS)]


def styles(result: StudyResult, names: list[str]) -> Styles:
    """An approximation keeps its marker in every figure, and its colour unless an earlier one has that."""
    order, found, free = list(result.approximations) or names, {}, list(COLOURS)
    for name in names:
        index = order.index(name)
        colour = COLOURS[index % len(COLOURS)]
        colour = free.pop(free.index(colour) if colour in free else -1)
        # A legend drops a label that starts with an underscore, as a user's name may.
        found[name] = {
            "color": colour,
            "marker": MARKERS[index % len(MARKERS)],
            "label": f" {label(name, 24)}",
        }
    return found


def _heights(varied: list[Factor]) -> list[float]:
    """In inches: one row for the ordered factors, and one for each two of the others."""
    named = [len(factor.labels) for factor in varied if not factor.ordered]
    rows = [0.75 + 0.24 * max(named[start : start + 2]) for start in range(0, len(named), 2)]
    return [2.5] * (len(named) < len(varied)) + rows


def factors_height(varied: list[Factor]) -> float:
    return 0.6 + sum(_heights(varied))


def by_factor(
    measure: Measure,
    varied: list[Factor],
    medians: dict[str, list[list[float]]],
    drawn: Styles,
    canvas: Canvas,
) -> None:
    """Ordered factors run along the x axis. Laws, whose names are long, are listed down the y axis."""
    values = np.concatenate([level for each in medians.values() for level in each])
    top = 10 ** math.ceil(math.log10(max(np.nanmax(values), 1e-12)))
    floor = max(min(SMALLEST, top / 1000), 10 ** math.floor(math.log10(max(np.nanmin(values), 1e-300))))
    floor = min(floor, top / 10)
    ticks = (
        10.0 ** np.arange(round(math.log10(floor)), round(math.log10(top)) + 1)[:: 1 + (top > 2e5 * floor)]
    )
    words = [f"{tick:g}" if measure.curve else f"{100 * tick:,.6g}%" for tick in ticks]
    words[0] = ("≤ " if np.nanmin(values) < floor else "") + words[0]
    ordered, named = ([i for i, f in enumerate(varied) if f.ordered == kind] for kind in (True, False))
    rows = [ordered] * bool(ordered) + [named[start : start + 2] for start in range(0, len(named), 2)]
    parts = canvas.subfigures(len(rows), 1, height_ratios=_heights(varied), squeeze=False)[:, 0]
    title, limits = f"median {'absolute' if measure.curve else 'relative'} error", (floor / 1.5, top * 1.5)
    axes: list[Axes] = []
    for part, row in zip(parts, rows, strict=True):
        for ax, index in zip(part.subplots(1, len(row), squeeze=False)[0], row, strict=True):
            factor, places = varied[index], np.arange(len(varied[index].labels))
            for number, (name, style) in enumerate(drawn.items()):
                errors = np.maximum(medians[name][index], floor)
                if factor.ordered:
                    ax.plot(places, errors, **style)
                else:
                    ax.plot(
                        errors, places + 0.06 * (number - (len(drawn) - 1) / 2), linestyle="none", **style
                    )
            if factor.ordered:
                crowded = sum(len(text) + 2 for text in factor.labels) > 110 / len(row)
                ax.set(yscale="log", ylim=limits, xlabel=factor.title, ylabel="" if axes else title)
                ax.set_yticks(ticks, words)
                ax.set_xticks(places, factor.labels, **({"rotation": 40, "ha": "right"} if crowded else {}))
            else:
                ax.set(
                    xscale="log",
                    xlim=limits,
                    xlabel=title,
                    ylim=(len(places) - 0.5, -0.5),
                    ylabel=factor.title,
                )
                ax.set_xticks(ticks, words, fontsize=8)
                ax.set_yticks(places, [label(text, 80 // len(row)) for text in factor.labels], fontsize=8)
            ax.minorticks_off()
            axes.append(ax)
    legend(canvas, axes, 4 if len(drawn) > 5 else 5)


def distances(cases: list[CaseResult], labels: Mapping[str, str], canvas: Canvas) -> None:
    """Each exact method's distance to the reference, and the error that the two state."""
    ax = canvas.subplots()
    exact = [(case, case.exact) for case in cases if case.exact]
    names = list(dict.fromkeys(name for _, reference in exact for name in reference.gaps))
    for index, (name, colour) in enumerate(zip(names, itertools.cycle(COLOURS))):
        points = [
            (place, reference.gaps[name], reference.error + case.methods[name].error)
            for place, (case, reference) in enumerate(exact, 1)
            if name in reference.gaps
        ]
        places, gaps, stated = np.array(points).T
        places += 0.25 * (index - (len(names) - 1) / 2)
        ax.plot(places, np.maximum(gaps, ROUNDING), "o", color=colour, label=f"{name}: distance")
        ax.plot(places, stated, "_", color=colour, markersize=10, markeredgewidth=2, label=f"{name}: stated")
    logarithmic(ax)
    ax.set(xlabel="queue", ylabel="absolute error in a probability")
    names = [printable(labels.get(case.name, case.name)) for case, _ in exact]
    if len(names) <= MOST_NAMES and max(map(len, names)) <= LONGEST_NAME:
        ax.set_xticks(range(1, len(exact) + 1), names, rotation=0 if sum(map(len, names)) < 70 else 90)
    else:
        ax.set_xlabel("queue, in the order of the next table")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(canvas, [ax])


def has_tail(case: CaseResult) -> bool:
    simulated = None if case.exact or case.parts or not case.truth else case.truth.measures[TAIL]
    return case.curve is not None or bool(simulated and (simulated.value > 0).any())


def _panels(canvas: Canvas, cases: list[CaseResult], labels: Mapping[str, str], ylabel: str) -> list[Axes]:
    axes = panels(canvas, [""] * len(cases), 3, "x", ylabel)
    for ax, case in zip(axes, cases, strict=True):
        ax.set_title(wrapped(labels[case.name], 130 // min(len(cases), 3)), y=1)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    return axes


def _approximated(case: CaseResult, name: str) -> tuple[Array, Array, Array, bool] | None:
    """x, an approximation's tail and the reference, and whether they are whole curves or only points."""
    if (fit := case.families.get(name)) and fit.curve and case.curve and case.curve.x is not None:
        return case.curve.x, fit.curve.sf, case.curve.sf, True
    if (
        (found := case.approximations.get(name))
        and TAIL in found.values
        and case.truth
        and case.x is not None
    ):
        order = case.x.argsort()
        return case.x[order], found.values[TAIL][order], case.truth.measures[TAIL].value[order], False
    return None


def tails(cases: list[CaseResult], labels: Mapping[str, str], drawn: Styles, canvas: Canvas) -> None:
    axes = _panels(canvas, cases, labels, CONDITIONAL_TAIL)
    for ax, case in zip(axes, cases, strict=True):
        if case.curve and case.curve.x is not None:
            ax.plot(case.curve.x, case.curve.sf, color=INK, linewidth=2.2, label="exact")
            ax.set_xlim(0, case.curve.x[-1])
        for name, style in drawn.items():
            if found := _approximated(case, name):
                ax.plot(*found[:2], linestyle="--", linewidth=1.2, markersize=0 if found[3] else 3, **style)
        for run in case.simulations[:1]:
            tail = (run if case.exact or not case.truth else case.truth).measures[TAIL]
            text = "simulated, ± 2 s.e."
            ax.errorbar(
                run.x, tail.value, 2 * tail.error, fmt="o", color=INK, mfc="white", zorder=3, label=text
            )
        ax.set(ylim=(1e-3, 1.3), yscale="log")
        ax.set_yticks([0.001, 0.01, 0.1, 1], ["0.001", "0.01", "0.1", "1"])
        ax.minorticks_off()
    legend(canvas, axes, 5)


def errors(cases: list[CaseResult], labels: Mapping[str, str], drawn: Styles, canvas: Canvas) -> None:
    axes = _panels(canvas, cases, labels, "approximation − reference")
    for ax, case in zip(axes, cases, strict=True):
        ax.axhline(0, color=INK, linewidth=1, label="reference")
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if case.truth and not case.exact and case.x is not None:
            order = case.x.argsort()
            noise = 2 * case.truth.measures[TAIL].error[order]
            ax.fill_between(
                case.x[order], -noise, noise, color=GREY, alpha=0.3, linewidth=0, label="± 2 s.e."
            )
        lines = {name: found for name in drawn if (found := _approximated(case, name))}
        if not lines:
            ax.text(0.5, 0.7, "none applies", transform=ax.transAxes, ha="center")
        for name, (x, tail, reference, whole) in lines.items():
            ax.plot(x, tail - reference, markersize=0 if whole else 3, **drawn[name])
    legend(canvas, axes, 5)
