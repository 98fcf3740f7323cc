"""The automatic step: the choice of a method and of Δt, and the watch on the error in time.

Four schemes compete for the most time for each evaluation: a multirate method, a single-rate
method of 16 stages, and SSPRK(10,4) and RK(4,4), whose shorter steps suit moving shocks. Each runs
at a fraction of its stability limit, which falls when a step fails or errs and rises again later.
The last resort is RK(4,4) at CFL 0.5.
"""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrkfluid.precision import Real
from rrkfluid.stepping.optimised import (
    PAIRED,
    SINGLE_RATE,
    SSP,
    Paired,
    SingleRate,
    StrongStabilityPreserving,
)
from rrkfluid.stepping.program import compile_program
from rrkfluid.stepping.registers import Registers
from rrkfluid.stepping.settings import DEFAULT_CFL, AutoStep
from rrkfluid.stepping.system import (
    Assessment,
    PairedStep,
    SpectralSystem,
    Spectrum,
    Trial,
    Vector,
)
from rrkfluid.stepping.tableau import Tableau
from rrkfluid.stepping.throttle import Throttle, notches_of_room, whole_notches

#: The fraction of the estimated stability limit that a step takes at most.
_MARGIN = 0.97
#: The error of one step that is tolerated, over the size of the solution's highest modes.
_TOLERANCE = 4e-3
#: A step whose error is this many times the tolerated one is taken again.
REJECTED_ERROR = 4.0
#: What a multirate step costs beyond its evaluations, and a ring cell's viscous fluxes.
_MULTIRATE_OVERHEAD, _RING_COST = 1.2, 0.4
_STEPS_BETWEEN_FAMILIES = 16
#: The CFL number up to which RK(4,4) is stable at every degree.
_CLASSICAL_CFL = 1.35
#: After this many attempts at one step, the last resort takes it.
_ATTEMPTS = 3


class Plan(NamedTuple):
    """A way to take the next step."""

    scheme: str | None  # the name of its throttle; the last resort has none
    method: Paired | SingleRate | StrongStabilityPreserving | None  # None is RK(4,4)
    dt: float
    evaluations: float  # the mean over all nodes
    cost: float  # in evaluations, with all else that it takes


class Automatic:
    """Chooses each step's method and Δt, and runs its stages, in the place of `Registers`."""

    def __init__(self, control: AutoStep, classical: Tableau) -> None:
        self._multirate, self._classical = control.multirate, classical
        self._throttles = {name: Throttle() for name in ("classical", "ssp", "single", "paired")}
        # A failure comes from the state more than from the scheme, so all obey one ceiling.
        self._ceiling = Throttle()
        self._family: int | None = None
        self._age = 0  # of the choice of the family, in steps
        self._failures = 0  # of this step
        self._has_stepped = False
        self._evaluations = 0.0  # the fraction of one that is not yet counted
        self.vectors: list[Vector] = []

    def bind(self, system: SpectralSystem, u: Vector) -> None:
        if self.vectors:
            self._age = 0
        self.system, self.u = system, u
        self.vectors = [u] + [system.new_vector() for _ in range(3)]
        self._registers: dict[object, Registers] = {}
        self._plans: list[Plan] | None = None
        self.spectrum = system.spectrum(u)

    def destroy(self) -> None:
        for vector in self.vectors[1:]:
            vector.destroy()

    # The choice.

    def plan(self, remaining: float = math.inf) -> Plan:
        """Return the plan that gets furthest for its cost, if a landing is `remaining` away."""
        plans = [self._classical_plan(None, DEFAULT_CFL)]
        for plan in self._at_the_limit() if self._failures < _ATTEMPTS else ():
            dt = _MARGIN * self._throttles[str(plan.scheme)].fraction * plan.dt
            if isinstance(plan.method, Paired):
                plans.append(self._paired_plan(plan.method, dt, remaining))
            else:
                plans.append(Plan(plan.scheme, plan.method, dt, plan.evaluations, plan.cost))
        # The first of equals wins, so a landing within one short step is left to the last resort.
        return max(plans, key=lambda plan: min(plan.dt, remaining) / plan.cost)

    def _classical_plan(self, scheme: str | None, cfl: float) -> Plan:
        stages = self._classical.stages
        return Plan(scheme, None, cfl * self.system.stable_step(self.u), stages, stages)

    def _at_the_limit(self) -> list[Plan]:
        """Return each scheme's longest step. A multirate one's work is left to `_paired_plan`."""
        if self._plans is None:
            self.spectrum = spectrum = self.system.spectrum(self.u)
            self._levels_for = 0.0  # the fraction of the longest step that the levels are set for
            method = max(SINGLE_RATE, key=lambda method: method.longest_step(spectrum))
            stages = method.evaluations
            single = Plan("single", method, method.longest_step(spectrum), stages, stages)
            ssp = Plan("ssp", SSP, SSP.longest_step(spectrum), SSP.evaluations, SSP.evaluations)
            self._plans = [self._classical_plan("classical", _CLASSICAL_CFL), ssp, single]
            multirate = self._multirate and spectrum.graded
            if multirate and self._age == 0:
                self._family = self._best_family(spectrum, single.dt / single.cost)
            if multirate and self._family is not None:
                family = PAIRED[self._family]
                self._plans.append(Plan("paired", family, family.longest_step(spectrum), 0, 0))
        return self._plans

    def _best_family(self, spectrum: Spectrum, pace_to_beat: float) -> int | None:
        counts = self.system.count_nodes([family.levels(spectrum) for family in PAIRED])
        paces = [
            family.longest_step(spectrum) / (_MULTIRATE_OVERHEAD * _mean(family, nodes))
            for family, nodes in zip(PAIRED, counts, strict=True)
        ]
        return int(np.argmax(paces)) if max(paces) > pace_to_beat else None

    def _paired_plan(self, family: Paired, dt: float, remaining: float) -> Plan:
        """A step that must be shorter than `dt` lets the cells take lower levels."""
        fraction = min(remaining / dt, 1)
        if fraction != self._levels_for:
            self._levels_for, levels = fraction, family.levels(self.spectrum, fraction)
            self.nodes, self._with_rings = self.system.set_levels(levels)
        evaluations = _mean(family, self.nodes)
        rings = _RING_COST * (_mean(family, self._with_rings) - evaluations)
        cost = _MULTIRATE_OVERHEAD * evaluations + rings
        return Plan("paired", family, dt, evaluations, cost)

    def describe(self) -> str:
        """Return what the next step does, for the header."""
        plan, single = self.plan(), self._at_the_limit()[2]
        reference = DEFAULT_CFL * self.system.stable_step(self.u) / self._classical.stages
        gain = f"{plan.dt / plan.evaluations / reference:.1f} times"
        if plan.method is None:
            cfl = plan.dt / self.system.stable_step(self.u)
            return f"RK(4,4) at CFL {cfl:.2g}, until longer steps succeed again"
        text = f"{gain} fewer evaluations than RK(4,4) at CFL {DEFAULT_CFL}"
        if not isinstance(plan.method, Paired):
            return f"{plan.evaluations} stages; {text}"
        used = plan.method.evaluations[np.flatnonzero(self.nodes)]
        saving = (
            plan.method.longest_step(self.spectrum) / plan.evaluations * single.cost / single.dt
        )
        return (
            f"multirate, {used[0]} to {used[-1]} stages, {plan.evaluations:.1f} in the mean; "
            f"{text}, {saving:.1f} times fewer than at a single rate"
        )

    # The stages.

    def choose(self, remaining: float) -> float:
        """Settle the plan that `run` follows, and return its Δt."""
        ceiling = self._ceiling.fraction * self._longest if self._ceiling.notches else math.inf
        self.chosen = self.plan(min(remaining, ceiling))
        return min(self.chosen.dt, ceiling) if self.chosen.scheme else self.chosen.dt

    @property
    def _longest(self) -> float:
        return _MARGIN * max(plan.dt for plan in self._at_the_limit())

    def run(self, t: Real, dt: Real, trial: Trial) -> bool:
        method = self.chosen.method
        self.system.wary = self._ceiling.notches > 0 or not self._has_stepped
        if isinstance(method, Paired):
            self._run_paired(method, t, dt, trial)
            return True
        if method not in self._registers:
            program = method.program if method else compile_program(self._classical, False)
            self._registers[method] = Registers(self.system, self.u, program, self.vectors)
        return self._registers[method].run(t, dt, trial)

    def _run_paired(self, family: Paired, t: Real, dt: Real, trial: Trial) -> None:
        if len(self.vectors) == 4:
            self.vectors.append(self.system.new_vector())
        stages = family.stages(int(np.flatnonzero(self.nodes)[-1]), self.system.precision)
        self.system.set_family(family.recurrence)
        self.system.paired_step(PairedStep(t, dt, stages, trial, *self.vectors[2:]))

    def count_evaluations(self) -> int:
        """Return the last attempt's work in whole evaluations, and carry the rest over."""
        work = self.chosen.evaluations * self.system.fraction_evaluated()
        whole, self._evaluations = divmod(self._evaluations + work, 1)
        return int(whole)

    # The watch.

    @property
    def _throttle(self) -> Throttle | None:
        return self._throttles.get(self.chosen.scheme or "")

    def error(self, at: Assessment) -> float:
        """Return an attempt's error in time over the tolerated one. The last resort has none."""
        if self.chosen.scheme is None or not at.physical:
            return 0.0
        return at.time_error / (_TOLERANCE * self.spectrum.highest_modes + self.spectrum.rounding)

    def _shortened(self, dt: float) -> int:
        """Return the notches by which a landing has shortened the chosen step."""
        return whole_notches(self.chosen.dt / dt)

    def reject(self, dt: float, error: float) -> None:
        """Shorten a step whose error is too large."""
        self._shorten(dt, min(math.ceil(-notches_of_room(error)), 16))

    def retry(self, dt: float) -> bool:
        """Shorten a step that has failed. Return False if it was the last resort's."""
        if self.chosen.scheme is not None:
            self._shorten(dt, 6 if self._failures else 4)
            # Or a shorter multirate step would only take fewer stages, each as long as before.
            self._throttles["paired"].fall(2)
        return self.chosen.scheme is not None

    def _shorten(self, dt: float, notches: int) -> None:
        self._ceiling.notches = whole_notches(self._longest / dt)
        self._ceiling.fall(notches)
        self._throttles[str(self.chosen.scheme)].fall(1)
        self._failures += 1

    def accept(self, dt: float, error: float) -> None:
        for throttle in self._throttles.values():
            if throttle is not self._throttle:
                throttle.idle()
            elif error > 1 or not self._shortened(dt):
                throttle.follow(error)
        self._ceiling.follow(min(max(error, 0.1), 1))
        self._plans, self._failures, self._has_stepped = None, 0, True
        self._age = (self._age + 1) % _STEPS_BETWEEN_FAMILIES

    def save(self) -> dict[str, Any]:
        return {
            "throttles": {name: asdict(each) for name, each in self._throttles.items()},
            "ceiling": asdict(self._ceiling),
            "family": self._family,
            "age": self._age,
            "evaluations": self._evaluations,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._throttles = {name: Throttle(**saved["throttles"][name]) for name in self._throttles}
        self._ceiling, self._has_stepped = Throttle(**saved["ceiling"]), True
        self._family = saved["family"] if saved["family"] in range(len(PAIRED)) else None
        self._age, self._evaluations = int(saved["age"]), float(saved["evaluations"])


def _mean(family: Paired, nodes: NDArray) -> float:
    """Return the mean count of evaluations, given the count of nodes at each level."""
    evaluations = family.evaluations
    return int(nodes[: len(evaluations)] @ evaluations) / int(nodes.sum())
