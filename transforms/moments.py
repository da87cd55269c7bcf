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

_FURTHER_ORDERS = 24


def moment(inverter: Inverter, which: Moment, order: int, digits: int) -> Any:
    """A moment to `digits` significant digits, as a real number of either arithmetic."""
    if which == "offered" and order + 1 >= inverter.queue.service.tail_index:
        return math.inf
    with inverter.budget.task():
        return _to_digits(inverter, which, order, digits)


def _to_digits(inverter: Inverter, which: Moment, order: int, digits: int) -> Any:
    wanted, has_formulas = digits * math.log(10) + 1, inverter.layout.has_formulas
    # High moments come from late terms, so they need a longer series than doubles keep.
    doubles_suffice = wanted < 26 and (order < 5 or not has_formulas)
    depth = None if doubles_suffice else 8 * math.ceil((wanted + 4 * order + 8) / 8)
    while True:
        series = inverter.series(depth)
        with series.ctx.active():
            value, log_error = _moment(series, which, order, order)
            if which == "actual" and not has_formulas and log_error >= -wanted:
                value, log_error = _moment(series, which, order, order + _FURTHER_ORDERS)
        if log_error < -wanted:
            return value
        lack = min(log_error + wanted, 100) if log_error < 0 else 100
        depth = 8 * math.ceil(((depth or series.depth) + lack + 4) / 8)
        if not has_formulas or depth > MAX_DEPTH:
            raise AccuracyError(
                f"Laplace inversion cannot give moment {order} of the {which} wait to {digits} digits. "
                'Use method="collocation".',
                math.exp(min(log_error, 0)),
            )


def _moment(series: Series, which: Moment, order: int, top: int) -> tuple[Any, float]:
    """The moment from Taylor coefficients up to `top`, and the logarithm of its relative error."""
    ctx, service = series.ctx, series.service
    table, log_error = _coefficients(series, top)
    series.budget.spend(len(table) * (top + 1) * (5e-6 + top * ctx.operation_cost))
    # rest[j] = E[U^j; U > 0] / j!, where U has the transform u_k.
    rest = ctx.array([0] * (top + 1))
    for k in reversed(range(len(table))):
        rest[0] += series.atoms[k + 1] if k + 1 < len(table) else 1
        rest = np.array([(table[k, : j + 1] * rest[j::-1]).sum() for j in range(top + 1)]) * series.gains[k]
    # A term that was cut off has at most about this many times the mean number of factors.
    cut = order * math.log(1 + len(table) / series.length) - series.depth
    log_error = float(np.logaddexp(max(log_error, series.log_rounding) + math.log(8 * series.length), cut))

    def offered(n: int) -> Any:
        """E[W^n] / n!, where W is U plus a residual service time."""
        residual = np.array([service.moment(j + 1) / math.factorial(j + 1) for j in range(n + 1)])
        return ((rest[n::-1] * residual).sum() + series.atoms[0] * residual[n]) / service.mean

    if which == "actual":
        # min(W, R)^n has the mean n! / θ^n × P(a Poisson count of mean θW is n or more).
        counts = [rest[j] * series.theta**j / series.load for j in range(top)]
        if top == order:
            chance = 1 - sum(counts)
            log_error -= ctx.log_abs(np.array([chance]))[0]
        else:  # that cancels for patient customers, and Markov's inequality bounds what this leaves out
            chance = sum(counts[order:])
            log_error = np.logaddexp(log_error, np.log(offered(top) * series.theta**top / chance))
        value = chance / series.theta**order
    else:
        value = offered(order) if which == "offered" else rest[order] / series.load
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
        terms = np.cumprod([rule.weights * shape.weight, *(t / j for j in range(1, order + 1))], axis=0)
        for k, rate in enumerate(rates):
            table[k] += (terms * ctx.exp(t * -rate)).sum(axis=1)
    return table, log_error
