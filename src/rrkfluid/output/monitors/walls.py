"""What the gas does to named boundaries: the forces on them, and their distribution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid.errors import InputError
from rrkfluid.mesh import find_name
from rrkfluid.output import quantities
from rrkfluid.output.funnel import funnel
from rrkfluid.output.monitors.monitor import Monitor, Record
from rrkfluid.output.table import text_cell
from rrkfluid.precision import Real
from rrkfluid.space.element import on_side

if TYPE_CHECKING:
    from rrkfluid.space import Boundary, Space

#: The stress tensor from (xx, yy, zz, xy, xz, yz).
_TENSOR = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]


class Patch(NamedTuple):
    """Nodes of one boundary. The normal points out of the gas, into the body."""

    boundary: int
    position: NDArray
    normal: NDArray
    area: NDArray
    pressure: NDArray  # above the reference pressure
    temperature: NDArray
    traction: NDArray  # −τn, the viscous force on the body for each unit of area
    heat_flux: NDArray  # k ∇T·n, into the gas


def _vector(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{axis}" for axis in "xyz")


class WallMonitor(Monitor):
    option: str

    def bind(self, space: Space) -> None:
        super().bind(space)
        reference, mesh = self.settings.reference, space.mesh
        speed = float(np.linalg.norm(reference.velocity))
        self.dynamic_pressure = reference.density * speed**2 / 2
        if not self.dynamic_pressure * reference.area > 0:
            raise InputError(
                f"{self.option}: the coefficients need a reference speed, density and area above "
                "0. Give -reference_velocity, -reference_density and -reference_area."
            )
        drag = np.array(reference.velocity) / speed
        lift = np.array([-drag[1], drag[0], 0.0]) if drag[:2].any() else np.array([0.0, 1.0, 0.0])
        lift /= np.linalg.norm(lift)
        self.wind_axes = np.array([drag, lift, np.cross(drag, lift)])

        wanted = getattr(self.settings, self.setting)
        numbers = list(dict.fromkeys(self._number(name) for name in wanted))
        self.labels = [text_cell(mesh.boundary_names[number]) for number in numbers]
        self._conditions = [space.boundaries[mesh.boundary_names[n]] for n in numbers]
        self._faces = []
        for chunk in space.chunks():
            sides = mesh.boundary[chunk.cells]
            faces = []
            for label, number in enumerate(numbers):
                for side in np.flatnonzero((sides == number).any(axis=0)).tolist():
                    rows = np.flatnonzero(sides[:, side] == number)
                    position = _nodes(chunk.coordinates(), rows, side)
                    vectors = chunk.area_vectors(side)[rows].astype(float).reshape(-1, 3)
                    area = np.linalg.norm(vectors, axis=-1, keepdims=True)
                    normal = vectors / np.maximum(area, np.finfo(float).tiny)
                    faces.append((rows, side, (label, position, normal, area)))
            if faces:
                self._faces.append((chunk, faces))

    def _number(self, name: str) -> int:
        names = self.space.mesh.boundary_names
        if (found := find_name(name, names)) is not None:
            return names.index(found)
        choice = f"Choose from {', '.join(names)}" if names else "All of its sides are periodic"
        raise InputError(f"{self.option}: the mesh has no boundary '{name}'. {choice}.")

    def patches(self, time: Real, u: PETSc.Vec) -> Iterator[Patch]:
        """Collective. Going through the patches is not."""
        viscous = self.space.viscous_flux(time, u) if self.space.gas.viscosity else None
        return self._patches(time, u, viscous)

    def _patches(self, time: Real, u: PETSc.Vec, viscous: Any) -> Iterator[Patch]:
        for chunk, faces in self._faces:
            state = chunk.read(u)
            fluxes = None if viscous is None else chunk.read(viscous)
            for rows, side, geometry in faces:
                label, position, normal, _ = geometry
                condition = self._conditions[label]
                flow = quantities.flow(self.space.gas, _nodes(state, rows, side))
                flux = np.zeros((len(normal), 9)) if fluxes is None else _nodes(fluxes, rows, side)
                traction = -np.einsum("nml,nl->nm", flux[:, _TENSOR], normal)
                heat_flux = _dot(flux[:, 6:], normal) + _dot(traction, flow["velocity"])
                if condition.kind == "slip":  # as in the scheme, it takes neither shear nor heat
                    traction, heat_flux = _dot(traction, normal) * normal, 0 * heat_flux
                elif condition.kind in ("wall", "heated_wall") and viscous is not None:
                    # The scheme lets in the given flux, whatever the gradient at the wall.
                    heat_flux = self._given_flux(condition, position, time)
                    if condition.kind == "wall":  # q = R T g
                        heat_flux = heat_flux * flow["pressure"] / flow["density"]
                pressure = flow["pressure"] - self.settings.reference.pressure
                yield Patch(*geometry, pressure, flow["temperature"], traction, heat_flux)

    def _given_flux(self, wall: Boundary, position: NDArray, time: Real) -> NDArray:
        data = wall.data or (0, 0, 0, 0)
        if callable(data):
            x, y, z = self.space.precision.array(position.T)
            data = data(x, y, z, time)
        return np.broadcast_to(np.asarray(data[3]).astype(float), len(position))[:, None]


def _nodes(values: NDArray, rows: NDArray, side: int) -> NDArray:
    return on_side(values, side)[rows].astype(float).reshape(-1, values.shape[-1])


def _dot(a: NDArray, b: NDArray) -> NDArray:
    return (a * b).sum(axis=-1, keepdims=True)


class Forces(WallMonitor):
    """F = ∮ ((P − P_ref) n − τn) dA, by the scheme's own quadrature and stresses."""

    file = "forces.csv"
    columns = (
        *("boundary", "drag_coefficient", "lift_coefficient", "side_coefficient"),
        *("pressure_drag_coefficient", "viscous_drag_coefficient"),
        *_vector("pressure_force"),
        *_vector("viscous_force"),
        *_vector("moment"),
        "heat_flow",
    )
    setting = "forces"
    option = "-monitor_forces"

    def measure(self, time: Real, u: PETSc.Vec, totals: Any, record: Record) -> None:
        reference = self.settings.reference
        mine = np.zeros((len(self.labels), 10))
        for patch in self.patches(time, u):
            pressure = patch.pressure * patch.normal
            moment = np.cross(patch.position - reference.centre, pressure + patch.traction)
            loads = np.hstack([pressure, patch.traction, moment, patch.heat_flux])
            mine[patch.boundary] += (patch.area * loads).sum(axis=0)
        sums = np.empty_like(mine)
        self.space.comm.Reduce(mine, sums)
        if self.space.comm.rank == 0:
            axes = self.wind_axes.T / (self.dynamic_pressure * reference.area)
            pressure, viscous = sums[:, :3] @ axes, sums[:, 3:6] @ axes
            rows = np.hstack([pressure + viscous, pressure[:, :1], viscous[:, :1], sums]).tolist()
            record([(label, *row) for label, row in zip(self.labels, rows, strict=True)])


class Surface(WallMonitor):
    """A row for each node. The friction coefficient is negative where the shear is upstream."""

    file = "surface.csv"
    columns = (
        *("boundary", "x", "y", "z"),
        *_vector("normal"),
        *("area", "pressure", "pressure_coefficient"),
        *_vector("shear"),
        *("friction_coefficient", "temperature", "heat_flux"),
    )
    setting = "surfaces"
    option = "-monitor_surface"
    with_snapshots = True

    def measure(self, time: Real, u: PETSc.Vec, totals: Any, record: Record) -> None:
        def consume(pieces: Iterator[tuple[int, NDArray]]) -> None:
            for boundary, values in pieces:
                record([(self.labels[boundary], *row) for row in values.tolist()])

        pieces = ((patch.boundary, self._values(patch)) for patch in self.patches(time, u))
        funnel(self.space.comm, pieces, consume, ordered=True)

    def _values(self, patch: Patch) -> NDArray:
        shear = patch.traction - _dot(patch.traction, patch.normal) * patch.normal
        sign = np.where(_dot(shear, self.wind_axes[0]) < 0, -1, 1)
        return np.hstack(
            [
                patch.position,
                patch.normal,
                patch.area,
                patch.pressure + self.settings.reference.pressure,
                patch.pressure / self.dynamic_pressure,
                shear,
                sign * np.sqrt(_dot(shear, shear)) / self.dynamic_pressure,
                patch.temperature,
                patch.heat_flux,
            ]
        )
