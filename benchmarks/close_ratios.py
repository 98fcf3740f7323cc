"""Ratios of a few per cent, on a machine whose speed drifts by more than that.

Two flows live in one process and take turns every three steps. A ratio is the median over the
turns. The time is that of the stepper alone, with no history written.
"""

import tempfile
import time

import numpy as np
from runs import NO_FILES, print_table

import rrkfluid

TURNS = 20
BOX = "-case taylor_green -dm_plex_box_faces 16,16,16 -ts_max_time 1e6"
VORTEX = "-case vortex -dm_plex_box_faces 16,16,16"
MIXED = "-degree_random 2,5"

#: name: (the options of both flows, those of the first, and those of the second)
PAIRS = {
    "curved / affine": (BOX, "", "-mesh_warp 0.05"),
    "degrees 2 to 5 / degree 3, as many nodes": (BOX, "", f"{MIXED} -dm_plex_box_faces 13,13,14"),
    "degrees 2 to 5 / degree 3, as many cells": (BOX, "", MIXED),
    "relaxed / unrelaxed": (BOX, "-ts_relaxation none", ""),
    "limiters on / off, vortex": (VORTEX, "", "-shock_capturing -positivity"),
}


def seconds_per_node(simulation):
    """Time two steps, after one that fills the caches."""
    run, clock = simulation._run, []

    def after_step(_):
        clock.append(time.perf_counter())
        return len(clock) == 3

    run.driver.run(after_step)
    return (clock[-1] - clock[0]) / run.current.space.nodes


def ratio(common, first, second):
    with tempfile.TemporaryDirectory() as folder:
        start = [*NO_FILES, "-quiet", "-output_dir", folder, *common.split()]
        with (
            rrkfluid.Simulation([*start, *first.split()]) as a,
            rrkfluid.Simulation([*start, *second.split()]) as b,
        ):
            ratios = [seconds_per_node(b) / seconds_per_node(a) for _ in range(TURNS)]
    return "{1:.2f} ({0:.2f} to {2:.2f})".format(*np.percentile(ratios, [25, 50, 75]))


def main():
    rows = [
        (name, *(ratio(f"{common} -reynolds {number}", *rest) for number in ("inf", 1600)))
        for name, (common, *rest) in PAIRS.items()
    ]
    print_table("Median ratios, with quartiles", ("", "Euler", "Navier–Stokes"), rows)


if __name__ == "__main__":
    main()
