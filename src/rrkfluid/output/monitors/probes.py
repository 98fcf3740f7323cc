"""The flow at fixed points, from the polynomial of the cell that holds each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.errors import InputError
from rrkfluid.mesh import locate
from rrkfluid.output import quantities
from rrkfluid.output.monitors.monitor import Monitor, Record
from rrkfluid.output.polynomials import lagrange_matrix
from rrkfluid.precision import Real

if TYPE_CHECKING:
    from rrkfluid.space import Space

MAX_POINTS = 100_000
_VALUES = (
    *("density", "velocity_x", "velocity_y", "velocity_z"),
    *("pressure", "temperature", "mach", "entropy"),
)
_NODES_PER_BATCH = 1 << 16


class Sampler:
    """Points (n, 3), the same on all ranks. `inside` says which of them lie in the mesh."""

    def __init__(self, space: Space, points: NDArray) -> None:
        self._space = space
        found = locate(space.mesh, points)
        cells, reference = found.cells, found.xi
        self.inside = np.full(len(points), True)
        self.inside[found.missing] = False
        self._batches = []
        for chunk in space.chunks():
            held = np.flatnonzero(np.isin(cells, chunk.cells))
            order = np.argsort(chunk.cells)
            size = max(1, _NODES_PER_BATCH // int(np.prod(chunk.shape)))
            for start in range(0, len(held), size):
                these = held[start : start + size]
                rows = order[np.searchsorted(chunk.cells[order], cells[these])]
                bases = [
                    lagrange_matrix(chunk.element.nodes if n > 1 else [0.0], reference[these, axis])
                    for axis, n in enumerate(reversed(chunk.shape))
                ]
                self._batches.append((chunk, found.points[these], rows, bases))

    def sample(self, u: PETSc.Vec) -> NDArray:
        """Return the values, (n, 8), on rank 0."""
        mine = np.zeros((len(self.inside), len(_VALUES)))
        for chunk, these, rows, bases in self._batches:
            flow = quantities.flow(self._space.gas, chunk.read(u)[rows])
            values = np.concatenate(list(flow.values()), axis=-1)
            for basis in reversed(bases):
                values = np.einsum("pn...,pn->p...", values, basis)
            mine[these] = values
        total = np.empty_like(mine)
        self._space.comm.Reduce(mine, total)
        return total


def _text(point: NDArray, dim: int) -> str:
    return "(" + ", ".join(f"{x:g}" for x in point[:dim]) + ")"


class Probes(Monitor):
    file = "probes.csv"
    columns = ("probe", "x", "y", "z", *_VALUES)
    setting = "probes"

    def bind(self, space: Space) -> None:
        super().bind(space)
        self._points = np.array(self.settings.probes, float)
        self._sampler = Sampler(space, self._points)
        for point in self._points[~self._sampler.inside]:
            raise InputError(
                f"-monitor_probes: {_text(point, space.mesh.dim)} is outside the mesh. Move it "
                "into the fluid; a point on a curved wall can fall just outside the cells."
            )

    def measure(self, time: Real, u: PETSc.Vec, totals: Any, record: Record) -> None:
        values = self._sampler.sample(u)
        if self.space.comm.rank == 0:
            record([(n, *row) for n, row in enumerate(np.hstack([self._points, values]).tolist())])


class Lines(Monitor):
    """Evenly spaced points, less those outside the fluid, so that a line may cross a body."""

    file = "lines.csv"
    columns = ("line", "distance", "x", "y", "z", *_VALUES)
    setting = "lines"
    with_snapshots = True

    def bind(self, space: Space) -> None:
        super().bind(space)
        ends, count = np.array(self.settings.lines, float), self.settings.line_points
        if count < 2 or count * len(ends) > MAX_POINTS:
            raise InputError(
                f"-monitor_line_points {count}: a line takes at least 2 points, and all lines "
                f"together at most {MAX_POINTS}."
            )
        points = np.linspace(ends[:, 0], ends[:, 1], count, axis=1)
        distance = np.linalg.norm(points - points[:, :1], axis=-1, keepdims=True)
        self._places = np.concatenate([distance, points], axis=-1).reshape(-1, 4)
        self._sampler = Sampler(space, points.reshape(-1, 3))
        for start, end in ends[~self._sampler.inside.reshape(-1, count).any(axis=1)]:
            dim = space.mesh.dim
            raise InputError(
                f"-monitor_lines: the line from {_text(start, dim)} to {_text(end, dim)} misses "
                "the mesh. Move it into the fluid."
            )

    def measure(self, time: Real, u: PETSc.Vec, totals: Any, record: Record) -> None:
        values = self._sampler.sample(u)
        if self.space.comm.rank == 0:
            rows, count = np.hstack([self._places, values]).tolist(), self.settings.line_points
            record([(n // count, *rows[n]) for n in np.flatnonzero(self._sampler.inside).tolist()])
