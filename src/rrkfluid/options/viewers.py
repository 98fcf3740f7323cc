"""PETSc's options that print something: `-log_view`, `-ts_view` and their like."""

import ctypes
import itertools
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from rrkfluid.options.reading import Setting
from rrkfluid.options.table import PETSC_OPTIONS
from rrkfluid.options.values import SWITCH, BadValue

#: PETSc opens their files only after the last step, too late for a message.
_AFTER_STEPS = ("ts_view", "ts_converged_reason", "log_view")
VIEWERS = (*_AFTER_STEPS, "ts_view_pre", "ts_monitor", "dm_view")


def as_switch(setting: Setting) -> Setting | None:
    """Read `on` as the bare option and `off` as none. PETSc would take both for a viewer's type."""
    if setting.name not in PETSC_OPTIONS or setting.text is None:
        return setting
    try:
        return replace(setting, text=None) if SWITCH.parse(setting.text) else None
    except BadValue:
        return setting


def check_viewer(setting: Setting, output_dir: str | None) -> None:
    """Refuse a `type:file:format:mode` that PETSc could not open, without touching the file."""
    from petsc4py import PETSc

    kind, file, form, mode = (*(setting.text or "").split(":", 3), "", "", "")[:4]
    viewer = PETSc.Viewer().create(PETSc.COMM_SELF)
    try:
        viewer.setType(kind or "ascii")
    except PETSc.Error:
        raise setting.error(
            f"PETSc has no viewer '{kind}'. A file's name needs a colon: -{setting.name} :FILE"
        ) from None
    finally:
        viewer.destroy()
    for word, table, what in (
        (form, "PetscViewerFormats", "format"),
        (mode, "PetscFileModes", "mode"),
    ):
        if word and kind != "draw" and word.upper() not in _names(table):
            raise setting.error(f"PETSc has no {what} '{word}'. The form is TYPE:FILE:FORMAT:MODE.")
    if not file or kind in ("draw", "socket", "python") or "$" in file:  # PETSc expands ${NAME}
        return
    path = Path(os.path.abspath(os.path.expanduser(file)))
    if setting.name in _AFTER_STEPS and output_dir and not path.parent.exists():
        results = Path(os.path.abspath(os.path.expanduser(output_dir)))
        if results.is_relative_to(path.parent):  # the run will have made this folder
            return
    if path.is_dir() or not os.access(path if path.exists() else f"{path.parent}/", os.W_OK):
        raise setting.error(f"cannot write to {file}. Name a file in a folder that exists.")


def _names(table: str) -> set[str]:
    """Return one of PETSc's lists of names, of which petsc4py has only a part."""
    from petsc4py import PETSc

    entries: Any = ctypes.pointer(ctypes.c_char_p.in_dll(ctypes.CDLL(PETSc.__file__), table))
    names = itertools.takewhile(bool, (entries[at] for at in itertools.count()))
    return {name.decode().upper() for name in names}
