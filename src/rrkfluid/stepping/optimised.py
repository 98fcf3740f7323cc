"""The methods of the automatic step, each made for one shape of the spectrum.

A spectrum has a width, its largest −Re λ, and a height, its largest Im λ. A method is stable while
Δt times these stays within its own width and height. scripts/derive_methods.py derives the methods.
"""

from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.precision import Precision
from rrkfluid.stepping import coefficients
from rrkfluid.stepping.methods import tableau_named
from rrkfluid.stepping.program import DELTA, SOLUTION, Instruction, Program, Stage, compile_program
from rrkfluid.stepping.system import PairedStage, Spectrum
from rrkfluid.stepping.tableau import Tableau

#: The fraction of its height up to which a method for upwind faces holds the imaginary axis.
_ON_AXIS = 0.55


def _numbers(text: str) -> list[Fraction]:
    return [Fraction(word) for word in text.split()]


def _rows(mu: list[Fraction], nu: list[Fraction], tau: list[Fraction]) -> list[list[Fraction]]:
    """Return the rows of A for x_{i+1} = μ_i x_i + ν_i x_{i−1} + τ_i Δt f_i, where x = y − u."""
    rows: list[list[Fraction]] = [[]]
    for i in range(len(tau)):
        pairs = zip(rows[i], [*rows[i - 1], Fraction(0)], strict=False)
        rows.append([*(mu[i] * now + nu[i] * before for now, before in pairs), tau[i]])
    return rows


class Optimised:
    """A method, or a family of them by levels, with the spectrum that each can take at Δt = 1."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self._entry = entry
        self.central: bool = entry["central"]
        self.widths, self.heights = np.array(entry["widths"]), np.array(entry["heights"])

    def _fraction_of_height(self, spectrum: Spectrum) -> float:
        return _ON_AXIS if spectrum.central and not self.central else 1

    def longest_step(self, spectrum: Spectrum) -> float:
        """Return the stability limit of the top level."""
        height = self._entry["heights"][-1] * self._fraction_of_height(spectrum)
        return float(1 / max(spectrum.width / self._entry["widths"][-1], spectrum.height / height))


class SingleRate(Optimised):
    """A method of order 4 with 16 stages and positive weights."""

    evaluations = 16

    @cached_property
    def tableau(self) -> Tableau:
        mu, nu, tau, b = (_numbers(self._entry[name]) for name in ("mu", "nu", "tau", "b"))
        return Tableau(_rows(mu, nu, tau), b, name="auto")

    @cached_property
    def program(self) -> Program:
        """The recurrence itself, which spares the search for it in the tableau."""
        mu, nu, tau, b = (_numbers(self._entry[name]) for name in ("mu", "nu", "tau", "b"))
        zero, one = Fraction(0), Fraction(1)
        stages, state, before, c, c_before = [], SOLUTION, SOLUTION, zero, zero
        for i, weight in enumerate(b):
            add = Instruction(DELTA, weight, ((one, DELTA),) if i else ())
            if i == len(tau):
                stages.append(Stage(state, c, weight, zero, (add,)))
                break
            terms = {state: mu[i]} | ({before: nu[i]} if i else {})
            terms[SOLUTION] = one - sum(each for at, each in terms.items() if at != SOLUTION)
            coming = Instruction(2 + i % 2, tau[i], tuple((w, at) for at, w in terms.items()), True)
            stages.append(Stage(state, c, weight, zero, (coming, add)))
            state, before = coming.target, state
            c, c_before = mu[i] * c + nu[i] * c_before + tau[i], c
        return Program(tuple(stages), 4)


class StrongStabilityPreserving(Optimised):
    """SSPRK(10,4), whose stages stay positive beside a vacuum at steps where the others fail."""

    evaluations = 10

    def __init__(self) -> None:
        super().__init__({"central": False, "widths": [12.2], "heights": [5.1]})

    @cached_property
    def program(self) -> Program:
        return compile_program(tableau_named("ssp104"), False)


class Paired(Optimised):
    """Methods of order 4 that share their stage times and their weights, but skip unlike stages.

    The last stage is u + Σ β_i Δt f_i. Each other stage is u + c Δt u' + d Δt² u'' + … with the
    same c and d at every level.
    """

    @cached_property
    def times(self) -> list[Fraction]:
        return _numbers(self._entry["c"])

    @cached_property
    def weights(self) -> list[Fraction]:
        """½ on the two stages at the Gauss points, of which the second is the last, and else 0."""
        first = min(self.times, key=lambda c: abs(c + self.times[-1] - 1))
        return [Fraction(c in (first, self.times[-1]), 2) for c in self.times]

    @cached_property
    def least_levels(self) -> list[int]:
        """The lowest level that evaluates each stage."""
        used = np.array([[word != "0" for word in row.split()] for row in self._entry["beta"]])
        return [*used.argmax(axis=0).tolist(), 0]

    @cache  # noqa: B019, since the families last as long as the program
    def stages(self, top: int, precision: Precision) -> list[PairedStage]:
        """Return the stages that the levels up to `top` evaluate."""
        rows = zip(self.least_levels, self.times, self.weights, strict=True)
        return [
            PairedStage(i, least, precision.number(c), precision.number(b))
            for i, (least, c, b) in enumerate(rows)
            if least <= top
        ]

    @cached_property
    def evaluations(self) -> NDArray:
        """The count of stages that each level evaluates."""
        return np.cumsum(np.bincount(self.least_levels))

    @cached_property
    def recurrence(self) -> list[list[tuple[Fraction, ...]]]:
        """(μ, ν, τ, β) for each stage but the last, and each level. μ and ν keep c and d."""
        c, d, zero = self.times, _numbers(self._entry["d"]), Fraction(0)
        levels = []
        for taus, betas in zip(self._entry["tau"], self._entry["beta"], strict=True):
            tau = _numbers(taus)
            mu, nu = [zero, (c[2] - tau[1]) / c[1]], [zero, zero]
            for i in range(2, len(tau)):
                rest_c, rest_d = c[i + 1] - tau[i], d[i + 1] - tau[i] * c[i]
                determinant = c[i] * d[i - 1] - c[i - 1] * d[i]
                mu.append((rest_c * d[i - 1] - rest_d * c[i - 1]) / determinant)
                nu.append((rest_d * c[i] - rest_c * d[i]) / determinant)
            levels.append(zip([*mu, zero], [*nu, zero], [*tau, zero], _numbers(betas), strict=True))
        return [list(stage) for stage in zip(*levels, strict=True)]

    def tableau(self, level: int) -> Tableau:
        """Return one level's method in Butcher's form."""
        mu, nu, tau, beta = map(
            list, zip(*(stage[level] for stage in self.recurrence), strict=True)
        )
        return Tableau([*_rows(mu, nu, tau[:-1]), beta], self.weights, name=f"level {level}")

    def longest_step(self, spectrum: Spectrum) -> float:
        """Neighbouring levels are matched on the family's own outline. On a flatter one they are
        stable together only in a step that is up to a fifth shorter.
        """
        dt = super().longest_step(spectrum)
        return dt * min(0.8 + 0.2 * dt * spectrum.height / self._entry["heights"][-1], 1)

    def levels(self, spectrum: Spectrum, fraction: float = 1) -> NDArray:
        """Return each cell's lowest level that is stable in this fraction of the longest step."""
        dt = fraction * super().longest_step(spectrum)
        by_width = np.searchsorted(self.widths[:-1] / dt, spectrum.widths)
        heights = self.heights[:-1] * self._fraction_of_height(spectrum)
        by_height = np.searchsorted(heights / dt, spectrum.heights)
        return np.maximum(by_width, by_height).astype(np.int8)


SINGLE_RATE = tuple(map(SingleRate, coefficients.SINGLE))
SSP = StrongStabilityPreserving()
PAIRED = tuple(map(Paired, coefficients.PAIRED))
