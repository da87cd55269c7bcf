"""The queue: its load, its refusals, and how it shows itself."""

import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import special, stats

from crosscheck import solve
from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.laws import Exponential, Never
from queuemodel.plain import to_json
from queuemodel.queue import Queue

ARGUMENTS = {"arrival_rate": 2, "service": "exponential(mean=3)", "patience": "never", "servers": 8}
QUEUE = Queue(**ARGUMENTS)


def test_strings_and_laws_make_the_same_queue():
    assert {Queue(2.0, Exponential(mean=3), Never(), servers=8.0)} == {QUEUE}


def test_it_echoes_its_laws_their_means_and_the_load():
    data = json.loads(to_json(QUEUE.to_dict()))
    assert data == ARGUMENTS | {"service_mean": 3, "patience_mean": "inf", "load": 0.75}
    assert "exponential(mean=3), mean 3" in repr(QUEUE)
    assert "0.75" in QUEUE._repr_html_()


def test_only_those_who_never_leave_must_bring_a_load_below_1():
    patience = "mixture(weights=[0.75, 0.25], laws=[exponential(mean=1), never])"
    assert Queue(3.9, "exponential(mean=1)", patience).never_leave == 0.25
    assert Queue(50, "exponential(mean=1)", "lomax(shape=0.5, scale=1)").load == 50
    with pytest.raises(InputError, match="load of 1,"):
        Queue(4, "exponential(mean=1)", patience)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(({"arrival_rate": rate}, "arrival rate") for rate in (0, -1, math.nan, math.inf, "1", True, 1e-99)),
        *(({"servers": servers}, "servers") for servers in (0, 13.5, 100_001, None)),
        ({"servers": 6}, "grows without end"),
        ({"arrival_rate": 10 / 3, "service": "deterministic(value=0.3)", "servers": 1}, "grows without end"),
        ({"service": "never"}, "infinite mean"),
        ({"service": "lomax(shape=1, scale=1)"}, "infinite mean"),
        ({"service": "deterministic(value=0)"}, "mean of 0"),
        ({"patience": "exponential"}, "^patience: exponential is missing"),
        ({"service": 3}, "^service: 3 is not a law"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        Queue(**ARGUMENTS | change)


SERVICE, PATIENCE = "erlang(k=2, mean=3)", "exponential(mean=2)"


def test_the_load_or_the_gaps_set_the_rate():
    assert Queue(load=0.9, service=SERVICE, patience=PATIENCE, servers=10) == Queue(3, SERVICE, PATIENCE, 10)
    alone = Queue(interarrival="uniform(low=0, high=4)", service=SERVICE, patience=PATIENCE)
    assert (alone.arrival_rate, str(alone.interarrival)) == (0.5, "uniform(low=0, high=4)")
    for rescaled in (alone.replace(arrival_rate=2), alone.replace(load=6)):
        assert (rescaled.arrival_rate, rescaled.interarrival.support()) == (2, (0, 1))
    poisson = Queue(interarrival="gamma(shape=1, scale=4)", service=SERVICE, patience=PATIENCE)
    assert poisson == Queue(0.25, SERVICE, PATIENCE)


def test_replace_keeps_all_else():
    queue = Queue(3, SERVICE, PATIENCE, 10, interarrival="erlang(k=3, mean=1)", room=4)
    assert queue.replace() == dataclasses.replace(queue) == queue
    assert queue.replace(servers=20).to_dict() == queue.to_dict() | {"servers": 20, "load": 0.45}
    assert queue.replace(room=None, interarrival=None) == Queue(3, SERVICE, PATIENCE, 10)
    arguments = {key: value for key, value in queue.to_dict().items() if not key.endswith(("_mean", "load"))}
    assert Queue(**arguments) == queue
    with pytest.raises(InputError, match="Did you mean 'servers'"):
        queue.replace(server=2)


def test_limited_room_makes_any_load_stable():
    assert Queue(5, SERVICE, "never", room=0).load == 15
    with pytest.raises(InputError, match="limit the room"):
        Queue(5, SERVICE, "never", room=float("inf"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load": 1}, "only one"),
        ({"arrival_rate": None}, "Give the arrival rate"),
        ({"arrival_rate": None, "load": 0}, "load.* above 0"),
        ({"patience": None}, "patience is missing"),
        ({"interarrival": "never"}, "interarrival: never has an infinite mean"),
        ({"interarrival": "deterministic(value=0)"}, "interarrival: .* mean of 0"),
        ({"room": -1}, "room must be at least 0"),
        ({"room": 2.5}, "room must be a whole"),
        ({"room": True}, "room must be a number"),
    ],
)
def test_the_other_arguments_are_checked(arguments, message):
    with pytest.raises(InputError, match=message):
        Queue(**{"arrival_rate": 1, "service": SERVICE, "patience": PATIENCE} | arguments)


def test_a_foreign_patience_needs_no_second_moment():
    class OnlyCdf(stats.rv_continuous):
        def _cdf(self, x):
            return special.ndtr(np.log(x) / 2)

    # The copy ends where 1 − cdf is 1e-12. That leaves 1e-6 of the mean unknown, which the error states.
    with pytest.warns(AccuracyWarning, match="error of only"):
        foreign = solve(Queue(2.7, "exponential(mean=1)", OnlyCdf(a=0)(), 3))
    native = solve(Queue(2.7, "exponential(mean=1)", "lognormal(mu=0, sigma=2)", 3))
    assert abs(foreign.p_abandon - native.p_abandon) < 1e-12
    assert abs(foreign.queue.patience.mean() / math.exp(2) - 1) <= foreign.error < 1e-5


def test_fixed_gaps_and_services_may_fill_the_servers_exactly():
    queue = Queue(
        load=1, service="deterministic(0.7)", patience="never", servers=3, interarrival="deterministic(1)"
    )
    assert queue.like_clockwork
    for changes in ({"load": 1.001}, {"interarrival": "uniform(low=1, high=1.01)"}):
        with pytest.raises(InputError, match="grows without end"):
            queue.replace(**changes)
