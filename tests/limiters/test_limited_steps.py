"""What every accepted step guarantees, checked by NumPy from the states and slopes of its stages.

The audit itself asserts that every stage and every new state is positive. A unit of rounding is
what a change in the last bit of each stored number can do.
"""

import numpy as np
import pytest
from audit import audited_run
from mpi4py import MPI

pytestmark = pytest.mark.mpi

ROUGH = "-mesh_warp 0.04 -degree_random 2,5"
VORTEX = f"-case vortex -dm_plex_box_faces 5,5 {ROUGH}"
PLAIN = {
    "vortex": VORTEX,
    "viscous_3d": f"-case vortex -dm_plex_box_faces 3,2,2 -reynolds 100 {ROUGH}",
    "sod": "-case sod -dm_plex_box_faces 16 -cfl 0.5",
}
SEDOV = f"-case sedov -dm_plex_box_faces 4,4 {ROUGH}"
HARD = {
    "sedov": SEDOV,
    "sedov_3d": "-case sedov -dm_plex_box_faces 2,2,2 -mesh_warp 0.04 -degree_random 1,3",
    "jet": f"-case jet -dm_plex_box_faces 4,5 {ROUGH}",
    "positivity_alone": f"{SEDOV} -shock_capturing off",
    "low_storage": f"{SEDOV} -ts_rk_type lsck54",
    "ssp": "-case leblanc -dm_plex_box_faces 9 -ts_rk_type ssp33",
    "quad": "-case leblanc -dm_plex_box_faces 3 -precision quad",
    "two_cells": "-case sedov -dm_plex_box_faces 2",  # of three ranks, one owns nothing
}


def steps_of(audit, flow, relaxation):
    count = 8 if flow in PLAIN else 30  # the hard flows' first steps are tiny
    summary, steps = audit((PLAIN | HARD)[flow], ts_relaxation=relaxation, ts_max_steps=count)
    assert len(steps) == summary["steps"] >= 8
    for step in steps:
        assert (step.leak < 2).all()
        assert step.limited >= step.moved.sum()
    return steps


@pytest.mark.parametrize("flow", PLAIN | HARD)
def test_local_relaxation_holds_in_every_cell(flow, audit):
    for step in steps_of(audit, flow, "local"):
        assert (step.excess < step.rounding).all()


@pytest.mark.parametrize("flow", HARD)
def test_a_limited_step_conserves_and_keeps_the_inequality(flow, audit):
    steps = steps_of(audit, flow, "rrk")
    assert any(step.limited for step in steps)
    for step in steps:
        assert step.excess.sum() < step.rounding.sum()


def test_one_gamma_for_the_whole_domain_does_not_hold_in_every_cell(audit):
    steps = steps_of(audit, "vortex", "rrk")
    assert all((step.excess > 100 * step.rounding).any() for step in steps)


def test_the_local_gamma_is_as_large_as_it_can_be(audit):
    for step in steps_of(audit, "vortex", "local"):
        assert (abs(step.excess) < step.rounding).any() and not step.limited


def test_cells_with_no_root_are_repaired_and_counted(audit):
    """Nearly every cell's root lies below this window, and -positivity is off."""
    options = {"ts_relaxation": "local", "ts_relaxation_window": (0.9999999, 1.2)}
    summary, steps = audit(VORTEX, **options, ts_max_steps=4, cfl=1)
    assert summary["rejected_steps"] == 0
    for step in steps:
        assert (step.excess < step.rounding).all() and (step.leak < 2).all()
        assert step.limited >= step.moved.sum() > 0


def test_the_local_gamma_does_not_depend_on_the_ranks(audit, monkeypatch, tmp_path):
    """Far from the vortex are cells whose remainder is close to the rounding of their entropy."""
    flow = "-case vortex -dm_plex_box_faces 12,12 -dm_plex_box_lower -8,-8 -dm_plex_box_upper 8,8"
    flow += " -degree 2 -ts_relaxation local -ts_max_steps 8"
    _, shared = audit(flow)
    _, alone = audited_run(monkeypatch, tmp_path, flow + " -simd baseline", comm=MPI.COMM_SELF)
    differences = [first.gamma - second.gamma for first, second in zip(shared, alone, strict=True)]
    assert np.abs(differences).max() < 1e-6
