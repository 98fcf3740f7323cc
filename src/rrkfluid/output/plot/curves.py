"""Pictures of the tables."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rrkfluid.output.plot.reading import Columns
from rrkfluid.output.plot.style import label, literal, panels

_FLOW = {
    "density": "Density",
    "pressure": "Pressure",
    "temperature": "Temperature",
    "velocity_x": "Velocity u",
    "velocity_y": "Velocity v",
    "velocity_z": "Velocity w",
}


def _plot(axes: Axes, across: NDArray, values: NDArray, **style: Any) -> None:
    axes.plot(across, values, **({"marker": "o"} if len(across) == 1 else {}) | style)


def entropy_and_gamma(history: Columns, left: Axes, right: Axes) -> None:
    time = history["time"]
    _plot(left, time, history["entropy_change"], label="computed", linewidth=2.4)
    _plot(left, time, history["estimate_change"], label="Σ γe", linestyle=(0, (3, 3)))
    label(left, "Total entropy  η − η(0)", "t")
    deviation = np.abs(history["gamma_deviation"][1:])
    if deviation.any():
        _plot(right, time[1:], np.where(deviation > 0, deviation, np.nan), linewidth=0.8)
        right.set_yscale("log")
    else:
        _plot(right, time[1:], deviation)
    label(right, "Relaxation parameter  |γ − 1|", "t")


def balance(history: Columns) -> Figure | None:
    """The terms of dη/dt and the limiters' counts, if the run has any."""
    groups = {
        "Terms of dη/dt": {
            "viscous": -history["viscous_dissipation"],
            "interfaces": -history["interface_dissipation"],
            "boundaries": history["boundary_entropy"],
            "source": history["source_entropy"],
        },
        "Cells": {"limited": history["limited_cells"], "blended": history["blended_cells"]},
    }
    groups = {title: g for title, g in groups.items() if any(c[1:].any() for c in g.values())}
    if not groups:
        return None
    figure, places = panels(len(groups))
    for axes, (title, group) in zip(places, groups.items(), strict=True):
        for name, curve in group.items():
            _plot(axes, history["time"][1:], curve[1:], label=name)
        label(axes, title, "t")
    return figure


def _groups(table: Columns, column: str | None) -> Iterator[tuple[str, NDArray]]:
    if column is None:
        yield "", np.full(len(table["time"]), True)
        return
    for key in dict.fromkeys(table[column].tolist()):
        yield literal(key) if isinstance(key, str) else f"{column} {key:.0f}", table[column] == key


def _nonzero(table: Columns, titles: dict[str, str]) -> dict[str, str]:
    """Leave out the panels of columns that are 0 throughout, such as w in 2D."""
    return {column: title for column, title in titles.items() if table[column].any()} or titles


def _each(
    table: Columns, titles: Mapping[str, str], across: str, by: str | None, **style: Any
) -> Figure:
    """A panel for each column in `titles`, with a curve for each value of the column `by`."""
    figure, places = panels(len(titles))
    heading = [] if across == "time" else [f"t = {table['time'][0]:.6g}"]
    if by == "boundary":
        heading.insert(0, ", ".join(name for name, _ in _groups(table, by)))
    if heading:
        figure.suptitle(",  ".join(heading), fontweight="bold")
    for axes, (column, title) in zip(places, titles.items(), strict=True):
        for name, rows in _groups(table, by):
            x, y = table[across][rows], table[column][rows]
            if across == "distance" and len(x) > 2:  # break a line where it crosses a body
                gaps = 1 + np.flatnonzero(np.diff(x) > 1.5 * np.diff(x).min())
                x, y = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
            _plot(axes, x, y, label=name, **style)
        label(axes, title, "t" if across == "time" else across)
    return figure


def forces(table: Columns) -> Figure:
    titles = {
        "drag_coefficient": "Drag coefficient",
        "lift_coefficient": "Lift coefficient",
        "pressure_drag_coefficient": "Drag coefficient, from pressure",
        "viscous_drag_coefficient": "Drag coefficient, from friction",
    }
    titles = _nonzero(table, titles)
    figure = _each(table, titles, "time", "boundary")
    # An impulsive start would otherwise flatten the rest.
    time = table["time"]
    settled = time >= time[0] + 0.1 * (time[-1] - time[0])
    for axes, column in zip(figure.axes, titles, strict=True):
        low, high = table[column][settled].min(), table[column][settled].max()
        if 0 < 5 * (high - low) < np.ptp(table[column]):
            axes.set_ylim(low - (high - low), high + (high - low))
    return figure


def surface(table: Columns) -> Figure:
    titles = {
        "pressure_coefficient": "Pressure coefficient",
        "friction_coefficient": "Friction coefficient",
        "heat_flux": "Heat flux into the gas",
    }
    extents = np.array(
        [max(np.ptp(table[a][rows]) for _, rows in _groups(table, "boundary")) for a in "xyz"]
    )
    across = "xyz"[int(np.argmax(extents >= 0.01 * extents.max()))]
    figure = _each(
        table, _nonzero(table, titles), across, "boundary", linestyle="", marker=".", markersize=4
    )
    for axes in figure.axes:
        axes.margins(x=0.03)
    return figure


def turbulence(table: Columns) -> Figure:
    titles = {
        "mean_kinetic_energy": "Mean kinetic energy",
        "mean_enstrophy": "Mean enstrophy",
        "mean_dissipation_rate": "Mean dissipation rate",
    }
    figure = _each(table, titles, "time", None)
    time, energy, axes = table["time"], table["mean_kinetic_energy"], figure.axes[-1]
    axes.lines[0].set_label("viscous, τ:∇u")
    _plot(axes, (time[1:] + time[:-1]) / 2, -np.diff(energy) / np.diff(time), label="−dE/dt")
    axes.legend()
    return figure


#: For each monitor's table: its picture, and whether that shows one instant.
MONITORS: dict[str, tuple[Callable[[Columns], Figure], bool]] = {
    "forces": (forces, False),
    "surface": (surface, True),
    "probes": (lambda table: _each(table, _nonzero(table, _FLOW), "time", "probe"), False),
    "lines": (lambda table: _each(table, _nonzero(table, _FLOW), "distance", "line"), True),
    "turbulence": (turbulence, False),
}
