"""The studies of ordinary differential equations."""

import warnings

import numpy as np

from rrkfluid.paper import problems
from rrkfluid.paper.problems import METHODS, Problem
from rrkfluid.paper.report import Report, rate
from rrkfluid.stepping import tableau_named


def first_step(problem: Problem, method: str, dt: float) -> tuple[float, float]:
    """Return r(1) and γ − 1 of one step from the start, computed in quadruple precision."""
    relaxed = problem.solve(dt, method, dt=dt, precision="quad")
    plain = problem.solve(dt, method, dt=dt, precision="quad", relaxation="none")
    assert relaxed.entropy is not None and plain.entropy is not None
    estimate = (relaxed.entropy[1] - relaxed.entropy[0]) / relaxed.gamma[1]
    return float(plain.entropy[1] - plain.entropy[0] - estimate), float(relaxed.gamma[1] - 1)


def exponentials(report: Report) -> None:
    steps = 2.0 ** -np.arange(4, 8 if report.quick else 10)
    first_steps = 2.0 ** -np.arange(4, 11)
    kinds = ("none", "rrk", "idt")
    for name, problem in (
        ("conserved", problems.CONSERVED_EXPONENTIAL),
        ("dissipated", problems.DISSIPATED_EXPONENTIAL),
    ):
        rows = []
        with report.figure(f"{name}_exponential", 3) as (on_residual, on_rrk, on_idt):
            for number, (method, label) in enumerate(METHODS.items()):
                report.say(f"  {name} exponential, {label}")
                errors = {
                    kind: [
                        problem.error(
                            problem.solve(0.5, method, dt=dt, relaxation=kind, precision="quad")
                        )
                        for dt in steps
                    ]
                    for kind in kinds
                }
                residuals, deviations = np.abs(
                    [first_step(problem, method, dt) for dt in first_steps]
                ).T
                rates = [rate(*values[-2:]) for values in (*errors.values(), residuals, deviations)]
                rows.append([label, tableau_named(method).order, *(f"{x:.2f}" for x in rates)])
                style = {"color": f"C{number}", "linestyle": "-" if number < 10 else "--"}
                on_residual.loglog(first_steps, residuals, label=label, **style)
                on_rrk.loglog(steps, errors["rrk"], marker=".", **style)
                on_idt.loglog(steps, errors["idt"], marker=".", **style)
            on_residual.set(xlabel="Δt", title=f"|r(1)|, {name} exponential")
            on_rrk.set(xlabel="Δt", title="error with RRK")
            on_idt.set(xlabel="Δt", title="error with IDT", ylim=on_rrk.get_ylim())
        report.table(
            f"The {name} exponential, in quadruple precision: orders of the largest error up to "
            f"t = 0.5 at Δt = 1/{1 / steps[-1]:.0f}, and of r(1) and γ − 1 at Δt = 1/1024.",
            ["method", "order", "unrelaxed", "RRK", "IDT", "r(1)", "γ − 1"],
            rows,
        )


def invariants(report: Report) -> None:
    runs = [
        ("pendulum", problems.PENDULUM, "ssp33", 0.9, 1000),
        ("pendulum", problems.PENDULUM, "4", 0.9, 1000),
        ("Lotka–Volterra", problems.LOTKA_VOLTERRA, "4", 0.85, 500),
        ("Burgers", problems.BURGERS, "ssp33", 0.004, 0.3),
    ]
    rows = []
    with report.figure("invariants", 3, 2) as axes, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the steps are long on purpose
        for name, problem, method, dt, end in runs:
            report.say(f"  {name}, {METHODS[method]}")
            relaxed = problem.solve(end, method, dt=dt, window=(0.5, 1.5))
            plain = problem.solve(end, method, dt=dt, relaxation="none")
            drifts = []
            for solution, kind in ((plain, "unrelaxed"), (relaxed, "relaxed")):
                assert solution.entropy is not None
                change = solution.entropy - solution.entropy[0]
                drifts.append(change[abs(change).argmax()])
                label = f"{METHODS[method]}, {kind}"
                if name == "pendulum":
                    axes[0].plot(solution.t, solution.entropy, label=label)
                    angle = (solution.y[1] + np.pi) % (2 * np.pi) - np.pi
                    axes[3].plot(angle, solution.y[0], ".", markersize=1)
                elif name == "Burgers":
                    axes[2].plot(solution.t, change, label=label)
                else:
                    axes[1].plot(solution.t, solution.entropy, label=label)
                    axes[4].plot(*solution.y, ".", markersize=2)
            gammas = f"{relaxed.gamma.min():.3f} to {relaxed.gamma.max():.3f}"
            rows.append([name, METHODS[method], f"{dt:g}", f"{end:g}", *drifts, gammas])
        axes[0].set(xlabel="t", title="pendulum: energy")
        axes[3].set(xlabel="u₂", ylabel="u₁", title="pendulum: orbit")
        axes[1].set(xlabel="t", title="Lotka–Volterra: η")
        axes[4].set(xlabel="u₁", ylabel="u₂", title="Lotka–Volterra: orbit")
        axes[2].set(xlabel="t", title="Burgers: η − η(0)")

        steps, orders = 0.2 / 2.0 ** np.arange(5), []
        for kind in ("none", "rrk"):
            errors = [oscillator_error(dt, kind) for dt in steps]
            orders.append(rate(*errors[-2:]))
            axes[5].loglog(steps, errors, marker=".", label=f"{kind}: order {orders[-1]:.2f}")
        axes[5].set(xlabel="Δt", title="oscillator: error of Heun(3,3)")
    report.table(
        "The largest change of the conserved functional.",
        ["problem", "method", "Δt", "to t", "unrelaxed", "relaxed", "γ"],
        rows,
    )
    report.write(
        "On the harmonic oscillator with η = |u|⁴, Heun(3,3) shows order "
        f"{orders[0]:.2f} unrelaxed and {orders[1]:.2f} relaxed."
    )


def oscillator_error(dt: float, relaxation: str) -> float:
    """Return the error near t = 10, before the landing, which is only of the method's own order."""
    problem = problems.OSCILLATOR
    assert problem.exact is not None
    solution = problem.solve(10 + 3 * dt, "heun3", dt=dt, relaxation=relaxation)
    index = abs(solution.t - 10).argmin()
    return float(np.linalg.norm(solution.y[:, index] - problem.exact(solution.t[index])))
