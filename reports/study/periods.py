"""The figures of models with parts: each measure against the time, or by class, with all its rivals."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from crosscheck.studies.outcomes import CaseResult, Plain, StudyResult
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Measure
from reports.document import Block, Figure
from reports.drawing import COLOURS, GREY, INK, label, legend

MOST_MODELS = 4  # that get a figure
COLUMNS = 3
PANEL_HEIGHT = 2.1  # inches
INTERVAL = 1.96  # standard errors, on each side of a simulated reference
MARKERS = "osD^v"


def blocks(result: StudyResult, chosen: list[CaseResult] | None = None) -> list[Block]:
    """A figure for each of the `chosen` models; by default, for some that are spread through the study."""
    models = [case for case in result.cases if case.parts and case.truth and not case.failure]
    if chosen is None:
        spread = np.linspace(0, len(models) - 1, min(len(models), MOST_MODELS)).round().astype(int)
        chosen = [models[index] for index in spread]
    # The user's own come first, so that they are drawn even if the colours run out.
    names = sorted(result.approximations, key=lambda name: not result.approximations[name].digest)
    figures = (_figure(number, case, names, result) for number, case in enumerate(chosen, 1))
    found: list[Block] = [figure for figure in figures if figure]
    if len(chosen) < len(models):
        found.insert(0, f"These are {len(chosen)} of the {len(models):,} models. results.json holds all.")
    return found


def _figure(number: int, case: CaseResult, names: list[str], result: StudyResult) -> Figure | None:
    parts = case.parts or []
    given = {name: {key for part in parts for key in part.approximations[name].values} for name in names}
    rivals = [name for name in names if given[name]][: len(COLOURS)]
    measures = [
        MEASURES[key]
        for key in result.settings.wanted
        if (not rivals or any(key in given[name] for name in rivals))
        and np.nan_to_num(_reference(case, key)[0]).any()
    ]
    if not measures:
        return None
    across = "by period" if _is_day(case) else "by class"
    source = "The reference is exact." if case.exact else "The reference is simulated, with its 95% interval."
    rows = math.ceil((len(measures) + _is_day(case)) / COLUMNS)
    draw = partial(_draw, case, measures, rivals)
    return Figure(
        f"parts-{number}",
        f"{label(case.name)}: each measure {across}. {source}",
        draw,
        0.7 + PANEL_HEIGHT * rows,
    )


def _is_day(case: CaseResult) -> bool:
    return "period" in (case.model or {})


def _point(case: CaseResult) -> int:
    """The index of the x at which curves are drawn: an early one, as the time of a service level is."""
    return 0 if case.x is None else int(np.argsort(case.x)[(len(case.x) - 1) // 4])


def _at_point(case: CaseResult, value: object) -> float:
    values = np.asarray(value, float)
    number = float(values[_point(case)] if values.ndim else values)
    return number if math.isfinite(number) else math.nan


def _reference(case: CaseResult, measure: str) -> tuple[Array, Array]:
    """The value in each part, and the half width of its interval."""
    values, widths = np.full((2, len(case.parts or [])), math.nan)
    for index, part in enumerate(case.parts or []):
        if part.truth and (found := part.truth.measures.get(measure)):
            values[index] = _at_point(case, found.value)
            widths[index] = INTERVAL * _at_point(case, found.error) if found.sampled else 0.0
    return values, widths


def _rival(case: CaseResult, name: str, measure: str) -> Array:
    given = (part.approximations[name].values.get(measure, math.nan) for part in case.parts or [])
    return np.array([_at_point(case, value) for value in given])


def _draw(case: CaseResult, measures: list[Measure], rivals: list[str], canvas: Canvas) -> None:
    count = len(measures) + _is_day(case)
    columns = min(COLUMNS, count)
    axes = list(canvas.subplots(math.ceil(count / columns), columns, squeeze=False).flat)
    for ax in axes[count:]:
        ax.remove()
    if _is_day(case):
        _draw_roster(case, axes[0])
        canvas.supxlabel("time")
    for ax, measure in zip(axes[count - len(measures) : count], measures, strict=True):
        where = f", at x = {case.x[_point(case)]:.4g}" if measure.curve and case.x is not None else ""
        ax.set_title(measure.title + where)
        (_draw_day if _is_day(case) else _draw_classes)(case, measure.name, rivals, ax)
    legend(canvas, axes[count - len(measures) : count], 6)


def _headings(case: CaseResult) -> list[Plain]:
    return [part.heading for part in case.parts or [] if part.heading]


def _edges(case: CaseResult) -> Array:
    headings = _headings(case)
    return np.array([*(heading["start"] for heading in headings), headings[-1]["end"]])


def _draw_roster(case: CaseResult, ax: Axes) -> None:
    periods = [part.queue for part in case.parts or []]
    ax.stairs([each.servers for each in periods], _edges(case), fill=True, color=GREY, alpha=0.3)
    ax.stairs(
        [each.arrival_rate * each.service_mean for each in periods], _edges(case), baseline=None, color=INK
    )
    ax.set_title("servers (shaded) and offered load")


def _draw_day(case: CaseResult, measure: str, rivals: list[str], ax: Axes) -> None:
    """Each period's value is drawn at its middle."""
    edges = _edges(case)
    middles = (edges[:-1] + edges[1:]) / 2
    values, widths = _reference(case, measure)
    size = 3 if len(middles) <= 48 else 0
    ax.fill_between(middles, values - widths, values + widths, color=INK, alpha=0.2, linewidth=0)
    ax.plot(middles, values, "o-", color=INK, linewidth=2.6, markersize=size, label="reference")
    for index, name in enumerate(rivals):
        ax.plot(
            middles, _rival(case, name, measure), linewidth=1.1, markersize=1.6 * size, **_style(index, name)
        )
    ax.set_xlim(edges[0], edges[-1])


def _draw_classes(case: CaseResult, measure: str, rivals: list[str], ax: Axes) -> None:
    values, widths = _reference(case, measure)
    places = np.arange(len(values))
    ax.bar(
        places, values, 0.7, yerr=widths if widths.any() else None, color=GREY, alpha=0.45, label="reference"
    )
    offsets = np.linspace(-0.35, 0.35, len(rivals) + 2)[1:-1]
    for index, (name, offset) in enumerate(zip(rivals, offsets, strict=True)):
        ax.plot(
            places + offset, _rival(case, name, measure), linestyle="", markersize=5, **_style(index, name)
        )
    names = [label(heading["name"], 14) for heading in _headings(case)]
    ax.set_xticks(places, names, rotation=90 if len(names) > 3 else 0)


def _style(index: int, name: str) -> dict[str, Any]:
    # A legend drops a label that starts with an underscore, as a user's name may.
    return {
        "color": COLOURS[index],
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "none",  # so that rivals with the same values are all seen
        "label": f" {label(name, 24)}",
    }
