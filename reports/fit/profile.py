"""A log's groups side by side: a sentence, a figure and a table. By time of day, the day's profile."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from gammafit.blocks import numbers_by_value
from gammafit.sample import AT_RISK
from queuemodel.inputs import Array
from reports.document import Column, Figure, Table
from reports.drawing import BLUE, COLOURS, label
from reports.fit.results import FitResults, Part, Percentiles
from reports.fit.summary import arrivals, share, target, titled
from reports.numbers import array, digits, fixed, whole

TIME_OF_DAY = re.compile(r"hour|(\d+) ?min", re.IGNORECASE)
MOST_TIMES, MOST_NAMES = 12, 24  # that are written under a panel
MOST_ROWS = 48  # of a table that is shown open
MOST_LINES, MOST_SERIES = 3, 31  # across the day: drawn as lines, and as rows of shaded cells
CHARACTERS = 64  # that fit side by side under a panel
ROW_HEIGHT = 2.4  # inches
DOT_AREA = 400  # square points, shared among the cells of a row
PALE, NO_VALUE = "#b3d5e8", "#e4e4e4"


@dataclass(frozen=True)
class Statistic:
    """Something that each group may have. `basis` gives the count on which it rests."""

    title: str
    of: Callable[[Part], float | None]
    basis: Callable[[Part], float] = lambda group: group.customers
    is_share: bool = False
    drawn: bool = True


def _at_once(group: Part) -> float:
    return (group.abandoned_at_once or 0) / group.customers


def _after_waiting(group: Part) -> float:
    return (group.abandoned or 0) / group.customers


def _statistics(results: FitResults) -> list[Statistic]:
    """Those that at least one group has."""

    def patience(title: str, pick: Callable[[Percentiles], float | None], *, drawn: bool) -> Statistic:
        def of(group: Part) -> float | None:
            return pick(group.patience_within_reach) if group.patience_within_reach else None

        return Statistic(titled(results, title), of, drawn=drawn)

    def offered_wait(title: str, pick: Callable[[Percentiles], float | None], *, drawn: bool) -> Statistic:
        def of(group: Part) -> float | None:
            return pick(group.offered_wait_within_reach) if group.offered_wait_within_reach else None

        return Statistic(titled(results, title), of, drawn=drawn)

    level = "" if results.within is None else f"served within {target(results, results.within)}"
    # The two ways of leaving are drawn apart: all leave at once from a closed centre, which dwarfs the rest.
    apart = bool(results.abandoned_at_once)
    ways = [
        Statistic("left after waiting", _after_waiting, is_share=True),
        Statistic("left with a wait of 0", _at_once, is_share=True),
    ]
    wanted = [
        Statistic(arrivals(results), lambda group: group.customers, basis=lambda _: math.inf),
        Statistic("abandoned", lambda group: group.share_abandoned, is_share=True, drawn=not apart),
        *(ways if apart else []),
        Statistic(level, lambda group: group.service_level, is_share=True),
        Statistic(
            titled(results, "mean wait of the served"),
            lambda group: group.mean_served_wait,
            lambda group: group.served or 0,
        ),
        patience("one in ten gives up within", lambda seen: seen.p10, drawn=True),
        patience("half give up within", lambda seen: seen.median, drawn=False),
        offered_wait("half would be served within", lambda seen: seen.median, drawn=True),
        offered_wait("nine in ten would be served within", lambda seen: seen.p90, drawn=apart),
    ]
    return [one for one in wanted if any(one.of(group) is not None for group in results.groups.values())]


def _has_estimates(results: FitResults) -> bool:
    return any(group.reach for group in results.groups.values())


def keys(results: FitResults) -> str:
    return " and ".join("half hour" if key == "30min" else key for key in results.by_each)


def _named(results: FitResults, name: str) -> str:
    """A group's name for a sentence, where an hour written as "10" would not be recognised."""
    words = name.split(", ")
    if len(words) != len(results.by_each):
        return name
    return ", ".join(
        f"{word}:00" if key.lower().split(":")[0] == "hour" and re.fullmatch(r"\d\d", word) else word
        for key, word in zip(results.by_each, words, strict=True)
    )


def extremes(results: FitResults) -> str:
    """Where the service level is lowest and highest, or failing that, abandonment."""
    # Hours at which a centre is closed would always be the worst, so those who left at once do not count.
    groups = {n: g for n, g in results.groups.items() if (g.served or 0) + (g.abandoned or 0) >= AT_RISK}
    by_level = results.service_level is not None
    what = "the service level" if by_level else "the share abandoned"
    found = {
        name: group.service_level if by_level else group.share_abandoned for name, group in groups.items()
    }
    shares = {name: value for name, value in found.items() if value is not None}
    if len(shares) < 2:
        return ""
    low, *_, high = (
        f"{share(shares[name])} for {_named(results, name)}"
        for name in sorted(shares, key=shares.__getitem__)
    )
    few = f" That leaves out the groups in which fewer than {AT_RISK} were served or waited."
    text = f"At its lowest {what} is {low}, and at its highest {high}."
    return text + few if len(groups) < len(results.groups) else text


def table(results: FitResults) -> Table:
    statistics, groups = _statistics(results), results.groups
    cells = [[statistic.of(group) for group in groups.values()] for statistic in statistics]
    columns = [Column(results.by), Column(statistics[0].title, whole)]
    for statistic, values in zip(statistics[1:], cells[1:], strict=True):
        typical = np.nanmedian(array(values))
        time = whole if typical >= 20 else fixed(1) if typical >= 2 else digits(3)
        columns.append(Column(statistic.title, share if statistic.is_share else time))
    caption = f"The figures by {keys(results)}."
    if _has_estimates(results):
        caption += (
            " The times to give up and to be served are for those who had to wait, and a dash stands where "
            "too few waited that long to tell."
        )
    return Table(
        "profile", caption, columns, list(zip(groups, *cells, strict=True)), folded=len(groups) > MOST_ROWS
    )


def figure(results: FitResults) -> Figure:
    rows = math.ceil(sum(statistic.drawn for statistic in _statistics(results)) / 2)
    series = len(_layout(results)[1])
    few = f"fewer than {AT_RISK} {arrivals(results)}"
    marked = (
        f"Darker cells are higher. A dot in place of a cell rests on {few}, so it may be chance."
        if series > MOST_LINES
        else f"Pale ones rest on {few}, so chance plays a large part in them."
    )
    caption = f"The figures by {keys(results)}, over the whole log. {marked}"
    if _has_estimates(results):
        caption += (
            " The times to give up and to be served are estimates for those who had to wait, and are left "
            "out where too few did. Small differences between them may be chance."
        )
    return Figure("profile", caption, partial(draw, results), ROW_HEIGHT * rows + 0.6)


def _layout(results: FitResults) -> tuple[str, dict[str, dict[str, Part]]]:
    """The key along the axis, and the groups of each series by their place on it.

    If the first or the last of several keys is a time of day, the other keys make series across
    the day. Otherwise all the groups form one series, named "".
    """
    by, series = results.by_each, dict[str, dict[str, Part]]()
    last = bool(TIME_OF_DAY.fullmatch(by[-1]))
    if len(by) > 1 and (last or TIME_OF_DAY.fullmatch(by[0])):
        for name, group in results.groups.items():
            line, time = name.rsplit(", ", 1) if last else reversed(name.split(", ", 1))
            series.setdefault(line, {})[time] = group
    if 0 < len(series) <= MOST_SERIES:
        return by[-1 if last else 0], series
    return results.by, {"": results.groups}


def _places(key: str, series: dict[str, dict[str, Part]]) -> list[str]:
    """The names along the axis. Times of day without a call keep their place, so the axis stays even."""
    names = list(dict.fromkeys(name for groups in series.values() for name in groups))
    if not (timely := TIME_OF_DAY.fullmatch(key)):
        return names
    step = max(int(timely[1] or 60), 1)
    day = [f"{t // 60:02}:{t % 60:02}" if timely[1] else f"{t // 60:02}" for t in range(0, 24 * 60, step)]
    if set(names) <= set(day):
        return day[day.index(min(names)) : day.index(max(names)) + 1]
    return sorted(names, key=numbers_by_value)  # a column of the log has that name, and labels of its own


def draw(results: FitResults, canvas: Canvas) -> None:
    statistics = [statistic for statistic in _statistics(results) if statistic.drawn]
    key, series = _layout(results)
    names = _places(key, series)
    axes = canvas.subplots(
        math.ceil(len(statistics) / 2), 2, squeeze=False, gridspec_kw={"hspace": 0.08}
    ).ravel()
    for ax in axes[len(statistics) :]:
        ax.remove()
    for ax, statistic in zip(axes, statistics, strict=False):
        values, firm = _values(statistic, series, names)
        ticks = FuncFormatter(partial(_tick, statistic.is_share))
        if len(series) > MOST_LINES:
            _cells(ax, values, firm, list(series), ticks)
        else:
            (_bars if "" in series else _lines)(ax, values, firm)
            ax.set(xlim=(-0.7, len(names) - 0.3), ylim=(0, None))
            ax.yaxis.set_major_formatter(ticks)
        ax.set_title(statistic.title[0].upper() + statistic.title[1:], fontweight="bold")
        _name_places(ax, names, MOST_TIMES if TIME_OF_DAY.fullmatch(key) else MOST_NAMES)
    canvas.supxlabel("time of day" if TIME_OF_DAY.fullmatch(key) else label(key))
    if "" not in series and len(series) <= MOST_LINES:
        labels = [f" {label(name, 24)}" for name in series]  # Matplotlib hides one that starts with "_"
        canvas.legend(axes[0].lines[1::2], labels, loc="outside upper center", ncols=MOST_LINES)


def _values(
    statistic: Statistic, series: dict[str, dict[str, Part]], names: list[str]
) -> tuple[Array, NDArray[np.bool_]]:
    """A row for each series and a column for each name: the statistic, and whether it rests on enough."""
    placed, basis = [[groups.get(name) for name in names] for groups in series.values()], statistic.basis
    values = [array([group and statistic.of(group) for group in row]) for row in placed]
    firm = [[bool(group and basis(group) >= AT_RISK) for group in row] for row in placed]
    return np.array(values), np.array(firm)


def _tick(is_share: bool, value: float, _: int) -> str:
    return f"{100 * value:g}%" if is_share else f"{value:,.7g}"


def _bars(ax: Axes, values: Array, firm: NDArray[np.bool_]) -> None:
    count = values.shape[1]
    ax.bar(range(count), values[0], min(0.8, count / 5), color=np.where(firm[0], BLUE, PALE))


def _lines(ax: Axes, values: Array, firm: NDArray[np.bool_]) -> None:
    for colour, row, enough in zip(COLOURS, values, firm, strict=False):
        ax.plot(row, color=colour, linewidth=1, alpha=0.3)
        ax.plot(np.where(enough, row, np.nan), ".-", color=colour, linewidth=1.3)


def _cells(ax: Axes, values: Array, firm: NDArray[np.bool_], rows: list[str], ticks: FuncFormatter) -> None:
    """Many lines across one day cannot be told apart, so each series is a row of shaded cells."""
    solid, colours = np.where(firm, values, np.nan), colormaps["YlGnBu"].with_extremes(bad=NO_VALUE)
    top = np.nan_to_num(solid).max() or np.nan_to_num(values).max() or 1  # chance must not set the scale
    edges = (np.arange(count + 1) - 0.5 for count in values.shape[::-1])
    mesh = ax.pcolormesh(*edges, solid, cmap=colours, vmin=0, vmax=top)
    ax.figure.colorbar(mesh, format=ticks, pad=0.02)
    row, column = np.nonzero(~firm & ~np.isnan(values))
    ax.scatter(
        column, row, s=DOT_AREA / values.shape[1], color=mesh.to_rgba(values[row, column]), linewidths=0
    )
    step = math.ceil(len(rows) / MOST_TIMES)
    ax.set_yticks(range(0, len(rows), step), [label(name, 12) for name in rows[::step]])
    ax.invert_yaxis()
    ax.grid(False)


def _name_places(ax: Axes, names: list[str], most: int) -> None:
    step = math.ceil(len(names) / most)
    shown = [label(name, 18) for name in names[::step]]
    crowded = len(shown) * (max(map(len, shown)) + 1) > CHARACTERS
    ax.set_xticks(
        range(0, len(names), step), shown, rotation=45 * crowded, ha="right" if crowded else "center"
    )
    ax.grid(False, axis="x")
