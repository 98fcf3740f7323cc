"""Which kernel computes each face, and in what order.

A side of a block whose neighbours all have its degree is computed with the block, or handed over
by the blocks that computed it first. Every other face is computed in a batch of like faces, which
leaves its terms in a buffer just before the first block needs them. So one sweep through space does
all the work while its data are in cache. Blocks that need no other rank come first, while messages
travel.
"""

from collections import defaultdict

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
    record_traces,
    seen_from_across,
    side_traces,
    store_traces,
)


class FacePlan:
    """The tables of blocks and batches, but for the places of their metrics and boundary data."""

    def __init__(self, mesh: Mesh, layout: Layout, batches_only: bool = False) -> None:
        """With `batches_only`, faces between equal degrees take the general kernel too."""
        self._mesh, self._layout = mesh, layout
        self._own_points = np.repeat(mesh.degree[:, None] + 1, 2 * mesh.dim, axis=1)
        #: (cells, sides): the neighbour's count of nodes along an edge.
        self.points = mesh.exchange(self._own_points)
        self._curved = np.repeat(layout.curved[layout.block_of, None], 2 * mesh.dim, axis=1)
        self._curved_across = mesh.exchange(self._curved)
        self._local = mesh.neighbour_rank == mesh.comm.rank
        sizes = np.repeat(layout.points[:, None] ** (mesh.dim - 1), 2 * mesh.dim, axis=1)
        first_records = starts(sizes.ravel()).reshape(sizes.shape) * layout.lanes
        self._nodes, self._records = side_traces(layout), record_traces(layout, first_records)
        #: (cells, sides): where two curved cells of unequal degree meet.
        self.bent = self._curved & self._curved_across & (self.points != self._own_points)
        self.ghosts = Ghosts(mesh, layout, self._nodes, self._records, self.points, self.bent)
        self._nodes_across = self._across(self._nodes, self.ghosts.traces)
        self._records_across = self._across(self._records, self.ghosts.record_traces)

        waits = self.ghosts.sides[layout.cells].any(axis=(1, 2))
        #: The blocks in their order of execution, and how many come first, needing no ghost.
        self.order = np.lexsort((layout.positions, waits)).astype(np.intc)
        self.inner = int((~waits).sum())
        self.blocks = blocks = np.zeros(layout.blocks, block_type(layout.lanes))
        blocks["points"], blocks["node"] = layout.points, layout.first_node
        blocks["curved"], blocks["next"][self.order] = layout.curved, np.roll(self.order, -1)

        equal = (mesh.boundary < 0) & (self.points == self._own_points) & (not batches_only)
        conforming = equal[layout.cells].all(axis=1)
        # (blocks, sides): the moment at which each side is added to its block.
        moment = np.argsort(self.order)[:, None] * 2 * mesh.dim + np.arange(2 * mesh.dim)
        usable = self._local & self._of_neighbour(conforming[layout.block_of])
        theirs = np.where(usable, self._of_neighbour(moment[layout.block_of]), moment.size)
        handed = conforming & (theirs[layout.cells].max(axis=1) < moment)
        sides = blocks["sides"][:, : 2 * mesh.dim]
        sides["mode"] = np.select([handed, conforming], [HANDED, COMPUTED], BUFFERED)
        sides["record"], sides["bent"] = first_records, self.bent[layout.cells].any(axis=1)

        buffered = ~conforming[layout.block_of]
        start = np.broadcast_to(moment[layout.block_of, :1], buffered.shape)
        active, filled = self._form_batches(buffered, start)
        written = np.where(conforming[layout.block_of], theirs, filled)[layout.cells].min(axis=1)
        stored = handed | ~conforming
        #: The buffer's count of nodes.
        self.slots: int
        sides["slot"][stored], self.slots = _share_slots(
            written[stored], moment[stored], sizes[stored]
        )
        self._connect_sides(handed[layout.block_of])
        self._connect_batches(buffered, active)

    def _of_neighbour(self, values: NDArray) -> NDArray:
        """Return the values (cells, sides, …) of the side across, or else one's own."""
        mesh, local = self._mesh, self._local
        result = values.copy()
        result[local] = values[mesh.neighbour_cell[local], mesh.neighbour_side[local]]
        return result

    def _across(self, traces: NDArray, of_ghosts: NDArray | int) -> NDArray:
        """Return the traces (cells, sides, 4) of the side across, in this side's order of nodes."""
        across = self._of_neighbour(traces)
        across[self.ghosts.sides] = of_ghosts
        return seen_from_across(across, self._mesh.orientation, self.points, self._mesh.dim)

    def _targets(self, slots: NDArray, wanted: NDArray) -> tuple[NDArray, NDArray]:
        """Keep the traces of the wanted sides' slots: each side's own, and its neighbour's."""
        wanted_across = self._of_neighbour(wanted) & self._local
        return slots * wanted[..., None], self._across(slots, 0) * wanted_across[..., None]

    def _form_batches(self, buffered: NDArray, start: NDArray) -> tuple[NDArray, NDArray]:
        """Group the faces of the buffered sides, given the moment at which each one's block starts.

        Return which lanes hold a face of their own, and the moment at which each side is filled.
        """
        mesh, layout = self._mesh, self._layout
        number = np.arange(buffered.size).reshape(buffered.shape)
        shared = self._of_neighbour(buffered)
        cells, sides = (buffered & ~(shared & (self._of_neighbour(number) < number))).nonzero()
        due = np.where(shared, np.minimum(start, self._of_neighbour(start)), start)[cells, sides]
        order = np.lexsort((layout.lane_of[cells], sides, due))
        cells, sides, due = cells[order], sides[order], due[order]
        own, other = self._own_points[cells, sides], self.points[cells, sides]
        curved, beyond = self._curved[cells, sides], self._curved_across[cells, sides]
        keys = [
            self.ghosts.sides[cells, sides],
            mesh.boundary[cells, sides] + 1,
            curved,
            np.maximum(own, other),
            np.where(own < other, beyond, curved),
            np.minimum(own, other),
            np.where(own < other, curved, beyond),
        ]
        kind = np.ravel_multi_index(keys, (2, len(mesh.boundary_names) + 1, 2, 17, 2, 17, 2))
        rows = [in_rows(np.flatnonzero(kind == each), layout.lanes) for each in np.unique(kind)]
        faces = np.concatenate([np.empty((0, layout.lanes), np.int64), *rows])
        faces = faces[np.argsort(due[faces[:, 0]], kind="stable")]
        active, first = faces >= 0, faces[:, 0]
        faces = np.where(active, faces, faces[:, :1])

        #: (batches, lanes): a cell of this rank at each face, and its side.
        self.batch_cells, self.batch_sides = cells[faces], sides[faces]
        #: (batches, lanes): where that cell has the lower degree.
        self.batch_swapped = (own < other)[faces]
        self.batch_boundary = keys[1][first] - 1
        self.batches = np.zeros(len(faces), batch_type(layout.lanes))
        self.batches["curved"] = curved[first]
        for flank, (points, is_curved) in (("own", keys[3:5]), ("other", keys[5:])):
            self.batches[flank]["points"] = points[first]
            self.batches[flank]["curved"] = is_curved[first]
        begins = start[layout.cells[:, 0], 0]
        self.blocks["first_batch"] = np.searchsorted(due[first], begins, "left")
        self.blocks["last_batch"] = np.searchsorted(due[first], begins, "right")
        filled = np.full(buffered.shape, np.iinfo(np.int64).max)
        filled[self.batch_cells, self.batch_sides] = due[first, None]
        return active, np.minimum(filled, self._of_neighbour(filled))

    def _connect_sides(self, handed: NDArray) -> None:
        layout = self._layout
        sides = self.blocks["sides"][:, : 2 * layout.dim]
        slots = sides["slot"][layout.block_of]
        slots = make_traces(slots, layout.lane_of[:, None], 1, self._own_points)
        _, targets = self._targets(slots, handed)
        targets = (targets[layout.cells] * layout.active[..., None, None]).swapaxes(1, 2)
        store_traces(sides["across"], self._nodes_across[layout.cells].swapaxes(1, 2))
        store_traces(sides["across_records"], self._records_across[layout.cells].swapaxes(1, 2))
        store_traces(sides["target"], targets)
        sides["hands"] = (targets[..., 0] > 0).any(axis=-1)
        #: (blocks, sides, lanes): the share of a face's entropy terms that this side counts.
        self.side_shares = np.where(targets[..., 0] > 0, 1.0, 0.5) * layout.active[:, None]

    def _connect_batches(self, buffered: NDArray, active: NDArray) -> None:
        at, swap = (self.batch_cells, self.batch_sides), self.batch_swapped[..., None]
        slots = self.blocks["sides"]["slot"][:, : 2 * self._layout.dim] * self._layout.lanes
        targets = self._targets(record_traces(self._layout, slots), buffered)
        tables = {
            "nodes": (self._nodes[at], self._nodes_across[at]),
            "records": (self._records[at], self._records_across[at]),
            "target": tuple(target[at] * active[..., None] for target in targets),
        }
        for name, (near, far) in tables.items():
            store_traces(self.batches["own"][name], np.where(swap, far, near))
            store_traces(self.batches["other"][name], np.where(swap, near, far))
        whole = (tables["target"][1][..., 0] > 0) | (self.batch_boundary >= 0)[:, None]
        self.batch_shares = np.where(whole, 1.0, 0.5) * active


def _share_slots(written: NDArray, read: NDArray, sizes: NDArray) -> tuple[list[int], int]:
    """Place items in the buffer, from node 1 on, and return their places and the end.

    An item takes the place that was freed last, which is the likeliest to be in cache.
    """
    count, first = len(sizes), 1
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
