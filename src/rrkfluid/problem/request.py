"""The case, the options and the checkpoint that a list of settings asks for."""

from dataclasses import dataclass, replace
from functools import partial

from mpi4py import MPI
from petsc4py import PETSc

from rrkfluid.callbacks.monitors import MONITORS
from rrkfluid.errors import InputError
from rrkfluid.options import reading
from rrkfluid.options.option import Option
from rrkfluid.options.petsc import WE_READ_RC, skips_petscrc
from rrkfluid.options.reference import Groups
from rrkfluid.options.resolved import Options, parse
from rrkfluid.options.setting import Setting, Source
from rrkfluid.options.shared import shared_settings, with_yaml_read
from rrkfluid.options.table import OPTIONS, PETSC_OPTIONS
from rrkfluid.parallel import on_root, together
from rrkfluid.problem.case import Case, built_in_cases, read_case
from rrkfluid.problem.physics import physics_options
from rrkfluid.results.checkpoint import Checkpoint


def further_groups() -> Groups:
    """Return the options that the physics and the monitors declare, by their group in the help."""
    return physics_options() | {"Measurements": [one for kind in MONITORS for one in kind.options]}


def further_options() -> list[Option]:
    return [option for group in further_groups().values() for option in group]


@dataclass
class Request:
    """What a run is asked to do: its case, the options in force, and where it restarts from."""

    case: Case
    options: Options
    checkpoint: Checkpoint | None


def load_case(comm: MPI.Intracomm, setting: Setting) -> Case:
    """Read a case file on rank 0, and run it on all ranks."""
    text = on_root(comm, lambda: read_case(setting))
    with together(comm):
        return Case(text)


def resolve(comm: MPI.Intracomm, settings: list[Setting], definition: object = None) -> Request:
    """Lay the user's settings over the case's defaults. `definition` is a case that has no file.

    From the weakest to the strongest they are: the case's defaults, PETSc's files and environment
    variables, the options of a run that is restarted, and `settings`.
    """
    skip_petscrc = _skips_petscrc(settings)
    shared, settings = on_root(
        comm, lambda: (shared_settings(skip_petscrc), with_yaml_read(settings))
    )
    last = {setting.name: setting for setting in shared + settings}
    checkpoint, notes = None, []
    if restart := last.get("restart"):
        checkpoint = Checkpoint(comm, on_root(comm, lambda: parse(OPTIONS["restart"], restart)))
        if restart.source.is_shared:
            shared, settings = [], shared + settings
        if definition is None and all(setting.name != "case" for setting in settings):
            stored = on_root(comm, partial(_stored_settings, checkpoint))
            if _skips_petscrc(stored + settings):
                shared = on_root(comm, partial(shared_settings, skip_petscrc=True))
            notes = _overruled(shared, stored, settings)
            settings = stored + settings
    settings = shared + settings
    last = {setting.name: setting for setting in settings}

    if definition is not None:
        with together(comm):
            case = Case(definition)
    elif "case" in last:
        case = load_case(comm, last["case"])
    elif "dm_plex_filename" in last:
        case = load_case(comm, Setting("case", "free_stream"))
    else:
        options = Options(settings, further_options())
        for setting in options.foreign.values():
            if setting.name not in PETSC_OPTIONS and not setting.source.is_shared:
                raise options.unknown(setting)
        raise InputError(
            "Name a case, as in rrkfluid -case vortex, or an -options_file that does. The built-in "
            f"cases are {', '.join(built_in_cases())}. rrkfluid -help lists the options."
        )
    named = last["case"] if definition is None and "case" in last else Setting("case", None)
    settings = [*case.defaults, *settings, replace(named, text=case.label)]
    with together(comm):
        options = Options(settings, further_options(), case.options, case.attributes)
    options.notes += notes
    return Request(case, options, checkpoint)


def _skips_petscrc(settings: list[Setting]) -> bool:
    """As in PETSc, only the command line can say so: ours, or that with which PETSc started."""
    if (given := skips_petscrc(settings)) is not None:
        return given
    database = PETSc.Options()
    return not database.hasName(WE_READ_RC) and bool(database.getBool("skip_petscrc", False))


def _stored_settings(checkpoint: Checkpoint) -> list[Setting]:
    """Return the options of the run that wrote a checkpoint, less a step limit it has reached.

    They stand as a case's defaults do, so that the user's may replace them in any combination.
    """
    source = Source(f"the options in {checkpoint.path}", checkpoint.path.parent, is_case=True)
    return [
        setting
        for setting in reading.from_text(checkpoint.options, source, numbered=False)
        if setting.name != "ts_max_steps" or parse(OPTIONS[setting.name], setting) > checkpoint.step
    ]


def _overruled(shared: list[Setting], stored: list[Setting], typed: list[Setting]) -> list[str]:
    """Return a warning for each option of the environment that a restart does not follow."""
    kept = {setting.name: setting for setting in stored}
    for setting in typed:
        kept.pop(setting.name, None)
    return [
        setting.message(f"the restart keeps its own {own}. Change that on the command line.")
        for setting in {setting.name: setting for setting in shared}.values()
        if (own := kept.get(setting.name)) and setting.text not in (None, own.text)
        if setting.name != "case"
    ]
