"""Choosing a mesh, and improving it until the solution's own error is small enough."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasequeue.rules import EPSILON
from phasequeue.steady.curve import nodes_between
from phasequeue.steady.extent import Extent
from phasequeue.steady.fluid import Fluid, Model
from phasequeue.steady.mesh import Mesh
from phasequeue.steady.profile import SAFETY, Profile
from phasequeue.steady.series import RATES_APART
from phasequeue.steady.sweep import Sweep
from phasequeue.steady.work import MAX_WORK
from queuemodel.errors import AccuracyError

RARE = 4.0  # a second solution is needed if arrivals meet a wait this much more rarely; decides correctness
# These decide only speed and which error is reached, since that error is measured.
MARGIN = 100  # the goal over what one panel, or either end of the range, may add to the error
DEFAULT_GOAL = 1e-12  # the error to aim for
ATTEMPTS = 6  # for a mesh that keeps proving too coarse or too short
FINEST = 8 * EPSILON  # the least tolerance for one panel
STALLED = 1e-8  # an error below this that a finer mesh does not halve is taken for rounding
WORST = 0.1  # an error from which there is no answer


def plan(model: Model, goal: float, depth: float = 0.0) -> Mesh:
    """A first mesh for an error of `goal`, down to e^(−depth) of the density's peak if that is lower.

    It raises AccuracyError if solving on that mesh would be too much work.
    """
    mesh = Mesh.over(Extent(model, max(depth, math.log(2 * MARGIN / goal))), max(goal / MARGIN, FINEST))
    if mesh.work > MAX_WORK:
        raise AccuracyError(
            f"The Riccati equation of this queue has {model.rising:,} states and needs {len(mesh.long):,} "
            f"steps, which is {mesh.work / MAX_WORK:.3g} times the limit on work. Give fewer servers, fewer "
            "phases or a simpler patience."
        )
    return mesh


def resolved(mesh: Mesh, goal: float, progress: Callable[[int, int], None] | None = None) -> Profile:
    """The profile on this mesh, or on a better one if the error shows that one is needed and would help."""
    fluid = Fluid(mesh.model)

    def solved(mesh: Mesh) -> Profile:
        try:
            return Profile(mesh, Sweep(fluid, mesh, progress).fluxes())
        except np.linalg.LinAlgError:
            raise AccuracyError(RATES_APART) from None

    with np.errstate(all="ignore"):  # a failure shows in the error
        best = latest = solved(mesh)
        for _ in range(ATTEMPTS - 1):
            better = _better(latest, goal)
            if better is None or better.work > MAX_WORK:
                break
            latest = solved(better)
            stalled = better.extent is best.mesh.extent and best.error / 2 < latest.error < STALLED
            best = min(best, latest, key=lambda profile: profile.error)
            if stalled:
                break
        if best.rarity > RARE:
            # The residuals are relative to the whole flux, of which these arrivals see too little.
            finer = solved(best.mesh.halved(np.ones(len(best.residuals), dtype=bool)))
            best = replace(finer, doubt=_distance(finer, best))
        if best.error < WORST:
            return best
    raise AccuracyError("The Riccati equation does not resolve this queue within its limits. Simulate it.")


def _distance(one: Profile, other: Profile) -> float:
    """The largest difference in the conditional tail, or relatively in its density or in P(wait)."""
    x = nodes_between(one.density.edges)[:, ::4].ravel()
    tail = np.abs(one.density.beyond(x) - other.density.beyond(x)).max()
    density = np.abs(one.density(x) - other.density(x)).max() / one.density.values.max()
    return float(np.max([tail, density, abs(one.shares[1] - other.shares[1]) / (one.shares[1] or 1)]))


def _better(profile: Profile, goal: float) -> Mesh | None:
    """A longer mesh if too much was cut off, or a finer one if residuals above rounding spoil the goal."""
    mesh, allowed = profile.mesh, goal / (4 * SAFETY)
    if not math.isfinite(profile.error):
        return None
    if profile.cut_off > allowed:
        depth = mesh.extent.depth + 1.5 * math.log(10 * profile.cut_off / allowed)
        return Mesh.over(Extent(mesh.model, depth), mesh.tolerance)
    if profile.error <= goal:
        return None
    noise = 100 * EPSILON * (mesh.nodes + mesh.model.top_rate * mesh.pieces.widths)
    coarse = (profile.panel_errors > allowed / len(noise)) & (profile.residuals > noise)
    if profile.panel_errors[coarse].sum() <= allowed:
        return None
    return mesh.halved(coarse & mesh.long, max(mesh.tolerance / 10, FINEST))
