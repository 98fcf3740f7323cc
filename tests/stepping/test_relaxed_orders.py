"""The paper's theorems, on its ordinary differential equations."""

import numpy as np
import pytest

from rrkfluid.paper import problems
from rrkfluid.paper.problems import METHODS
from rrkfluid.stepping import IMPLICIT_METHODS, tableau_named

EXPONENTIALS = pytest.mark.parametrize(
    "problem",
    [problems.CONSERVED_EXPONENTIAL, problems.DISSIPATED_EXPONENTIAL],
    ids=["conserved", "dissipated"],
)


def rate(coarse, fine):
    return np.log2(abs(float(coarse) / float(fine)))


@EXPONENTIALS
@pytest.mark.parametrize("method", [*METHODS, *IMPLICIT_METHODS])
def test_rrk_keeps_the_order_and_idt_loses_at_most_one(problem, method):
    tableau = tableau_named(method)
    precision = "quad" if tableau.order > 4 else "double"

    def observed(relaxation):
        options = {"relaxation": relaxation, "precision": precision}
        return rate(
            *(problem.error(problem.solve(0.125, method, dt=1 / n, **options)) for n in (128, 256))
        )

    assert observed("none") > tableau.order - 0.3
    assert observed("rrk") > tableau.order - 0.3
    assert observed("idt") > tableau.order - 1.3


@EXPONENTIALS
@pytest.mark.parametrize("method", METHODS)
def test_gamma_and_the_residual_shrink_as_predicted(problem, method):
    order = tableau_named(method).order
    deviations, residuals = [], []
    for dt in (2**-9, 2**-10):
        relaxed = problem.solve(dt, method, dt=dt, precision="quad")
        plain = problem.solve(dt, method, dt=dt, precision="quad", relaxation="none")
        estimate = (relaxed.entropy[1] - relaxed.entropy[0]) / relaxed.gamma[1]
        deviations.append(relaxed.gamma[1] - 1)
        residuals.append(plain.entropy[1] - plain.entropy[0] - estimate)
    assert rate(*deviations) == pytest.approx(order - 1, abs=0.2)
    assert rate(*residuals) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("precision, bound", [("double", 4e-15), ("quad", 1e-32)])
def test_conserved_to_rounding(method, precision, bound):
    entropy = problems.CONSERVED_EXPONENTIAL.solve(1, method, dt=0.1, precision=precision).entropy
    assert max(abs(entropy / entropy[0] - 1)) < bound


@pytest.mark.filterwarnings("ignore:.*far from 1")
@pytest.mark.parametrize("method, drift", [("ssp33", 1), ("4", -1)])
def test_pendulum_keeps_its_energy_though_that_is_not_convex(method, drift):
    plain = problems.PENDULUM.solve(200, method, dt=0.9, relaxation="none")
    relaxed = problems.PENDULUM.solve(200, method, dt=0.9, window=(0.5, 1.5))
    assert drift * (plain.entropy[-1] - plain.entropy[0]) > 0.1
    assert np.ptp(relaxed.entropy) < 2e-14
    assert relaxed.rejected_steps == 0


def test_lotka_volterra_orbit_closes():
    relaxed = problems.LOTKA_VOLTERRA.solve(100, "4", dt=0.5)
    plain = problems.LOTKA_VOLTERRA.solve(100, "4", dt=0.5, relaxation="none")
    assert np.ptp(relaxed.entropy) < 2e-14 and np.ptp(plain.entropy) > 1e-3


def test_heun3_gains_an_order_on_the_oscillator():
    problem = problems.OSCILLATOR
    errors = [problem.error(problem.solve(5, "heun3", dt=dt)) for dt in (0.1, 0.05)]
    assert rate(*errors) > 2.9  # the landing step is of the method's own order
    along = [problem.solve(5, "heun3", dt=dt) for dt in (0.1, 0.05)]
    errors = [abs(s.y[:, -2] - problem.exact(s.t[-2])).max() / s.t[-2] for s in along]
    assert rate(*errors) == pytest.approx(4, abs=0.05)


def test_burgers_conserves_entropy_and_mass():
    solution = problems.BURGERS.solve(0.2, "ssp33", dt=0.004)
    assert np.ptp(solution.entropy) < 1e-13
    assert np.ptp(solution.y.sum(axis=0)) < 2e-13
