"""Runs the solver as a user would, and reads back its time, memory and phases."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOLVER = [sys.executable, "-c", "import sys; from rrkfluid.cli import main; sys.exit(main())"]
NO_FILES = ["-output_snapshots", "0", "-checkpoint", "0"]

ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    **os.environ,
}


@dataclass
class Finished:
    output: str
    seconds: float
    peak_bytes: int  # of the largest process


def execute(command, folder, ranks=1, **environment):
    """Run a command in a folder. End the benchmark with its output if it fails."""
    command = [str(word) for word in (["mpirun", "-n", ranks] if ranks > 1 else []) + command]
    start = time.perf_counter()
    with subprocess.Popen(
        command,
        cwd=folder,
        env=ENVIRONMENT | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{output[-4000:]}\nFailed with status {process.returncode}: {' '.join(command)}")
    return Finished(output, time.perf_counter() - start, 1024 * usage.ru_maxrss)


@dataclass
class Run:
    summary: dict
    seconds: float
    peak_bytes: int
    #: ns per node and stage in each of PETSc's log events, if asked for.
    phases: dict

    @property
    def ns(self):
        return self.summary["ns_per_node_stage"]

    @property
    def nodes(self):
        return self.summary["nodes"]

    @property
    def loop_seconds(self):
        return self.summary["loop_seconds"]

    @property
    def setup_seconds(self):
        """All the time outside the time loop, the interpreter's start included."""
        return self.seconds - self.loop_seconds


def solve(options, ranks=1, phases=False):
    """Run rrkfluid in a temporary folder, with no snapshots or checkpoints."""
    with tempfile.TemporaryDirectory() as folder:
        log = ["-log_view", ":log.csv:ascii_csv"] if phases else []
        done = execute([*SOLVER, *options, *NO_FILES, "-output_dir", "out", *log], folder, ranks)
        summary = json.loads(Path(folder, "out", "summary.json").read_text())
        events = _event_seconds(Path(folder, "log.csv")) if phases else {}
    work = summary["nodes"] * summary["rhs_evaluations"]
    return Run(
        summary, done.seconds, done.peak_bytes, {k: 1e9 * t / work for k, t in events.items()}
    )


def _event_seconds(path):
    """Return the seconds in each of the time loop's events, summed over ranks."""
    seconds = Counter()
    with open(path) as lines:
        for row in csv.DictReader(lines):
            if row["Event Name"].startswith(("RRK", "TSStep")):
                seconds[row["Event Name"]] += float(row["Time"])
    return seconds


def interpreter():
    """Measure a process that loads everything and solves nothing. Its output is -version's."""
    code = (
        "from rrkfluid import environment; environment.start(); import rrkfluid.run.loop;"
        "print(environment.version_text())"
    )
    return execute([sys.executable, "-c", code], tempfile.gettempdir())


def print_table(title, header, rows):
    """Print a table in Markdown, aligned for reading as it is."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for row in cells:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |", flush=True)
