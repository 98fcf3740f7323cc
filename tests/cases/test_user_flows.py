"""What a user's case can say, each against an exact solution."""

import runpy

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import rrkfluid

AIR = {"gas_constant": 287.05, "free_stream_pressure": 101325, "free_stream_temperature": 300}


def order(solve, meshes, **options):
    coarse, fine = (solve(dm_plex_box_faces=m, **options).summary["error_l2"] for m in meshes)
    return np.log2(coarse / fine)


@pytest.mark.parametrize("degree", [2, 3])
def test_couette_flow_converges_at_full_order(degree, solve, repository):
    case = repository / "examples/couette.py"
    assert order(solve, [(1, 4), (1, 8)], case=case, degree=degree) > degree + 0.7


def test_a_source_sustains_the_manufactured_solution(solve, repository):
    case = repository / "examples/manufactured.py"
    assert order(solve, [(12, 12), (24, 24)], case=case, ts_max_time=0.2) > 3.7


def test_a_steady_source_accelerates_the_gas(solve):
    case = {"initial": (2, 0, 0, 0, 1), "source": lambda x, y, z: (0, 0, 0.5, 0, 3)}
    fields = solve(case=case, dm_plex_box_faces=2).fields
    assert fields["v"] == pytest.approx(0.25, 1e-6)
    assert fields["pressure"] == pytest.approx(1 + 0.4 * (3 - 0.25**2), 1e-6)


def test_sutherlands_law_bends_the_couette_profile(solve):
    """The stress μ(T) dv/dx is uniform, and T is a parabola in v whatever the viscosity."""

    def position(v):
        def viscosity(v):
            temperature = 1 + 0.72 * 0.4 * 4 / 2 * v * (1 - v)
            return temperature**1.5 / (temperature + 0.4)

        return quad(viscosity, 0, v)[0] / quad(viscosity, 0, 1)[0]

    case = {"initial": lambda x, y, z, flow: (1, 0, x, 0, flow.pressure)}
    case["wall_velocity_xmax"] = 0, 1, 0
    options = "-mach 2 -reynolds 5 -sutherland 0.4 -bc_default isothermal -ts_max_time 8 -cfl 1"
    errors = []
    for cells in (2, 4):
        fields = solve(options, case=case, dm_plex_box_faces=cells).fields
        error = [position(v) for v in fields["v"]] - fields["x"]
        errors.append((fields["weight"] @ error**2) ** 0.5)
    assert errors[1] < errors[0] / 8
    assert errors[1] < np.abs(fields["v"] - fields["x"]).max() / 50  # a constant viscosity's error


@pytest.mark.parametrize("given", ["option", "function"])
def test_a_heated_wall_sets_up_fouriers_profile(given, solve):
    case = {"initial": lambda x, y, z, flow: (1, 0, 0, 0, flow.pressure)}
    if given == "function":
        case |= {"heat_flux": lambda x, y, z: 0.25, "wall_temperature": lambda x, y, z: 0.5 + x}
    walls = "wall:0.25 -bc_xmax isothermal:1.5" if given == "option" else "wall -bc_xmax isothermal"
    options = f"-gas_constant 1 -viscosity 0.2 -ts_max_time 20 -cfl 1 -bc_xmin {walls}"
    fields = solve(options, case=case, dm_plex_box_faces=1, degree=4).fields
    conductivity = 0.2 * 3.5 / 0.72
    expected = 1.5 + 0.25 / conductivity * (1 - fields["x"])
    assert fields["temperature"] == pytest.approx(expected, abs=1e-4)


def test_boundary_data_follow_the_time(solve):
    def exact(x, y, z, time):
        x -= 3 * time  # in place, which must not move the mesh
        return 1 + 0.2 * np.sin(4 * x), 3, 0, 0, 1

    options = "-bc_xmin farfield -bc_xmax supersonic_outflow -degree 6 -dm_plex_box_faces 4"
    assert solve(options, case={"exact": exact, "farfield": exact}).summary["error_linf"] < 1e-6


def test_a_subsonic_duct_settles_at_the_isentropic_mach_number(solve):
    options = "-bc_xmin inflow:120000,320 -bc_xmax outflow:95000 -ts_max_time 0.2 -cfl 1 -degree 2"
    fields = solve(options, case="free_stream", dm_plex_box_faces=2, mach=0.3, **AIR).fields
    mach = brentq(lambda m: (1 + 0.2 * m * m) ** 3.5 - 120 / 95, 0, 1)
    temperature = 320 / (1 + 0.2 * mach**2)
    assert fields["temperature"] == pytest.approx(temperature, 1e-6)
    assert fields["u"] == pytest.approx(mach * (1.4 * 287.05 * temperature) ** 0.5, 1e-5)


def test_inflow_and_outflow_keep_a_slanted_free_stream(solve):
    options = "-bc_xmin inflow -bc_xmax outflow -free_stream_direction 4,3 -ts_max_steps 20"
    fields = solve(options, case="free_stream", dm_plex_box_faces=(2, 2)).fields
    assert fields["u"] == pytest.approx(0.8, 1e-12) and fields["v"] == pytest.approx(0.6, 1e-12)


def test_a_flow_in_si_units_is_the_scaled_dimensionless_one(solve):
    speed, density = 0.8 * (1.4 * 287.05 * 300) ** 0.5, 101325 / (287.05 * 300)
    options = "-case free_stream -dm_plex_box_faces 2,3 -ts_max_steps 20 -angle_of_attack 10"
    options += " -bc_ymin isothermal -bc_ymax farfield"
    plain = solve(options, mach=0.8, reynolds=50, sutherland=110.4 / 300)
    real = solve(
        options,
        **AIR,
        free_stream_speed=speed,
        viscosity=density * speed * 0.01 / 50,
        sutherland=(110.4, 300),
        dm_plex_box_upper=(0.01, 0.01),
    )
    assert real.summary["time"] == pytest.approx(plain.summary["time"] * 0.01 / speed, 1e-10)
    for name, scale in (("density", density), ("u", speed), ("temperature", 300)):
        assert real.fields[name] / scale == pytest.approx(plain.fields[name], abs=1e-10)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_gives_degrees_options_and_defaults(encoding, solve, tmp_path):
    (tmp_path / f"beside_{encoding[-1]}.py").write_text("PRESSURE = 7")
    text = f"""# Écoulement
from beside_{encoding[-1]} import PRESSURE
options = {{"level": (1.5, "the density")}}
defaults = "-dm_plex_box_faces 2 -ts_max_steps 0"
def initial(x, y, z, flow):
    return flow.level, 0, 0, 0, PRESSURE
def degree(x, y, z):
    return 1 + (x > 0.5)
"""
    (tmp_path / "flow.py").write_text(text, encoding, newline="\r\n")
    fields = solve(case=tmp_path / "flow.py").fields
    assert list(fields["degree"]) == [1, 1, 2, 2, 2] and set(fields["density"]) == {1.5}
    fields = solve(case=tmp_path / "flow.py", degree=4, level=3).fields
    assert set(fields["degree"]) == {4} and set(fields["density"]) == {3}


def test_the_bump_channel_runs_with_and_without_viscosity(solve, repository):
    for more in ("", "-viscosity 0.05 -sutherland 110.4 -bc_floor wall"):
        run = solve(more, case=repository / "examples/bump_channel.py", ts_max_steps=3)
        assert run.summary["volume"] == pytest.approx(2.4 - 0.06 * (np.pi / 25) ** 0.5, 1e-6)


def test_the_scripted_pulse_moves_at_the_speed_of_sound(repository, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(repository / "examples/sound_pulse.py"))
    positions = [float(line.rpartition("±")[2]) for line in capsys.readouterr().out.splitlines()]
    assert positions == pytest.approx([0.2, 0.4, 0.6], abs=0.005)


def test_the_public_names_all_load():
    assert all(callable(getattr(rrkfluid, name)) for name in rrkfluid.__all__)
    with pytest.raises(rrkfluid.InputError, match="nearest is -degree;"):
        rrkfluid.Simulation(case="sod", degre=2)


def test_a_script_may_leave_simulations_open_and_catch_their_failures(run_python):
    script = """
import rrkfluid
rrkfluid.Simulation(case="sod", ts_max_steps=1, output_dir="a").run()
kept = rrkfluid.Simulation(case="sod", ts_max_steps=1, output_dir="a", overwrite=True)
kept.run()
try:
    with rrkfluid.Simulation("-case blast_waves -positivity off -shock_capturing off") as failing:
        failing.run()
except rrkfluid.RunError as error:
    print(error)
"""
    assert "Cannot continue" in run_python("-c", script).stdout


def test_an_exception_on_one_rank_of_a_script_ends_all(run_python):
    script = """
import rrkfluid
simulation = rrkfluid.Simulation(case="sod")
assert simulation.fields()["cell"].min() == 0
simulation.run()
"""
    assert "AssertionError" in run_python("-c", script, ranks=2, status=1, timeout=60).stderr


@pytest.mark.mpi
def test_fields_are_the_same_on_any_number_of_ranks(shared_tmp_path, comm):
    """Two cells leave the third rank with none."""
    options = "-quiet -case sod -dm_plex_box_faces 2 -degree_random 1,3"
    with rrkfluid.Simulation(options, output_dir=shared_tmp_path / "all") as simulation:
        simulation.run(until=0.001)
        together, own = simulation.fields(gather=True), simulation.fields()
        assert simulation.history()["time"][-1] == simulation.time == 0.001
    alone = comm.Split(comm.rank)
    folder = shared_tmp_path / str(comm.rank)
    with rrkfluid.Simulation(options, comm=alone, output_dir=folder) as simulation:
        simulation.run(until=0.001)
        for name, values in simulation.fields().items():
            assert together[name] == pytest.approx(values, abs=1e-12)
    assert comm.allreduce(own["weight"].sum()) == pytest.approx(1)
