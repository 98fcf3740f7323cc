"""A moving shock, resolved by viscosity (Navier-Stokes, exact).

At Pr = 3/4 the total enthalpy is constant in the shock's frame. There the velocity V, as a share
of that far upstream, falls from 1 to V_f, and solves

    2x/α = ln|(V − 1)(V − V_f)| + (1 + V_f)/(1 − V_f) ln|(V − 1)/(V − V_f)|.
"""

import numpy as np

from rrkfluid import InputError

options = {"viscous_shock_speed": (0.25, "the speed at which the shock moves to the right")}
defaults = {
    "dm_plex_box_faces": (4, 4, 4),
    "dm_plex_box_lower": (-0.5, -0.5, -0.5),
    "dm_plex_box_upper": (0.5, 0.5, 0.5),
    "mach": 2.5,
    "reynolds": 10,
    "prandtl": 0.75,
    "bc_default": "exact",
    "ts_max_time": 0.5,
}


def _velocity(position, final, epsilon):
    """Return V at 2x/α = position.

    In s = ln((1 − V)/(V − V_f)) the equation is concave and nearly linear on either side, so
    Newton's method converges from the asymptote without overshoot.
    """
    slope = (1 + final) / (1 - final)
    target = position - 2 * np.log(1 - final)
    s = target / np.where(target > 0, slope - 1, slope + 1)
    for _ in range(50):
        size = abs(s)
        step = (target - slope * s + size + 2 * np.log1p(np.exp(-size))) / (slope - np.tanh(s / 2))
        s = s + step
        if not np.any(step * step > epsilon * (1 + size)):
            break
    return final + (1 - final) * (1 - np.tanh(s / 2)) / 2


def exact(x, y, z, t, flow):
    if not (flow.mach > 1 and flow.viscosity > 0 and flow.prandtl == 0.75) or flow.sutherland:
        raise InputError("it needs -mach above 1, -prandtl 0.75 and a constant viscosity above 0")
    kappa, mach = flow.heat_ratio, flow.mach
    final = (2 + (kappa - 1) * mach**2) / ((kappa + 1) * mach**2)
    thickness = (
        2 * kappa * flow.viscosity / ((kappa + 1) * flow.prandtl * flow.density * flow.speed)
    )
    position = 2 * (x - flow.viscous_shock_speed * t) / thickness
    v = _velocity(position, final, flow.precision.epsilon)
    heating = 1 + (kappa - 1) / 2 * mach**2 * (1 - v * v)
    u = flow.speed * v + flow.viscous_shock_speed
    return flow.density / v, u, 0, 0, flow.pressure * heating / v
