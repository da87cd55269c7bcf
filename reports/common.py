"""The parts that several kinds of report share."""

import math
import re
from collections.abc import Iterable

from crosscheck.provenance import Results
from crosscheck.studies.outcomes import QueueFacts
from crosscheck.studies.stored import from_data
from reports.document import Column, Points, Printed, Section, Table
from reports.drawing import label
from reports.numbers import digits, with_interval
from reports.prose import Math, Prose

FOLDED_FROM = 25  # rows, from which a table of details is closed on the page
_SYMBOL = re.compile(r"(P\([WR] [^)]*\)|min\(W, R\)|\b[WRx]\b)")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def typeset(text: str) -> Prose:
    """A sentence of ours about W, R and x, with those symbols and their probabilities as formulas."""
    pieces = _SYMBOL.split(text)  # the symbols are at the odd places
    return Prose(tuple(Math(_tex(piece)) if k % 2 else piece for k, piece in enumerate(pieces) if piece))


def _tex(symbol: str) -> str:
    commands = {"P(": r"\mathrm{P}(", "|": r"\mid", "min": r"\min", "≤": r"\leq"}
    for plain, command in commands.items():
        symbol = symbol.replace(plain, command)
    return symbol


IN_ORDER = (
    "Customers are served in order of arrival, and arrivals are Poisson unless a law is given for their gaps."
)
WAITS = (
    "W is the offered wait: the time that an arrival would wait for service if they never left. R is their "
    "patience, and they leave unserved if it is less than W."
)
MODEL = typeset(f"{IN_ORDER} {WAITS} All times are in the unit of the queue's own laws.")
QUANTITY = typeset(
    "The quantity compared is P(W > x | W > 0), the conditional tail of the offered wait W: the time that "
    "an arrival would wait for service if they never left. Arrivals are Poisson and are served in order. "
    "All times are in the unit of the queue's own laws."
)


def estimate_cells(value: float, error: float) -> tuple[Printed | float, Printed | float]:
    """An estimate and its standard error, for two columns. The estimate ends where its error does."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return value, error
    texts = with_interval(value, error) if error else (f"{value:g}", "0")
    return Printed(value, texts[0]), Printed(error, texts[1])


def queues_table(named: Iterable[tuple[str, QueueFacts | Results]]) -> Table:
    """The queues, typed or as stored. Arrivals and room have columns only if some queue sets them."""
    queues = [(name, q if isinstance(q, QueueFacts) else from_data(QueueFacts, q)) for name, q in named]
    number = digits(6)
    columns = [
        Column("queue"),
        Column("arrival rate", number),
        Column("service"),
        Column("mean service", number),
    ]
    columns += [Column("patience"), Column("mean patience", number), Column("servers", number)]
    columns.append(Column("load", digits(4)))
    rows: list[list[object]] = [
        [name, q.arrival_rate, label(q.service, 200), q.service_mean, label(q.patience, 200), q.patience_mean,
         q.servers, q.load]
        for name, q in queues
    ]  # fmt: skip
    if any(q.interarrival for _, q in queues):
        columns.append(Column("gaps between arrivals"))
        rows = [
            [*row, label(q.interarrival or "exponential", 200)]
            for row, (_, q) in zip(rows, queues, strict=True)
        ]
    if any(q.room is not None for _, q in queues):
        columns.append(Column("places to wait", number))
        rows = [
            [*row, math.inf if q.room is None else q.room] for row, (_, q) in zip(rows, queues, strict=True)
        ]
    caption = "The queues. The load is per server, before anyone leaves."
    return Table("queues", caption, columns, rows, folded=len(rows) >= FOLDED_FROM)


def reproduction(results: Results, seeds: str) -> Section:
    provenance = results["provenance"]
    versions = ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())
    items = [
        ("Command.", provenance["command"]),
        ("Seeds.", seeds),
        ("Versions.", f"{versions}; run on {provenance['date']}."),
        (
            "Data.",
            "results.json holds every number, and the command 'renege report results.json' draws this page "
            "from it again. The folders tables and figures hold CSV, LaTeX, SVG and PDF files, and "
            "report.tex is this page as an article.",
        ),
    ]
    return Section("Reproducing this report", [Points([(lead, text, None) for lead, text in items])])
