"""A restart whose free stream is not that of the run that wrote the checkpoint."""

import math
from collections.abc import Callable

from rrkfluid.errors import InputError
from rrkfluid.options import reading
from rrkfluid.options.resolved import Options
from rrkfluid.options.setting import Source
from rrkfluid.problem.flow import Flow
from rrkfluid.problem.problem import Discretisation, Problem
from rrkfluid.problem.request import further_options
from rrkfluid.results.checkpoint import Checkpoint

#: With another of these, the stored numbers would stand for another flow.
_SCALES = {"density": "density", "pressure": "pressure", "gas_constant": "gas constant"}
_OPTIONS = ("heat_ratio", "mach", "gas_constant", "precision", "free_stream_")


def load_state(
    problem: Problem, checkpoint: Checkpoint, into: Discretisation, warn: Callable[[str], None]
) -> bool:
    """Set the state as `-restart_state` says, and return whether that changed it. Collective."""
    checkpoint.load(into.space, into.u)
    old, new, choice = _stored_flow(checkpoint), problem.flow, problem.options["restart_state"]

    def change(name: str) -> str:
        before, now = float(getattr(old, name)), float(getattr(new, name))
        return "" if math.isclose(before, now, rel_tol=1e-9) else f"from {before:.7g} to {now:.7g}"

    changes = [f"{words} {change(name)}" for name, words in _SCALES.items() if change(name)]
    if changes and choice is None:
        changes += [f"Mach number {change('mach')}"] * bool(change("mach"))
        raise InputError(
            f"these options take the free stream's {', its '.join(changes)}, and the flow in "
            f"{checkpoint.path} belongs to the old one. Nothing was changed. Add -restart_state "
            "rescale to scale its density, velocity and pressure with the free stream's, or "
            "-restart_state keep to go on from it as it is."
        )
    if change("speed") and choice is None:
        warn(
            f"The free stream's speed goes {change('speed')}, and the stored flow is kept as it "
            "is. -restart_state rescale would scale its velocity."
        )
    rescaled = choice == "rescale" and bool(changes or change("speed"))
    if rescaled:
        names = ("density", "speed", "speed", "speed", "pressure")
        factors = [getattr(new, name) / new.number(getattr(old, name)) for name in names]
        gas, scale = into.space.gas, new.precision.array(factors)
        for chunk in into.space.chunks():
            chunk.write(into.u, gas.conserved(gas.primitive(chunk.read(into.u)) * scale))
    if (rescaled or changes) and (averages := checkpoint.header["callbacks"].get("averages")):
        averages.update(duration=0.0, node_data={})
        warn("The time averages begin anew, since the free stream has changed.")
    return rescaled


def _stored_flow(checkpoint: Checkpoint) -> Flow:
    stored = reading.from_text(checkpoint.options, Source(str(checkpoint.path), is_case=True))
    of_flow = (one for one in stored if one.name.startswith(_OPTIONS))
    return Flow(Options(of_flow, further_options()))
