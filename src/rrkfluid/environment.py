"""Starts MPI and PETSc, and names the set-ups in which they would fail or silently mislead.

Importing this module loads only the standard library: thread counts and the path to petsc4py
must be settled before NumPy or PETSc load.
"""

import ctypes
import glob
import importlib.util
import os
import platform
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from rrkfluid import kernels
from rrkfluid.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["VERSION", "prepare", "start", "version_text"]

VERSION = "1.0.0"

OLDEST_PETSC = (3, 18)

THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

#: What each launcher tells its processes: (its name, their number, this one's rank). Slurm comes
#: last, since inside a job mpirun starts its own daemons with srun, and ranks inherit from those.
LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("the mpirun of MPICH or Intel MPI, or srun", "PMI_SIZE", "PMI_RANK"),
    ("Slurm's srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Launch(NamedTuple):
    """The launcher's view of this process, which MPI's own must match."""

    launcher: str
    variable: str
    size: int
    rank: int


def _launch() -> Launch | None:
    for launcher, size, rank in LAUNCHERS:
        with suppress(KeyError, ValueError):
            return Launch(launcher, size, int(os.environ[size]), int(os.environ[rank]))
    return None


def _limit_threads() -> None:
    """Each rank has one core, so a pool of threads would only compete with other ranks."""
    for name in THREAD_COUNTS:
        os.environ.setdefault(name, "1")


def prepare() -> None:
    """Make petsc4py importable, and under a launcher limit threads. Call it before NumPy loads."""
    if _launch():
        _limit_threads()
    if sys.base_prefix == "/usr" and importlib.util.find_spec("petsc4py") is None:
        # Debian keeps it in PETSc's own folder, which only PETSC_DIR would reveal. It suits only
        # the system's Python, not that of pyenv or conda.
        folders = glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages/petsc4py")
        if folders:
            newest = max(folders, key=lambda path: [int(n) for n in re.findall(r"\d+", path)])
            sys.path.append(os.path.dirname(newest))


def start(
    petsc_arguments: Callable[["MPI.Intracomm"], Sequence[str]] | None = None,
) -> "MPI.Intracomm":
    """Start MPI, then PETSc with the arguments that the function gives. Return COMM_WORLD.

    In a broken set-up the processes may be unable to reach each other. The first raises
    InputError. The others end quietly and with status 0, or the launcher might kill the first
    before it has spoken.
    """
    prepare()
    _limit_threads()
    launch = _launch()
    # Spares a lone process of Open MPI a daemon that only spawning would need, and that needs ssh.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    try:
        comm = _start_mpi(launch)
    except InputError:
        if launch and launch.rank > 0:
            raise SystemExit(0) from None
        raise

    import petsc4py

    arguments = petsc_arguments(comm) if petsc_arguments else ()
    if not has_started():  # each call would add a collective of all ranks at exit
        petsc4py.init(["rrkfluid", *arguments])
    return comm


def has_started() -> bool:
    petsc = sys.modules.get("petsc4py.PETSc")
    return petsc is not None and bool(petsc.Sys.isInitialized())


def _start_mpi(launch: Launch | None) -> "MPI.Intracomm":
    # Load both libraries before starting either, since a mismatch would crash on starting.
    try:
        import mpi4py
        import petsc4py.lib

        if "petsc4py.PETSc" not in sys.modules:  # or else PETSc has started MPI, and ends it
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        # Only threads need MPI_Mprobe, which fails in Open MPI 4.1 over libfabric.
        mpi4py.rc.recv_mprobe = False
        from mpi4py import MPI

        petsc = petsc4py.lib.ImportPETSc()
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        remedy = "Load the modules with which they were installed, and check PYTHONPATH."
        if isinstance(error, ModuleNotFoundError):
            remedy = (
                "The flow solver needs petsc4py and mpi4py. In a checkout, run scripts/setup. Or, "
                f"with mpicc on the PATH, run: {sys.executable} -m pip install mpi4py petsc4py"
            )
        elif "numpy" in str(error).lower():
            remedy = (
                "If they were built for NumPy 1, as Debian 12's were, "
                f"run: {sys.executable} -m pip install 'numpy<2'"
            )
        raise InputError(f"PETSc or MPI cannot be loaded: {error}\n{remedy}") from None
    _check_one_mpi(petsc, MPI)
    _check_petsc(petsc)
    kernels.available()  # which raises if nothing was built

    if not MPI.Is_initialized():
        if launch and _slurm_would_abort(MPI, launch):
            os.unsetenv("SLURM_STEP_ID")  # for C only: each process then starts alone
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if launch and launch.size > MPI.COMM_WORLD.size == 1:
        protocol = "pmix" if MPI.get_vendor()[0] == "Open MPI" else "pmi2"
        raise InputError(
            f"{launch.size} processes come from {launch.launcher}, but each takes itself for "
            f"rank 0 of 1, so all would run the whole job and write the same files. The launcher "
            f"does not belong to the MPI that rrkfluid has loaded: {_mpi_name(MPI)}, from "
            f"{_library_of(MPI, 'PMPI_Init')}.\n"
            f"Use that MPI's own mpirun, or give srun --mpi={protocol}. "
            f"If you do want separate serial runs, unset {launch.variable} in each."
        )
    return MPI.COMM_WORLD


def _slurm_would_abort(mpi: ModuleType, launch: Launch) -> bool:
    """Return whether this is Open MPI in a job step without PMIx, where it would abort on starting.

    A site may have built it to use Slurm's older protocols, which we must not take from a parallel
    job. Debian's, in /usr/lib, has none of them.
    """
    if mpi.get_vendor()[0] != "Open MPI" or "PMIX_RANK" in os.environ:
        return False
    return launch.size == 1 or (_library_of(mpi, "PMPI_Init") or "").startswith("/usr/lib/")


def _library_of(module: ModuleType, function: str) -> str | None:
    """Return the file from which an extension module takes a C function, if it has one."""
    address = getattr(ctypes.CDLL(module.__file__), function, None)
    info = (ctypes.c_char_p * 4)()  # Dl_info, whose first member is the name of the file
    if address is None or not ctypes.CDLL(None).dladdr(address, info):
        return None
    return os.path.realpath(os.fsdecode(info[0] or b""))


def _check_one_mpi(petsc: ModuleType, mpi: ModuleType) -> None:
    if library := _library_of(petsc, "Petsc_MPI_Init"):  # PETSc's stand-in for MPI
        raise InputError(
            f"This PETSc was built without MPI, so its ranks could not reach each other: "
            f"{library}.\nInstall MPI, check that mpicc is on the PATH, and build PETSc again: "
            f"pip install --force-reinstall --no-cache-dir petsc petsc4py"
        )
    of_petsc, of_mpi4py = _library_of(petsc, "PMPI_Init"), _library_of(mpi, "PMPI_Init")
    if of_petsc and of_mpi4py and of_petsc != of_mpi4py:
        raise InputError(
            f"PETSc and mpi4py use different MPIs: PETSc has {of_petsc}, and mpi4py has "
            f"{of_mpi4py}.\nBuild mpi4py with the compiler that built PETSc: MPICC=/path/to/mpicc "
            f"pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py"
        )


def _check_petsc(petsc: ModuleType) -> None:
    version = petsc.Sys.getVersion()
    if version < OLDEST_PETSC:
        raise InputError(
            f"PETSc {_dotted(version)} is too old. Install {_dotted(OLDEST_PETSC)} or later."
        )
    if (scalar := petsc.ScalarType.__name__) != "float64":
        raise InputError(
            f"This PETSc computes in {scalar}. Point PETSC_DIR and PETSC_ARCH to a build with real "
            f"double-precision scalars, which also serves for -precision quad."
        )


def _dotted(version: Sequence[int]) -> str:
    return ".".join(map(str, version))


def _mpi_name(mpi: ModuleType) -> str:
    name, version = mpi.get_vendor()
    return f"{name} {_dotted(version)}"


def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()


def version_text() -> str:
    """Return what a bug report needs. Call `start` first."""
    import h5py
    import mpi4py
    import numpy
    import petsc4py
    from mpi4py import MPI
    from petsc4py import PETSc

    launch = _launch()
    bits = 8 * numpy.dtype(PETSc.IntType).itemsize
    hdf5 = "parallel" if h5py.get_config().mpi else "serial"
    rows = {
        "installed in": os.path.dirname(__file__),
        "kernels": ", ".join(kernels.available()),
        "processor": _processor(),
        "system": platform.platform(),
        "Python": f"{platform.python_version()}, {sys.executable}",
        "PETSc": f"{_dotted(PETSc.Sys.getVersion())}, {bits}-bit indices, "
        f"{_library_of(PETSc, 'PetscInitialize')}",
        "MPI": f"{_mpi_name(MPI)}, {_library_of(MPI, 'PMPI_Init')}",
        "ranks": f"{MPI.COMM_WORLD.size}, from {launch.launcher if launch else 'no launcher'}",
        "petsc4py": petsc4py.__version__,
        "mpi4py": mpi4py.__version__,
        "NumPy": numpy.__version__,
        "h5py": f"{h5py.__version__}, {hdf5} HDF5 {h5py.version.hdf5_version}",
        "threads": " ".join(f"{name}={os.environ.get(name)}" for name in THREAD_COUNTS[:3]),
    }
    return "\n".join([f"rrkfluid {VERSION}", *(f"  {key:<14}{text}" for key, text in rows.items())])
