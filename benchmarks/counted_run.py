"""The command `rrkfluid`, which also leaves each rank's counts in ranks.json. scale.py runs it."""

import ctypes
import json
import resource
import sys
import time
from pathlib import Path

from rrkfluid import cli, environment

NAMES = ("messages", "bytes", "collectives", "mpi_seconds", "seconds", "rhs_evaluations")


def peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    comm = environment.start()
    from rrkfluid.mesh.degrees import cell_costs
    from rrkfluid.run.loop import Run

    counts = (ctypes.c_double * 4).in_dll(ctypes.CDLL(None), "mpi_counts")
    record = {"idle_bytes": peak_bytes()}
    samples = []
    after_step = Run._after_step

    def counted(run, step):
        if not samples:
            mesh = run.current.space.mesh
            record["cost"] = int(cell_costs(mesh).sum())
            record["nodes"] = int(((mesh.degree + 1) ** mesh.dim).sum())
            record["start_seconds"] = time.perf_counter() - began
        stop = after_step(run, step)
        samples.append([*counts, time.thread_time(), run.driver.counters.rhs_evaluations])
        record["dt"] = float(step.dt)
        return stop

    Run._after_step = counted
    began = time.perf_counter()
    if status := cli.main():
        return status
    # Averages over the steps after the first, which also pays for set-up.
    for name, first, last in zip(NAMES, samples[0], samples[-1], strict=True):
        record[name] = (last - first) / (len(samples) - 1)
    records = comm.gather(record | {"peak_bytes": peak_bytes()})
    if comm.rank == 0:
        Path("ranks.json").write_text(json.dumps(records))
    return 0


if __name__ == "__main__":
    sys.exit(main())
