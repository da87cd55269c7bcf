"""`fit` and `analyse`, which here also take a whole log in place of its columns."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

import gammafit
from gammafit import Analysis, Fit
from gammafit.blocks import BlocksLike
from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.inputs import Seed
from queuemodel.laws import LawLike
from queuemodel.log import Log
from waitlogs import LogFile, read_log
from waitlogs.layout_file import LayoutLike

WaitsOrLog = ArrayLike | Log | os.PathLike[str] | Mapping[str, Any]  # ArrayLike covers str and DataFrame


def fit(
    waits: WaitsOrLog,
    abandoned: ArrayLike | None = None,
    *,
    patience: LawLike | None = None,
    family: str = "gamma",
    blocks: BlocksLike = None,
    bootstrap: str = "blocks",
    resamples: int | None = None,
    rng: Seed = None,
    layout: LayoutLike = None,
) -> Fit:
    """Fit a family of laws to the offered wait of those who have to wait, from their actual waits.

    Parameters
    ----------
    waits : array_like, Log, DataFrame or path
        Each customer's actual wait, in order of arrival, with 0 for none. A whole log stands for both
        `waits` and `abandoned`; a file or a DataFrame is read as `read_log` reads it.
    abandoned : array_like, optional
        Whether each customer left unserved. Without it, `patience` is needed.
    patience : law, optional
        The law of patience. By default it is exponential, with the mean that `estimate_patience` gives.
    family : str
        "gamma", "weibull", "lognormal" or "markov", which match two moments; or "gamma-mle",
        "gamma-mixture" or "auto", which need `abandoned` and assume no law of patience.
    blocks : int or array_like, optional
        The number of consecutive blocks to resample (30 by default), or a label for each customer, such
        as the date.
    bootstrap : {"blocks", "paper"}
        "paper" resamples single customers. That ignores their correlation, so its intervals are too narrow.
    resamples : int, optional
        From 100 to 1,000 by default, according to the family.
    rng : int or numpy.random.Generator, optional
        The seed of the resampling.
    layout : path or mapping, optional
        What each column of a file or a DataFrame holds, as for `read_log`.

    Returns
    -------
    Fit
        With the law as `conditional`, its `interval(x)` and `se(x)`, and `patience_mean`.

    Raises
    ------
    NoRootError
        If no member of the family fits. The message says why.

    Examples
    --------
    >>> queue = renege.Queue(1, "exponential(mean=1)", "exponential(mean=2)")
    >>> result = renege.fit(renege.simulate_log(queue, 50_000, rng=1), rng=1)
    >>> round(result.patience_mean, 1)
    2.0
    """
    times, left, file = _columns(waits, abandoned, patience, layout)
    return gammafit.fit(
        times,
        left,
        patience=patience,
        family=family,
        blocks=file.blocks if file is not None and blocks is None else blocks,
        bootstrap=bootstrap,
        resamples=resamples,
        rng=rng,
    )


def analyse(
    waits: WaitsOrLog,
    abandoned: ArrayLike | None = None,
    *,
    patience: LawLike | None = None,
    family: str = "gamma",
    blocks: BlocksLike = None,
    at: ArrayLike | None = None,
    rng: Seed = None,
    unit: str = "",
    ordered: bool | None = None,
    layout: LayoutLike = None,
) -> Analysis:
    """Fit a log as `fit` does, and set the other estimates and the checks beside it.

    A missing root or a doubtful interval is a finding here, not an error or a warning.

    Parameters
    ----------
    waits, abandoned, patience, family, blocks, rng, layout
        As for `fit`.
    at : array_like, optional
        The times at which the estimates are compared. By default, round ones that span the waits.
    unit : str, optional
        Written after the times in the findings. By default, the file's own.
    ordered : bool, optional
        Whether the customers are in order of arrival; if not, the check for drift is not tried. Arrays are
        taken to be in order, and a file or a DataFrame if it has times of arrival.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> analysis = renege.analyse([0, 4, 9, 30], [False, False, True, False], ordered=False)
    >>> {finding.topic: finding.status for finding in analysis.findings if finding.topic in ("size", "drift")}
    {'size': 'caution', 'drift': 'not tried'}
    """
    times, left, file = _columns(waits, abandoned, patience, layout)
    return gammafit.analyse(
        times,
        left,
        patience=patience,
        family=family,
        blocks=file.blocks if file is not None and blocks is None else blocks,
        at=at,
        rng=rng,
        unit=unit or (file.unit or "" if file is not None else ""),
        ordered=(file is None or file.ordered) if ordered is None else ordered,
    )


def _columns(
    log: Any, abandoned: ArrayLike | None, patience: LawLike | None, layout: LayoutLike
) -> tuple[ArrayLike, ArrayLike | None, LogFile | None]:
    """The waits, the flags, and the reading that they came from, if any."""
    unread = isinstance(log, str | os.PathLike | Mapping) or hasattr(log, "columns")
    if layout is not None and not unread:
        raise InputError("A layout says how to read a file or a DataFrame, and neither is to be read.")
    if not unread and not isinstance(log, Log):
        return log, abandoned, None
    if abandoned is not None:
        raise InputError("A whole log says who left. Leave abandoned out, or give the column of waits alone.")
    if unread:
        log = read_log(log, layout=layout, need_outcome=patience is None)
        if log.bad:
            text = f"{log.rows.bad:,} bad rows were left out, the first at {log.bad[0]}."
            warnings.warn(f"{text} read_log lists them all.", AccuracyWarning, stacklevel=3)
        for caution in log.cautions:
            warnings.warn(caution, AccuracyWarning, stacklevel=3)
    if isinstance(log, LogFile):
        return log.waits, log.abandoned if log.has_outcome else None, log
    return log.waits, log.abandoned, None
