"""The stages of a Runge–Kutta step on NumPy arrays.

Where `Registers` saves memory, this saves calls: it keeps every slope, so that each stage is one
product of a row of the tableau with a matrix. On a small system the calls are all of the cost.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.precision import Real
from rrkfluid.stepping.equation import Equation, all_finite
from rrkfluid.stepping.tableau import Tableau, used_stages

#: Given t, z, a and a guess, returns the y with y = z + a f(t, y), or None if it finds none.
StageSolver = Callable[[Real, NDArray, Real, NDArray], NDArray | None]


class Slopes:
    """The state u, the slopes k_i of a step from it, and their weighted sums.

    `delta` is Δt Σ b_i k_i, and `error` the embedded estimate. `bend` is δ − Δt f(u + δ), by which
    the solution curves away from the chord δ. `gradients` has η'(y_i) for each functional and
    stage; the rows of stages without weight stay zero.
    """

    def __init__(
        self,
        equation: Equation,
        start: NDArray,
        tableau: Tableau,
        with_error: bool,
        solve_stage: StageSolver | None = None,
    ) -> None:
        self.equation, self.tableau, self.solve_stage = equation, tableau, solve_stage
        self.with_error = with_error
        precision, size = equation.precision, len(start)
        used, rows = _coefficients(tableau, with_error)
        stages = len(used)

        def zeros(*shape: int) -> NDArray:
            return precision.array(np.zeros(shape))

        self._table = zeros(1 + stages, size)
        self._table[0] = start
        self.u, self.k = self._table[0], self._table[1:]
        self._sums = zeros(3, size)
        self.delta, self.error, self.bend = self._sums
        self.gradients = [zeros(stages, size) for _ in equation.entropies]
        #: A product with this is finite if the other vector is.
        self.mean = precision.array(np.full(size, 1 / max(size, 1)))

        # The rows have a column for u, which does not scale with Δt.
        self._unit = precision.array([[precision.number(x) for x in (0, *row)] for row in rows])
        self._scaled = zeros(*self._unit.shape)
        self._ones, self._weights = self._scaled[:stages, 0], self._scaled[stages:]
        self.b = self._unit[stages, 1:]
        self._c = [precision.number(tableau.c[i]) for i in used]
        self._reach = min(self._c), max(self._c)
        self._stages = [
            (
                self._scaled[i, : i + 1],
                self._table[: i + 1],
                self.k[i],
                self._c[i],
                precision.number(rows[i][i]) if rows[i][i] else None,
                [
                    (gradients[i], entropy.gradient)
                    for gradients, entropy in zip(self.gradients, equation.entropies, strict=True)
                    if rows[stages][i] or i == 0
                ],
            )
            for i in range(stages)
        ]
        self.starts_at_u = not rows[0][0]
        self._ends_at_result = self.starts_at_u and rows[stages - 1] == rows[stages]
        self._solved: list[tuple[int, NDArray]] = []  # the implicit stages, and their states
        # A fixed step may hold a jump, which a polynomial would overshoot.
        implicit = {i: self._c[i] for i in range(stages) if rows[i][i]}
        self._predictors = _predictors(implicit, 3 if with_error else 1)
        #: Whether k[0] already is f(t, u). Clear it if u or the equation has changed.
        self.knows_first = False
        self.t: Real = 0  # of the last attempt, in the equation's own time
        self.h: Real = 0  # its Δt, which is negative for a step back in time

    def run(self, t: Real, h: Real) -> bool:
        """Evaluate the stages of a step from t. Return False if an implicit one was not solved."""
        equation, mean, infinity = self.equation, self.mean, math.inf
        equation.failure, equation.step = "", abs(h)
        if h != self.h:
            np.multiply(self._unit, h, self._scaled)
            self._ones.fill(equation.precision.number(1))
        self.t, self.h, self._solved = t, h, []
        (low, high), (first, last) = equation.span, self._reach
        inside = low <= t + first * h <= high and low <= t + last * h <= high
        rhs: Any = equation.rhs if inside else equation.slope
        known, self.knows_first = self.knows_first, self.starts_at_u
        calls = 0
        for row, earlier, k, c, diagonal, gradients in self._stages:
            y = row.dot(earlier)
            if not -infinity < y.dot(mean) < infinity:
                # The attempt is lost, but the other ranks go on, and no function should meet a NaN.
                self._report_non_finite(len(earlier) - 1)
                y = self.u.copy()
            if diagonal is not None:
                y = self._solve(len(earlier) - 1, y, diagonal * h)
                if y is None:
                    return False
                known = True
            for out, gradient in gradients:
                out[...] = gradient(y.copy())
            if known:
                known = False
            else:
                k[...] = rhs(t + c * h, y)
                calls += 1
        if inside:
            equation.evaluations += calls
        self._weights.dot(self._table, self._sums)
        if not -infinity < self.delta.dot(mean) < infinity:
            self._report_non_finite(len(self.k))
        return True

    def _solve(self, stage: int, z: NDArray, a: Real) -> NDArray | None:
        """Return an implicit stage's state. Its slope is (y − z)/a, as f would amplify errors."""
        assert self.solve_stage is not None
        states = {-1: self.u, **dict(self._solved)}
        guess: Any = sum(weight * states[j] for j, weight in self._predictors[stage])
        y = self.solve_stage(self.t + self._c[stage] * self.h, z, a, guess)
        if y is not None:
            self.k[stage] = (y - z) / a
            self._solved.append((stage, y))
        return y

    def _report_non_finite(self, stages: int) -> None:
        for k, c in zip(self.k[:stages], self._c, strict=False):
            if not all_finite(k):
                self.equation.report_non_finite(self.t + c * self.h)
        self.equation.failure = self.equation.failure or "The solution overflows."

    def evaluated(self) -> NDArray:
        """Return the slopes as f gives them, free of what the solver of the stages has left."""
        f = self.k.copy()
        for stage, y in [(0, self.u)] * self.starts_at_u + self._solved:
            f[stage] = self.equation.slope(self.t + self._c[stage] * self.h, y)
        return f

    def use(self, slopes: NDArray) -> None:
        """Replace the slopes of the attempt."""
        self.k[:] = slopes
        self._weights.dot(self._table, self._sums)

    def first(self, t: Real) -> NDArray:
        """Return f(t, u), which the next step then need not evaluate."""
        if not self.starts_at_u:
            return self.equation.slope(t, self.u)
        if not self.knows_first:
            self.k[0], self.knows_first = self.equation.slope(t, self.u), True
        return self.k[0].copy()

    def advance(self, gamma: Real) -> None:
        """Set u ← u + γδ."""
        self.u += self.delta if gamma == 1 else self.delta * gamma
        self.knows_first = self._ends_at_result and gamma == 1
        if self.knows_first:
            self.k[0] = self.k[-1]


def _predictors(times: dict[int, Real], points: int) -> dict[int, list[tuple[int, Real]]]:
    """Return for each implicit stage the weights of a guess from earlier ones, with u as stage −1.

    The guess is the polynomial through the states nearest in time. Stiff slopes would mislead it.
    """
    known, predictors = {0.0: -1}, {}
    for stage, c in times.items():
        near: list[Real] = []
        for x in sorted(known, key=lambda x: abs(x - c) if points > 1 else -known[x]):
            if len(near) < points and all(abs(x - other) > 0.1 for other in near):
                near.append(x)
        predictors[stage] = [
            (known[x], math.prod((c - other) / (x - other) for other in near if other != x))
            for x in near
        ]
        known[c] = stage
    return predictors


def _coefficients(tableau: Tableau, with_error: bool) -> tuple[list[int], list[list[Fraction]]]:
    """Return the stages that count, and over them the rows of A, δ, the error and the bend."""
    b, c = tableau.b, tableau.c
    embedded = tableau.embedded if with_error and tableau.embedded else b
    error = [x - y for x, y in zip(b, embedded, strict=True)]
    used = used_stages(tableau, b, error)
    # δ/Δt is nearly the slope at c = 1/2, so that a stage at any other time gives the bend.
    bend = [Fraction(0)] * tableau.stages
    if others := [j for j in reversed(used) if abs(2 * c[j] - 1) > 0.1]:
        last = min(others, key=lambda j: abs(c[j] - 1))
        bend = [(weight - (j == last)) / (2 * c[last] - 1) for j, weight in enumerate(b)]
    rows = [*(tableau.a[i] for i in used), b, error, bend]
    return used, [[row[j] for j in used] for row in rows]
