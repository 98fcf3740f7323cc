"""The System of an equation and of entropies that are given as plain functions."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.errors import InputError
from rrkfluid.precision import DOUBLE, Precision, Real
from rrkfluid.stepping.system import Assessment, Trial, Update


class Entropy(NamedTuple):
    """A functional: its value over all ranks, and this rank's part of its gradient."""

    value: Callable[[PETSc.Vec], Real]
    gradient: Callable[[PETSc.Vec], NDArray]


def pair_up(entropy: Any, gradient: Any, relaxation: str) -> list[tuple[Callable, Callable | None]]:
    """Return a user's functionals with their gradients, whether given singly or in lists."""
    if relaxation not in ("rrk", "idt", "none"):
        raise InputError(f"relaxation is rrk, idt or none, not {relaxation!r}.")
    values, gradients = (
        list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        for given in (entropy, gradient)
    )
    if not all(map(callable, values + gradients)):
        raise InputError("entropy and entropy_gradient must be functions, or lists of functions.")
    if relaxation == "none":
        return [(value, None) for value in values]
    if not values or len(values) != len(gradients):
        raise InputError(
            "Relaxation needs entropy and entropy_gradient, one gradient for each functional. "
            'For the plain method pass relaxation="none".'
        )
    return list(zip(values, gradients, strict=True))


def read(vector: PETSc.Vec, precision: Precision = DOUBLE) -> NDArray:
    """Return this rank's entries. In double precision they are a view, not to be written."""
    return precision.unpack(vector.array_r.view(precision.storage))


def write(vector: PETSc.Vec, values: NDArray, precision: Precision = DOUBLE) -> None:
    vector.array[:] = precision.pack(values).view(np.float64)


def all_finite(values: NDArray) -> bool:
    return bool(np.all(abs(values) < math.inf))


class OdeSystem:
    """u' = rhs(t, u), where `rhs` returns this rank's entries.

    With no entropy the steps cannot be relaxed. `solve_stage` is that of the System protocol.
    """

    def __init__(
        self,
        u: PETSc.Vec,
        rhs: Callable[[Real, PETSc.Vec], NDArray],
        entropies: Sequence[Entropy],
        solve_stage: Callable[[Real, PETSc.Vec, Real], PETSc.Vec | None] | None = None,
        precision: Precision = DOUBLE,
    ) -> None:
        self.comm = u.comm.tompi4py()
        self.precision = precision
        self._rhs = rhs
        self._work = u.duplicate()
        self._size = self.sum([len(self.read(u))])[0]
        self._balances = [_Balance(self, entropy) for entropy in entropies]
        self.other_entropies = [balance.assess for balance in self._balances[1:]]
        if solve_stage is not None:
            self.solve_stage = solve_stage
        self.failure = ""

    def read(self, vector: PETSc.Vec) -> NDArray:
        return read(vector, self.precision)

    def as_vector(self, values: NDArray) -> PETSc.Vec:
        """Return the values in a work vector, which the next call overwrites."""
        write(self._work, values, self.precision)
        return self._work

    def sum(self, values: list[Real]) -> list[Real]:
        if self.comm.size == 1:
            return [self.precision.number(value) for value in values]
        return parallel.reduce(self.comm, self.precision, values)[0]

    def new_vector(self) -> PETSc.Vec:
        return self._work.duplicate()

    def destroy(self) -> None:
        self._work.destroy()

    def begin_step(self) -> None:
        self.failure = ""
        for balance in self._balances:
            balance.begin_step()

    def stage(
        self, t: Real, y: PETSc.Vec, weight: Real, updates: Sequence[Update], trial: Trial | None
    ) -> None:
        f = self._rhs(t, y)
        if not all_finite(f):
            # The attempt is lost, but the other ranks go on, and no function should meet a NaN.
            self.failure = f"The right-hand side is not finite at t = {float(t):.9g}."
            f = self.precision.array(np.zeros(len(f)))
        if weight != 0:
            for balance in self._balances:
                balance.add_stage(y, f, weight)
        for target, slope, terms, _ in updates:
            total = f * slope
            for coefficient, vector in terms:
                total += self.read(vector) * coefficient
            write(target, total, self.precision)

    def assess(self, trial: Trial) -> Assessment:
        if self._balances:
            return self._balances[0].assess(trial)
        new = self.read(trial.u) + self.read(trial.delta)
        failed, overflowed = self.sum([int(bool(self.failure)), int(not all_finite(new))])
        zero = self.precision.number(0)
        return Assessment(failed == 0, overflowed == 0, *[zero] * 6)

    def local_root(self, u: PETSc.Vec, delta: PETSc.Vec, lower: Real, upper: Real) -> Real | None:
        raise InputError("Local relaxation needs cells. Give several functionals instead.")

    def advance(self, u: PETSc.Vec, delta: PETSc.Vec, gamma: Real) -> None:
        write(u, self.read(u) + self.read(delta) * gamma, self.precision)

    def error_norm(
        self, u: PETSc.Vec, delta: PETSc.Vec, error: PETSc.Vec, atol: float, rtol: float
    ) -> float:
        old, step, estimate = (np.asarray(self.read(v), float) for v in (u, delta, error))
        return self.scaled_norm(estimate, atol + rtol * np.maximum(abs(old), abs(old + step)))

    def scaled_norm(self, values: NDArray, scale: NDArray) -> float:
        """Return the root mean square of values / scale, where 0/0 is 0."""
        with np.errstate(divide="ignore", over="ignore"):
            ratio = np.divide(values, scale, out=np.zeros(len(values)), where=values != 0)
            return math.sqrt(self.sum([ratio @ ratio])[0] / self._size)

    def stable_step(self, u: PETSc.Vec) -> float:
        raise InputError("An ODE has no CFL number. Give a time step or a tolerance.")

    def describe_failure(self) -> str:
        failure = next((text for text in self.comm.allgather(self.failure) if text), "")
        if failure or not self._balances:
            return failure
        return (
            "Check that entropy_gradient is the gradient of entropy, and that the solution stays "
            "bounded. A functional that is not convex may need a wider window."
        )


class _Balance:
    """The sums that make up one functional's r(γ)."""

    def __init__(self, system: OdeSystem, entropy: Entropy) -> None:
        self._system = system
        self._entropy = entropy
        one = system.precision.number(1)
        offset = (one / 5) ** (one / 2) / 2
        self._inner_points = one / 2 - offset, one / 2 + offset  # of Lobatto's rule on [0, 1]

    def begin_step(self) -> None:
        self._estimate = self._magnitude = self._system.precision.number(0)
        self._first_gradient: NDArray | None = None
        self._start: tuple[Real, NDArray] | None = None

    def add_stage(self, y: PETSc.Vec, f: NDArray, weight: Real) -> None:
        gradient = self._entropy.gradient(y)
        if not all_finite(gradient):
            self._system.failure = "The entropy's gradient is not finite at a stage."
            return
        products = gradient * f
        self._estimate += weight * products.sum()
        self._magnitude += abs(weight) * abs(products).sum()
        # Rounding y moves the gradient by η''εy. That is all the noise near a minimum of η.
        if self._first_gradient is None:
            self._first_gradient = gradient
        else:
            self._magnitude += abs((gradient - self._first_gradient) * self._system.read(y)).sum()

    def assess(self, trial: Trial) -> Assessment:
        system, entropy, gamma = self._system, self._entropy, trial.gamma
        u, delta = system.read(trial.u), system.read(trial.delta)
        if self._start is None:
            self._start = entropy.value(trial.u), entropy.gradient(trial.u)
        start, start_gradient = self._start
        # A trial may leave the functional's domain, which the search expects.
        with np.errstate(all="ignore"):
            new = system.as_vector(u + delta * gamma)
            end, change = entropy.value(new), entropy.gradient(new) - start_gradient
            failed, estimate, magnitude, tangent, remainder_1, scale = system.sum(
                [
                    int(bool(system.failure)),
                    self._estimate,
                    self._magnitude + abs(change * u).sum(),
                    (start_gradient * delta).sum(),
                    (change * delta).sum(),
                    abs(start_gradient * u).sum(),
                ]
            )
        remainder = end - start - gamma * tangent
        physical = abs(remainder) + abs(remainder_1) < math.inf
        scale += abs(start) + abs(end)
        if physical and not failed and abs(remainder) < 1e-5 * max(scale, 1):
            integral = self._integrated_remainder(trial, remainder, remainder_1, scale)
            if integral is not None:
                remainder, scale = integral, magnitude
        # B'' is that of the cubic with these B and B'.
        remainder_2 = (4 * remainder_1 - 6 * remainder / gamma) / gamma
        return Assessment(
            failed == 0,
            physical,
            estimate,
            magnitude,
            tangent - estimate,
            remainder,
            remainder_1,
            remainder_2,
            8 * system.precision.epsilon * scale,
        )

    def _integrated_remainder(
        self, trial: Trial, difference: Real, remainder_1: Real, scale: Real
    ) -> Real | None:
        """Return B(γ) as the integral of B', or None where the step is too long for that.

        For a short step the `difference` of values of η is mostly rounding, but B' is not.
        """
        assert self._start is not None
        system, gamma, epsilon = self._system, trial.gamma, self._system.precision.epsilon
        u, delta = system.read(trial.u), system.read(trial.delta)
        gradients = (
            self._entropy.gradient(system.as_vector(u + delta * (gamma * point)))
            for point in self._inner_points
        )
        inner = system.sum([((gradient - self._start[1]) * delta).sum() for gradient in gradients])
        integral = gamma * (5 * (inner[0] + inner[1]) + remainder_1) / 12
        mismatch = abs(integral - difference)
        if mismatch <= epsilon * scale:
            return integral
        # Terms that cancel inside η, as in 1 − cos u, round worse than its scale shows.
        bend = max(abs(y - x * remainder_1) for x, y in zip(self._inner_points, inner, strict=True))
        converged = bend <= epsilon ** (1 / 3) * abs(remainder_1)
        return integral if converged and mismatch <= 1000 * epsilon * max(scale, 1) else None
