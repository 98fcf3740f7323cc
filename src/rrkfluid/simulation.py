"""The flow solver for scripts and notebooks."""

import atexit
import os
import weakref
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from rrkfluid import environment
from rrkfluid.errors import InputError, RunError
from rrkfluid.options import reading
from rrkfluid.options.petsc import start_arguments
from rrkfluid.options.reading import Setting, Source
from rrkfluid.options.values import NUMBER, BadValue

if TYPE_CHECKING:
    from mpi4py import MPI
    from petsc4py import PETSc


class Simulation:
    """A flow, set up as the command `rrkfluid` would set it up.

    `arguments` are options as text or as a list of words. Keywords are options too, without their
    dash, and come later. `case` is a name, a file, or a dict or module that holds the case's names.
    `callbacks` are `rrkfluid.Callback`s, or functions to call at the start and after each step.

        with rrkfluid.Simulation(case="vortex", degree=4, ts_max_time=1) as simulation:
            summary = simulation.run()
            density = simulation.fields()["density"]

    Bad input raises InputError, and a run that cannot continue raises RunError. Under MPI, all
    ranks of `comm` make every call.
    """

    def __init__(
        self,
        arguments: str | Sequence[str] = (),
        /,
        *,
        case: Any = None,
        comm: "MPI.Intracomm | None" = None,
        callbacks: Any = (),
        **options: Any,
    ) -> None:
        began = perf_counter()
        # Starting takes all ranks of the job. After that, any group of them can make a simulation.
        world = environment.start(None if environment.has_started() else start_arguments)
        from rrkfluid.parallel import on_root
        from rrkfluid.problem.request import resolve
        from rrkfluid.run.failure import abort_on_uncaught, all_ranks_fail
        from rrkfluid.run.loop import kind_of_run

        self._comm = world if comm is None else comm
        if isinstance(case, str | os.PathLike):
            options, case = {"case": case, **options}, None

        def read() -> list[Setting]:
            if isinstance(arguments, os.PathLike):
                raise InputError("Give a path as a keyword: options_file=… or case=….")
            if isinstance(arguments, str):
                settings = reading.from_text(arguments, Source())
            else:
                settings = reading.from_arguments([str(word) for word in arguments])
            return settings + reading.from_values(options, Source())

        with all_ranks_fail(self._comm):
            request = resolve(self._comm, on_root(self._comm, read), case)
            request.options.refuse(["help", "version", "mesh_info"], "it is for the command only")
            request.options.refuse(
                ["sweep_mach", "sweep_angle_of_attack"],
                "it is for the command only. A script can loop, with restart= for each next point.",
            )
            self._run = kind_of_run(request)(self._comm, request, began, callbacks)
        # PETSc crashes at exit on a time stepper that was never destroyed. Ranks collect their
        # garbage at different moments, so with several the simulation lives until then.
        self._close = weakref.finalize(self, self._run.close)
        if self._comm.size > 1:
            atexit.register(self.close)
            abort_on_uncaught()

    def run(self, until: float | None = None) -> dict[str, Any]:
        """Step to the end time, or to `until` in its place, and return the run's summary.

        The results are written as the command writes them. A further call goes on from there.
        """
        self._require_open()
        try:
            end = None if until is None else self._run.problem.flow.number(NUMBER.parse(str(until)))
        except BadValue as error:
            raise InputError(f"until={until!r}: {error}") from None
        return self._run.advance(end)

    @property
    def time(self) -> float:
        return float(self._run.driver.time)

    @property
    def folder(self) -> Path:
        """Where the results are, once `run` has been called."""
        return self._run.state.folder

    @property
    def ts(self) -> "PETSc.TS":
        """PETSc's time stepper, to which a script may add monitors."""
        self._require_open()
        return self._run.driver.ts

    @property
    def dm(self) -> "PETSc.DMPlex":
        """The mesh. Adaptive degree replaces it, as it does `vec`."""
        self._require_open()
        return self._run.state.space.mesh.dm

    @property
    def vec(self) -> "PETSc.Vec":
        """The state, in the order and with the padding of the kernels."""
        self._require_open()
        return self._run.state.u

    def fields(self, gather: bool = False) -> dict[str, NDArray]:
        """Return flat arrays over the nodes of this rank, or with `gather` of all ranks.

        They are x, y, z, density, u, v, w, pressure, temperature, weight (of the quadrature), cell
        and degree. Cells come in the order of their numbers, and their nodes stay together.
        """
        self._require_open()
        return self._run.state.fields(gather)

    def history(self) -> dict[str, NDArray]:
        """Return the columns of history.csv."""
        from rrkfluid.parallel import on_root
        from rrkfluid.results.files import HISTORY
        from rrkfluid.results.reading import read_numbers

        if not self._run.started:
            raise InputError("There is no history before the first call of run().")
        return on_root(self._comm, lambda: read_numbers(self.folder / HISTORY))

    def close(self) -> None:
        """Free the memory, and let go of the results folder."""
        self._close()
        atexit.unregister(self.close)

    def _require_open(self) -> None:
        if not self._close.alive:
            raise InputError("The simulation is closed. Make this call inside its `with` block.")

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, *_: object) -> None:
        from rrkfluid.run.failure import abort_if_parallel

        # After an exception of one rank alone, the collective calls of `close` would never return.
        if error is not None and not isinstance(error, InputError | RunError):
            abort_if_parallel(self._comm, error)
        self.close()
