"""The panels solved so far, and their convolution with the kernel."""

from functools import cache
from typing import Any

import numpy as np

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON
from volterra.kernel import Function, Kernel

FAN = 4  # blocks that merge into one
FEW = 20  # panels, up to which choosing among blocks costs more than it saves


@cache
def _row(size: int) -> np.dtype:
    """A block. `back` is the distance from its right end to each node; only a panel has `values`."""
    scalars = [("left", float), ("right", float), ("width", float), ("parent", np.intp), ("is_panel", bool)]
    return np.dtype([*scalars, *((name, float, size) for name in ("back", "values", "charges"))], align=True)


class History:
    """u = R̄g on consecutive panels.

    Neighbours are also merged into ever larger blocks, each with one set of quadrature weights
    ("charges"). A block stands in for its panels wherever the kernel is smooth across it, so a new
    panel costs about log n kernel evaluations a node, not n.
    """

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._table = np.empty(FEW, _row(len(kernel.rule.nodes)))
        self._widest = 0.0
        self._count = 0
        self._unmerged: list[list[int]] = [[]]  # by level

    def append(self, left: float, right: float, values: Array) -> None:
        self._widest = max(self._widest, right - left)
        self._add(0, left, right, values, values * self._kernel.rule.weights * (right - left))

    def _add(self, level: int, left: float, right: float, values: Array | float, charges: Array) -> None:
        block, back = self._count, (right - left) * self._kernel.rule.nodes[::-1]
        if block == len(self._table):
            self._table = np.concatenate([self._table, self._table])
        self._table[block] = left, right, right - left, -1, level == 0, back, values, charges
        self._count += 1
        if level == len(self._unmerged):
            self._unmerged.append([])
        self._unmerged[level].append(block)

    def _merge(self) -> None:
        rule = self._kernel.rule
        for level, waiting in enumerate(self._unmerged):
            while len(waiting) >= FAN:
                children, waiting[:] = waiting[:FAN], waiting[FAN:]
                rows = self._table[children]
                left, right = rows["left"][0], rows["right"][-1]
                z = ((rows["left"] - left)[:, None] + np.outer(rows["width"], rule.nodes)) / (right - left)
                self._table["parent"][children] = self._count
                self._add(level + 1, left, right, 0.0, rule.transfer(z, rows["charges"]).sum(axis=0))

    def rescale(self, factor: float) -> None:
        for field in ("values", "charges"):
            self._table[field][: self._count] *= factor

    def _blocks(self, start: float, length: float, negligible: float, function: Function) -> Any:
        """The fewest blocks that cover the past as seen from [start, start + length], less the negligible."""
        if self._count <= FEW:
            return self._table[: self._count]
        self._merge()
        rows = self._table[: self._count]
        near, width = start - rows["right"], rows["width"]
        whole = self._kernel.pieces.smooth_throughout(near, near + width + length, 4 * width)
        for _ in self._unmerged:  # what a block covers, so do its parts, though rounding may say otherwise
            whole |= np.append(whole, False)[rows["parent"]]
        chosen = (whole | rows["is_panel"]) & ~np.append(whole, False)[rows["parent"]]
        self._kernel.work += self._count // 2
        return rows[chosen][function(near[chosen]) * np.abs(rows["charges"][chosen]).sum(axis=1) > negligible]

    def convolve(
        self, start: float, offsets: Array, negligible: float = 0.0, function: Function | None = None
    ) -> Array:
        """∫ B̄(x − t) u(t) dt over the panels, at the points x = start + offsets past their end `start`.

        `function` takes the place of B̄. Distances are formed from differences of edges, which keeps
        their digits far from 0.
        """
        kernel = self._kernel
        blocks = self._blocks(start, offsets[-1], negligible, function or kernel.survival)
        if not len(blocks):
            return np.zeros(len(offsets))
        near = (start - blocks["right"]) + offsets[:, None]
        y = near[:, :, None] + blocks["back"]
        if not kernel.pieces.unbroken:
            y[:, :, 0] *= 1 - 2 * EPSILON  # the value just before a jump, where a panel ends on one
        samples = (function or kernel.survival)(y)
        kernel.work += samples.size
        if self._widest <= kernel.pieces.always_smooth:
            return samples.reshape(len(offsets), -1) @ blocks["charges"].ravel()
        width = blocks["width"]
        terms = np.einsum("ijk,jk->ij", samples, blocks["charges"])
        rough = ~kernel.pieces.smooth(near, near + width, width) & blocks["is_panel"]
        if rough.any():
            block = rough.nonzero()[1]
            weights = kernel.past_weights(near[rough], width[block], function)
            terms[rough] = np.einsum("ij,ij->i", weights, blocks["values"][block])
        return terms.sum(axis=1)
