"""The figures of a staffing report. Each is drawn for a wide page, and again for a phone."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, PercentFormatter

from queuemodel.inputs import Array
from queuemodel.units import SECONDS
from queueplan.demand import clock_time
from queueplan.units import DAY, HOUR, fitting_unit, time_shown
from reports.drawing import BLUE, GREY, INK, NARROW_WIDTH, ORANGE, SKY, label, legend
from reports.staff.results import PlanResults, Row
from reports.staff.words import measure_titles

MOST_DAYS = 7  # drawn in one figure
TICKS_PER_INCH = 1.4  # on an axis of times of day
UNIT_NAMES = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days"}


def busiest_day(results: PlanResults) -> tuple[str, list[Row]]:
    return max(results.days, key=lambda day: sum(row.calls for row in day[1]))


def hardest_day(results: PlanResults) -> tuple[str, list[Row]]:
    """The day with the most intervals that miss a target, and of those the busiest."""
    return max(
        results.days,
        key=lambda day: (sum(bool(row.missed) for row in day[1]), sum(row.calls for row in day[1])),
    )


def drawn_measures(results: PlanResults) -> list[str]:
    """Those that a target limits; with no target, the service level and the share abandoned."""
    return [target.measure for target in results.aims.limits] or ["served_within", "p_abandon"]


def _is_narrow(canvas: Canvas) -> bool:
    return canvas.get_figwidth() <= NARROW_WIDTH


def _finite(values: Iterable[float]) -> Array:
    found = np.array(list(values), float)
    return np.where(np.isfinite(found), found, np.nan)


def _starts(rows: list[Row]) -> Array:
    """In seconds from the day's midnight, which go on past the next in a day that runs through the night."""
    seconds = np.array([row.seconds for row in rows])
    return seconds + DAY * np.append(0, np.cumsum(np.diff(seconds) < -DAY / 2))


def _steps(ax: Axes, results: PlanResults, rows: list[Row], values: Iterable[float], **style: Any) -> None:
    """A level for each interval, with a break where the table has none."""
    starts = _starts(rows)
    edges = np.union1d(starts, starts + results.interval_length)
    levels = np.full(len(edges) - 1, np.nan)
    levels[np.searchsorted(edges, starts)] = _finite(values)
    ax.stairs(levels, edges / HOUR, **{"baseline": 0 if style.get("fill") else None, **style})
    ax.margins(x=0)


def _middles(results: PlanResults, rows: list[Row]) -> Array:
    return (_starts(rows) + results.interval_length / 2) / HOUR


def _hours(ax: Axes, most_ticks: float) -> None:
    low, high = ax.get_xlim()
    step = next((step for step in (0.25, 0.5, 1, 2, 3, 4, 6) if (high - low) / step <= most_ticks), 12)
    ax.xaxis.set_major_locator(MultipleLocator(step))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda hours, _: clock_time(hours * HOUR % DAY)))


def _agents(ax: Axes, results: PlanResults, rows: list[Row]) -> None:
    planned, servers = results.planned, np.array([row.servers for row in rows])
    if results.shrinkage:
        name = "to schedule" if planned else "scheduled"
        _steps(
            ax, results, rows, (row.scheduled for row in rows), fill=True, color=SKY, alpha=0.4, label=name
        )
    name = "agents needed" if planned else "agents"
    _steps(ax, results, rows, servers, fill=True, color=BLUE, alpha=0.85, label=name)
    if planned and not all(math.isnan(row.agents) for row in rows):
        _steps(
            ax, results, rows, (row.agents for row in rows), color=INK, linewidth=1.3, label="were on duty"
        )
    if (marked := np.array([bool(row.missed) for row in rows])).any():
        style: dict[str, Any] = {"color": ORANGE, "markeredgecolor": "white", "markersize": 6}
        ax.plot(_middles(results, rows)[marked], servers[marked], "o", label="misses a target", **style)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _calls(ax: Axes, results: PlanResults, rows: list[Row]) -> None:
    _steps(ax, results, rows, (row.calls for row in rows), fill=True, color=GREY, alpha=0.6)


def day(results: PlanResults, canvas: Canvas) -> None:
    (top, bottom), (_, rows) = canvas.subplots(2, sharex=True, height_ratios=[2, 1]), busiest_day(results)
    _agents(top, results, rows)
    _calls(bottom, results, rows)
    top.set_ylabel("agents")
    bottom.set(ylabel=f"calls in {time_shown(results.interval_length)}", xlabel="time of day")
    _hours(bottom, TICKS_PER_INCH * canvas.get_figwidth())
    legend(canvas, [top])


def week(results: PlanResults, canvas: Canvas) -> None:
    """The days side by side; or, on a phone, one below another, each with its agents beside its calls."""
    days, narrow = results.days[:MOST_DAYS], _is_narrow(canvas)
    if narrow:
        agents, calls = canvas.subplots(len(days), 2, sharex=True, sharey="col", width_ratios=[3, 2]).T
        calls[0].set_title("calls")
    else:
        agents, calls = canvas.subplots(2, len(days), sharex=True, sharey="row")
        agents[0].set_ylabel("agents")
        calls[0].set_ylabel(f"calls in {time_shown(results.interval_length)}")
    for first, second, (name, rows) in zip(agents, calls, days, strict=True):
        first.set_title(label(name, 15))
        _agents(first, results, rows)
        _calls(second, results, rows)
        for ax in (first, second):
            ax.tick_params(axis="x", labelrotation=90)
    _hours(calls[0], 5 if narrow else max(24 // len(days), 4))
    legend(canvas, list(agents))


def service(results: PlanResults, canvas: Canvas) -> None:
    """Each measure through one day: with the carry-over, as a steady queue, and in the replay."""
    names, titles, (_, rows) = drawn_measures(results), measure_titles(results), hardest_day(results)
    axes, x = canvas.subplots(len(names), sharex=True, squeeze=False)[:, 0], _middles(results, rows)
    targets = {target.measure: target for target in results.aims.limits}
    for ax, name in zip(axes, names, strict=True):
        judged = _finite(row.carried.of(name) for row in rows)
        scale = 1.0
        if name == "mean_actual_wait":
            unit = fitting_unit(float(np.nanmax(judged, initial=0)))
            scale = SECONDS[unit]
            ax.set_title(f"{titles[name]} ({UNIT_NAMES[unit]})")
        else:
            ax.set_title(titles[name])
            ax.yaxis.set_major_formatter(PercentFormatter(1))
        if results.whole_day:
            _steps(ax, results, rows, judged / scale, color=BLUE, linewidth=2, label="with the carry-over")
        if results.head_counts != "whole-day":
            steady = (row.of(name) / scale for row in rows)
            _steps(ax, results, rows, steady, color=GREY, linewidth=1, label="as a steady queue")
        if results.replay.runs:
            values, errors = (
                _finite(row.replay.of(key) / scale if row.replay else math.nan for row in rows)
                for key in (name, f"{name}_se")
            )
            ax.errorbar(
                x, values, 2 * errors, fmt="o", color=INK, markersize=2.5, linewidth=0.8, label="replay"
            )
        if target := targets.get(name):
            ax.axhline(target.limit / scale, color=ORANGE, linestyle="--", linewidth=1, label="target")
            if (marked := np.array([target.name in row.missed for row in rows])).any():
                ax.plot(x[marked], judged[marked] / scale, "o", color=ORANGE, markersize=7, label="miss")
    axes[-1].set_xlabel("time of day")
    _hours(axes[-1], TICKS_PER_INCH * canvas.get_figwidth())
    legend(canvas, list(axes), 5)


def _panels(canvas: Canvas, count: int) -> list[Axes]:
    """Side by side, or on a phone one below another."""
    shape = (count, 1) if _is_narrow(canvas) else (1, count)
    return list(canvas.subplots(*shape, squeeze=False).flat)


def backtest(results: PlanResults, canvas: Canvas) -> None:
    test, titles = results.backtest, measure_titles(results)
    axes, calls = _panels(canvas, len(test.compared)), np.array([row.calls for row in test.intervals])
    for ax, (name, overall) in zip(axes, test.compared.items(), strict=True):
        predicted = [row.of(name).predicted for row in test.intervals]
        observed = [row.of(name).observed for row in test.intervals]
        sizes = 3 + 30 * calls / calls.max()
        ax.scatter(predicted, observed, sizes, BLUE, alpha=0.4, linewidths=0, label="an interval")
        style: dict[str, Any] = {"color": ORANGE, "markeredgecolor": "white", "markersize": 9}
        ax.plot(overall.predicted, overall.observed, "D", label="all calls together", **style)
        on_the_line = overall.predicted, overall.predicted
        ax.axline(on_the_line, slope=1, color=INK, linewidth=1, label="perfect agreement")
        ax.set(title=titles[name], xlabel="predicted", ylabel="observed")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    legend(canvas, axes)


def laws(results: PlanResults, canvas: Canvas) -> None:
    model = results.model
    assert model.service_curve is not None
    axes = _panels(canvas, 2 if model.patience_curve else 1)
    x, unit = model.service_curve.x, fitting_unit(model.service_curve.x[-1])
    axes[0].plot(x / SECONDS[unit], model.service_curve.sf, color=BLUE, label="used in the plan")
    axes[0].plot(x / SECONDS[unit], np.exp(-x / model.service_mean), ":", color=INK, label="exponential")
    axes[0].set(title="Calls still being handled", xlabel=f"{UNIT_NAMES[unit]} since the answer")
    if curve := model.patience_curve:
        ax, unit = axes[1], fitting_unit(curve.x[-1])
        x, reach = curve.x / SECONDS[unit], model.patience_reach / SECONDS[unit]
        low, high = np.clip([curve.observed - 2 * curve.se, curve.observed + 2 * curve.se], 0, 1)
        ax.fill_between(x, low, high, color=ORANGE, alpha=0.35, linewidth=0, label="what the log shows")
        ax.plot(x, curve.sf, color=BLUE)
        ax.plot(x, np.exp(-curve.x / model.patience_mean), ":", color=INK)
        ax.axvspan(reach, x[-1], color=GREY, alpha=0.15, linewidth=0, label="past the data")
        ax.set(title="Callers still willing to wait", xlabel=f"{UNIT_NAMES[unit]} waited")
    for ax in axes:
        ax.set_ylim(0, 1.02)
        ax.margins(x=0)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(canvas, axes)
