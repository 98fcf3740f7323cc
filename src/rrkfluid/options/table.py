"""The options, declared once for the help, the checks and docs/options.md.

A monitor declares its own, and problem/physics.py has those that come from the kernels.

Nothing here imports PETSc, which must not start before its own options are known.
"""

from dataclasses import replace

from rrkfluid.options.conditions import CONDITION
from rrkfluid.options.option import Option
from rrkfluid.options.points import points
from rrkfluid.options.values import (
    DEGREE,
    DURATION,
    INPUT_PATH,
    NAMES,
    NUMBER,
    POINT,
    POSITIVE,
    SWITCH,
    TEXT,
    choice,
    integer,
    interval,
    named,
    number,
    series,
    several,
)

#: What a snapshot can carry besides the flow itself.
SNAPSHOT_EXTRAS = ("vorticity", "q_criterion", "degree", "rank", "blending", "eddy_viscosity")
_SAMPLED = ("monitor_forces", "monitor_probes", "monitor_turbulence", "monitor_profiles")
_VISCOUS = ("reynolds", "viscosity")
_SYNTHETIC = ("initial_turbulence", "inflow_turbulence")
_NOT_NEGATIVE = number(least=0)
_COUNT = integer(1)
_METHODS = "ssp22, ssp33, ssp104, heun3, 4, 3bs, bs75, 5bs, lsck54, 6vr, 7vr, 8vr"
_IMPLICIT_METHODS = "esdirk4, sdirk22, sdirk23, sdirk34, midpoint"
_STEADY = ("steady", "sweep_mach", "sweep_angle_of_attack")
_AT_REST = (
    "The free stream's speed and Mach number only set the scales. For a gas at rest, leave them "
    "above 0, and let the case's `initial` and `farfield` return a velocity of zero."
)

#: Stands for all the options `-bc_NAME`.
BOUNDARY = Option("bc_NAME", CONDITION, "the condition on the boundary of that name")

GROUPS: dict[str, list[Option]] = {
    "The run": [
        Option("case", replace(TEXT, form="NAME|FILE"), "a built-in case, or a Python file"),
        Option("options_file", INPUT_PATH, "read more options here", repeats=False),
        Option("mesh_info", SWITCH, "describe the mesh and its memory, and stop", repeats=False),
        Option(
            "mesh_quality_file",
            replace(TEXT, form="FILE.vtu"),
            "write each cell's quality for ParaView",
            needs=("mesh_info",),
            repeats=False,
        ),
        Option("quiet", SWITCH, "print only warnings and errors", repeats=False),
        Option("help", SWITCH, "list the options, with those of -case, and stop", repeats=False),
        Option("version", SWITCH, "print what a bug report needs, and stop", repeats=False),
    ],
    "Mesh": [
        Option(
            "dm_plex_filename",
            INPUT_PATH,
            "a Gmsh mesh (.msh) or geometry (.geo), in place of the case's mesh",
            rivals=("dm_plex_box_faces",),
        ),
        Option(
            "dm_plex_box_faces",
            several(integer(1, 10**6), "NX,NY,NZ", 1, 3),
            "cells of the case's box; two counts make it 2D and one makes it 1D",
            "8,8,8",
        ),
        Option("dm_plex_box_lower", POINT, "the box's lower corner", "0,0,0"),
        Option("dm_plex_box_upper", POINT, "the box's upper corner", "1,1,1"),
        Option("mesh_warp", NUMBER, "a smooth curving of the box, as a fraction of its edge", "0"),
        Option(
            "mesh_stretch",
            several(number(least=1, most=1e4), "RX,RY,RZ", 1, 3),
            "crowd the box's cells towards its sides: the middle's spacing over the sides'",
            "1,1,1",
        ),
        Option("dm_refine", integer(0, 20), "halve every cell this many times", "0"),
        Option(
            "petscpartitioner_type",
            replace(TEXT, form="NAME"),
            "a partitioner of your PETSc, such as ptscotch, parmetis or simple",
        ),
    ],
    "Degree": [
        Option("degree", DEGREE, "the polynomial degree, 1 to 15", "3", ("degree_random",)),
        Option("degree_random", interval(DEGREE), "each cell draws a degree in this range"),
        Option("degree_seed", integer(), "the seed of that draw", "0", serves=("degree_random",)),
        Option(
            "degree_region",
            several(named(DEGREE, "NAME:P"), "NAME:P,..."),
            "the degree in each of these physical volumes of the mesh",
        ),
        Option(
            "degree_adapt",
            interval(DEGREE),
            "follow the flow with each cell's degree, within this range",
        ),
        Option(
            "degree_adapt_steps",
            _COUNT,
            "steps between adaptations; by default, a wave's time to cross a cell",
            needs=("degree_adapt",),
        ),
        Option(
            "degree_adapt_tolerance",
            POSITIVE,
            "the relative error that a cell may have; by default, that of the highest degree",
            needs=("degree_adapt",),
        ),
    ],
    "Gas and free stream": [
        Option("heat_ratio", number(above=1), "the ratio of specific heats", "1.4"),
        Option("mach", POSITIVE, "the free stream's Mach number", "0.5", advice=_AT_REST),
        Option(
            "reynolds",
            number(above=0, infinite=True),
            "sets the viscosity to density x speed x length / Re; inf gives the Euler equations",
            "inf",
            ("viscosity",),
        ),
        Option("viscosity", _NOT_NEGATIVE, "the dynamic viscosity, in place of -reynolds"),
        Option("prandtl", POSITIVE, "the Prandtl number", "0.72", serves=_VISCOUS),
        Option(
            "sutherland",
            several(POSITIVE, "S[,T]", 1, 2),
            "Sutherland's law, with this constant, and the temperature at which the viscosity "
            "has its given value (by default the free stream's)",
        ),
        Option("gas_constant", POSITIVE, "the specific gas constant R"),
        Option("free_stream_density", POSITIVE, "the free stream's density", "1"),
        Option("free_stream_temperature", POSITIVE, "the free stream's temperature", "1"),
        Option("free_stream_speed", POSITIVE, "the free stream's speed", "1", advice=_AT_REST),
        Option("free_stream_pressure", POSITIVE, "the free stream's pressure"),
        Option("free_stream_direction", POINT, "its direction, of any length", "1,0,0"),
        Option(
            "angle_of_attack",
            NUMBER,
            "its direction, in degrees from x towards y",
            rivals=("free_stream_direction",),
        ),
        Option(
            "reference_length",
            POSITIVE,
            "the length in the Reynolds number",
            "1",
            serves=(*_VISCOUS, *_SYNTHETIC, "monitor_frequencies_from", "monitor_forces"),
        ),
    ],
    "Boundaries": [
        Option("bc_default", CONDITION, "for every boundary with no condition of its own"),
    ],
    "Sources": [],
    "Scheme": [
        Option(
            "dissipation",
            choice("upwind", "lax_friedrichs", "none"),
            "at faces between cells; none also turns off the interior penalty",
            "upwind",
        ),
        Option(
            "penalty",
            _NOT_NEGATIVE,
            "factor on the interior penalty; 0 turns it off",
            "1",
            serves=_VISCOUS,
        ),
        Option("shock_capturing", SWITCH, "damp shocks and other jumps", "off"),
        Option("positivity", SWITCH, "keep density and pressure positive", "off"),
        Option("precision", choice("double", "quad"), "of all the arithmetic", "double"),
        Option(
            "simd",
            choice("auto", "avx512", "avx2", "baseline"),
            "the kernels' instruction set",
            "auto",
        ),
    ],
    "Turbulence": [
        Option(
            "subgrid_constant",
            POSITIVE,
            "C in the eddy viscosity: 0.5 for wale, and 0.17 for the others",
            serves=("subgrid_model",),
        ),
        Option(
            "subgrid_prandtl",
            POSITIVE,
            "the turbulent Prandtl number",
            "0.9",
            serves=("subgrid_model",),
        ),
        Option(
            "bulk_velocity",
            NUMBER,
            "hold this mean velocity along the free stream's direction by a body force",
        ),
        Option("sponge", NAMES, "absorb sound and vortices in a layer along these boundaries"),
        Option(
            "sponge_width",
            POSITIVE,
            "the layer's width; by default a fifth of the domain",
            needs=("sponge",),
        ),
        Option("initial_turbulence", SWITCH, "add synthetic turbulence to the start", "off"),
        Option("inflow_turbulence", NAMES, "feed synthetic turbulence in at these boundaries"),
        Option(
            "turbulence_intensity",
            number(above=0, most=10),
            "its rms of a component, over the free stream's speed",
            "0.05",
            serves=_SYNTHETIC,
        ),
        Option(
            "turbulence_length",
            POSITIVE,
            "its integral length; by default -reference_length",
            serves=_SYNTHETIC,
        ),
        Option(
            "turbulence_spectrum",
            points("K,E;...|FILE"),
            "its energy spectrum E(k), in place of the intensity and the length",
            rivals=("turbulence_intensity", "turbulence_length"),
            serves=_SYNTHETIC,
        ),
        Option("turbulence_seed", integer(), "the seed of its modes", "0", serves=_SYNTHETIC),
    ],
    "Time stepping": [
        Option("ts_type", choice("rrk", "rk"), "both mean the relaxation Runge-Kutta type"),
        Option(
            "ts_rk_type",
            replace(TEXT, form="NAME"),
            f"the Runge-Kutta method: {_METHODS}, or another of PETSc's names; "
            f"implicit: {_IMPLICIT_METHODS}. auto means 4 if the step is set",
            "auto",
        ),
        Option(
            "ts_multirate",
            SWITCH,
            "with -ts_rk_type auto, let large cells skip stages",
            "on",
        ),
        Option("ts_rk_tableau", INPUT_PATH, "your own tableau, as JSON", rivals=("ts_rk_type",)),
        Option(
            "ts_relaxation",
            choice("rrk", "idt", "none", "local"),
            "rrk keeps the order, idt keeps the step, local obeys an inequality in every cell",
            "rrk",
        ),
        Option(
            "ts_relaxation_solver",
            choice("hybrid", "bisection"),
            "the search for gamma; hybrid is bisection with derivative steps",
            "hybrid",
            serves=("ts_relaxation rrk", "ts_relaxation idt"),
        ),
        Option(
            "ts_relaxation_window",
            interval(POSITIVE),
            "a step whose gamma lies outside is retried",
            "0.8,1.2",
            serves=("ts_relaxation",),
        ),
        Option(
            "cfl",
            POSITIVE,
            "the Courant number of each step, 0.5 if only a method is named; smooth flows are "
            "stable up to about 1.6",
            rivals=("ts_dt", "ts_adapt_type"),
        ),
        Option("ts_dt", POSITIVE, "a fixed step; also -ts_time_step", rivals=("ts_adapt_type",)),
        Option("ts_adapt_type", choice("basic", "none"), "basic controls the error of each step"),
        Option(
            "ts_rtol", _NOT_NEGATIVE, "relative tolerance", "1e-4", needs=("ts_adapt_type basic",)
        ),
        Option(
            "ts_atol", _NOT_NEGATIVE, "absolute tolerance", "1e-4", needs=("ts_adapt_type basic",)
        ),
        Option("ts_adapt_dt_max", POSITIVE, "the longest step", needs=("ts_adapt_type basic",)),
        Option(
            "ts_adapt_dt_min",
            POSITIVE,
            "the shortest step, which is accepted whatever its error",
            needs=("ts_adapt_type basic",),
        ),
        Option(
            "ts_max_reject",
            integer(0, 100),
            "retries in a row before the run fails: 10, or 30 with -positivity",
        ),
        Option(
            "ts_max_time",
            number(least=0, infinite=True),
            "the time at which to end; 1 if there is no other limit",
        ),
        Option(
            "ts_exact_final_time",
            choice("matchstep", "stepover", "interpolate"),
            "matchstep shortens the last step to end at that time, and stepover does not",
            "matchstep",
        ),
        Option("ts_max_steps", integer(), "end after this many steps since the first start"),
    ],
    "Steady flows": [
        Option("steady", SWITCH, "solve for the steady state by Newton's method", "off"),
        Option(
            "steady_cfl",
            number(least=1e-3, most=1e12),
            "the Courant number of the first step in pseudo-time",
            "10",
            serves=_STEADY,
        ),
        Option(
            "steady_lower_degrees",
            SWITCH,
            "start from rough solutions at lower degrees",
            "on",
            serves=_STEADY,
        ),
        Option(
            "sweep_angle_of_attack",
            series(NUMBER),
            "solve at each of these angles in turn, and write a polar",
            repeats=False,
        ),
        Option("sweep_mach", series(POSITIVE), "the same for Mach numbers", repeats=False),
    ],
    "Results": [
        Option(
            "output_dir",
            replace(TEXT, form="DIR"),
            "the folder for the results; by default a fresh one in results/",
            repeats=False,
        ),
        Option("overwrite", SWITCH, "replace the results in that folder", repeats=False),
        Option(
            "output_interval",
            _NOT_NEGATIVE,
            "simulated time between snapshots; 0 for the start and end only",
            "0",
        ),
        Option("output_snapshots", SWITCH, "write snapshots", "on"),
        Option(
            "output_fields",
            several(choice(*SNAPSHOT_EXTRAS), "NAME,..."),
            f"more fields for the snapshots: {', '.join(SNAPSHOT_EXTRAS)}",
            serves=("output_snapshots",),
        ),
        Option(
            "output_single",
            SWITCH,
            "write snapshots in single precision",
            "off",
            serves=("output_snapshots", "monitor_average_from"),
        ),
    ],
    "Checkpoints": [
        Option("checkpoint", SWITCH, "write checkpoints", "on"),
        Option(
            "checkpoint_interval",
            _NOT_NEGATIVE,
            "simulated time between them; 0 for the end only",
            "0",
            serves=("checkpoint",),
        ),
        Option(
            "checkpoint_wall_interval",
            DURATION,
            "the longest time on the clock between them: seconds, 90m, 12h or 11:30:00",
            "15m",
            serves=("checkpoint",),
        ),
        Option(
            "checkpoint_mpi_io",
            SWITCH,
            "let all ranks write, where that is safe; off sends all through rank 0",
            "on",
            serves=("checkpoint",),
        ),
        Option("checkpoint_keep", _COUNT, "how many to keep", "2", serves=("checkpoint",)),
        Option(
            "max_wall_time",
            DURATION,
            "stop with a checkpoint before this: seconds, 90m, 12h or 11:30:00",
            repeats=False,
        ),
        Option(
            "restart",
            INPUT_PATH,
            "continue from a checkpoint, or from the newest in a folder; "
            "with no -case, under that run's options",
            repeats=False,
        ),
        Option(
            "restart_state",
            choice("rescale", "keep"),
            "with another free stream: scale the stored flow to it, or go on from it as it is",
            repeats=False,
            serves=("restart",),
        ),
    ],
    "Measurements": [
        Option(
            "monitor_steps",
            _COUNT,
            "steps between samples; 1 if they are automatic, or else 10",
            serves=(*_SAMPLED, "bulk_velocity"),
        ),
    ],
}

OPTIONS = {option.name: option for group in GROUPS.values() for option in group}
ALIASES = {
    "ts_time_step": "ts_dt",
    "ts_final_time": "ts_max_time",
    "ts_max_step_rejections": "ts_max_reject",
    "h": "help",
    "reference_center": "reference_centre",
}

#: Names that no case can have for its own options. Add none: some case may have it already.
_RESERVED = """
    case options_file mesh_info quiet help version dm_plex_filename dm_plex_box_faces
    dm_plex_box_lower dm_plex_box_upper mesh_warp dm_refine petscpartitioner_type degree
    degree_random degree_seed degree_region degree_adapt degree_adapt_steps
    degree_adapt_tolerance heat_ratio mach reynolds viscosity prandtl sutherland gas_constant
    free_stream_density free_stream_temperature free_stream_speed free_stream_pressure
    free_stream_direction angle_of_attack reference_length bc_default dissipation penalty
    shock_capturing positivity precision simd ts_type ts_rk_type ts_rk_tableau ts_relaxation
    ts_relaxation_solver ts_relaxation_window cfl ts_dt ts_adapt_type ts_rtol ts_atol
    ts_adapt_dt_max ts_max_reject ts_max_time ts_max_steps output_dir overwrite output_interval
    output_snapshots output_fields output_single checkpoint checkpoint_interval checkpoint_keep
    max_wall_time restart monitor_forces monitor_surface monitor_probes monitor_lines
    monitor_line_points monitor_turbulence monitor_average_from monitor_steps reference_area
    reference_centre reference_density reference_velocity reference_pressure
"""
RESERVED = frozenset(_RESERVED.split())

#: With one of these in force, as `name` or `name value`, the run has a SNES, a KSP and a PC.
IMPLICIT = (
    *_STEADY,
    "ts_rk_tableau",
    *(f"ts_rk_type {name}" for name in _IMPLICIT_METHODS.split(", ")),
)
#: The options that `-sweep_NAME` varies, the slower first.
SWEEPS = ("mach", "angle_of_attack")

#: PETSc's options that the help mentions. Another works if PETSc reads it, or is refused.
PETSC_OPTIONS = {
    "ts_monitor": "print a line for each step",
    "ts_view": "describe the time stepper",
    "ts_monitor_solution": "write the state at each step, as in binary:flow.bin or hdf5:flow.h5",
    "ts_view_solution": "write the last state, in the same way",
    "dm_view": "describe the DMPlex",
    "log_view": "print a profile at the end",
    "skip_petscrc": "do not read ~/.petscrc, .petscrc and petscrc",
    "options_left": "list PETSc's options at the end",
}
