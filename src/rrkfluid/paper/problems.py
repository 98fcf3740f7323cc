"""The paper's methods and its six ordinary differential equations.

The functions take arrays of either precision.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrkfluid.precision import Real
from rrkfluid.stepping import Solution, solve_ivp

#: `-ts_rk_type` names, and the paper's, which give the stages and the order.
METHODS = {
    "ssp22": "SSPRK(2,2)",
    "ssp33": "SSPRK(3,3)",
    "heun3": "Heun(3,3)",
    "3bs": "BSRK(3,3)",
    "4": "RK(4,4)",
    "lsck54": "LSCKRK(5,4)",
    "ssp104": "SSPRK(10,4)",
    "bs75": "BSRK(7,5)",
    "5bs": "BSRK(8,5)",
    "6vr": "VRK(9,6)",
    "7vr": "VRK(10,7)",
    "8vr": "VRK(13,8)",
}


class Problem(NamedTuple):
    f: Callable[[Real, NDArray], Any]
    start: Sequence[float] | NDArray
    entropy: Callable[[NDArray], Real]
    gradient: Callable[[NDArray], Any]
    exact: Callable[[Real], Any] | None = None

    def solve(self, end: Real, method: Any, **options: Any) -> Solution:
        return solve_ivp(
            self.f,
            (0, end),
            self.start,
            method,
            entropy=self.entropy,
            entropy_gradient=self.gradient,
            **options,
        )

    def error(self, solution: Solution) -> float:
        """Return the largest error of any variable at any step."""
        assert self.exact is not None
        return float(abs(solution.y - np.array(self.exact(solution.t))).max())


def _conserved_solution(t: Real) -> list[Real]:
    root_e = np.exp(0 * t + 0.5)  # in the precision of t
    s = root_e + root_e * root_e
    growth = np.exp(s * t)
    return [np.log(root_e * s / (root_e + growth)), np.log(s * growth / (root_e + growth))]


def _burgers(t: Real, u: NDArray) -> NDArray:
    """u_t + (u²/2)_x = 0 on [0, 1], with the flux u_L u_R / 2, which conserves −Σ ln u."""
    flux = u * np.roll(u, -1) / 2
    return len(u) * (np.roll(flux, 1) - flux)


CONSERVED_EXPONENTIAL = Problem(
    lambda t, u: [-np.exp(u[1]), np.exp(u[0])],
    (1, 0.5),
    lambda u: np.exp(u).sum(),
    np.exp,
    _conserved_solution,
)
DISSIPATED_EXPONENTIAL = Problem(
    lambda t, u: -np.exp(u),
    (0.5,),
    lambda u: np.exp(u).sum(),
    np.exp,
    lambda t: [-np.log(np.exp(0 * t - 0.5) + t)],
)
PENDULUM = Problem(
    lambda t, u: [-np.sin(u[1]), u[0]],
    (1.5, 1),
    lambda u: u[0] * u[0] / 2 - np.cos(u[1]),
    lambda u: [u[0], np.sin(u[1])],
)
LOTKA_VOLTERRA = Problem(
    lambda t, u: [u[0] * (1 - u[1]), u[1] * (u[0] - 1)],
    (1, 2),
    lambda u: (u - np.log(u)).sum(),
    lambda u: 1 - 1 / u,
)
OSCILLATOR = Problem(
    lambda t, u: [-u[1], u[0]],
    (1, 0),
    lambda u: (u * u).sum() ** 2,
    lambda u: 4 * (u * u).sum() * u,
    lambda t: [np.cos(t), np.sin(t)],
)
BURGERS = Problem(
    _burgers,
    1.5 + np.sin(2 * np.pi * np.arange(100) / 100) / 2,
    lambda u: -np.log(u).sum(),
    lambda u: -1 / u,
)
