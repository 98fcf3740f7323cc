"""A run that is stopped and restarted, through the command, against the unbroken one."""

import json
import os
import shlex
import shutil
import signal
import time
from decimal import Decimal
from pathlib import Path

import kill_study
import numpy as np
import pytest
from output_flows import table

from rrkfluid.results.series import read_series

FLOW = shlex.split(
    "-case vortex -dm_plex_box_faces 3,3 -mesh_warp 0.03 -degree_random 2,4 -reynolds 200 "
    "-output_interval 0.37 -monitor_probes 0.3,0.4 -monitor_turbulence -monitor_average_from 0.1"
)
FIXED = ["-ts_dt", "0.02"]
CONTROLLED = shlex.split("-ts_rk_type 3bs -ts_adapt_type basic -ts_rtol 1e-6 -ts_atol 1e-6")
STORED = Path(__file__).parent / "format_1"


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_same_run(whole, restarted, stops=1):
    """All but the extra snapshot of each stop, which also renumbers the later ones."""
    different = kill_study.differences(whole, restarted)
    assert [name for name in different if not name.startswith("snapshot")] == []
    first, second = (dict(read_series(folder)) for folder in (whole, restarted))
    assert len(first) <= len(second) == len(read_series(restarted)) <= len(first) + stops
    for instant, path in first.items():
        assert path.read_bytes() == second[instant].read_bytes()
    for key in ("steps", "rejected_steps", "time", "max_gamma_deviation", "min_density"):
        assert summary(whole)[key] == summary(restarted)[key]


@pytest.mark.parametrize(("control", "ranks"), [(FIXED, 1), (CONTROLLED, 3)])
def test_restart_by_step_count(run_rrkfluid, tmp_path, control, ranks):
    run_rrkfluid(*FLOW, *control, "-ts_max_steps", 45, "-output_dir", "whole", ranks=ranks)
    run_rrkfluid(*FLOW, *control, "-ts_max_steps", 23, "-output_dir", "part", ranks=ranks)
    before = contents(tmp_path / "part")
    run_rrkfluid("-restart", "part", "-ts_max_steps", 45, "-output_dir", "other", ranks=2)
    assert contents(tmp_path / "part") == before
    run_rrkfluid(*FLOW, *control, "-restart", "part", "-ts_max_steps", 45, ranks=ranks)
    assert_same_run(tmp_path / "whole", tmp_path / "part")

    for name in ("history.csv", "probes.csv", "turbulence.csv"):
        whole, other = (table(tmp_path / folder / name) for folder in ("whole", "other"))
        for column, values in whole.items():
            np.testing.assert_allclose(other[column], values, 1e-11, 1e-11, err_msg=column)
    assert len(read_series(tmp_path / "other")) == len(read_series(tmp_path / "part"))


@pytest.mark.parametrize("control", [FIXED, CONTROLLED])
def test_restart_after_signals_and_the_wall_time(run_rrkfluid, tmp_path, control):
    endless = *FLOW, *control, "-ts_max_time", 1e6, "-output_interval", 50
    folder = tmp_path / "part"
    numbers = [signal.SIGTERM] if control is FIXED else [signal.SIGUSR1, signal.SIGINT]
    for count, number in enumerate(numbers):
        began = time.time_ns()
        process = run_rrkfluid.start(*endless, "-restart" if count else "-output_dir", folder)
        marker = folder / "options.opts"
        while process.poll() is None and not (
            marker.exists() and marker.stat().st_mtime_ns > began
        ):
            time.sleep(0.01)
        time.sleep(0.1)
        process.send_signal(number)
        process.communicate(timeout=60)
        assert summary(folder)["status"] == "stopped"
    run_rrkfluid(*endless, "-restart", folder, "-max_wall_time", 1.5)
    assert summary(folder)["status"] == "stopped"
    steps = summary(folder)["steps"] + 7
    run_rrkfluid(*endless, "-restart", folder, "-ts_max_steps", steps)
    run_rrkfluid(*endless, "-output_dir", "whole", "-ts_max_steps", steps)
    assert_same_run(tmp_path / "whole", folder, stops=len(numbers) + 1)


def test_restart_after_sigkill(tmp_path):
    made, _, different = kill_study.study(tmp_path, kills=3, ranks=1)
    assert made > 0
    assert different == []


def test_restart_in_quadruple_precision_keeps_all_digits(run_rrkfluid, tmp_path):
    quad = shlex.split(
        "-case vortex -dm_plex_box_faces 2,2 -degree 2 -precision quad -dissipation none"
    )
    run_rrkfluid(*quad, "-ts_max_steps", 4, "-output_dir", "whole")
    run_rrkfluid(*quad, "-ts_max_steps", 2, "-output_dir", "part")
    run_rrkfluid("-restart", "part", "-ts_max_steps", 4)
    assert_same_run(tmp_path / "whole", tmp_path / "part")
    rows = (tmp_path / "part/history.csv").read_text().splitlines()[1:]
    first, *_, last = (Decimal(row.split(",")[4]) for row in rows)
    assert len(first.as_tuple().digits) > 30
    assert abs(last - first) < abs(first) * Decimal("1e-28")


def test_going_back_refusals_and_a_checkpoint_on_its_own(run_rrkfluid, tmp_path):
    options = *FLOW, *FIXED, "-checkpoint_interval", 0.5, "-checkpoint_keep", 9, "-ts_max_steps", 60
    folder = tmp_path / "run"
    run_rrkfluid(*options, "-output_dir", folder)
    _, older, *_, newest = sorted(folder.glob("checkpoint*.h5"))
    shutil.copytree(folder, tmp_path / "whole")
    shutil.copy(older, tmp_path / "alone.h5")

    os.truncate(newest, newest.stat().st_size // 2)
    before = contents(folder)
    for words, message, ranks in [
        (("-restart", folder), "is damaged", 3),
        (("-restart", older, "-dm_plex_box_faces", "4,4", "-overwrite"), "another mesh", 2),
    ]:
        error = run_rrkfluid(*options, *words, "-output_dir", folder, status=2, ranks=ranks).stderr
        assert error.count(message) == 1 and "Traceback" not in error
        assert contents(folder) == before

    run_rrkfluid("-restart", older, "-output_dir", folder)
    assert kill_study.differences(tmp_path / "whole", folder) == []
    run_rrkfluid("-restart", "alone.h5", "-output_dir", "tail")
    whole, tail = (
        (f / "history.csv").read_text().splitlines() for f in (folder, tmp_path / "tail")
    )
    assert tail[1:] == whole[1 + int(older.stem.split("_")[1]) :]


def test_a_full_disk_ends_all_ranks_and_loses_nothing(run_python, run_rrkfluid, tmp_path):
    """The limit on a file's size lets checkpoints through, and stops the history."""
    limited = (
        "import resource, sys; from rrkfluid import cli, environment;"
        "start = environment.start;"
        "limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000));"
        "environment.start = lambda *given: (start(*given), limit())[0];"
        "sys.exit(cli.main())"
    )
    options = *FLOW, *FIXED, "-ts_max_time", 1e6, "-output_interval", 0, "-checkpoint_interval", 1e5
    error = run_python("-c", limited, *options, "-output_dir", "run", ranks=2, status=1).stderr
    assert error.count("cannot write run/history.csv") == 1 and "Traceback" not in error
    assert not list((tmp_path / "run").glob("*.partial"))
    assert summary(tmp_path / "run")["status"] == "failed"
    run_rrkfluid("-restart", "run", "-ts_max_steps", 300)
    assert table(tmp_path / "run/history.csv")["step"].tolist() == list(range(301))


def test_results_of_format_1_still_continue(run_rrkfluid, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    stored = table(folder / "history.csv")
    (folder / "checkpoint_00000004.h5").unlink()
    run_rrkfluid("-restart", folder)
    for column, values in table(folder / "history.csv").items():
        np.testing.assert_allclose(values, stored[column], 1e-10, 1e-10, err_msg=column)
    assert summary(folder).keys() >= summary(STORED).keys()


def test_a_stored_multirate_run_goes_on_with_the_automatic_step(run_rrkfluid, tmp_path):
    """Its checkpoint has the state of the step's watch, from a release with other coefficients."""
    folder = shutil.copytree(STORED.with_name("format_2_multirate"), tmp_path / "run")
    end = ("-ts_max_steps", "1000", "-ts_max_time", "1")
    short = ("-options_file", folder / "options.opts", "-ts_rk_type", "4")
    run_rrkfluid(*short, *end, "-output_dir", tmp_path / "short")
    run_rrkfluid("-restart", folder, *end)
    continued, short = summary(folder), summary(tmp_path / "short")
    assert continued["error_l2"] == pytest.approx(short["error_l2"], rel=1e-3)
    assert continued["rhs_evaluations"] < short["rhs_evaluations"] / 6
