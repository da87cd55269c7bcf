"""The parts that several kinds of report share."""

from collections.abc import Iterable

from crosscheck.provenance import Results
from reports.document import Column, Points, Section, Table
from reports.drawing import label
from reports.numbers import digits

QUANTITY = (
    "The quantity compared is P(W > x | W > 0), the conditional tail of the offered wait W: the time that "
    "an arrival would wait for service if they never left. Arrivals are Poisson and are served in order. "
    "All times are in the unit of the queue's own laws."
)


def queues_table(named: Iterable[tuple[str, Results]]) -> Table:
    number = digits(6)
    columns = [
        Column("queue"),
        Column("arrival rate", number),
        Column("service"),
        Column("mean service", number),
    ]
    columns += [
        Column("patience"),
        Column("mean patience", number),
        Column("servers", number),
        Column("load", digits(4)),
    ]
    rows = [
        [name, q["arrival_rate"], label(q["service"], 200), q["service_mean"], label(q["patience"], 200),
         q["patience_mean"], q["servers"], q["load"]]
        for name, q in named
    ]  # fmt: skip
    return Table("queues", "The queues. The load is per server, before anyone leaves.", columns, rows)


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
            "from it again. The folders tables and figures hold CSV, LaTeX, SVG and PDF files.",
        ),
    ]
    return Section("Reproducing this report", [Points([(lead, text, None) for lead, text in items])])
