"""What a change of the head count does to the state, in no time."""

import numpy as np

from phasequeue.frontier.elements import line
from phasequeue.frontier.mesh import Mesh
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.state import Panel, State, Stretch, padded_sum
from phasequeue.frontier.tally import Tally
from phasequeue.rules import gauss
from queuemodel.inputs import Array


def after_finish(state: State, count: int, servers: Servers, mesh: Mesh) -> State:
    """Servers go, chosen at random one by one, and each who is busy takes the customer along."""
    on_roster = state.in_service(servers) - state.away
    away = state.away + on_roster * (1 - count / state.servers)
    # The last level here is for those who find all busy and nobody waiting once the others have gone.
    chances = np.pad(state.chain, (0, len(servers.busy) - len(state.chain)))
    thinning = np.eye(servers.size(state.servers))
    for present in range(state.servers, count, -1):
        chances = (chances * (present - servers.busy) + servers.removing @ chances) / present
        if len(servers.service) > 1:
            thinning = (
                servers.removing[servers.level(present - 1), servers.level(present)] @ thinning / present
            )
    panels = [
        each if each.mass is None else each._replace(mass=thinning @ each.mass) for each in state.panels
    ]
    atom = _atom(state.time, chances[servers.level(count)], mesh)
    return state._replace(
        servers=count, chain=chances[: servers.first[count]], panels=(*panels, atom), away=away
    )


def after_handover(state: State, count: int, servers: Servers, mesh: Mesh) -> State:
    """The first to come free will go, so the states with more than `count` busy stay as they are."""
    lowest = servers.first[count]
    added = ((len(state.chain) - lowest, 0), (0, 0))
    panels = [
        each if each.mass is None else each._replace(mass=np.pad(each.mass, added)) for each in state.panels
    ]
    atom = _atom(state.time, state.chain[lowest:], mesh)
    return state._replace(servers=count, chain=state.chain[:lowest], panels=(*panels, atom))


def _atom(time: float, chances: Array, mesh: Mesh) -> Panel:
    """All are busy and nobody waits, so the frontier is at this very time."""
    nobody = Stretch(0, time, time, np.zeros(1))
    return Panel(time, time, nobody, np.zeros(mesh.order), np.outer(chances, np.ones(mesh.order)))


def after_rise(
    state: State, count: int, servers: Servers, mesh: Mesh, threshold: float, tally: Tally
) -> State:
    """Each new server moves the frontier on to the next customer who waits, or stays free.

    For the server who finds k busy, Q_k is the chance of passing s: Q_k′ = P_k − βQ_k. Then βQ_k A_k joins
    P_(k+1), and what Q_k has left at s = t joins the chain.
    """
    levels = range(state.servers, count)
    passing = [np.zeros(servers.size(busy)) for busy in levels]
    panels = list(state.panels)
    for wait in mesh.layout.lines:
        before, after = mesh.cut(panels, state.time - wait)
        panels = before + after
    ahead, done = panels[::-1], []
    while ahead:
        panel = ahead.pop()
        width = panel.end - panel.start
        shape = mesh.shape(state.time - panel.start, 0.0, width) if width else None
        joining = shape.joining(panel)[:: mesh.order] if shape else np.zeros(mesh.order)
        mass, passed, flux = _moved(panel.mass, passing, joining, levels, servers)
        roughness = (mesh.order * flux @ line(mesh.order).tail) ** 2
        if roughness > threshold * np.abs(flux).max() and width > mesh.narrowest:
            ahead += mesh.split(panel, panel.start + width / 2)[::-1]
            continue
        if shape:
            weights = gauss(mesh.order)[1]
            tally.add_waits(
                shape, panel.stretch.period, np.outer(width * weights * panel.rate * flux, weights).ravel()
            )
        passing = passed
        done.append(panel._replace(mass=mass))
    return state._replace(servers=count, chain=np.concatenate([state.chain, *passing]), panels=tuple(done))


def _moved(
    mass: Array | None, passing: list[Array], joining: Array, levels: range, servers: Servers
) -> tuple[Array, list[Array], Array]:
    """On one panel, from each Q_k where it enters: the new mass, each Q_k where it leaves, and their sum."""
    along = line(len(joining))
    inverse = np.linalg.inv(along.slope + np.diag(joining)).T
    higher = np.zeros((0, len(joining))) if mass is None else mass
    started = np.zeros((servers.size(levels[0]), len(joining)))
    passed, total = [], np.zeros(len(joining))
    for busy, entering in zip(levels, passing, strict=True):
        sources = started + entering[:, None] * along.enter
        if len(higher):
            sources, higher = sources + higher[: len(started)], higher[len(started) :]
        flux = sources.dot(inverse)
        passed.append(flux.dot(along.leave))
        total += flux.sum(axis=0)
        started = servers.starts(busy).dot(flux * joining)
    return padded_sum([started, higher]), passed, total
