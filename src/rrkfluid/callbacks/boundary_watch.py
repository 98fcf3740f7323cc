"""Says by name when an open boundary meets a flow for which its condition is not made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrkfluid.callbacks.callback import Callback
from rrkfluid.callbacks.state import RunState
from rrkfluid.errors import InputError
from rrkfluid.mesh.names import format_point, option_for
from rrkfluid.parallel import together
from rrkfluid.space.boundaries import BoundaryFluxes

#: The fraction of a boundary's area from which a doubt is worth a warning. Next to no-slip walls
#: more may be subsonic, in the feet of their boundary layers.
_AREA, _AREA_WITH_LAYERS = 0.1, 1 / 3
#: Reversed flow counts from this fraction of the whole flow's root mean square speed.
_REVERSED = 0.05


class Doubt(NamedTuple):
    """The nodes at which something is amiss, what that is, and the remedy."""

    nodes: NDArray
    what: str
    remedy: str
    ill_posed: bool = False
    tolerated: float = _AREA


class BoundaryWatch(Callback):
    """It refuses an inflow that does not point in, and warns once of each doubt."""

    name = "boundary_watch"
    at_end = True

    def __init__(self, every: int) -> None:
        self.every = every
        self._warned: set[tuple[str, str]] = set()
        self._names: list[str] = []

    def rebind(self, run: RunState) -> None:
        first, space = not self._names, run.space
        kinds = {name: space.boundaries[name].kind for name in space.mesh.boundary_names}
        watched = ("inflow", "outflow", "supersonic_outflow")
        self._names = [name for name, kind in kinds.items() if kind in watched]
        self._layers = space.gas.viscosity > 0 and any(
            space.boundary_has(name, "no_slip") for name in space.mesh.boundary_names
        )
        if inflows := [name for name in self._names if first and kinds[name] == "inflow"]:
            fluxes = space.boundary_fluxes(run.time, run.u, inflows, viscous=False)
            with together(run.comm):
                for name in inflows:
                    _require_inward(run, name, fluxes[name])

    def due(self, run: RunState) -> bool:
        return bool(self._names) and super().due(run)

    def call(self, run: RunState) -> None:
        if not self._names:
            return
        fluxes = run.space.boundary_fluxes(run.time, run.u, self._names, viscous=False)
        doubts = [(name, each) for name in fluxes for each in self._doubts(run, name, fluxes[name])]
        area = {name: each.area.astype(float) for name, each in fluxes.items()}
        areas = np.array([(area[name] @ each.nodes, area[name].sum()) for name, each in doubts])
        run.current.system.suspect = ""
        for (name, doubt), (part, whole) in zip(doubts, run.comm.allreduce(areas), strict=True):
            if part <= doubt.tolerated * whole:
                continue
            text = (
                f"At t = {float(run.time):.6g}, {doubt.what} on {part / whole:.0%} of the boundary "
                f"'{name}', which is {run.space.boundaries[name].kind}. {doubt.remedy}"
            )
            if doubt.ill_posed:
                run.current.system.suspect = text
            if (name, doubt.what) not in self._warned:
                self._warned.add((name, doubt.what))
                run.warn(text)

    def _doubts(self, run: RunState, name: str, fluxes: BoundaryFluxes) -> Iterator[Doubt]:
        space, totals, option = run.space, run.current.system.totals, option_for(name)
        kind, nodes = space.boundaries[name].kind, space.boundary_nodes[name]
        state, normal = fluxes.state.astype(float), fluxes.normal.astype(float)
        sound = np.sqrt(float(space.gas.heat_ratio) * state[:, 4] / state[:, 0])
        mach = (state[:, 1:4] * normal).sum(axis=1) / sound
        speed = fluxes.inviscid[:, 0].astype(float) / state[:, 0]
        typical = np.sqrt(2 * float(totals.kinetic_energy / totals.mass))
        least = np.maximum(_REVERSED * typical, 1e-6 * sound)
        if kind == "supersonic_outflow":
            yield Doubt(
                mach < 0.98,
                "the flow does not leave faster than sound",
                f"That is ill posed, since waves enter there. Give {option} outflow or farfield.",
                ill_posed=True,
                tolerated=_AREA_WITH_LAYERS if self._layers else _AREA,
            )
        elif kind == "outflow":
            yield Doubt(
                speed < -least,
                "the flow is reversed",
                "Gas enters with the temperature of the case's `farfield`, or else of its initial "
                "condition. If it should not, lower the back pressure, lengthen the domain, or "
                f"give {option} farfield.",
            )
        else:
            yield Doubt(
                speed > least,
                "the flow is reversed",
                "Gas leaves into the reservoir. If it should not, raise the total pressure or "
                "lower the back pressure.",
            )
            yield Doubt(
                (mach < -0.98) & (nodes.given("mach") <= 1),
                "the inlet is choked",
                "The gas enters at the speed of sound. For a supersonic stream give "
                f"{option} farfield.",
            )
            yield Doubt(
                _cosines(run, name, fluxes) <= 0,
                "the given direction does not point into the gas",
                "Next to no gas enters there.",
                ill_posed=True,
            )


def _cosines(run: RunState, name: str, fluxes: BoundaryFluxes) -> NDArray:
    """Return the cosine between an inflow's direction and the inward normal at each node."""
    direction = run.space.boundary_nodes[name].given("direction")
    along = -(direction * fluxes.normal.astype(float)).sum(axis=1)
    return np.asarray(along / np.linalg.norm(direction, axis=1))


def _require_inward(run: RunState, name: str, fluxes: BoundaryFluxes) -> None:
    """A curved inlet may end along the stream, so it is each face's mean that counts."""
    nodes, dim = run.space.boundary_nodes[name], run.space.mesh.dim
    face, area = np.cumsum(nodes.face_node == 0) - 1, fluxes.area.astype(float)
    mean = np.bincount(face, area * _cosines(run, name, fluxes)) / np.bincount(face, area)
    if (outward := mean[face] <= 1e-6).any():
        at = outward.argmax()
        raise InputError(
            f"The inflow on the boundary '{name}' does not point into the gas: at "
            f"{format_point(nodes.points[at, :dim])} its direction is "
            f"{format_point(nodes.given('direction')[at, :dim].round(6))} "
            f"and the inward normal {format_point(-fluxes.normal[at, :dim])}. "
            "Set the direction by -free_stream_direction, -angle_of_attack or the case's `inflow`, "
            f"or give {option_for(name)} farfield."
        )
