"""The case, the options and the checkpoint that a list of settings asks for."""

from dataclasses import dataclass, replace

from mpi4py import MPI

from rrkfluid.errors import InputError
from rrkfluid.options import reading
from rrkfluid.options.reading import Setting, Source
from rrkfluid.options.resolved import Options, parse
from rrkfluid.options.table import OPTIONS
from rrkfluid.output.checkpoint import Checkpoint
from rrkfluid.parallel import on_root, together
from rrkfluid.problem.case import Case, built_in_cases, read_case


@dataclass
class Request:
    case: Case
    options: Options
    checkpoint: Checkpoint | None


def load_case(comm: MPI.Intracomm, setting: Setting) -> Case:
    """Read a case file on rank 0, and run it on all ranks."""
    text = on_root(comm, lambda: read_case(setting))
    with together(comm):
        return Case(text)


def resolve(comm: MPI.Intracomm, settings: list[Setting], definition: object = None) -> Request:
    """Lay the user's settings over the case's defaults. `definition` is a case that has no file."""
    last = {setting.name: setting for setting in settings}
    checkpoint = None
    if "restart" in last:
        path = on_root(comm, lambda: parse(OPTIONS["restart"], last["restart"]))
        checkpoint = Checkpoint(comm, path)
        if "case" not in last and definition is None:
            settings = _stored_settings(checkpoint) + settings
            last = {setting.name: setting for setting in settings}

    if definition is not None:
        with together(comm):
            case = Case(definition)
    elif "case" in last:
        case = load_case(comm, last["case"])
    elif "dm_plex_filename" in last:
        case = load_case(comm, Setting("case", "free_stream"))
    else:
        options = Options(settings)
        for setting in options.foreign.values():
            if setting.name not in ("log_view", "options_left", "ts_monitor", "ts_view"):
                raise options.unknown(setting)
        raise InputError(
            "Name a case, as in rrkfluid -case vortex, or an -options_file that does. The built-in "
            f"cases are {', '.join(built_in_cases())}. rrkfluid -help lists the options."
        )
    with together(comm):
        options = Options([*case.defaults, *settings, Setting("case", case.label)], case.options)
    return Request(case, options, checkpoint)


def _stored_settings(checkpoint: Checkpoint) -> list[Setting]:
    """Return the options of the run that wrote a checkpoint, less a step limit it has reached.

    They stand as a case's defaults do, so that the user's may replace them in any combination.
    """
    source = Source(f"the options in {checkpoint.path}", checkpoint.path.parent, is_case=True)
    return [
        replace(setting, line=0)
        for setting in reading.from_text(checkpoint.options, source)
        if setting.name != "ts_max_steps" or parse(OPTIONS[setting.name], setting) > checkpoint.step
    ]
