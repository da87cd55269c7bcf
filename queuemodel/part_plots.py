"""The picture of a result with parts, and the times that suit its curves."""

from typing import TYPE_CHECKING

import numpy as np

from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES
from queuemodel.parts import ByParts
from queuemodel.points import round_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DRAWN_SHARES = ("p_wait", "p_abandon", "utilisation")
TRIED_TIMES = np.geomspace(1e-3, 1e3, 37)  # in mean gaps between departures
CURVE_POINTS = 101


def suited_points(result: ByParts) -> Array:
    """About ten round times that span the offered wait of those who wait."""
    if (own := result._points()) is not None:
        return own
    busiest = max(result.model.parts, key=lambda part: part.servers)
    tried = TRIED_TIMES * busiest.service.mean() / np.sqrt(busiest.servers)
    below = np.maximum.accumulate(1 - np.nan_to_num(result.overall.conditional_sf(tried)))
    if not below[-1] > 0:  # all who wait do so for ever
        return np.array([busiest.service.mean()])
    return round_points(*tried[below.searchsorted(below[-1] * np.array([0.01, 0.5, 0.99]))])


def plot_parts(result: ByParts, ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    if isinstance(result.model, Day):
        _plot_day(result, result.model, ax)
    else:
        _plot_classes(result, ax)
    return ax


def _plot_day(result: ByParts, day: Day, ax: "Axes") -> None:
    """The shares by period, in front of the head count and the offered load."""
    behind = ax.twinx()
    behind.stairs(day.servers, day.edges, fill=True, color="0.9", label="servers")
    offered = day.arrivals / day.lengths * day.service.mean() / day.pace
    behind.stairs(offered, day.edges, baseline=None, color="0.4", linestyle=":", label="offered load")
    behind.set(ylabel="servers", ylim=(0, None))
    for name in filter(result.names.__contains__, DRAWN_SHARES):
        ax.stairs(
            result.measure(name).value, day.edges, baseline=None, linewidth=1.8, label=MEASURES[name].title
        )
    ax.set(xlabel="time", ylabel="share", xlim=(0, day.duration), ylim=(0, 1.02), zorder=behind.zorder + 1)
    ax.patch.set_visible(False)
    handles = [*ax.get_legend_handles_labels()[0], *behind.get_legend_handles_labels()[0]]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _plot_classes(result: ByParts, ax: "Axes") -> None:
    x = suited_points(result)
    if not result.sampled:
        x = np.linspace(0, x.max(), CURVE_POINTS)
    lines = [ax.plot(x, level, ".-" if result.sampled else "-")[0] for level in result.served_within(x)]
    # Given beside the lines, a name that starts with "_" is still listed; the backslash keeps "$" as text.
    ax.legend(lines, [part.name.replace("$", r"\$") for part in result.model.parts])
    ax.set(xlabel="x", ylabel=MEASURES["served_within"].title, ylim=(0, 1.02))
