"""One run of the flow solver for a study."""

from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from numpy.typing import NDArray

from rrkfluid.errors import RunError
from rrkfluid.paper.report import Report
from rrkfluid.precision import DOUBLE, Precision
from rrkfluid.results.reading import read_numbers
from rrkfluid.simulation import Simulation


class Flow(NamedTuple):
    summary: dict[str, Any]
    fields: dict[str, NDArray]  # at the end, if they were asked for
    folder: Path

    def table(self, name: str = "history", precision: Precision = DOUBLE) -> dict[str, NDArray]:
        return read_numbers(self.folder / f"{name}.csv", precision)


def run_flow(report: Report, name: str, fields: bool = False, **options: Any) -> Flow:
    """Run with these options, into `runs/NAME`. Its `options.opts` repeats the run."""
    report.say(f"  {name}", end="")
    began = perf_counter()
    folder = report.folder / "runs" / name
    defaults = {"output_snapshots": False, "checkpoint": False, "quiet": True, "overwrite": True}
    with Simulation(**defaults | options, output_dir=folder) as simulation:
        summary = simulation.run()
        if summary["status"] != "finished":
            raise RunError(f"A signal stopped the run {name}. The report holds what came before.")
        flow = Flow(summary, simulation.fields(gather=True) if fields else {}, folder)
    report.say(f": {summary['steps']} steps, {perf_counter() - began:.1f} s")
    return flow
