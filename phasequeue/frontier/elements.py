"""The reference cells of the discontinuous Galerkin method, on the unit square of (t, s).

A function on a cell is a row of coefficients in an orthonormal basis. A function on a side of a cell is a
row of its values at Gauss's nodes. P crosses a cell in the direction of t, and Q in that of s.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from phasequeue.rules import basis, derivative, gauss
from queuemodel.inputs import Array


class Unsettled(ArithmeticError):
    """An iteration does not converge in a cell of this size."""


class Direction(NamedTuple):
    """The equation u′ = f along one direction, as `slope` u = f + `enter` u_in, with u_out = `leave` u.

    `tail` picks the coefficients of the highest degree, whose size says how well u is resolved.
    """

    slope: Array
    enter: Array
    leave: Array
    tail: Array


class Crossing(NamedTuple):
    """A solved cell. `mass` and `flux` are P and Q where they leave it, with a row for each state.

    `inside` has the coefficients of P and then of Q, summed over the states. `squares` are the mean squares
    of those sums where they leave, and the sums of the squares of their highest coefficients in t and in s.
    `excess` is the cell's part of E[(busy − n)⁺].
    """

    mass: Array
    flux: Array
    inside: Array
    squares: list[float]
    excess: float = 0.0


@cache
def line(order: int) -> Direction:
    """The equation on an interval, where u is given by its values at `order` of Gauss's nodes."""
    nodes, weights = gauss(order)
    at_start, at_end = basis(np.array([0.0, 1.0]), order)
    enter = at_start / weights
    highest = np.sqrt(2 * order - 1) * special.eval_sh_legendre(order - 1, nodes)
    return Direction(derivative(order) + np.outer(enter, at_start), enter, at_end, weights * highest)


@dataclass(frozen=True, eq=False)
class Element:
    """A reference cell, with a rule of quadrature at the points (`t`, `s`) and the basis's `values` there.

    `block` is the square that the slope in t repeats along its diagonal.
    """

    order: int
    t: Array
    s: Array
    weights: Array
    values: Array
    in_t: Direction
    in_s: Direction
    block: Array

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.values.shape[1]

    @cached_property
    def weighted(self) -> Array:
        """Coefficients times this are a function's values at the points, each times its weight."""
        return self.values.T * self.weights

    @cached_property
    def at_t(self) -> Array:
        """A function of t alone, at Gauss's nodes, times this is that function at the points."""
        return basis(self.t, self.order).T

    @cached_property
    def at_s(self) -> Array:
        """The same for a function of s alone."""
        return basis(self.s, self.order).T

    @cached_property
    def from_grid(self) -> Array:
        """Values on the grid of Gauss's nodes, with t varying faster, times this are coefficients."""
        return (self.at_s[:, None] * self.at_t).reshape(self.order**2, -1) @ self.weighted.T

    @cached_property
    def ahead(self) -> tuple[Array, Array]:
        """Values of f at the points times these are ∫ f ds to the cell's end: from each point, and in all."""
        coefficients = self.weighted.T @ np.linalg.inv(self.in_s.slope)
        return coefficients @ self.values.T, coefficients @ self.in_s.enter / gauss(self.order)[1]

    @cached_property
    def readout(self) -> tuple[Array, Array]:
        """The map from the coefficients of P or Q to its values where P leaves and where Q leaves, and to
        its highest coefficients. And the map from the squares of those, P's and then Q's, to `squares`.
        """
        in_t, in_s, weights = self.in_t, self.in_s, gauss(self.order)[1]
        tails, unused = [np.ones(len(each.tail)) for each in (in_t, in_s)], np.zeros(self.order)
        sums = [linalg.block_diag(*sides, *tails) for sides in ((weights, unused), (unused, weights))]
        return np.vstack([in_t.leave, in_s.leave, in_t.tail, in_s.tail]).T.copy(), np.hstack(sums)

    def crossing(self, inside: Array) -> Crossing:
        """The crossing of a cell with one state."""
        (readout, sums), order = self.readout, self.order
        found = inside.reshape(2, -1).dot(readout)
        squares = sums.dot((found * found).ravel()).tolist()
        return Crossing(found[:1, :order], found[1:, order : 2 * order], inside, squares)

    def weighted_values(self, coefficients: Array) -> Array:
        return coefficients.dot(self.weighted)

    def multiplier(self, factor: Array) -> Array:
        """The matrix of the multiplication by a function that is given at the points."""
        return (self.weighted * factor).dot(self.values)

    def by_wait(self, duration: float, width: float) -> tuple[Array, Array]:
        """The pieces of t − s in a cell with these sides, from its least value; and the map onto them.

        A function's weighted values at the points, times the map, are the weighted values of its integral
        along the lines t − s = x, at twice `order` of Gauss's nodes on each piece.
        """
        triangles = len(self.t) // (2 * self.order**2)
        return width * np.arange(triangles + 1.0), _along_diagonals(self.order, triangles)


class Rectangle(Element):
    """Its basis is that of Lagrange on the grid of Gauss's nodes, so multiplication is diagonal."""

    def weighted_values(self, coefficients: Array) -> Array:
        return coefficients * self.weighted.diagonal()

    def multiplier(self, factor: Array) -> Array:
        return np.diag(factor)

    def by_wait(self, duration: float, width: float) -> tuple[Array, Array]:
        short, long = sorted((duration, width))
        cuts, onto = _diagonal_integrals(self.order, round(short / long, 13), duration >= width)
        return long * cuts, onto


@cache
def rectangle(order: int) -> Element:
    """A cell with polynomials of a degree below `order` in each of t and s. t varies faster."""
    nodes, weights = gauss(order)
    root, plain = np.sqrt(weights), line(order)
    along = Direction(
        root[:, None] * plain.slope / root,
        (root * plain.enter)[:, None],
        (plain.leave / root)[None],
        (plain.tail / root)[None],
    )
    across = Direction(np.eye(order), np.diag(root), np.diag(1 / root), np.eye(order))
    return Rectangle(
        order=order,
        t=np.tile(nodes, order),
        s=np.repeat(nodes, order),
        weights=np.outer(weights, weights).ravel(),
        values=np.diag(1 / np.kron(root, root)),
        in_t=_product(across, along),
        in_s=_product(along, across),
        block=along.slope,
    )


def _product(in_s: Direction, in_t: Direction) -> Direction:
    return Direction(*(np.kron(*pair).astype(float) for pair in zip(in_s, in_t, strict=True)))


@cache
def triangle(order: int, more: int = 0) -> Element:
    """The half s < t of a square, with polynomials of a total degree below `order`, and `more` in x.

    P enters by the diagonal, and Q leaves by it. The basis is Dubiner's, in the coordinates x = t − s and
    u = s / (1 − x). Twice as many nodes in x make the product with any function of x exact.
    """
    (nodes, weights), (x_nodes, x_weights) = gauss(order), gauss(2 * order)
    x, u = np.repeat(x_nodes, order), np.tile(nodes, 2 * order)
    areas = np.kron(x_weights, weights) * (1 - x)
    i, j = np.array([(i, total - i) for total in range(order + more) for i in range(min(total + 1, order))]).T

    def dubiner(x: Array, u: Array) -> Array:
        in_x = (1 - x[:, None]) ** i * special.eval_jacobi(j, 2 * i + 1, 0, 2 * x[:, None] - 1)
        return in_x * special.eval_sh_legendre(i, u[:, None]) * np.sqrt((2 * i + 1) * (2 * (i + j) + 2))

    values, zeros = dubiner(x, u), np.zeros(2 * order)
    by_x = np.kron(derivative(2 * order), np.eye(order)) @ values
    by_u = np.kron(np.eye(2 * order), derivative(order)) @ values / (1 - x[:, None])
    diagonal, top, left = dubiner(zeros, x_nodes), dubiner(1 - x_nodes, zeros + 1), dubiner(x_nodes, zeros)
    onto_side = basis(x_nodes, order) * x_weights[:, None]

    def direction(slopes: Array, inflow: Array, outflow: Array) -> Direction:
        slope = values.T * areas @ slopes + inflow.T * x_weights @ inflow
        leave = onto_side.T @ outflow / weights[:, None]
        return Direction(slope, inflow.T @ onto_side, leave, np.eye(len(i))[-order:])

    in_t = direction(by_x + u[:, None] * by_u, diagonal, top)
    in_s = direction((1 - u[:, None]) * by_u - by_x, left, diagonal)
    return Element(order, x + u * (1 - x), u * (1 - x), areas, values, in_t, in_s, in_t.slope)


@cache
def cut_square(order: int) -> Element:
    """A square of two triangles, for a patience that jumps or kinks along its diagonal.

    The half s > t comes first. It is the mirror image of the other, so t and s exchange their parts in it.
    """
    half = triangle(order)
    first, second = half.in_s, half.in_t  # the halves in the order in which P, and also Q, passes them
    handed_on, nothing = -second.enter @ first.leave, np.zeros((half.size, half.size))
    none_in, tail = np.zeros((half.size, order)), linalg.block_diag(first.tail, second.tail)
    in_t = Direction(
        np.block([[first.slope, nothing], [handed_on, second.slope]]),
        np.vstack([first.enter, none_in]),
        np.hstack([none_in.T, second.leave]),
        tail,
    )
    in_s = Direction(
        np.block([[second.slope, handed_on], [nothing, first.slope]]),
        np.vstack([none_in, first.enter]),
        np.hstack([second.leave, none_in.T]),
        tail,
    )
    t, s = np.append(half.s, half.t), np.append(half.t, half.s)
    values = linalg.block_diag(half.values, half.values)
    return Element(order, t, s, np.tile(half.weights, 2), values, in_t, in_s, in_t.slope)


@cache
def _along_diagonals(order: int, triangles: int) -> Array:
    """The map of `Element.by_wait`. A triangle's points lie on its lines, in reverse where s > t."""
    summing = np.repeat(np.eye(2 * order), order, axis=0)
    return summing if triangles == 1 else linalg.block_diag(summing[:, ::-1], summing)


@lru_cache(maxsize=256)
def _diagonal_integrals(order: int, ratio: float, longer_in_t: bool) -> tuple[Array, Array]:
    """`Rectangle.by_wait` for sides of 1 and `ratio`.

    With u along the longer side and v along the shorter, each counted so that the wait rises, the wait is
    u + ratio × v. Its integral is one polynomial between each two of the corners' waits.
    """
    (nodes, weights), (x, x_weights) = gauss(order), gauss(2 * order)
    cuts = np.array([0, ratio, 1, 1 + ratio])
    widths, zeros = np.diff(cuts), np.zeros_like(x)
    used = widths > 0
    lowest_v, range_of_v = np.array([zeros, zeros, x])[used], np.array([x, zeros + 1, 1 - x])[used]
    v = lowest_v[..., None] + range_of_v[..., None] * nodes
    u = (cuts[:-1, None] + widths[:, None] * x)[used][..., None] - ratio * v
    t, s = (u, 1 - v) if longer_in_t else (v, 1 - u)
    shares = (widths[used, None] * x_weights * range_of_v)[..., None] * weights
    onto = (basis(s, order) * shares[..., None]).swapaxes(-1, -2) @ basis(t, order)
    return np.unique(cuts), onto.reshape(-1, order**2).T / np.kron(weights, weights)[:, None]
