"""A run with `-steady`: Newton's iterations take the place of the time steps."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrkfluid.callbacks import Callback
from rrkfluid.callbacks.adaptation import Adaptation, adapted, go_on_with
from rrkfluid.callbacks.monitors.residual import Residual
from rrkfluid.callbacks.stopping import Stopping
from rrkfluid.errors import InputError, RunError
from rrkfluid.newton.continuation import Iteration
from rrkfluid.newton.steady import SteadySolver
from rrkfluid.precision import Real
from rrkfluid.results.folder import Folder
from rrkfluid.results.reading import read_table
from rrkfluid.run.console import duration
from rrkfluid.run.header import error_row, table
from rrkfluid.run.loop import Run

#: With adaptive degree: how often a converged flow may change its degrees, and be solved again.
_ADAPTATIONS = 4
#: Below this relative residual a stored flow is nearer to the answer than a lower degree's.
_NEAR = 1e-2
#: The most that the first CFL number is raised to, for a state that is near the answer.
_WARM_CFL = 1e4


class NotConverged(RunError):
    """The iterations have ended without a solution. The best state has been written."""


class Solution(NamedTuple):
    """What one rank keeps of a finished run, for another to start from."""

    folder: Path
    #: The mesh's fingerprint, and the number and degree of each cell.
    cells: tuple[str, bytes, bytes]
    #: For each chunk, (ρ, u, v, w, P) over the free stream's density, speed and pressure.
    values: list[NDArray]


class SteadyRun(Run):
    """Each iteration counts as a step and as a unit of time, so all callbacks work as they do in a
    time loop. They see only the iterations at the full degree. Every method is collective.
    """

    def _create_driver(self) -> None:
        """The time stepper only keeps the counters, so that any run can take up a checkpoint."""
        self._solver: SteadySolver | None = None
        self._cleanup.callback(self._drop_solver)
        super()._create_driver()
        with self.petsc_options.last_read(), self.problem.calling_the_case():
            solver = self._current_solver()
            if solver.depends_on_time():
                raise self.problem.options.error(
                    "steady",
                    "the case's boundary data or source change with time, so the flow has no "
                    "steady state. Make them constant, or leave this option out.",
                )

    def _current_solver(self) -> SteadySolver:
        if self._solver is None:
            problem, current = self.problem, self.state.current
            initial = current.space.new_vector()
            try:
                problem.set_start(replace(current, u=initial))
                self._solver = SteadySolver(current.space, current.u, initial, problem.space_on)
            finally:
                initial.destroy()
            self._counted = 0
        return self._solver

    def _drop_solver(self) -> None:
        if self._solver:
            self._solver.destroy()
            self._solver = None

    def _callbacks(self, folder: Folder) -> list[Callback]:
        others = super()._callbacks(folder)
        self._residual = Residual(float(self.problem.options["steady_cfl"]))
        self._stopping = next(one for one in others if isinstance(one, Stopping))
        kept = [one for one in others if not (one is self.progress or isinstance(one, Adaptation))]
        return [self._residual, *kept]

    def solution(self) -> Solution:
        space, scales = self.state.space, self._free_stream_scales()
        values = [space.gas.primitive(one.read(self.state.u)) / scales for one in space.chunks()]
        return Solution(self.state.folder, self._cells(), values)

    def start_from(self, other: Solution) -> None:
        """Take another run's flow, scaled to this free stream, if it has the same nodes."""
        state, scales = self.state, self._free_stream_scales()
        if self.comm.allreduce(other.cells == self._cells(), min):
            for chunk, values in zip(state.space.chunks(), other.values, strict=True):
                chunk.write(state.u, state.space.gas.conserved(values * scales))
            state.current.system.measure(state.time, state.u)

    def _cells(self) -> tuple[str, bytes, bytes]:
        mesh = self.state.space.mesh
        return mesh.fingerprint, mesh.cell_ids.tobytes(), mesh.degree.tobytes()

    def _free_stream_scales(self) -> NDArray:
        flow = self.problem.flow
        return np.array([flow.density, *[flow.speed] * 3, flow.pressure], float)

    def _finish(self) -> dict[str, Any]:
        self.summary = super()._finish()
        return self.summary

    def _failure(self, error: Exception) -> RunError:
        failure = super()._failure(error)
        written = isinstance(error, NotConverged) and hasattr(self, "summary")
        return NotConverged(str(failure)) if written else failure

    def _set_end(self, until: Real | None) -> None:
        if until is not None:
            raise InputError("A steady run ends when it has converged, so run() takes no `until`.")
        self.state.resume()

    def _method(self) -> dict[str, str]:
        tolerance = self._current_solver().tolerance
        return {"steady": f"Newton-Krylov, to a relative residual of {tolerance:g}"}

    def _warn_if_finished(self) -> None:
        """No limit of time or steps applies."""

    def _step_to_end(self) -> None:
        with self.speed.timing(self.state):
            self.callbacks.call_due()
            try:
                ending = self._converge()
                for _ in range(_ADAPTATIONS):
                    if ending != "converged" or not self._adapt():
                        break
                    ending = self._converge()
            finally:
                self.console.end_status()
        self.problem.functions.check(self.comm)
        residual = self._residual.summary["residual"]
        if ending == "converged":
            self.state.resume()  # a request to stop at the last iteration changes nothing
        elif ending != "stopped":
            raise NotConverged(self._explanation(ending, residual))
        if self.state.dt:
            for note in self.petsc_options.unread():
                self.console.warn(note)

    def _converge(self) -> str:
        """Solve at the present degrees, and leave the best state as the last step."""
        solver, state, options = self._current_solver(), self.state, self.problem.options
        first, given = solver.residual(), float(options["steady_cfl"])
        resumed, cfl = math.isclose(first, self._residual.last, rel_tol=1e-3), given
        if not options.from_user("steady_cfl"):
            earned = self._residual.cfl if resumed else min(given / max(first, 1e-9), _WARM_CFL)
            cfl = max(given, earned)
        self._shown, ending = state.step, "stalled"
        lower_degrees = options["steady_lower_degrees"] and solver.degree > 1
        if resumed or first <= _NEAR or not lower_degrees:
            ending = solver.solve(cfl, self._observe)
        if ending == "stalled" and lower_degrees:
            cfl = solver.approach(given, self._observe)
            ending = "stopped" if state.stopped_by else solver.solve(cfl, self._observe)
        last = solver.residual()
        best = solver.take_best() if ending in ("iterations", "stalled") else last
        if self._shown != state.step or best < 0.999 * last:
            self._observe(Iteration(best, cfl, 0, 0), solver.degree)
        self._residual.summary = {"residual": best, "converged": ending == "converged"}
        return ending

    def _observe(self, iteration: Iteration, degree: int) -> bool:
        """Take in an iteration, and return whether to stop."""
        state, driver, solver = self.state, self.driver, self._current_solver()
        driver.counters.steps += 1
        driver.counters.rejected_steps += iteration.linear_iterations > 0 and not iteration.damping
        driver.counters.rhs_evaluations += solver.evaluations - self._counted
        driver.time, self._counted = driver.time + 1, solver.evaluations
        state.step, state.time = driver.counters.steps, driver.time
        self._residual.record(state, iteration, degree)
        self.console.status(
            f"iteration {state.step:3d}  degree {degree}  residual {iteration.residual:.2e}  "
            f"CFL {iteration.cfl:7.2g}  {iteration.linear_iterations:3d} linear iterations"
        )
        if degree == solver.degree:
            system, self._shown = state.current.system, state.step
            system.measure(state.time, state.u)
            self.callbacks.after_step(state.step, state.time, 1, 1, system.totals.entropy)
        else:
            self._stopping.due(state)
            self.callbacks.deliver()
            if "stop" in state.messages:
                self._stopping.call(state)
        return bool(state.stopped_by)

    def _adapt(self) -> bool:
        """Change the degrees if the flow calls for it, and say whether it did."""
        if new := adapted(self.problem, self.state.current):
            self._drop_solver()
            go_on_with(new, self.state, self.driver)
        return new is not None

    def _explanation(self, ending: str, residual: float) -> str:
        options, tolerance = self.problem.options, self._current_solver().tolerance
        cause, remedy = "the iterations have stalled", ""
        if ending == "iterations":
            cause, remedy = "it has reached -snes_max_it", "Go on with -restart. "
        if not options["shock_capturing"]:
            remedy += "If the flow has shocks, add -shock_capturing. "
        return (
            f"The flow has not converged: {cause}. The least relative residual was {residual:.2e}, "
            f"and {tolerance:g} was asked for. That state is kept. {remedy}A flow that separates "
            "or sheds vortices may have no steady state on this mesh: refine the mesh there, or "
            "march in time with -steady off."
        )

    def _footer(self, summary: dict[str, Any], rows: dict[str, str]) -> str:
        forces = last_forces(self.state.folder) if self.comm.rank == 0 else []
        lines = [
            f"{row['boundary']}: lift {row['lift_coefficient']:.7g}, "
            f"drag {row['drag_coefficient']:.7g}"
            for row in forces
        ]
        ending = "Converged" if summary["converged"] else f"Stopped by {self.state.stopped_by}"
        opening = (
            f"{ending} at a relative residual of {summary['residual']:.2e} after "
            f"{summary['steps']} iterations, in {duration(summary['wall_seconds'])}."
        )
        return f"{opening}\n{table({'forces': '; '.join(lines)} | error_row(summary) | rows)}"


def last_forces(folder: Path) -> list[dict[str, Any]]:
    """Return the last step's row of forces.csv for each boundary, if the run has that file."""
    if not (folder / "forces.csv").is_file():
        return []
    columns = read_table(folder / "forces.csv", math.inf)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
