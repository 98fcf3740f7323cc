"""The compiled kernels: one build for each instruction set, and one in quadruple precision."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from rrkfluid.errors import InputError

__all__ = ["INSTRUCTION_SETS", "any_build", "available", "load"]

#: Fastest first.
INSTRUCTION_SETS = ("avx512", "avx2", "baseline")

_BUILD = "In a checkout, run scripts/setup. Otherwise install rrkfluid again, with a C compiler."


def _is_built(module: str) -> bool:
    return find_spec(f"{__name__}.{module}") is not None


def _supported() -> tuple[str, ...]:
    """Return the instruction sets that this processor runs, whether or not they were built."""
    if not _is_built("_quad"):
        raise InputError(f"The flow solver's kernels are not built for this Python. {_BUILD}")
    return tuple(filter(import_module(f"{__name__}._quad").cpu_supports, INSTRUCTION_SETS))


def available() -> tuple[str, ...]:
    """Return the instruction sets that were built and that this processor runs, fastest first."""
    return tuple(name for name in _supported() if _is_built(f"_{name}"))


def any_build() -> ModuleType:
    """Return kernels from which to learn the physics, which is the same in all builds."""
    return load("auto", quad=not available() and _is_built("_quad_kernels"))[1]


def load(simd: str, quad: bool) -> tuple[str, ModuleType]:
    """Return the name of the instruction set in use and its kernels. `simd` may be "auto"."""
    supported = _supported()
    if simd not in ("auto", *supported):
        raise InputError(
            f"This processor cannot run the {simd} kernels. "
            f"Give -simd auto, or one of: {', '.join(supported)}."
        )
    if quad:
        name, module, purpose = "baseline", "_quad_kernels", "quadruple precision"
    elif simd == "auto":
        name = (available() or supported)[0]
        module, purpose = f"_{name}", f"this processor ({name})"
    else:
        name, module, purpose = simd, f"_{simd}", simd
    if not _is_built(module):
        raise InputError(f"The kernels for {purpose} are not built. {_BUILD}")
    return name, import_module(f"{__name__}.{module}")
