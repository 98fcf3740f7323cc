"""Sedov's self-similar blast from a plane, a line or a point, in a cold gas of unit density.

With the shock at R(t) ∝ t^δ, δ = 2/(dim + 2), write u = Ṙ f(λ), ρ = g(λ) and P = Ṙ² h(λ) for
λ = r/R. The flow is integrated inwards from the strong-shock conditions, in double precision.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

_STEPS = 4000
_INNERMOST = 1e-4


def _slopes(state: NDArray, dim: int, kappa: float) -> NDArray:
    """Return the derivatives of (f/λ, ln g, ln h) with respect to ln λ.

    Conservation of energy gives h/g outright. That keeps the integration on the one solution
    that is regular at the centre, which it would otherwise leave.
    """
    v = state[0]
    drift = v - 1  # (f − λ)/λ
    # With s = c²/(λṘ)² from the energy integral, these are momentum, mass and entropy.
    inverse_s = 2 * (kappa * v - 1) / (kappa * (kappa - 1) * v * v * -drift)
    deceleration = dim / 2  # −R R̈ / Ṙ²
    pushed = drift * v * (drift - deceleration) * inverse_s
    dv = (dim * v - 2 * deceleration / kappa - pushed) / (drift * drift * inverse_s - 1)
    divergence = dv + dim * v
    return np.array([dv, -divergence / drift, (2 * deceleration - kappa * divergence) / drift])


@cache
def _profile(dim: int, kappa: float) -> tuple[NDArray, ...]:
    """Return λ, rising to 1, and f, g and h there."""
    radii = _INNERMOST ** (np.linspace(0, 1, _STEPS + 1) ** 2)
    behind = 2 / (kappa + 1)
    states = [np.array([behind, math.log((kappa + 1) / (kappa - 1)), math.log(behind)])]
    for step in np.diff(np.log(radii)):
        y = states[-1]
        k1 = _slopes(y, dim, kappa)
        k2 = _slopes(y + step / 2 * k1, dim, kappa)
        k3 = _slopes(y + step / 2 * k2, dim, kappa)
        k4 = _slopes(y + step * k3, dim, kappa)
        states.append(y + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    v, log_g, log_h = np.array(states[::-1]).T
    return radii[::-1], v * radii[::-1], np.exp(log_g), np.exp(log_h)


def shock_radius(t: float, energy: float, dim: int, kappa: float) -> float:
    """Return R, for this energy in the part of space where all coordinates are positive."""
    radii, f, g, h = _profile(dim, kappa)
    density = (g * f * f / 2 + h / (kappa - 1)) * radii ** (dim - 1)
    integral = np.diff(radii) @ (density[1:] + density[:-1]) / 2 + density[0] * radii[0] / dim
    angle = 1 if dim == 1 else math.pi / 2
    return (energy * t * t / (angle * integral * (2 / (dim + 2)) ** 2)) ** (1 / (dim + 2))


def solution(r: NDArray, t: float, energy: float, dim: int, kappa: float) -> tuple[NDArray, ...]:
    """Return the density, the radial velocity and the pressure at the distances r."""
    radii, f, g, h = _profile(dim, kappa)
    radius = shock_radius(t, energy, dim, kappa)
    speed = 2 / (dim + 2) * radius / t
    return (
        np.interp(r / radius, radii, g, right=1),
        speed * np.interp(r / radius, radii, f, left=0, right=0),
        speed**2 * np.interp(r / radius, radii, h, right=0),
    )
