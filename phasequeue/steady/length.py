"""The number waiting, when the gaps between arrivals are phase-type.

Over time, the density of W is also that of the age x of the last customer to have started service, while
no server is free. That customer arrived in a fresh phase α, and those who wait are the arrivals since,
each of whom is still there with the chance R̄(its age). The generating function of their number is α φ(x):

    φ′(y) = (Q₀ + Q₁ + (z − 1) R̄(y) Q₁) φ(y),    φ(0) = 1.
"""

import numpy as np

from phasequeue.phases import Phases
from phasequeue.rules import EPSILON, gauss, node_powers, subdivided
from phasequeue.steady.curve import nodes_between
from phasequeue.steady.patience import Pieces, fit, with_breakpoints
from phasequeue.steady.profile import Profile
from phasequeue.steady.series import term_counts
from phasequeue.steady.work import MAX_WORK, counting_work
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.queue_length import TabulatedLength

# These two decide correctness.
REACH = 12.0  # the most that a panel's width times the arrivals' largest rate may be
NEGLIGIBLE = 1e-22  # a count whose chance is below this from every phase is dropped


def renewal_length(profile: Profile) -> TabulatedLength:
    """The law of the number waiting at a random time."""
    arrivals, pieces = profile.mesh.model.arrivals, _pieces(profile)
    rate, (free, busy) = arrivals.rates.max(), profile.time_shares
    powers, norms = pieces.powers() * pieces.widths[:, None], rate * pieces.widths
    terms = term_counts(norms, 2 * arrivals.exits.max() * np.abs(powers[:, 1:]), EPSILON * np.exp(norms) / 8)
    x = nodes_between(pieces.edges)
    weights = busy * profile.time_density(x.ravel()).reshape(x.shape) * np.outer(pieces.widths, gauss()[1])
    weights *= np.exp(-np.outer(norms, gauss()[0]))
    chances, first = np.ones((1, len(arrivals))), 0  # φ by count, from the count `first`, and by phase
    pmf = np.array([free])
    for panel, width in enumerate(pieces.widths):
        stay = powers[panel, : pieces.degrees[panel] + 1]
        chances, series = _step(arrivals, chances, width, stay, terms[panel])
        if (missing := first + len(chances) - len(pmf)) > 0:
            pmf = np.pad(pmf, (0, missing + len(pmf)))
        pmf[first : first + len(chances)] += weights[panel] @ node_powers(terms[panel]) @ series
        kept = np.flatnonzero(chances.max(axis=1) > NEGLIGIBLE)
        chances, first = chances[kept[0] : kept[-1] + 1], first + kept[0]
    rounding = 4 * EPSILON * norms.sum() + 2 * rate * pieces.misfits @ pieces.widths + abs(pmf.sum() - 1)
    return TabulatedLength(np.trim_zeros(np.maximum(pmf, 0), "b"), 2 * profile.error + float(rounding), busy)


def _pieces(profile: Profile) -> Pieces:
    """Panels from 0, none of which crosses an edge of the density."""
    model, edges = profile.mesh.model, profile.time_density.edges
    patience, rate = model.queue.patience, float(model.arrivals.rates.max())
    edges = np.union1d(edges, with_breakpoints(patience, 0.0, edges[0]))
    counts = np.ceil(np.diff(edges) * rate / REACH)
    # The counts that are not negligible lie within about ten standard deviations of their mean.
    window = 50 + 20 * np.sqrt(model.queue.arrival_rate * np.diff(edges) @ patience.sf(edges[:-1]))
    if counting_work(model, counts.sum(), window) > MAX_WORK / 5:
        raise AccuracyError(
            "The law of the number waiting is past the limit on work, since the longest wait is "
            f"{rate * edges[-1]:.2g} times the shortest phase of the arrivals. Its mean is mean_queue_length."
        )
    edges = np.append(subdivided(edges[:-1], edges[1:], counts), edges[-1])
    return fit(patience, edges, max(rate, model.patience_rate), profile.mesh.tolerance)


def _step(arrivals: Phases, chances: Array, width: float, stay: Array, terms: int) -> tuple[Array, Array]:
    """φ at the panel's end, and the Taylor series of α φ e^(qy) across it, with q the largest rate.

    The factor e^(qy) makes every term positive where R̄ is level. `stay` is the width times R̄, in powers.
    """
    rate = arrivals.rates.max()
    moves = arrivals.generator + np.outer(arrivals.exits, arrivals.initial) + rate * np.eye(len(arrivals))
    term = np.pad(chances, ((0, terms), (0, 0)))
    total, series = np.zeros(term.shape), np.zeros((terms, len(term)))
    for k in range(terms):
        total += term
        series[k] = term @ arrivals.initial
        used = min(k + 1, len(stay))
        joining = stay[used - 1 :: -1] @ series[k + 1 - used : k + 1]
        joining[1:] -= joining[:-1].copy()
        term = (term @ moves.T * width - joining[:, None] * arrivals.exits) / (k + 1)
    return total / (arrivals.initial @ total.sum(axis=0)), series
