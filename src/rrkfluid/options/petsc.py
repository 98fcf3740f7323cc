"""Hands PETSc the options that are not ours, and finds those that PETSc does not read either."""

import ctypes
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from rrkfluid.errors import InputError
from rrkfluid.options.reading import Setting
from rrkfluid.options.resolved import Options
from rrkfluid.options.table import ALIASES, OPTIONS, PETSC_OPTIONS
from rrkfluid.options.values import nearest
from rrkfluid.options.viewers import VIEWERS, as_switch, check_viewer

if TYPE_CHECKING:
    from mpi4py import MPI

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
#: PETSc's TS reads many more, which would have no effect on our type.
_PREFIXES = (
    *("dm_", "petscpartitioner_", "sf_", "vec_", "viewer_"),
    *("ts_exact_final_time", "ts_monitor_interval", "ts_monitor_wall_clock_time"),
)
_KNOWN = {*PETSC_OPTIONS, *_AT_SOLVE, *_AT_END}


def _is_plain(name: str) -> bool:
    return name.isascii() and name.isidentifier() and len(name) < 100


def start_arguments(settings: Iterable[Setting]) -> list[str]:
    """Return PETSc's command line: it reads options such as `-info` only as it starts."""
    # PETSc's handler would abort on a closed pipe, and on a hang-up even under nohup.
    # Its warning of unused options would follow our own message about them.
    arguments = ["-no_signal_handler", "-options_left", "0"]
    last = {setting.name: setting for setting in settings}
    for setting in filter(None, map(as_switch, last.values())):
        name = setting.name
        ours = name in OPTIONS or name in ALIASES or name.startswith("bc_")
        if not ours and _is_plain(name) and not name.startswith(("ts_", *_PREFIXES)):
            arguments += filter(None, [f"-{name}", setting.text])
    return arguments


def refusal(settings: Sequence[Setting], error: Exception) -> InputError:
    """Return the message for an error of PETSc's in reading one of these options."""
    cause = re.sub(r"^\[\d+\] ", "", str(error).strip().splitlines()[-1])
    named = [setting for setting in settings if setting.text and setting.text in cause]
    return (named or settings)[-1].error(f"PETSc cannot use this: {cause}")


class PetscOptions:
    """Keeps a run's foreign options in PETSc's database until `remove`."""

    def __init__(self, comm: "MPI.Intracomm", options: Options) -> None:
        from petsc4py import PETSc

        from rrkfluid.parallel import on_root

        self._options = options
        self._database = PETSc.Options()
        self._library = ctypes.CDLL(PETSc.__file__)
        self._inserted: list[str] = []
        # Given it at its start, PETSc is logging already, in the manner that the format needs.
        logging = self._database.hasName("log_view")
        for name in filter(options.foreign.__contains__, VIEWERS):
            self._database.delValue(name)  # if it is refused, PetscFinalize must not try it
            on_root(comm, partial(check_viewer, options.foreign[name], options["output_dir"]))
        later = []
        for name, setting in options.foreign.items():
            # Most mistakes can be named now, before the time it takes to set up a large mesh.
            misspelt = nearest(name, [*options.declared, *_KNOWN], 0.9)
            if name in _KNOWN or (name.startswith(_PREFIXES) and _is_plain(name) and not misspelt):
                later.append(setting)
            elif name.startswith("ts_") or not (_is_plain(name) and self._was_read(name)):
                raise options.unknown(setting, _KNOWN)
        for name in options.declared.keys() - OPTIONS.keys():
            self._database.delValue(name)  # the case's own, which were taken for PETSc's at first
        for setting in later:
            self._database.setValue(setting.name, setting.text)
            self._inserted.append(setting.name)
        if "log_view" in options.foreign and not logging:
            PETSc.Log.begin()

    def _was_read(self, name: str) -> bool:
        """Ask `PetscOptionsUsed`, which the petsc4py of PETSc 3.18 does not wrap."""
        used = ctypes.c_int(0)
        self._library.PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
        return bool(used.value)

    @contextmanager
    def last_read(self) -> Iterator[None]:
        """Surround the creation of PETSc's last objects. No option may be unread after it."""
        from petsc4py import PETSc

        try:
            yield
        except PETSc.Error as error:
            given = [self._options.foreign[name] for name in self._inserted if self._was_read(name)]
            if not given:
                raise
            raise refusal(given, error) from None
        for name, setting in self._options.foreign.items():
            if name not in _KNOWN and not self._was_read(name):
                raise self._options.unknown(setting, _KNOWN)

    def remove(self) -> None:
        """Leave nothing behind for the next run of this process."""
        for name in set(self._inserted) - _AT_END:
            self._database.delValue(name)
        self._inserted = []
