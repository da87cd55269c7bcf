"""The report of a log of waits: first for a manager, and in its last section for an analyst."""

from dataclasses import replace
from functools import partial

from crosscheck.provenance import Results
from reports import common
from reports.document import Bibliography, Block, Document, Figure, KeyFigures, Points, Section, Table, Tone
from reports.fit import checks, figures, profile, summary, tables, units
from reports.fit.results import FitResults, typed

MOST_CURVES = 8  # groups whose whole curves are drawn
TONES: dict[str, Tone] = {"ok": "good", "caution": "caution"}
TRUST, TECHNICAL = "Can it be trusted?", "Technical details"
PATIENCE = (
    "Patience is how long a customer is willing to wait. It is longer than the waits of those who left, "
    "because the more patient customers are served before their patience runs out. This estimate allows for "
    "that."
)
OFFERED_WAIT = (
    "The waits in a log understate the queue, because the longest are cut short when customers give up. "
    "This section estimates how long each would have had to wait for service, had they stayed."
)
SOURCES = {
    "fit": "It uses a smooth curve fitted to the log, which the checks favour.",
    "kaplan_meier": "It uses the log's own curve (Kaplan-Meier), as the checks do not favour a fitted one.",
    "unchecked": "It uses a curve fitted with the patience that was given, which this log cannot check.",
}
METHOD = (
    "The offered wait is how long a customer would have had to wait for service had they never left. Every "
    "estimate is among the customers who had to wait. Intervals are for 95%, and allow for correlated waits "
    "by resampling blocks of the log; they measure sampling error only, and not how well the fitted family "
    "suits the data. The gamma by two moments, the direct estimate and the mean patience are eqs. 7-8, 9 and "
    "10 of Lee and Wang (2010)."
)
MARGIN = "The shading is the margin of error, for 95% confidence."
NO_UNIT = "Name the unit of the waits with --unit, and the report will give a service level."
REFERENCES = [
    "Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations. Journal of "
    "the American Statistical Association 53(282), 457–481.",
    "Lee, C. and Wang, J. C. (2010). Waiting time probabilities in the M/G/1+M queue. Preprint of 29 "
    "November 2010.",
]

Listing = tuple[str, list[tuple[str, str]]]  # a title, and named values


def document(stored: Results) -> Document:
    results = typed(stored)
    shown = units.for_summary(results)
    reproduction = common.reproduction(stored, f"{results.seed}, for the resampling of blocks.")
    sections = [
        Section("What happened?", [tables.outcomes(shown), *summary.counting(shown), *_credit(shown)]),
        *([Section(f"By {profile.keys(shown)}", _profile(shown))] if shown.groups else []),
        Section("How patient are customers?", _patience(shown)),
        Section("How long would they have had to wait?", _offered_wait(shown)),
        Section(TRUST, _checks(shown)),
        Section(TECHNICAL, [*_technical(results), *reproduction.blocks, Bibliography(REFERENCES)]),
    ]
    key_figures = KeyFigures(summary.key_figures(shown))
    return Document(summary.title(shown), *summary.headline(shown), sections, key_figures=key_figures)


def brief(stored: Results) -> list[str | Table | Listing]:
    """The same report for a terminal: without figures, and with fewer tables."""
    results = typed(stored)
    shown = units.for_summary(results)
    key_figures = [(name, f"{value} ({note})") for name, value, note in summary.key_figures(shown)]
    answers = [
        (status.upper() if status == "caution" else status, f"{question} {answer}")
        for status, question, answer in checks.answered(shown)
    ]
    return [
        (summary.title(shown), key_figures),
        summary.headline(shown)[0],
        " ".join(summary.counting(shown)),
        summary.mean_patience_note(shown) if shown.abandoned else "",
        *(block for block in _offered_wait(shown) if isinstance(block, Table)),
        profile.table(shown) if shown.groups else "",
        (TRUST, answers),
        TECHNICAL,
        _reading(results),
        tables.rows(results),
        _parameters(results),
        ("The evidence of the checks", [("-", text) for _, text in checks.evidence(results)]),
        tables.tail(results),
        tables.group_fits(results) if results.groups else "",
    ]


def _reading(results: FitResults) -> str:
    """How the file was read, and what to do about its unit."""
    unit, shown = results.unit, units.for_summary(results).unit
    notes = [NO_UNIT] if not unit and results.within is None else []
    if shown != unit:
        notes.append(f"Times in this section and in JSON are in {unit}; --unit {shown} converts them.")
    return " ".join([*results.reading.how, *notes])


def _credit(results: FitResults) -> list[str]:
    return [f"Data: {results.credit}"] if results.credit else []


def _patience(results: FitResults) -> list[Block]:
    if results.abandoned is None:
        return ["The log does not say who left, so the patience that was given could not be checked."]
    if not results.abandoned:
        return ["Nobody left while waiting, so the log sets no limit on patience."]
    caption = f"The share of customers who give up if they are kept waiting this long. {MARGIN}"
    figure = Figure("giving-up", caption, partial(figures.giving_up, results), 3.0)
    return [PATIENCE, *([figure] if results.reach else []), summary.mean_patience_note(results)]


def _offered_wait(results: FitResults) -> list[Block]:
    if not results.offered_wait_within_reach:
        return [summary.NO_CURVE if results.reach else "Too few waited to say."]
    caption = f"Of those who had to wait, the share who would have been served by each time. {MARGIN}"
    return [
        f"{OFFERED_WAIT} {SOURCES['unchecked' if results.abandoned is None else results.favoured]}",
        Figure("offered-wait", caption, partial(figures.offered_wait, results), 3.0),
        *_filled(tables.offered_wait(results)),
    ]


def _profile(results: FitResults) -> list[Block]:
    return [*filter(None, [profile.extremes(results)]), profile.figure(results), profile.table(results)]


def _checks(results: FitResults) -> list[Block]:
    items = [
        (question, f"{'' if status in TONES else status.capitalize() + '. '}{answer}", TONES.get(status))
        for status, question, answer in checks.answered(results)
    ]
    return [
        "The key figures at the top are plain counts from the log. Patience and the wait that customers "
        "would have met are estimates, and these checks test them. The technical details give the "
        "evidence for each answer.",
        Points(items),
    ]


def _technical(results: FitResults) -> list[Block]:
    blocks: list[Block] = [_reading(results), tables.rows(results)]
    blocks += [*_filled(tables.bad_rows(results)), METHOD, _parameters(results)]
    blocks.append(Points([(question, text, None) for question, text in checks.evidence(results)]))
    if results.waited:
        caption = (
            "The fitted tail with its 95% band, over Kaplan-Meier with its own. The right panel has a "
            "logarithmic scale. In the grey part too few were still waiting, so the fit extrapolates."
        )
        blocks.append(Figure("tail", caption, partial(figures.tail, results), 3.9))
    blocks.append(tables.tail(results))
    if results.abandoned and results.hazard:
        caption = (
            "The share still willing to wait, and the rate at which those who wait leave. Exponential "
            "patience would follow the dashed lines."
        )
        blocks += [
            Figure("patience", caption, partial(figures.patience, results, results.hazard), 3.7),
            tables.hazard(results, results.hazard),
        ]
    if results.groups:
        blocks += [tables.group_fits(results), *_group_curves(results), tables.group_checks(results)]
        blocks += _filled(tables.group_cautions(results))
    return blocks


def _group_curves(results: FitResults) -> list[Figure]:
    groups = results.groups
    largest = sorted(groups, key=lambda name: -groups[name].waited)[:MOST_CURVES]
    drawn = {name: group for name, group in groups.items() if name in largest and group.waited}
    some = "" if len(groups) <= MOST_CURVES else f" The {MOST_CURVES} largest groups are drawn."
    more = "" if results.abandoned is None else " over Kaplan-Meier (faint steps), and its patience"
    caption = f"Each group's fitted tail{more}.{some}"
    return (
        [Figure("groups", caption, partial(figures.groups, replace(results, groups=drawn)), 3.9)]
        if drawn
        else []
    )


def _parameters(results: FitResults) -> str:
    """The fitted family in one sentence, or why there is none."""
    if results.no_root:
        return results.no_root
    listed = ", ".join(
        f"{name} {value:.5g} {results.unit if 'scale' in name or name == 'reach' else ''}".rstrip()
        for name, value in (results.parameters or {}).items()
    )
    patience = results.patience or "exponential, estimated from the log"
    return f"{results.title}: {listed}. Patience: {patience}."


def _filled(table: Table) -> list[Table]:
    return [table] if table.rows else []
