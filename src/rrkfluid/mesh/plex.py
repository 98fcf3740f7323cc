"""The DMPlex that holds the mesh's topology, straight-sided and not periodic."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

#: For each dimension, our corner (ξ₀ fastest) at each place of a DMPlex cell's vertex list.
PLEX_CORNERS = {1: [0, 1], 2: [0, 1, 3, 2], 3: [0, 2, 3, 1, 4, 5, 7, 6]}
#: For each dimension, the place of each of our sides in a DMPlex cell's cone.
PLEX_SIDES = {1: [0, 1], 2: [3, 1, 0, 2], 3: [5, 4, 2, 3, 0, 1]}
BOUNDARY_LABEL = "Face Sets"


def create_plex(
    comm: MPI.Intracomm, dim: int, points: NDArray, corners: NDArray, boundary: NDArray
) -> PETSc.DMPlex:
    """Return the DMPlex of rank 0's cells, given their corners (cells, 2^dim) among the points.

    Its label "Face Sets" holds 1 + the index of each boundary face's name.
    """
    used, cells = np.unique(corners[:, PLEX_CORNERS[dim]].ravel(), return_inverse=True)
    cells = cells.reshape(corners.shape).astype(PETSc.IntType)
    dm = PETSc.DMPlex().createFromCellList(dim, cells, points[used, :dim], comm=comm)
    dm.createLabel(BOUNDARY_LABEL)
    for cell, side in np.argwhere(boundary >= 0).tolist():
        face = dm.getCone(cell)[PLEX_SIDES[dim][side]]
        dm.setLabelValue(BOUNDARY_LABEL, face, boundary[cell, side] + 1)
    return dm


def distribute_plex(dm: PETSc.DMPlex, ranks: NDArray) -> tuple[PETSc.DMPlex, NDArray]:
    """Send each cell of a DMPlex to its rank. Return the new one and where its cells came from.

    The origins are (cells, 2): the rank and the point there.
    """
    size = dm.getComm().size
    moved = dm.clone()
    if size == 1:
        return moved, np.stack([ranks, np.arange(len(ranks))], axis=1)
    partitioner = moved.getPartitioner()
    partitioner.setType(PETSc.Partitioner.Type.SHELL)
    partitioner.setShellPartition(
        size,
        np.bincount(ranks, minlength=size).astype(PETSc.IntType),
        np.argsort(ranks, kind="stable").astype(PETSc.IntType),
    )
    partitioner.destroy()
    migration = moved.distribute()
    _, leaves, roots = migration.getGraph()
    migration.destroy()
    start, stop = moved.getHeightStratum(0)
    origins = np.empty((stop - start, 2), np.intp)
    origins[leaves[leaves < stop]] = roots[leaves < stop]
    return moved, origins


def refine_plex(dm: PETSc.DMPlex) -> tuple[PETSc.DMPlex, NDArray]:
    """Halve every cell. Return the new DMPlex, in which cell c has become 2^dim c + r.

    Also returns r for the child at each corner. Children are oriented as their parents.
    """
    dm.setRefinementUniform(True)
    return dm.refine(), np.argsort(PLEX_CORNERS[dm.getDimension()])
