"""The time loop: a PETSc TS whose type runs the stages, and whose post-step hook finds γ."""

from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from rrkfluid.precision import Real
from rrkfluid.stepping.settings import Stepping
from rrkfluid.stepping.stepper import Step, Stepper, python_warning
from rrkfluid.stepping.system import System

_Reason = PETSc.TS.ConvergedReason


def describe(settings: Stepping, viewer: PETSc.Viewer) -> None:
    """Write the method's part of `-ts_view`."""
    tableau, (low, high) = settings.tableau, settings.window
    program = settings.program
    for line in (
        f"Runge-Kutta method {tableau.name}: order {tableau.order}, "
        f"{len(program.stages)} stages, {program.registers} vectors",
        f"relaxation {settings.relaxation}: {settings.solver} search in [{low}, {high}]",
        f"step: {settings.control}",
    ):
        viewer.printfASCII(f"  {line}\n")


class RelaxationRungeKutta:
    """The context of the TS type, which is all that PETSc sees of a driver."""

    def __init__(self, step: Callable[[PETSc.TS], None], settings: Stepping) -> None:
        self.step = step
        self._settings = settings

    def view(self, ts: PETSc.TS, viewer: PETSc.Viewer) -> None:
        describe(self._settings, viewer)


class Driver(Stepper):
    """Advances u in place to the end time or the step limit.

    `saved` is what `save` returned, with u as it was then. Stopping and going on from there changes
    no step. `warn` is called on every rank, once for each warning.
    """

    def __init__(
        self,
        system: System,
        u: PETSc.Vec,
        settings: Stepping,
        saved: dict[str, Any] | None = None,
        warn: Callable[[str], None] = python_warning,
        time: Real = 0,
    ) -> None:
        super().__init__(system, u, settings, saved, warn, time)
        # The TS would keep up to three copies of its solution and refresh one at every step. The
        # system does all the arithmetic, so the TS gets a stand-in.
        self._stand_in = PETSc.Vec().createMPI((1, PETSc.DECIDE), comm=system.comm)
        self._ts = ts = PETSc.TS().create(system.comm)
        ts.setType(PETSc.TS.Type.PYTHON)
        ts.setFromOptions()
        ts.setType(PETSc.TS.Type.PYTHON)
        ts.setPythonContext(RelaxationRungeKutta(self._step, settings))
        ts.setPostStep(self._post_step)
        ts.setSolution(self._stand_in)
        ts.setErrorIfStepFails(False)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        self._after_step: Callable[[Step], bool | None] | None = None
        self._raised: BaseException | None = None
        self._stopped = False

    def run(self, after_step: Callable[[Step], bool | None] | None = None) -> str:
        """Step until "time", "steps" or "stopped", and return which.

        `after_step` is called after each accepted step, and stops the run by returning True on
        every rank. It may call `save` and `replace`.
        """
        if limit := self.finished():
            return limit
        self._after_step, self._stopped = after_step, False
        ts, end, steps = self._ts, self.settings.max_time, self.settings.max_steps
        # The hook decides when to stop. These limits are for -ts_view.
        ts.setMaxTime(float("inf") if end is None else float(end))
        ts.setMaxSteps(2**31 - 2 if steps is None else min(steps, 2**31 - 2))
        ts.setStepNumber(self.counters.steps)
        ts.setTime(float(self.time))
        ts.setTimeStep(float(self.wanted_step()))
        ts.solve(self._stand_in)
        if self._raised is not None:
            raised, self._raised = self._raised, None
            raise raised
        return "stopped" if self._stopped and not self.finished() else self.finished() or "time"

    # An exception must not cross TSSolve, which would leave PETSc's log events open. Nor may its
    # traceback hold a handle of the TS: the ranks would then free that at different times.

    def _step(self, ts: PETSc.TS) -> None:
        del ts
        try:
            self.run_stages()
        except BaseException as error:
            self._raised = error

    def _post_step(self, ts: PETSc.TS) -> None:
        ts, reason = self._ts, _Reason.DIVERGED_STEP_REJECTED
        try:
            if self._raised is None:
                step = self.complete()
                ts.setTime(float(step.time))
                ts.setTimeStep(float(step.dt))
                self._stopped = self._after_step is not None and bool(self._after_step(step))
                limit = self.finished()
                if limit is not None:
                    reason = _Reason.CONVERGED_TIME if limit == "time" else _Reason.CONVERGED_ITS
                else:
                    reason = _Reason.CONVERGED_USER if self._stopped else _Reason.ITERATING
        except BaseException as error:
            self._raised = error
            ts.setStepNumber(self.counters.steps)
        # TSSolve has set the reason before the hook, from the time before the step.
        ts.setConvergedReason(reason)

    def destroy(self) -> None:
        super().destroy()
        self._ts.destroy()
        self._stand_in.destroy()
