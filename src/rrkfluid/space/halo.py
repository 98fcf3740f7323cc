"""Copies of the faces of other ranks' cells, filled through a PetscSF."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.mesh import Mesh
from rrkfluid.precision import DOUBLE, Precision
from rrkfluid.space.layout import Layout, aligned_zeros
from rrkfluid.space.traces import make_traces


class Ghosts:
    """Where the remote side of each face between ranks is kept, after the rank's own nodes."""

    def __init__(self, mesh: Mesh, layout: Layout, traces: NDArray, points: NDArray) -> None:
        """`points` (cells, sides) is the neighbour's count of nodes along an edge."""
        self.comm, self.dim, self.lanes = mesh.comm, mesh.dim, layout.lanes
        self.sides = (mesh.neighbour_rank >= 0) & (mesh.neighbour_rank != mesh.comm.rank)
        self._ranks, self._points = mesh.neighbour_rank[self.sides], points[self.sides]
        self._remote = mesh.exchange(traces)[self.sides].astype(np.int64)
        # Ranks on different processors can have different vector widths.
        self._remote_lanes = mesh.exchange(np.full(points.shape, layout.lanes))[self.sides]
        cells, sides = self.sides.nonzero()
        order = np.lexsort((layout.lane_of[cells], layout.block_of[cells], sides))
        node, lane = np.zeros((2, len(cells)), np.int64)
        self.nodes = 0
        for count in np.unique(self._points).tolist():
            faces = order[self._points[order] == count]
            row, lane[faces] = np.divmod(np.arange(len(faces)), layout.lanes)
            node[faces] = self.nodes + row * count ** (self.dim - 1)
            self.nodes += (int(row[-1]) + 1) * count ** (self.dim - 1)
        self._node, self._lane = node, lane
        self.traces = make_traces(layout.nodes + node, lane, 1, self._points)

    def graph(self, variables: int) -> tuple[NDArray, NDArray]:
        """Return the place of each ghost number, and the (rank, place) of its original."""
        leaves, roots = [np.empty(0, PETSc.IntType)], [np.empty((0, 2), PETSc.IntType)]
        for count in np.unique(self._points).tolist():
            faces = self._points == count
            b, a = np.divmod(np.arange(count ** (self.dim - 1))[:, None], count)
            variable = np.arange(variables)
            node, lane, step_a, step_b = self._remote[faces].T[..., None, None]
            lanes, rank, own_node, own_lane = (
                values[faces, None, None]
                for values in (self._remote_lanes, self._ranks, self._node, self._lane)
            )
            root = ((node + a * step_a + b * step_b) * variables + variable) * lanes + lane
            leaf = ((own_node + a + b * count) * variables + variable) * self.lanes + own_lane
            leaves.append(leaf.ravel().astype(PETSc.IntType))
            pairs = np.stack(np.broadcast_arrays(rank, root), axis=-1)
            roots.append(pairs.reshape(-1, 2).astype(PETSc.IntType))
        places = np.concatenate(leaves)
        order = np.argsort(places)
        return places[order], np.concatenate(roots)[order]


class Halo:
    """The ghost values of one field."""

    def __init__(self, ghosts: Ghosts, nodes: int, variables: int, precision: Precision) -> None:
        self.values = aligned_zeros((ghosts.nodes, variables, ghosts.lanes), precision.storage)
        self._unit = MPI.DOUBLE if precision is DOUBLE else MPI.C_DOUBLE_COMPLEX
        self._forest = PETSc.SF().create(ghosts.comm)
        self._forest.setGraph(nodes * variables * ghosts.lanes, *ghosts.graph(variables))
        self._forest.setUp()

    def begin(self, field: NDArray) -> None:
        self._forest.bcastBegin(self._unit, field, self.values, MPI.REPLACE)

    def end(self, field: NDArray) -> None:
        self._forest.bcastEnd(self._unit, field, self.values, MPI.REPLACE)

    def destroy(self) -> None:
        self._forest.destroy()
