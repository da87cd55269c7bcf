"""The servers' matrices against what independent servers must do."""

import numpy as np
import pytest
from scipy.linalg import expm

from phasequeue.phases import phases_of
from phasequeue.states import ServerStates
from queuemodel.laws import as_law


@pytest.mark.parametrize(
    "service", ["exponential(mean=2)", "erlang(k=3, mean=1)", "hyperexponential(mean=1, cv=2)"]
)
def test_the_first_departure_is_the_least_of_independent_services(service):
    law = as_law(service)
    states, started = ServerStates(phases_of(law), 4), np.ones(1)
    for busy in range(1, 5):
        started = started @ states.starts(busy - 1)
        lasting = started @ expm(0.3 * states.generator(busy))
        assert lasting.sum() == pytest.approx(law.sf(0.3) ** busy, rel=1e-12)
        rate = busy * law.pdf(0.3) * law.sf(0.3) ** (busy - 1)
        assert (lasting @ states.departures(busy)).sum() == pytest.approx(rate, rel=1e-12)
        assert (states.counts(busy).sum(axis=1) == busy).all()
