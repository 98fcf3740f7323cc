"""Copies of the faces of other ranks' cells, filled through a PetscSF."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.mesh import Mesh
from rrkfluid.space.layout import Layout, starts
from rrkfluid.space.traces import make_traces


class Ghosts:
    """Where the remote side of each face between ranks is kept, after the rank's own."""

    def __init__(
        self, mesh: Mesh, layout: Layout, traces: NDArray, records: NDArray, points: NDArray
    ) -> None:
        """`points` (cells, sides) is the neighbour's count of nodes along an edge."""
        self.dim, self.lanes = mesh.dim, layout.lanes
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

        #: The counts of the rank's own records, and of the ghosts' after them.
        self.own_records = 2 * self.dim * self.lanes * int((layout.points ** (self.dim - 1)).sum())
        self._sizes = self._points.astype(np.int64) ** (self.dim - 1)
        self.records = int(self._sizes.sum())
        self._remote_records = mesh.exchange(records)[self.sides][:, 0]
        by_rank = np.lexsort((self._remote_records, self._ranks))
        self._first_records = starts(self._sizes[by_rank])[np.argsort(by_rank)]
        first = self.own_records + self._first_records
        self.record_traces = make_traces(first, first, 1, self._points)

    def record_graph(self, chosen: NDArray) -> tuple[NDArray, NDArray]:
        """Return the same as `state_graph`, for the records of the chosen (cells, sides)."""
        faces = np.flatnonzero(chosen[self.sides])
        faces = faces[np.argsort(self._first_records[faces])]
        sizes = self._sizes[faces]
        within = np.arange(sizes.sum()) - np.repeat(starts(sizes), sizes)
        faces = np.repeat(faces, sizes)
        roots = np.stack([self._ranks[faces], self._remote_records[faces] + within], axis=-1)
        places = self._first_records[faces] + within
        return places.astype(PETSc.IntType), roots.astype(PETSc.IntType)

    def state_graph(self) -> tuple[NDArray, NDArray]:
        """Return the place of each ghost number, and the (rank, place) of its original."""
        variables = 5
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
    """Copies items, each along the arrays' last axis, from other ranks into `ghosts`."""

    def __init__(
        self, comm: MPI.Intracomm, items: int, graph: tuple[NDArray, NDArray], ghosts: NDArray
    ) -> None:
        """`items` is how many this rank has to offer."""
        self._ghosts = ghosts
        self._unit = MPI.DOUBLE.Create_contiguous(ghosts.shape[-1] * ghosts.itemsize // 8).Commit()
        self._forest = PETSc.SF().create(comm)
        self._forest.setGraph(items, *graph)
        self._forest.setUp()

    def begin(self, field: NDArray) -> None:
        self._forest.bcastBegin(self._unit, field, self._ghosts, MPI.REPLACE)

    def end(self, field: NDArray) -> None:
        self._forest.bcastEnd(self._unit, field, self._ghosts, MPI.REPLACE)

    def destroy(self) -> None:
        self._forest.destroy()
        if self._unit:
            self._unit.Free()
