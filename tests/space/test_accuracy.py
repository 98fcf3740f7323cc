"""The kernels' values, against formulas that share no code with them."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from rig import EULER, entropy_variables, farfield, rig

from rrkfluid import kernels
from rrkfluid.errors import InputError
from rrkfluid.mesh import RandomDegrees
from rrkfluid.space import Gas
from rrkfluid.stepping.system import Trial

each_simd = pytest.mark.parametrize("simd", kernels.available())
SUTHERLAND = Gas(gas_constant=0.8, viscosity=0.05, sutherland=(1.1, 0.4))


def smooth(x, y, z, t=0):
    phase = x + 2 * y - z
    velocity = 0.4 * np.sin(2 * y + z), 0.3 * np.cos(x - z), 0.2 * np.sin(phase)
    return 1 + 0.2 * np.sin(phase), *velocity, 1 + 0.1 * np.cos(2 * x + y)


def derivatives(function, points, step=1e-3):
    """Fourth-order differences, with the direction on a new last axis."""
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    return np.stack(
        [
            sum(weight * function(points + k * step * axis) for k, weight in weights.items())
            for axis in np.eye(3)
        ],
        axis=-1,
    ) / (12 * step)


def navier_stokes(gas, points):
    """−∇·(inviscid − viscous flux) of the smooth state."""

    def primitive(x):
        return np.stack(smooth(*np.moveaxis(x, -1, 0)), axis=-1)

    def temperature(x):
        return primitive(x)[..., 4] / (primitive(x)[..., 0] * gas.gas_constant)

    def flux(x):
        state = primitive(x)
        u, pressure = state[..., 1:4], state[..., 4, None, None]
        gradient = derivatives(lambda x: primitive(x)[..., 1:4], x)
        expansion = np.trace(gradient, axis1=-2, axis2=-1)[..., None, None] * np.eye(3)
        (reference, constant), t = gas.sutherland, temperature(x)[..., None]
        mu = gas.viscosity * (t / reference) ** 1.5 * (reference + constant) / (t + constant)
        stress = mu[..., None] * (gradient + gradient.swapaxes(-1, -2) - 2 / 3 * expansion)
        stress -= pressure * np.eye(3)
        conductivity = mu * gas.heat_ratio * gas.gas_constant / (gas.heat_ratio - 1) / gas.prandtl
        total = gas.conserved(state)[..., None] * u[..., None, :]
        total[..., 1:4, :] -= stress
        total[..., 4, :] -= (stress * u[..., None]).sum(axis=-2)
        total[..., 4, :] -= conductivity * derivatives(temperature, x)
        return total

    return -np.trace(derivatives(flux, points), axis1=-2, axis2=-1)


@pytest.mark.mpi
@pytest.mark.parametrize("warp", [0, 0.03])
def test_the_residual_converges_to_navier_stokes_with_mixed_degrees(warp):
    errors = []
    for low in (4, 9):
        setting = {"counts": (2, 2, 1), "degrees": RandomDegrees(low, low + 2, 1), "warp": warp}
        with rig(gas=SUTHERLAND, boundary=farfield(smooth), **setting) as r:
            r.space.set_state(r.u, smooth)
            r.evaluate()
            error = r.integrate(
                lambda c, r=r: c.read(r.f) - navier_stokes(SUTHERLAND, c.coordinates()), 5
            )
            errors.append(error[1].max())
    assert errors[1] < min(1e-3, errors[0] / 100)


@pytest.mark.mpi
def test_gradients_and_their_integrals_are_exact_for_a_linear_flow():
    slope = np.array([[0.1, 0.4, -0.2], [0.3, -0.5, 0.1], [0.0, 0.2, 0.7]])

    def linear(x, y, z, t=0):
        return 2, *np.tensordot(slope, [x, y, z], 1), 3

    gas = Gas(viscosity=0.05)
    with rig(gas=gas, boundary=farfield(linear), warp=0, degrees=RandomDegrees(2, 4, 0)) as r:
        r.space.set_state(r.u, linear)
        assert np.abs(r.flat(r.space.velocity_gradient(0, r.u)) - slope.ravel()).max() < 1e-12
        stress = 0.05 * (slope + slope.T - 2 / 3 * np.trace(slope) * np.eye(3))
        components = stress[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        assert np.abs(r.flat(r.space.viscous_flux(0, r.u))[:, :6] - components).max() < 1e-13
        expected = [((slope - slope.T) ** 2).sum() / 2, (stress * slope).sum()]
        integrals = np.array(r.space.turbulence_integrals(0, r.u))
        assert integrals == pytest.approx(1.875 * np.array(expected), rel=1e-13)


@pytest.mark.parametrize("kind", ["upwind", "lax_friedrichs"])
def test_dissipation_is_the_absolute_flux_jacobian_times_the_change_of_variables(kind):
    left, right = np.array([[1.0, 0.3, -0.2, 0.4, 0.9], [1.3, 0.5, 0.1, 0.2, 1.2]])
    rates = []
    for dissipation in (kind, "none"):
        with rig(1, counts=(2,), degrees=1, warp=0, reorient=None, dissipation=dissipation) as r:
            r.space.set_state(
                r.u, lambda x, y, z: np.where(x.mean(3, keepdims=True) < 0.75, *both(left, right))
            )
            r.evaluate()
            rates.append(r.by_cell(r.f)[0][0, 0, 1] * 0.375)

    def flux(q):
        _, u, _, _, pressure = EULER.primitive(q)
        return q * u + np.array([0, pressure, 0, 0, pressure * u])

    def jacobian(function, q):
        return np.array([function(q + 1e-30j * step).imag * 1e30 for step in np.eye(5)]).T

    mean = EULER.conserved((left + right) / 2)
    speeds, waves = np.linalg.eig(jacobian(flux, mean))
    speeds = np.abs(speeds) if kind == "upwind" else np.full(5, np.abs(speeds).max())
    hessian = jacobian(lambda q: entropy_variables(EULER, q), mean)
    jump = np.subtract(*(entropy_variables(EULER, EULER.conserved(s)) for s in (right, left)))
    expected = waves @ (speeds * np.linalg.solve(waves, np.linalg.solve(hessian, jump))) / 2
    assert np.abs(rates[0] - rates[1] - expected).max() < 1e-12


def both(left, right):
    return left.reshape(5, 1, 1, 1, 1), right.reshape(5, 1, 1, 1, 1)


@each_simd
@settings(max_examples=25)
@given(
    logarithms=st.tuples(st.floats(-30, 30), st.floats(-30, 30)),
    size=st.floats(-9, -1),
    seed=st.integers(0, 2**31),
)
def test_entropy_and_remainder_keep_their_digits(simd, logarithms, size, seed):
    """For any scale of density and pressure, and for steps so small that η itself cannot tell."""
    density, pressure = np.exp(logarithms)
    sound = np.sqrt(pressure / density)
    q = EULER.conserved(np.array([density, 0.3 * sound, -0.5 * sound, 0.1 * sound, pressure]))
    scale = np.array([density, *[density * sound] * 3, pressure])
    delta = 10**size * scale * np.random.default_rng(seed).uniform(0.5, 1, 5) * [1, -1, 1, -1, -1]
    with rig(1, counts=(1,), degrees=1, warp=0, comm=MPI.COMM_SELF, simd=simd) as r:
        for vector, values in ((r.u, q), (r.f, delta)):
            r.fill(vector, lambda _, shape, values=values: np.broadcast_to(values, (*shape, 5)))
        r.system.measure(0, r.u)
        entropy, at = r.system.totals.entropy, r.system.assess(Trial(r.u, r.f, 1.1, True))

    def eta(gamma):
        rho, *m, energy = (
            mpmath.mpf(a) + gamma * mpmath.mpf(b) for a, b in zip(q, delta, strict=True)
        )
        kappa = mpmath.mpf(1.4)
        p = (kappa - 1) * (energy - sum(x * x for x in m) / (2 * rho))
        return -1.5 * rho * (mpmath.log(p) - kappa * mpmath.log(rho)) / (kappa - 1)

    with mpmath.workdps(60):
        gamma, slope = mpmath.mpf(1.1), mpmath.diff(eta, 0)
        exact = [eta(gamma) - eta(0) - gamma * slope, mpmath.diff(eta, gamma) - slope]
        exact = [float(value) for value in (*exact, mpmath.diff(eta, gamma, 2), eta(0))]
    assert abs(entropy - exact[3]) < 1e-14 * density * (1 + np.abs(logarithms).sum())
    got = [at.remainder, at.remainder_1, at.remainder_2]
    assert got == pytest.approx(exact[:3], rel=1e-11, abs=0)


@pytest.mark.mpi
def test_the_stable_step_follows_its_formula():
    gas = Gas(viscosity=0.05)
    with rig(gas=gas, degrees=4, warp=0) as r:
        r.space.set_state(r.u, lambda x, y, z: (2, 0.3, -0.4, 0.5, 3))
        r.system.measure(0, r.u)
        k = 4 * 5 / np.array([0.5, 0.5, 0.625])
        waves = k @ (np.array([0.3, 0.4, 0.5]) + np.sqrt(1.4 * 3 / 2))
        expected = 2 / (waves + 2 * 1.4 / 0.72 * 0.05 / 2 * k @ k)
        assert r.system.stable_step(r.u) == pytest.approx(expected, rel=1e-13)


@pytest.mark.mpi
def test_weights_add_up_to_the_exact_volume_below_the_geometrys_degree():
    with rig(degrees=1) as r:
        assert r.space.volume == pytest.approx(1.875, rel=1e-14)


@pytest.mark.mpi
def test_all_ranks_refuse_a_state_that_is_bad_on_one():
    with rig() as r, pytest.raises(InputError, match=r"pressure -1\. Make density and pressure"):
        r.space.set_state(r.u, lambda x, y, z: (1, 0, 0, 0, np.where(x + y + z < 0.2, -1, 1)))
