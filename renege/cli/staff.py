"""`renege staff`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from crosscheck.provenance import framed
from renege.cli import options as o
from renege.cli.log_options import TableOptions
from renege.cli.reporting import write
from renege.cli.terminal import Output, late_progress, listing, note, table, wrapped

if TYPE_CHECKING:
    from queueplan import Plan
    from reports.staff.results import PlanResults

OWN_AGENTS = ""  # the value of a --roster that names no table
WaitOf = Annotated[str | None, o.option("Whose mean wait a table of totals holds: all or served.", "WHOSE")]


@dataclass(frozen=True)
class StaffOptions:
    """Each field is an argument of `renege.staff`."""

    service_level: Annotated[
        str | None, o.option("Target: the least share of all calls answered --within a time.", "SHARE")
    ] = None
    within: Annotated[str | None, o.option("The time for the service level, as in 20s.", "TIME")] = None
    max_abandon: Annotated[str | None, o.option("Target: the largest share abandoned.", "SHARE")] = None
    max_wait: Annotated[str | None, o.option("Target: the longest mean wait of all callers.", "TIME")] = None
    max_utilisation: Annotated[
        str | None, o.option("Target: the largest share of time that agents are busy.", "SHARE")
    ] = None
    max_blocked: Annotated[
        str | None, o.option("Target: the largest share who find the --room full.", "SHARE")
    ] = None
    arrival_rate: Annotated[
        str | None, o.option("For one queue: its arrivals, as in 1.5, 10/3 or 100/30min.", "RATE")
    ] = None
    service: Annotated[
        str | None, o.option("The law of a service time, as in 3min or 'lognormal(mean=3min, cv=1)'.", "LAW")
    ] = None
    patience: Annotated[
        str | None, o.option("The law of patience, as in 5min or never. A file may show it.", "LAW")
    ] = None
    interarrival: Annotated[
        str | None, o.option("For one queue: the law of the gaps between arrivals.", "LAW")
    ] = None
    room: Annotated[float | None, o.option("For one queue: the number of places to wait.", "N")] = None
    servers: Annotated[str | None, o.option("For one queue with no target: predict with these.", "N")] = None
    interval: Annotated[str | None, o.option("The length of an interval. For a log, 30min.", "TIME")] = None
    volume: Annotated[str, o.option("A factor on the calls, as in 1.2 or +20%.", "FACTOR")] = "1"
    handling: Annotated[
        str | None, o.option("A change of the handling times, as in +10%, +20s or 4min.", "CHANGE")
    ] = None
    shrinkage: Annotated[str | None, o.option("The share of scheduled time off the phones.", "SHARE")] = None
    whole_day: Annotated[
        bool, typer.Option("--whole-day", help="Meet the targets with the carry-over between intervals.")
    ] = False
    shift_end: Annotated[
        str | None,
        o.option("What a busy agent does as a shift ends: finish (the default) or handover.", "RULE"),
    ] = None
    target_over: Annotated[
        str | None, o.option("Over what the targets hold: interval (the default), day or all.", "WHAT")
    ] = None
    wait_of: WaitOf = None
    jobs: Annotated[int | None, o.option("The number of processes. By default, one for each core.", "N")] = (
        None
    )


class StaffCommand(TyperCommand):
    """Lets --roster stand without a value, which Typer's options cannot."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = []
        for word, following in zip(args, [*args[1:], "--"], strict=False):
            alone = word == "--roster" and following.startswith("-")
            words.append(f"--roster={OWN_AGENTS}" if alone else word)
        return super().parse_args(ctx, words)


def staff(
    file: Annotated[
        str | None,
        typer.Argument(
            help="A table of intervals, a log of calls, or a TOML file of classes.", metavar="[FILE]"
        ),
    ] = None,
    *,
    given: StaffOptions,
    roster: Annotated[
        str | None,
        o.option("Judge the file's own agents against the targets, or those of this table.", "[ROSTER]"),
    ] = None,
    roster_layout: Annotated[str | None, o.option("The layout of that table.", "LAYOUT")] = None,
    replays: Annotated[
        int | None, o.option("How often to simulate the plan's days; 0 for never.", "N")
    ] = None,
    out: Annotated[
        str | None,
        o.option("Write a report into this folder, or the plan as a new .xlsx or .csv file.", "PATH"),
    ] = None,
    output: Output,
    reading: TableOptions,
) -> None:
    """Find the least head count that meets the targets, for one queue or for each interval of a file.

    With no target, predict the measures for the agents that are given. A share may be 0.8, 80 or 80%.
    """
    from queueplan import ClassStaffing, Plan, Request
    from queueplan.classes import has_classes
    from renege.staffing import answer, read_roster
    from reports.staff import classes, saving, tables, words
    from reports.staff.results import PlanResults, typed

    if file is None and roster:  # as in `staff --roster FILE`
        file, roster = roster, OWN_AGENTS
    if out is not None:
        saving.check_out(Path(out), of_classes=has_classes(file))
    arguments = asdict(given)
    for keyword in ("service", "patience", "interarrival"):
        arguments[keyword] = arguments[keyword] and o.law_of(arguments[keyword])
    request = Request(**arguments, roster=roster is not None, unit=reading.unit)
    with late_progress("Planning") as update:
        result = answer(file, request, reading, update, read_roster(roster or None, roster_layout, reading))
    if isinstance(result, Plan):
        with late_progress("Solving whole days") as update:
            result.judge.result(update)
        data = result.to_dict(result.replay(replays), result.backtest())
    else:
        data = result.to_dict()
    results = framed("staff", data, o.command())
    if isinstance(result, ClassStaffing):
        paragraphs = [wrapped(classes.verdict(results)), *map(table, classes.tables(results))]
        whole = classes.for_programs(results)
    else:
        shown = typed(results)
        whole = saving.for_spreadsheet(shown)
        if isinstance(shown, PlanResults):
            assert isinstance(result, Plan)
            paragraphs = _plan_paragraphs(result, shown)
        else:
            paragraphs = [wrapped(words.queue_verdict(shown)), table(tables.head_counts(shown))]
    if out is not None and saving.is_one_file(Path(out)):
        saving.write_one_file(results, Path(out))
        note(f"Wrote {out}")
    elif out is not None:
        write(results, Path(out), given.jobs)
    for lead, texts in (("Note: ", results["notes"]), ("Caution: ", results["cautions"])):
        paragraphs.append("\n".join(wrapped(text, lead) for text in texts))
    columns = {column.title: [row[i] for row in whole.rows] for i, column in enumerate(whole.columns)}
    output.show({key: results[key] for key in data}, columns, lambda: paragraphs)
    for caution in results["cautions"] if output.as_json or output.as_csv else ():
        note(f"Caution: {caution}")


def _plan_paragraphs(plan: "Plan", shown: "PlanResults") -> list[str]:
    from reports.staff import tables, words

    paragraphs = [
        wrapped(words.plan_verdict(shown)),
        "\n".join(wrapped(text, "Read: ") for text in shown.how),
        table(tables.brief_plan(shown, narrow=True)),
    ]
    if shown.aims.over == "day" and len(shown.days) > 1:
        paragraphs.append(table(tables.days(shown)))
    title, rows = plan.summary()
    tests = [("Replay", shown.replay.verdict), ("Back-test", shown.backtest.verdict)]
    totals = listing(title, [row for row in rows if row[0] not in ("note", "caution")])
    return [*paragraphs, totals, listing("Tests of the plan", tests)]
