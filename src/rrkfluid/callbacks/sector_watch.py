"""Warns when the data of a sector do not have the symmetry of its ring."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rrkfluid.callbacks.callback import Callback
from rrkfluid.callbacks.state import RunState
from rrkfluid.mesh.names import format_point

#: The part of a vector's length by which the turn of a sector may change it.
_TOLERANCE = 1e-4


class SectorWatch(Callback):
    """A vector that is the same everywhere has the ring's symmetry only along the axis."""

    name = "sector_watch"

    def __init__(self) -> None:
        self._looked = False

    def due(self, run: RunState) -> bool:
        return not self._looked

    def call(self, run: RunState) -> None:
        self._looked, mesh = True, run.space.mesh
        if not mesh.turned_pairs:
            return
        for what, vector in _uniform_vectors(run):
            for pair, turn in zip(mesh.periodic, mesh.pair_rotations, strict=True):
                if np.linalg.norm(turn @ vector - vector) > _TOLERANCE * np.linalg.norm(vector):
                    shown = format_point(vector[: mesh.dim], float(np.abs(vector).max()))
                    run.warn(
                        f"{what} is {shown} everywhere, which is not along the axis of the turned "
                        f"periodic pair '{pair.name}' and '{pair.other}'. The result is then that "
                        "of a ring in which this vector turns with each sector. Point it along "
                        "the axis, let the case give it by position, or mesh the whole ring."
                    )
                    break


def _uniform_vectors(run: RunState) -> Iterator[tuple[str, NDArray]]:
    """Yield the vectors of boundaries and of gravity that do not vary, by name. Collective."""
    space = run.space
    for name in space.mesh.boundary_names:
        nodes = space.boundary_nodes[name]
        # The velocity of an outflow is only that of gas which flows back.
        if space.boundaries[name].kind == "outflow":
            continue
        for datum in ("velocity", "direction"):
            if datum in nodes.data.places:
                rows = np.unique(nodes.given(datum), axis=0)[:2]
                rows = np.unique(np.concatenate(run.comm.allgather(rows)), axis=0)
                if len(rows) == 1:
                    yield f"The {datum} on the boundary '{name}'", rows[0]
    for source in space.source_data:
        if source.kind == "gravity":
            yield "Gravity", space.precision.unpack(source.values[0, :3, 0]).astype(float)
