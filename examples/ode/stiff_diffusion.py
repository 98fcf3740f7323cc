"""Nonlinear diffusion by an L-stable implicit method, with an entropy that falls at every step.

python examples/ode/stiff_diffusion.py
"""

import numpy as np

import rrkfluid

CELLS = 50


def porous_medium(t, u):
    """u_t = (u²)_xx on a periodic unit interval."""
    return CELLS**2 * (np.roll(u * u, 1) - 2 * u * u + np.roll(u * u, -1))


solution = rrkfluid.solve_ivp(
    porous_medium,
    (0, 0.05),
    1 + 0.5 * np.sin(2 * np.pi * np.arange(CELLS) / CELLS),
    method="sdirk22",
    dt=2e-3,  # twenty times the explicit limit
    entropy=lambda u: np.mean(u * np.log(u)),
    entropy_gradient=lambda u: (np.log(u) + 1) / CELLS,
)
print(f"{solution.steps} steps, largest change of entropy {np.diff(solution.entropy).max():.1e}")
print(f"mass drift {np.ptp(solution.y.mean(axis=0)):.1e}")
