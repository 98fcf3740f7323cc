"""The compiled kernels: one build for each instruction set, and one in quadruple precision."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from rrkfluid.errors import InputError

__all__ = ["INSTRUCTION_SETS", "available", "load"]

#: Fastest first.
INSTRUCTION_SETS = ("avx512", "avx2", "baseline")


def available() -> tuple[str, ...]:
    """Return the instruction sets that were built and that this processor runs, fastest first."""
    supports = import_module(f"{__name__}._quad").cpu_supports
    return tuple(
        name for name in INSTRUCTION_SETS if supports(name) and find_spec(f"{__name__}._{name}")
    )


def load(simd: str, quad: bool) -> tuple[str, ModuleType]:
    """Return the name of the instruction set in use and its kernels. `simd` may be "auto"."""
    choices = available()
    if not choices:
        raise InputError("The kernels are not built. Run scripts/setup, or install with pip.")
    if simd not in ("auto", *choices):
        raise InputError(
            f"This processor cannot run the {simd} kernels. "
            f"Give -simd auto, or one of: {', '.join(choices)}."
        )
    if quad:
        return "baseline", import_module(f"{__name__}._quad_kernels")
    name = choices[0] if simd == "auto" else simd
    return name, import_module(f"{__name__}._{name}")
