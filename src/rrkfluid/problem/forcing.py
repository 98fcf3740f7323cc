"""The data of the boundaries and the sources, from the options and the case's functions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid import kernels
from rrkfluid.mesh import Mesh, find_name
from rrkfluid.mesh.names import SIDES, listing
from rrkfluid.options.conditions import KINDS, Condition
from rrkfluid.options.reading import Setting
from rrkfluid.options.resolved import Options
from rrkfluid.precision import Real
from rrkfluid.problem.boundaries import Conditions
from rrkfluid.problem.case import BOUNDARY_DATA
from rrkfluid.problem.flow import Flow
from rrkfluid.problem.functions import Function, Functions
from rrkfluid.problem.physics import source_options
from rrkfluid.problem.sponge import SpongeRate
from rrkfluid.problem.turbulence import boundaries_named
from rrkfluid.space import Boundary, Source
from rrkfluid.space.forcing import Data
from rrkfluid.space.structs import Values


@dataclass(frozen=True)
class Named:
    """A function of the case whose values are turned into data by name."""

    function: Function
    convert: Callable[[tuple[Any, ...]], Values]
    steady: bool

    def __call__(self, x: NDArray, y: NDArray, z: NDArray, t: Real) -> Values:
        return self.convert(self.function(x, y, z, t))


def named(function: Function, names: Sequence[str]) -> Named:
    """Give each of the function's values a name. Neighbours of one name are a vector."""
    firsts = {name: names.index(name) for name in names}
    parts = {name: slice(first, first + names.count(name)) for name, first in firsts.items()}

    def convert(values: tuple[Any, ...]) -> Values:
        return {name: values[part] for name, part in parts.items()}

    return Named(function, convert, function.steady)


def sources(options: Options, functions: Functions, mesh: Mesh) -> list[Source]:
    """Return the source terms. Collective."""
    flow, found = functions.flow, []
    if given := functions.get("source"):
        found.append(Source("given", named(given, ("mass", *["momentum"] * 3, "energy"))))
    for name in (option.name for option in source_options()):
        if numbers := flow.option(name):
            places = kernels.any_build().sources[name]["places"]
            found.append(Source(name, {min(places, key=places.get): numbers}))
    if options["bulk_velocity"] is not None:
        if options["steady"]:
            why = "its force follows the steps in time. Leave out -steady, or give a case's source."
            raise options.error("bulk_velocity", why)
        for axis, part, periodic in zip("xyz", flow.direction, flow.periodic, strict=True):
            if abs(part) > 1e-12 and not periodic and "xyz".index(axis) < flow.dim:
                raise options.error(
                    "bulk_velocity",
                    f"the mesh is not periodic in {axis}. Join its ends, or set the flow's "
                    "direction by -free_stream_direction.",
                )
        found.append(Source("body_force"))
    if names := boundaries_named(options, "sponge", mesh):
        state = KINDS["farfield"].free_stream
        given = functions.get("farfield")
        target = named(given, state) if given else _quantities(flow, flow.free_stream, state)
        width = options["sponge_width"] and float(options["sponge_width"])
        found.append(Source("sponge", SpongeRate(mesh, names, width, flow), target))
    return found


def boundaries(
    conditions: Conditions, functions: Functions, initial: Function
) -> dict[str, Boundary]:
    """Return the boundaries that are not periodic. The flow must know its mesh by now."""
    specific = _functions_by_boundary(functions, conditions.names)
    return {
        name: _boundary(setting, condition, {**specific[""], **specific[name]}, functions, initial)
        for name, (setting, condition) in conditions.by_name.items()
    }


def _functions_by_boundary(
    functions: Functions, names: Sequence[str]
) -> dict[str, dict[str, Function | None]]:
    """Sort the case's boundary data by the boundary in its name, or "" for all boundaries."""
    found: dict[str, dict[str, Function | None]] = {name: {} for name in ("", *names)}
    for name, value in functions.case.names.items():
        for role in BOUNDARY_DATA:
            if name != role and not name.startswith(f"{role}_"):
                continue
            suffix = name[len(role) + 1 :]
            boundary = suffix and find_name(suffix, names)
            if boundary is None:  # a name such as "lid-1" cannot be part of a function's
                spelt = {"".join(c if c.isalnum() else "_" for c in n): n for n in names}
                boundary = spelt.get(find_name(suffix, list(spelt)) or "")
            if boundary is not None:
                found[boundary][role] = functions.get(role, name)
            elif callable(value) and suffix not in SIDES and name not in functions.case.used:
                raise functions.case.error(
                    name, f"the mesh has no boundary '{suffix}'. It has {listing(names)}."
                )
    return found


def _boundary(
    setting: Setting,
    condition: Condition,
    given: dict[str, Function | None],
    functions: Functions,
    initial: Function,
) -> Boundary:
    flow, kind = functions.flow, KINDS[condition.kind]
    if condition.kind == "exact" and not given.setdefault("exact", functions.get("exact")):
        raise setting.error(f"the case {functions.case.name} has no exact solution. Try farfield.")
    if condition.kind == "wall" and given.get("heat_flux") and given.get("heat_entropy_flux"):
        raise setting.error("the case gives this wall both a heat_flux and a heat_entropy_flux")
    numbers = dict(zip(kind.sets, map(flow.number, condition.numbers), strict=False))
    read = [
        named(function, names)
        for role, names in kind.functions.items()
        if (function := given.get(role)) and not (numbers and _replaced(names, numbers))
    ]
    data: list[Data] = [_quantities(flow, flow.free_stream, kind.free_stream)]
    if condition.kind == "inflow" and not (numbers or read):
        data.append({"mach": flow.mach})
    elif kind.surroundings:
        outside = given.get("farfield") or initial
        data.append(Named(outside, lambda state: _quantities(flow, state, kind.surroundings), True))
    return Boundary(condition.kind.replace("exact", "farfield"), *data, *read, numbers)


def _replaced(names: Sequence[str], numbers: Mapping[str, Real]) -> bool:
    """Say whether the option's numbers take the place of a function that gives these data."""
    return names[0].replace("entropy_", "") in numbers


def _quantities(flow: Flow, state: Sequence[Any], names: Iterable[str]) -> Values:
    """Return some quantities of the state (ρ, u, v, w, P)."""
    density, *velocity, pressure = state
    kappa, temperature = flow.heat_ratio, pressure / (flow.gas_constant * density)
    mach = np.sqrt(sum(part * part for part in velocity) * density / (kappa * pressure))
    heating = 1 + (kappa - 1) / 2 * mach**2
    known = {
        "density": density,
        "velocity": tuple(velocity),
        "pressure": pressure,
        "temperature": temperature,
        "mach": mach,
        "total_temperature": temperature * heating,
        "total_pressure": pressure * heating ** (kappa / (kappa - 1)),
        "direction": flow.direction,
    }
    return {name: known[name] for name in names}
