"""Builds all that a run needs. It checks all input, and changes no file."""

import os
from contextlib import ExitStack
from functools import partial
from typing import Any

from mpi4py import MPI

from rrkfluid.callbacks import Callback
from rrkfluid.callbacks.adaptation import Adaptation, adapted
from rrkfluid.callbacks.boundary_watch import BoundaryWatch
from rrkfluid.callbacks.checkpoints import Checkpoints
from rrkfluid.callbacks.dispatch import Dispatcher
from rrkfluid.callbacks.history import History
from rrkfluid.callbacks.monitors import MONITORS
from rrkfluid.callbacks.norms import ErrorNorms
from rrkfluid.callbacks.sector_watch import SectorWatch
from rrkfluid.callbacks.snapshots import Snapshots
from rrkfluid.callbacks.state import RunState
from rrkfluid.callbacks.stopping import Stopping
from rrkfluid.callbacks.user import UserCallback, user_callbacks
from rrkfluid.mesh import Mesh
from rrkfluid.options.petsc import PetscOptions
from rrkfluid.problem import memory
from rrkfluid.problem.problem import Discretisation, Problem
from rrkfluid.problem.request import Request
from rrkfluid.results.folder import Folder, choose_folder
from rrkfluid.results.records import Records
from rrkfluid.run.console import Console, Progress
from rrkfluid.run.failure import all_ranks_fail, meet
from rrkfluid.run.restart import load_state
from rrkfluid.run.speed import Speed
from rrkfluid.space.natural import in_natural_order
from rrkfluid.stepping import Driver

#: A start at a low degree may show its finer features only once the degree has been raised.
_FIRST_ADAPTATIONS = 4


class Setup:
    """The parts of a run, ready for its first step. Every method is collective."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        request: Request,
        began: float,
        callbacks: Any = (),
        console: Console | None = None,
    ) -> None:
        """`-max_wall_time` counts from the clock `began`. `callbacks` are a script's own."""
        self.comm, self.began, self.checkpoint = comm, began, request.checkpoint
        options = request.options
        plain = any(name.endswith("_monitor") for name in options.foreign)
        self.console = console or Console(comm, options["quiet"], plain)
        with ExitStack() as cleanup, all_ranks_fail(comm):
            self._cleanup = cleanup
            self.petsc_options = PetscOptions(comm, options)
            self._cleanup.callback(self.petsc_options.remove)
            self.problem = Problem(comm, request)
            self._own = self._user_callbacks(callbacks)
            folder = self._choose_folder()
            self._discretise(self._build_mesh(), folder)
            self._create_driver()
            interval = float(options["output_interval"])
            self.callbacks = Dispatcher(
                self.state, self._callbacks(folder), interval, self.checkpoint
            )
            for note in options.notes:
                self.console.warn(note)
            self._cleanup = cleanup.pop_all()

    @property
    def current(self) -> Discretisation:
        return self.state.current

    def close(self) -> None:
        self._cleanup.close()

    def _user_callbacks(self, of_script: Any) -> list[UserCallback]:
        given: list[Any] = []
        for some in (self.problem.case.names.get("callbacks", ()), of_script):
            given += some if isinstance(some, list | tuple) else [some]
        meeting = self.comm.Dup()
        self._cleanup.callback(meeting.Free)
        return user_callbacks(given, partial(meet, meeting))

    def _choose_folder(self) -> Folder:
        options = self.problem.options
        return choose_folder(
            self.comm,
            options["output_dir"] and os.path.expanduser(options["output_dir"]),
            self.problem.case.name,
            bool(options["overwrite"]),
            self.checkpoint.path if self.checkpoint else None,
            (*(kind.files() for kind in MONITORS), *(f for own in self._own for f in own.files)),
        )

    def _build_mesh(self) -> Mesh:
        problem = self.problem
        mesh = problem.build_mesh()
        self._cleanup.callback(mesh.destroy)
        if self.checkpoint and problem.adaptivity:
            mesh = self.checkpoint.arrange(mesh, problem.by_stage)
            self._cleanup.callback(mesh.destroy)
        for note in (*problem.case.notes, *mesh.notes):
            self.console.warn(note)
        memory.require(self.comm, problem.memory_needed(mesh), f"{mesh.global_cells:,} cells")
        return mesh

    def _discretise(self, mesh: Mesh, folder: Folder) -> None:
        """Set the first state. With adaptive degree, set it anew until the degrees suit it."""
        problem, records = self.problem, Records(folder, self.problem.flow.precision)
        self.state = state = RunState(problem.discretise(mesh), records, self.console.warn)
        self._cleanup.callback(lambda: state.current.destroy())
        self._cleanup.callback(records.close)
        if self.checkpoint:
            self._rescaled = load_state(problem, self.checkpoint, state.current, self.console.warn)
            return
        problem.set_start(state.current)
        for _ in range(_FIRST_ADAPTATIONS):
            if (new := adapted(problem, state.current)) is None:
                break
            state.current.destroy()
            state.current = new
            problem.set_start(new)

    def _create_driver(self) -> None:
        problem, state, system = self.problem, self.state, self.state.current.system
        saved = self.checkpoint.stepper if self.checkpoint else None
        with self.petsc_options.last_read():
            self.driver = Driver(
                system,
                state.u,
                problem.stepping,
                saved,
                self.console.warn,
                natural=lambda u: in_natural_order(state.space, u),
            )
            self._cleanup.callback(self.driver.destroy)
            if prepare := getattr(system, "prepare", None):  # the solver of implicit stages
                with problem.calling_the_case():
                    prepare(float(self.driver.time))
        self.driver.ts.mesh = lambda: state.space.mesh.dm
        state.step, state.time = self.driver.counters.steps, self.driver.time
        with problem.calling_the_case():
            system.measure(state.time, state.u)
            problem.try_functions(state.current, state.time)
        first = (saved or {}).get("first_entropy", system.totals.entropy)
        if saved and self._rescaled:
            first = system.totals.entropy - problem.flow.number(saved["estimate_sum"])
        #: The entropy at the first start, from which its estimate counts.
        self.first_entropy = problem.flow.number(first)

    def _save_stepper(self) -> dict[str, Any]:
        first_entropy = self.problem.flow.precision.text(self.first_entropy)
        return {**self.driver.save(), "first_entropy": first_entropy}

    def _callbacks(self, folder: Folder) -> list[Callback]:
        """Return the callbacks in their order. A checkpoint holds what those before it did."""
        problem, options, driver = self.problem, self.problem.options, self.driver
        self.speed, self.progress = Speed(driver), Progress(self.console, driver)
        watches = BoundaryWatch(2 if self.driver.automatic else 10), SectorWatch()
        chosen: list[Callback | None] = [self.speed, History(), *watches]
        chosen += [monitor.from_options(options, problem.flow) for monitor in MONITORS]
        chosen += self._own
        if options["output_snapshots"]:
            chosen.append(Snapshots(options["output_fields"] or (), options["output_single"]))
        if options["checkpoint"]:
            checkpoints = Checkpoints(
                self._save_stepper,
                float(options["checkpoint_interval"]),
                options["checkpoint_wall_interval"],
                options["checkpoint_keep"],
                options["checkpoint_mpi_io"],
                self.state.step if folder.continued else None,
            )
            chosen.append(checkpoints)
        stopping = Stopping(self.began, options["max_wall_time"], lambda: problem.functions.mistake)
        chosen += [self.progress, stopping, ErrorNorms(problem)]
        if problem.adaptivity:
            chosen.append(Adaptation(problem.adaptivity, problem, driver))
        return [callback for callback in chosen if callback]
