"""Seconds to an end time with the automatic step, beside a named method, and the errors of both.

    python benchmarks/time_to_answer.py [STUDY ...] [--flow OPTIONS] [--against OPTIONS]
    python benchmarks/time_to_answer.py --fluxo '/path/to/fluxo-{degree}'

The error is the distance from a run on the same mesh that is two degrees higher. The tables give
the largest ratio of the errors in density, velocity and pressure.
"""

import argparse
import json
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
from runs import NO_FILES, ROOT, SOLVER, execute, print_table, solve

import rrkfluid
from rrkfluid.basis import along_all, element, node_shape

CLASSICAL = "-ts_rk_type 4 -cfl 0.5"
FULL_ROD = f"-options_file {ROOT}/configs/rod.opts"
CELLS = {2: 8, 3: 6, 4: 4, 5: 4, 6: 4, 7: 2}
FLUXO_METHODS = ("carpenterrk4-5", "niegemannrk4-14", "toulorgerk4-8c", "ketchesonrk4-18")
FIELDS = (("density",), ("u", "v", "w"), ("pressure",))


class Result(NamedTuple):
    summary: dict
    fields: dict

    @property
    def seconds(self):
        return self.summary["loop_seconds"]

    @property
    def evaluations(self):
        return self.summary["rhs_evaluations"]


def run(options):
    with tempfile.TemporaryDirectory() as folder:
        words = [*options.split(), *NO_FILES, "-quiet", "-output_dir", f"{folder}/out"]
        with rrkfluid.Simulation(words) as simulation:
            return Result(simulation.run(), simulation.fields())


def errors(result, finer):
    """Return the norms of the distance from the finer run, for each group of fields."""
    coarse, fine = (int(each.fields["degree"][0]) for each in (result, finer))
    cells = len(np.unique(result.fields["cell"]))
    dim = round(np.log(len(result.fields["cell"]) / cells) / np.log(coarse + 1))
    matrix = element(fine).interpolation(element(coarse).nodes)

    def square(name):
        values = finer.fields[name].reshape(cells, *node_shape(fine, dim))
        distance = result.fields[name] - along_all(matrix, values, dim).ravel()
        return result.fields["weight"] @ distance**2

    return np.sqrt([sum(map(square, names)) for names in FIELDS])


def compare(name, flow, against):
    """Return a row of the table. The two runs take turns twice, and the quicker turn counts."""
    turns = [(run(f"{flow} {against}"), run(f"{flow} -ts_rk_type auto")) for _ in range(2)]
    named, automatic = (min(each, key=lambda one: one.seconds) for each in zip(*turns, strict=True))
    finer = run(f"{flow} -degree {int(named.fields['degree'][0]) + 2} -ts_rk_type auto")
    return (
        name,
        f"{automatic.seconds:.2f}",
        f"{named.evaluations / automatic.evaluations:.1f}",
        f"{named.seconds / automatic.seconds:.1f}",
        f"{max(errors(automatic, finer) / errors(named, finer)):.2f}",
    )


def show(title, rows):
    header = ("flow", "seconds", "fewer evaluations", "less time", "error")
    print_table(title, header, rows)


def taylor_green(options, steps):
    """Each flow ends where that many automatic steps take it."""
    rows = []
    for degree, cells in CELLS.items():
        for shape, warp in (("straight", ""), ("curved", "-mesh_warp 0.05")):
            box = f"-case taylor_green -dm_plex_box_faces {cells},{cells},{cells} {warp}"
            flow = f"{box} -degree {degree} {options}"
            end = run(f"{flow} -ts_max_steps {steps}").summary["time"]
            flow += f" -ts_max_time {end}"
            rows.append(compare(f"degree {degree}, {shape}", flow, CLASSICAL))
    show(f"Taylor–Green, {options}, against {CLASSICAL}", rows)


def convective():
    taylor_green("-reynolds 1600", 40)


def viscous():
    taylor_green("-reynolds 0.1", 8)


def longest_stable(flow):
    """Return the options of ssp104 at the highest CFL number, in halves, that needs no retry."""
    for cfl in np.arange(7, 0, -0.5):
        options = f"-ts_rk_type ssp104 -cfl {cfl}"
        try:
            if "too large" not in str(
                run(f"{flow} {options} -ts_max_reject 0").summary["warnings"]
            ):
                return options
        except rrkfluid.RunError:
            continue
    raise SystemExit(f"ssp104 cannot run {flow}")


def graded(flows=None):
    flows = flows or {
        "cylinder": f"-options_file {ROOT}/configs/cylinder.opts -ts_max_time 10",
        "flat plate": "-case flat_plate -steady off -ts_max_time 0.004",
    }
    rows = []
    for name, flow in flows.items():
        against = longest_stable(flow)
        rows.append(compare(f"{name}, against {against}", flow, against))
    show("Graded meshes", rows)


def compare_commands(name, flow, earlier=0):
    """Return a row for two runs on 2 ranks. A restart has counted `earlier` evaluations."""
    runs = [solve(f"{flow} {step}".split(), 2) for step in (CLASSICAL, "-ts_rk_type auto")]
    counts = [each.summary["rhs_evaluations"] - earlier for each in runs]
    named, automatic = (each.loop_seconds for each in runs)
    return name, f"{automatic:.1f}", f"{counts[0] / counts[1]:.1f}", f"{named / automatic:.1f}", ""


def rod():
    """The full rod is timed at its start, and again once its wake has formed."""
    rows = [compare_commands("the small rod", f"-options_file {ROOT}/configs/rod_small.opts")]
    rows.append(compare_commands("the full rod, to t = 0.2", f"{FULL_ROD} -ts_max_time 0.2"))
    with tempfile.TemporaryDirectory() as folder:
        execute([*SOLVER, *f"{FULL_ROD} -ts_max_time 16 -output_dir .".split()], folder, 2)
        before = json.loads(Path(folder, "summary.json").read_text())
        earlier, onward = before["rhs_evaluations"], f"-restart {folder} -ts_max_time 17"
        name = "the same, to t = 16"
        rows.append((name, f"{before['loop_seconds']:.1f}", f"({earlier} in all)", "", ""))
        rows.append(compare_commands("the same, from t = 16 to 17", onward, earlier))
    show(f"The rod on 2 ranks, against {CLASSICAL}", rows)


def quickest_fluxo(executable, degree, cells, end):
    """Return the seconds of FLUXO's best method of order 4, at its longest stable step."""

    def at_the_limit(method, highest, end):
        for tenths in range(highest, 0, -1):
            step = dict.fromkeys(("CFLscale", "DFLscale"), tenths / 10)
            step |= {"TimeDiscMethod": method, "tend": end}
            with suppress(SystemExit):
                done = peers.launch("fluxo", executable, True, degree, cells, **step)
                return done.seconds, method, tenths
        raise SystemExit(f"{executable} does not run with {method}")

    _, method, tenths = min(at_the_limit(method, 18, end / 6) for method in FLUXO_METHODS)
    seconds, _, tenths = at_the_limit(method, tenths, end)
    return seconds, f"{method} at CFLscale {tenths / 10}"


def against_fluxo(pattern):
    """Both are timed as whole commands, with their set-up."""
    rows = []
    for degree, cells in ((3, 8), (7, 4)):
        theirs, method = quickest_fluxo(pattern.format(degree=degree), degree, cells, 2)
        box = f"-case taylor_green -dm_plex_box_faces {cells},{cells},{cells} -degree {degree}"
        ours = solve(f"{box} -ts_max_time 2".split()).seconds
        rows.append((degree, f"{ours:.1f}", f"{theirs:.1f}", method, f"{theirs / ours:.1f}"))
    print_table("Taylor–Green to t = 2", ("degree", "seconds", "FLUXO's", "with", "ratio"), rows)


STUDIES = {study.__name__: study for study in (convective, viscous, graded, rod)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}")
    parser.add_argument("--flow", help="the options of a flow of your own, with one degree")
    parser.add_argument("--against", help="its named step; by default ssp104 at its limit")
    parser.add_argument("--fluxo", help="FLUXO's viscous executables, as a path with {degree}")
    given = parser.parse_args()
    if given.fluxo:
        against_fluxo(given.fluxo)
    elif given.flow and given.against:
        show(f"Against {given.against}", [compare("yours", given.flow, given.against)])
    elif given.flow:
        graded({"yours": given.flow})
    else:
        for name in given.studies or STUDIES:
            STUDIES[name]()


if __name__ == "__main__":
    main()
