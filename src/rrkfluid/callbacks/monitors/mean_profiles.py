"""Profiles averaged over the homogeneous directions, in wall units, with the Reynolds stresses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrkfluid.callbacks import quantities
from rrkfluid.callbacks.level_surfaces import Cuts
from rrkfluid.callbacks.monitor import Monitor
from rrkfluid.callbacks.monitors.averages import Averages
from rrkfluid.errors import InputError
from rrkfluid.options.option import Option
from rrkfluid.options.values import choice

if TYPE_CHECKING:
    from rrkfluid.callbacks.hints import Chunk, Columns, Figure, Flow, Options, RunState

#: Averages have the means of (ρ, u, v, w, P, T) in these places, and second moments in the others.
_MEANS, _STRESS, _VARIANCES = [0, 1, 2, 3, 4, 13], [[5, 8, 9], [8, 6, 10], [9, 10, 7]], [11, 12, 14]
#: The factors of (uu, vv, ww, uv, uw, vw, ρρ, PP, TT) among the means.
_FIRST, _SECOND = [1, 2, 3, 1, 1, 2, 0, 4, 5], [1, 2, 3, 2, 3, 3, 0, 4, 5]
#: A mesh whose nodes lie on more levels than this gets fewer, which crowd towards the ends.
_MOST_LEVELS, _SPACED_LEVELS = 600, 129


class _Half(NamedTuple):
    """The part of a profile that belongs to one wall, from the wall outwards."""

    position: NDArray
    distance: NDArray
    #: From the wall to the middle of the channel, or to the pipe's axis.
    height: float
    #: At each level: its area, 6 means and 9 central second moments.
    moments: NDArray
    #: The wall's area, and its integrals of the shear and the speed along u, and of the viscosity.
    wall: NDArray


class MeanProfiles(Monitor):
    """u is along the stream, v along the profile and away from the wall, and w across both.

    The means are over the other directions, and over time once `Averages` has begun. The wall's
    friction is the shear that the scheme applies, sampled every few steps over the same time.
    """

    name = "mean_profiles"
    columns = (
        *("boundary", "position", "wall_distance", "duration"),
        *("density", "u", "v", "w", "pressure", "temperature", "uu", "vv", "ww", "uv", "uw", "vw"),
        *("density_rms", "pressure_rms", "temperature_rms", "friction_velocity"),
        *("y_plus", "u_plus", "u_rms_plus", "v_rms_plus", "w_rms_plus", "uv_plus"),
    )
    with_snapshots = True
    at_end = False
    options = (
        Option(
            "monitor_profiles",
            choice("x", "y", "z", "r"),
            "mean profiles along this direction, or a pipe's radius, in wall units",
        ),
    )

    def __init__(self, direction: str, flow: Any, every: int = 1) -> None:
        """`flow` gives the mesh's dimension, its periodic axes and the direction of the stream."""
        self.every, self._radial = every, direction == "r"
        periodic = [axis for axis in range(flow.dim) if flow.periodic[axis]]
        if self._radial and (flow.dim, len(periodic)) != (3, 1):
            raise InputError(
                "-monitor_profiles r: a pipe is 3D, and periodic along x, y or z alone."
            )
        self._axis = axis = periodic[0] if self._radial else "xyz".index(direction)
        if not self._radial and {*periodic, axis} != set(range(flow.dim)):
            raise InputError(
                f"-monitor_profiles {direction}: the mesh must extend along {direction}, and be "
                "periodic in its other directions. Otherwise use -monitor_average_from."
            )
        stream = np.array(flow.direction, float) * ((np.arange(3) == axis) == self._radial)
        if not stream.any():
            stream = np.eye(3)[axis if self._radial else int(axis == 0)]
        self._stream = stream / np.linalg.norm(stream)
        #: Over the `duration` up to the time `sampled`: ∫ dt of what `_at_walls` returns.
        self._integral, self._duration, self._sampled = np.zeros((2, 4)), 0.0, 0.0
        self._written = -1
        self._summary: dict[str, float] = {}

    @classmethod
    def from_options(cls, options: Options, flow: Flow) -> MeanProfiles | None:
        direction = options["monitor_profiles"]
        return cls(direction, flow, options["monitor_steps"]) if direction else None

    def _across(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the profile's coordinate, and the unit vector along which it rises."""
        if not self._radial:
            return points[..., self._axis], np.broadcast_to(np.eye(3)[self._axis], points.shape)
        arm = (points - self._centre) * (np.arange(3) != self._axis)
        radius = np.linalg.norm(arm, axis=-1)
        on_axis = (radius < 1e-300)[..., None]
        return radius, np.where(
            on_axis, np.eye(3)[self._axis - 1], arm / (radius[..., None] + on_axis)
        )

    def rebind(self, run: RunState) -> None:
        """Choose the levels, and find the walls at their two ends."""
        space, comm = run.space, run.comm
        self._sampled = self._sampled or float(run.time)
        self._averages = next(one for one in run.callbacks if isinstance(one, Averages))
        if self._radial:  # the pipe's axis passes through the centroid
            moments = (np.tensordot(one.weights(), one.coordinates(), 4) for one in space.chunks())
            moment = sum((one.astype(float) for one in moments), np.zeros(3))
            self._centre = comm.allreduce(moment) / float(space.volume)
        mine = [self._across(chunk.coordinates().astype(float))[0] for chunk in space.chunks()]
        values = np.concatenate([np.empty(0), *(part.ravel() for part in mine)])
        low, high = (
            min(comm.allgather(values.min(initial=np.inf))),
            max(comm.allgather(values.max(initial=-np.inf))),
        )
        self._slack = 1e-7 * (high - low) + 1e-14 * max(-low, high)
        levels = self._distinct(np.concatenate(comm.allgather(self._distinct(values))))
        if len(levels) > _MOST_LEVELS:
            levels = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _SPACED_LEVELS))) / 2
        self._levels = levels

        self._walls = [n for n in space.mesh.boundary_names if space.boundary_has(n, "no_slip")]
        ends = set()
        for name in self._walls:
            points = space.boundary_nodes[name].points.astype(float)
            fraction = (self._across(points)[0] - low) / (high - low)
            end = np.where(fraction < 0.05, 0, np.where(fraction > 0.95, 1, -1))
            ends |= {(one, name) for one in np.unique(end).tolist()}
        #: The walls at the lower end, 0, and the upper end, 1.
        self._names = dict(sorted(set().union(*comm.allgather(ends))))
        if -1 in self._names:
            raise InputError(
                f"-monitor_profiles: the wall '{self._names[-1]}' does not lie at an end of the "
                "profile, so the flow is not homogeneous. Use -monitor_average_from."
            )
        if len(set(self._names.values())) < len(self._names):
            self._names = {
                end: f"{name} ({('low', 'high')[end]})" for end, name in self._names.items()
            }

    def _distinct(self, values: NDArray) -> NDArray:
        values = np.unique(values)
        return values[np.diff(values, prepend=-np.inf) > self._slack][: _MOST_LEVELS + 1]

    def due(self, run: RunState) -> bool:
        return run.at_output_time or run.step % self.every == 0

    def call(self, run: RunState) -> None:
        start, now = self._averages.start, float(run.time)
        if not self._averages.duration:
            self._integral, self._duration = np.zeros((2, 4)), 0.0
        elif run.step % self.every == 0 and start is not None:
            weight = now - max(self._sampled, start)
            self._integral += weight * self._at_walls(run)
            self._duration += weight
        if run.step % self.every == 0 or not self._duration:
            self._sampled = now
        if run.at_output_time:
            self.finish(run)

    def save(self, run: RunState) -> dict[str, Any]:
        return {"integral": self._integral, "duration": self._duration, "sampled": self._sampled}

    def restore(self, run: RunState, saved: dict[str, Any]) -> None:
        self._integral = np.array(saved["integral"])
        self._duration, self._sampled = saved["duration"], saved["sampled"]

    def _at_walls(self, run: RunState) -> NDArray:
        """Return `_Half.wall` for each end."""
        sums, middle = np.zeros((2, 4)), (self._levels[0] + self._levels[-1]) / 2
        fluxes = run.space.boundary_fluxes(run.time, run.u, self._walls) if self._walls else {}
        for name, flux in fluxes.items():
            upper = self._across(run.space.boundary_nodes[name].points.astype(float))[0] > middle
            shear, speed = (
                v[:, :3].astype(float) @ self._stream for v in (flux.viscous, flux.velocity)
            )
            area = flux.area.astype(float)
            np.add.at(
                sums,
                upper.astype(int),
                np.column_stack(
                    [area, area * shear, area * speed, area * flux.viscosity.astype(float)]
                ),
            )
        return run.comm.allreduce(sums)

    def _moments(self, run: RunState, chunk: Chunk) -> tuple[Cuts, NDArray, NDArray]:
        """Return the cuts, with the 6 means and 9 second moments in time there, along u, v, w."""
        if self._averages.duration:
            moments = chunk.read(self._averages.moments).astype(float)
        else:
            flow = quantities.flow(run.space.gas, chunk.read(run.u))
            moments = np.zeros((*flow["density"].shape[:-1], 15))
            moments[..., _MEANS] = np.concatenate(list(flow.values())[:4], axis=-1)
        coordinate = self._across(chunk.coordinates().astype(float))[0]
        levels = self._levels
        if self._radial:  # unlike the radius, its square is smooth on the axis
            coordinate, levels = (r * r / (2 * levels[-1]) for r in (coordinate, levels))
        cuts = Cuts(chunk, coordinate, levels, self._slack)
        moments, across = cuts.values(moments), self._across(cuts.position)[1]
        stream = np.broadcast_to(self._stream, across.shape)
        frame = np.stack([stream, across, np.cross(stream, across)], axis=1)
        means, stress = moments[:, _MEANS], frame @ moments[:, _STRESS] @ frame.swapaxes(1, 2)
        means[:, 1:4] = np.einsum("nij,nj->ni", frame, means[:, 1:4])
        stress = stress[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        return cuts, means, np.hstack([stress, moments[:, _VARIANCES]])

    def finish(self, run: RunState) -> dict[str, float]:
        if self._written != run.step:
            self._written = run.step
            with run.writing(self.name):
                walls = self._integral if self._duration else self._at_walls(run)
                for name, half in self._halves(self._profile(run), walls).items():
                    rows = self._table(half).tolist()
                    self.write(run, [(name, *row) for row in rows])
                run.flush()
        return self._summary

    def _profile(self, run: RunState) -> NDArray:
        """Return the area, 6 means and 9 second moments of each level."""
        count = len(self._levels)
        mine = np.zeros((count, 16))
        for chunk in run.space.chunks():
            cuts, means, second = self._moments(run, chunk)
            samples = np.vstack([mine, np.column_stack([cuts.area, means, second])])
            mine = _pooled_by(np.append(np.arange(count), cuts.level), samples, count)
        whole = run.comm.gather(mine)
        return run.comm.bcast(whole and _pooled(whole))

    def _halves(self, profile: NDArray, walls: NDArray) -> dict[str, _Half]:
        """Return each wall's part, and the mean of the two if they mirror each other."""
        levels, profile = self._levels[profile[:, 0] > 0], profile[profile[:, 0] > 0]
        if not self._names:
            return {"none": _Half(levels, levels * np.nan, np.nan, profile, np.full(4, np.nan))}
        bottom = 0 if self._radial and 0 not in self._names else levels[0]
        height, halves = (levels[-1] - bottom) / len(self._names), {}
        for end, name in self._names.items():
            distance = np.abs(levels - levels[-end])
            near = np.argsort(distance)[: np.count_nonzero(distance <= height + 10 * self._slack)]
            moments = profile[near]
            moments[:, [3, 10, 12]] *= 1 - 2 * end  # v, uv and vw
            halves[name] = _Half(levels[near], distance[near], height, moments, walls[end])
        if len(halves) == 2 and not self._radial:
            low, high = halves.values()
            if (
                low.wall[1] * high.wall[1] > 0
                and len(low.distance) == len(high.distance)
                and np.allclose(low.distance, high.distance, 0, 10 * self._slack)
            ):
                moments = _pooled([low.moments, high.moments])
                halves["both"] = low._replace(moments=moments, wall=low.wall + high.wall)
        return halves

    def _table(self, half: _Half) -> NDArray:
        """Return the columns after `boundary`. The wall's units are u_τ = √(|τ|/ρ) and ν/u_τ."""
        means, second = half.moments[:, 1:7], half.moments[:, 7:]
        rms = np.sqrt(np.maximum(second[:, [0, 1, 2, 6, 7, 8]], 0))
        shear, wall_speed, viscosity = half.wall[1:] / half.wall[0]
        density = means[0, 0]
        friction = float(np.sqrt(abs(shear) / density))
        unit, sign = friction or np.nan, np.sign(shear)
        per_length = unit * density / (viscosity or np.nan)
        if self._names:
            reynolds = float(half.height * per_length)
            self._summary = {"friction_velocity": friction, "friction_reynolds_number": reynolds}
        ones = np.ones(len(means))
        return np.column_stack(
            [
                *(half.position, half.distance, self._averages.duration * ones),
                *(means, second[:, :6], rms[:, 3:], friction * ones, half.distance * per_length),
                sign * (means[:, 1] - wall_speed) / unit,
                rms[:, :3] / unit,
                sign * second[:, 3] / unit**2,
            ]
        )

    @staticmethod
    def draw(table: Columns) -> Figure:
        from rrkfluid.plot.curves import each_column

        if not np.isfinite(table["y_plus"]).all():
            titles = {"u": "Mean velocity u", "temperature": "Mean temperature"}
            titles |= {
                name: f"Reynolds stress {name[0]}′{name[1]}′" for name in ("uu", "vv", "ww", "uv")
            }
            return each_column(table, titles, "position", "boundary")
        titles = {
            "u_plus": "Mean velocity u⁺",
            **{f"{name}_rms_plus": f"{name}⁺, r.m.s." for name in "uvw"},
        }
        titles |= {"uv_plus": "Reynolds stress u′v′⁺", "temperature": "Mean temperature"}
        figure = each_column(table, titles, "y_plus", "boundary")
        for axes in figure.axes:
            axes.set_xlabel("y⁺")
        law, top = figure.axes[0], table["y_plus"].max()
        if top > 30:
            inner, outer = np.geomspace(0.5, 12), np.geomspace(10, top)
            law.plot(inner, inner, "k:", outer, np.log(outer) / 0.41 + 5.2, "k:", linewidth=0.9)
            law.set_xscale("log", nonpositive="mask")
            law.set_xlim(0.5, top)
        return figure


def _pooled_by(group: NDArray, samples: NDArray, count: int) -> NDArray:
    """Pool rows of (weight, 6 means, 9 central moments) by group, with no cancellation."""
    weight = samples[:, 0]
    total = np.bincount(group, weight, count)
    share = weight / np.maximum(total, np.finfo(float).tiny)[group]

    def mean(columns: NDArray) -> NDArray:
        return np.column_stack([np.bincount(group, share * one, count) for one in columns.T])

    means = mean(samples[:, 1:7])
    off = samples[:, 1:7] - means[group]
    return np.column_stack([total, means, mean(samples[:, 7:] + off[:, _FIRST] * off[:, _SECOND])])


def _pooled(parts: list[NDArray]) -> NDArray:
    count = len(parts[0])
    return _pooled_by(np.tile(np.arange(count), len(parts)), np.concatenate(parts), count)
