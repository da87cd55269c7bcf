"""The groups of intervals over which the targets hold, and which of them fall short."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from queuemodel.measures import Estimate
from queueplan.demand import Mask, Workload
from queueplan.targets import Names, Over, Targets

CHIEF = ("served_within", "p_abandon", "mean_actual_wait", "utilisation")  # those that a target can limit


class TableMeasures(Protocol):
    """The measures of a table of intervals with some head counts."""

    def measure(self, name: str) -> Estimate:
        """The measure in each interval."""

    def pooled(self, name: str, chosen: Mask) -> Estimate:
        """The measure over the chosen intervals together."""


def group_estimates(measures: TableMeasures, table: Workload, over: Over) -> dict[str, Estimate]:
    """The chief measures of each group, over its intervals with calls. They are NaN for one with none."""
    groups, busy = table.groups(over), table.calls > 0
    found = {}
    for name in CHIEF:
        if over == "interval":
            own = measures.measure(name)
            found[name] = Estimate(np.where(busy, own.value, np.nan), own.error, own.sampled)
            continue
        values, errors = np.full((2, groups[-1] + 1), np.nan)
        sampled = False
        for group in np.unique(groups[busy]):
            pooled = measures.pooled(name, busy & (groups == group))
            values[group], errors[group] = pooled.value, pooled.error
            sampled |= pooled.sampled
        found[name] = Estimate(values, errors, sampled)
    return found


@dataclass(frozen=True)
class Shortfalls:
    """For each interval, the targets that its group has `missed` by more than the error, and by less.

    The counts are of groups, and `busy_count` is that of the groups with calls.
    """

    over: Over
    missed: tuple[Names, ...]
    unclear: tuple[Names, ...]
    miss_count: int
    unclear_count: int
    busy_count: int

    @classmethod
    def of(cls, by_group: Mapping[str, Estimate], table: Workload, targets: Targets) -> Self:
        groups = table.groups(targets.over)
        missed, unclear = targets.shortfalls(by_group, groups[-1] + 1)
        return cls(
            targets.over,
            missed=tuple(missed[group] for group in groups),
            unclear=tuple(unclear[group] for group in groups),
            miss_count=sum(map(bool, missed)),
            unclear_count=sum(bool(some) and not clear for some, clear in zip(unclear, missed, strict=True)),
            busy_count=len(np.unique(groups[table.calls > 0])),
        )

    @property
    def groups(self) -> str:
        """As in "100 intervals"."""
        return f"{self.busy_count:,} {self.over}{'' if self.busy_count == 1 else 's'}"
