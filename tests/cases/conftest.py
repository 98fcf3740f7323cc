from types import SimpleNamespace

import pytest

import rrkfluid


@pytest.fixture
def solve(tmp_path):
    """Runs a simulation to its end, and returns its summary, fields and history."""

    def run(arguments="", **options):
        files = {"output_dir": tmp_path / "out", "output_snapshots": False, "checkpoint": False}
        with rrkfluid.Simulation(f"-quiet -overwrite {arguments}", **files | options) as simulation:
            summary = simulation.run()
            return SimpleNamespace(
                summary=summary, fields=simulation.fields(), history=simulation.history()
            )

    return run
