"""Rankings of invented results: who wins, who ties, and that noise alone names no winner."""

import math

import numpy as np
import pytest

import renege
from crosscheck.studies import reasons
from crosscheck.studies.league import advice
from crosscheck.studies.outcomes import Attempt, CaseResult, Described, QueueFacts, Run, StudyResult
from crosscheck.studies.ranking import boards, median, nine_in_ten
from crosscheck.studies.study import Settings
from queuemodel.measures import Estimate

FACTS = QueueFacts.of(renege.Queue(0.5, "exponential(mean=1)", "exponential(mean=1)"))


def invented(references, se=0.0, trusted=True, **values):
    """A result for P(abandon). A value of None does not apply, and NaN is a failure."""

    def attempt(value):
        if value is None or math.isnan(value):
            return Attempt(skipped="No.") if value is None else Attempt(failure="It raised.")
        return Attempt(values={"p_abandon": value})

    cases = []
    for index, (reference, error) in enumerate(np.broadcast(references, se)):
        measures = {"p_abandon": Estimate(reference, error, sampled=True)}
        run = Run(seed=1, trusted=trusted, customers=1, warm_up=0, x=np.ones(1), measures=measures)
        attempts = {name: attempt(each[index]) for name, each in values.items()}
        cases.append(CaseResult(name=str(index), queue=FACTS, simulations=[run], approximations=attempts))
    described = dict.fromkeys(values, Described(title=""))
    return StudyResult(title="", settings=Settings(), cases=cases, approximations=described)


def standings(*arguments, **values):
    return {each.name: each for each in boards(invented(*arguments, **values))[0].standings}


def test_declining_the_hard_queues_gains_nothing():
    found = standings(
        [0.1] * 5, choosy=[0.102, 0.102, None, None, None], broad=[0.101, 0.101, 0.12, 0.12, 0.12]
    )
    assert found["choosy"].median < found["broad"].median
    assert [(name, each.rank, each.worst_rank) for name, each in found.items()] == [
        ("broad", 1, 1),
        ("choosy", 2, 2),
    ]


def test_failing_on_them_gains_nothing_either():
    found = standings([0.1] * 3, fragile=[0.1, math.nan, math.nan], sturdy=[0.15] * 3)
    assert (found["sturdy"].rank, found["fragile"].rank, found["fragile"].failed) == (1, 2, 2)


def test_noise_decides_no_rank():
    found = standings([0.1] * 3, 0.001, near=[0.1001] * 3, nearly=[0.1015] * 3, far=[0.11] * 3)
    assert [(each.rank, each.within_noise) for each in found.values()] == [(1, 3), (1, 3), (3, 0)]


@pytest.mark.parametrize(("small", "se"), [(0, 0), (1e-9, 0), (0.004, 0.001)])
def test_a_reference_near_0_gives_no_relative_error_to_rank(small, se):
    found = standings([0.2, 0.2, small], se, mine=[0.22, 0.22, 0.05])["mine"]
    assert (found.queues, found.worst) == (2, pytest.approx(0.1))
    assert found.largest_absolute == pytest.approx(0.05 - small)


def test_a_study_of_rare_events_keeps_its_queues():
    assert standings([1e-7, 1e-8], mine=[2e-7, 2e-8])["mine"].median == pytest.approx(1)


def test_advice_is_for_an_approximation_that_covers_the_regime():
    result = invented([0.1] * 4, choosy=[0.1, 0.1, None, None], broad=[0.11] * 4)
    (found,) = advice(result, boards(result)[0])
    assert (found.regime, found.best.name, found.published) == (("1", "below 0.95", "1"), "broad", None)
    assert found.best.median == pytest.approx(0.1)


def board(*arguments, **values):
    return boards(invented(*arguments, **values))[0]


def test_the_statistics_of_a_draw_are_numpy_s_and_skip_what_is_missing():
    rng = np.random.default_rng(1)
    for count in range(1, 25):
        sizes = rng.random((3, count))
        padded = rng.permuted(np.hstack([sizes, np.full((3, 4), np.nan)]), axis=1)
        assert median(padded) == pytest.approx(np.median(sizes, axis=1))
        assert nine_in_ten(padded) == pytest.approx(np.quantile(sizes, 0.9, axis=1, method="inverted_cdf"))


def test_two_errors_far_outside_the_noise_tie_if_the_reference_lies_between_them():
    found = board([0.1], 0.001, low=[0.0901], high=[0.111])
    assert (found.winner, [each.rank for each in found.standings]) == (None, [1, 1])
    assert "no winner" in reasons.verdict(found)
    assert reasons.reason(found, found.standings[0]) == "Ties with high, within the noise."
    assert board([0.1], 0.0001, low=[0.0901], high=[0.111]).winner == "low"


def test_two_errors_on_one_side_are_ordered_however_close_they_are():
    found = board([0.1], 0.001, farther=[0.11001], nearer=[0.11])
    assert found.winner == "nearer"
    assert reasons.reason(found, found.standings[1]) == "Behind nearer: 10.01% against 10.00%."


def test_doubtful_standard_errors_count_as_larger():
    assert board([0.1], 0.0001, trusted=False, low=[0.0901], high=[0.111]).winner is None


def test_equals_tie_and_keep_the_order_in_which_they_were_given():
    found = board([0.1, 0.2], second=[0.11, 0.21], first=[0.11, 0.21], worse=[0.2, 0.3])
    assert (found.winner, [each.name for each in found.standings]) == (None, ["second", "first", "worse"])
    assert "equal" in reasons.verdict(found)


def test_a_queue_that_another_seed_might_rank_must_not_change_the_winner():
    """On the first two queues `a` is the better. It is the worse if the two unresolved ones count."""
    values = {"a": [0.101, 0.101, 0.02, 0.02], "b": [0.11, 0.11, 0.01, 0.01]}
    assert board([0.1, 0.1, 0.01, 0.01], [0, 0, 0.0011, 0.0011], **values).winner is None
    assert board([0.1, 0.1, 0.01, 0.01], [0, 0, 0.0001, 0.0001], **values).winner == "b"


def test_nor_must_a_rival_that_applies_only_there():
    found = board([0.1, 0.01], [0, 0.0011], wide=[0.11, 0.02], narrow=[None, 0.01])
    assert (found.winner, "too noisy" in reasons.verdict(found)) == (None, True)


def test_a_lower_median_that_ranks_worse_has_its_reason():
    found = board([0.1] * 5, choosy=[0.102, 0.102, None, None, None], broad=[0.101, 0.101, 0.12, 0.12, 0.12])
    assert (
        reasons.reason(found, found.standings[1])
        == "Behind broad on the 2 queues they share: 2.0% against 1.0%."
    )


@pytest.mark.filterwarnings("error")
def test_an_infinite_value_is_the_worst_error_unless_the_reference_is_infinite_too():
    found = board([0.1, math.inf], wild=[math.inf, math.inf], tame=[0.2, 5.0])
    assert (found.winner, found.farthest[0, 1].error) == ("tame", 0)
    assert reasons.reason(found, found.standings[1]) == "Behind tame."
    assert reasons.share(found.standings[1].median) == "∞"


def test_rivals_that_never_meet_have_no_winner():
    found = board([0.1, 0.1], left=[0.101, None], right=[None, 0.15])
    assert found.winner is None
    assert reasons.reason(found, found.standings[0]) == "Shares no queue with right."


@pytest.mark.parametrize("queues", [1, 6, 24])
def test_noise_alone_hardly_ever_names_a_winner_and_a_real_lead_usually_does(queues):
    rng, truth = np.random.default_rng(queues), np.full(queues, 0.1)
    off = rng.choice([-1, 1], queues) * rng.uniform(0.003, 0.008, queues)

    def winners(lead, seeds):
        drawn = (truth + 0.001 * rng.standard_normal(queues) for _ in range(seeds))
        return [
            board(each, 0.001, a=truth + off, b=truth - off - lead * np.sign(off)).winner for each in drawn
        ]

    assert winners(0, 100).count(None) >= 98
    assert winners(0.01, 20).count("a") >= 17


def test_advice_names_all_that_tie():
    result = invented([0.1] * 4, 0.001, low=[0.0901] * 4, high=[0.1102] * 4, far=[0.2] * 4)
    (found,) = advice(result, boards(result)[0])
    assert (found.best.name, found.best.ties) == ("low", ("high",))
