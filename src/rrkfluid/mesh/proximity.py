"""Finding what lies near a point: other points, or cells."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rrkfluid.mesh import reference

# No plane of a regular grid is normal to this direction, so few points share a projection.
_DIRECTION = np.array([0.7548776662, 0.5698402910, 0.3247179572])


def _in_boxes(low: NDArray, high: NDArray, points: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield pairs of a box and a point in it, as indices, with no box twice in one piece."""
    direction = _DIRECTION[: points.shape[1]]
    projected = points @ direction
    order = np.argsort(projected)
    place = np.searchsorted(projected[order], low @ direction, "left")
    stop = np.searchsorted(projected[order], high @ direction, "right")
    box = np.flatnonzero(place < stop)
    while len(box):
        point = order[place[box]]
        inside = np.arange(len(box))
        for axis in range(len(direction)):
            x = points[point[inside], axis]
            inside = inside[(low[box[inside], axis] <= x) & (x <= high[box[inside], axis])]
        yield box[inside], point[inside]
        place[box] += 1
        box = box[place[box] < stop[box]]


def first_within(points: NDArray, targets: NDArray, tolerance: NDArray) -> NDArray[np.intp]:
    """Return for each point the lowest-numbered target within its tolerance, or −1."""
    found, reach = np.full(len(points), len(targets)), tolerance[:, None]
    for point, target in _in_boxes(points - reach, points + reach, targets):
        found[point] = np.minimum(found[point], target)
    return np.where(found < len(targets), found, -1)


def candidate_cells(
    nodes: NDArray, points: NDArray, reach: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the pairs of a point (n, dim) and a cell that may hold it, and those cells' sizes.

    `reach` widens each cell by that share of its size.
    """
    nodes = nodes[..., : points.shape[1]]
    low, high = nodes.min(axis=(1, 2, 3)), nodes.max(axis=(1, 2, 3))
    size = (high - low).max(axis=1)
    # A curved cell bulges beyond its nodes.
    margin = reach * size[:, None] + (0.25 * (high - low) if nodes.shape[3] > 2 else 0)
    pairs = map(np.array, _in_boxes(low - margin, high + margin, points))
    cell, point = np.concatenate([np.empty((2, 0), np.intp), *pairs], axis=1)
    return point, cell, size[cell]


def nearest_in_cells(nodes: NDArray, cells: NDArray, points: NDArray) -> tuple[NDArray, NDArray]:
    """Return ξ (n, 3) of each point in its cell, and its distance from the cell if outside."""
    dim = points.shape[1]
    xi, miss = np.zeros((len(points), 3)), np.empty(len(points))
    for batch in reference.batches(len(points), nodes.shape[3] ** dim):
        xi[batch, :dim], miss[batch] = _invert(nodes[cells[batch], ..., :dim], points[batch])
    return xi, miss


def _invert(nodes: NDArray, targets: NDArray) -> tuple[NDArray, NDArray]:
    """Solve x(ξ) = target within each cell by Newton's method. Return ξ and the distance left."""
    count, dim = targets.shape
    order = nodes.shape[3] - 1
    offsets = nodes - targets[:, None, None, None]
    # From the nearest node, the iteration converges in strongly curved cells too.
    nearest = np.linalg.norm(offsets, axis=-1).reshape(count, -1).argmin(axis=1)
    index = np.array(np.unravel_index(nearest, nodes.shape[1:4]))[::-1][:dim].T
    xi = 0.9 * (2 * index / order - 1)

    def evaluate(factors: list[NDArray]) -> NDArray:
        i, j, k = [*factors, np.ones((count, 1)), np.ones((count, 1))][:3]
        return np.einsum("nkjix,nk,nj,ni->nx", offsets, k, j, i)

    for _ in range(40):
        bases = [reference.lagrange(order, x) for x in xi.T]
        residual = evaluate([value for value, _ in bases])
        columns = [evaluate([b[int(m == n)] for m, b in enumerate(bases)]) for n in range(dim)]
        step = np.linalg.solve(np.stack(columns, axis=-1), residual[..., None])[..., 0]
        previous, xi = xi, np.clip(xi - np.clip(step, -0.5, 0.5), -1, 1)
        if np.abs(xi - previous).max() < 1e-13:
            break
    return xi, np.linalg.norm(residual, axis=1)
