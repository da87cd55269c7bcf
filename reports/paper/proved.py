"""The part of the paper's report that sets proved enclosures beside the methods and the findings."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from crosscheck.paper.results import Bounds, Proved, Scenario
from crosscheck.studies.outcomes import Solved
from queuemodel.measures import MEASURES
from reports.document import Block, Column, Points, Section, Table
from reports.numbers import digits, fixed, tiny
from reports.paper.measures import Cases, Statements, named, printed_columns, with_service
from reports.prose import prose

ARB = (
    "Johansson, F. (2017). Arb: efficient arbitrary-precision midpoint-radius interval arithmetic. IEEE "
    "Transactions on Computers 66, 1281–1292."
)
COMPARED = ("p_wait", "p_abandon", "conditional_sf")
CLAIMED = 0.1  # the relative error that the paper claims for the gamma, on (e) to (g)
SLIP = 5  # a printed value that is this many times too small has slipped a decimal place


def sections(cases: Cases) -> list[Section]:
    """None for results that were stored before there were proofs."""
    if not all(case.proved for case in cases):
        return []
    blocks: list[Block] = [
        prose(
            "An enclosure is an interval that is certain to hold the true value, rounding included. Each "
            "comes from a bound on the residual of a candidate solution of [equation:volterra], or for "
            "exponential service from a closed form, in ball arithmetic (Johansson, 2017). It uses nothing "
            "from the three methods, and is for the parameters as they are written in [table:queues]. "
            "[table:proved-errors] gives each method's true error, and [table:enclosures] sets the "
            "enclosures beside the methods' values. The findings stand as follows."
        ),
        Points(_statements(cases)),
        _errors_table(cases),
        _gamma_table(cases),
        _enclosures_table(cases),
    ]
    return [Section("What is proved", blocks)]


def findings(cases: Cases) -> Statements:
    """The finding that leads to this section, if there is one."""
    if not all(case.proved for case in cases):
        return []
    text = prose(
        "Every scenario's probabilities are enclosed to a width of {width} or less "
        "([table:proved-errors]). So the gamma's errors above are theorems ([table:proved-gamma]). The "
        "findings that rest on simulation are not.",
        width=tiny(max(_of(case).width for case in cases)),
    )
    return [("The reference is proved.", text, "good")]


def _of(case: Scenario) -> Proved:
    assert case.proved is not None
    return case.proved


def _down(value: float, places: int) -> str:
    return f"{Decimal(float(value)).quantize(Decimal(10) ** -places, ROUND_FLOOR):f}"


def _up(value: float, places: int) -> str:
    return f"{Decimal(float(value)).quantize(Decimal(10) ** -places, ROUND_CEILING):f}"


def _in_full(value: float) -> str:
    """An end of an enclosure. Its shortest decimal is on the outside too."""
    return repr(float(value))


def _true_error(method: Solved, proved: Proved) -> Bounds:
    """The least and the most that a method's largest error can be."""
    below, above = (
        np.hstack([getattr(proved.measures[name], end) - method.measures[name].value for name in COMPARED])
        for end in ("low", "high")
    )
    return Bounds(np.maximum(np.maximum(below, -above), 0).max(), np.maximum(-below, above).max())


def _statements(cases: Cases) -> Statements:
    """Each is called proved only if this run's enclosures show it."""
    errors = [(_true_error(each, _of(case)), each.error) for case in cases for each in case.methods.values()]
    confirmed = sum(true.high <= stated for true, stated in errors)
    refuted = sum(true.low > stated for true, stated in errors)
    worst = max(cases, key=lambda case: float(_of(case).worst_error.high))
    far = [_of(case).far_error for case in with_service(cases, "efg")]
    beyond = sum(each.low > CLAIMED or each.high < -CLAIMED for each in far)
    no_wait = _of(named(cases, "a2")).measures["p_no_wait"].low
    slipped = named(cases, "c2")
    table, tail = printed_columns(slipped), _of(slipped).measures["conditional_sf"]
    claims = [
        (
            confirmed == len(errors),
            "the methods' stated errors hold.",
            prose(
                "In the values that are compared, the enclosures confirm {confirmed} of the {count} stated "
                "errors, and refute {refuted}.",
                confirmed=confirmed,
                count=len(errors),
                refuted=refuted or "none",
            ),
        ),
        (
            True,
            "the gamma's largest error.",
            prose(
                "At no $x$ in any scenario does the gamma on exact moments miss the tail by more than "
                "{high}. In scenario {name} it misses by at least {low} ([table:proved-gamma]).",
                name=worst.name,
                low=_down(float(_of(worst).worst_error.low), 4),
                high=_up(float(_of(worst).worst_error.high), 4),
            ),
        ),
        (
            beyond > 0,
            "an error within ±10% holds only in the bulk.",
            prose(
                "Where the true tail is 0.01, the gamma is off by more than 10% in {beyond} of the {count} "
                "scenarios for which the paper claims otherwise.",
                beyond=beyond,
                count=len(far),
            ),
        ),
        (
            no_wait > 1 / 2,
            "eq. 4 is wrong as printed.",
            prose(
                r"Its series for $1/P_0$ starts with $1 + \lambda = 2$ and has no negative term, so it "
                "gives $P_0$ of at most 0.5. In scenario a2, $P_0$ is at least {low}.",
                low=_down(float(no_wait), 12),
            ),
        ),
        (
            SLIP * table.exact[-1] < tail.low[-1],
            "Table 1 of the paper has a slip.",
            prose(
                "For (c) at $x = 3$ it prints {printed}, and the tail lies between {low} and {high}.",
                printed=table.exact[-1],
                low=_down(tail.low[-1], 12),
                high=_up(tail.high[-1], 12),
            ),
        ),
    ]
    rest = (
        "What is said of the bootstrap, of standard errors and of the estimate of patience rests on "
        "simulation. The densities, the rates of decay, the far tails below 0.01 and the orders of "
        "convergence rest on the methods' stated errors."
    )
    return [
        *((f"{'Proved' if holds else 'Not proved'}: {lead}", text, None) for holds, lead, text in claims),
        ("Not proved: the other computed findings.", rest, None),
    ]


def _methods(cases: Cases) -> list[str]:
    return list(dict.fromkeys(name for case in cases for name in case.methods))


def _errors_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        Column("widest enclosure", tiny),
        Column("time of the proof (s)", digits(2)),
    ]
    for name in _methods(cases):
        columns += [Column(f"{name}: true error", tiny), Column(f"{name}: stated error", tiny)]
    rows = []
    for case in cases:
        row: list[object] = [case.name, _of(case).width, _of(case).seconds]
        for method in map(case.methods.get, _methods(cases)):
            row += [_true_error(method, _of(case)).high, method.error] if method else [None, None]
        rows.append(row)
    caption = (
        "Each method against the enclosures. Its true error is the most that it can be wrong in P(wait), "
        "P(abandon) or the tail at the ten points of the paper's tables, shown to two digits."
    )
    return Table("proved-errors", caption, columns, rows)


def _gamma_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        Column("largest error: at least", lambda value: _down(value, 4)),
        Column("largest error: at most", lambda value: _up(value, 4)),
        Column("x of the 99th percentile", fixed(4)),
        Column("relative error there: at least", lambda value: _down(value, 6)),
        Column("relative error there: at most", lambda value: _up(value, 6)),
    ]
    rows = []
    for case in cases:
        worst, far = _of(case).worst_error, _of(case).far_error
        rows.append([case.name, worst.low, worst.high, _of(case).far_x, far.low, far.high])
    caption = prose(
        "Proved bounds on the error in the tail of the gamma on exact moments, whose parameters are enclosed "
        "too. Both tails fall, so their values on a grid bound the error over all $x$."
    )
    return Table("proved-gamma", caption, columns, rows)


def _enclosures_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        Column("measure"),
        Column("at least", _in_full),
        Column("at most", _in_full),
    ]
    columns += [Column(name, _in_full) for name in _methods(cases)]
    rows = []
    for case in cases:
        for name in COMPARED:
            bounds, curve = _of(case).measures[name], MEASURES[name].curve
            titles = [f"p({x:g})" for x in case.x] if curve else [MEASURES[name].title]
            values = [
                np.atleast_1d(method.measures[name].value) if method else [None] * len(titles)
                for method in map(case.methods.get, _methods(cases))
            ]
            ends = np.atleast_1d(bounds.low, bounds.high)
            rows += [[case.name, *row] for row in zip(titles, *ends, *values, strict=True)]
    caption = prose(
        "The enclosures of P(wait), P(abandon) and the tail $p(x)$, beside each method's value with all the "
        "digits of its double."
    )
    return Table("enclosures", caption, columns, rows, grouped=True, folded=True)
