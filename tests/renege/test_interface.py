import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import renege

# Released names. One may be added here, and none removed.
RELEASED = """
    AccuracyError AccuracyWarning Analysis Approximation Check Comparison Deterministic Discrete Distribution
    Empirical Erlang Exponential Fit Gamma Hyperexponential InputError Law Log Lognormal Lomax Mixture Never
    NoRootError PhaseType Plan Queue Simulation Solution Staffing TotalsPatience Uniform Weibull __version__
    analyse approximate assert_passes check compare direct_estimate estimate_patience fit kaplan_meier
    patience_from_queue_lengths patience_from_totals read_log simulate simulate_log solve staff
    Classes ClassesSolution ClassStaffing Day DaySolution Moment PartsSimulation PartsSolution Proof prove
    read_model
"""
QUEUE = renege.Queue(1, "exponential(mean=0.4)", "exponential(mean=2)")


def test_the_exports_are_the_released_ones():
    assert sorted(renege.__all__) == sorted(RELEASED.split())
    assert all(getattr(renege, name) for name in renege.__all__)
    assert not hasattr(renege, "absent")


def logged(function):
    log = renege.simulate_log(QUEUE, 5000, rng=1)
    return function(log.waits, log.abandoned)


@pytest.mark.parametrize(
    "make",
    [
        lambda: renege.solve(QUEUE),
        lambda: renege.solve(QUEUE, "trapezoid"),
        lambda: renege.solve(QUEUE, "laplace"),
        lambda: renege.simulate(QUEUE, 20_000, rng=1),
        lambda: renege.simulate_log(QUEUE, 100, rng=1),
        lambda: renege.approximate(renege.solve(QUEUE)),
        lambda: renege.check(QUEUE, "gamma"),
        lambda: logged(renege.fit),
        lambda: logged(renege.analyse),
        lambda: logged(renege.kaplan_meier),
    ],
)
def test_a_result_displays_plots_and_pickles(make):
    result, ax = make(), Figure().subplots()
    assert result._repr_html_().count("<tr>") == len(result.summary()[1]) > 1
    assert result.plot(ax) is ax
    assert ax.lines
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_fit_takes_a_whole_log(tmp_path):
    log = renege.simulate_log(QUEUE, 5000, rng=1)
    frame = pd.DataFrame({"wait": log.waits, "abandoned": log.abandoned})
    frame.to_csv(tmp_path / "log.csv", index=False)
    expected = renege.fit(log.waits, log.abandoned).shape
    assert [renege.fit(form).shape for form in (log, frame, tmp_path / "log.csv")] == [expected] * 3
    frame.loc[7, "wait"] = -3
    with pytest.warns(renege.AccuracyWarning, match="line 8"):
        assert renege.analyse(frame).customers == 4999


def test_a_stiff_phase_type_law_is_drawn_from_its_own_tail():
    law = renege.PhaseType(initial=[1, 0], generator=[[-1000, 999], [1000, -1000]], shift=1)
    draws = law.sample(np.random.default_rng(1), 4000)
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
