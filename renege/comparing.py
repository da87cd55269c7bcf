"""`compare`, and what it returns."""

import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from crosscheck.functions import SECONDS
from crosscheck.provenance import framed
from crosscheck.studies import differences, ranking, reasons, requests
from crosscheck.studies.comparison import run_study
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.running import Runner, checked_jobs
from crosscheck.studies.stored import to_data
from crosscheck.studies.study import EVERY
from queuemodel.display import Summarised
from queuemodel.errors import AccuracyWarning
from queuemodel.model import Model

if TYPE_CHECKING:
    import pandas as pd

Approximation = Any  # a name from the catalogue, a function of a model, or a table of values


class Comparison(Summarised):
    """Approximations measured against a reference over some queues. `compare` returns one.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each value that an approximation gave: its `queue`, `approximation`, `measure`, `value`,
        `reference`, `error` (the value less the reference) and `relative_error`; for a curve, the point
        `x`; the `reference_method` and `reference_error`, and whether the error is `within_noise`; and
        the queue's arguments. The relative error is NaN unless the reference is ten times its own error.
    ranking : pandas.DataFrame
        For each `measure` and `approximation`, its `rank`, its `median` and `worst` errors, and the
        `reason` for that rank. Those that the reference's noise cannot tell apart share a rank.
    winners : dict
        For each measure, the approximation that beats every rival, or None if there is a tie.
    skipped, failures : pandas.DataFrame
        The `queue`, the `approximation`, and `why` it did not apply or what went wrong.

    Examples
    --------
    >>> queue = renege.Queue(12, "exponential(mean=1)", "erlang(k=2, mean=1)", servers=10)
    >>> result = renege.compare(queue, ["fluid", "exponential-service"], measures="p_abandon")
    >>> list(result.ranking.approximation)
    ['exponential-service', 'fluid']
    >>> result.winners
    {'p_abandon': 'exponential-service'}
    """

    def __init__(self, result: StudyResult) -> None:
        self._result = result

    @cached_property
    def table(self) -> "pd.DataFrame":
        return differences.table(self._result)

    @cached_property
    def _boards(self) -> list[ranking.Board]:
        return ranking.boards(self._result)

    @cached_property
    def ranking(self) -> "pd.DataFrame":
        rows = [
            (board.measure.name, *asdict(each).values(), reasons.reason(board, each))
            for board in self._boards
            for each in board.standings
        ]
        columns = [field.name for field in fields(ranking.Standing)[1:]]
        return _frame(rows, ["measure", "approximation", *columns, "reason"])

    @property
    def winners(self) -> dict[str, str | None]:
        return dict(self._result.winners)

    @cached_property
    def skipped(self) -> "pd.DataFrame":
        attempts = ((c.name, *item) for c in self._result.cases for item in c.approximations.items())
        rows = [(queue, name, found.skipped) for queue, name, found in attempts if found.skipped]
        return _frame(rows, ["queue", "approximation", "why"])

    @cached_property
    def failures(self) -> "pd.DataFrame":
        return _frame(self._result.failures(), ["queue", "approximation", "why"])

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the report: a page, LaTeX, tables, figures and `results.json`.

        Parameters
        ----------
        folder : path
            A file in it that renege did not write is never replaced.

        Returns
        -------
        pathlib.Path
            The page, `index.html`.
        """
        from reports.writing import write_report

        write_report(framed("study", to_data(self._result), "renege.compare(…), in Python"), Path(folder))
        return Path(folder) / "index.html"

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        cases, rows = self._result.cases, []
        for board in self._boards:
            ranks = itertools.groupby(board.standings, lambda each: each.rank)
            if groups := [" = ".join(_median(board, each) for each in tied) for _, tied in ranks]:
                rows.append((board.measure.title, ", ".join(groups)))
        simulated = sum(bool(case.truth and not case.exact) for case in cases)
        rows.append(
            (f"{self._result.noun}s", f"{len(cases):,}, of which {simulated:,} have a simulated reference")
        )
        if failures := self._result.failures():
            rows.append(("failures", f"{len(failures):,}: see .failures"))
        return "Median errors, each on the queues where it applies, in order of rank; = marks a tie", rows


def _median(board: ranking.Board, standing: ranking.Standing) -> str:
    text = f"{standing.name} {reasons.size_of(board.measure)(standing.median)}"
    if len({each.queues for each in board.standings}) > 1:
        text += f" on {standing.queues:,}"
    return text + (f" (failed on {standing.failed:,})" if standing.failed else "")


def _frame(rows: list[Any], columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def compare(
    queues: Model | Iterable[Model] | Mapping[Any, Model] | str | os.PathLike[str],
    approximations: Approximation | Iterable[Approximation] | Mapping[str, Approximation] | None = None,
    measures: str | Iterable[str] | None = None,
    at: ArrayLike | None = None,
    *,
    customers: int | None = None,
    seed: int | None = None,
    precision: float | None = None,
    budget: int | None = None,
    timeout: float = SECONDS,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Measure approximations against the exact answer, or against a simulation where there is none.

    Parameters
    ----------
    queues : Queue, Day or Classes, iterable or mapping of them, or path
        A mapping gives them names. A path is that of a study's file, or of a model's.
    approximations : iterable or mapping of names, functions and tables, optional
        Names from the catalogue, and functions of a queue. A function returns a dict by measure, with a
        number for each, or a function of x for a curve; it raises NotImplementedError where it does not
        apply. For a day or classes it gives a list for each measure, with an entry for each period or class.
        A table of published values is a file, a DataFrame or a mapping of columns, such as `servers`,
        `load` and `p_abandon`. A mapping gives functions and tables names. By default, a study's own
        approximations, or else the whole catalogue.
    measures : iterable of str, optional
        By default, all that the approximations give.
    at : array_like, optional
        The times at which curves are compared. By default, about ten that span each queue's wait.
    customers, seed : int, optional
        Of a simulation that stands in for an exact answer: a million, and 1. A slow queue gets more.
    precision : float, optional
        Simulate each reference until the standard error of each of the `measures` is at most this share of
        its value, or warn why not. `customers` is then the most for one reference.
    budget : int, optional
        The most customers in all the simulated references. What the first runs leave goes to those whose
        noise keeps a ranking open. Without `customers` or `precision`, it is four times the first runs.
    timeout : float
        The seconds that a function may take on one queue. Functions run in a process of their own, and one
        that raises, hangs or crashes is reported for that queue, in `failures` and by a warning.
    jobs : int, optional
        The number of processes. By default, one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    resume : path, optional
        A file in which results are saved as they arrive. They are used again while the queue, the settings
        and a function's code stay the same.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> def mine(queue):
    ...     return {"p_abandon": 1.1 * (1 - 1 / queue.load)}
    >>> queue = renege.Queue(100, "exponential(mean=1)", "exponential(mean=1)", servers=50)
    >>> table = renege.compare([queue], ["fluid", mine], measures=["p_abandon"]).table
    >>> table.set_index("approximation").value.round(2).to_dict()
    {'fluid': 0.5, 'mine': 0.55}
    """
    study = requests.adjusted(
        requests.study_of(queues),
        measures=measures,
        at=at,
        customers=customers,
        seed=seed,
        precision=precision,
        budget=budget,
    )
    if approximations is None:
        approximations = [] if study.settings.approximations or study.tables else [EVERY]
    study, functions = requests.entered(study, requests.labelled(approximations), timeout)
    runner = Runner(checked_jobs("jobs", jobs), scheduler, None if resume is None else Path(resume))
    result = run_study(study, runner, functions)
    for caution in result.cautions():
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    return Comparison(result)
