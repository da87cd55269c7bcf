"""One queue of a study: the exact methods against each other, the simulator and the families against them."""

import itertools
from typing import Any

import numpy as np

import gammafit
import waitsim
from crosscheck.methods import solve
from crosscheck.points import dense_points, shown_points
from crosscheck.provenance import Results
from crosscheck.running import Runner, Task
from crosscheck.study import Case, Settings, Study
from queuemodel.errors import AccuracyError, InputError, NoRootError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.solution import Solution

LARGEST_Z = 6.0  # a right simulator passes it about once in four million estimates
CURVE_POINTS = 101
PERCENTILES = {"p95": 0.05, "p99": 0.01}


def run_study(study: Study, runner: Runner) -> Results:
    return study_results(study, runner.run(study_tasks(study)))


def study_tasks(study: Study) -> list[Task]:
    return [Task(compare, (case, study.settings)) for case in study.cases]


def study_results(study: Study, cases: list[Results]) -> Results:
    return {"title": study.title, "settings": study.settings.to_dict(), "cases": cases}


def compare(case: Case, settings: Settings) -> Results:
    """Everything that a study asks about one queue. What goes wrong is recorded, not raised."""
    result: Results = {"name": case.name, "queue": case.queue.to_dict(), "failure": None, "reference": None}
    result |= {"methods": {}, "refused": {}, "simulations": [], "families": {}, "disagreements": []}
    with noted_warnings(pass_on=False) as caught:
        try:
            _fill(result, case, settings)
        except Exception as error:  # one queue must not end a study of thousands
            result["failure"] = f"{type(error).__name__}: {error}"
    return result | {"warnings": list(dict.fromkeys(str(warning.message) for warning in caught))}


def _fill(result: Results, case: Case, settings: Settings) -> None:
    x, solutions = None if case.at is None else np.array(case.at), []
    for method in settings.methods:
        try:
            exact = solve(case.queue, method, at=x)
            x = shown_points(exact) if x is None else x
            result["methods"][exact.method] = _values(exact, x)
            solutions.append(exact)
        except (InputError, AccuracyError) as error:
            result["refused"][method] = str(error)
    result["x"] = x
    result["disagreements"] += _measure_gaps(result["methods"])
    # Inversion works point by point, which would make curves slow.
    reference = min(solutions, key=lambda exact: (exact.at is not None, exact.error), default=None)
    if reference is not None:
        result["reference"] = reference.method
    elif not settings.seeds:
        result["failure"] = f"No method gave an answer. {next(iter(result['refused'].values()))}"
    truth = result["methods"].get(result["reference"])
    for seed in settings.seeds:
        run = _simulation(case, settings.customers, seed, x, truth)
        result["simulations"].append(run)
        if run["trusted"] and truth and run["largest_z"] > LARGEST_Z:
            result["disagreements"].append(
                f"The simulation with seed {seed} is {run['largest_z']:.1f} standard errors from the "
                "reference."
            )
    if reference is not None and x is not None:
        _add_curves(result, reference if reference.at is None else solve(case.queue), x, settings.families)


def _values(exact: Solution, x: Array) -> Results:
    names = ("p_wait", "p_no_wait", "p_abandon", "error", "pdf_error", "work")
    curves = {"conditional_sf": exact.conditional.sf(x), "conditional_pdf": exact.conditional.pdf(x)}
    return {name: getattr(exact, name) for name in names} | curves


def probabilities(values: Results, suffix: str = "") -> Array:
    """P(wait), P(abandon) and the tail in one array; with the suffix "_se", their standard errors."""
    return np.hstack([values[name + suffix] for name in ("p_wait", "p_abandon", "conditional_sf")])


def _measure_gaps(methods: dict[str, Results]) -> list[str]:
    """Give each method its largest distance to each other one, and name those beyond the stated errors."""
    disagreements = []
    for values in methods.values():
        values["gaps"], values["pdf_gaps"] = {}, {}
    for (first, one), (second, other) in itertools.combinations(methods.items(), 2):
        for prefix, what, gap in [
            ("", "a probability", np.abs(probabilities(one) - probabilities(other)).max()),
            ("pdf_", "the density", np.abs(one["conditional_pdf"] - other["conditional_pdf"]).max()),
        ]:
            one[f"{prefix}gaps"][second] = other[f"{prefix}gaps"][first] = gap
            if not gap <= (stated := one[f"{prefix}error"] + other[f"{prefix}error"]):
                disagreements.append(
                    f"{first} and {second} differ by {gap:.1e} in {what}, but state only {stated:.1e} "
                    "together."
                )
    return disagreements


def _simulation(case: Case, customers: int, seed: int, x: Array | None, truth: Results | None) -> Results:
    with noted_warnings() as doubts:
        run = waitsim.simulate(case.queue, customers, at=x, rng=case.seed(seed))
    values = {"seed": seed, "trusted": not doubts, "z": None, "largest_z": None} | run.to_dict()
    del values["queue"]
    if truth:
        exact = probabilities(truth)
        # A rare event's own standard error is small whenever its count is, so the exact law sets a floor.
        trials = customers * np.append([1, 1], np.full(len(run.x), max(truth["p_wait"], 1 / customers)))
        se = np.fmax(probabilities(values, "_se"), np.sqrt((exact * (1 - exact) + 1 / trials) / trials))
        values["z"] = z = np.nan_to_num((probabilities(values) - exact) / se)
        values["largest_z"] = np.abs(z).max()
    return values


def _add_curves(result: Results, exact: Solution, x: Array, families: tuple[str, ...]) -> None:
    curve, wait = np.linspace(0, exact.conditional.isf(2e-3), CURVE_POINTS), exact.conditional
    result["curve"] = {"x": curve, "sf": wait.sf(curve), "pdf": wait.pdf(curve)}
    yardstick = Yardstick(exact)
    x_all = np.append(0, yardstick.x)
    density, late = wait.pdf(x_all), np.append(1, yardstick.tail) <= 0.9
    for family in families:
        result["families"][family], fitted = yardstick.measure(family)
        if fitted is not None:
            gaps = np.abs(fitted.pdf(x_all) - density)
            result["families"][family] |= {
                "conditional_sf": fitted.sf(x),
                "curve": {"sf": fitted.sf(curve), "pdf": fitted.pdf(curve)},
                "worst_pdf_error": gaps.max(),
                "worst_pdf_x": x_all[gaps.argmax()],
                "late_pdf_error": gaps[late].max(),
            }


class Yardstick:
    """An exact tail at the points where approximations are measured."""

    def __init__(self, exact: Solution) -> None:
        self.exact, self.x = exact, dense_points(exact)
        self.tail = exact.conditional.sf(self.x)
        self.percentiles = exact.conditional.isf(list(PERCENTILES.values()))

    def measure(self, family: str) -> tuple[Results, Any]:
        """A family's largest absolute error and its relative errors at the percentiles; and its law."""
        try:
            approximation = gammafit.approximate(self.exact, family)
        except NoRootError as error:
            return {"no_root": str(error)}, None
        fitted = approximation.conditional
        errors = np.abs(fitted.sf(self.x) - self.tail)
        ratios = fitted.sf(self.percentiles) / list(PERCENTILES.values()) - 1
        return {
            "no_root": None,
            "parameters": approximation.parameters,
            "worst_error": errors.max(),
            "worst_x": self.x[errors.argmax()],
            **dict(zip(PERCENTILES, ratios, strict=True)),
        }, fitted
