"""The published references, and the closed forms that the Laplace route is tested against."""

import json
from pathlib import Path

import mpmath
import pytest

from queuemodel.queue import Queue

STUDY = {row["name"]: row for row in json.loads((Path(__file__).parents[1] / "data/study.json").read_text())}


@pytest.fixture
def scenario(request):
    """The queue of the paper's study that the test names, with its row of reference values."""
    row = STUDY[request.param]
    return Queue(row["arrival_rate"], row["service"], row["patience"]), row


class ErlangA:
    """M/M/n+M from its density f(x) ∝ exp(λγ(1 − e^(−x/γ)) − nx / E[B]), to 60 digits."""

    def __init__(self, arrival_rate, service, patience, servers=1):
        self.queue = Queue(
            arrival_rate, f"exponential(mean={service})", f"exponential(mean={patience})", servers
        )
        mp = self.mp = mpmath.MPContext()
        mp.dps = 60
        rate, mean, self.patience = (mp.mpf(str(value)) for value in (arrival_rate, service, patience))
        self.a, self.b = rate * self.patience, servers * self.patience / mean
        idle = mp.mpf(1)
        for k in range(1, servers):
            idle = 1 + idle * k / (rate * mean)
        waiting = rate * self._integral(0)
        self.p_wait, self.p_no_wait = waiting / (idle + waiting), idle / (idle + waiting)
        self.p_abandon = self.p_wait * (1 - self.served_beyond(0))

    def _integral(self, x, extra=0):
        """∫ e^(−extra t/γ) f(t) dt from x on, unnormalised, by Kummer's function."""
        mp, b = self.mp, self.b + extra
        u = mp.exp(-mp.mpf(x) / self.patience)
        kummer = mp.hyp1f1(1, b + 1, self.a * u, maxterms=10**6)
        return self.patience / b * u**b * mp.exp(self.a * (1 - u)) * kummer

    def sf(self, x):
        return self._integral(x) / self._integral(0)

    def served_beyond(self, x):
        return self._integral(x, 1) / self._integral(0)

    def pdf(self, x):
        t = self.mp.mpf(x) / self.patience
        return self.mp.exp(-self.a * self.mp.expm1(-t) - self.b * t) / self._integral(0)


@pytest.fixture
def erlang_a():
    return ErlangA
