"""The lines that say what is being solved, and how the run has ended."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from rrkfluid.environment import VERSION
from rrkfluid.network import transport
from rrkfluid.problem.physics import source_options
from rrkfluid.problem.problem import Problem
from rrkfluid.run.console import duration
from rrkfluid.space import Space
from rrkfluid.stepping import AutoStep, CflStep, FixedStep, StepSettings


def table(rows: dict[str, str]) -> str:
    return "\n".join(f"  {label:<12}{text}" for label, text in rows.items() if text)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _equations(problem: Problem) -> str:
    flow, options = problem.flow, problem.options
    parts = ["Navier-Stokes" if flow.viscosity else "Euler"]
    if flow.viscosity or options["mach"] or options.settings.keys() & {"free_stream_speed"}:
        parts.append(f"Mach {float(flow.mach):.5g}")
    if flow.viscosity:
        parts += [f"Re {float(flow.reynolds):.6g}", f"Pr {float(flow.prandtl):g}"]
    if problem.gas.sutherland:
        temperature, constant = map(float, problem.gas.sutherland)
        parts.append(f"Sutherland's law with S = {constant:g} at T = {temperature:g}")
    return ", ".join([*parts, f"heat ratio {float(flow.heat_ratio):.5g}"])


def _time(stepping: StepSettings) -> str:
    control = stepping.control
    method = f"method {stepping.tableau.name} (order {stepping.tableau.order})"
    if isinstance(control, AutoStep):
        method, step = "method auto (order 4)", "automatic step"
    elif isinstance(control, CflStep):
        step = f"CFL {control.cfl:g}"
    elif isinstance(control, FixedStep):
        step = f"dt {float(control.dt):g}"
    else:
        step = f"error control at rtol {control.rtol:g}, atol {control.atol:g}"
    limits = [] if stepping.max_time is None else [f"t = {float(stepping.max_time):g}"]
    limits += [] if stepping.max_steps is None else [f"step {stepping.max_steps}"]
    return (
        f"{method}, relaxation {stepping.relaxation}, {step}, to {' or '.join(limits) or 'no end'}"
    )


def header(
    problem: Problem,
    space: Space,
    stepping: StepSettings,
    more: dict[str, str],
    warn: Callable[[str], None],
) -> str:
    """Return the lines that open a run. Collective."""
    mesh, options = space.mesh, problem.options
    low = mesh.comm.allreduce(int(mesh.degree.min(initial=99)), MPI.MIN)
    high = mesh.comm.allreduce(int(mesh.degree.max(initial=0)), MPI.MAX)
    degree = f"degree {low}" if low == high else f"degrees {low} to {high}"
    if options["degree_adapt"]:
        degree += " (adaptive)"
    switches = [
        name.replace("_", " ") for name in ("shock_capturing", "positivity") if options[name]
    ]
    sources = (option.name for option in source_options())
    switches += [
        f"{name.replace('_', ' ')} {options.settings[name].text or ''}".strip()
        for name in ("volume_flux", "subgrid_model", *sources, "bulk_velocity", "sponge")
        if options[name] is not None and not options.has_default(name)
    ]
    precision = options["precision"]
    route = transport(mesh.comm)
    if route.warning:
        warn(route.warning)
    machine = [_count(mesh.comm.size, "rank"), route.text, space.simd, f"{precision} precision"]
    cells = f"{mesh.dim}D, {_count(mesh.global_cells, 'cell')}"
    rows = {
        "equations": _equations(problem),
        "mesh": f"{cells}, {degree}, {space.nodes:,} nodes",
        "prepared": "; ".join(mesh.preparation),
        "boundaries": problem.conditions.describe(viscous=bool(problem.flow.viscosity)),
        "scheme": ", ".join([f"dissipation {options['dissipation']}", *switches]),
        "time": "" if options["steady"] else _time(stepping),
        "step": "",
        "steady": "",
        "machine": ", ".join(filter(None, machine)),
        "options": options.inherited(),
    }
    return f"rrkfluid {VERSION}: {problem.case.name}\n{table(rows | more)}"


def error_row(summary: dict[str, Any]) -> dict[str, str]:
    if summary.get("error_l1") is None:
        return {}
    errors = (summary[f"error_{norm}"] for norm in ("l1", "l2", "linf"))
    return {"error": "L1 {:.4e}, L2 {:.4e}, Linf {:.4e} in density".format(*errors)}


def footer(summary: dict[str, Any], stopped_by: str, more: dict[str, str]) -> str:
    ending = "Stopped" if summary["status"] == "stopped" else "Finished"
    ending += f" by {stopped_by}" if stopped_by else ""
    steps = _count(summary["steps"], "step")
    rejected = f", and {summary['rejected_steps']:,} rejected" if summary["rejected_steps"] else ""
    rows = {"gamma": f"at most {summary['max_gamma_deviation']:.2e} from 1"}
    rows |= error_row(summary)
    if summary["ns_per_node_stage"]:
        rows["speed"] = f"{summary['ns_per_node_stage']:.1f} ns a node and stage"
    return (
        f"{ending} at t = {summary['time']:.9g} after {steps}{rejected}, "
        f"in {duration(summary['wall_seconds'])}.\n{table(rows | more)}"
    )
