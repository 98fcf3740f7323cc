"""Time averages at every node, with the Reynolds stresses."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.callbacks.monitor import Monitor
from rrkfluid.options.option import Option
from rrkfluid.options.values import number

if TYPE_CHECKING:
    from rrkfluid.callbacks.hints import Chunk, Figure, Flow, Options, RunState, View

#: The places of the means among the moments of `Space.update_moments`.
_MEANS = {"density": [0], "velocity": [1, 2, 3], "pressure": [4], "temperature": [13]}
#: Each central second moment's place, with those of its two factors' means.
_SECOND = {5: (1, 1), 6: (2, 2), 7: (3, 3), 8: (1, 2), 9: (1, 3), 10: (2, 3)}
_SECOND |= {11: (0, 0), 12: (4, 4), 14: (13, 13)}
_RMS = {"density_rms": [11], "pressure_rms": [12], "temperature_rms": [14]}
#: In VTK's order for a symmetric tensor: xx, yy, zz, xy, yz, xz.
_STRESSES = [5, 6, 7, 8, 10, 9]
_COMPONENTS = {name: len(places) for name, places in _MEANS.items()}
_COMPONENTS |= {"reynolds_stress": 6, "turbulent_kinetic_energy": 1, **dict.fromkeys(_RMS, 1)}


class Averages(Monitor):
    """Each step's new state counts with the step's length, or the part of it after `start`.

    The means and the moments about them are updated as in West's method, so that a small
    fluctuation on a large mean loses no digits.
    """

    name = "averages"
    options = (
        Option(
            "monitor_average_from",
            number(least=0),
            "time averages and Reynolds stresses, from this time on",
        ),
    )

    def __init__(self, start: float | None, single: bool = False) -> None:
        """With no `start` it only carries on the averages of a checkpoint."""
        self.start, self._single = start, single
        self.duration = 0.0
        #: A `Field`, once there is something in it.
        self.moments: Any = None
        self._space: Any = None
        self._written = -1

    @classmethod
    def from_options(cls, options: Options, flow: Flow) -> Averages:
        start = options["monitor_average_from"]
        return cls(None if start is None else float(start), options["output_single"])

    @classmethod
    def files(cls) -> str:
        return r"averages(\.png|(\.part\d+)?\.p?vtu)"

    def due(self, run: RunState) -> bool:
        return self.start is not None

    def call(self, run: RunState) -> None:
        if self.start is None:
            return
        weight = float(run.time) - max(float(run.previous_time), self.start)
        if weight > 0:
            self.moments = self.moments or run.space.new_field(15)
            self.duration += weight
            run.space.update_moments(run.u, self.moments, weight / self.duration)
        if run.at_output_time:
            self.finish(run)

    def rebind(self, run: RunState) -> None:
        from rrkfluid.adaptivity.change import carry, interpolating

        if self.moments:
            old, self.moments = self.moments, run.space.new_field(15)
            carry(old, self._space, self.moments, run.space, interpolating)
        self._space = run.space

    def save(self, run: RunState) -> dict[str, Any] | None:
        if self.start is None:
            return None
        return {"start": self.start, "duration": self.duration, "moments": self.moments}

    def restore(self, run: RunState, saved: dict[str, Any]) -> None:
        """A checkpoint's averages go on, unless the run asks for another starting time."""
        if self.start not in (None, saved["start"]):
            return
        self.start, self.duration = saved["start"], saved["duration"]
        self.moments = saved.get("moments")
        if "sums" in saved and self.duration:  # version 1 held integrals of plain products
            self.moments = saved["sums"]
            for chunk in run.space.chunks():
                mean = chunk.read(self.moments) / run.space.precision.number(self.duration)
                for place, (a, b) in _SECOND.items():
                    mean[..., place] -= mean[..., a] * mean[..., b]
                    if a == b:  # rounding can have left it below zero
                        mean[..., place][mean[..., place].astype(float) < 0] *= 0
                chunk.write(self.moments, mean)

    def finish(self, run: RunState) -> None:
        from rrkfluid.results.vtu import Content, write_cells

        if self.duration and self._written != run.step:
            self._written = run.step
            scalars = {"TimeValue": float(run.time), "duration": self.duration}
            content = Content(_COMPONENTS, self.statistics, {}, scalars, self._single)
            with run.writing(self.name):
                write_cells(run.folder / self.name, run.space, content)

    def statistics(self, chunk: Chunk) -> dict[str, NDArray]:
        """Return the arrays of the file at a chunk's nodes."""
        moments = chunk.read(self.moments).astype(float)
        stress = moments[..., _STRESSES]
        return {
            **{name: moments[..., places] for name, places in _MEANS.items()},
            "reynolds_stress": stress,
            "turbulent_kinetic_energy": stress[..., :3].sum(axis=-1, keepdims=True) / 2,
            # Interpolation to another degree can take a variance below zero.
            **{name: np.sqrt(np.maximum(moments[..., at], 0)) for name, at in _RMS.items()},
        }

    @classmethod
    def picture(cls, folder: Path, time: float | None, view: View) -> Figure | None:
        from rrkfluid.plot.fields import Panel, figure_of
        from rrkfluid.results.reading import Snapshot

        paths = [path for path in folder.glob("averages.*vtu") if len(path.suffixes) == 1]
        if not paths:
            return None
        snapshot = Snapshot(max(paths, key=lambda path: path.stat().st_mtime))
        a, b = [axis for axis in range(3) if snapshot.dim < 3 or axis != view.axis][:2]
        shear = "reynolds_stress", {(0, 1): 3, (1, 2): 4, (0, 2): 5}[a, b]
        shown = [
            Panel("Mean density", ("density", 0)),
            Panel(f"Mean velocity {'uvw'[a]}", ("velocity", a), "RdYlBu_r"),
            Panel("Mean pressure", ("pressure", 0)),
            Panel("Turbulent kinetic energy", ("turbulent_kinetic_energy", 0), "magma"),
            Panel(f"Reynolds stress {'uvw'[a]}′{'uvw'[b]}′", shear, "RdBu_r", "signed"),
            Panel("Pressure, r.m.s.", ("pressure_rms", 0), "magma"),
        ]
        title = f"Averages over {snapshot.scalars['duration']:.4g} up to "
        return figure_of(title, snapshot, view, shown)
