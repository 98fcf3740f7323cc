"""The estimate of the operator's spectrum, against the eigenvalues of its Jacobian."""

import numpy as np
import pytest
from mpi4py import MPI
from rig import EULER, rig

from rrkfluid.space import Boundary, Gas
from rrkfluid.stepping.optimised import SINGLE_RATE

STICKY = Gas(gas_constant=0.8, viscosity=1)
MILD = Gas(gas_constant=0.8, viscosity=0.01)
WALL = Boundary("wall")
OUTLET = Boundary("outflow", {"pressure": 1 / 1.4, "temperature": 1 / 1.4 / 0.8})


def graded(nodes):
    """Each cell is about twice as long as the last."""
    first, last = nodes[:, :1, :1, :1, :1], nodes[:, :1, :1, -1:, :1]
    x = 6**first + (nodes[..., :1] - first) / (last - first) * (6**last - 6**first)
    return np.concatenate([x / 10, nodes[..., 1:]], axis=-1)


def skewed(nodes):
    return nodes + 1.2 * nodes[..., 1:2] * [1, 0, 0]


def annulus(nodes):
    radius, angle = np.exp(nodes[..., 0]) / 2, 1.6 * nodes[..., 1]
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), nodes[..., 2]], axis=-1)


PLAIN = {"dim": 2, "degrees": 2, "counts": (4, 3), "warp": 0, "reorient": None}
SPACES = {
    "degree_1": {"dim": 2, "degrees": 1, "counts": (4, 4), "warp": 0},
    "degree_3": {"dim": 2, "degrees": 3, "counts": (2, 2), "warp": 0},
    "degree_12": {"dim": 1, "degrees": 12, "counts": (4,), "warp": 0},
    "curved_and_mixed": {"dim": 2, "counts": (3, 2)},
    "hexahedra": {"degrees": 2, "counts": (2, 2, 1), "warp": 0},
    "no_dissipation": {"dim": 2, "degrees": 3, "counts": (2, 2), "dissipation": "none"},
    "viscous": {"dim": 2, "degrees": 3, "counts": (2, 2), "gas": STICKY},
    "viscous_and_mixed": {"dim": 2, "counts": (3, 2), "gas": STICKY},
    "walls": {
        "dim": 2,
        "degrees": 3,
        "counts": (2, 2),
        "gas": STICKY,
        "boundary": WALL,
    },
    "graded": PLAIN | {"deform": graded},
    "graded_to_a_wall": PLAIN | {"deform": graded, "boundary": WALL},
    "graded_to_an_outlet": PLAIN | {"deform": graded, "boundary": OUTLET},
    "boundary_layer": PLAIN | {"deform": graded, "boundary": WALL, "gas": STICKY},
    "annulus": PLAIN | {"deform": annulus, "boundary": WALL, "gas": MILD},
    "skewed_and_viscous": PLAIN | {"deform": skewed, "gas": STICKY},
    "skewed_with_no_penalty": PLAIN | {"deform": skewed, "gas": STICKY, "dissipation": "none"},
}


def eigenvalues(r):
    used = np.flatnonzero(r.u.array)  # spare lanes hold zero
    columns = []
    for index in used:
        rates = []
        for change in (1e-6, -2e-6):
            r.u.array[index] += change
            r.space.operator.fused_rhs(0, r.u, r.f)
            rates.append(r.f.array[used])
        r.u.array[index] += 1e-6
        columns.append((rates[0] - rates[1]) / 2e-6)
    return np.linalg.eigvals(columns)


@pytest.mark.parametrize("speed", [0.1, 2])
@pytest.mark.parametrize("setting", SPACES.values(), ids=SPACES)
def test_the_automatic_step_is_stable_and_not_far_from_the_limit(setting, speed):
    speed = 0.01 if "boundary" in setting else speed
    with rig(comm=MPI.COMM_SELF, **{"gas": EULER} | setting) as r:
        r.space.set_state(r.u, lambda x, y, z: (1, 0.8 * speed, 0.6 * speed, 1e-3, 1 / 1.4))
        spectrum = r.system.spectrum(r.u)
        values = eigenvalues(r)
    method = max(SINGLE_RATE, key=lambda method: method.longest_step(spectrum))
    a, b = (np.array(each, float) for each in (method.tableau.a, method.tableau.b))

    def growth(fraction):
        z = (
            fraction
            * method.longest_step(spectrum)
            * (np.minimum(values.real, 0) + 1j * values.imag)
        )
        slopes = np.zeros((len(b), len(z)), complex)
        for i, row in enumerate(a):
            slopes[i] = z * (1 + row @ slopes)
        return abs(1 + b @ slopes).max()

    assert growth(0.97) < 1.001 < growth(1.5 if "degrees" in setting else 2)
