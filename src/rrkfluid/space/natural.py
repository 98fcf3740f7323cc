"""A state in an order that depends neither on the ranks nor on the processor's vector width."""

import numpy as np
from petsc4py import PETSc

from rrkfluid.parallel import route
from rrkfluid.space.layout import starts
from rrkfluid.space.space import Space


def in_natural_order(space: Space, u: PETSc.Vec) -> PETSc.Vec:
    """Return a new Vec of (ρ, ρu, ρv, ρw, E) at each node, in double precision. Collective.

    Cells come in the order of their numbers, and within a cell the first direction runs fastest.
    """
    comm, mesh = space.comm, space.mesh
    first = starts(mesh.node_counts)
    cells = np.repeat(mesh.cell_ids, mesh.node_counts).astype(np.int64)
    states = np.empty((len(cells), 5))
    for chunk in space.chunks():
        values = chunk.read(u).reshape(len(chunk.cells), -1, 5)
        states[first[chunk.cells, None] + np.arange(values.shape[1])] = values
    count = comm.allreduce(int(cells.max(initial=0)), max) + 1
    _, cells, states = route(comm, cells * comm.size // count, cells, states)
    entries = states[np.argsort(cells, kind="stable")].ravel()
    return PETSc.Vec().createWithArray(entries, (len(entries), None), 5, comm)
