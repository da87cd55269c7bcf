"""Each measure as a function of a run's totals."""

from typing import NamedTuple

import numpy as np

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from waitsim.batch_means import Linearised, ratio, variance
from waitsim.parts import totals as column
from waitsim.parts.totals import Totals


class Spell(NamedTuple):
    """A typical spell in which all servers are busy, in each part: its `customers`, and the `wait` of each.

    A run that saw few spells, or none, shows too little spread. So what one more would add to an estimate
    is added to its standard error, in quadrature. That changes nothing where spells are many. `leaving`
    and `queueing` are 1, or else 0 where nobody can go unserved, or can spend time in the queue.
    """

    customers: Array
    wait: Array
    leaving: Array
    queueing: Array

    @classmethod
    def of(cls, model: Day | Classes) -> "Spell":
        """By part, and last for the whole. With n servers, the longer spells have about 2√n customers."""
        parts = model.parts
        servers = np.array([max(part.servers, 1) for part in parts])
        services = np.array([part.service.mean() for part in parts])
        queueing = np.array([part.patience.support()[1] > 0 for part in parts])
        if isinstance(model, Classes):
            services = np.full(len(parts), np.average(services, weights=model.arrivals))
            leaving = np.array([each.never_leave < 1 for each in model.classes])
        else:
            leaving = np.full(len(parts), model.never_leave < 1 or not (model.cyclic or model.servers[-1]))
            queueing &= model.cyclic | (model.arrivals.cumsum() > 0)
        by_part = 1 + 2 * np.sqrt(servers), services / servers, leaving, queueing
        return cls(*(np.append(each, each.max()).astype(float) for each in by_part))


def number(name: str, totals: Totals, spell: Spell) -> Estimate:
    """A measure that is a number, for each part."""
    t = totals.sums.transpose(2, 1, 0)
    arrived, served, left, time = t[[column.ARRIVED, column.SERVED, column.LEFT, column.TIME]]
    seen = t[column.ACTUAL_WAIT].sum(axis=-1) / np.maximum(t[column.WAITED].sum(axis=-1), 1)
    count = spell.customers
    wait = spell.queueing * np.maximum(spell.wait, np.where(np.isfinite(seen), seen, 0))
    ratios = {
        "p_wait": (t[column.WAITED], arrived, count),
        "p_no_wait": (arrived - t[column.WAITED], arrived, count),
        "p_blocked": (0 * arrived, arrived, 0 * count),
        "p_abandon": (left, arrived, count * spell.leaving),
        "p_served": (served, arrived, count * spell.leaving),
        "mean_offered_wait": (t[column.OFFERED_WAIT], arrived, count * np.maximum(wait, spell.wait)),
        "mean_actual_wait": (t[column.ACTUAL_WAIT], arrived, count * wait),
        "mean_served_wait": (t[column.SERVED_WAIT], served, count * wait),
        "mean_abandoned_wait": (t[column.LEFT_WAIT], left, count * wait),
        "mean_queue_length": (t[column.QUEUE], time, count * wait),
        "mean_number_present": (
            t[column.QUEUE] + t[column.BUSY] + t[column.BEYOND],
            time,
            count * np.maximum(wait, spell.wait),
        ),
        "utilisation": (t[column.BUSY], t[column.ROSTERED], count * spell.wait),
    }
    # The longest waits of a spell are about twice its mean, and they are what moves a variance.
    variances = {
        "var_queue_length": (t[column.QUEUE_SQUARED], t[column.QUEUE], time, count**2 * wait),
        "var_served_wait": (
            t[column.SERVED_WAIT_SQUARED],
            t[column.SERVED_WAIT],
            served,
            count * (2 * wait) ** 2,
        ),
        "var_abandoned_wait": (
            t[column.LEFT_WAIT_SQUARED],
            t[column.LEFT_WAIT],
            left,
            count * (2 * wait) ** 2,
        ),
    }
    if name in variances:
        *sums, added = variances[name]
        return _estimate(variance(*sums), added, sums[-1])
    found = of_ratio(*ratios[name])
    if name == "mean_offered_wait":
        return Estimate(
            found.value, np.where(t[column.CUT_SHORT].any(axis=-1), np.inf, found.error), sampled=True
        )
    if name == "utilisation":  # by convention it is 0 in a period without servers
        return Estimate(
            np.nan_to_num(found.value).clip(max=1), np.nan_to_num(found.error, posinf=1), sampled=True
        )
    return found


def curve(name: str, totals: Totals, spell: Spell) -> Estimate:
    """A measure that is a curve, for each part and point."""
    t, above = totals.sums.transpose(2, 1, 0)[:, :, None], totals.above.transpose(2, 1, 3, 0)
    arrived, served, left, count = (
        t[column.ARRIVED],
        t[column.SERVED],
        t[column.LEFT],
        spell.customers[:, None],
    )
    stranded = (arrived - served - left) * np.isfinite(totals.x)[:, None]  # they wait for ever
    longer = above[column.SERVED_OFFERED] + above[column.LEFT_OFFERED] + stranded
    ratios = {
        "conditional_sf": (longer, t[column.WAITED], count + t[column.CUT_SHORT].sum(axis=-1)),
        "served_within": (served - above[column.SERVED_OFFERED], arrived, count),
        "served_cdf": (served - above[column.SERVED_OFFERED], served, count),
        "abandoned_cdf": (left - above[column.LEFT_PATIENCE], left, count),
    }
    return of_ratio(*ratios[name])


@np.errstate(invalid="ignore")
def of_ratio(numerators: Array, denominators: Array, added: Array) -> Estimate:
    """The ratio of two totals by batch. One more spell would have `added` so much to the first."""
    return _estimate(ratio(numerators, denominators), added, denominators)


@np.errstate(invalid="ignore", divide="ignore")
def _estimate(found: Linearised, added: Array, denominators: Array) -> Estimate:
    plain = found.estimate()
    error = np.hypot(plain.error, added / denominators.sum(axis=-1))
    error = np.where(np.isinf(plain.value), 0.0, error)  # one endless wait settles that the mean is infinite
    return Estimate(plain.value, np.where(np.isnan(plain.value), np.nan, error), sampled=True)
