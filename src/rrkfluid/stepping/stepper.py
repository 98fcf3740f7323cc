"""One relaxation Runge–Kutta step: its stages, its γ, and the retries it takes to be accepted."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from petsc4py import PETSc

from rrkfluid.errors import InputError, RunError
from rrkfluid.precision import Real
from rrkfluid.stepping.control import Controller, Landings, fit_step, in_precision
from rrkfluid.stepping.program import DELTA, ERROR
from rrkfluid.stepping.registers import Registers
from rrkfluid.stepping.search import find_dissipative, find_root, only_rounding_left
from rrkfluid.stepping.settings import ErrorControl, Stepping
from rrkfluid.stepping.system import Assessment, System, Trial

_STATE_VERSION = 1
_MAX_ERROR_REJECTIONS = 50
# A run that retries have held below a thousandth of its step for this long will never finish.
_MAX_CRAWLING_STEPS = 200


class Step(NamedTuple):
    """An accepted step."""

    number: int
    time: Real  # at its end
    dt: Real  # of the stages; RRK advances the time by γ Δt, unless it lands
    gamma: Real
    estimate: Real  # e: the entropy changed by γ e
    estimate_sum: Real  # Σ γ e since the first start
    landed: bool  # on an output time or the end time


@dataclass
class Counters:
    """Totals since the first start."""

    steps: int = 0
    rejected_steps: int = 0  # by error control, and the retries
    retries: int = 0  # for want of a physical state or of γ
    rhs_evaluations: int = 0
    reductions: int = 0  # of the search for γ
    max_gamma_deviation: float = 0.0
    far_gammas: int = 0  # steps with γ beyond a quarter of the way to the window's edge

    @property
    def reductions_per_step(self) -> float:
        return self.reductions / max(self.steps, 1)


class _Retry(Exception):
    """An attempt that cannot be accepted. The argument says why."""


def python_warning(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


class Stepper:
    """Advances u in place, by `run_stages` and then `complete`. Every method is collective."""

    def __init__(
        self,
        system: System,
        u: PETSc.Vec,
        settings: Stepping,
        saved: dict[str, Any] | None = None,
        warn: Callable[[str], None] = python_warning,
        time: Real = 0,
    ) -> None:
        if not hasattr(system, "solve_stage"):
            settings.require_explicit()
        self.settings = settings
        self.counters = Counters()
        self._precision = precision = system.precision
        self._controller = Controller(settings, precision)
        self._landings = Landings(settings, precision)
        self._window = tuple(in_precision(bound, precision) for bound in settings.window)
        self._one = precision.number(1)
        self._relaxed = settings.relaxation != "none"
        self._warn = warn
        self._warned: set[str] = set()

        self.time = in_precision(time, precision)
        self._gamma = self._one
        self._estimate_sum = precision.number(0)
        self._ceiling: Real | None = None  # on Δt, while it recovers from retries
        self._crawling = 0
        if saved is not None:
            self._restore(saved)
        self._target = self._landings.after(self.time)
        self._registers = Registers(system, u, settings.program)

        if self._relaxed and min(settings.tableau.b) < 0:
            warn(
                f"The method {settings.tableau.name} has a negative weight: relaxation keeps a "
                "conserved entropy constant, but a dissipated one may grow. 5bs has none."
            )

    def replace(self, system: System, u: PETSc.Vec) -> None:
        """Go on, between two steps, with another system and its state."""
        self._registers.destroy()
        self._registers = Registers(system, u, self.settings.program)

    def reschedule(self, settings: Stepping, time: Real) -> None:
        """Go on from `time`, with settings that differ only in their step and their times."""
        if settings.control != self.settings.control:
            self._controller = Controller(settings, self._precision)
        self.settings, self.time = settings, time
        self._landings = Landings(settings, self._precision)
        self._target = self._landings.after(time)

    def destroy(self) -> None:
        self._registers.destroy()

    def finished(self) -> str | None:
        """Return "time" or "steps" once that limit is reached."""
        end, steps = self._landings.end, self.settings.max_steps
        if end is not None and self.time >= end:
            return "time"
        return "steps" if steps is not None and self.counters.steps >= steps else None

    def wanted_step(self) -> Real:
        """Return the next Δt, before retries and landings shorten it."""
        return self._controller.wanted(self._registers.system, self._registers.u)

    def run_stages(self) -> None:
        """Choose Δt and evaluate the stages. This leaves u as it is."""
        dt = self._wanted = self.wanted_step()
        if self._ceiling is not None and self._ceiling < dt:
            dt = self._ceiling
        else:
            self._ceiling = None
        if not self.time + dt > self.time:
            raise self._failure(f"the time step has fallen to {float(dt):.3g}")
        self._lands = False
        if self._target is not None:
            dt, self._lands = fit_step(dt, self._target - self.time)
        elif not dt < math.inf:
            raise self._failure("nothing limits the time step, and there is no end time")
        self._dt = dt
        registers = self._registers
        self._trial = Trial(registers.u, registers.vectors[DELTA], self._gamma, self._relaxed)
        self._solved = registers.run(self.time, dt, self._trial)
        self.counters.rhs_evaluations += len(registers.program.stages)

    def complete(self) -> Step:
        """Find γ and advance, running the stages again with a smaller Δt as often as needed."""
        retries = rejections = 0
        while True:
            try:
                first = self._assess_stages()
                error = self._scaled_norm(ERROR)
                if error <= 1:
                    gamma = self._relaxation_parameter(first)
                    if self._relaxed and not self._stretches_time():
                        # The state belongs to t + γΔt, an error that the embedded pair cannot see.
                        error = max(error, abs(float(gamma - 1)) * self._scaled_norm(DELTA))
                if error <= 1:
                    break
                rejections += 1
                if rejections > _MAX_ERROR_REJECTIONS:
                    raise self._failure("no time step meets the tolerances; loosen them")
                self._controller.reject(float(self._dt), error)
            except _Retry as reason:
                retries += 1
                if retries > self.settings.max_retries or self._crawling > _MAX_CRAWLING_STEPS:
                    raise self._failure(
                        f"{reason}, even with the time step cut to {float(self._dt):.3g}"
                    ) from None
                self.counters.retries += 1
                self._ceiling = self._dt / 4
            self.counters.rejected_steps += 1
            self.run_stages()
        if isinstance(self.settings.control, ErrorControl):
            self._controller.accept(float(self._dt), error, retries + rejections > 0)
        return self._accept(gamma, first.estimate)

    def _assess_stages(self) -> Assessment:
        if not self._solved:
            raise _Retry("the nonlinear solver of an implicit stage does not converge")
        self.counters.reductions += self._relaxed
        first = self._registers.system.assess(self._trial)
        if not first.stages_physical or not abs(first.estimate) < math.inf:
            raise _Retry("a stage is not physical")
        return first

    def _stretches_time(self) -> bool:
        return self.settings.relaxation != "idt" and not self._lands

    def _scaled_norm(self, register: int) -> float:
        """Return a register's size in units of the tolerance, or 0 without error control."""
        control, registers = self.settings.control, self._registers
        if not isinstance(control, ErrorControl):
            return 0.0
        error = registers.system.error_norm(
            registers.u, self._trial.delta, registers.vectors[register], control.atol, control.rtol
        )
        if math.isnan(error):
            raise _Retry("the error estimate is not a number")
        return float(error)

    def _relaxation_parameter(self, first: Assessment) -> Real:
        settings, system, trial = self.settings, self._registers.system, self._trial
        if not self._relaxed:
            if not first.physical:
                raise _Retry("the new state is not physical")
            return self._one

        # The smallest root dissipates every functional. One that is at rest sets no bound.
        others: Sequence[Callable[[Trial], Assessment]] = getattr(system, "other_entropies", ())
        roots = [self._root(system.assess, first)]
        for assess in others:
            self.counters.reductions += 1
            roots.append(self._root(assess, assess(trial)))
        gamma = min((root for root in roots if root is not None), default=self._one)
        if not 0 < gamma < math.inf:
            low, high = settings.window
            raise _Retry(
                f"the entropy equation has no root gamma near 1 (between {low} and {high})"
                if first.physical
                else "the new state is not physical"
            )
        stretches = self._target is not None and self._stretches_time()
        if stretches and self.time + (gamma + 0.05) * self._dt > self._target:
            raise _Retry("gamma carries the step past an output time")
        return gamma

    def _root(self, assess: Callable[[Trial], Assessment], first: Assessment) -> Real | None:
        """Return one functional's γ, ±inf if that is outside the window, or None if any will do."""
        u, delta, guess, _ = self._trial
        epsilon, (low, high) = self._precision.epsilon, self._window
        if only_rounding_left(guess, first, epsilon):
            return None
        if self.settings.relaxation == "local":
            self.counters.reductions += 1
            root = self._registers.system.local_root(u, delta, low, high)
            return -math.inf if root is None else root

        limited = first.limited

        def assess_at(gamma: Real) -> Assessment:
            nonlocal limited
            self.counters.reductions += 1
            at = assess(Trial(u, delta, gamma, True))
            limited = limited or at.limited
            return at

        if not limited:
            hybrid = self.settings.solver == "hybrid"
            root = find_root(assess_at, guess, first, (low, high), epsilon, hybrid)
            excess_is_negative = root == math.inf and first.inequality
            if not (limited or excess_is_negative):
                return root
        return find_dissipative(assess_at, guess, first, low, epsilon)

    def _accept(self, gamma: Real, estimate: Real) -> Step:
        dt, counters = self._dt, self.counters
        self._registers.system.advance(self._trial.u, self._trial.delta, gamma)
        if self._lands:
            self.time = self._target
            self._target = self._landings.after(self.time)
        else:
            self.time = self.time + (gamma * dt if self._stretches_time() else dt)
        self._gamma = gamma
        self._estimate_sum = self._estimate_sum + gamma * estimate
        counters.steps += 1

        deviation = float(gamma - 1)
        counters.max_gamma_deviation = max(counters.max_gamma_deviation, abs(deviation))
        low, high = self.settings.window
        if not low - 1 < 4 * deviation < high - 1:
            counters.far_gammas += 1
            self._warn_if_often(counters.far_gammas, "gamma was far from 1")
        if self._ceiling is None:
            self._crawling = 0
        else:
            self._crawling = self._crawling + 1 if 1000 * self._ceiling < self._wanted else 0
            self._ceiling = 2 * self._ceiling
            self._warn_if_often(counters.retries, "a step was retried")
        return Step(counters.steps, self.time, dt, gamma, estimate, self._estimate_sum, self._lands)

    def _warn_if_often(self, times: int, what: str) -> None:
        steps = self.counters.steps
        if times >= 20 and 20 * times > steps and what not in self._warned:
            self._warned.add(what)
            self._warn(
                f"In {steps} steps {what} {times} times. The time step is probably too large to "
                "be accurate: lower it, the CFL number or the tolerances."
            )

    def _failure(self, reason: str) -> RunError:
        when = f"t = {float(self.time):.9g}, step {self.counters.steps + 1}"
        advice = self._registers.system.describe_failure()
        return RunError(f"Cannot continue at {when}: {reason}. {advice}".rstrip())

    def save(self) -> dict[str, Any]:
        """Return, in JSON's types, all that decides the next steps besides u and the settings."""
        text = self._precision.text
        return {
            "version": _STATE_VERSION,
            "time": text(self.time),
            "gamma": text(self._gamma),
            "estimate_sum": text(self._estimate_sum),
            "ceiling": None if self._ceiling is None else text(self._ceiling),
            "crawling": self._crawling,
            "controller_dt": self._controller.dt,
            "controller_error": self._controller.last_error,
            "counters": asdict(self.counters),
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        number = self._precision.number
        try:
            if saved["version"] != _STATE_VERSION:
                raise ValueError(f"it has version {saved['version']}")
            self.time = number(saved["time"])
            self._estimate_sum = number(saved["estimate_sum"])
            self._ceiling = None if saved["ceiling"] is None else number(saved["ceiling"])
            self._crawling = int(saved["crawling"])
            self.counters = Counters(**saved["counters"])
            # The restart may have other settings than the run that was saved.
            gamma = number(saved["gamma"])
            if self._relaxed and self._window[0] <= gamma <= self._window[1]:
                self._gamma = gamma
            if saved["controller_dt"] and isinstance(self.settings.control, ErrorControl):
                self._controller.dt = float(saved["controller_dt"])
                self._controller.last_error = float(saved["controller_error"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The saved state of the time stepper cannot be read ({error!r}). Restart from "
                "another checkpoint, or with the release that wrote this one."
            ) from None
