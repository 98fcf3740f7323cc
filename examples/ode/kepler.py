"""A planet on an eccentric orbit, whose energy relaxation keeps to rounding.

python examples/ode/kepler.py
"""

import numpy as np

import rrkfluid


def kepler(t, y):
    position, velocity = y[:2], y[2:]
    return np.concatenate([velocity, -position / np.linalg.norm(position) ** 3])


def energy(y):
    return y[2:] @ y[2:] / 2 - 1 / np.linalg.norm(y[:2])


def energy_gradient(y):
    return np.concatenate([y[:2] / np.linalg.norm(y[:2]) ** 3, y[2:]])


start = [0.5, 0, 0, np.sqrt(3)]  # the period is 2π
for relaxation in ("none", "rrk"):
    solution = rrkfluid.solve_ivp(
        kepler,
        (0, 20 * 2 * np.pi),
        start,
        method="4",
        dt=0.05,
        entropy=energy,
        entropy_gradient=energy_gradient,
        relaxation=relaxation,
    )
    drift = np.ptp(solution.entropy)
    missed = np.linalg.norm(solution.y[:2, -1] - start[:2])
    print(
        f"{relaxation:>4}: after 20 orbits, energy drift {drift:.1e}, position error {missed:.1e}"
    )
