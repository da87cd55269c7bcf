"""The queue: its load, its refusals, and how it shows itself."""

import json
import math

import pytest

from queuemodel.errors import InputError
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
