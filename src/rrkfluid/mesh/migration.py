"""Moving cells, and data on them, to other ranks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rrkfluid import parallel
from rrkfluid.errors import InputError
from rrkfluid.mesh.degrees import imbalance
from rrkfluid.mesh.grading import stage_imbalance, step_classes
from rrkfluid.mesh.mesh import Mesh
from rrkfluid.mesh.partition import TOLERATED_IMBALANCE, curve_partition
from rrkfluid.mesh.plex import distribute_plex


@dataclass
class Migration:
    """A mesh after a move, and the way to bring along data from the cells of the one before."""

    mesh: Mesh
    #: The new rank of each old cell.
    _ranks: NDArray
    #: The place of each new cell among the arrivals.
    _order: NDArray

    def carry(self, values: NDArray) -> NDArray:
        """Return an array (old cells, …) as (new cells, …). Collective."""
        return parallel.route(self.mesh.comm, self._ranks, values)[1][self._order]

    def carry_ragged(self, values: NDArray, lengths: ArrayLike) -> tuple[NDArray, NDArray]:
        """Move rows of which each cell in turn has `lengths`. Return the new rows and lengths."""
        comm, lengths = self.mesh.comm, np.asarray(lengths, np.intp)
        _, arrived = parallel.route(comm, self._ranks, lengths)
        _, values = parallel.route(comm, np.repeat(self._ranks, lengths), values)
        starts, lengths = (np.cumsum(arrived) - arrived)[self._order], arrived[self._order]
        offsets = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        return values[offsets + np.arange(len(values))], lengths


def repartition(mesh: Mesh, classes: NDArray[np.intp] | None = None) -> Migration:
    """Balance the load, or that of each class. The present partition does not affect the result."""
    return redistribute(mesh, curve_partition(mesh, classes))


def balanced(mesh: Mesh, multirate: bool) -> Mesh:
    """Return the mesh if its load is even, and else destroy it and return one whose load is.

    For multirate stepping, the load of each stage counts.
    """
    classes = step_classes(mesh) if multirate else None
    excess = imbalance(mesh) if classes is None else stage_imbalance(mesh, classes)
    return replaced(mesh, repartition(mesh, classes).mesh) if excess > TOLERATED_IMBALANCE else mesh


def replaced(old: Mesh, new: Mesh) -> Mesh:
    """Destroy a mesh, and return the one that was made from it."""
    old.destroy()
    return new


def redistribute(mesh: Mesh, ranks: ArrayLike) -> Migration:
    """Send each cell to the given rank. Collective. The old mesh stays valid.

    A rank's cells follow the curve, so the same ranks give the same arrays, whatever came before.
    """
    comm, ranks = mesh.comm, np.asarray(ranks, np.intp)
    with parallel.together(comm):
        if ranks.shape != mesh.cell_ids.shape or ((ranks < 0) | (ranks >= comm.size)).any():
            raise InputError(f"A partition must give each cell a rank from 0 to {comm.size - 1}.")

    sources, curve, old_points = parallel.route(comm, ranks, mesh.curve, mesh.plex_cells)
    order = np.argsort(curve)
    move = Migration(mesh, ranks, order)

    plex, origins = distribute_plex(mesh.plex, ranks[np.argsort(mesh.plex_cells)])
    plex_cells = np.empty(len(order), np.int32)
    plex_cells[np.lexsort((old_points, sources))] = np.lexsort(origins.T[::-1])

    kept = ("cell_ids", "nodes", "degree", "neighbour_side", "orientation", "boundary", "rotation")
    carried: dict[str, Any] = {name: move.carry(getattr(mesh, name)) for name in kept}
    moved = replace(
        mesh,
        plex=plex,
        curve=curve[order],
        plex_cells=plex_cells[order],
        neighbour_rank=move.carry(mesh.across(ranks.astype(np.int32))),
        **carried,
    )
    moved.neighbour_rank[moved.boundary >= 0] = -1
    moved.neighbour_cell = _find_neighbours(moved, move.carry(mesh.across(mesh.curve)))
    move.mesh = moved
    return move


def _find_neighbours(mesh: Mesh, places: NDArray) -> NDArray[np.int32]:
    """Return the neighbours' local numbers, from their ranks and their places on the curve."""
    local = mesh.neighbour_rank == mesh.comm.rank
    found = np.where(local, np.searchsorted(mesh.curve, places), -1).astype(np.int32)
    remote = (mesh.neighbour_rank >= 0) & ~local
    _, place, side, cell = parallel.route(
        mesh.comm,
        mesh.neighbour_rank[remote],
        places[remote],
        mesh.neighbour_side[remote],
        np.nonzero(remote)[0],
    )
    found[np.searchsorted(mesh.curve, place), side] = cell
    return found
