"""Which method takes which queue, and what a refusal says."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import pytest

import renege
from crosscheck.choosing.methods import method_names, methods, methods_for, why_not_exact
from queuemodel import method
from renege.cli.solve import METHOD_HELP

PLAIN = renege.Queue(0.9, "exponential(mean=1)", "exponential(mean=2)")
PHASES, GENERAL = "erlang(k=2, mean=1)", "lognormal(mean=1, cv=0.7)"


@pytest.mark.parametrize(
    ("changes", "chosen"),
    [
        ({"service": PHASES}, "collocation"),
        ({"servers": 3, "patience": GENERAL}, "collocation"),
        ({"servers": 3, "service": PHASES}, "riccati"),
        ({"interarrival": PHASES}, "riccati"),
        ({"room": 2, "servers": 3, "patience": GENERAL}, "closed-form"),
        ({"room": 0, "service": GENERAL}, "closed-form"),
        ({"service": renege.Empirical(values=[k / 150 for k in range(300)])}, "trapezoid"),
    ],
)
def test_auto_follows_the_scopes(changes, chosen):
    assert next(methods_for(PLAIN.replace(**changes))).name == chosen


@pytest.mark.parametrize(
    ("changes", "remedies"),
    [
        ({"servers": 3, "service": GENERAL}, ["one server", "phase-type service"]),
        ({"interarrival": GENERAL}, ["Poisson"]),
        ({"room": 2, "service": PHASES}, ["unlimited room", "exponential service"]),
        ({"room": 2, "interarrival": PHASES}, ["unlimited room", "Poisson"]),
    ],
)
def test_a_refusal_names_what_would_be_exact(changes, remedies):
    with pytest.raises(renege.InputError, match=r"no exact answer.*simulate") as refused:
        renege.solve(PLAIN.replace(**changes))
    assert all(remedy in str(refused.value) for remedy in remedies)


def test_a_method_by_name_answers_rightly_or_refuses():
    for servers, service, interarrival, room in itertools.product(
        (1, 2), ("exponential(mean=1)", PHASES), (None, PHASES), (None, 0, 2)
    ):
        queue = PLAIN.replace(servers=servers, service=service, interarrival=interarrival, room=room)
        run = renege.simulate(queue, 100_000, at=[1], rng=1)
        for each in methods():
            if each.refusal(queue):
                with pytest.raises(renege.InputError, match=f"{each.name}' needs"):
                    renege.solve(queue, each.name)
                with pytest.raises(renege.InputError, match="needs"):
                    each(queue)
            else:
                assert abs(each(queue, tol=1e-4).p_served - run.p_served) < 4.5 * run.p_served_se
        assert (why_not_exact(queue) is None) == any(methods_for(queue))


def test_a_field_that_a_method_does_not_know_is_refused():
    @dataclass(frozen=True, init=False)
    class Later(renege.Queue):
        retrials: float = 0.0

    scope = method.Scope(service=method.ANY_SERVICE, patience=method.ANY_PATIENCE)
    queue = Later(1, PHASES, PHASES)
    assert not scope.unmet(queue)
    vars(queue)["retrials"] = 0.5
    assert list(scope.unmet(queue)) == ["retrials"]


def test_the_help_names_every_method():
    assert set(re.findall(r"[\w-]+", METHOD_HELP)) - {"or"} == set(method_names())


def test_the_manuals_table_is_that_of_the_scopes():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    section = page.split("## Which queues are exact")[1].split("\n## ")[0].splitlines()
    listed = [line for line in section if line.startswith("| `")]
    assert listed == [
        f"| `{each.name}` | {' | '.join(condition.title for condition in scope.conditions.values())} |"
        for each in methods()
        for scope in each.scopes
        if scope.kind is renege.Queue
    ]
