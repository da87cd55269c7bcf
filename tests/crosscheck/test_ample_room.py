"""A room that practically never fills, against queues that are solved with their room."""

import pickle

import numpy as np
import pytest

import renege
from benchmarks.ample_room import by_chain, smallest_room
from crosscheck.catalogue import NotApplicable, entry_named
from crosscheck.choosing.methods import why_not_exact
from queuemodel.measures import MEASURES

ERLANG = "erlang(k=2, mean=1)"


def test_the_best_known_benchmark_has_an_exact_reference():
    queue = renege.Queue(102, ERLANG, ERLANG, 100, room=200)
    exact = pickle.loads(pickle.dumps(renege.solve(queue)))
    assert (exact.method, exact.queue, exact.p_blocked) == ("ample-room", queue, 0)
    assert exact.error < 1e-11
    assert entry_named("whitt")(queue)["p_abandon"] / exact.p_abandon == pytest.approx(1.087, abs=5e-4)


def test_each_error_covers_the_smallest_room_that_is_taken():
    queue, x = renege.Queue(11, "exponential(mean=1)", "erlang(k=2, mean=4)", 10), [0.5, 3]
    unlimited = renege.solve(queue)
    queue = queue.replace(room=smallest_room(queue, unlimited))
    found, truth = renege.solve(queue, "ample-room"), renege.solve(queue, "closed-form")
    assert 10 * unlimited.error < truth.p_blocked < found.error < 1e-6
    for name in MEASURES:
        each = found.measure(name, x)
        assert np.all(np.abs(each.value - truth.measure(name, x).value) <= each.error), name
        assert np.all(each.error < 1e-3 * np.maximum(each.value, 1)), name
    with pytest.raises(renege.InputError, match="never fills"):
        renege.solve(queue.replace(room=queue.room - 1), "ample-room")


def test_with_phases_against_the_chain():
    queue = renege.Queue(2, ERLANG, "exponential(mean=3)", 2, interarrival="hyperexponential(mean=1, cv=2)")
    queue = queue.replace(room=smallest_room(queue, renege.solve(queue)))
    found = renege.solve(queue)
    for name, value in by_chain(queue).items():
        assert abs(found.measure(name).value - value) <= found.measure(name).error, name


@pytest.mark.parametrize(
    "queue",
    [
        renege.Queue(10, ERLANG, ERLANG, 10, room=10),
        renege.Queue(12, ERLANG, "never", 10, room=1000),
        renege.Queue(0.5, "lomax(shape=4, mean=1)", "never", room=1000),
    ],
)
def test_a_room_that_may_fill_has_no_exact_answer(queue):
    assert "It would have one if" in why_not_exact(queue)


def test_phase_fit_follows_the_same_rule():
    queue, entry = renege.Queue(5, "gamma(mean=1, cv=0.8)", ERLANG, 5), entry_named("phase-fit")
    assert entry(queue.replace(room=50))["p_abandon"] == entry(queue)["p_abandon"]
    for room in (0, 3, 13):
        with pytest.raises(NotApplicable, match="never fills"):
            entry(queue.replace(room=room))
