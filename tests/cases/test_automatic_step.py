"""Runs that say nothing of their step: long steps, multirate, and the watch on their error."""

import numpy as np
import pytest
from mpi4py import MPI

import rrkfluid
from rrkfluid.mesh.grading import stage_imbalance, step_classes

GRADED = "-case vortex -dm_plex_box_faces 14,14 -mesh_stretch 30,30"
FLOWS = {
    "euler": "",
    "viscous_curved_mixed": "-reynolds 300 -degree_random 2,4 -mesh_warp 0.02",
    "limiters": "-reynolds 300 -shock_capturing -positivity -vortex_strength 9 -degree 2",
    "adaptive": "-degree_adapt 2,4 -degree_adapt_steps 2",
    "empty_ranks": "-petscpartitioner_type gather",
}


def run(arguments, folder, **options):
    words = f"-quiet -overwrite -output_snapshots off {arguments}"
    with rrkfluid.Simulation(words, output_dir=folder, **options) as simulation:
        return simulation.run(), simulation.history(), simulation.fields(gather=True)


@pytest.mark.mpi
@pytest.mark.parametrize("flow", FLOWS.values(), ids=FLOWS)
def test_multirate_keeps_the_balances_on_any_ranks_and_across_a_restart(
    comm, shared_tmp_path, flow
):
    flow, folder = f"{GRADED} {flow}", shared_tmp_path / "out"
    summary, history, fields = run(flow, folder, ts_max_steps=6)
    single = run(f"{flow} -ts_multirate off", shared_tmp_path / "one", ts_max_time=summary["time"])[
        0
    ]
    assert summary["rhs_evaluations"] < 0.9 * single["rhs_evaluations"]
    for total in ("mass", "momentum_x", "momentum_y", "energy"):
        assert np.ptp(history[total]) < 1e-14 * history["energy"][0]
    if "adapt" not in flow:
        excess = np.diff(history["entropy"]) - np.diff(history["entropy_estimate"])
        assert abs(excess).max() < 1e-14 * abs(history["entropy"]).max()

    alone = run(flow, shared_tmp_path / f"{comm.rank}", ts_max_steps=6, comm=MPI.COMM_SELF)[1]
    assert alone["time"] == pytest.approx(history["time"], rel=1e-9)
    assert alone["kinetic_energy"] == pytest.approx(history["kinetic_energy"], rel=1e-11)

    run(flow, folder, ts_max_steps=3)
    with rrkfluid.Simulation("-quiet -ts_max_steps 6", restart=folder) as simulation:
        simulation.run()
        again = simulation.fields(gather=True)
    if "adapt" in flow:  # a restart may cut the mesh elsewhere
        assert again["density"] == pytest.approx(fields["density"], rel=1e-11)
    else:
        assert (again["density"] == fields["density"]).all()


@pytest.mark.mpi
@pytest.mark.parametrize("switches", ["-mach 1.5", "-mach 4 -positivity"])
def test_a_violent_start_fails_and_is_limited_alike_on_any_ranks(comm, shared_tmp_path, switches):
    """Cells that skip a stage share their blocks with other cells on other ranks."""
    rod = f"-case rod -rod_cells 8,6,8,6 -rod_extent 5,15,8,2 {switches} -ts_max_steps 6"
    summary, history, _ = run(rod, shared_tmp_path / "out")
    alone, its_history, _ = run(rod, shared_tmp_path / f"{comm.rank}", comm=MPI.COMM_SELF)
    assert summary["rejected_steps"] == alone["rejected_steps"] > 0
    assert summary["rhs_evaluations"] == alone["rhs_evaluations"]
    assert history["kinetic_energy"] == pytest.approx(its_history["kinetic_energy"], rel=1e-10)


@pytest.mark.mpi
def test_a_restart_on_other_ranks_is_balanced_in_every_stage(comm, shared_tmp_path):
    folder = shared_tmp_path / "out"
    if comm.rank == 0:
        flow = f"{GRADED} -dm_plex_box_faces 40,40 -degree_adapt 2,3"
        run(flow, folder, ts_max_steps=1, comm=MPI.COMM_SELF)
    comm.Barrier()
    with rrkfluid.Simulation("-quiet -ts_max_steps 2", restart=folder) as simulation:
        mesh = simulation._run.driver.automatic.system.space.mesh
        assert stage_imbalance(mesh, step_classes(mesh)) <= 0.05


@pytest.mark.parametrize(
    "mesh",
    [
        "15,15 -mesh_stretch 1,300 -degree_random 1,4 -viscosity 1e-2 -dissipation lax_friedrichs",
        "8,8 -mesh_stretch 50,10 -viscosity 1e-2 -mesh_warp 0.02",
        "12,12 -mesh_stretch 50,10 -viscosity 1e-4",
        "12,12 -mesh_stretch 10,3 -degree_random 2,5",
        "40 -mesh_stretch 50 -degree 1",
    ],
)
def test_noise_dies_away_between_levels_with_no_help_from_the_watch(solve, mesh):
    def initial(x, y, z):
        return tuple(1e-8 * np.random.default_rng(1).standard_normal((5, *x.shape)) + rest(x))

    def rest(x):
        return np.multiply.outer([1, 0, 0, 0, 1], np.ones_like(x))

    flow = f"-dm_plex_box_faces {mesh} -bc_default slip -ts_max_steps 100 -ts_max_time 1e5"
    done = solve(flow, case={"initial": initial})
    assert done.summary["rejected_steps"] <= 5  # at the start, where the noise is all there is
    assert np.std(done.fields["pressure"]) < 1e-8


def test_a_multirate_step_that_a_landing_shortens_takes_fewer_stages(solve):
    whole = solve(f"{GRADED} -ts_max_steps 1").summary
    half = solve(f"{GRADED} -ts_max_time {whole['time'] / 2}").summary
    assert half["steps"] == 1 and half["rhs_evaluations"] < 0.7 * whole["rhs_evaluations"]


@pytest.mark.parametrize(
    "flow",
    [
        "-case vortex -dm_plex_box_faces 8,8 -degree 7 -dm_plex_box_lower -8,-8 "
        "-dm_plex_box_upper 8,8 -ts_max_time 2",
        "-case vortex -dm_plex_box_faces 8,8 -degree_random 2,5 -mesh_warp 0.05 -ts_max_time 2",
        "-case vortex -dm_plex_box_faces 8,8 -dissipation none -ts_max_time 2",
        "-case viscous_shock -dm_plex_box_faces 8 -ts_max_time 0.1",
        f"{GRADED} -ts_max_time 0.5",
    ],
)
def test_the_error_is_that_of_short_steps_for_a_quarter_of_the_work(solve, flow):
    automatic, short = solve(flow).summary, solve(f"{flow} -cfl 0.5").summary
    assert automatic["error_l2"] == pytest.approx(short["error_l2"], rel=0.05)
    assert automatic["rhs_evaluations"] < 0.25 * short["rhs_evaluations"]


def test_a_source_that_a_stable_step_would_miss_is_followed(solve):
    """The gas is shaken 20 times within the step that its waves allow."""
    case = {
        "initial": lambda x, y, z: (1, 0, 0, 0, 1),
        "source": lambda x, y, z, t: (0, 10 * np.cos(100 * t), 0, 0, 0.5 * np.sin(200 * t)),
    }
    options = {"dm_plex_box_faces": 40, "dm_plex_box_upper": 40, "ts_max_time": 3}
    automatic, short = solve(case=case, **options), solve(case=case, cfl=0.5, **options)
    exact = 0.1 * np.sin(300)
    assert abs(automatic.fields["u"] - exact).max() < 1.2 * abs(short.fields["u"] - exact).max()


def test_no_step_ends_next_to_a_vacuum(solve):
    """Long steps overshoot at the rod's rear corners, where γ could leave a pressure of 1e-16."""
    rod = "-case rod -rod_cells 6,6,10,6 -rod_extent 1.5,3,2,2 -rod_layers 0 -mach 1.5"
    assert solve(f"{rod} -ts_max_time 1.5").summary["min_pressure"] > 1e-4


def test_quadruple_precision_keeps_the_balance(solve, tmp_path):
    solve("-case vortex -dm_plex_box_faces 3,3 -dissipation none -precision quad -ts_max_steps 2")
    rows = [row.split(",") for row in (tmp_path / "out/history.csv").read_text().split()]
    entropies = {row[rows[0].index("entropy")][:30] for row in rows[1:]}
    assert len(rows) == 4 and len(entropies) == 1


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("-ts_rk_type 4", "-ts_rk_type 4 -cfl 0.5"),
        ("-cfl 0.8", "-ts_rk_type 4 -cfl 0.8"),
        ("-ts_dt 0.01", "-ts_rk_type 4 -ts_dt 0.01"),
        ("-ts_rk_type ssp33", "-ts_rk_type ssp33 -cfl 0.5"),
        ("-ts_dt 0.01 -ts_rk_type auto", ""),
    ],
)
def test_a_named_method_or_step_means_what_it_says(solve, given, meant):
    flow = "-case vortex -dm_plex_box_faces 4,4 -ts_max_steps 2"
    one, other = (solve(f"{flow} {step}").fields["density"] for step in (given, meant))
    assert (one == other).all()
