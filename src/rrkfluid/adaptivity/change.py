"""Takes a state, or other node data, to other degrees and other ranks."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.basis import along_all, element, node_shape
from rrkfluid.space import Space
from rrkfluid.space.chunk import EQUATIONS, Field
from rrkfluid.space.transfer import change_degree

#: Given node data (cells, k, j, i, n) and the cells' geometry, returns the data at another degree.
Change = Callable[[NDArray, NDArray, int, Space], NDArray]


def conserving(q: NDArray, nodes: NDArray, degree: int, space: Space) -> NDArray:
    """The change of a state, which keeps each cell's integrals and does not raise its entropy."""
    return change_degree(q, nodes, space.mesh.dim, degree, space.gas, space.precision)


def interpolating(values: NDArray, nodes: NDArray, degree: int, space: Space) -> NDArray:
    """The change of any other node data."""
    old, new = (element(p, space.precision) for p in (values.shape[3] - 1, degree))
    return along_all(old.interpolation(new.nodes), values, space.mesh.dim)


def carry(
    source: PETSc.Vec | Field, old: Space, target: PETSc.Vec | Field, new: Space, change: Change
) -> None:
    """Set `target` from `source`, whose space has the same cells in any partition. Collective."""
    comm, precision, count = new.comm, new.precision, len(new.mesh.cell_ids)
    variables = source.values.shape[1] if isinstance(source, Field) else EQUATIONS
    places = np.stack([np.full(count, comm.rank), np.arange(count), new.mesh.degree], axis=1)
    places = parallel.look_up(comm, new.mesh.cell_ids, places, old.mesh.cell_ids)
    for degree in sorted(comm.allreduce(set(new.mesh.degree.tolist()), set.union)):
        leaving = [np.empty((0, *node_shape(degree, new.mesh.dim), variables), precision.storage)]
        bound_for = [places[:0]]
        for chunk in old.chunks():
            if (these := places[chunk.cells, 2] == degree).any():
                values = chunk.read(source)[these]
                if degree != chunk.degree:
                    values = change(values, old.mesh.nodes[chunk.cells[these]], degree, new)
                leaving.append(precision.pack(values))
                bound_for.append(places[chunk.cells[these]])
        ranks, cells, _ = np.concatenate(bound_for).T
        _, cells, arrived = parallel.route(comm, ranks, cells, np.concatenate(leaving))
        row = np.empty(count, int)
        row[cells] = np.arange(len(cells))
        for chunk in new.chunks():
            if chunk.degree == degree:
                chunk.write(target, precision.unpack(arrived[row[chunk.cells]]))
