import gzip
import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import renege
import volterra
from crosscheck.studies import agreement, comparison
from crosscheck.studies import case as one_queue
from crosscheck.studies.running import Runner
from crosscheck.studies.stored import to_data
from crosscheck.studies.study_file import KEYS, QUEUE_KEYS, parse_study, read_study
from queuemodel.measures import MEASURES
from queuemodel.plain import plain

QUEUE = '[[queue]]\narrival_rate = 1\nservice = "exponential(mean=0.4)"\npatience = "exponential(mean=2)"\n'
GRID = """
methods = ["collocation", "laplace"]
at = [0.5, 1]
customers = 20_000
[[queue]]
name = "grid"
load = [0.5, 2]
service = ["exponential(mean=2)", "deterministic(value=2)"]
patience = "exponential(mean=3)"
"""


def run_study(study, runner):
    return plain(to_data(comparison.run_study(study, runner)))


def test_lists_make_a_grid():
    study = parse_study(GRID)
    assert [(case.name, case.queue.arrival_rate) for case in study.cases] == [
        ("grid.1", 0.25), ("grid.2", 0.25), ("grid.3", 1), ("grid.4", 1),
    ]  # fmt: skip
    assert study.settings.seeds == (1,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "queue: Give at least one"),
        ("title = ", "not valid TOML"),
        ("famlies = []\n" + QUEUE, "'famlies'. Did you mean 'families'"),
        ('families = ["gama"]\n' + QUEUE, "families: Unknown family"),
        ("methods = []\n" + QUEUE, "methods: The list is empty"),
        ("seeds = [1.5]\n" + QUEUE, "seeds: A seed must be a whole"),
        ("at = [-1]\n" + QUEUE, "at: A point must be 0 or more"),
        ("format_version = 2\n" + QUEUE, "format_version: .* Upgrade"),
        (QUEUE + "seeds = [1]", "above the first"),
        (QUEUE + "servers = 13.5", "queue 1: servers:"),
        (QUEUE + "load = 1", "one of arrival_rate and load"),
        (QUEUE + QUEUE.replace("0.4", "-1"), "queue 2: service: exponential: mean"),
        (QUEUE.replace("arrival_rate = 1", "arrival_rate = nan"), "arrival_rate: It must be a finite"),
        (QUEUE.replace("patience", "#"), "patience: This key is missing"),
        (2 * (QUEUE + 'name = "a"\n'), "name: Two queues"),
        ('approximations = ["mine.py:f"]\n' + QUEUE, "holds no code"),
        ('measures = ["p_abandn"]\n' + QUEUE, "measures: Unknown measure"),
        (QUEUE + "room = -1", "queue 1: room:"),
        (
            QUEUE.replace("= 1", f"= {list(range(1, 999))}") + f"servers = {list(range(1, 999))}",
            "past the limit",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_reported_with_its_key(text, message):
    with pytest.raises(renege.InputError, match=message):
        parse_study(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_come_from_any_editor(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(('title = "Größe"\n' + QUEUE).replace("\n", "\r\n").encode(encoding))
    assert read_study(tmp_path / "s.toml").title == "Größe"


WORDS = st.sampled_from(
    ["gamma", "auto", "never", "0:1:0.5", "exponential(mean=1)", "lomax(shape=0.5, scale=1)"]
)
SCALARS = st.one_of(
    st.floats().map(repr),
    st.integers().map(str),
    (WORDS | st.text(max_size=8)).map(json.dumps),
    st.sampled_from(["true", "2020-01-01", "{}", "{ a = 1 }"]),
)
VALUES = st.recursive(
    SCALARS, lambda items: st.lists(items, max_size=3).map(lambda v: f"[{', '.join(v)}]"), max_leaves=4
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=1),
    st.dictionaries(st.sampled_from(QUEUE_KEYS), VALUES, max_size=2),
)
def test_any_file_gives_a_study_or_an_input_error(top, changes):
    queue = dict(line.split(" = ") for line in QUEUE.splitlines()[1:]) | changes
    text = "[[queue]]\n".join(
        "".join(f"{key} = {value}\n" for key, value in part.items()) for part in (top, queue)
    )
    try:
        cases = parse_study(text).cases
    except renege.InputError:
        return
    assert cases
    assert all(0 < case.queue.load < float("inf") for case in cases)


@pytest.fixture(scope="module")
def alone():
    return run_study(parse_study(GRID), Runner(jobs=1))


def test_the_numbers_do_not_depend_on_the_workers(alone):
    assert not any(case["failure"] or case["disagreements"] for case in alone["cases"])
    assert run_study(parse_study(GRID), Runner(jobs=2)) == alone


def test_a_dask_cluster_gives_the_same_numbers(alone):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert run_study(parse_study(GRID), Runner(scheduler=cluster.scheduler_address)) == alone


def test_an_interrupted_run_resumes_only_with_the_same_settings(alone, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    def reused(text):
        seen = []
        results = run_study(
            parse_study(text), Runner(1, journal=journal, progress=lambda done, _: seen.append(done))
        )
        return seen[0], results

    journal = tmp_path / "journal"
    with pytest.raises(KeyboardInterrupt):
        run_study(parse_study(GRID), Runner(1, journal=journal, progress=interrupt))
    journal.write_bytes(journal.read_bytes() + b'\n["a line cut sh')
    assert reused(GRID) == (2, alone)
    assert reused(GRID.replace("20_000", "20_001"))[0] == 0
    assert reused(GRID.replace("0.5, 1]", "0.5, 2]"))[0] == 0


def test_a_study_s_tolerance_reaches_its_methods():
    text = 'methods = ["trapezoid"]\nfamilies = []\nmeasures = ["p_wait"]\n' + QUEUE
    loose, tight = (
        run_study(parse_study(f"tol = {tol}\n{text}"), Runner(1))["cases"][0] for tol in (1e-3, 1e-8)
    )
    assert tight["methods"]["trapezoid"]["error"] <= 1e-8 < loose["methods"]["trapezoid"]["error"]


def test_one_failure_leaves_the_other_queues(monkeypatch):
    solve = one_queue.choose

    def fragile(queue, *arguments, **options):
        return solve(queue, *arguments, **options) if queue.arrival_rate < 2 else 1 / 0

    monkeypatch.setattr(one_queue, "choose", fragile)
    several = QUEUE.replace("exponential(mean=0.4)", "deterministic(value=1)") + "servers = 3\n"
    study = parse_study("customers = 1000\n" + QUEUE.replace("= 1", "= [2, 1]") + several)
    broken, fine, refused = run_study(study, Runner(1))["cases"]
    assert "ZeroDivisionError" in broken["failure"]
    assert fine["failure"] is None
    assert "simulate" in refused["refused"]["auto"]
    assert refused["simulations"][0]["p_wait"] > 0


def test_a_method_that_is_wrong_beyond_its_error_is_found(monkeypatch):
    honest = volterra.collocation

    def wrong(queue, **options):
        exact = honest(queue, **options)
        return replace(exact, p_wait=exact.p_wait + 0.05)

    monkeypatch.setattr(volterra, "METHODS", (replace(honest, function=wrong),))
    study = parse_study('methods = ["collocation", "laplace"]\ncustomers = 100_000\n' + QUEUE)
    exact, *_, simulated = run_study(study, Runner(1))["cases"][0]["disagreements"]
    assert "collocation and laplace differ by 5.0e-02" in exact
    assert "standard errors from the reference" in simulated


@pytest.mark.parametrize("measure", [name for name in MEASURES if name not in ("p_blocked", *agreement.CORE)])
def test_every_measure_is_checked_against_another_method_and_the_simulator(monkeypatch, measure):
    honest = renege.Solution.measure

    def wrong(exact, name, x=None):
        found = honest(exact, name, x)
        return (
            replace(found, value=0.9 * found.value)
            if (name, exact.method) == (measure, "collocation")
            else found
        )

    monkeypatch.setattr(renege.Solution, "measure", wrong)
    customers = 2_000_000 if measure == "var_abandoned_wait" else 200_000  # a variance over the few who leave
    text = f'methods = ["collocation", "trapezoid"]\nmeasures = ["{measure}"]\nat = [1]\n'
    text += f"customers = {customers}\n{QUEUE}"
    (case,) = run_study(parse_study(text), Runner(1))["cases"]
    assert [MEASURES[measure].title in text for text in case["disagreements"]] == [True, True]


def test_arrivals_and_room_are_axes_of_a_grid_and_part_of_a_seed():
    text = QUEUE + 'interarrival = ["exponential(mean=5)", "erlang(k=2, mean=5)"]\nroom = [inf, 3]\n'
    cases = parse_study(text).cases
    assert [(c.queue.arrival_rate, c.queue.interarrival is None, c.queue.room) for c in cases] == [
        (1, True, None), (1, True, 3), (1, False, None), (1, False, 3),
    ]  # fmt: skip
    assert len({tuple(case.seed(1).entropy) for case in cases}) == 4
    alone = parse_study(QUEUE.replace("arrival_rate = 1", 'interarrival = "erlang(k=2, mean=4)"'))
    assert alone.cases[0].queue.arrival_rate == 0.25


def test_a_released_study_gives_the_numbers_that_it_stored():
    folder = Path(__file__).parents[1] / "data" / "format-1"
    stored = json.loads(gzip.decompress((folder / "study.json.gz").read_bytes()))
    study = read_study(folder / "study.toml")
    (found,) = run_study(replace(study, cases=study.cases[:1]), Runner(1))["cases"]

    def agrees(old, new, path):
        if isinstance(old, dict):
            for key in old.keys() - {"work", "warnings"}:
                agrees(old[key], new[key], f"{path}.{key}")
        elif isinstance(old, list):
            for each in zip(old, new, strict=True):
                agrees(*each, path)
        elif path.endswith(("_se", "z")):  # standard errors have since come to allow for skewness
            assert new == pytest.approx(old, rel=0.1, abs=1e-7), path
        else:
            assert new == (pytest.approx(old, rel=1e-4, abs=1e-7) if isinstance(old, float) else old), path

    agrees(stored["cases"][0], found, "case")
