"""What a study compares: its symbols, measures and approximations, and the rules of its ranking."""

from crosscheck.studies import differences, noise, ranking
from crosscheck.studies.kendall import Notation, Role
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.reasons import listed
from queuemodel.measures import Measure
from reports.common import IN_ORDER, WAITS, capital, typeset
from reports.document import Block, Column, Points, Symbols, Table
from reports.drawing import label
from reports.prose import Text, prose

MOST_LAWS = 12  # that are spelt out for one role; tables/queues.csv has the rest
LONGEST_LAW = 120  # characters
MANY_APPROXIMATIONS = 7  # from which their table is closed on the page

DAY = (
    "In a day, the arrival rate and the number of servers change by period. A customer counts in the period "
    "in which they arrive, and a time average in the period in which the time passes. Each period is ranked "
    "as a queue of its own, and is written as the steady queue with its rate and servers."
)
CLASSES = (
    "Classes have Poisson arrivals and share the servers. Each is ranked as a queue of its own, and is "
    "written with its own laws and its own part of the load."
)
RULE = {
    (
        "shift_end",
        "finish",
    ): "Under the rule finish, a server whose shift ends finishes as overtime.",
    ("shift_end", "handover"): "Under the rule handover, when a shift ends the first to come free go.",
    ("cyclic", False): "A day that is not cyclic starts empty, and its last servers stay until nobody waits.",
    ("cyclic", True): "A cyclic day repeats for ever.",
    (
        "order",
        "priority",
    ): "Under priority, a free server takes the earliest class that waits.",
    ("order", "arrival"): "In order of arrival, a free server takes whoever has waited longest.",
}
RULES = Points(
    [
        (
            "Errors.",
            "An error is the approximation's value less the reference. A number is ranked by the size of its "
            "relative error, and a curve by its largest absolute error at the study's points.",
            None,
        ),
        (
            "Ranks.",
            "Each pair is compared by its median errors on the queues where both apply, and a failure counts "
            "as the worst of errors. A rank is 1 more than the number of rivals that do better.",
            None,
        ),
        (
            "References near 0.",
            f"A relative error is not ranked where the reference is under {differences.RESOLVED:g} times its "
            f"own error, or is below both {ranking.NEAR_ZERO:g} (for a time, in mean services) and "
            f"{ranking.SHARE_OF_LARGEST:.0%} of the study's largest.",
            None,
        ),
    ]
)
NOISE = Points(
    [
        (
            "Ties.",
            f"The simulated references are redrawn {noise.DRAWS} times within their standard errors. An "
            "approximation does better than another only if it does so every time, and otherwise they tie. "
            "A winner does better than every rival.",
            None,
        ),
        (
            "Noise.",
            f"An error is within the noise if it is at most {differences.NOISE:g} standard errors "
            f"({differences.CURVE_NOISE:g} at every point of a curve). The true error may then be 0, or "
            "twice that bound.",
            None,
        ),
    ]
)


def blocks(result: StudyResult, notation: Notation, measures: list[Measure]) -> list[Block]:
    known = {name for case in result.cases if case.truth for name in case.truth.measures}
    measures = [each for each in measures if each.name in known]
    meanings = [(typeset(f"{capital(m.title)}:"), typeset(f"{m.meaning}."), None) for m in measures]
    found: list[Block] = [*_models(result), _symbols(notation), Points(meanings)]
    if result.approximations:
        simulated = any(row.truth and not row.exact for row in result.rows)
        found += [_catalogue(result), Points([*RULES.items, *NOISE.items]) if simulated else RULES]
    return found


def _models(result: StudyResult) -> list[Block]:
    """The rules of each kind of model in the study."""
    models = [case.model for case in result.cases if case.model]
    days, classes = ([model for model in models if key in model] for key in ("period", "class"))
    said = [] if len(classes) == len(result.cases) else [IN_ORDER]
    units = {case.model.get("unit") if case.model else case.queue.unit for case in result.cases}
    unit = units.pop() if len(units) == 1 else None
    said += [
        WAITS,
        f"All times are in {unit}." if unit else "All times are in the unit of the model's own laws.",
    ]
    paragraphs = [said]
    if days:
        rules = dict.fromkeys((key, day[key]) for key in ("shift_end", "cyclic") for day in days)
        paragraphs.append([DAY, *(RULE[rule] for rule in rules)])
    if classes:
        paragraphs.append([CLASSES, *dict.fromkeys(RULE["order", each["order"]] for each in classes)])
    return [typeset(" ".join(sentences)) for sentences in paragraphs]


def _symbols(notation: Notation) -> Symbols:
    limited = any(queue.room is not None for queue in notation.queues)
    kendall = prose(
        "Kendall's notation: the law of the gap $A$ between arrivals, that of a service time $B$, the number "
        "$n$ of servers, "
        + ("the number $r$ of places to wait if it is limited, " if limited else "")
        + "and the law of the patience $R$ if anyone leaves. {laws}",
        laws=laws(notation),
    )
    items: list[tuple[str, Text]] = [(r"A/B/n/r{+}R" if limited else r"A/B/n{+}R", kendall)]
    load = prose(r"The load per server, $\lambda\,\mathrm{E}[B]/n$, before anyone leaves.")
    items += [(r"\lambda", "The arrival rate."), (r"\rho", load)]
    for each in notation.parameters[:-1]:
        gloss = ": the standard deviation over the mean" if each.title.startswith("cv") else ""
        items.append((each.tex, f"The {each.title}{gloss}."))
    return Symbols(items)


def laws(notation: Notation) -> str:
    """What the letters of the notation stand for."""
    roles = [notation.service, notation.patience]
    if any(queue.interarrival for queue in notation.queues):
        roles.insert(0, notation.arrivals)
    return " ".join(filter(None, map(_letters, roles)))


def _letters(role: Role) -> str:
    said = []
    for symbol, used in role.meanings.items():
        if len(used) > 1:
            kinds = listed(list(dict.fromkeys(law.kind for law in used)), "or")
            fixed = [key for key in ("mean", "cv") if len({getattr(law, key) for law in used}) == 1]
            given = listed([f"{key} {getattr(used[0], key):.4g}" for key in fixed])
            said.append(f"{symbol} is {kinds}" + (f" with {given}" if given else ""))
        elif symbol:
            said.append(f"{symbol} is {label(used[0].text, LONGEST_LAW)}")
    if len(said) > MOST_LAWS:
        said[MOST_LAWS:] = ["tables/queues.csv has the rest"]
    return f"{capital(role.title)}: {'; '.join(said)}." if said else ""


def _catalogue(result: StudyResult) -> Table:
    rows = [
        [name, each.title, each.citation or "the user", each.assumptions]
        for name, each in result.approximations.items()
    ]
    columns = [Column("approximation"), Column("what it is"), Column("source"), Column("assumptions")]
    return Table("catalogue", "The approximations.", columns, rows, folded=len(rows) >= MANY_APPROXIMATIONS)
