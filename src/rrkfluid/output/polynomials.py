"""Evaluating a cell's tensor-product polynomial away from its nodes, in double precision."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def equispaced(order: int) -> NDArray:
    return np.linspace(-1.0, 1.0, order + 1)


def lagrange_matrix(nodes: ArrayLike, points: ArrayLike) -> NDArray:
    """Return ℓ_j(x_i) = Π_{m≠j} (x_i − ξ_m)/(ξ_j − ξ_m), of shape (points, nodes)."""
    nodes, points = np.asarray(nodes).astype(float), np.asarray(points).astype(float)
    same = np.eye(len(nodes), dtype=bool)
    gaps = np.where(same, 1.0, nodes[:, None] - nodes)
    return np.where(same, 1.0, (points[:, None, None] - nodes) / gaps).prod(axis=-1)


def resample(values: NDArray, matrix: NDArray) -> NDArray:
    """Apply a matrix along each direction that exists in values of shape (cells, k, j, i, n)."""
    for axis in (1, 2, 3):
        shape = values.shape
        if shape[axis] > 1:
            lines = values.reshape(-1, shape[axis], int(np.prod(shape[axis + 1 :])))
            values = (matrix @ lines).reshape(*shape[:axis], len(matrix), *shape[axis + 1 :])
    return values
