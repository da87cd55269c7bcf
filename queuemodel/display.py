"""How results show themselves in a terminal, in a notebook and on Matplotlib axes."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CONDITIONAL_TAIL = "P(W > x | W > 0)"


class Summarised(ABC):
    """A result that prints as a titled list of named values. Dataclasses need `repr=False` to keep this."""

    @abstractmethod
    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        """A title, and rows of (name, value) as plain text."""

    def __repr__(self) -> str:
        title, rows = self.summary()
        width = max(len(name) for name, _ in rows)
        return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in rows)])

    def _repr_html_(self) -> str:
        title, rows = self.summary()
        body = "".join(
            f'<tr><th style="text-align:left">{html.escape(name)}</th>'
            f'<td style="text-align:left">{html.escape(value)}</td></tr>'
            for name, value in rows
        )
        return f"<table><caption>{html.escape(title)}</caption>{body}</table>"


def tail_axes(ax: "Axes | None", ylabel: str = CONDITIONAL_TAIL) -> "Axes":
    """`ax`, or new axes, labelled for a tail."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots()
    ax.set(xlabel="x", ylabel=ylabel)
    return ax
