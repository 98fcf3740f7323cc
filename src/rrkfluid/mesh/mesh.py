"""One rank's part of a mesh, as the arrays that the discretisation reads.

Conventions
-----------
A cell has the directions ξ₀, ξ₁, ξ₂ ∈ [−1, 1], of which the first `dim` exist. Arrays over a
cell's nodes always have three axes [k, j, i], with i along ξ₀, and length 1 in a missing direction.

Side 2l is at ξ_l = −1 and side 2l + 1 at ξ_l = +1. A side's nodes are (a, b), along the two other
directions in rising order. The neighbour's (a, b) of the same point follows from the side's
orientation: swap the two if bit 2 is set, then reverse a if bit 0 is set and b if bit 1 is set.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.mesh import reference
from rrkfluid.mesh.plex_geometry import with_geometry


class PeriodicPair(NamedTuple):
    """The boundary `other` is the boundary `name`, perhaps turned, and then moved by `shift`.

    The turn is about the origin, by `Mesh.pair_rotations`.
    """

    name: str
    other: str
    shift: tuple[float, ...]


@dataclass
class Mesh:
    """The cells that this rank owns, which may be none, ordered along a space-filling curve."""

    comm: MPI.Intracomm
    #: The topology and the labels. `dm` adds the coordinates.
    plex: PETSc.DMPlex
    dim: int
    global_cells: int
    #: (cells,) numbers 0 … global_cells − 1 that do not depend on the partition.
    cell_ids: NDArray[np.int64]
    #: (cells, k, j, i, 3) equispaced nodes of the geometry polynomial, of one order on all ranks.
    #: Cells are right-handed, and coordinates past `dim` are 0. A node has the same bits in every
    #: cell that shares it. Periodic sides are exact translates, with no rounding, or else turned
    #: copies to the rounding of a double.
    nodes: NDArray[np.float64]
    #: (cells,) degree of the solution.
    degree: NDArray[np.int32]
    #: (cells, 2 dim) the rank, its local cell, and that cell's side across each side; −1 on a
    #: boundary. Periodic sides are neighbours like any others.
    neighbour_rank: NDArray[np.int32]
    neighbour_cell: NDArray[np.int32]
    neighbour_side: NDArray[np.int32]
    orientation: NDArray[np.int32]
    #: (cells, 2 dim) index into `boundary_names`; −1 where there is a neighbour.
    boundary: NDArray[np.int32]
    #: The boundaries that are not periodic, the same on all ranks.
    boundary_names: tuple[str, ...]
    #: (cells,) the place of each cell along the whole mesh's curve, rising.
    curve: NDArray[np.int64]
    #: (cells,) the point of `dm` that is each cell.
    plex_cells: NDArray[np.int32]
    periodic: tuple[PeriodicPair, ...]
    #: (cells, 2 dim) index into `rotations`. It is 0, the identity, unless the side is joined to
    #: a turned copy of itself. For the pair n it is 2n + 1 on `other`, and 2n + 2 on `name`.
    rotation: NDArray[np.int32]
    #: (1 + 2 pairs, 3, 3) proper rotations R, the same on all ranks. A vector v of the neighbour
    #: is R v as this side sees it, and a tensor T is R T Rᵀ. The two sides' R are transposes.
    rotations: NDArray[np.float64]
    region_names: tuple[str, ...]
    #: Names the cells, their numbers and their shapes. It depends on neither the partition, the
    #: degrees nor the boundary conditions.
    fingerprint: str
    #: What the user should know about how the mesh was read, as sentences.
    notes: tuple[str, ...]
    #: What was done to the mesh as it was given, as phrases: splitting, thin walls, rotations.
    preparation: tuple[str, ...]

    @cached_property
    def dm(self) -> PETSc.DMPlex:
        """The mesh as a curved, periodic and labelled DMPlex. Collective on first use."""
        return with_geometry(self, self.nodes)

    @property
    def pair_rotations(self) -> NDArray[np.float64]:
        """(pairs, 3, 3): the rotation of each periodic pair, which for most is the identity."""
        return self.rotations[1::2]

    @property
    def turned_pairs(self) -> tuple[PeriodicPair, ...]:
        """The periodic pairs that are joined by a rotation."""
        turned = (self.pair_rotations != np.eye(3)).any(axis=(1, 2))
        return tuple(pair for pair, flag in zip(self.periodic, turned, strict=True) if flag)

    @property
    def node_counts(self) -> NDArray[np.int64]:
        """(cells,): the count of the solution's nodes in each cell."""
        return (self.degree.astype(np.int64) + 1) ** self.dim

    def across(self, values: NDArray) -> NDArray:
        """Return `exchange` of values (cells, …) that a cell has on all of its sides."""
        return self.exchange(np.repeat(values[:, None], 2 * self.dim, axis=1))

    def exchange(self, values: NDArray) -> NDArray:
        """Return, for values of shape (cells, 2 dim, …), those of the side across each side.

        Collective, for any plain dtype. The trailing axes are not reoriented, and a boundary side
        gets its own values back.
        """
        sides = 2 * self.dim
        flat = np.ascontiguousarray(values).reshape(self.boundary.size, *values.shape[2:])
        rank = self.neighbour_rank.ravel()
        across = (self.neighbour_cell.astype(np.intp) * sides + self.neighbour_side).ravel()
        local = rank == self.comm.rank
        result = flat[np.where(local, across, np.arange(len(flat)))]

        # Each message is in the order of the receiver's sides, and as long as its answer.
        remote = np.flatnonzero((rank >= 0) & ~local)
        outgoing = flat[remote[np.lexsort((across[remote], rank[remote]))]]
        incoming = np.empty_like(outgoing)
        counts = np.bincount(rank[remote], minlength=self.comm.size)
        row = MPI.BYTE.Create_contiguous(flat.itemsize * int(np.prod(flat.shape[1:]))).Commit()
        self.comm.Alltoallv(
            [outgoing.reshape(-1).view(np.uint8), counts, row],
            [incoming.reshape(-1).view(np.uint8), counts, row],
        )
        row.Free()
        result[remote[np.argsort(rank[remote], kind="stable")]] = incoming
        return result.reshape(values.shape)

    def centres(self) -> NDArray[np.float64]:
        """Return (cells, 3): the image of ξ = 0."""
        value = reference.geometry_basis(self.nodes.shape[3] - 1, [0.0])[0][0]
        middle: Any = self.nodes
        # Term by term, since a matrix product may round differently with the number of cells.
        for _ in range(3):
            weights = value if middle.shape[1] > 1 else [1.0]
            middle = sum(weight * middle[:, n] for n, weight in enumerate(weights))
        return middle

    def destroy(self) -> None:
        """Release the DMPlex. Collective."""
        self.plex.destroy()
        if "dm" in vars(self):
            self.dm.destroy()
