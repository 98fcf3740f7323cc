"""Hands PETSc the options that are not ours, and finds those that PETSc does not read either."""

import ctypes
from collections.abc import Iterable

from rrkfluid.options.reading import Setting
from rrkfluid.options.resolved import Options
from rrkfluid.options.table import ALIASES, OPTIONS, PETSC_OPTIONS
from rrkfluid.options.values import nearest

#: Read only in `TSSolve`.
_AT_SOLVE = {"ts_view", "ts_view_pre", "ts_converged_reason"}
#: Read only in `PetscFinalize`.
_AT_END = {
    "citations",
    "get_total_flops",
    "log_view",
    "log_view_memory",
    "malloc_dump",
    "malloc_view",
    "memory_view",
    "objects_dump",
    "options_left",
    "options_view",
}
#: The objects that we create after PETSc has started read options with these prefixes.
_PREFIXES = ("ts_", "dm_", "petscpartitioner_", "sf_", "vec_", "is_", "mat_", "viewer_")
_KNOWN = {*PETSC_OPTIONS, *_AT_SOLVE, *_AT_END}


def _is_plain(name: str) -> bool:
    return name.isascii() and name.isidentifier() and len(name) < 100


def start_arguments(settings: Iterable[Setting]) -> list[str]:
    """Return PETSc's command line: it reads options such as `-info` only as it starts."""
    arguments: list[str] = []
    for setting in settings:
        name = setting.name
        ours = name in OPTIONS or name in ALIASES or name.startswith("bc_")
        if not ours and _is_plain(name) and not name.startswith(_PREFIXES):
            arguments += filter(None, [f"-{name}", setting.text])
    return arguments


class PetscOptions:
    """Keeps a run's foreign options in PETSc's database until `remove`."""

    def __init__(self, options: Options) -> None:
        from petsc4py import PETSc

        self._options = options
        self._database = PETSc.Options()
        self._library = ctypes.CDLL(PETSc.__file__)
        self._inserted: list[str] = []
        later = []
        for name, setting in options.foreign.items():
            # Most mistakes can be named now, before the time it takes to set up a large mesh.
            misspelt = nearest(name, [*options.declared, *_KNOWN], 0.9)
            if name in _KNOWN or (name.startswith(_PREFIXES) and _is_plain(name) and not misspelt):
                later.append(setting)
            elif not (_is_plain(name) and self._was_read(name)):
                raise options.unknown(setting, _KNOWN)
        for name in options.declared.keys() - OPTIONS.keys():
            self._database.delValue(name)  # the case's own, which were taken for PETSc's at first
        for setting in later:
            self._database.setValue(setting.name, setting.text)
            self._inserted.append(setting.name)
        if "log_view" in options.foreign:
            PETSc.Log.begin()

    def _was_read(self, name: str) -> bool:
        """Ask `PetscOptionsUsed`, which the petsc4py of PETSc 3.18 does not wrap."""
        used = ctypes.c_int(0)
        self._library.PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
        return bool(used.value)

    def check_read(self) -> None:
        """Raise for an option that is still unread, now that all of PETSc's objects exist."""
        for name, setting in self._options.foreign.items():
            if name not in _KNOWN and not self._was_read(name):
                raise self._options.unknown(setting, _KNOWN)

    def remove(self) -> None:
        """Leave nothing behind for the next run of this process."""
        for name in set(self._inserted) - _AT_END:
            self._database.delValue(name)
        self._inserted = []
