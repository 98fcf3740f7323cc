"""A mesh as it is first read or generated: all of it, on one rank."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError
from rrkfluid.mesh import reference

#: DMPlex numbers up to 26 cone entries for each cell of a rank with 32-bit integers.
MAX_CELLS_ON_A_RANK = 50_000_000


@dataclass
class WholeMesh:
    """Right-handed cells over numbered points."""

    dim: int
    #: (points, 3)
    points: NDArray[np.float64]
    #: (cells, k, j, i) the point at each equispaced node.
    cells: NDArray[np.int32]
    #: For each name, (faces, 2^(dim−1)) points at the corners of its faces, in any order.
    #: A face in several groups belongs to the first.
    face_groups: dict[str, NDArray] = field(default_factory=dict)
    #: For each name, its cells.
    regions: dict[str, NDArray] = field(default_factory=dict)
    #: The pairs that are periodic unless the user says otherwise.
    periodic: dict[str, str] = field(default_factory=dict)
    #: (cells,) the numbers by which the mesher knows the cells.
    labels: NDArray | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def order(self) -> int:
        return self.cells.shape[3] - 1

    def corner_points(self) -> NDArray[np.int32]:
        """Return (cells, 2^dim), with ξ₀ running fastest."""
        return reference.corners(self.cells).reshape(-1, 2**self.dim)

    def side_points(self, sides: NDArray) -> NDArray[np.int32]:
        """Return the points of the sides numbered 2 dim · cell + side."""
        cell, side = np.divmod(sides, 2 * self.dim)
        nodes = reference.side_nodes(self.dim, self.order + 1)[side]
        return self.cells.reshape(len(self.cells), -1)[cell[:, None], nodes]

    def side_corners(self, sides: NDArray) -> NDArray[np.int32]:
        """Return the corner points of the sides numbered 2 dim · cell + side."""
        cell, side = np.divmod(sides, 2 * self.dim)
        return self.corner_points()[cell[:, None], reference.side_nodes(self.dim, 2)[side]]

    def position(self, points: NDArray) -> str:
        """Return the middle of some points, for a message."""
        middle = self.points[np.ravel(points)].mean(axis=0)[: self.dim]
        return "(" + ", ".join(f"{x:.6g}" for x in middle) + ")"

    def name_cell(self, cell: int) -> str:
        label = cell if self.labels is None else self.labels[cell]
        return f"cell {label} at {self.position(self.cells[cell])}"

    def fingerprint(self) -> str:
        """Return a hash of the cells' order, orientation and shape.

        Coordinates count to 2⁻²⁴ of their range, so that the last bit of a sine, which differs
        between machines, does not. The offset keeps round numbers away from the rounding's edges.
        """
        _, exponent = np.frexp(np.abs(self.points).max(axis=0) * 1.2345)
        digest = hashlib.sha256(repr((self.cells.shape, exponent.tolist())).encode())
        rounded = np.floor(np.ldexp(self.points, 24 - exponent) + 0.381966).astype("<i4")
        for batch in reference.batches(len(self.cells), self.cells[0].size):
            digest.update(rounded[self.cells[batch]].tobytes())
        return digest.hexdigest()[:32]


def machine_memory() -> int:
    """Return the bytes of memory of this machine, or of its container if that has less."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory


def check_size(cells: int, dim: int, order: int, remedy: str) -> None:
    """Refuse a number of cells that one rank cannot set up."""
    if cells > MAX_CELLS_ON_A_RANK:
        count = f"{cells:,}" if cells < 10**18 else "over 10^18"
        raise InputError(
            f"The mesh would put {count} cells on one rank, and the limit is "
            f"{MAX_CELLS_ON_A_RANK:,}. {remedy}"
        )
    needed = cells * (250 * 2**dim + 80 * (order + 1) ** dim)
    if needed > machine_memory():
        raise InputError(
            f"Setting up {cells:,} cells on one rank needs about {needed / 1e9:.1f} GB, and this "
            f"machine has {machine_memory() / 1e9:.1f} GB. {remedy}"
        )
