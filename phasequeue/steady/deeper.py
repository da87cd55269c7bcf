"""Further solutions that follow the tail beyond the first one. Each is made when it is first needed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from phasequeue.steady.profile import Profile
from phasequeue.steady.refine import DEFAULT_GOAL, plan, resolved
from queuemodel.errors import AccuracyError

# These decide only how far the tail is followed before a result that rests on it is refused.
FURTHER = (15.0, 60.0, 230.0)  # than the first solution, in the logarithm of the density
FAR_WORK = 1e10  # for each far solution, unless that is less than four times the work of the first


@dataclass(frozen=True, eq=False)
class FarSolution:
    """A profile that reaches further into the tail, and the error that it aimed for."""

    profile: Profile
    goal: float

    @cached_property
    def check(self) -> Profile | None:
        """A second solution on other panels, whose distance from the first measures the far tail's error."""
        mesh = self.profile.mesh
        try:
            return resolved(plan(mesh.model, 2 * self.goal, 0.95 * mesh.extent.depth), self.goal)
        except AccuracyError:
            return None


class Deeper:
    """Iterating gives ever deeper solutions than `first`, while the work allows."""

    def __init__(self, first: Profile) -> None:
        self._mesh, self._goal = first.mesh, max(first.error, DEFAULT_GOAL)
        self._solved: dict[float, FarSolution | None] = {}

    def __iter__(self) -> Iterator[FarSolution]:
        for further in FURTHER:
            if further not in self._solved:
                self._solved[further] = self._solve(further)
            if (solution := self._solved[further]) is None:
                return
            yield solution

    def _solve(self, further: float) -> FarSolution | None:
        try:
            mesh = plan(self._mesh.model, self._goal, self._mesh.extent.depth + further)
            if mesh.work > max(FAR_WORK, 4 * self._mesh.work):
                return None
            return FarSolution(resolved(mesh, self._goal), self._goal)
        except AccuracyError:
            return None
