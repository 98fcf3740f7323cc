"""The exact solution of the Riemann problem for an ideal gas, in any precision.

The formulas are Godunov's, in the form of Toro, Riemann Solvers and Numerical Methods for Fluid
Dynamics, chapter 4. A state is (ρ, u, P).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.cases.solutions.jumps import either
from rrkfluid.errors import InputError

State = tuple[Any, Any, Any]


def _velocity_change(pressure: Any, state: State, kappa: Any) -> Any:
    """Return the fall in velocity across the left wave that takes a state to this pressure."""
    rho, _, p = state
    if pressure > p:
        return (pressure - p) * (2 / (rho * ((kappa + 1) * pressure + (kappa - 1) * p))) ** 0.5
    sound = (kappa * p / rho) ** 0.5
    return 2 * sound / (kappa - 1) * ((pressure / p) ** ((kappa - 1) / (2 * kappa)) - 1)


def star_state(left: State, right: State, kappa: Any) -> tuple[Any, Any]:
    """Return the velocity and the pressure between the two waves."""

    def gap(p: Any) -> Any:
        return _velocity_change(p, left, kappa) + _velocity_change(p, right, kappa)

    approach = left[1] - right[1]
    low, high = left[2] * 1e-100, left[2] * 1e100
    if gap(low) >= approach:
        raise InputError("these two states move apart so fast that they leave a vacuum")
    for _ in range(125):  # bisection of the logarithm, enough for quadruple precision
        middle = low * (high / low) ** 0.5
        low, high = (middle, high) if gap(middle) < approach else (low, middle)
    return left[1] - _velocity_change(high, left, kappa), high


def _left_wave(speed: NDArray, state: State, star: tuple[Any, Any], kappa: Any) -> Any:
    """Return the solution at x/t = speed, as far as the contact."""
    rho, u, p = state
    sound, ratio = (kappa * p / rho) ** 0.5, star[1] / p
    if ratio > 1:
        mu = (kappa - 1) / (kappa + 1)
        shock = u - sound * (((kappa + 1) * ratio + kappa - 1) / (2 * kappa)) ** 0.5
        return either(speed < shock, state, (rho * (ratio + mu) / (mu * ratio + 1), *star))
    tail = star[0] - sound * ratio ** ((kappa - 1) / (2 * kappa))
    speed = np.minimum(np.maximum(speed, u - sound), tail)
    local = (2 * sound + (kappa - 1) * (u - speed)) / (kappa + 1)
    compression = (local / sound) ** (2 / (kappa - 1))
    return rho * compression, speed + local, p * compression**kappa


def solution(speed: NDArray, left: State, right: State, kappa: Any) -> tuple[NDArray, ...]:
    """Return (ρ, u, P) at x/t = speed. The right wave is the left wave of the mirrored problem."""
    velocity, pressure = star_state(left, right, kappa)
    rho, u, p = _left_wave(-speed, (right[0], -right[1], right[2]), (-velocity, pressure), kappa)
    on_left = _left_wave(speed, left, (velocity, pressure), kappa)
    return either(speed < velocity, on_left, (rho, -u, p))


@dataclass(frozen=True)
class ShockTube:
    """Two states that meet at a position along x. Numbers given as text keep all their digits."""

    left: State
    right: State
    position: float

    def _states(self, flow: Any) -> tuple[Any, Any]:
        return tuple(map(flow.number, self.left)), tuple(map(flow.number, self.right))

    def start(self, x: NDArray, y: NDArray, z: NDArray, flow: Any) -> tuple[Any, ...]:
        """Return the start. A node on the jump, to rounding, takes the right state."""
        rho, u, p = either(x < self.position - 1e-13, *self._states(flow))
        return rho, u, 0, 0, p

    def exact(self, x: NDArray, y: NDArray, z: NDArray, t: Any, flow: Any) -> tuple[Any, ...]:
        if t == 0:
            return self.start(x, y, z, flow)
        rho, u, p = solution((x - self.position) / t, *self._states(flow), flow.heat_ratio)
        return rho, u, 0, 0, p
