"""The reference cell: its sides, their orientations, and the geometry polynomial on it.

The conventions are those of `mesh.py`.
"""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_ORDER = 5
#: For each side, +1 if its outward normal, a and b form a right-handed frame, and −1 if not.
SENSE = np.array([-1, 1, 1, -1, -1, 1])


def node_shape(dim: int, count: int) -> tuple[int, int, int]:
    """Return the shape [k, j, i] of `count` nodes along each of `dim` directions."""
    return (count if dim > 2 else 1, count if dim > 1 else 1, count)


def corners(array: NDArray) -> NDArray:
    """Return the view of an array (cells, k, j, i, …) at the cells' corners."""
    step = array.shape[3] - 1
    return array[:, ::step, ::step, ::step]


@cache
def side_nodes(dim: int, count: int) -> NDArray[np.intp]:
    """Return (2 dim, count^(dim−1)): the flat node numbers of each side, with a running fastest."""
    number = np.arange(count**dim).reshape(node_shape(dim, count))
    return np.array([number.take(-(side % 2), 2 - side // 2).ravel() for side in range(2 * dim)])


@cache
def orientations(dim: int, count: int) -> NDArray[np.intp]:
    """Return [orientation, node of a side]: the number of that node on the neighbour's side."""
    b, a = np.indices(node_shape(dim - 1, count)[1:] if dim > 1 else (1, 1)).reshape(2, -1)
    rows = []
    for code in range((1, 2, 8)[dim - 1]):
        first, second = (b, a) if code & 4 else (a, b)
        first = count - 1 - first if code & 1 else first
        second = count - 1 - second if code & 2 else second
        rows.append(second * count + first)
    return np.array(rows)


def facing(dim: int, side: NDArray, other_side: NDArray, orientation: NDArray) -> NDArray:
    """Tell whether two right-handed cells joined in this way lie on opposite sides of the face."""
    mirrored = np.array([1, -1, -1, 1, -1, 1, 1, -1])
    return SENSE[side] * SENSE[other_side] * mirrored[orientation] < 0


def rotations(dim: int, count: int) -> NDArray[np.intp]:
    """Return (1, 4 or 24, count^dim): the node permutations that keep a cell right-handed."""
    number = np.arange(count**dim).reshape((count,) * dim)
    return np.array(
        [
            number.transpose(axes)[tuple(slice(None, None, sign) for sign in signs)].ravel()
            for axes in permutations(range(dim))
            for signs in product((1, -1), repeat=dim)
            if np.linalg.det(np.eye(dim)[list(axes)] * signs) > 0
        ]
    )


def lagrange(order: int, points: ArrayLike) -> tuple[NDArray, NDArray]:
    """Return the values and slopes (points, order + 1) of the equispaced basis on [−1, 1]."""
    legendre = np.polynomial.legendre
    points = np.asarray(points, float)
    coefficients = np.linalg.inv(legendre.legvander(np.linspace(-1, 1, order + 1), order))
    return (
        legendre.legvander(points, order) @ coefficients,
        legendre.legvander(points, order - 1) @ legendre.legder(coefficients),
    )


def along(matrix: NDArray, array: NDArray, direction: int) -> NDArray:
    """Apply a matrix to the nodes along one direction of an array (cells, k, j, i, …)."""
    axis = 3 - direction
    return np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)


def tangents(nodes: NDArray, dim: int, points: ArrayLike) -> list[NDArray]:
    """Return ∂x/∂ξ_l, each (3, cells, k, j, i), on the tensor grid of the given points.

    A missing direction has its unit vector.
    """
    value, slope = lagrange(nodes.shape[3] - 1, points)
    # Relative to a corner, small cells far from the origin keep their digits.
    local = nodes - nodes[:, :1, :1, :1]
    result = []
    for direction in range(dim):
        array = local
        for axis in range(dim):
            array = along(slope if axis == direction else value, array, axis)
        result.append(np.ascontiguousarray(np.moveaxis(array, -1, 0)))
    for direction in range(dim, 3):
        unit = np.eye(3)[direction].reshape(3, 1, 1, 1, 1)
        result.append(np.broadcast_to(unit, result[0].shape))
    return result


def determinant(a: NDArray, b: NDArray, c: NDArray) -> NDArray:
    """Return a · (b × c) for vectors along the first axis."""
    x, y, z = (a[m] * (b[m - 2] * c[m - 1] - b[m - 1] * c[m - 2]) for m in range(3))
    return x + y + z


def edge_lengths(nodes: NDArray, dim: int) -> NDArray:
    """Return (cells, edges): the distance between the ends of each edge."""
    ends = corners(nodes)
    lengths = [np.linalg.norm(np.diff(ends, axis=3 - axis), axis=-1) for axis in range(dim)]
    return np.concatenate([x.reshape(len(nodes), 2 ** (dim - 1)) for x in lengths], axis=1)


def batches(cells: int, points_per_cell: int) -> Iterator[slice]:
    """Cut the cells into pieces whose temporaries stay in the cache."""
    step = max(1, 2**15 // points_per_cell)
    for start in range(0, cells, step):
        yield slice(start, min(start + step, cells))
