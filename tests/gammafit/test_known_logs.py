"""Logs whose right results were worked out elsewhere. The bank's is by Guedj and Mandelbaum."""

import math

import numpy as np
import pytest

from gammafit import FAMILIES, analyse, estimate_patience, fit
from queuemodel.errors import NoRootError

pytestmark = pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")


def test_bank_values(bank):
    result = analyse(bank.waits, bank.abandoned, blocks=bank.blocks, at=[20, 120, 300], rng=1).to_dict()
    assert (result["waited"], result["abandoned"]) == (18_028, 3_932)
    assert result["patience_mean"] == pytest.approx(347.71287, abs=5e-6)
    assert result["shape"] == pytest.approx(0.9382009, abs=5e-8)
    assert result["scale"] == pytest.approx(104.25829, abs=5e-6)
    assert result["gamma_mle_parameters"]["shape"] == pytest.approx(1.1446, abs=5e-5)
    assert result["gamma_mle_parameters"]["scale"] == pytest.approx(83.45, abs=5e-3)
    assert result["kaplan_meier_sf"] == pytest.approx([0.81878, 0.29030, 0.04304], abs=5e-6)
    assert result["conditional_sf_se"][1] == pytest.approx(0.016, abs=1e-3)


def test_bank_by_the_papers_bootstrap(bank):
    result = fit(bank.waits, patience="exponential(mean=347.71287)", bootstrap="paper", rng=1)
    assert result.se(120) == pytest.approx(0.0034, abs=2e-4)


def test_bank_patience_by_priority(bank):
    means = [
        estimate_patience(bank.waits[rows], bank.abandoned[rows]).mean
        for rows in bank.groups == [["0"], ["1"], ["2"]]
    ]
    assert means == pytest.approx([217, 359, 642], abs=1)


@pytest.mark.parametrize("by_date", [True, False])
def test_bank_is_not_the_model(bank, by_date):
    findings = analyse(bank.waits, bank.abandoned, blocks=bank.blocks if by_date else None, rng=1).findings
    cautions = {finding.topic: finding.text for finding in findings if not finding.ok}
    assert "not exponential" in cautions["patience"]
    assert {"agreement", "drift"} <= set(cautions)


def test_bank_with_the_mean_wait_of_those_who_left_as_patience(bank):
    with pytest.raises(NoRootError, match=r"below the mean wait.*347\.7"):
        fit(bank.waits, bank.abandoned, patience="exponential(mean=66)")


def test_bank_needs_a_markov_law_with_negative_a(bank):
    assert fit(bank.waits, bank.abandoned, family="markov").parameters["a"] < 0


def test_synthetic_log(clean):
    result = fit(clean.waits, clean.abandoned)
    assert (result.waited, result.abandoned) == (172, 45)
    assert (result.patience_mean, result.shape, result.scale) == pytest.approx(
        (256.57778, 1.5526203, 55.353778), rel=4e-8
    )


@pytest.mark.parametrize(
    ("waits", "mean", "reason"),
    [([5, 5, 5, 5], 20, "vary too little"), ([1, 1, 1, 97], 33.33, "vary too much")],
)
def test_no_root_says_why(waits, mean, reason):
    with pytest.raises(NoRootError, match=reason):
        fit(waits, patience=f"exponential(mean={mean})")


def test_zeros_stay_out_and_nobody_leaving_is_plain_moment_matching():
    result, waits = fit([0, 0, 0, 4, 9, 30], [False] * 6), np.array([4, 9, 30])
    assert (result.waited, result.patience_mean) == (3, math.inf)
    assert result.shape == pytest.approx(waits.mean() ** 2 / waits.var(), rel=1e-12)
    assert result.scale == pytest.approx(waits.var() / waits.mean(), rel=1e-12)
    assert analyse([0, 0, 0, 4, 9, 30], [False] * 6).to_dict()["share_no_wait"] == 0.5


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(clean, family, factor):
    x = np.array([10, 60, 200])
    plain, scaled = (fit(clean.waits * k, clean.abandoned, family=family, rng=1) for k in (1, factor))
    assert scaled.conditional.sf(x * factor) == pytest.approx(plain.conditional.sf(x), abs=1e-6)
    assert scaled.se(x * factor) == pytest.approx(plain.se(x), rel=1e-3)


def test_censored_likelihood_on_scipys_example():
    result = fit([2.5, 2.9, 3.8, 9.1, 9.3, 12, 23, 25], [False] * 7 + [True], family="gamma-mle")
    assert (result.shape, result.scale) == pytest.approx((1.44762, 8.36020), abs=5e-6)
