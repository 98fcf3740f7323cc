"""Fixtures that launch programs, and the care that tests on several ranks need.

Tests marked `mpi` use COMM_WORLD, and run under `mpirun -n N python -m pytest --only-mpi`.
The others run once, serially, and may launch ranks of their own.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rrkfluid import environment

ROOT = Path(__file__).resolve().parent.parent

# Open MPI's settings for more ranks than cores on one machine, perhaps as root. Others ignore them.
for name, value in {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OPENBLAS_NUM_THREADS": "1",
}.items():
    os.environ.setdefault(name, value)

environment.prepare()

#: Seconds that a rank whose test failed waits for the others.
PATIENCE = 15

# Every rank, and every run, draws the same examples.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@cache
def outcomes():
    """A communicator of our own, which cannot match a collective that a test left open.

    MPI starts only now, so that xdist's workers do not inherit its state from their parent.
    """
    from mpi4py import MPI

    return MPI.COMM_WORLD.Dup()


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if (config.option.only_mpi or config.option.with_mpi) and outcomes().rank > 0 and reporter:
        reporter._tw._file = open(os.devnull, "w")  # noqa: SIM115 (rank 0 reports for all)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Keep from the workers what MPI_Init has added to the environment, or their mpirun fails.

    A folder's conftest.py starts MPI in their parent, if the command line names that folder.
    """
    for entry in subprocess.check_output(["env", "-0"]).split(b"\0"):
        if (name := entry.partition(b"=")[0]) and name not in os.environb:
            os.unsetenv(name)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    """Give all ranks the same outcome. End the job if a failure has left some in a collective."""
    report = yield
    ranks = outcomes()
    if ranks.size == 1:
        return report
    arrived = ranks.Ibarrier()
    deadline = time.monotonic() + PATIENCE
    while not arrived.Test():
        if not report.passed and time.monotonic() > deadline:
            with item.config.pluginmanager.get_plugin(
                "capturemanager"
            ).global_and_fixture_disabled():
                message = f"\nFAILED {item.nodeid} on rank {ranks.rank}, and others are stuck"
                print(report.longreprtext, message, file=sys.stderr, flush=True)
                ranks.Abort(1)
        time.sleep(0.0005)
    failures = ranks.allgather(report.longreprtext if report.failed else None)
    for rank, failure in enumerate(failures):
        if failure is not None and not report.failed:
            report.outcome, report.longrepr = "failed", f"On rank {rank}:\n{failure}"
    return report


class Launcher:
    """Starts programs in a folder. Calling it runs one to its end."""

    def __init__(self, folder, *program):
        self.folder = folder
        self.program = program
        self.started = []

    def start(self, *args, ranks=1, cwd=None, env=None):
        """Return the Popen, whose output is piped as text. One rank runs without mpirun."""
        mpirun = ["mpirun", "-n", ranks] if ranks > 1 else []
        process = subprocess.Popen(
            [str(word) for word in (*mpirun, *self.program, *args)],
            cwd=cwd or self.folder,
            # os.environ lacks what MPI_Init added here, which would confuse the child's MPI.
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.started.append(process)
        return process

    def __call__(self, *args, status=0, timeout=120, **where):
        """Return the CompletedProcess. Fail on a hang, or on another status unless that is None."""
        process = self.start(*args, **where)
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            out, err = self.stop(process)
            pytest.fail(f"{process.args} took more than {timeout} s\n{out}\n{err}")
        if status is not None and process.returncode != status:
            pytest.fail(f"{process.args} gave {process.returncode}, not {status}\n{out}\n{err}")
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    @staticmethod
    def stop(process):
        process.terminate()  # mpirun passes this on to its ranks
        try:
            return process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            process.kill()
            return process.communicate(timeout=10)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            if process.poll() is None:
                self.stop(process)


COMMAND = (sys.executable, "-c", "import sys; from rrkfluid.cli import main; sys.exit(main())")


@pytest.fixture
def run_rrkfluid(tmp_path):
    """The command, in tmp_path: `run_rrkfluid("-case", "vortex", ranks=3, status=0)`."""
    with Launcher(tmp_path, *COMMAND) as launcher:
        yield launcher


@pytest.fixture(scope="module")
def run_rrkfluid_once(tmp_path_factory):
    """The same, for fixtures that share a run between tests. Its `folder` is where it runs."""
    with Launcher(tmp_path_factory.mktemp("run"), *COMMAND) as launcher:
        yield launcher


@pytest.fixture
def run_python(tmp_path):
    """Python, in tmp_path: `run_python(script, ranks=2)` or `run_python("-c", code)`."""
    with Launcher(tmp_path, sys.executable) as launcher:
        yield launcher


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def shared_tmp_path():
    """An empty folder, the same on all ranks."""
    ranks = outcomes()
    folder = ranks.bcast(tempfile.mkdtemp(prefix="rrkfluid-") if ranks.rank == 0 else None)
    yield Path(folder)
    if ranks.rank == 0:  # all ranks have met since the test, to compare outcomes
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def repository():
    return ROOT
