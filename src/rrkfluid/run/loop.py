"""One run: from a request, through the time loop, to the results."""

import os
import shlex
import traceback
from contextlib import ExitStack, suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

from mpi4py import MPI

from rrkfluid.adaptivity.change import transfer
from rrkfluid.errors import InputError, RunError
from rrkfluid.mesh import describe_mesh
from rrkfluid.options.petsc import PetscOptions
from rrkfluid.output.folder import choose_folder
from rrkfluid.output.results import Results
from rrkfluid.precision import Real
from rrkfluid.problem import memory, settings
from rrkfluid.problem.problem import Discretisation, Problem
from rrkfluid.problem.request import Request
from rrkfluid.run import stopping
from rrkfluid.run.console import Console, Progress
from rrkfluid.run.failure import all_ranks_fail
from rrkfluid.run.header import footer, header
from rrkfluid.stepping import Driver, Step

#: A start at a low degree may show its finer features only once the degree has been raised.
_FIRST_ADAPTATIONS = 4


def mesh_report(comm: MPI.Intracomm, request: Request) -> str:
    """Return what `-mesh_info` prints."""
    with ExitStack() as cleanup, all_ranks_fail(comm):
        cleanup.callback(PetscOptions(comm, request.options).remove)
        problem = Problem(comm, request)
        mesh = problem.build_mesh(to_run=False)
        cleanup.callback(mesh.destroy)
        needed, free = memory.size(problem.memory_needed(mesh)), memory.size(memory.available(comm))
        lines = [
            describe_mesh(mesh),
            f"{'memory':<16}about {needed} for a run, of {free} available",
        ]
        return "\n".join([*lines, *(f"{'note':<16}{note}" for note in mesh.notes)])


class Run:
    """Setting it up checks all input and changes no file. Every method is collective."""

    def __init__(self, comm: MPI.Intracomm, request: Request, began: float) -> None:
        self.comm, self._began, self._checkpoint = comm, began, request.checkpoint
        options = request.options
        self._console = Console(comm, options["quiet"], plain="ts_monitor" in options.foreign)
        self.started = False
        self._request = 0
        self._loop_seconds = self._node_stages = 0.0
        with ExitStack() as cleanup, all_ranks_fail(comm):
            self._set_up(request, cleanup)
            self._cleanup = cleanup.pop_all()

    def _set_up(self, request: Request, cleanup: ExitStack) -> None:
        comm, options, checkpoint = self.comm, request.options, request.checkpoint
        petsc_options = PetscOptions(comm, options)
        cleanup.callback(petsc_options.remove)
        self.problem = problem = Problem(comm, request)
        folder = choose_folder(
            comm,
            options["output_dir"] and os.path.expanduser(options["output_dir"]),
            request.case.name,
            bool(options["overwrite"]),
            checkpoint.path if checkpoint else None,
        )
        mesh = problem.build_mesh()
        cleanup.callback(mesh.destroy)
        if checkpoint and problem.adaptivity:
            mesh = checkpoint.arrange(mesh)
            cleanup.callback(mesh.destroy)
        for note in (*request.case.notes, *mesh.notes):
            self._console.warn(note)
        output = settings.output(options, problem.flow)
        memory.require(comm, problem.memory_needed(mesh), f"{mesh.global_cells:,} cells")

        self.current = problem.discretise(mesh)
        cleanup.callback(lambda: self.current.destroy())
        if checkpoint:
            checkpoint.load(self.current.space, self.current.u)
        else:
            self._set_start()
        system, u = self.current.system, self.current.u
        saved = checkpoint.stepper if checkpoint else None
        with petsc_options.last_read():
            self.driver = Driver(system, u, problem.stepping, saved, self._console.warn)
            cleanup.callback(self.driver.destroy)
        with problem.calling_the_case():
            system.measure(self.driver.time, u)
            problem.try_functions(self.current, self.driver.time)
        saved = saved or {}
        self._first_entropy = problem.flow.number(saved.get("first_entropy", system.totals.entropy))
        self._next_look = saved.get("next_look", 0)
        self.results = Results(folder, output, system, u, options.text(), self._save, checkpoint)
        cleanup.callback(self.results.close)

    def _set_start(self) -> None:
        """Set the case's start. With adaptive degree, set it anew until the degrees suit it."""
        self.problem.set_start(self.current)
        for _ in range(_FIRST_ADAPTATIONS):
            if (new := self._adapted()) is None:
                break
            self.current.destroy()
            self.current = new
            self.problem.set_start(new)

    def _adapted(self) -> Discretisation | None:
        """Return the present state at the degrees that it calls for, if they are to change."""
        adaptivity, space, u = self.problem.adaptivity, self.current.space, self.current.u
        if adaptivity is None or (degrees := adaptivity.new_degrees(space, u)) is None:
            return None
        needed = self.problem.memory_needed(replace(space.mesh, degree=degrees))
        memory.require(self.comm, needed, "the new degrees")
        moved = transfer(space, u, degrees)
        new = self.problem.discretise(moved.mesh)
        moved.write(new.space, new.u)
        return new

    def _adapt_if_due(self) -> None:
        """A checkpoint of this step comes before the change, so a restart makes it too."""
        adaptivity, driver = self.problem.adaptivity, self.driver
        if adaptivity is None or driver.counters.steps < self._next_look or driver.finished():
            return
        if new := self._adapted():
            self._count_work()
            old, self.current = self.current, new
            new.system.signal = max(old.system.signal, self._request)
            new.system.measure(driver.time, new.u)
            driver.replace(new.system, new.u)
            self.results.follow(new.system, new.u)
            old.destroy()
        stable = self.current.system.stable_step(self.current.u)
        interval = adaptivity.interval(self.current.space.mesh, stable, float(driver.wanted_step()))
        self._next_look = driver.counters.steps + interval

    def _save(self) -> dict[str, Any]:
        first_entropy = self.problem.flow.precision.text(self._first_entropy)
        return {**self.driver.save(), "first_entropy": first_entropy, "next_look": self._next_look}

    def close(self) -> None:
        self._cleanup.close()

    def advance(self, until: Real | None = None) -> dict[str, Any]:
        """Step to the end, or to the time `until`, write the results and return their summary."""
        driver, stepping = self.driver, self.problem.stepping
        if until is not None or driver.settings is not stepping:
            driver.reschedule(
                stepping if until is None else replace(stepping, max_time=until), driver.time
            )
        self._request = self.current.system.signal = 0
        with all_ranks_fail(self.comm), stopping.signals_request(self._ask_to_stop):
            if not self.started:
                self._start()
            try:
                ending = self._step_all()
                self.problem.functions.check(self.comm)
            except (RunError, InputError) as error:
                raise self._failed(error) from None
            stopped_by = stopping.reason(self._stop_code) if ending == "stopped" else ""
            summary = self._finish("stopped" if stopped_by else "finished", self.problem.exact)
        folder = shlex.quote(str(self.results.path))
        rows = {"results": f"{self.results.path}", "pictures": f"rrkfluid-plot {folder}"}
        if stopped_by and self.results.checkpoint_path:
            rows["continue"] = f"rrkfluid -restart {folder}"
        self._console.say(footer(summary, stopped_by, rows))
        return summary

    def _start(self) -> None:
        driver, checkpoint = self.driver, self._checkpoint
        estimate_sum = self.problem.flow.number(driver.save()["estimate_sum"])
        self.results.start(driver.counters.steps, driver.time, self._first_entropy + estimate_sum)
        self.started = True
        rows = {"results": str(self.results.path)}
        if checkpoint:
            rows["restart"] = f"{checkpoint.path}, step {checkpoint.step}, t = {checkpoint.time:g}"
        self._console.say(header(self.problem, self.current.space, driver.settings, rows))
        if checkpoint and (limit := driver.finished()):
            self._console.warn(
                f"The checkpoint has reached -ts_max_{limit}, which counts from the first start. "
                "Raise it to go on."
            )

    def _ask_to_stop(self, code: int) -> None:
        self._request = max(self._request, code)
        self.current.system.signal = max(self.current.system.signal, self._request)

    def _step_all(self) -> str:
        driver, limits = self.driver, self.driver.settings
        end = None if limits.max_time is None else float(limits.max_time)
        self._progress = Progress(
            self._console, driver.counters.steps, float(driver.time), limits.max_steps, end
        )
        limit = self.problem.options["max_wall_time"]
        self._deadline = stopping.Deadline(self._began, limit) if limit else None
        self._counted = driver.counters.rhs_evaluations
        self.comm.Barrier()
        start = perf_counter() - self.results.seconds
        try:
            self._adapt_if_due()
            return driver.run(self._after_step)
        finally:
            self._loop_seconds += perf_counter() - self.results.seconds - start
            self._count_work()
            self._console.end_status()

    def _count_work(self) -> None:
        evaluations = self.driver.counters.rhs_evaluations
        self._node_stages += (evaluations - self._counted) * self.current.space.nodes
        self._counted = evaluations

    def _after_step(self, step: Step) -> bool:
        self._stop_code = self.current.system.totals.signal
        estimate = self._first_entropy + step.estimate_sum
        self.results.after_step(step.number, step.time, step.dt, step.gamma, estimate)
        now = perf_counter()
        if now > self._progress.due:
            rejected = self.driver.counters.rejected_steps
            self._progress.show(
                step.number, float(step.time), float(step.dt), float(step.gamma), rejected
            )
        if self._deadline and self._deadline.is_near(now, self.results.closing_seconds):
            self._ask_to_stop(stopping.WALL_TIME)
        if self.problem.functions.mistake:
            self._ask_to_stop(stopping.MISTAKE)
        if self._stop_code > 0:
            return True
        self._adapt_if_due()
        return False

    def _finish(self, status: str, exact: Any = None) -> dict[str, Any]:
        counters, work = self.driver.counters, self._node_stages
        seconds = self.comm.allreduce(self._loop_seconds)
        statistics = {
            "status": status,
            "rejected_steps": counters.rejected_steps,
            "rhs_evaluations": counters.rhs_evaluations,
            "max_gamma_deviation": counters.max_gamma_deviation,
            "reductions_per_step": counters.reductions_per_step,
            "ns_per_node_stage": 1e9 * seconds / work if work else 0.0,
            "loop_seconds": seconds / self.comm.size,
            "wall_seconds": self.comm.bcast(perf_counter() - self._began),
        }
        with self.problem.calling_the_case():
            return self.results.finish(statistics, exact)

    def _failed(self, error: Exception) -> RunError:
        """Keep what the run has reached, and return the error to report."""
        traceback.clear_frames(error.__traceback__)  # they would keep PETSc's objects past `close`
        try:
            self.problem.functions.check(self.comm)
        except InputError as mistake:
            error = RunError(f"Cannot continue at t = {float(self.driver.time):.9g}: {mistake}")
        with suppress(RunError, InputError):
            self._finish("failed")
        steps = self.driver.counters.steps
        return RunError(f"{error}\nThe results up to step {steps} are in {self.results.path}.")
