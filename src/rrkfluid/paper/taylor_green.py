"""The Taylor–Green vortex. It is not in the paper, but is the field's benchmark."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rrkfluid.errors import InputError
from rrkfluid.paper.flows import run_flow
from rrkfluid.paper.report import Report
from rrkfluid.results.reading import read_numbers

# From our own runs of the solver FLUXO with the same scheme: ∫ρ|u|²/2, η(1) − η(0) and the least ρ
# at t = 1.
_FLUXO = {"inf": (31.0097585, 0.0, 0.9959988), "100": (29.1404833, -0.02631411, 0.9965746)}


def against_fluxo(report: Report) -> None:
    rows = []
    for reynolds, theirs in _FLUXO.items():
        flow = run_flow(
            report,
            f"taylor_green_re_{reynolds}",
            fields=True,
            case="taylor_green",
            taylor_green_uniform_density=True,
            dm_plex_box_faces=(4, 4, 4),
            dissipation="none",
            reynolds=reynolds,
            ts_dt=1e-3,
            ts_max_time=1,
        )
        history = flow.table()
        change = history["entropy"][-1] - history["entropy"][0]
        ours = history["kinetic_energy"][-1], change, flow.fields["density"].min()
        for code, (energy, entropy, density) in (("rrkfluid", ours), ("FLUXO", theirs)):
            rows.append([reynolds, code, f"{energy:.7f}", f"{entropy:.8f}", f"{density:.7f}"])
    report.table(
        "Uniform density at the start, 4³ cells of degree 3, no dissipation, at t = 1.",
        ["Re", "code", "kinetic energy", "η − η(0)", "least density"],
        rows,
    )


def turbulent(report: Report) -> None:
    rows, reference = [], report.reference
    with report.figure("taylor_green", 3) as (on_energy, on_loss, on_dissipation):
        for cells in (2,) if report.quick else (4, 8):
            flow = run_flow(
                report,
                f"taylor_green_{8 * cells}",
                case="taylor_green",
                dm_plex_box_faces=(cells,) * 3,
                degree=7,
                cfl=1.5,
                monitor_turbulence=True,
                monitor_steps=20,
            )
            means = flow.table("turbulence")
            time, energy = means["time"], means["mean_kinetic_energy"]
            # Differences over half a time unit leave out the sound waves' exchange of energy.
            middle = np.arange(0.25, 9.76, 0.05)
            loss = 2 * (
                np.interp(middle - 0.25, time, energy) - np.interp(middle + 0.25, time, energy)
            )
            dissipation = means["mean_dissipation_rate"]
            on_energy.plot(time, energy, label=f"{8 * cells}³ nodes")
            on_loss.plot(middle, loss)
            on_dissipation.plot(time, dissipation)
            row = [
                f"{8 * cells}³",
                f"{energy[-1]:.5f}",
                _peak(middle, loss),
                _peak(time, dissipation),
            ]
            if reference:
                for ours, name in ((energy, "kinetic_energy"), (dissipation, "dissipation_rate")):
                    difference = np.interp(reference["time"], time, ours) - reference[name]
                    row.append(f"{abs(difference).max():.2e}")
            rows.append(row)
        header = ["nodes", "energy at t = 10", "peak of −dE/dt", "peak of τ:∇u"]
        if reference:
            time, energy, dissipation = reference.values()
            on_energy.plot(time, energy, "k:", label="reference")
            for panel in (on_loss, on_dissipation):
                panel.plot(time, dissipation, "k:")
            peak = _peak(time, dissipation)
            rows.append(["reference", f"{energy[-1]:.5f}", peak, peak, "", ""])
            header += ["largest error of energy", "of τ:∇u"]
        on_energy.set(xlabel="t", title="mean kinetic energy E")
        on_loss.set(xlabel="t", title="−dE/dt")
        on_dissipation.set(xlabel="t", title="resolved dissipation τ:∇u", ylim=on_loss.get_ylim())
    report.table("Degree 7 with upwind faces, at M = 0.1.", header, rows)


def _peak(time: NDArray, values: NDArray) -> str:
    return f"{values.max():.5f} at {time[values.argmax()]:.1f}"


def read_reference(path: Path) -> dict[str, NDArray]:
    """Return a resolved history up to t = 10."""
    names = "time", "kinetic_energy", "dissipation_rate"
    try:
        columns = read_numbers(path)
        return {name: columns[name][columns["time"] <= 10] for name in names}
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"-reference {path}: this must be a readable CSV file of numbers, with the columns "
            f"{', '.join(names)}."
        ) from None
