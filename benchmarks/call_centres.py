"""Simulated call centres whose true model is known, and head counts found by trying every one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import renege
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queueplan.demand import WEEKDAYS, clock_time
from waitsim.parts import one_day

MONDAY = np.datetime64("2025-02-03T00:00:00")
HOURS = np.arange(48) / 2
OPEN = (HOURS >= 8) & (HOURS < 20)
TWO_PEAKS = 0.15 + 0.85 * np.exp(-(((HOURS - 10.5) / 2) ** 2)) + 0.6 * np.exp(-(((HOURS - 15.5) / 2.5) ** 2))


@dataclass(frozen=True)
class Centre:
    """`calls` are those expected, and `agents` those on duty, by weekday and half hour. Times are seconds."""

    calls: Array
    agents: Array
    service: Law
    patience: Law

    @classmethod
    def with_peak(cls, load: float, service: Law, patience: Law, *, always_open: bool = False) -> "Centre":
        """A week with a lighter weekend, and about as many agents as the load."""
        volumes = np.array([1, 0.9, 0.85, 0.85, 0.8, 0.45, 0.3])
        loads = load * np.outer(volumes, TWO_PEAKS * (OPEN | always_open))
        return cls(loads * 1800 / service.mean(), np.ceil(loads), service, patience)

    def log(self, days: int, rng: int, *, day_noise: float = 0) -> pd.DataFrame:
        """A row for each call, in whole seconds. `day_noise` is the spread of a random factor on each day."""
        random, weekdays = np.random.default_rng(rng), np.arange(days) % 7
        calls = (self.calls[weekdays] * np.exp(day_noise * random.standard_normal((days, 1)))).ravel()
        agents = np.maximum(self.agents[weekdays].ravel(), 1)
        laws = {"service": self.service, "patience": self.patience}
        log, periods = one_day(
            renege.Day(period=1800, arrival_rate=calls / 1800, servers=agents, **laws), random
        )
        assert log.arrivals is not None
        columns = {
            "arrival": MONDAY + log.arrivals.astype("timedelta64[s]"),
            "wait (s)": np.round(log.waits),
            "outcome": np.where(log.abandoned, "abandoned", "answered"),
            "talk time (s)": np.round(log.services),
            "agents on duty": agents[periods],
        }
        return pd.DataFrame(columns)

    def forecast(self) -> pd.DataFrame:
        """The true week, as a table of intervals."""
        day, half = np.nonzero(self.calls)
        columns = {"weekday": np.array(WEEKDAYS)[day], "start": [clock_time(1800 * k) for k in half]}
        return pd.DataFrame(columns | {"calls": self.calls[day, half], "AHT (s)": self.service.mean()})


def totals(log: pd.DataFrame, waits_of: str = "all") -> pd.DataFrame:
    """A log's half hours, as a reporting system would sum them."""
    left = log["outcome"] == "abandoned"
    waits = log["wait (s)"] if waits_of == "all" else log["wait (s)"].where(~left)
    calls = log.assign(left=left, waits=waits, level=~left & (log["wait (s)"] <= 20))
    groups = calls.groupby(log["arrival"].dt.floor("30min").rename("start"))
    columns = {
        "calls": groups.size(),
        "AHT (s)": groups["talk time (s)"].mean(),
        "agents": groups["agents on duty"].mean(),
        "abandoned": groups["left"].sum(),
        "mean wait (s)": groups["waits"].mean(),
        "service level": groups["level"].mean(),
    }
    return pd.DataFrame(columns).dropna().reset_index()


def random_question(random: np.random.Generator) -> dict[str, Any]:
    """Arguments of `staff` for a queue that is exact with any number of servers."""
    mean, kind = float(np.exp(random.uniform(-2, 5))), random.integers(8)
    service = renege.Exponential(mean=mean)
    load = float(np.exp(random.uniform(-2, 4.3 if kind > 1 else 2.3)))
    patiences = [
        renege.Never(),
        renege.Exponential(mean=1),
        renege.Deterministic(mean=1),
        renege.Weibull(shape=0.6, mean=1),
        renege.Uniform(low=0.2, high=1.8),
        renege.Mixture(weights=[0.3, 0.7], laws=["deterministic(0)", "exponential(mean=1)"]),
        renege.Mixture(weights=[0.6, 0.4], laws=["never", "gamma(shape=3, mean=1)"]),
    ]
    patience = patiences[random.integers(len(patiences))].scaled(mean * np.exp(random.uniform(-2, 1.5)))
    question: dict[str, Any] = {"arrival_rate": load / mean, "service": service, "patience": patience}
    if kind == 0:
        laws = (renege.Erlang(k=2, mean=mean), renege.Hyperexponential(mean=mean, cv=2))
        question["service"] = laws[random.integers(2)]
    elif kind == 1:
        question["interarrival"] = renege.Erlang(k=2, mean=1)
    elif kind in (2, 3):
        question["room"] = int(random.integers(0, 12))
    targets = {
        "service_level": random.uniform(0.3, 0.99),
        "max_abandon": np.exp(random.uniform(-6, -1)),
        "max_wait": mean * np.exp(random.uniform(-5, 0)),
        "max_utilisation": random.uniform(0.5, 0.99),
    }
    chosen = random.choice(list(targets), random.integers(1, 4), replace=False)
    return question | {"within": mean * random.uniform(0, 0.5)} | {str(k): float(targets[k]) for k in chosen}


def by_trying_all(question: dict[str, Any]) -> int:
    """The first of 1, 2, 3, … servers that meets the targets. This shares no code with `queueplan`."""
    fields = {
        k: question[k]
        for k in ("arrival_rate", "service", "patience", "interarrival", "room")
        if k in question
    }
    limits = {"max_abandon": "p_abandon", "max_wait": "mean_actual_wait", "max_utilisation": "utilisation"}
    for servers in range(1, 1000):
        try:
            queue = renege.Queue(servers=servers, **fields)
        except renege.InputError:  # too few for those who never leave
            continue
        exact = renege.solve(queue)
        within_limits = all(
            getattr(exact, name) <= question[k] for k, name in limits.items() if k in question
        )
        if within_limits and exact.served_within(question["within"]) >= question.get("service_level", 0):
            return servers
    raise AssertionError(f"No head count meets {question}.")
