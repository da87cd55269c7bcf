"""`renege solve`."""

import math
import time
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
import typer

import crosscheck
from crosscheck.studies.points import shown_points
from queuemodel.day import Day
from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Array
from queuemodel.measures import CURVES, MEASURES, NUMBERS, Estimate
from queuemodel.part_plots import suited_points
from queuemodel.parts import PartsSolution
from queuemodel.plain import plain
from queuemodel.solution import Solution, justified
from renege.cli import options as o
from renege.cli.parts import moments_of, show_parts
from renege.cli.terminal import PRINTED_CURVES, Output, grid, late_progress, listing, long_since, note

METHOD_HELP = (
    "auto, collocation, trapezoid, closed-form, riccati, frontier, laplace, mixed-queue, two-priorities "
    "or ample-room."
)

T = TypeVar("T")


def solve(
    *,
    given: o.QueueOptions,
    at: o.At = None,
    moment: Annotated[
        str | None,
        o.option("Times of a day at which to give the queue's state, written as for --at.", "TIMES"),
    ] = None,
    method: Annotated[str, o.option(METHOD_HELP, "NAME")] = "auto",
    tol: Annotated[float | None, o.option("The absolute error that must be reached.", "ERROR")] = None,
    step: Annotated[float | None, o.option("The largest step of the plain trapezoidal rule.", "TIME")] = None,
    digits: Annotated[int | None, o.option("Significant digits, by Laplace inversion.", "N")] = None,
    prove: Annotated[
        bool, typer.Option("--prove", help="Add intervals that are certain to hold the measures, or refuse.")
    ] = False,
    output: Output,
) -> None:
    """Compute every measure of a queue, a day or classes exactly, with its error."""
    queue, started = given.model(), time.monotonic()
    x = o.points_of(at, queue)
    moments = o.points_of(moment, queue, "--moment")
    if moments is not None and (output.as_csv or not isinstance(queue, Day)):
        raise InputError("--moment needs a day, and does not go with --csv. Leave it out.")
    if prove:
        from crosscheck.proofs import require_scope  # here, since FLINT is slow to import

        require_scope(queue)
    with late_progress("Solving") as update:
        exact = crosscheck.solve(queue, method, tol=tol, step=step, digits=digits, at=x, progress=update)
    if long_since(started):
        note("Solved. Computing the measures.")
    if isinstance(exact, PartsSolution):
        x = suited_points(exact) if x is None else x
        show_parts(exact, x, output, {} if moments is None else {"moments": moments_of(exact, moments, x)})
    else:
        _show(exact, shown_points(exact) if x is None else x, output, prove=prove)


def _show(exact: Solution, x: Array, output: Output, *, prove: bool) -> None:
    digits = exact.digits
    found = {name: _measure(exact, name, x) for name in MEASURES}
    values = {name: each.value for name, each in found.items()}
    values["conditional_pdf"] = exact.conditional.pdf(x)
    data: dict[str, Any] = {"queue": exact.queue.to_dict(), "method": exact.method, "x": x}
    data |= {key: _decimals(value, digits) if digits else value for key, value in values.items()}
    data |= {"error": exact.error, "pdf_error": exact.pdf_error, "step": exact.step, "digits": digits}
    data |= {"errors": {name: np.asarray(each.error, float) for name, each in found.items()}}
    data |= {"fallback": exact.fallback}
    if output.as_json:
        pmf = _unless_inaccurate("queue_length_pmf", lambda: exact.queue_length.listed())
        data["queue_length_pmf"] = _decimals(pmf, digits) if digits and pmf is not None else pmf
    columns = {key: plain(data[key]) for key in ("x", "conditional_sf", "conditional_pdf")}
    proved: list[str] = []
    if prove:
        from crosscheck import proofs
        from renege.cli import enclosures

        proof = proofs.prove(exact.queue, x)
        data |= enclosures.data(proof)
        columns |= enclosures.columns(proof)
        proved = enclosures.text(proof)
    output.show(data, columns, lambda: [*_text(exact, data), *proved])


def _measure(exact: Solution, name: str, x: Array) -> Estimate:
    if name == "conditional_sf":  # without it, the command has failed
        return exact.measure(name, x)
    unknown = np.full(len(x), math.nan) if name in CURVES else math.nan
    return _unless_inaccurate(name, lambda: exact.measure(name, x)) or Estimate(unknown, unknown)


def _unless_inaccurate(name: str, compute: Callable[[], T]) -> T | None:
    try:
        return compute()
    except AccuracyError as error:
        note(f"Warning: {name} is left out. {error}")
        return None


def _decimals(value: Any, digits: int) -> Any:
    import mpmath

    if np.ndim(value):
        return [_decimals(item, digits) for item in value]
    if not mpmath.isfinite(value):
        return float(value)
    return mpmath.nstr(value, digits, strip_zeros=False, min_fixed=-5).removesuffix(".")


def _text(exact: Solution, data: dict[str, Any]) -> list[str]:
    """Only the digits that the errors justify."""

    def shown(value: Any, error: float) -> str:
        return "–" if value != value else str(value) if exact.digits else justified(value, error)

    errors = data["errors"]
    rows = [
        (measure.title, shown(data[name], errors[name]))
        for name, measure in NUMBERS.items()
        if name != "p_blocked" or exact.queue.room is not None
    ]
    rows += [("step", f"{exact.step:.6g}")] if exact.step else []
    rows.append(("error", f"{exact.error:.1e} in a probability, {exact.pdf_error:.1e} in the density"))
    rows += [("fallback", reason) for reason in exact.fallback]
    columns = {"x": [f"{x:.10g}" for x in data["x"]]}
    columns |= {MEASURES[name].title: list(map(shown, data[name], errors[name])) for name in PRINTED_CURVES}
    # Where the tail keeps its digits, so does the density.
    columns["density of W given W > 0"] = [
        shown(
            pdf,
            min(exact.pdf_error, pdf * error / max(sf, error)) if error < exact.error else exact.pdf_error,
        )
        for pdf, sf, error in zip(
            data["conditional_pdf"], data["conditional_sf"], errors["conditional_sf"], strict=True
        )
    ]
    return [
        listing(*exact.queue.summary()),
        listing(f"Exact solution by {exact.method}", rows),
        grid(list(columns), zip(*columns.values(), strict=True), left=range(1, len(columns))),
    ]
