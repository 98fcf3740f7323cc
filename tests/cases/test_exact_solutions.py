"""The exact solutions, against published figures and the laws that they must obey."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrkfluid.cases.solutions import point_blast, riemann
from rrkfluid.precision import QUAD


@pytest.mark.parametrize(
    ("left", "right", "velocity", "pressure"),
    [  # Toro, Riemann Solvers and Numerical Methods for Fluid Dynamics, tables 4.1 and 4.3
        ((1, 0, 1), (0.125, 0, 0.1), 0.92745, 0.30313),
        ((1, -2, 0.4), (1, 2, 0.4), 0, 0.00189),
        ((1, 0, 1000), (1, 0, 0.01), 19.5975, 460.894),
        ((1, 0, 0.01), (1, 0, 100), -6.19633, 46.0950),
    ],
)
def test_star_states(left, right, velocity, pressure):
    expected = pytest.approx((velocity, pressure), rel=3e-6, abs=5e-6)
    assert riemann.star_state(left, right, 1.4) == expected


STATES = st.tuples(st.floats(0.1, 2), st.floats(-1, 1), st.floats(0.2, 2))


@settings(max_examples=25)
@given(STATES, STATES, st.sampled_from([1.2, 1.4, 5 / 3]))
def test_the_riemann_solution_conserves(left, right, kappa):
    def conserved(rho, u, p):
        return np.array([rho, rho * u, p / (kappa - 1) + rho * u * u / 2])

    def flux(rho, u, p):
        return u * conserved(rho, u, p) + [0, p, p * u]

    speed = (np.arange(100_000) + 0.5) / 5000 - 10
    total = 20 * conserved(*riemann.solution(speed, left, right, kappa)).mean(axis=1)
    expected = 10 * (conserved(*left) + conserved(*right)) + flux(*left) - flux(*right)
    assert total == pytest.approx(expected, abs=3e-3)


def test_the_shock_of_sods_tube_obeys_hugoniot_in_quadruple_precision():
    left, right = QUAD.array([1, 0, 1]), QUAD.array(["1/8", 0, "1/10"])
    rho, u, p = (v[0] for v in riemann.solution(QUAD.array([1.5]), left, right, QUAD.number("1.4")))
    assert abs(u * u - (p - right[2]) * (1 / right[0] - 1 / rho)) < 1e-31


@pytest.mark.parametrize(
    ("dim", "energy"),
    # Kamm and Timmes's energies for a shock at 0.5, 0.75 and 1, scaled to 1 and to our quadrant.
    [(1, 0.0673185 / 0.5**3), (2, 0.311357 / 4 / 0.75**4), (3, 0.851072 / 8), (2, 0.244816)],
)
def test_the_blast_reaches_radius_one_and_keeps_its_mass(dim, energy):
    assert point_blast.shock_radius(1, energy, dim, 1.4) == pytest.approx(1, abs=2e-3)
    r = (np.arange(200_000) + 0.5) / 100_000
    density = point_blast.solution(r, 1, energy, dim, 1.4)[0]
    assert abs((density - 1) @ r ** (dim - 1)) / 100_000 < 1e-4
