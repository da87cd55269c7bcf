"""The report of the study of days: that of a comparison, ending in when a steady queue is good enough."""

import itertools
from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure as Canvas

from crosscheck.provenance import Results
from crosscheck.studies.days import (
    GOOD_ENOUGH,
    PERIODS,
    SAFETY,
    STEADY,
    WITHIN,
    DayErrors,
    best,
    day_errors,
    median_error,
    share_good_enough,
)
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import boards
from crosscheck.studies.stored import from_data
from reports import study
from reports.document import Column, Document, Figure, Section, Table
from reports.drawing import COLOURS, INK, legend, logarithmic, panels
from reports.numbers import digits, fixed, percent, whole

RELIABLE = 0.9  # the share of a regime's days on which an approximation must be good enough, to be advised
POINTS = 100  # percentage points in a share of 1


def document(results: Results) -> Document:
    result = from_data(StudyResult, results)
    report = study.drawn(result, boards(result), results)
    if not (days := day_errors(result)):
        return report
    introduction = (
        "Each day repeats for ever, with a sine for its arrival rate and exponential service. It has "
        f"{PERIODS} periods, and one with the offered load R has R + {SAFETY:g} √R servers, rounded up. "
        "Times are in mean services, so a cycle of 180 is a day of 12 hours with services of 4 minutes, and "
        "one of 24 has services of half an hour. The swing is the sine's amplitude as a share of its "
        f"mean. A day's error is the largest, over its periods, in the share served within {WITHIN:g}, in "
        "percentage points. An approximation is good enough for a day if that is at most "
        f"{POINTS * GOOD_ENOUGH:g}. A steady queue for each period is the approximation {STEADY}."
    )
    caption = "The median error of a day against the length of its cycle. The dashed line is good enough."
    figure = Figure("good-enough", caption, partial(_draw, days), 3.6)
    ending = Section(
        "When a steady queue is good enough", [introduction, figure, _table(days), _conclusion(days)]
    )
    verdict = f"{_conclusion(days)} {report.verdict}" if report.tone != "bad" else report.verdict
    return replace(report, verdict=verdict, sections=[*report.sections, ending])


def _regimes(days: list[DayErrors]) -> dict[tuple[float, float], list[DayErrors]]:
    """The days of each cycle and swing."""

    def regime(day: DayErrors) -> tuple[float, float]:
        return day.cycle, round(day.swing, 6)

    return {key: list(some) for key, some in itertools.groupby(sorted(days, key=regime), regime)}


def _conclusion(days: list[DayErrors]) -> str:
    good = round(share_good_enough(days, STEADY) * len(days))
    by_cycle = ", ".join(
        f"{share_good_enough([day for day in days if day.cycle == cycle], STEADY):.0%} at {cycle:g}"
        for cycle in sorted({day.cycle for day in days}, reverse=True)
    )
    return (
        "A steady queue for each period gives every period's service level to within "
        f"{POINTS * GOOD_ENOUGH:g} points on {good:,} of {len(days):,} days. By the length of the cycle in "
        f"mean services, that share is {by_cycle}."
    )


def _advice(days: list[DayErrors]) -> str:
    if share_good_enough(days, STEADY) >= RELIABLE:
        return "a steady queue"
    name, error = best(days)
    return name if error <= GOOD_ENOUGH else "the exact day"


def _table(days: list[DayErrors]) -> Table:
    columns = [
        Column("cycle", whole),
        Column("swing", digits(2)),
        Column("days", whole),
        Column("steady queue is good enough", percent),
        Column("its median error", fixed(1)),
        Column("best approximation"),
        Column("its 9 in 10 within", fixed(1)),
        Column("use"),
    ]
    rows = []
    for (cycle, swing), some in _regimes(days).items():
        name, error = best(some)
        steady = [share_good_enough(some, STEADY), POINTS * median_error(some, STEADY)]
        rows.append([cycle, swing, len(some), *steady, name, POINTS * error, _advice(some)])
    caption = (
        "What to use, over all the sizes, patiences and rules for the end of a shift. An approximation is "
        f"advised if it is good enough on {RELIABLE:.0%} of the days. Errors are in percentage points."
    )
    return Table("good-enough", caption, columns, rows, grouped=True)


def _draw(days: list[DayErrors], canvas: Canvas) -> None:
    rules, cycles = sorted({day.shift_end for day in days}), sorted({day.cycle for day in days})
    titles = [f"end of a shift: {rule}" for rule in rules]
    axes = panels(canvas, titles, 2, "cycle, in mean services", "error, in percentage points", sharey=True)
    for ax, rule in zip(axes, rules, strict=True):
        groups = [[day for day in days if (day.shift_end, day.cycle) == (rule, cycle)] for cycle in cycles]
        for colour, name in zip(itertools.cycle(COLOURS), days[0].errors):
            errors = [POINTS * median_error(group, name) for group in groups]
            ax.plot(cycles, errors, "o-", color=colour, label=f" {name}")
        ax.axhline(POINTS * GOOD_ENOUGH, color=INK, linestyle="--", linewidth=1)
        logarithmic(ax, "x")
        logarithmic(ax, "y")
        ax.set_xticks(cycles)
    legend(canvas, axes, 6)
