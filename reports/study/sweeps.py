"""A measure and the signed errors of its approximations, against the load or the number of servers."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator, PercentFormatter

from crosscheck.studies.differences import Difference, differences
from crosscheck.studies.kendall import Notation, Parameter, shown
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.inputs import Array
from queuemodel.measures import Measure
from reports.common import capital, typeset
from reports.document import Figure
from reports.drawing import GREY, INK, legend, wrapped
from reports.study import definitions, figures
from reports.study.values import Z95

ACROSS = 4  # series side by side
MOST_SERIES = 2 * ACROSS  # with more, only one row of them is drawn
MOST_TICKS = 6  # up to here, each value of the parameter has its own
WIDE_RANGE = 8  # the ratio of the largest value to the least from which an axis is logarithmic
FARTHEST = 1.0  # the relative error at which a panel ends, so that one wild approximation hides no other


@dataclass(frozen=True)
class Sweep:
    """Series of queues, each titled and given by their indices, in which only the `axis` changes."""

    axis: Parameter
    series: dict[str, list[int]]

    @property
    def whole(self) -> bool:
        """Whether a figure has room for all the series."""
        return len(self.series) <= MOST_SERIES


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    x: Array
    reference: Array
    half_width: Array
    values: dict[str, Array]
    errors: dict[str, Array]


def sweep_of(result: StudyResult, notation: Notation) -> Sweep | None:
    """The sweep over the load or the servers with the fewest series; or if neither varies, over another."""
    steady = {id(case) for case in result.cases}  # a period or a class is no point of a sweep
    indices = [k for k in notation.order if id(result.rows[k]) in steady and result.rows[k].truth]
    servers = Parameter("servers", "servers", "n", [float(queue.servers) for queue in notation.queues])
    *others, traffic = notation.parameters

    def along(axis: Parameter, fixed: list[Parameter]) -> Sweep | None:
        series: dict[str, list[int]] = defaultdict(list)
        for index in sorted(indices, key=axis.values.__getitem__):
            if math.isfinite(axis.values[index]):
                symbol = notation.symbol(index, "n" if axis is servers else None)
                series[", ".join([symbol, *(each.phrase(index) for each in fixed)])].append(index)
        distinct = [len({axis.values[index] for index in each}) for each in series.values()]
        if distinct != list(map(len, series.values())):
            return None
        place = {index: number for number, index in enumerate(indices)}
        lines = sorted(
            (item for item in series.items() if len(item[1]) > 1), key=lambda item: place[item[1][0]]
        )
        return Sweep(axis, dict(lines)) if lines else None

    # In the last of these the load changes with the servers, as it does on the way to a many-server limit.
    usual = [along(traffic, others), along(servers, [*others, traffic]), along(servers, others)]
    rest = (along(axis, [each for each in notation.parameters if each is not axis]) for axis in others)
    found = list(filter(None, usual)) or list(filter(None, rest))
    return max(found, key=lambda each: (sum(map(len, each.series.values())), -len(each.series)), default=None)


def figure(result: StudyResult, notation: Notation, sweep: Sweep, board: Board) -> Figure | None:
    """For a curve, this is drawn at the middle of the points, if the queues share them."""
    measure, point, where = board.measure, 0, ""
    if measure.curve:
        first, *others = (board.cases[index].x for each in sweep.series.values() for index in each)
        if first is None or not all(x is not None and np.array_equal(first, x) for x in others):
            return None
        point = len(first) // 2
        where = f" at x = {first[point]:g}"
    series = [item for item in sweep.series.items() if board.applies[:, item[1]].any()]
    if not series:
        return None
    some = ""
    if len(series) > MOST_SERIES:
        some = f" These are {ACROSS} of the {len(series):,} series of queues, evenly spread."
        series = [series[k * (len(series) - 1) // (ACROSS - 1)] for k in range(ACROSS)]
    names = figures.leaders(result, board, [board.cases[index] for _, each in series for index in each])
    if len(names) < len(board.standings):
        some += f" Only {len(names)} approximations are drawn, chosen by rank."
    panels = [_panel(title, each, sweep.axis, board, names, point) for title, each in series]
    if not measure.curve and any(
        (np.abs(e) > FARTHEST).any() for each in panels for e in each.errors.values()
    ):
        some += f" A line that leaves its panel is off by over {FARTHEST:.0%}."
    if any(each.half_width.any() for each in panels):
        some += " The band is the 95% interval of a simulated reference."
    caption = typeset(
        f"{capital(measure.title)}{where} against the {sweep.axis.title}, and under it each approximation's "
        f"{'' if measure.curve else 'relative '}error.{some}"
    )
    draw = partial(_draw, measure, sweep.axis.title, panels, figures.styles(result, names))
    height = 0.6 + 3.2 * math.ceil(len(panels) / ACROSS)
    return Figure(f"sweep-{measure.name}", caption + f" {definitions.laws(notation)}", draw, height)


def _panel(
    title: str, indices: list[int], axis: Parameter, board: Board, names: list[str], point: int
) -> Panel:
    measure, cases = board.measure, [board.cases[index] for index in indices]
    reference, half_width = np.full((2, len(cases)), np.nan)
    values, errors = ({name: np.full(len(cases), np.nan) for name in names} for _ in range(2))
    for place, case in enumerate(cases):
        if not (case.truth and (truth := case.truth.measures.get(measure.name))):
            continue
        value, error = np.ravel(truth.value)[point], np.ravel(truth.error)[point]
        if not np.isfinite([value, error]).all():
            continue
        reference[place], half_width[place] = value, Z95 * error if truth.sampled else 0.0
        for name in names:
            if differences(case, name, measure.name):
                values[name][place] = np.ravel(case.approximations[name].values[measure.name])[point]
                found = Difference(math.nan, values[name][place], value, error, 0.0)
                errors[name][place] = found.error if measure.curve else found.relative_error
    x = np.array([axis.values[index] for index in indices])
    return Panel(title, x, reference, np.nan_to_num(half_width), values, errors)


def _draw(measure: Measure, axis: str, panels: list[Panel], styles: figures.Styles, canvas: Canvas) -> None:
    rows = math.ceil(len(panels) / ACROSS)
    columns = math.ceil(len(panels) / rows)
    grid, axes = canvas.add_gridspec(2 * rows, columns), []
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        upper, lower = (canvas.add_subplot(grid[2 * row + k, column]) for k in range(2))
        _values(upper, panel, styles)
        _errors(lower, panel, styles, relative=not measure.curve)
        symbol, _, rest = panel.title.partition(", ")
        upper.set_title("\n".join(wrapped(line, 108 // columns) for line in filter(None, [symbol, rest])))
        for ax in (upper, lower):
            _ticks(ax, panel.x)
        upper.tick_params(labelbottom=False)
        lower.set_xlabel(axis)
        if not column:
            upper.set_ylabel(measure.title)
            lower.set_ylabel("error" if measure.curve else "relative error")
        axes.append(upper)
    legend(canvas, axes, 5)


def _band(ax: Axes, x: Array, centre: Array, half_width: Array) -> None:
    ax.plot(x, centre, color=INK, linewidth=2, label="reference", zorder=1.9)
    if half_width.any():
        low, high = centre - half_width, centre + half_width
        ax.fill_between(x, low, high, color=GREY, alpha=0.35, linewidth=0, label="95% interval")


def _values(ax: Axes, panel: Panel, styles: figures.Styles) -> None:
    _band(ax, panel.x, panel.reference, panel.half_width)
    for name, style in styles.items():
        ax.plot(panel.x, panel.values[name], linewidth=1, markersize=3.5, **style)
    highest = (1 + FARTHEST) * np.fmax.reduce(panel.reference)
    if 0 < highest < ax.get_ylim()[1]:
        ax.set_ylim(0, highest)


def _errors(ax: Axes, panel: Panel, styles: figures.Styles, *, relative: bool) -> None:
    half_width = panel.half_width
    if relative:
        half_width = np.divide(
            half_width, panel.reference, out=np.zeros(len(panel.x)), where=panel.reference > 0
        )
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    _band(ax, panel.x, np.zeros(len(panel.x)), half_width)
    for name, style in styles.items():
        ax.plot(panel.x, panel.errors[name], linewidth=1, markersize=3.5, **style)
    if relative:
        ax.set_ylim(*np.clip(ax.get_ylim(), -1.1 * FARTHEST, 1.1 * FARTHEST))


def _ticks(ax: Axes, x: Array) -> None:
    logarithmic = 0 < WIDE_RANGE * x[0] <= x[-1]
    if logarithmic:
        ax.set_xscale("log")
        ax.minorticks_off()
    # A value has a tick of its own unless it is too near the one before for both to be read.
    places, ticks = np.log(x) if logarithmic else x, [0]
    for index, place in enumerate(places):
        if place - places[ticks[-1]] >= (places[-1] - places[0]) / MOST_TICKS:
            ticks.append(index)
    ax.set_xticks(x[ticks], [shown(float(f"{value:.4g}")) for value in x[ticks]])
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
