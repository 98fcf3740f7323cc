"""SIGKILL a run at random moments, restart it each time, and compare with an unbroken one.

    .venv/bin/python tests/output/kill_study.py --kills 20 --ranks 2

The run spends most of its time writing, so that is where most kills fall. Linux only.
"""

import argparse
import contextlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py

OPTIONS = (
    "-case free_stream -dm_plex_box_faces 4,4 -degree_random 2,4 -bc_ymin wall -bc_ymax slip "
    "-reynolds 100 -ts_rk_type 3bs -ts_adapt_type basic -ts_rtol 1e-5 -ts_atol 1e-5 "
    "-output_interval 0.03 -checkpoint_interval 0.007 -monitor_steps 3 -monitor_forces ymin "
    "-monitor_surface ymin -monitor_probes 0.3,0.4 -monitor_average_from 0.01"
)


def differences(first, second):
    """Return the names of the results that two folders do not share, byte for byte."""

    def contents(folder):
        skipped = "summary.json", "options.opts"
        paths = [path for path in folder.iterdir() if path.name not in skipped]
        found = {path.name: path.read_bytes() for path in paths if path.suffix != ".h5"}
        with h5py.File(max(path for path in paths if path.suffix == ".h5")) as file:
            return found | {name: file[name][()].tobytes() for name in file if name != "header"}

    a, b = contents(first), contents(second)
    return sorted(name for name in a | b if a.get(name) != b.get(name))


def study(root, kills, ranks, seed=0, options=OPTIONS):
    """Return the kills made, how many left half a file, and the results that differ at the end."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "rrkfluid", *options.split()]
    command += ["-ts_max_time", str(0.1 * kills)]
    whole, broken = root / "whole", root / "broken"

    @contextlib.contextmanager
    def started(folder, restart):
        """Yield the process once it has taken its folder and has a checkpoint."""
        before = time.time_ns()
        words = [*command, "-restart" if restart else "-output_dir", str(folder)]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, env=dict(os.environ)) as process:
            try:
                while process.poll() is None and not (
                    any(folder.glob("checkpoint*.h5"))
                    and (folder / "options.opts").stat().st_mtime_ns > before
                ):
                    time.sleep(0.002)
                if process.returncode:
                    raise RuntimeError(f"{' '.join(words)} gave {process.returncode}")
                yield process
                process.wait(600)
            finally:
                process.terminate()

    with started(whole, False):
        began = time.monotonic()
    span, draw, made, halves = time.monotonic() - began, random.Random(seed), 0, 0
    for number in range(kills):
        with started(broken, number > 0) as process:
            time.sleep(draw.uniform(0, 0.8 * span / kills))
            if process.poll() is None:
                for pid in _children(process.pid) if launcher else [process.pid]:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
        made += process.returncode != 0
        halves += any(broken.glob("*.partial"))
    with started(broken, True):
        pass
    return made, halves, differences(whole, broken)


def _children(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for path in lists for child in path.read_text().split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--options", default=OPTIONS, help="of the run; it ends at t = kills/10")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        made, halves, different = study(
            Path(root), given.kills, given.ranks, given.seed, given.options
        )
    print(f"{made} kills, of which {halves} left a file half written.")
    print(f"Differences from the unbroken run: {', '.join(different) or 'none'}.")
    return int(bool(different) or made < given.kills)


if __name__ == "__main__":
    sys.exit(main())
