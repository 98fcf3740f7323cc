"""`rrkfluid-paper`: regenerate the paper's tables and figures."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

from rrkfluid import environment
from rrkfluid.errors import InputError, RunError

#: name: (module, function, title). The modules load only once MPI and PETSc have been started.
STUDIES = {
    "exponentials": ("odes", "exponentials", "Orders on the two exponential problems"),
    "invariants": ("odes", "invariants", "Pendulum, Lotka–Volterra, oscillator and Burgers"),
    "vortex": ("convergence", "vortex", "Convergence on the isentropic vortex"),
    "viscous_shock": ("convergence", "viscous_shock", "Convergence on the viscous shock"),
    "entropy": ("entropy", "histories", "Entropy histories of every method"),
    "quadruple": ("entropy", "quadruple", "Entropy in three dimensions and quadruple precision"),
    "shocks": ("shocks", "tubes", "Sod's tube and the sine-shock"),
    "cavity": ("cavity", "cavity", "The cavity, adiabatic and heated"),
    "rod": ("shocks", "rod", "The supersonic square rod, on a coarse mesh"),
    "fluxo": ("taylor_green", "against_fluxo", "The Taylor–Green vortex against FLUXO"),
    "turbulence": ("taylor_green", "turbulent", "The Taylor–Green vortex at Re = 1600"),
}
_ONLY_BY_NAME = ("turbulence",)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> Any:
        raise InputError(f"{message}. See rrkfluid-paper -help.")


def _parser() -> _Parser:
    parser = _Parser(
        prog="rrkfluid-paper",
        description="Regenerate the tables and figures of Ranocha et al., SIAM J. Sci. Comput. 42 "
        "(2020).\nUnder mpirun the flows run in parallel.",
        epilog="studies:\n" + "\n".join(f"  {name:15}{row[2]}" for name, row in STUDIES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help="by default all but turbulence")
    add("-quick", "--quick", action="store_true", help="smaller runs: a few minutes in all")
    add("-output_dir", type=Path, metavar="DIR", help="by default a fresh folder in results/")
    add("-overwrite", action="store_true", help="replace the report in that folder")
    add(
        "-reference",
        type=Path,
        metavar="CSV",
        help="for turbulence: columns time, kinetic_energy and dissipation_rate to compare with",
    )
    add("-help", "-h", "--help", action="store_true", help="show this and stop")
    return parser


def _new_report(folder: Path | None, overwrite: bool, quick: bool) -> Path:
    if folder is None:
        folder, number = Path("results", "paper"), 1
        while folder.exists():
            number += 1
            folder = Path("results", f"paper-{number}")
    elif not overwrite and any((folder / name).exists() for name in ("report.md", "runs")):
        raise InputError(f"{folder} holds results. Name another folder, or give -overwrite.")
    title = f"# The paper's experiments{', in quick mode' if quick else ''}\n\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "report.md").write_text(title, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return folder


def _run(comm: Any, options: argparse.Namespace) -> None:
    from rrkfluid.paper.report import Report
    from rrkfluid.paper.taylor_green import read_reference
    from rrkfluid.parallel import on_root

    names = options.studies or [name for name in STUDIES if name not in _ONLY_BY_NAME]
    for name in names:
        if name not in STUDIES:
            raise InputError(f"There is no study {name!r}. The studies are {', '.join(STUDIES)}.")
    reference = options.reference and on_root(comm, lambda: read_reference(options.reference))
    folder = on_root(
        comm, lambda: _new_report(options.output_dir, options.overwrite, options.quick)
    )
    report = Report(folder, options.quick, comm.rank == 0, reference)
    began = perf_counter()
    for number, name in enumerate(names, 1):
        module, function, title = STUDIES[name]
        report.say(f"[{number}/{len(names)}, {perf_counter() - began:.0f} s] {title}")
        report.write(f"## {title}")
        getattr(import_module(f"rrkfluid.paper.{module}"), function)(report)
    report.say(f"Done in {perf_counter() - began:.0f} s. Read {folder / 'report.md'}.")


def main(arguments: Sequence[str] | None = None) -> int:
    rank = 0
    try:
        comm = environment.start()
        rank = comm.rank
        options = _parser().parse_intermixed_args(arguments)
        if not options.help:
            _run(comm, options)
        elif rank == 0:
            _parser().print_help()
    except (InputError, RunError) as error:
        if rank == 0:
            print(f"rrkfluid-paper: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
