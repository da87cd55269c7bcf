"""`renege solve`."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

import crosscheck
from crosscheck.points import shown_points
from queuemodel.errors import AccuracyError, AccuracyWarning
from queuemodel.plain import plain
from queuemodel.solution import Solution, justified
from renege.cli import options as o
from renege.cli.terminal import Output, grid, listing, note

SHARES = {
    "p_wait": "P(wait)",
    "p_no_wait": "P(no wait)",
    "p_abandon": "P(abandon)",
    "utilisation": "utilisation",
}
MEANS: dict[str, Callable[[Solution], Any]] = {
    "mean_offered_wait": lambda exact: exact.offered.mean(),
    "mean_actual_wait": lambda exact: exact.actual.mean(),
    "mean_served_wait": lambda exact: exact.served.mean(),
    "mean_queue_length": lambda exact: exact.mean_queue_length,
}
CURVES = {"conditional_sf": "P(W>x|W>0)", "conditional_pdf": "its density", "served_within": "served by x"}
FAR_TAIL = 1e-8  # collocation's relative error there, unless it warns


def solve(
    arrival_rate: o.ArrivalRate,
    service: o.Service,
    patience: o.Patience,
    servers: o.Servers = 1,
    at: o.At = None,
    method: Annotated[str, o.option(f"auto, {', '.join(crosscheck.METHODS)}.", "NAME")] = "auto",
    tol: Annotated[float | None, o.option("The absolute error that must be reached.", "ERROR")] = None,
    step: Annotated[float | None, o.option("The largest step of the plain trapezoidal rule.", "TIME")] = None,
    digits: Annotated[int | None, o.option("Significant digits, by Laplace inversion.", "N")] = None,
    as_json: o.AsJson = False,
    as_csv: o.AsCsv = False,
) -> None:
    """Compute the exact law of the offered wait W, with its error."""
    output, queue, x = (
        Output(as_json, as_csv),
        o.queue_of(arrival_rate, service, patience, servers),
        o.points_of(at),
    )
    exact = crosscheck.solve(queue, method, tol=tol, step=step, digits=digits, at=x)
    x = shown_points(exact) if x is None else x
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", AccuracyWarning)
        values = {"conditional_sf": exact.conditional.sf(x), "conditional_pdf": exact.conditional.pdf(x)}
    for doubt in doubts:
        note(f"Warning: {doubt.message}")
    values |= {key: getattr(exact, key) for key in SHARES}
    for key, measure in (MEANS | {"served_within": lambda exact: exact.served_within(x)}).items():
        try:
            values[key] = measure(exact)
        except AccuracyError as error:
            values[key] = np.full(len(x), np.nan) if key in CURVES else np.nan
            note(f"Warning: {key} is left out. {error}")
    data: dict[str, Any] = {"queue": queue.to_dict(), "method": exact.method, "x": x}
    data |= {key: _decimals(value, digits) if digits else value for key, value in values.items()}
    data |= {"error": exact.error, "pdf_error": exact.pdf_error, "step": exact.step, "digits": digits}
    relative = exact.method == "collocation" and exact.error < FAR_TAIL / 10 and not doubts
    columns = {key: plain(data[key]) for key in ("x", "conditional_sf", "conditional_pdf")}
    output.show(data, columns, lambda: _text(exact, data, relative))


def _decimals(value: Any, digits: int) -> Any:
    import mpmath

    if np.ndim(value):
        return [_decimals(item, digits) for item in value]
    if not mpmath.isfinite(value):
        return float(value)
    return mpmath.nstr(value, digits, strip_zeros=False, min_fixed=-5).removesuffix(".")


def _text(exact: Solution, data: dict[str, Any], relative: bool) -> list[str]:
    """Only the digits that the error justifies. If `relative`, the falling tail keeps eight."""

    def shown(value: Any, error: float, falling: bool = False) -> str:
        if exact.digits:
            return str(value)
        return justified(value, min(error, FAR_TAIL * value / 5) if falling else error)

    rows = [(name, shown(data[key], exact.error)) for key, name in SHARES.items()]
    for key in MEANS:
        # A mean is an integral of probabilities, over a few times its own length where anyone waits.
        share = 0 if exact.digits else max(1e-10, 10 * exact.error)
        rows.append((key.replace("_", " "), shown(data[key], share and share * data[key])))
    rows += [("step", f"{exact.step:.6g}")] if exact.step else []
    rows.append(("error", f"{exact.error:.1e} in a probability, {exact.pdf_error:.1e} in the density"))
    body = []
    for x, sf, pdf, within in zip(data["x"], *(data[key] for key in CURVES), strict=True):
        falling = relative and sf < 0.5
        cells = (
            shown(sf, exact.error, falling),
            shown(pdf, exact.pdf_error, falling),
            shown(within, exact.error),
        )
        body.append([f"{x:.10g}", *cells])
    return [
        listing(*exact.queue.summary()),
        listing(f"Exact solution by {exact.method}", rows),
        grid(["x", *CURVES.values()], body, left=(1, 2, 3)),
    ]
