"""The levels of multirate stepping, as the kernels' tables hold them.

A stage evaluates the cells from some level up. These need the viscous fluxes of their neighbours,
and those in turn the states of theirs. So each block has three levels, one for each ring.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rrkfluid.mesh.degrees import highest_around

if TYPE_CHECKING:
    from rrkfluid.space.space import Space

LEVELS = 6


class Levels:
    """The levels of a space's cells. Every method is collective."""

    def __init__(self, space: "Space") -> None:
        self._space, self._mesh = space, space.mesh
        self._nodes = space.mesh.node_counts
        self._asked: NDArray = np.array(-1)  # unlike any levels
        self._of_cells = space.new_structs("cell_levels", space.layout.blocks)
        space.operator.kernels.bind_levels(self._of_cells.values)

    def count_nodes(self, levels: Sequence[NDArray]) -> NDArray:
        """Return (arrays, levels): the count of all ranks' nodes at each level."""
        counts = np.array([np.bincount(each, self._nodes, LEVELS) for each in levels], np.int64)
        total = np.empty_like(counts)
        self._mesh.comm.Allreduce(counts, total)
        return total

    def set(self, asked: NDArray) -> NDArray:
        """Give each cell at least the level that is asked, and at most one less than a neighbour.

        Return the counts of nodes by level, and by the level at which viscous fluxes are needed.
        """
        if not self._mesh.comm.allreduce(not np.array_equal(asked, self._asked)):
            return self._counts
        self._asked = levels = asked
        around = partial(highest_around, self._mesh)
        for _ in range(LEVELS - 2):
            levels = np.maximum(levels, around(levels) - 1)
        gradients = around(levels) if self._space.gas.viscosity > 0 else levels
        self._store(levels, gradients, around(gradients))
        self._counts: NDArray = self.count_nodes([levels, gradients])
        return self._counts

    def _store(self, levels: NDArray, gradients: NDArray, states: NDArray) -> None:
        mesh, layout, batches = self._mesh, self._space.layout, self._space.batches
        blocks, batch_table = self._space.tables["blocks"], self._space.tables["batches"]
        self._of_cells.set({"own": levels[layout.cells], "state": states[layout.cells]})
        blocks["state_level"] = states[layout.cells].max(axis=1)
        local = mesh.neighbour_rank == mesh.comm.rank
        across = np.where(local, mesh.neighbour_cell, np.arange(len(levels))[:, None])
        for name, values in (("level", levels), ("gradient_level", gradients)):
            blocks[name] = values[layout.cells].max(axis=1)
            sides = values[batches.cells], values[across[batches.cells, batches.sides]]
            batch_table[name] = np.maximum(*sides).max(axis=1)
        of_neighbours = blocks["level"][layout.block_of[across]]
        blocks["sides"]["level"][:, : 2 * mesh.dim] = of_neighbours[layout.cells].min(axis=1)
