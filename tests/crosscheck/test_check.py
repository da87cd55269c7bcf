import math

import ciw
import numpy as np
import pandas as pd
import pytest

import renege
from benchmarks.check_power import verdicts
from crosscheck.paper import paper_study

PLAIN = renege.Queue(0.5, "exponential(mean=1)", "never")  # its conditional tail is e^(−x/2)
QUEUE = renege.Queue(1, "exponential(mean=1.5)", "exponential(mean=2)")
X = np.array([0.5, 1, 2, 4])
TAIL = np.exp(-X / 2)


@pytest.mark.parametrize(
    "function", [lambda x: np.exp(-x / 2), lambda x: math.exp(-x / 2), renege.Exponential(mean=2), "markov"]
)
def test_the_true_tail_passes(function):
    result = renege.check(PLAIN, function, atol=1e-7)
    assert result
    assert result.worst_error < 1e-7


def test_a_wrong_function_fails_where_it_is_worst():
    result = renege.check(PLAIN, lambda x: np.exp(-x))
    assert not result
    assert result.verdict == "fail"
    assert result.worst_error == pytest.approx(0.25, abs=1e-4)
    assert result.worst_x == pytest.approx(2 * math.log(2), abs=0.03)


def test_a_relative_tolerance_sees_the_far_tail():
    def floored(x):
        return np.exp(-x / 2) + 1e-3

    assert renege.check(PLAIN, floored)
    assert renege.check(PLAIN, floored, atol=0, rtol=0.1).verdict == "fail"


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where(x > 3, np.nan, np.exp(-x / 2)),
        lambda x: np.ma.masked_greater(np.exp(-x / 2), 0.5),
        lambda x: 1 / 0,
        lambda x: None,
        lambda x: "0.5",
        lambda x: [0.5, 0.5],
        lambda x: np.exp(-x / 2) + 1j,
        lambda x: exit(0),
    ],
)
def test_what_is_no_number_never_passes(function):
    assert renege.check(PLAIN, function, atol=10).verdict == "fail"


def test_our_own_error_leaves_it_undecided():
    assert renege.check(PLAIN, lambda x: np.exp(-x / 2), atol=1e-17).verdict == "undecided"
    assert renege.check(QUEUE, renege.simulate_log(QUEUE, 20_000, rng=1), atol=0).verdict == "undecided"


@pytest.mark.parametrize(
    ("values", "se", "verdict"),
    [
        (TAIL + 0.002, 0.001, "pass"),
        (TAIL + 0.002, 0.02, "undecided"),
        (TAIL + 0.05, 0.002, "fail"),
        (TAIL * np.nan, 5, "fail"),
    ],
)
def test_a_table_allows_for_its_standard_errors(values, se, verdict):
    assert renege.check(PLAIN, {"x": X, "conditional_sf": values, "se": [se] * 4}).verdict == verdict


def test_every_form_of_a_table_gives_the_same_result(tmp_path):
    frame = pd.DataFrame({"x": X, "conditional_sf": TAIL + np.array([0, 0, 0.03, 0])})
    frame.to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",")
    results = [renege.check(PLAIN, form) for form in (frame, tmp_path / "t.csv", (X, frame.conditional_sf))]
    results.append(renege.check(PLAIN, list(frame.conditional_sf), at=X))
    assert [(r.verdict, r.worst_x, round(r.worst_error, 9)) for r in results] == [("fail", 2, 0.03)] * 4
    assert renege.check(PLAIN, frame, at=[1, 4])
    for form in (frame.to_numpy(), frame.to_numpy().T, dict(frame.to_numpy())):
        assert renege.check(PLAIN, form).worst_x == 2


def test_a_family_without_a_root_is_undecided():
    result = renege.check(renege.Queue(0.5, "lomax(shape=1.5, scale=0.5)", "never"), "gamma")
    assert result.verdict == "undecided"
    assert result.to_dict()["worst_error"] is None


@pytest.mark.parametrize("candidate", [None, 3, [], "gama", (X, TAIL[:2]), renege.Log([1, -1], [0, 0])])
def test_what_is_no_candidate_is_refused(candidate):
    with pytest.raises(renege.InputError):
        renege.check(PLAIN, candidate)


def test_the_assertion_says_why():
    assert renege.assert_passes(PLAIN, lambda x: np.exp(-x / 2)).verdict == "pass"
    with pytest.raises(AssertionError, match=r"worst error +0\.25 at x = 1\.[34]"):
        renege.assert_passes(PLAIN, lambda x: np.exp(-x))


def test_an_undecided_log_is_settled_by_the_length_that_it_names():
    short = renege.check(QUEUE, renege.simulate_log(QUEUE, 5000, rng=1))
    assert short.verdict == "undecided"
    assert renege.check(QUEUE, renege.simulate_log(QUEUE, short.customers_needed, rng=2)).verdict == "pass"


@pytest.mark.parametrize("customers", [1, 2, 30, 300])
def test_a_tiny_log_is_undecided(customers):
    assert renege.check(QUEUE, renege.simulate_log(QUEUE, customers, rng=1)).verdict == "undecided"


def test_a_log_in_which_nobody_waits_fails():
    assert renege.check(QUEUE, renege.Log(np.zeros(20_000), np.zeros(20_000, bool))).verdict == "fail"


def test_a_log_without_outcomes_is_judged_by_equation_9():
    wrong = renege.Queue(1, "exponential(mean=1.8)", "exponential(mean=2)")
    assert renege.check(QUEUE, {"wait": renege.simulate_log(QUEUE, 200_000, rng=1).waits}, atol=0.05)
    assert renege.check(QUEUE, {"wait": renege.simulate_log(wrong, 50_000, rng=1).waits}).verdict == "fail"


def test_each_run_of_a_log_loses_its_own_warm_up():
    queue = renege.Queue(3, "exponential(mean=1)", "exponential(mean=20)")
    logs = [renege.simulate_log(queue, 3000, rng=seed, warm_up=0) for seed in range(40)]
    frame = pd.concat(
        pd.DataFrame({"run": i, "wait": g.waits, "abandoned": g.abandoned}) for i, g in enumerate(logs)
    )
    assert renege.check(queue, frame, atol=0.06).verdict == "pass"
    assert renege.check(queue, frame.drop(columns="run"), atol=0.001).verdict == "fail"


def test_infinite_variance_leaves_a_log_undecided():
    queue = renege.Queue(1, "lomax(shape=1.7, scale=0.7)", "exponential(mean=2)")
    assert renege.check(queue, renege.simulate_log(queue, 50_000, rng=1), atol=0.2).verdict == "undecided"


def test_right_simulators_seldom_fail_and_slow_ones_are_caught():
    cases = paper_study().cases
    assert sum(verdicts(case, 5000, 1.0, 12)["fail"] for case in cases) <= 3
    assert sum(verdicts(case, 200_000, 1.05, 1)["fail"] for case in cases) >= 15


@pytest.mark.parametrize(("mean", "verdict"), [(1.5, "pass"), (1.65, "fail")])
def test_ciw(mean, verdict):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(1 / mean)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / 2)],
        number_of_servers=[1],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(50_000)
    assert renege.check(QUEUE, simulation.get_all_records(), atol=0.035).verdict == verdict


def test_a_log_with_a_nan_never_passes():
    log = renege.simulate_log(QUEUE, 20_000, rng=1)
    table = {"wait": np.where(log.waits > 0, log.waits, -1e-13), "abandoned": log.abandoned}
    assert renege.check(QUEUE, table, atol=0.1)
    table["wait"][5000] = np.nan
    result = renege.check(QUEUE, table, atol=0.1)
    assert result.verdict == "undecided"
    assert "line 5001" in result.reason


def test_shuffled_rows_do_not_hide_the_sampling_error():
    queue = renege.Queue(1, "exponential(mean=1)", "exponential(mean=20)")
    for seed in range(6):
        log, order = (
            renege.simulate_log(queue, 50_000, rng=seed),
            np.random.default_rng(seed).permutation(50_000),
        )
        assert renege.check(queue, (log.waits[order], log.abandoned[order])).verdict == "undecided"


def test_a_loss_system_is_judged_by_its_losses():
    right, wrong = (renege.Queue(1, f"exponential(mean={m})", "deterministic(value=0)") for m in (0.8, 1))
    assert renege.check(right, renege.simulate_log(right, 100_000, rng=1))
    assert renege.check(right, renege.simulate_log(wrong, 100_000, rng=1)).verdict == "fail"


def test_a_pass_says_how_much_of_the_tail_the_log_cannot_show():
    queue = renege.Queue(1, "exponential(mean=1)", "exponential(mean=0.01)")
    assert (
        f"still {np.exp(-0.046):.2f}"
        in renege.check(queue, renege.simulate_log(queue, 100_000, rng=1), atol=0.05).reason
    )


@pytest.mark.parametrize(("factor", "verdict"), [(1, "pass"), (1.02, "fail")])
def test_a_far_tail_is_judged_by_its_own_digits(factor, verdict):
    assert (
        renege.check(PLAIN, lambda x: factor * np.exp(-x / 2), at=[200], atol=0, rtol=0.01).verdict == verdict
    )


def test_a_files_times_are_converted_to_the_queues_unit(tmp_path):
    rng, table, log = np.random.default_rng(0), tmp_path / "table.csv", tmp_path / "log.csv"
    waits = rng.exponential(120, 20_000) * (rng.random(20_000) < 0.5)
    log.write_text("wait\n" + "".join(f"{wait:.3f}s\n" for wait in waits))
    table.write_text("x,conditional_sf\n30s,0.7788\n60s,0.6065\n")
    in_minutes, in_hours = (PLAIN.replace(unit=unit) for unit in ("min", "h"))
    assert renege.check(in_minutes, table).x.tolist() == [0.5, 1]
    for path in (table, log):
        assert [renege.check(queue, path, atol=0.05).verdict for queue in (in_minutes, in_hours)] == [
            "pass",
            "fail",
        ]
