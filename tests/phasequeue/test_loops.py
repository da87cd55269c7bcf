"""The compiled loops of an exponential day, against dense solutions of the same equations."""

import numpy as np
import pytest

from phasequeue.frontier.elements import line, rectangle
from phasequeue.frontier.loops import ChainEquations, chain_at_nodes, eliminated_chain, rectangle_response

ORDERS, RATES = (6, 11, 17), (0.0, 1e-9, 0.3, 7.0, 200.0, 1e6)


def assert_close(found, truth):
    assert np.abs(found - truth).max() <= 1e-10 * np.abs(truth).max()


@pytest.mark.parametrize("order", ORDERS)
def test_a_rectangle_needs_no_exchange_of_rows_at_any_rates(order):
    rng, cell = np.random.default_rng(order), rectangle(order)
    into_mass, into_flux = rng.normal(size=(2, cell.size, 3))
    for leaving in RATES:
        for rate in RATES[:-1]:
            joining = rate * np.exp(-3 * (cell.t - cell.s + 1) ** 2)
            z, b = leaving * np.eye(cell.size), np.diag(joining)
            dense = np.block([[cell.in_t.slope + z, -b], [-z, cell.in_s.slope + b]])
            found = rectangle_response(cell.block, leaving, joining, into_mass, into_flux)
            assert_close(found, np.linalg.solve(dense, np.vstack([into_mass, into_flux])))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("levels", [1, 2, 40])
def test_the_chain_at_any_rates(order, levels):
    rng, along, eye = np.random.default_rng(levels), line(order), np.eye(order)
    start, flux, passing = np.zeros(levels), rng.random(order), rng.random((order, order)) / order
    start[levels // 2 :] = rng.random(levels - levels // 2)  # the lowest levels are empty, and may be skipped
    counts, top = np.arange(levels), np.eye(levels)[-1]
    for rate in RATES[:-1]:
        for ending in RATES[:-1]:
            arriving = rate * rng.uniform(0.9, 1.1, order)
            returning = 0.4 * np.diag(arriving)
            dense = (
                np.kron(np.eye(levels), along.slope)
                + np.kron(np.eye(levels) - np.eye(levels, k=-1), np.diag(arriving))
                + np.kron(np.diag(counts) - np.diag(counts[1:], 1), ending * eye)
                - np.kron(np.diag(top), returning)
            )
            sources = np.kron(start, along.enter) + np.kron(top, passing @ flux)
            inverses = eliminated_chain(along.slope, arriving, ending, returning, levels)
            equations = ChainEquations(inverses, arriving, ending, along.enter, passing, 1e-15)
            assert_close(chain_at_nodes(equations, start, flux).ravel(), np.linalg.solve(dense, sources))
