"""Synthetic turbulence in the initial condition and at inlets, as the options ask for it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from rrkfluid.basis import on_side
from rrkfluid.mesh import Mesh, find_name
from rrkfluid.mesh.names import listing
from rrkfluid.options.resolved import Options
from rrkfluid.precision import Real
from rrkfluid.problem.flow import Flow
from rrkfluid.space import Boundary
from rrkfluid.space.structs import Values
from rrkfluid.synthetic import BoxTurbulence, ConvectedTurbulence, Spectrum, Tabulated, VonKarman

_NODES_PER_WAVE = 3
#: A function of x, y and z that gives (ρ, u, v, w, P).
State = Callable[[NDArray, NDArray, NDArray], Sequence[Any]]


def boundaries_named(options: Options, option: str, mesh: Mesh) -> list[str]:
    """Return the mesh's spelling of the boundaries that an option lists."""
    names = []
    for typed in options[option] or ():
        if (name := find_name(typed, mesh.boundary_names)) is None:
            known = listing(mesh.boundary_names) or "none that is not periodic"
            raise options.error(option, f"the mesh has no boundary '{typed}'. It has {known}.")
        names.append(name)
    return list(dict.fromkeys(names))


def turbulent_start(options: Options, flow: Flow, mesh: Mesh, initial: State) -> State:
    """Return the initial condition, with turbulence added to its velocity if that is asked for."""
    if not options["initial_turbulence"]:
        return initial
    spectrum = _spectrum(options, flow, "initial_turbulence")
    lower, upper = ([*map(float, corner[: flow.dim])] for corner in (flow.lower, flow.upper))
    highest = _highest_wavenumber(options, np.subtract(upper, lower), mesh.global_cells)
    field = BoxTurbulence(spectrum, lower, upper, highest, options["turbulence_seed"])

    def start(x: NDArray, y: NDArray, z: NDArray) -> Sequence[Any]:
        density, *velocity, pressure = initial(x, y, z)
        return density, *_added(flow, velocity, field(x, y, z)), pressure

    return start


def turbulent_inlets(
    options: Options, flow: Flow, mesh: Mesh, boundaries: dict[str, Boundary]
) -> dict[str, Boundary]:
    """Return the boundaries, with turbulence at those that the options name. Collective."""
    for name in boundaries_named(options, "inflow_turbulence", mesh):
        if boundaries[name].kind not in ("farfield", "inflow"):
            why = f"the boundary '{name}' is {boundaries[name].kind}. Make it farfield or inflow."
            raise options.error("inflow_turbulence", why)
        spectrum = _spectrum(options, flow, "inflow_turbulence")
        sizes = np.subtract(flow.upper, flow.lower).astype(float)
        highest = _highest_wavenumber(options, *_extent(mesh, name))
        periods = (sizes * flow.periodic)[: flow.dim]
        seed = options["turbulence_seed"]
        field = ConvectedTurbulence(spectrum, flow.velocity, periods, highest, seed)
        boundaries[name] = _stirred(boundaries[name], field, flow)
    return boundaries


def _stirred(boundary: Boundary, field: ConvectedTurbulence, flow: Flow) -> Boundary:
    """At a reservoir the totals follow the velocity, so that pressure and temperature do not."""

    def data(x: NDArray, y: NDArray, z: NDArray, t: Real) -> Values:
        given: dict[str, Any] = {}
        for part in boundary.data:
            given |= part(x, y, z, t) if callable(part) else part
        gusts = field(x, y, z, float(t))
        if boundary.kind == "farfield":
            return {"velocity": _added(flow, given["velocity"], gusts)}
        scale = flow.speed / np.sqrt(sum(part * part for part in given["direction"]))
        velocity = _added(flow, [scale * part for part in given["direction"]], gusts)
        exponent = flow.heat_ratio / (flow.heat_ratio - 1)
        kinetic = (sum(part * part for part in velocity) - flow.speed**2) / 2
        heating = 1 + kinetic / (exponent * flow.gas_constant * given["total_temperature"])
        return {
            "direction": velocity,
            "total_temperature": given["total_temperature"] * heating,
            "total_pressure": given["total_pressure"] * heating**exponent,
        }

    return Boundary(boundary.kind, *boundary.data, data)


def _added(flow: Flow, velocity: Sequence[Any], gusts: Sequence[NDArray]) -> tuple[Any, ...]:
    sums = [flow.precision.array(gust) + part for gust, part in zip(gusts, velocity, strict=False)]
    return (*sums, *velocity[len(sums) :])


def _spectrum(options: Options, flow: Flow, use: str) -> Spectrum:
    if flow.dim == 1:
        raise options.error(use, "turbulence needs a 2D or 3D mesh")
    if (table := options["turbulence_spectrum"]) is None:
        rms = float(options["turbulence_intensity"]) * float(flow.speed)
        return VonKarman(rms, float(options["turbulence_length"] or options["reference_length"]))
    rows = sorted(table.rows)
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        why = "expected two or more rows, each with a wavenumber k and the energy E(k)"
        raise options.error("turbulence_spectrum", why)
    k, energy = np.array(rows, float).T
    used = (k > 0) & (energy > 0)
    if min(k.min(), energy.min()) < 0 or not np.diff(k).all() or used.sum() < 2:
        why = "the wavenumbers must differ, and they and the energies must be positive"
        raise options.error("turbulence_spectrum", why)
    return Tabulated(k[used], energy[used])


def _highest_wavenumber(options: Options, sizes: NDArray, cells: int) -> float:
    """Return the wavenumber that so many cells resolve, if they are spread evenly over a box."""
    degrees = options["degree_adapt"] or options["degree_random"] or [options["degree"] or 3]
    spacing = (sizes.prod() / cells) ** (1 / len(sizes)) / (np.mean(degrees) + 1)
    return float(2 * np.pi / (_NODES_PER_WAVE * spacing))


def _extent(mesh: Mesh, name: str) -> tuple[NDArray, int]:
    """Return the longer edges of the box around a boundary, and its count of faces. Collective."""
    on_it = mesh.boundary == mesh.boundary_names.index(name)
    faces = [on_side(mesh.nodes, s)[on_it[:, s]].reshape(-1, 3) for s in range(2 * mesh.dim)]
    points = np.concatenate(faces)
    bounds = np.array([points.max(axis=0, initial=-np.inf), -points.min(axis=0, initial=np.inf)])
    mesh.comm.Allreduce(MPI.IN_PLACE, bounds, MPI.MAX)
    return np.sort(bounds.sum(axis=0))[4 - mesh.dim :], mesh.comm.allreduce(int(on_it.sum()))
