"""The evidence on what the paper prints and claims."""

import csv
import math
from dataclasses import fields
from importlib import resources

import numpy as np
from scipy import optimize, special

import gammafit
import transforms
from crosscheck.choosing.methods import solve
from crosscheck.paper.results import Claims, Decay, FarTail, GammaLaw, PrintedColumns, Rootless
from crosscheck.studies.study import Case, Settings
from queuemodel.errors import NoRootError
from queuemodel.inputs import Array
from queuemodel.laws import Exponential
from queuemodel.queue import Queue, as_queue

FAR_LEVELS = np.concatenate(
    [np.linspace(0.999, 0.1, 40), np.geomspace(0.09, 0.011, 15), np.logspace(-2, -12, 41)]
)
DECAY_LEVELS = np.array([1e-1, 1e-2, 1e-6, 1e-12])


def claims(case: Case, settings: Settings) -> Claims:
    """The gamma against the truth far into the tail, eq. 4 as printed, and the printed table if any."""
    queue = as_queue(case.queue)
    exact = solve(queue)
    wait, gamma = exact.conditional, gammafit.approximate(exact).conditional
    x, decay_x = wait.isf(FAR_LEVELS), wait.isf(DECAY_LEVELS)
    printed = _printed(case)
    return Claims(
        far=FarTail(x=x, sf=FAR_LEVELS, gamma_sf=gamma.sf(x), rate=wait.pdf(x) / FAR_LEVELS),
        decay=Decay(levels=DECAY_LEVELS, x=decay_x, rate=wait.pdf(decay_x) / DECAY_LEVELS),
        p_no_wait_as_printed=transforms.p_no_wait_as_printed(queue),
        printed=printed,
        implied_gamma=_implied_gamma(printed.x, printed.gamma) if printed else None,
        as_rates=_read_as_rates(queue, printed.x) if printed else None,
    )


def _printed(case: Case) -> PrintedColumns | None:
    """The columns of Table 1 or 2 for a scenario, as the paper prints them."""
    text = resources.files(__package__).joinpath("tables.csv").read_text(encoding="utf-8")
    rows = [
        row for row in csv.DictReader(text.splitlines()) if row["service"] + row["patience_mean"] == case.name
    ]
    columns = {
        each.name: np.array([float(row[each.name]) for row in rows]) for each in fields(PrintedColumns)
    }
    return PrintedColumns(**columns) if rows else None


def _implied_gamma(x: Array, tail: Array) -> GammaLaw:
    """The gamma nearest to a printed column, but for its last row, where one table has a misprint."""
    found = optimize.least_squares(
        lambda p: special.gammaincc(p[0], x[:-1] / p[1]) - tail[:-1], [1.0, 1.0], bounds=(0, np.inf)
    )
    return GammaLaw(*found.x)


def _read_as_rates(queue: Queue, x: Array) -> Array | None:
    """The tail if the paper's Exponential(m) meant a rate of m, for exponential service."""
    service, patience = queue.service.exponential_mean, queue.patience.exponential_mean
    if service is None or patience is None:
        return None
    return solve(
        Queue(queue.arrival_rate, Exponential(rate=service), Exponential(rate=patience))
    ).conditional.sf(x)


def rootless_sample() -> Rootless:
    """A log on which eqs. 7-8 have no root."""
    waits, patience = np.full(4, 5.0), 20.0
    first, second = waits.mean(), np.mean(waits**2)
    c = (second - 2 * patience * first) / (2 * patience - 2 * first)
    try:
        gammafit.fit(waits, patience=Exponential(mean=patience))
        message = None
    except NoRootError as error:
        message = str(error)
    ratio = c / (patience * math.log1p(-first / patience))
    return Rootless(waits=waits, patience_mean=patience, ratio=ratio, message=message)
