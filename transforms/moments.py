"""Moments from the series itself, by summing it on Taylor series whose terms are all positive."""

import math
from typing import Any, Literal

import numpy as np

from queuemodel.errors import AccuracyError
from transforms.inversion import MAX_DEPTH, Inverter
from transforms.rule import Region
from transforms.series import Series

# Given W > 0: E[W^n], E[W^n; W ≤ R] and E[min(W, R)^n], where R is the patience.
Moment = Literal["offered", "served", "actual"]


def moment(inverter: Inverter, which: Moment, order: int, digits: int) -> Any:
    """A moment to `digits` significant digits, as a real number of either arithmetic."""
    if which == "offered" and order + 1 >= inverter.queue.service.tail_index:
        return math.inf
    with inverter.budget.task():
        return _to_digits(inverter, which, order, digits)


def _to_digits(inverter: Inverter, which: Moment, order: int, digits: int) -> Any:
    wanted = digits * math.log(10) + 1
    # High moments come from late terms, so they need a longer series than doubles keep.
    doubles_suffice = wanted < 26 and (order < 5 or not inverter.layout.has_formulas)
    depth = None if doubles_suffice else 8 * math.ceil((wanted + 4 * order + 8) / 8)
    while True:
        series = inverter.series(depth)
        with series.ctx.active():
            value, log_error = _moment(series, which, order)
        if log_error < -wanted:
            return value
        lack = min(log_error + wanted, 100) if log_error < 0 else 100
        depth = 8 * math.ceil(((depth or series.depth) + lack + 4) / 8)
        if not inverter.layout.has_formulas or depth > MAX_DEPTH:
            raise AccuracyError(
                f"Laplace inversion cannot give moment {order} of the {which} wait to {digits} digits. "
                'Use method="collocation".',
                math.exp(min(log_error, 0)),
            )


def _moment(series: Series, which: Moment, order: int) -> tuple[Any, float]:
    """The moment, and the logarithm of its relative error."""
    ctx, service = series.ctx, series.service
    table, log_error = _coefficients(series, order)
    series.budget.spend(len(table) * (order + 1) * (5e-6 + order * ctx.operation_cost))
    # rest[j] = E[U^j; U > 0] / j!, where U has the transform u_k.
    rest = ctx.array([0] * (order + 1))
    for k in reversed(range(len(table))):
        rest[0] += series.atoms[k + 1] if k + 1 < len(table) else 1
        rest = np.array([(table[k, : j + 1] * rest[j::-1]).sum() for j in range(order + 1)]) * series.gains[k]
    # A term that was cut off has at most about this many times the mean number of factors.
    cut = order * math.log(1 + len(table) / series.length) - series.depth
    log_error = float(np.logaddexp(max(log_error, series.log_rounding) + math.log(8 * series.length), cut))
    if which == "served":
        value = rest[order] / series.load
    elif which == "offered":  # W is U plus a residual service time
        rest[0] += series.atoms[0]
        residual = [service.moment(j + 1) / math.factorial(j + 1) for j in range(order + 1)]
        value = (rest[::-1] * np.array(residual)).sum() / service.mean
    else:  # min(W, R)^n has the mean n! / θ^n × P(a Poisson count of mean θW is n or more)
        chance = 1 - sum(rest[j] * series.theta**j for j in range(order)) / series.load
        value = chance / series.theta**order
        log_error -= ctx.log_abs(np.array([chance]))[0]
    value = value * math.factorial(order)
    in_range = ctx.precise or 1e-280 < value < 1e280
    return value, log_error if in_range and not math.isnan(log_error) else math.inf


def _coefficients(series: Series, order: int) -> tuple[Any, float]:
    """∫ t^j / j! e^(−kθt) B̄(t) dt with a row for each k, and the logarithm of its relative error."""
    ctx, service, rates = series.ctx, series.service, series.rates
    delayed = service.delays.astype(float) > 0
    delays, weights = service.delays[delayed], service.weights[delayed]
    series.budget.spend(len(rates) * len(delays) * (order + 1) * 6 * ctx.function_cost)
    table = np.array(
        [
            [
                (ctx.lower_gamma(j + 1, delays * rate) * weights).sum() / rate ** (j + 1)
                for j in range(order + 1)
            ]
            for rate in rates
        ]
    )
    log_error = -math.inf
    for shape in service.shapes:
        region = Region(float(rates[0]), float(rates[-1]), power=order)
        rule = shape.integrand.rule(region, min(series.depth, ctx.depth), series.budget)
        log_error = max(log_error, rule.log_error)
        t = rule.nodes + shape.delay
        series.budget.spend(len(t) * len(rates) * (ctx.function_cost + 2 * (order + 1) * ctx.operation_cost))
        terms = np.array([t**j * rule.weights * shape.weight / math.factorial(j) for j in range(order + 1)])
        for k, rate in enumerate(rates):
            table[k] += (terms * ctx.exp(t * -rate)).sum(axis=1)
    return table, log_error
