"""The report of a log of waits."""

from functools import partial

from crosscheck.provenance import Results
from reports import common
from reports.document import Block, Column, Document, Figure, Points, Section, Table, Tone
from reports.fit import figures
from reports.fit.figures import with_unit
from reports.numbers import counted, digits, fixed, percent, whole

MOST_DRAWN = 8  # groups
MOST_BAD_ROWS = 1000
TOPICS = {
    "root": "Is there a fit?",
    "patience": "Is patience exponential?",
    "given patience": "Does the patience given suit the log?",
    "agreement": "Does the fit agree with Kaplan-Meier?",
    "reach": "How far do the data reach?",
    "size": "Are there enough waits?",
    "drift": "Is the load steady?",
    "blocks": "Do the intervals hold?",
}
MEANING = (
    "The offered wait is how long a customer would have had to wait for service had they never left. A log "
    "shows it only for those who stayed, so its plain waits understate it. Every share here is among the "
    "customers who had to wait. Intervals are for 95%, and allow for correlated waits; they measure "
    "sampling error only, and not how well the fitted family suits the data."
)


def document(results: Results) -> Document:
    verdict, tone = headline(results)
    sections = [
        Section("Can it be trusted?", [findings(results)]),
        Section("How long would people have had to wait?", [MEANING, *_tail_blocks(results)]),
        Section("How patient are they?", _patience_blocks(results)),
    ]
    if results["groups"]:
        sections.append(Section(f"By {results['by']}", _group_blocks(results)))
    sections.append(Section("The rows of the log", _row_blocks(results)))
    sections.append(common.reproduction(results, f"{results['seed']}, for the resampling of blocks."))
    return Document(f"Waits and patience in {results['file']}", verdict, tone, sections)


def timed(results: Results, time: float | str | None) -> str:
    """A time with its unit."""
    return "unknown" if time is None else f"{digits(4)(float(time))} {results['unit']}".strip()


def headline(results: Results) -> tuple[str, Tone]:
    """The answer in a few sentences."""
    text = f"Of {counted(results['customers'], 'customer')}, {results['waited']:,} waited"
    text += ". " if results["abandoned"] is None else f" and {results['abandoned']:,} of those left. "
    if results["abandoned"]:
        low, high = (timed(results, limit) for limit in results["patience_interval"])
        text += f"Mean patience is {timed(results, results['patience_estimate'])} ({low} to {high}). "
    if results["no_root"]:
        return f"{text}The family {results['family']} has no fit to this log.", "bad"
    median, late = (timed(results, results["offered_wait"][key]) for key in ("median", "p90"))
    text += (
        f"By the fit, half of those who waited would have had to wait over {median} to be served, and one "
        f"in ten over {late}. "
    )
    text += "" if results["unit"] else "Times are in the log's own unit, which --unit names. "
    if doubts := sum(not finding["ok"] for finding in results["findings"]):
        return (
            f"{text}There is cause for caution in {doubts} of the {len(results['findings'])} checks below.",
            "caution",
        )
    return f"{text}All checks below pass.", "good"


def findings(results: Results) -> Points:
    return Points(
        [
            (
                TOPICS.get(f["topic"], f"{f['topic'].capitalize()}."),
                f["text"],
                "good" if f["ok"] else "caution",
            )
            for f in results["findings"]
        ]
    )


def parameters(results: Results) -> str:
    """The fitted family in one sentence."""
    listed = ", ".join(
        f"{name} {timed(results, value) if 'scale' in name else f'{float(value):.5g}'}"
        for name, value in (results["parameters"] or {}).items()
    )
    patience = results["patience"] or "exponential, estimated from the log"
    return f"{results['title']}{f': {listed}' if listed else ''}. Patience: {patience}."


def tail_table(results: Results) -> Table:
    titles = {
        "conditional_sf": results["family"],
        "conditional_sf_low": "95% from",
        "conditional_sf_high": "95% to",
        "kaplan_meier_sf": "Kaplan-Meier",
        "kaplan_meier_sf_se": "its s.e.",
        "direct_sf": "eq. 9",
        "gamma_mle_sf": "gamma by likelihood",
    }
    series = [results[key] or [None] * len(results["x"]) for key in ("x", *titles, "at_risk")]
    columns = [Column(with_unit(results, "x") if results["unit"] else "x", digits(6))]
    columns += [Column(title, fixed(4)) for title in titles.values()] + [Column("still waiting", whole)]
    caption = (
        "The share whose offered wait exceeds x. Kaplan-Meier assumes no family and no law of patience. "
        "Eq. 9 divides the share of actual waits above x by the chance of staying that long, and can pass "
        "1 by chance."
    )
    return Table("tail", caption, columns, list(zip(*series, strict=True)))


def groups_table(results: Results) -> Table:
    rows = [
        [name, group["customers"], group["waited"], group["abandoned"], group["patience_estimate"],
         *group["patience_interval"], group["shape"], group["scale"], group["offered_wait"]["median"],
         group["offered_wait"]["p90"], ", ".join(f["topic"] for f in group["findings"] if not f["ok"])]
        for name, group in results["groups"].items()
    ]  # fmt: skip
    columns = [Column(results["by"]), *(Column(title, whole) for title in ("customers", "waited", "left"))]
    titles = (
        "mean patience",
        "95% from",
        "95% to",
        "shape",
        "scale",
        "median offered wait",
        "90th percentile",
    )
    columns += [*(Column(title, digits(4)) for title in titles), Column("caution on")]
    return Table("groups", with_unit(results, "Patience and offered wait by group") + ".", columns, rows)


def rows_table(results: Results) -> Table:
    counts = results["reading"]["rows"]
    rows = [("waited, and used in the fit", counts["used"]), ("did not wait", counts["did_not_wait"])]
    rows += [(f"ignored: {reason}", count) for reason, count in counts["ignored"].items()]
    rows += [("bad", counts["bad"]), ("all", counts["total"])]
    columns = [Column("rows"), Column("count", whole), Column("share", percent)]
    return Table(
        "rows", "What became of every row.", columns, [[*row, row[1] / counts["total"]] for row in rows]
    )


def _tail_blocks(results: Results) -> list[Block]:
    caption = (
        "The fitted tail with its 95% band, over Kaplan-Meier with its own. The right panel shows the same "
        "on a logarithmic scale. In the grey part too few were still waiting, so the fit extrapolates."
    )
    figure: list[Block] = (
        [Figure("tail", caption, partial(figures.tail, results), 3.9)] if results["waited"] else []
    )
    return [*figure, results["no_root"] or parameters(results), tail_table(results)]


def _patience_blocks(results: Results) -> list[Block]:
    if results["abandoned"] is None:
        return ["The log does not say who left, so the patience that was given could not be checked."]
    if not results["abandoned"]:
        return ["Nobody left while waiting, so the log sets no limit on patience."]
    hazard = results["hazard"]
    rows = list(
        zip(
            hazard["edges"],
            hazard["edges"][1:],
            *(hazard[k] for k in ("abandoned", "rate", "low", "high")),
            strict=False,
        )
    )
    columns = [
        Column(with_unit(results, "waited from"), digits(4)),
        Column("to", digits(4)),
        Column("left", whole),
    ]
    columns += [Column(title, digits(3)) for title in ("rate of leaving", "95% from", "95% to")]
    caption = (
        "The share still willing to wait, and the rate at which those who wait leave. Exponential patience "
        "would follow the dashed lines."
    )
    return [
        "Mean patience is the total time spent waiting over the number who left (eq. 10 of Lee and Wang, "
        "2010). It is a true mean only if the rate of leaving does not change during the wait.",
        Figure("patience", caption, partial(figures.patience, results), 3.7),
        Table(
            "hazard", "The hazard of patience: departures for each unit of time spent waiting.", columns, rows
        ),
    ]


def _group_blocks(results: Results) -> list[Block]:
    groups = results["groups"]
    largest = sorted(groups, key=lambda name: -groups[name]["waited"])[:MOST_DRAWN]
    drawn = {name: group for name, group in groups.items() if name in largest and group["waited"]}
    some = "" if len(groups) <= MOST_DRAWN else f" The {MOST_DRAWN} largest groups are drawn."
    caption = f"Each group's fitted tail (line) over Kaplan-Meier (faint steps), and its patience.{some}"
    doubts = [[name, f["text"]] for name, group in groups.items() for f in group["findings"] if not f["ok"]]
    blocks: list[Block] = [groups_table(results)]
    blocks += (
        [Figure("groups", caption, partial(figures.groups, results | {"groups": drawn}), 3.9)]
        if drawn
        else []
    )
    if doubts:
        blocks.append(
            Table(
                "cautions",
                "The cautions, by group.",
                [Column(results["by"]), Column("caution")],
                doubts,
                grouped=True,
            )
        )
    return blocks


def _row_blocks(results: Results) -> list[Block]:
    reading = results["reading"]
    blocks: list[Block] = [f"Data: {results['credit']}"] if results["credit"] else []
    blocks += [" ".join(reading["how"]), rows_table(results)]
    if bad := [[row["line"], row["value"], row["reason"]] for row in reading["bad"][:MOST_BAD_ROWS]]:
        caption = "The bad rows" if len(bad) == reading["rows"]["bad"] else f"The first {len(bad):,} bad rows"
        columns = [Column("line", fixed(0)), Column("value"), Column("why")]
        blocks.append(Table("bad-rows", f"{caption}. None of them was used.", columns, bad))
    return blocks
