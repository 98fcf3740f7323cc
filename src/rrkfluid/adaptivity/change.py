"""Takes a state to other degrees, and to other ranks if the load has become uneven."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.basis import along_all, element, node_shape
from rrkfluid.mesh import Mesh, with_degrees
from rrkfluid.mesh.migration import rebalance
from rrkfluid.space import Space
from rrkfluid.space.chunk import Field
from rrkfluid.space.transfer import change_degree


def _rows(mesh: Mesh, cells: NDArray, degree: int) -> NDArray:
    """Return the rows of some cells' nodes, in a list of all nodes by cell."""
    counts = (mesh.degree.astype(np.intp) + 1) ** mesh.dim
    return ((np.cumsum(counts) - counts)[cells, None] + np.arange((degree + 1) ** mesh.dim)).ravel()


@dataclass
class Transfer:
    """A new mesh, and the state at its nodes, (nodes, 5) by cell, in the storage format."""

    mesh: Mesh
    state: NDArray

    def write(self, space: Space, u: PETSc.Vec) -> None:
        """Set the state of a space on the new mesh."""
        for chunk in space.chunks():
            values = self.state[_rows(self.mesh, chunk.cells, chunk.degree)]
            chunk.write(u, space.precision.unpack(values).reshape(-1, *chunk.shape, 5))


def transfer(space: Space, u: PETSc.Vec, degrees: NDArray[np.int32]) -> Transfer:
    """Conserves mass, momentum and energy in each cell, and raises no cell's entropy."""
    mesh, precision = with_degrees(space.mesh, degrees), space.precision
    counts = (mesh.degree.astype(np.intp) + 1) ** mesh.dim
    state = np.empty((counts.sum(), 5), precision.storage)
    for chunk in space.chunks():
        old = chunk.read(u)
        for degree in np.unique(degrees[chunk.cells]).tolist():
            these = degrees[chunk.cells] == degree
            cells, values = chunk.cells[these], old[these]
            if degree != chunk.degree:
                nodes = mesh.nodes[cells]
                values = change_degree(values, nodes, mesh.dim, degree, space.gas, precision)
            state[_rows(mesh, cells, degree)] = precision.pack(values).reshape(-1, 5)
    if (move := rebalance(mesh, space.multirate)) is None:
        return Transfer(mesh, state)
    mesh.destroy()
    return Transfer(move.mesh, move.carry_ragged(state, counts)[0])


def interpolate(values: NDArray, degree: int, space: Space) -> NDArray:
    """Take node data (cells, k, j, i, n) to the nodes of another degree."""
    if values.shape[3] - 1 == degree:
        return values
    old, new = (element(p, space.precision) for p in (values.shape[3] - 1, degree))
    return along_all(old.interpolation(new.nodes), values, space.mesh.dim)


def carry(field: Field, old: Space, new: Space) -> Field:
    """Return node data, interpolated to other degrees and another partition. Collective."""
    comm, precision, variables = new.comm, new.precision, field.values.shape[1]
    count = len(new.mesh.cell_ids)
    places = np.stack([np.full(count, comm.rank), np.arange(count), new.mesh.degree], axis=1)
    places = parallel.look_up(comm, new.mesh.cell_ids, places, old.mesh.cell_ids)
    carried = new.new_field(variables)
    for degree in sorted(set().union(*comm.allgather(set(new.mesh.degree.tolist())))):
        shape = node_shape(degree, new.mesh.dim)
        leaving = [np.empty((0, *shape, variables), precision.storage)]
        bound_for = [places[:0]]
        for chunk in old.chunks():
            if (these := places[chunk.cells, 2] == degree).any():
                values = interpolate(chunk.read(field)[these], degree, new)
                leaving.append(precision.pack(values))
                bound_for.append(places[chunk.cells[these]])
        ranks, cells, _ = np.concatenate(bound_for).T
        _, cells, arrived = parallel.route(comm, ranks, cells, np.concatenate(leaving))
        row = np.empty(count, int)
        row[cells] = np.arange(len(cells))
        for chunk in new.chunks():
            if chunk.degree == degree:
                chunk.write(carried, precision.unpack(arrived[row[chunk.cells]]))
    return carried
