"""Finding the cell and the reference coordinates of a point."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from rrkfluid.mesh import reference
from rrkfluid.mesh.mesh import Mesh

#: A point this far outside, as a share of the cell's size, still counts: a point on a curved wall
#: is not exactly on the polynomial that stands for the wall.
_REACH = 1e-3


class Located(NamedTuple):
    """The points that this rank holds, and those that no rank does."""

    #: Indices into the given points, rising.
    points: NDArray[np.intp]
    cells: NDArray[np.intp]
    #: (points, 3): ξ₀, ξ₁, ξ₂, with 0 in a missing direction.
    xi: NDArray[np.float64]
    missing: NDArray[np.intp]


def locate(mesh: Mesh, points: ArrayLike) -> Located:
    """Find points (n, 3) that all ranks give alike, ignoring coordinates past `dim`. Collective.

    A point on a face goes to the cell with the lowest id, so the partition does not matter.
    """
    dim = mesh.dim
    targets = np.atleast_2d(np.asarray(points, float))[:, :dim]
    point, cell, size = _candidates(mesh, targets)
    xi, miss = np.zeros((len(point), 3)), np.empty(len(point))
    for batch in reference.batches(len(point), (mesh.nodes.shape[3]) ** dim):
        nodes = mesh.nodes[cell[batch], ..., :dim]
        xi[batch, :dim], miss[batch] = _invert(nodes, targets[point[batch]])
    rounding = 1e-11 * size + 1e-14 * np.abs(targets[point]).max(axis=1, initial=0)
    miss[miss <= rounding] = 0

    # The nearest cell wins, and among equals the lowest id.
    kept = miss <= _REACH * size
    for key in (miss, mesh.cell_ids[cell].astype(float)):
        best = np.full(len(targets), np.inf)
        np.minimum.at(best, point[kept], key[kept])
        mesh.comm.Allreduce(MPI.IN_PLACE, best, MPI.MIN)
        kept &= key == best[point]
    chosen = np.flatnonzero(kept)[np.argsort(point[kept])]
    return Located(point[chosen], cell[chosen], xi[chosen], np.flatnonzero(np.isinf(best)))


def _candidates(mesh: Mesh, targets: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the pairs of a point and a cell whose box holds it, and the sizes of those cells."""
    nodes = mesh.nodes[..., : mesh.dim]
    low, high = nodes.min(axis=(1, 2, 3)), nodes.max(axis=(1, 2, 3))
    size = (high - low).max(axis=1)
    # A curved cell bulges beyond its nodes.
    margin = _REACH * size[:, None] + (0.25 * (high - low) if nodes.shape[3] > 2 else 0)
    low, high = low - margin, high + margin

    # Sweep along the axis that leaves the fewest pairs.
    orders = np.argsort(targets, axis=0).T
    ranges = [
        (np.searchsorted(x[order], a), np.searchsorted(x[order], b, "right"), order)
        for x, order, a, b in zip(targets.T, orders, low.T, high.T, strict=True)
    ]
    start, stop, order = min(ranges, key=lambda r: (r[1] - r[0]).sum())
    pairs = [np.empty((2, 0), np.intp)]
    active = np.flatnonzero(start < stop)
    while len(active):
        point = order[start[active]]
        inside = ((low[active] <= targets[point]) & (targets[point] <= high[active])).all(axis=1)
        pairs.append(np.array([point[inside], active[inside]]))
        start[active] += 1
        active = active[start[active] < stop[active]]
    point, cell = np.concatenate(pairs, axis=1)
    return point, cell, size[cell]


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
