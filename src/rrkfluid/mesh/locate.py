"""Finding the cell and the reference coordinates of a point."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from rrkfluid.mesh.mesh import Mesh
from rrkfluid.mesh.proximity import candidate_cells, nearest_in_cells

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
    targets = np.atleast_2d(np.asarray(points, float))[:, : mesh.dim]
    point, cell, size = candidate_cells(mesh.nodes, targets, _REACH)
    xi, miss = nearest_in_cells(mesh.nodes, cell, targets[point])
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
