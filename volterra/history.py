"""The panels solved so far, and their convolution with the kernel."""

import numpy as np

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON
from volterra.kernel import Function, Kernel

FAN = 4  # blocks that merge into one
FEW = 20  # panels, up to which choosing among blocks costs more than it saves


class History:
    """u = R̄g on consecutive panels.

    Neighbours are also merged into ever larger blocks, each with one set of quadrature weights
    ("charges"). A block stands in for its panels wherever the kernel is smooth across it, so a new
    panel costs about log n kernel evaluations a node, not n.
    """

    def __init__(self, kernel: Kernel, panels: int) -> None:
        capacity, size = 2 * panels, len(kernel.rule.nodes)
        self._kernel = kernel
        self._left, self._right = np.empty((2, capacity))
        self._values, self._charges = np.empty((2, capacity, size))
        self._parent = np.empty(capacity, dtype=np.intp)
        self._is_panel = np.empty(capacity, dtype=bool)
        self._count = 0
        self._panels: list[int] = []
        self._unmerged: list[list[int]] = [[]]  # by level

    def append(self, left: float, right: float, values: Array) -> None:
        self._panels.append(self._count)
        self._values[self._count] = values
        self._add(0, left, right, values * self._kernel.rule.weights * (right - left))

    def _add(self, level: int, left: float, right: float, charges: Array) -> None:
        block = self._count
        self._left[block], self._right[block], self._charges[block] = left, right, charges
        self._parent[block], self._is_panel[block] = -1, level == 0
        self._count += 1
        if level == len(self._unmerged):
            self._unmerged.append([])
        self._unmerged[level].append(block)

    def _merge(self) -> None:
        rule = self._kernel.rule
        for level, waiting in enumerate(self._unmerged):
            while len(waiting) >= FAN:
                children, waiting[:] = waiting[:FAN], waiting[FAN:]
                lefts, rights = self._left[children], self._right[children]
                z = ((lefts - lefts[0])[:, None] + np.outer(rights - lefts, rule.nodes)) / (
                    rights[-1] - lefts[0]
                )
                self._parent[children] = self._count
                self._add(
                    level + 1, lefts[0], rights[-1], rule.transfer(z, self._charges[children]).sum(axis=0)
                )

    def rescale(self, factor: float) -> None:
        self._values[self._panels] *= factor
        self._charges[: self._count] *= factor

    def _blocks(self, start: float, length: float, negligible: float, function: Function) -> Array:
        """The fewest blocks that cover the past as seen from [start, start + length], less the negligible."""
        if len(self._panels) <= FEW:
            return np.arange(self._count)
        self._merge()
        count = self._count
        near, width = start - self._right[:count], self._right[:count] - self._left[:count]
        whole = np.append(
            self._kernel.pieces.smooth_throughout(near, near + width + length, 4 * width), False
        )
        blocks = np.flatnonzero((whole[:-1] | self._is_panel[:count]) & ~whole[self._parent[:count]])
        self._kernel.work += count // 2
        return blocks[function(near[blocks]) * np.abs(self._charges[blocks]).sum(axis=1) > negligible]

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
        right = self._right[blocks]
        width = right - self._left[blocks]
        near = (start - right) + offsets[:, None]
        far = near + width
        y = near[:, :, None] + width[:, None] * kernel.rule.nodes[::-1]
        y[:, :, 0] *= 1 - 2 * EPSILON  # the value just before a jump, where a panel ends on one
        terms = np.einsum("ijk,jk->ij", (function or kernel.survival)(y), self._charges[blocks])
        kernel.work += y.size
        rough = ~kernel.pieces.smooth(near, far, width) & self._is_panel[blocks]
        if rough.any():
            block = rough.nonzero()[1]
            weights = kernel.weights(near[rough], far[rough], width[block], function)
            terms[rough] = np.einsum("ij,ij->i", weights, self._values[blocks[block]])
        return terms.sum(axis=1)
