"""How quiet and how sharp captured shocks are, and what they leave at walls.

    python benchmarks/shock_quality.py [noise tilted sharpness bow_shock end_wall viscous_jet]

With no name, all studies run. They use -shock_capturing -positivity and the automatic step.
"""

import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from runs import NO_FILES, print_table
from scipy.integrate import solve_bvp

import rrkfluid
from rrkfluid.mesh import TensorGrid
from rrkfluid.results.reading import read_table

#: The Mach number of the gas that enters a shock, the shock's speed, and the end time.
SHOCKS = ((1.5, 0.8, 0.5), (3, 0.3, 0.7), (10, 1.75, 0.25), (10, 4, 0.2))
CELL, START = 1 / 60, 0.1


def run(case, **options):
    with tempfile.TemporaryDirectory() as folder:
        words = ["-quiet", "-shock_capturing", "-positivity", *NO_FILES]
        with rrkfluid.Simulation(words, case=case, output_dir=folder, **options) as simulation:
            done = SimpleNamespace(summary=simulation.run(), **simulation.fields())
        done.tables = {path.stem: read_table(path) for path in Path(folder).glob("*.csv")}
    return done


def jump(mach):
    """Return the ratios of density and of pressure across a normal shock."""
    return 6 * mach**2 / (mach**2 + 5), (7 * mach**2 - 1) / 6


def strip(shift, rows):
    """Return a row of square cells whose top is its bottom, moved along by `shift` cells."""
    low, high = -0.6, 1.1
    sides = {
        "bottom": lambda x, y, z: (y == 0) & (x < high - shift * CELL),
        "top": lambda x, y, z: (y > (rows - 0.1) * CELL) & (x > low + shift * CELL),
    }
    edges = np.linspace(low, high, round((high - low) / CELL) + 1), CELL * np.arange(rows + 1)
    return TensorGrid(edges, boundaries=sides)


def noise_behind(mach, speed, time, tilt=None, **options):
    """Return the largest relative error of density from 4 to 12 cells behind a plane shock.

    With a `tilt`, the mesh is 2D, and the shock lies along that vector of whole cells.
    """
    compression, pressure = jump(mach)
    sin, cos = np.array([-tilt[0], tilt[1]]) / np.hypot(*tilt) if tilt else (0, 1)

    def depth(x, y, t):
        return START + speed * t - cos * x - sin * y

    def exact(x, y, z, t):
        behind = depth(x, y, t) > 1e-12
        density = np.where(behind, compression, 1)
        velocity = speed - mach * 1.4**0.5 / density
        return density, cos * velocity, sin * velocity, 0, np.where(behind, pressure, 1)

    case, mesh = {"exact": exact}, {"dm_plex_box_faces": 120, "dm_plex_box_lower": -1}
    if tilt:
        case["mesh"], mesh = lambda: strip(*tilt), {"bc_bottom": "periodic:top"}
    done = run(case, bc_default="exact", ts_max_time=time, **mesh, **options)
    cells = depth(done.x, done.y, time) / CELL
    return abs(done.density[(cells > 4) & (cells < 12)] / compression - 1).max()


def noise():
    rows = [
        (mach, speed, *(f"{noise_behind(mach, speed, time, degree=p):.2%}" for p in (2, 3, 5, 7)))
        for mach, speed, time in SHOCKS
    ]
    print_table("Noise behind a shock", ("Mach", "speed", "p = 2", "3", "5", "7"), rows)
    generator = np.random.default_rng(0)
    shocks = [
        *zip(np.exp(generator.uniform(0.4, 3, 24)), generator.uniform(0.4, 4, 24), strict=True)
    ]
    rows = []
    for p in (3, 5):
        found = [
            noise_behind(mach, speed, min(0.7, 0.6 / speed), degree=p) for mach, speed in shocks
        ]
        rows.append((p, f"{np.mean(found):.2%}", f"{max(found):.2%}"))
    print_table("24 random shocks at Mach 1.5 to 20", ("p", "mean", "largest"), rows)


def tilted():
    tilts = [(tilt, degree) for tilt in ((1, 6), (3, 5), (3, 3)) for degree in (3, 5)]
    rows = [
        (*shock[:2], *(f"{noise_behind(*shock, tilt, degree=p):.2%}" for tilt, p in tilts))
        for shock in SHOCKS
    ]
    header = ("Mach", "speed", "9°, p = 3", "5", "31°, p = 3", "5", "45°, p = 3", "5")
    print_table("Noise behind a tilted shock", header, rows)


def short_waves(degree, cells=64):
    """Return the range of density in the short waves behind Shu and Osher's shock."""

    def initial(x, y, z):
        left = x < -4
        density = np.where(left, 3.857143, 1 + 0.2 * np.sin(5 * x))
        return density, 2.629369 * left, 0, 0, np.where(left, 10.33333, 1)

    box = {"dm_plex_box_faces": cells, "dm_plex_box_lower": -5, "dm_plex_box_upper": 5}
    case = {"initial": initial, "farfield": initial}
    done = run(case, **box, bc_default="farfield", degree=degree, ts_max_time=1.8)
    return np.ptp(done.density[(done.x > 0.9) & (done.x < 2)])


def sharpness():
    rows = [(p, n, f"{short_waves(p, n):.2f}") for p, n in ((3, 64), (5, 64), (7, 64), (5, 1024))]
    print_table("Shu and Osher's short waves", ("p", "cells", "range of density"), rows)


def measure_bow_shock(mach, **options):
    """Return the errors of the pitot pressure and the stand-off, the lift, and the drag's range."""
    line = {"monitor_lines": "-1,0,-1.7,0", "monitor_line_points": 1401}
    done = run("blunt_body", mach=mach, **line, **options)
    line, forces = done.tables["lines"], done.tables["forces"]
    pressure = line["pressure"][line["step"] == line["step"][-1]] * 1.4 * mach**2
    behind = jump(mach)[1]
    pitot = (1.2 * mach**2) ** 3.5 / behind**2.5  # Rayleigh's formula
    stand_off = np.argmax(pressure < (1 + behind) / 2) * 0.7 / 1400
    drag = forces["drag_coefficient"][forces["time"] > 0.9 * forces["time"][-1]]
    return (
        pressure[0] / pitot - 1,
        stand_off / (0.386 * np.exp(4.67 / mach**2)) - 1,
        abs(forces["lift_coefficient"][-1]),
        np.ptp(drag) / drag[-1],
    )


def bow_shock():
    rows = []
    for mach in (3, 6, 10, 20):
        pitot, stand_off, lift, unrest = measure_bow_shock(mach)
        rows.append((mach, f"{pitot:+.2%}", f"{stand_off:+.1%}", f"{lift:.0e}", f"{unrest:.0e}"))
    header = ("Mach", "pitot pressure", "stand-off", "lift", "range of the late drag")
    print_table("The bow shock of a cylinder at t = 30", header, rows)


def end_wall_heat(mach=3, viscosity=1e-3, **options):
    """Return the heat flux into a cold wall behind a reflected shock, over the exact one.

    The exact flux is that of the thermal layer at constant pressure, which is self-similar in the
    mass m from the wall: T_t = (k P/c_p) (T_m/T)_m where R = 1 (Goldsworthy 1959).
    """
    compression, pressure = jump(mach)
    speed = mach * 1.4**0.5 * (1 - 1 / compression)
    final = pressure * (8 * pressure - 1) / (pressure + 6)
    hot = pressure / compression * (final / pressure) * (6 + final / pressure)
    hot /= 1 + 6 * final / pressure
    conductivity, time = 3.5 * viscosity / 0.72, 0.4

    def layer(s, y):  # s = m/√(k P t/c_p), and y = (ln T, its slope)
        return y[1], -s / 2 * np.exp(y[0]) * y[1]

    def ends(wall, far):
        return wall[0], far[0] - np.log(hot)

    s = np.linspace(0, 8, 200)
    guess = np.log(hot) * np.array([1 - np.exp(-s), np.exp(-s)])
    slope = solve_bvp(layer, ends, s, guess, tol=1e-8, max_nodes=10**5).y[1, 0]
    exact = slope * np.sqrt(3.5 * conductivity * final / time)

    def stream(x, y, z):
        return compression, -speed, 0, 0, pressure

    walls = {"bc_xmin": "isothermal:1", "bc_xmax": "farfield", "monitor_surface": "xmin"}
    gas = {"gas_constant": 1, "viscosity": viscosity, "ts_max_time": time}
    mesh = {"dm_plex_box_faces": 40, "mesh_stretch": 30} | options
    done = run({"initial": stream, "farfield": stream}, **walls, **gas, **mesh)
    return -done.tables["surface"]["heat_flux"][-1] / exact


def end_wall():
    rows = [
        (mach, *(f"{end_wall_heat(mach, dm_plex_box_faces=n):.3f}" for n in (20, 40, 80)))
        for mach in (1.5, 2, 3)
    ]
    print_table("An end wall's heat flux over the exact", ("Mach", "20 cells", "40", "80"), rows)


def viscous_jet():
    rows = []
    for viscosity in (None, 1e-4, 1e-2):
        summary = run("jet", **({"viscosity": viscosity} if viscosity else {})).summary
        rows.append((viscosity or 0, *map(summary.get, ("steps", "rhs_evaluations"))))
    print_table("The Mach 2000 jet", ("viscosity", "steps", "evaluations"), rows)


if __name__ == "__main__":
    studies = {
        each.__name__: each for each in (noise, tilted, sharpness, bow_shock, end_wall, viscous_jet)
    }
    if not set(sys.argv[1:]) <= set(studies):
        sys.exit(__doc__)
    for name in sys.argv[1:] or studies:
        studies[name]()
