"""Which kernel computes each face, and in what order.

A side of a block whose neighbours all have its degree is computed with the block, or handed over
by the blocks that computed it first. Every other face is computed in a batch of like faces, which
leaves its terms in a buffer. Work that needs no other rank comes first, while messages travel.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rrkfluid.mesh import Mesh
from rrkfluid.space.halo import Ghosts
from rrkfluid.space.layout import Layout, in_rows, starts
from rrkfluid.space.traces import (
    BUFFERED,
    COMPUTED,
    HANDED,
    batch_type,
    block_type,
    make_traces,
    seen_from_across,
    side_traces,
    store_traces,
)


@dataclass
class Phase:
    """Ranges of the batches, and of the blocks in their order of execution."""

    batches: tuple[int, int]
    blocks: tuple[int, int]


class FacePlan:
    """The tables of blocks and batches, but for the places of their metrics and boundary data."""

    def __init__(self, mesh: Mesh, layout: Layout, batches_only: bool = False) -> None:
        """With `batches_only`, faces between equal degrees take the general kernel too."""
        self._mesh, self._layout = mesh, layout
        self._own_points = np.repeat(mesh.degree[:, None] + 1, 2 * mesh.dim, axis=1)
        #: (cells, sides): the neighbour's count of nodes along an edge.
        self.points = mesh.exchange(self._own_points)
        self._local = mesh.neighbour_rank == mesh.comm.rank
        self._own = side_traces(layout)
        self.ghosts = Ghosts(mesh, layout, self._own, self.points)
        across = self._of_neighbour(self._own)
        across[self.ghosts.sides] = self.ghosts.traces
        self._across = seen_from_across(across, mesh.orientation, self.points, mesh.dim)

        equal = (mesh.boundary < 0) & (self.points == self._own_points) & (not batches_only)
        conforming = equal[layout.cells].all(axis=1)
        waits = self.ghosts.sides[layout.cells].any(axis=(1, 2))
        self.order = np.argsort(waits, kind="stable").astype(np.intc)
        self.blocks = np.zeros(layout.blocks, block_type(layout.lanes))
        self._plan_sides(conforming)
        early_batches = self._plan_batches(~conforming[layout.block_of])
        early_blocks = int((~waits).sum())
        self.phases = (
            Phase((0, early_batches), (0, early_blocks)),
            Phase((early_batches, len(self.batches)), (early_blocks, layout.blocks)),
        )

    def _of_neighbour(self, values: NDArray) -> NDArray:
        """Return the values (cells, sides, …) of the side across; where it is not here, one's own."""
        mesh, local = self._mesh, self._local
        result = values.copy()
        result[local] = values[mesh.neighbour_cell[local], mesh.neighbour_side[local]]
        return result

    def _targets(self, wanted: NDArray) -> tuple[NDArray, NDArray]:
        """Return the slots of the wanted sides: each side's own, and that of its neighbour."""
        mesh, layout = self._mesh, self._layout
        slots = self.blocks["sides"]["slot"][layout.block_of, : 2 * mesh.dim]
        own = make_traces(slots, layout.lane_of[:, None], 1, self._own_points)
        other = seen_from_across(self._of_neighbour(own), mesh.orientation, self.points, mesh.dim)
        return own * wanted[..., None], other * (self._of_neighbour(wanted) & self._local)[..., None]

    def _plan_sides(self, conforming: NDArray) -> None:
        layout, count = self._layout, 2 * self._mesh.dim
        self.blocks["points"], self.blocks["node"] = layout.points, layout.first_node
        self.blocks["curved"] = layout.curved
        sides = self.blocks["sides"][:, :count]

        turn = np.argsort(self.order)[:, None] * count + np.arange(count)
        usable = self._local & self._of_neighbour(conforming[layout.block_of])
        their_turn = np.where(usable, self._of_neighbour(turn[layout.block_of]), turn.size)
        handed = conforming & (their_turn[layout.cells].max(axis=1) < turn)
        sides["mode"] = np.select([handed, conforming], [HANDED, COMPUTED], BUFFERED)

        sizes = np.broadcast_to(layout.points[:, None] ** (layout.dim - 1), turn.shape)
        sides["slot"][~conforming] = starts(sizes[~conforming], 1)
        #: Nodes of the buffer that the batches fill, and all of its nodes.
        self.batch_slots = 1 + int(sizes[~conforming].sum())
        written = their_turn[layout.cells].min(axis=1)[handed]
        sides["slot"][handed], self.slots = _share_slots(
            written, turn[handed], sizes[handed], self.batch_slots
        )

        _, targets = self._targets(handed[layout.block_of])
        targets = (targets[layout.cells] * layout.active[..., None, None]).swapaxes(1, 2)
        store_traces(sides["across"], self._across[layout.cells].swapaxes(1, 2))
        store_traces(sides["target"], targets)
        sides["hands"] = (targets[..., 0] > 0).any(axis=-1)
        #: (blocks, sides, lanes): the share of a face's entropy terms that this side counts.
        self.side_shares = np.where(targets[..., 0] > 0, 1.0, 0.5) * layout.active[:, None]

    def _plan_batches(self, buffered: NDArray) -> int:
        """Build the batches, and return how many of them need no other rank."""
        mesh, layout = self._mesh, self._layout
        number = np.arange(buffered.size).reshape(buffered.shape)
        yields = self._of_neighbour(buffered) & (self._of_neighbour(number) < number)
        cells, sides = (buffered & ~yields).nonzero()
        order = np.lexsort((layout.lane_of[cells], layout.block_of[cells], sides))
        cells, sides = cells[order], sides[order]
        own, other = self._own_points[cells, sides], self.points[cells, sides]
        keys = [
            self.ghosts.sides[cells, sides],
            mesh.boundary[cells, sides],
            np.maximum(own, other),
            np.minimum(own, other),
            layout.curved[layout.block_of[cells]],
        ]
        kinds, kind = np.unique(np.stack(keys, axis=1), axis=0, return_inverse=True)
        rows = [np.empty((0, layout.lanes), np.int64)]
        for index, (_, boundary, *_) in enumerate(kinds):
            faces = np.flatnonzero(kind.ravel() == index)
            if boundary < 0:  # neighbours in space share cache lines
                faces = faces[np.argsort(cells[faces], kind="stable")]
            rows.append(in_rows(faces, layout.lanes))
        faces = np.concatenate(rows)
        faces = faces[np.lexsort((cells[faces[:, 0]], keys[0][faces[:, 0]]))]
        active = faces >= 0
        faces = np.where(active, faces, faces[:, :1])

        #: (batches, lanes): a cell of this rank at each face, and its side.
        self.batch_cells, self.batch_sides = at = cells[faces], sides[faces]
        #: (batches, lanes): where that cell has the lower degree.
        self.batch_swapped = (own < other)[faces]
        self.batch_boundary = keys[1][faces[:, 0]]
        self.batches = batches = np.zeros(len(faces), batch_type(layout.lanes))
        batches["points"], batches["other_points"], batches["curved"] = (
            key[faces[:, 0]] for key in keys[2:]
        )
        targets = [target[at] * active[..., None] for target in self._targets(buffered)]
        swap = self.batch_swapped[..., None]
        for suffix, (near, far) in (("", (self._own[at], self._across[at])), ("_target", targets)):
            store_traces(batches["own" + suffix], np.where(swap, far, near))
            store_traces(batches["other" + suffix], np.where(swap, near, far))
        whole = (targets[1][..., 0] > 0) | (self.batch_boundary >= 0)[:, None]
        self.batch_shares = np.where(whole, 1.0, 0.5) * active
        return int((~keys[0][faces[:, 0]]).sum())


def _share_slots(
    written: NDArray, read: NDArray, sizes: NDArray, first: int
) -> tuple[list[int], int]:
    """Place items in the buffer from `first` on, and return their places and the end.

    An item takes the place that was freed last, which is the likeliest to be in cache.
    """
    count = len(sizes)
    places, lengths = [0] * count, sizes.tolist()
    free = defaultdict(list)
    for event in np.argsort(np.concatenate([written, read]), kind="stable").tolist():
        item = event % count
        size = lengths[item]
        if event >= count:
            free[size].append(places[item])
        elif free[size]:
            places[item] = free[size].pop()
        else:
            places[item], first = first, first + size
    return places, first
