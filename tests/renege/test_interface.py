import pickle

import pytest
from matplotlib.figure import Figure

import renege

# Released names. One may be added here, and none removed.
RELEASED = """
    AccuracyError AccuracyWarning Analysis Approximation Check Deterministic Discrete Distribution Empirical
    Erlang Exponential Fit Gamma Hyperexponential InputError Law Log Lognormal Lomax Mixture Never NoRootError
    PhaseType Queue Simulation Solution Uniform Weibull __version__ analyse approximate assert_passes check
    direct_estimate estimate_patience fit kaplan_meier patience_from_queue_lengths read_log simulate
    simulate_log solve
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
