"""Which cells are coupled, and a colouring that lets many be differenced at once."""

import numpy as np
from numpy.typing import NDArray

from rrkfluid.mesh import Mesh


class CellGraph:
    """The cells of a mesh, linked across their sides. It does not depend on their degrees.

    On a periodic mesh two sides can lead to one neighbour, or back to the cell. Only the first
    side to each other cell is a link. Creation and `across` are collective.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, ids = mesh, mesh.cell_ids
        self.sides = 2 * mesh.dim
        others = mesh.across(ids)
        repeated = np.tril(others[:, :, None] == others[:, None, :], -1).any(axis=2)
        #: (cells, sides)
        self.linked = (others != ids[:, None]) & ~repeated
        local = self.linked & (mesh.neighbour_rank == mesh.comm.rank)
        #: (cells, sides) the neighbour if it is on this rank, or else −1; and its side to here.
        self.neighbours = np.where(local, mesh.neighbour_cell, -1).astype(np.intc)
        self.back = (others[self.neighbours] == ids[:, None, None]).argmax(axis=2).astype(np.intc)
        #: (cells,) no two cells of a colour are neighbours, or share one.
        self.colours = self._colour()
        self.colour_count = mesh.comm.allreduce(int(self.colours.max(initial=-1)), max) + 1

    def _nearby(self, values: NDArray) -> NDArray:
        """Return the values of each cell's neighbours and of theirs, among them its own."""
        first = self._mesh.across(values)
        return np.hstack([first, self._mesh.across(first).reshape(len(values), self.sides**2)])

    def _colour(self) -> NDArray:
        """Each rank colours greedily. Of two that clash between ranks, the later tries again."""
        mesh = self._mesh
        ids, cells = mesh.cell_ids, len(mesh.cell_ids)
        near_ids = self._nearby(ids)
        remote = self._nearby(np.full(cells, mesh.comm.rank)) != mesh.comm.rank
        near_cells = np.where(remote, cells, self._nearby(np.arange(cells)))
        colours, near_colours = np.full(cells + 1, -1), np.full(near_ids.shape, -1)
        waiting = np.argsort(ids)
        while mesh.comm.allreduce(len(waiting)):
            colours[waiting] = -1
            for cell in waiting.tolist():
                taken = {*colours[near_cells[cell]].tolist(), *near_colours[cell].tolist()}
                colours[cell] = min(set(range(len(taken) + 1)) - taken)
            near_colours = np.where(remote, self._nearby(colours[:cells]), -1)
            clashes = (near_colours == colours[:cells, None]) & (near_ids < ids[:, None])
            waiting = np.flatnonzero(clashes.any(axis=1))
        return colours[:cells]
