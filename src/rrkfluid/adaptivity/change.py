"""Takes a state to other degrees, and to other ranks if the load has become uneven."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.mesh import Mesh, imbalance, repartition, with_degrees
from rrkfluid.mesh.partition import TOLERATED_IMBALANCE
from rrkfluid.space import Space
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
    if imbalance(mesh) <= TOLERATED_IMBALANCE:
        return Transfer(mesh, state)
    move = repartition(mesh)
    mesh.destroy()
    return Transfer(move.mesh, move.carry_ragged(state, counts)[0])
