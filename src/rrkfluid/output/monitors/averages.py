"""Time averages at every node, with the Reynolds stresses."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.output.checkpoint import Checkpoint
from rrkfluid.output.directory import look_up
from rrkfluid.output.polynomials import resample
from rrkfluid.output.settings import OutputSettings
from rrkfluid.output.vtu import Content, write_cells
from rrkfluid.precision import Precision, Real
from rrkfluid.space.element import element

if TYPE_CHECKING:
    from rrkfluid.space import Space
    from rrkfluid.space.chunk import Chunk

#: (ρ, u, v, w, P, uu, vv, ww, uv, uw, vw, ρ², P², T, T²), as `Space.add_moments` adds them.
_MOMENTS = 15
_COMPONENTS = {
    "density": 1,
    "velocity": 3,
    "pressure": 1,
    "temperature": 1,
    "reynolds_stress": 6,
    "turbulent_kinetic_energy": 1,
    "density_rms": 1,
    "pressure_rms": 1,
    "temperature_rms": 1,
}


class Averages:
    """Each step's new state counts with the step's length, or the part of it after `start`."""

    def __init__(self, space: Space, start: float, single: bool = False) -> None:
        self._space, self._start, self._single = space, start, single
        self._sums = space.new_field(_MOMENTS)
        self._duration = 0.0

    @classmethod
    def for_run(
        cls, settings: OutputSettings, space: Space, restart: Checkpoint | None
    ) -> Averages | None:
        """A checkpoint's averages go on, unless the run asks for another starting time."""
        stored = restart.header.get("averages") if restart else None
        start = settings.average_from
        if restart and stored and start in (None, stored["start"]):
            averages = cls(space, stored["start"], settings.snapshot_single)
            averages._duration = stored["duration"]
            restart.load_field(
                "averages",
                space,
                averages._sums,
                lambda values, _, degree: _interpolate(values, degree, space.precision),
            )
            return averages
        return None if start is None else cls(space, start, settings.snapshot_single)

    def add(self, u: PETSc.Vec, before: Real, now: Real) -> None:
        weight = float(now) - max(float(before), self._start)
        if weight > 0:
            self._space.add_moments(u, self._sums, weight)
            self._duration += weight

    def save(self) -> tuple[Any, dict[str, float]]:
        return self._sums, {"start": self._start, "duration": self._duration}

    def follow(self, new: Space) -> None:
        """Move the sums to another partition and other degrees of the same mesh."""
        old, comm, precision = self._space, new.comm, new.precision
        count = len(new.mesh.cell_ids)
        places = np.stack([np.full(count, comm.rank), np.arange(count), new.mesh.degree], axis=1)
        places = look_up(comm, new.mesh.cell_ids, places, old.mesh.cell_ids)
        sums = new.new_field(_MOMENTS)
        for degree in sorted(set().union(*comm.allgather(set(new.mesh.degree.tolist())))):
            shape = (1,) * (3 - new.mesh.dim) + (degree + 1,) * new.mesh.dim
            leaving = [np.empty((0, *shape, _MOMENTS), precision.storage)]
            bound_for = [places[:0]]
            for chunk in old.chunks():
                if (these := places[chunk.cells, 2] == degree).any():
                    values = _interpolate(chunk.read(self._sums)[these], degree, precision)
                    leaving.append(precision.pack(values))
                    bound_for.append(places[chunk.cells[these]])
            ranks, cells, _ = np.concatenate(bound_for).T
            _, cells, arrived = parallel.route(comm, ranks, cells, np.concatenate(leaving))
            row = np.empty(count, int)
            row[cells] = np.arange(len(cells))
            for chunk in new.chunks():
                if chunk.degree == degree:
                    chunk.write(sums, precision.unpack(arrived[row[chunk.cells]]))
        self._space, self._sums = new, sums

    def write(self, stem: Path, time: Real) -> None:
        if self._duration:
            scalars = {"TimeValue": float(time), "duration": self._duration}
            content = Content(_COMPONENTS, self._statistics, {}, scalars, self._single)
            write_cells(stem, self._space, content)

    def _statistics(self, chunk: Chunk) -> dict[str, NDArray]:
        mean = chunk.read(self._sums).astype(float) / self._duration
        velocity = mean[..., 1:4]
        # VTK's order for a symmetric tensor is xx, yy, zz, xy, yz, xz.
        products = velocity[..., [0, 1, 2, 0, 1, 0]] * velocity[..., [0, 1, 2, 1, 2, 2]]
        stress = mean[..., [5, 6, 7, 8, 10, 9]] - products
        values = {
            "velocity": velocity,
            "reynolds_stress": stress,
            "turbulent_kinetic_energy": stress[..., :3].sum(axis=-1, keepdims=True) / 2,
        }
        for name, first, second in (
            ("density", 0, 11),
            ("pressure", 4, 12),
            ("temperature", 13, 14),
        ):
            values[name] = mean[..., [first]]
            values[f"{name}_rms"] = np.sqrt(np.maximum(mean[..., [second]] - values[name] ** 2, 0))
        return values


def _interpolate(values: NDArray, degree: int, precision: Precision) -> NDArray:
    """Take values (cells, k, j, i, n) to the nodes of another degree."""
    old = values.shape[3] - 1
    if old == degree:
        return values
    return resample(values, element(old, precision).interpolation(element(degree, precision).nodes))
