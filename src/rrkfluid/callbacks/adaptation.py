"""Changes the cells' degrees during a run."""

from dataclasses import replace
from typing import Any

from rrkfluid.adaptivity.change import carry, conserving
from rrkfluid.adaptivity.policy import Adaptivity
from rrkfluid.callbacks.callback import Callback
from rrkfluid.callbacks.state import RunState
from rrkfluid.mesh import with_degrees
from rrkfluid.mesh.migration import balanced
from rrkfluid.problem import memory
from rrkfluid.problem.problem import Discretisation, Problem
from rrkfluid.stepping import Driver


def adapted(problem: Problem, current: Discretisation) -> Discretisation | None:
    """Return the present state at the degrees that it calls for, if they are to change."""
    adaptivity, space, u = problem.adaptivity, current.space, current.u
    if adaptivity is None or (degrees := adaptivity.new_degrees(space, u)) is None:
        return None
    needed = problem.memory_needed(replace(space.mesh, degree=degrees))
    memory.require(problem.comm, needed, "the new degrees")
    new = problem.discretise(balanced(with_degrees(space.mesh, degrees), space.multirate))
    carry(u, space, new.u, new.space, conserving)
    return new


def go_on_with(new: Discretisation, run: RunState, driver: Driver) -> None:
    """Put a discretisation, with its state, in the place of the run's present one."""
    old = run.current
    new.system.measure(run.time, new.u)
    driver.replace(new.system, new.u)
    run.replace(new)
    old.destroy()


class Adaptation(Callback):
    """It comes after this step's checkpoint, so a restart makes the change too."""

    name = "adaptation"

    def __init__(self, policy: Adaptivity, problem: Problem, driver: Driver) -> None:
        self._policy, self._problem, self._driver = policy, problem, driver
        self._next_check = 0

    def due(self, run: RunState) -> bool:
        return run.step >= self._next_check and not (run.stopped_by or self._driver.finished())

    def call(self, run: RunState) -> None:
        if new := adapted(self._problem, run.current):
            go_on_with(new, run, self._driver)
        stable, dt = run.current.system.stable_step(run.u), float(self._driver.wanted_step())
        self._next_check = run.step + self._policy.interval(run.space.mesh, stable, dt)

    def save(self, run: RunState) -> dict[str, Any]:
        return {"next_check": self._next_check}

    def restore(self, run: RunState, saved: dict[str, Any]) -> None:
        self._next_check = saved["next_check"]
