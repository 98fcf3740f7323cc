"""Entropy conservation on the vortex, with random degrees and no dissipation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.paper.flows import run_flow
from rrkfluid.paper.problems import METHODS
from rrkfluid.paper.report import Report
from rrkfluid.precision import precision_named


def _drift(
    report: Report, faces: tuple[int, ...], precision: str, method: str, **options: Any
) -> list[tuple[NDArray, NDArray]]:
    """Return the times and |η/η(0) − 1|, unrelaxed and then relaxed."""
    curves = []
    for relaxation in ("none", "rrk"):
        history = run_flow(
            report,
            f"entropy_{len(faces)}d_{precision}_{method}_{relaxation}",
            case="vortex",
            dm_plex_box_faces=faces,
            degree_random=(2, 5),
            dissipation="none",
            precision=precision,
            ts_rk_type=method,
            ts_relaxation=relaxation,
            **options,
        ).table(precision=precision_named(precision))
        change = abs(history["entropy"] / history["entropy"][0] - 1)
        curves.append((history["time"].astype(float), change.astype(float)))
    return curves


def histories(report: Report) -> None:
    cells, steps = (4, 5) if report.quick else (10, 10)
    rows = []
    with report.figure("entropy", 3) as (in_double, *in_quad):
        double = _drift(report, (10, 10, 10), "double", "4", ts_dt=0.02, ts_max_steps=50)
        for (time, change), label in zip(double, ("unrelaxed", "relaxed"), strict=True):
            in_double.semilogy(time[1:], np.maximum(change[1:], 1e-17), label=label)
        in_double.set(xlabel="t", ylabel="|η/η(0) − 1|", title="RK(4,4), 10³ cells, double")
        for number, (method, label) in enumerate(METHODS.items()):
            curves = _drift(report, (cells, cells), "quad", method, ts_dt=0.01, ts_max_steps=steps)
            for panel, (time, change) in zip(in_quad, curves, strict=True):
                style = f"C{number % 10}" + ("-" if number < 10 else "--")
                shown = label if panel is in_quad[1] else None
                panel.semilogy(time[1:], np.maximum(change[1:], 1e-35), style, label=shown)
            rows.append([label, *(change.max() for _, change in curves)])
        for panel, kind in zip(in_quad, ("unrelaxed", "relaxed"), strict=True):
            panel.set(xlabel="t", ylim=(1e-36, 1e-5), title=f"{kind}, {cells}² cells, quadruple")
    report.table(
        "The largest relative change of η on 10³ cells, in 50 steps of 0.02 in double precision.",
        ["method", "unrelaxed", "relaxed"],
        [["RK(4,4)", *(change.max() for _, change in double)]],
    )
    report.table(
        f"The same on {cells}² cells in quadruple precision, in {steps} steps of 0.01.",
        ["method", "unrelaxed", "relaxed"],
        rows,
    )


def quadruple(report: Report) -> None:
    cells, rows = 2 if report.quick else 10, []
    for method, label in METHODS.items():
        curves = _drift(report, (cells,) * 3, "quad", method, ts_dt=0.01, ts_max_steps=2)
        rows.append([label, *(change.max() for _, change in curves)])
    report.table(
        f"The largest relative change of η on {cells}³ cells, in two steps of 0.01 in quadruple "
        "precision.",
        ["method", "unrelaxed", "relaxed"],
        rows,
    )
