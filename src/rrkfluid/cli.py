"""The command `rrkfluid`. Its exit status is 0 when done, 2 for bad input and 1 for a failure."""

import io
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from rrkfluid import environment
from rrkfluid.errors import InputError, RunError
from rrkfluid.options import reading
from rrkfluid.options.petsc import skips_petscrc, start_arguments
from rrkfluid.options.reference import case_help, help_text
from rrkfluid.options.resolved import parse
from rrkfluid.options.setting import Setting
from rrkfluid.options.shared import places
from rrkfluid.options.table import ALIASES, OPTIONS, SWEEPS

if TYPE_CHECKING:
    from mpi4py import MPI


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    began = time.perf_counter()
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    settings: list[Setting] = []
    unreadable: list[InputError] = []

    def read(comm: "MPI.Intracomm") -> list[str]:
        if comm.rank == 0:
            try:
                settings.extend(reading.from_arguments(words))
            except InputError as error:
                unreadable.append(error)
        settings[:], unreadable[:] = comm.bcast((settings, unreadable))
        try:
            return start_arguments(comm, settings)
        except InputError:
            if comm.rank > 0:  # with another status, mpirun might end rank 0 before it has spoken
                raise SystemExit(0) from None
            raise

    try:
        comm = environment.start(read)
    except InputError as error:
        print(f"rrkfluid: {error}", file=sys.stderr)
        return 2
    except RuntimeError:  # PETSc has said why
        given = [str(setting) for setting in settings if setting.name not in OPTIONS]
        given += [f"the options in {place}" for place in places(bool(skips_petscrc(settings)))]
        if not given:
            raise
        print(f"rrkfluid: PETSc did not start with {', '.join(given)}", file=sys.stderr)
        return 2

    from rrkfluid.run.failure import all_ranks_fail

    try:
        with all_ranks_fail(comm):
            if unreadable:
                raise unreadable[0]
            _dispatch(comm, settings, began)
    except (InputError, RunError) as error:
        if comm.rank == 0:
            print(f"rrkfluid: {error}", file=sys.stderr, flush=True)
        comm.Barrier()  # mpirun kills the others as soon as one rank has left
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("rrkfluid: interrupted", file=sys.stderr)
        return 1
    return 0


def _dispatch(comm: "MPI.Intracomm", settings: list[Setting], began: float) -> None:
    from rrkfluid.problem.case import built_in_cases
    from rrkfluid.problem.request import further_groups, load_case, resolve
    from rrkfluid.run.console import Console
    from rrkfluid.run.loop import kind_of_run
    from rrkfluid.run.mesh_report import mesh_report

    last = {ALIASES.get(setting.name, setting.name): setting for setting in settings}
    console = Console(comm)

    def is_on(name: str) -> bool:
        return name in last and (name == "help" or parse(OPTIONS[name], last[name]))

    if is_on("version"):
        console.say(environment.version_text())
    elif is_on("help"):
        text = help_text(built_in_cases(), further_groups())
        if "case" in last:
            case = load_case(comm, last["case"])
            defaults = {setting.name: setting.text or "" for setting in case.defaults}
            text += "\n" + case_help(case.name, case.options, defaults)
        console.say(text.rstrip())
    elif is_on("mesh_info"):
        console.say(mesh_report(comm, resolve(comm, settings)))
    else:
        request = resolve(comm, settings)
        if any(request.options[f"sweep_{name}"] for name in SWEEPS):
            from rrkfluid.run.sweep import Sweep

            return Sweep(comm, settings, request, began).run()
        with closing(kind_of_run(request)(comm, request, began)) as run:
            run.advance()
