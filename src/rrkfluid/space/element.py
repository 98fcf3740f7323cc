"""Summation-by-parts operators on Legendre–Gauss–Lobatto nodes, and their tensor products.

Arrays over cells have the axes (cells, k, j, i, …), with i along ξ₀.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.precision import DOUBLE, Precision


def legendre(degree: int, x: NDArray) -> NDArray:
    """Return P_0 … P_degree at x, along a new first axis."""
    values = [x * 0 + 1, x]
    for n in range(1, degree):
        values.append(((2 * n + 1) * x * values[n] - n * values[n - 1]) / (n + 1))
    return np.array(values[: degree + 1])


def lagrange(nodes: NDArray, points: NDArray) -> NDArray:
    """Return the Lagrange basis of the nodes at the points: exactly 0 or 1 where they meet."""
    basis = np.ones((len(points), len(nodes)), nodes.dtype)
    for j, node in enumerate(nodes):
        for other in np.delete(nodes, j):
            basis[:, j] = basis[:, j] * ((points - other) / (node - other))
    return basis


def differentiation(nodes: NDArray) -> NDArray:
    """Return D, whose rows sum to zero, from the barycentric weights."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes), dtype=int)
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix


@dataclass(frozen=True, eq=False)
class Element:
    """The operators of one degree in one direction."""

    degree: int
    precision: Precision
    nodes: NDArray
    weights: NDArray
    derivative: NDArray

    @property
    def weak(self) -> NDArray:
        """Q = diag(ω) D."""
        return self.weights[:, None] * self.derivative

    @property
    def modal(self) -> NDArray:
        """The matrix from nodal values to the coefficients of orthonormal Legendre polynomials."""
        basis = legendre(self.degree, self.nodes)
        projection = basis * self.weights
        norms = np.sqrt(self.precision.array(2) / (2 * np.arange(self.degree + 1) + 1))
        return projection * (norms / (projection * basis).sum(axis=1))[:, None]

    def interpolation(self, points: Any) -> NDArray:
        """Return the matrix from values at the nodes to values at the points."""
        return lagrange(self.nodes, self.precision.array(points))

    def tensor_weights(self, directions: int) -> NDArray:
        """Return ω ⊗ … ⊗ ω, with the axes (k, j, i)."""
        weights = self.precision.array(np.ones((1, 1, 1)))
        for direction in range(directions):
            weights = weights * self.weights.reshape((-1,) + (1,) * direction)
        return weights


@cache
def element(degree: int, precision: Precision = DOUBLE) -> Element:
    """Return the element of a degree. Its nodes are the roots of (1 − x²) P'_degree."""
    inner = np.polynomial.legendre.Legendre.basis(degree).deriv().roots().real
    nodes = precision.array(np.concatenate([[-1], np.sort(inner), [1]]))
    for _ in range(3):
        *_, lower, top = legendre(degree, nodes)
        nodes = nodes - (nodes * top - lower) / ((degree + 1) * top)
    nodes = (nodes - nodes[::-1]) / 2
    weights = 2 / (degree * (degree + 1) * legendre(degree, nodes)[-1] ** 2)
    return Element(degree, precision, nodes, weights, differentiation(nodes))


def node_shape(degree: int, dim: int) -> tuple[int, int, int]:
    """Return a cell's counts of nodes along (k, j, i)."""
    points = degree + 1
    return (points if dim > 2 else 1, points if dim > 1 else 1, points)


def along(matrix: NDArray, values: NDArray, axis: int) -> NDArray:
    """Apply a matrix along one axis."""
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def along_all(matrix: NDArray, values: NDArray, directions: int, last: int = 3) -> NDArray:
    """Apply a matrix along the axis `last` and those before it. For a side, `last` is 2."""
    for direction in range(directions):
        values = along(matrix, values, last - direction)
    return values


def side_index(side: int) -> tuple[Any, ...]:
    """Return the index that takes (cells, k, j, i, …) to a side's (cells, b, a, …)."""
    return (*[slice(None)] * (3 - side // 2), -(side % 2))


def on_side(values: NDArray, side: int) -> NDArray:
    return values[side_index(side)]
