"""What `fit` takes and refuses, and how results show themselves."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gammafit
import volterra
from queuemodel.errors import InputError


@pytest.mark.parametrize(
    "form",
    [
        lambda values: values.tolist(),
        lambda values: values.astype(float),
        lambda values: pd.Series(values, index=np.arange(len(values))[::-1]),
        lambda values: pd.Series(values).convert_dtypes(),
        lambda values: pd.Series(values, dtype=object),
    ],
)
def test_lists_arrays_and_series_give_one_fit(log, form):
    plain, other = (gammafit.fit(f(log.waits), f(log.abandoned), rng=1) for f in (np.asarray, form))
    assert (other.parameters, other.interval(1.0)) == (plain.parameters, plain.interval(1.0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"waits": [1, np.nan, 2]}, r"waits\[1\] is nan"),
        ({"waits": [1, 2, np.inf]}, r"waits\[2\] is inf"),
        ({"waits": pd.Series([1, -3, 2], index=[7, 8, 9])}, r"waits\[1\] is -3"),
        ({"waits": [1, "2", 3]}, r"waits\[1\] is '2'"),
        ({"waits": np.ma.masked_equal([1, 2, 3], 2)}, r"waits\[1\]"),
        ({"waits": pd.to_timedelta([1, 2, 3], "s")}, "durations"),
        ({"waits": []}, "at least one entry"),
        ({"waits": np.ones((3, 2))}, "flat list"),
        ({"abandoned": [True, False]}, "same length"),
        ({"abandoned": ["no", "yes", "no"]}, r"abandoned\[0\] is 'no'"),
        ({"abandoned": [0, 2, 0]}, r"abandoned\[1\] is 2"),
        ({"abandoned": pd.Series([True, None, False], dtype="boolean")}, r"abandoned\[1\] is <NA>"),
        ({"abandoned": None}, "or a patience law"),
        ({"abandoned": None, "patience": "never", "family": "auto"}, "who left"),
        ({"patience": 20}, "patience: 20 is not a law"),
        ({"patience": "deterministic(value=0)"}, "nobody would wait"),
        ({"family": "gama"}, "Did you mean 'gamma'"),
        ({"bootstrap": "jackknife"}, "Unknown bootstrap"),
        ({"blocks": "date"}, "the column itself"),
        ({"blocks": ["a", None, "b"]}, r"blocks\[1\]"),
        ({"blocks": 1}, "at least 2"),
        ({"resamples": 10**9}, "limit"),
        ({"rng": -1}, "seed"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        gammafit.fit(**{"waits": [4, 9, 30], "abandoned": [False, True, False], **change})


def test_level_is_a_probability(log):
    with pytest.raises(InputError, match="between 0 and 1"):
        gammafit.fit(log.waits, log.abandoned).interval(1, level=95)


def test_results_display_and_plot(log, study):
    data = log.waits, log.abandoned
    for result in [
        gammafit.fit(*data),
        gammafit.fit(*data, family="auto"),
        gammafit.approximate(volterra.collocation(study["a2"]["queue"]), "markov"),
        gammafit.analyse(*data, unit="<b>"),
        gammafit.analyse([5, 5], [0, 1]),
        gammafit.kaplan_meier(*data),
        gammafit.direct_estimate(log.waits, "exponential(mean=2)"),
        gammafit.estimate_patience(*data),
        gammafit.estimate_patience([4, 9], [0, 0]),
    ]:
        assert repr(result).startswith(result.summary()[0])
        assert "<table>" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
        ax = Figure().subplots()
        assert result.plot(ax) is ax
        assert ax.lines


def test_a_log_without_flags_gives_only_what_needs_none():
    analysis = gammafit.analyse([0, 0, 0, 4, 9, 30], patience="exponential(mean=100)", at=[5])
    data = analysis.to_dict()
    assert data["direct_sf"] == pytest.approx([2 / 3 / np.exp(-0.05)])
    assert (
        data["shape"] == gammafit.analyse([4, 9, 30], [0, 0, 1], patience="exponential(mean=100)").fit.shape
    )
    assert data["abandoned"] is data["kaplan_meier_sf"] is data["gamma_mle_sf"] is analysis.patience is None
