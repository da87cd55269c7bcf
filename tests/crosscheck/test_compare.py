"""Comparisons: their table against closed forms, saved results, and rankings."""

import json
import math

import numpy as np
import pytest

import renege
from crosscheck.studies.comparison import run_study
from crosscheck.studies.factors import factors
from crosscheck.studies.league import league_study
from crosscheck.studies.outcomes import QueueFacts, StudyResult
from crosscheck.studies.running import Runner
from crosscheck.studies.stored import from_data, to_data
from crosscheck.studies.study import Case, Settings, Study
from crosscheck.studies.study_file import parse_study
from crosscheck.studies.yardstick import KNOTS, _where_tail_is
from queuemodel.plain import to_json

# With equal rates of service and abandonment, the number present is Poisson.
RATES = (0.5, 1, 2)
QUEUES = [renege.Queue(rate, "exponential(mean=1)", "exponential(mean=1)") for rate in RATES]
P_ABANDON = [1 - (1 - math.exp(-rate)) / rate for rate in RATES]
INEXACT = renege.Queue(load=1.2, service="lognormal(mean=1, cv=1)", patience="exponential(mean=1)", servers=5)


def test_the_table_holds_signed_errors_against_the_closed_form():
    def mine(queue):
        return {"p_abandon": 0.25, "conditional_sf": lambda x: math.exp(-x)}

    result = renege.compare(QUEUES, ["fluid", mine], ["p_abandon", "conditional_sf"], at=[0, 1], jobs=1)
    table = result.table
    assert list(table)[:7] == [
        "queue",
        "approximation",
        "measure",
        "value",
        "reference",
        "error",
        "relative_error",
    ]
    rows = table.query("approximation == 'mine' and measure == 'p_abandon'")
    assert rows.reference.tolist() == pytest.approx(P_ABANDON, abs=1e-12)
    assert rows.error.tolist() == pytest.approx([0.25 - p for p in P_ABANDON])
    assert rows.relative_error.tolist() == pytest.approx([0.25 / p - 1 for p in P_ABANDON])
    curve = table.query("approximation == 'mine' and measure == 'conditional_sf' and queue == 'queue 2'")
    assert curve.x.tolist() == [0, 1]
    assert curve.reference.tolist() == pytest.approx([1, math.expm1(-1 / math.e) / math.expm1(-1)])
    assert result.skipped[["queue", "approximation"]].to_numpy().tolist() == [
        ["queue 1", "fluid"],
        ["queue 2", "fluid"],
    ]
    assert result.failures.empty


def test_where_nothing_is_exact_the_reference_is_a_labelled_simulation():
    independent = renege.simulate(INEXACT, 2_000_000, rng=7, control_variates=True).p_abandon
    functions = {"right": lambda queue: independent, "wrong": lambda queue: 1.2 * independent}
    right, wrong = renege.compare(INEXACT, functions, "p_abandon", customers=100_000).table.itertuples()
    assert right.reference_method == "simulation"
    assert 0.0002 < right.reference_error < 0.001
    assert (right.within_noise, wrong.within_noise) == (True, False)


def test_several_seeds_are_pooled_into_one_reference():
    study = Study("", (Case("", INEXACT),), Settings(families=(), customers=20_000, seeds=tuple(range(16))))
    (case,) = run_study(study, Runner(1)).cases
    values = [run.measures["p_abandon"].value for run in case.simulations]
    pooled = case.truth.measures["p_abandon"]
    assert pooled.value == pytest.approx(np.mean(values))
    assert pooled.error == pytest.approx(np.std(values, ddof=1) / 4, rel=0.4)


def test_a_simulation_in_which_nobody_waits_is_no_exact_zero():
    with pytest.warns(renege.AccuracyWarning, match="reference is doubtful"):
        result = renege.compare(
            INEXACT.replace(load=0.1, servers=30), "erlang-a", "mean_actual_wait", customers=10_000
        )
    (row,) = result.table.itertuples()
    assert (row.reference, row.within_noise, math.isnan(row.relative_error)) == (0, True, True)


def test_an_edit_invalidates_one_function_s_results_and_no_others(tmp_path):
    def counting(name, value):
        def function(queue):
            with open(tmp_path / name, "a") as file:
                file.write("x")
            return {"p_abandon": value}

        return function

    def run(value, queues):
        functions = {"a": counting("a", value), "b": counting("b", 0.5)}
        table = renege.compare(queues, functions, "p_abandon", jobs=1, resume=tmp_path / "saved").table
        return table.value.tolist(), [len((tmp_path / name).read_text()) for name in "ab"]

    assert run(0.1, QUEUES[:2]) == ([0.1, 0.5] * 2, [2, 2])
    assert run(0.2, QUEUES) == ([0.2, 0.5] * 3, [5, 3])


def test_saved_results_tell_apart_laws_that_print_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(renege.Law, "__str__", lambda law: "a law")
    references = []
    for patience in (renege.Uniform(low=0, high=2), renege.Uniform(low=0.5, high=1.5)):
        queue = renege.Queue(1, "exponential(mean=1)", patience)
        table = renege.compare(queue, "erlang-a", "p_abandon", resume=tmp_path / "saved").table
        references.append(table.reference.item() - renege.solve(queue).p_abandon)
    assert references == [0, 0]


def test_a_user_s_file_is_never_taken_for_saved_results(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(renege.InputError, match="something other than saved results"):
        renege.compare(QUEUES, "fluid", resume=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_functions_run_on_a_dask_cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        result = renege.compare(
            QUEUES, lambda queue: queue.load / 4, "p_abandon", scheduler=cluster.scheduler_address
        )
    assert result.table.value.tolist() == [rate / 4 for rate in RATES]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], ["fluid"]), "from 1 to"),
        (([1], ["fluid"]), "not a queue"),
        ((QUEUES, []), "nothing to compare"),
        ((QUEUES, ["fliud"]), "Did you mean 'fluid'"),
        ((QUEUES, [0.5]), "not an approximation"),
        ((QUEUES, ["fluid"], ["p_abandn"]), "Did you mean 'p_abandon'"),
        ((QUEUES, ["fluid"], []), "empty"),
        ((QUEUES, ["fluid"], None, [-1]), "0 or more"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(renege.InputError, match=words):
        renege.compare(*arguments)


def test_results_come_back_from_json_as_they_were():
    text = 'approximations = ["all"]\nfamilies = ["gamma"]\ncustomers = 5000\n'
    text += "[[queue]]\nload = 0.8\nroom = [0, 2, inf]\n"
    study = parse_study(text + 'service = "exponential(mean=1)"\npatience = "never"\n')
    result = run_study(study, Runner(1))
    assert result.failures() == []
    stored = to_json(to_data(result))
    assert json.loads(to_json(to_data(from_data(StudyResult, json.loads(stored))))) == json.loads(stored)


@pytest.mark.parametrize(
    "patience", ["exponential(mean=0.001)", "deterministic(value=300)", "lomax(mean=1, shape=2)"]
)
def test_the_quick_percentiles_are_the_true_ones(patience):
    wait = renege.solve(renege.Queue(2, "lognormal(mean=1, cv=1)", patience)).conditional
    assert wait.sf(_where_tail_is(wait, KNOTS, 1.0)) == pytest.approx(KNOTS, abs=2e-9)


def test_the_league_is_large_and_its_factors_have_real_labels():
    queues = [QueueFacts.of(case.queue) for case in league_study().cases]
    found = {factor.title: factor for factor in factors(queues)}
    assert len(queues) >= 1000
    assert list(found) == ["load per server", "servers", "service", "patience"]
    servers = found["servers"]
    assert [servers.labels[level] for level in servers.level] == [str(queue.servers) for queue in queues]
    assert (servers.labels[0], int(servers.labels[-1]) >= 200) == ("1", True)


def test_many_levels_are_grouped():
    queues = [QueueFacts.of(QUEUES[0].replace(load=k / 10)) for k in range(1, 25)]
    (load,) = factors(queues)
    assert (load.labels[0], load.labels[-1]) == ("0.1 to 0.4", "2.1 to 2.4")
    assert load.level.tolist() == [k // 4 for k in range(24)]
