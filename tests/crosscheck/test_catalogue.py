import itertools
import json
import math
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg

import renege
from crosscheck.catalogue import NotApplicable, entries, entry_named
from queuemodel.measures import CURVES, MEASURES, OF_THOSE_WHO_LEFT

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "approximations.json").read_text())
PUBLISHED = [entry for entry in entries() if entry.published]
EXPONENTIAL = "exponential(mean=1)"
HALF_NEVER_LEAVE = f"mixture(weights=[0.5, 0.5], laws=[never, {EXPONENTIAL}])"


def values(name, queue, x):
    answer = entry_named(name)(queue)
    # Where hardly anybody leaves, their mean wait may be refused.
    keys = [key for key in answer if key not in OF_THOSE_WHO_LEFT or answer["p_abandon"] > 1e-9]
    return {key: answer[key](x) if key in CURVES else answer[key] for key in keys}


def exact_values(queue, x, names):
    exact = renege.solve(queue)
    return {name: exact.measure(name, x).value for name in names}


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["approximation"])
def test_reference_values(row):
    queue = renege.Queue(row["arrival_rate"], row["service"], row["patience"], row["servers"])
    found = values(row["approximation"], queue, row["x"])
    for name, value in row["values"].items():
        assert found[name] == pytest.approx(value, rel=2e-9), name


@pytest.mark.parametrize(
    ("name", "queue"),
    [
        ("erlang-c", renege.Queue(9, EXPONENTIAL, "never", 10)),
        ("erlang-a", renege.Queue(11, EXPONENTIAL, "exponential(mean=3)", 10)),
        ("exponential-service", renege.Queue(11, EXPONENTIAL, "uniform(low=0, high=2)", 10)),
        ("whitt", renege.Queue(11, EXPONENTIAL, "exponential(mean=2)", 10)),
        ("whitt", renege.Queue(0.001, EXPONENTIAL, EXPONENTIAL)),
        ("whitt", renege.Queue(0.6, EXPONENTIAL, "never")),
    ],
)
def test_every_measure_is_exact_where_the_assumptions_hold(name, queue):
    found = values(name, queue, [0, 0.1, 1, 3])
    for measure, value in exact_values(queue, [0, 0.1, 1, 3], found).items():
        assert found[measure] == pytest.approx(value, rel=1e-9, abs=1e-15), measure


@pytest.mark.parametrize(("servers", "patience"), [(100, 20), (2000, 20), (1, 0.002)])
def test_whitt_s_long_or_uneven_sums_of_stages(servers, patience):
    queue = renege.Queue(1.2 * servers, EXPONENTIAL, f"exponential(mean={patience})", servers)
    x = renege.solve(queue).conditional.isf([0.99, 0.7, 0.3, 0.01])
    found = values("whitt", queue, x)
    for measure, value in exact_values(queue, x, found).items():
        slack = 1e-4 if measure == "abandoned_cdf" else 1e-5 * (measure in CURVES)  # it has a moment less
        assert found[measure] == pytest.approx(value, rel=1e-6, abs=slack), measure


def test_whitt_with_limited_room():
    # From LINE 3.0.8, for M/M/100+M with 10 places.
    answer = entry_named("whitt")(renege.Queue(102, EXPONENTIAL, EXPONENTIAL, 100, room=10))
    assert answer["p_blocked"] == pytest.approx(0.0349314178925, rel=1e-10)
    assert answer["mean_queue_length"] == pytest.approx(2.2947991290, rel=1e-9)
    loss = entry_named("whitt")(renege.Queue(1, EXPONENTIAL, EXPONENTIAL, 2, room=0))
    assert (loss["p_blocked"], loss["p_wait"], loss["served_within"](1)) == pytest.approx((0.2, 0, 0.8))


def test_whitt_s_waits_follow_their_definition():
    """One arrival's stages as a Markov chain, for a patience whose hazard rate changes."""
    queue, room, x = renege.Queue(3, EXPONENTIAL, "erlang(k=2, mean=1)", 2, room=6), 6, 0.7
    times = np.arange(1, room + 1) / 3
    alpha = 4 * times / (1 + 2 * times)
    delta = np.cumsum(alpha)
    states = np.cumprod([1, 3, 3 / 2, *(3 / (2 + delta))])
    states /= states.sum()
    served, abandoned_time, abandoned_square, abandoned_late = states[:2].sum(), 0, 0, 0
    for k in range(1, room + 1):
        up = 2 + delta[k - 1] - delta[:k]
        rates = np.diag(-up - alpha[:k]) + np.diag(up[:-1], 1)
        occupancy = np.linalg.inv(-rates)
        served += states[k + 1] * (occupancy - occupancy @ linalg.expm(rates * x))[0, -1] * up[-1]
        abandoned_time += states[k + 1] * (occupancy @ occupancy @ alpha[:k])[0]
        abandoned_square += 2 * states[k + 1] * (occupancy @ occupancy @ occupancy @ alpha[:k])[0]
        abandoned_late += states[k + 1] * (linalg.expm(rates * x) @ occupancy @ alpha[:k])[0]
    answer = entry_named("whitt")(queue)
    assert answer["served_within"](x) == pytest.approx(served, rel=1e-12)
    assert answer["mean_abandoned_wait"] * answer["p_abandon"] == pytest.approx(abandoned_time, rel=1e-12)
    second = answer["var_abandoned_wait"] + answer["mean_abandoned_wait"] ** 2
    assert second * answer["p_abandon"] == pytest.approx(abandoned_square, rel=1e-12)
    assert (1 - answer["abandoned_cdf"](x)) * answer["p_abandon"] == pytest.approx(abandoned_late, rel=1e-12)


@pytest.mark.parametrize(
    ("queue", "line"),
    [
        (
            renege.Queue(105, "erlang(k=2, mean=1)", "exponential(mean=2)", 100),
            [0.7724221901, 0.05448369393, 0.1148116542, 11.78195269, 118.428495, 110.0],
        ),
        (
            renege.Queue(
                6,
                "lognormal(mean=4, cv=2)",
                "erlang(k=2, mean=4)",
                20,
                interarrival="hyperexponential(mean=1, cv=2)",
            ),
            [0.8175159304, 0.215603152, 1.622428233, 9.329222853, 66.78159065, 28.22315712],
        ),
    ],
)
def test_the_truncated_gaussian_against_other_software(queue, line):
    # From qsys_ggingi_tga in LINE 3.0.8, whose P(abandon) is by Simpson's rule.
    names = [
        "p_wait",
        "p_abandon",
        "mean_offered_wait",
        "mean_queue_length",
        "var_queue_length",
        "mean_number_present",
    ]
    answer = entry_named("liu-whitt-yu")(queue)
    assert [answer[name] for name in names] == pytest.approx(line, rel=1e-6)


def many_servers(load):
    return lambda n: renege.Queue(
        load=load(n), service=EXPONENTIAL, patience="lomax(shape=3, scale=4)", servers=n
    )


def heavy_traffic(mean):
    patience = f"lomax(shape=3, scale={2 * mean})"
    return renege.Queue(1 + 0.5 / math.sqrt(mean), "erlang(k=2, mean=1)", patience)


@pytest.mark.parametrize(
    ("name", "queue", "sizes"),
    [
        ("erlang-c", lambda m: renege.Queue(8, EXPONENTIAL, f"exponential(mean={m})", 10), (10, 100, 1000)),
        ("fluid", many_servers(lambda n: 1.3), (30, 300, 3000)),
        ("liu-whitt-yu", many_servers(lambda n: 1.3), (30, 300, 3000)),
        ("qed", many_servers(lambda n: 1 + 0.3 / math.sqrt(n)), (100, 1000, 10_000)),
        ("whitt", many_servers(lambda n: 1 + 0.3 / math.sqrt(n)), (10, 100, 1000)),
        *(
            (name, heavy_traffic, (100, 1000, 10_000))
            for name in ("ward-glynn", "reed-ward", "huang-gurvich")
        ),
    ],
)
def test_every_measure_converges_in_the_approximation_s_own_limit(name, queue, sizes):
    """A tenfold step must at least halve each error. The slowest theory promises √10."""
    errors = []
    for size in sizes:
        x = renege.solve(queue(size)).conditional.mean() * np.array([0.5, 1.5])
        found = values(name, queue(size), x)
        errors.append({})
        for key, value in exact_values(queue(size), x, found).items():
            vanishes = not np.all(found[key]) or (name, key) == ("liu-whitt-yu", "p_no_wait")
            power = 0.5 if key.startswith("var_") else 1  # a variance is judged by its root, like a mean
            gap = np.abs(found[key] ** power - value**power).max()
            errors[-1][key] = gap if key in CURVES or vanishes else gap / value**power
    for coarse, fine in itertools.pairwise(errors):
        assert [key for key in fine if fine[key] > max(coarse[key] / 2, 1e-9)] == []
    assert max(errors[-1].values()) < 0.03


@pytest.mark.parametrize("patience", ["uniform(low=1, high=3)", "weibull(shape=0.5, scale=2)"])
@pytest.mark.parametrize("name", ["reed-ward", "huang-gurvich"])
def test_diffusions_against_plain_quadrature(name, patience):
    queue = renege.Queue(1.3, "gamma(mean=1, cv=0.5)", patience, interarrival="erlang(k=3, mean=1)")
    sf, spread = queue.patience.sf, 0.25 + 1 / 3
    if name == "reed-ward":
        variance, end, drift = (
            1.3 * spread,
            min(40, queue.patience.support()[1]),
            lambda x: 0.3 + np.log(sf(x)),
        )
    else:
        variance, end, drift = spread, 40, lambda x: 1.3 * sf(x) - 1

    def slopes(x, state):
        density = math.exp(state[0])
        return [2 * drift(x) / variance, sf(x), *(density * np.array([1, x, 1 - sf(x), state[1]]))]

    path = integrate.solve_ivp(slopes, (0, end * (1 - 1e-12)), np.zeros(6), "DOP853", rtol=1e-11, atol=1e-13)
    answer = entry_named(name)(queue)
    found = [answer[key] for key in ("mean_offered_wait", "p_abandon", "mean_actual_wait")]
    assert found == pytest.approx(path.y[3:, -1] / path.y[2, -1], rel=1e-8)


def test_the_fluid_with_fixed_patience_and_with_balking():
    fixed = entry_named("fluid")(renege.Queue(12, EXPONENTIAL, "deterministic(value=2)", 10))
    waits = [fixed[f"mean_{kind}_wait"] for kind in ("offered", "actual", "served", "abandoned")]
    assert waits == pytest.approx([2, 2, 2, 2])
    queue = renege.Queue(12_000, EXPONENTIAL, "discrete(values=[0, 5], weights=[0.5, 0.5])", 10_000)
    assert entry_named("fluid")(queue)["p_wait"] == pytest.approx(renege.solve(queue).p_wait, rel=0.01)


@pytest.mark.parametrize(
    ("name", "changes", "why"),
    [
        ("erlang-c", {"load": 1}, "load below 1"),
        ("erlang-a", {"patience": "lomax(shape=0.5, scale=1)"}, "finite mean"),
        ("fluid", {"load": 1}, "load above 1"),
        ("fluid", {"load": 2, "patience": "discrete(values=[1, 2], weights=[0.5, 0.5])"}, "level"),
        ("qed", {"patience": "erlang(k=2, mean=1)"}, "density at 0"),
        ("qed", {"patience": "gamma(mean=1, cv=2)"}, "density at 0"),
        ("qed", {"patience": f"mixture(weights=[0.1, 0.9], laws=[deterministic(0), {EXPONENTIAL}])"}, "at 0"),
        ("qed", {"interarrival": "erlang(k=2, mean=1)"}, "Poisson"),
        ("whitt", {"patience": "deterministic(value=1)"}, "density"),
        ("liu-whitt-yu", {}, "load above 1"),
        ("liu-whitt-yu", {"load": 1.2, "patience": "deterministic(value=1)"}, "density above 0"),
        ("ward-glynn", {"servers": 2}, "one server"),
        ("reed-ward", {"service": "lomax(shape=2, scale=1)"}, "finite variance"),
        ("reed-ward", {"load": 1.9, "patience": HALF_NEVER_LEAVE}, "drift"),
        ("huang-gurvich", {"room": 3}, "unlimited room"),
        ("huang-gurvich", {"service": "deterministic(1)", "interarrival": "deterministic(1)"}, "randomness"),
        ("gamma", {"service": "lognormal(mean=1, cv=1)", "servers": 2}, "no exact answer"),
    ],
)  # fmt: skip
def test_outside_its_assumptions_an_approximation_says_why(name, changes, why):
    queue, entry = renege.Queue(0.9, EXPONENTIAL, EXPONENTIAL).replace(**changes), entry_named(name)
    assert why in entry.refusal(queue)
    with pytest.raises(NotApplicable, match=why):
        entry(queue)


@pytest.mark.parametrize("entry", PUBLISHED, ids=lambda entry: entry.name)
def test_no_field_of_a_queue_is_ignored(entry):
    changes = {"room": 2, "interarrival": "erlang(k=2, mean=1)"}
    assert {field.name for field in fields(renege.Queue)} == {
        "arrival_rate", "service", "patience", "servers", "unit", *changes
    }  # fmt: skip
    plain = renege.Queue(0.9 if entry.name == "erlang-c" else 1.2, EXPONENTIAL, EXPONENTIAL)
    for field, value in changes.items():
        queue = plain.replace(**{field: value})
        if not entry.refusal(queue) and (entry.name, field) != ("fluid", "interarrival"):  # a rate is enough
            assert entry(queue)["p_abandon"] != pytest.approx(entry(plain)["p_abandon"], rel=1e-3)


def test_a_family_is_fitted_to_the_solution_that_it_is_handed():
    queue = renege.Queue(1, "exponential(mean=0.4)", "exponential(mean=2)")
    exact = renege.solve(queue)
    tail = renege.approximate(exact).conditional.sf(1)
    assert (
        entry_named("Gamma")(queue)["conditional_sf"](1)
        == entry_named("gamma")(queue, exact)["conditional_sf"](1)
        == tail
    )
    with pytest.raises(NotApplicable, match="Nobody waits"):
        entry_named("gamma")(queue.replace(patience="deterministic(0)"))
    with pytest.raises(renege.InputError, match="whitt"):
        entry_named("whit")


PATIENCES = [
    "exponential(mean=1)", "uniform(low=0, high=2)", "uniform(low=0.9, high=1.1)", "deterministic(value=1)",
    "weibull(shape=0.4, scale=1)", "weibull(shape=6, scale=1)", "lomax(shape=0.7, scale=1)",
    "lognormal(mean=1, cv=3)", "discrete(values=[0, 1, 4], weights=[0.2, 0.5, 0.3])",
    "deterministic(value=0)", "mixture(weights=[0.1, 0.9], laws=[never, exponential(mean=1)])",
]  # fmt: skip


@pytest.mark.parametrize("seed", range(22))
def test_answers_are_coherent_and_free_of_the_unit_of_time(seed):
    rng = np.random.default_rng(seed)
    servers, load = int(rng.choice([1, 1, 4, 300])), 10 ** rng.uniform(-1, 0.6)
    patience = renege.Queue(0.1, EXPONENTIAL, PATIENCES[seed % 11]).patience.scaled(10 ** rng.uniform(-2, 2))
    queue = renege.Queue(load=load, service="lognormal(mean=1, cv=0.7)", patience=patience, servers=servers)
    unit = 10.0 ** rng.integers(-6, 7)
    other = queue.replace(load=load, service=queue.service.scaled(unit), patience=patience.scaled(unit))
    x = np.append(0, np.geomspace(1e-3, 1e3, 12)) * 1.01
    for entry in PUBLISHED:
        if entry.refusal(queue):
            continue
        found, scaled = values(entry.name, queue, x), values(entry.name, other, x * unit)
        for name, value in found.items():
            kind = MEASURES[name].unit
            assert np.all((value >= 0) & (value <= (1 + 1e-12 if kind == "share" else np.inf))), (
                entry.name,
                name,
            )
            same = scaled[name] / unit ** MEASURES[name].time_power
            assert same == pytest.approx(value, rel=1e-6, abs=1e-12), (entry.name, name)
        assert np.all(np.diff(found["conditional_sf"]) <= 1e-12)
        assert np.all(np.diff(found["served_within"]) >= -1e-12)
        assert found["p_abandon"] + found["p_served"] == pytest.approx(1)
        assert found["mean_queue_length"] == pytest.approx(queue.arrival_rate * found["mean_actual_wait"])
