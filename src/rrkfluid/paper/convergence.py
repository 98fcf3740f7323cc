"""The convergence tables of the vortex and of the viscous shock."""

from typing import Any, NamedTuple

from rrkfluid.paper.flows import run_flow
from rrkfluid.paper.problems import METHODS
from rrkfluid.paper.report import Report, rate

#: The paper's method for each degree.
METHOD_OF_DEGREE = {3: "4", 4: "5bs", 5: "6vr"}

# The L1 errors of density in the paper's two tables, by degree and cells along an edge. The first
# of the vortex at degree 4 is printed as 3.34e-4, which its own rate of 4.76 contradicts.
_PAPER_VORTEX = {
    3: {4: 2.66e-3, 8: 2.15e-4, 16: 1.29e-5, 32: 6.60e-7, 64: 3.84e-8},
    4: {4: 8.34e-4, 8: 3.08e-5, 16: 7.33e-7, 32: 2.05e-8, 64: 5.70e-10},
    5: {4: 2.23e-4, 8: 3.55e-6, 16: 6.74e-8, 32: 1.10e-9, 64: 1.70e-11},
}
_PAPER_VISCOUS_SHOCK = {
    3: {2: 2.59e-2, 4: 1.88e-3, 8: 1.03e-4, 16: 5.90e-6, 32: 3.30e-7},
    4: {2: 6.80e-3, 4: 5.74e-4, 8: 2.78e-5, 16: 6.30e-7, 32: 1.70e-8},
    5: {2: 3.67e-3, 4: 1.61e-4, 8: 1.34e-6, 16: 1.62e-8},
}


class _Series(NamedTuple):
    name: str
    caption: str
    dim: int
    finest: dict[int, int]  # cells along an edge, by degree
    options: dict[str, Any]


def vortex(report: Report) -> None:
    periodic = _Series(
        "vortex_periodic",
        "The vortex in the periodic box, at t = 10",
        2,
        {3: 16, 4: 8, 5: 8} if report.quick else {3: 32, 4: 16, 5: 16},
        {"case": "vortex"},
    )
    bounded = _Series(
        "vortex_exact_boundary",
        "The vortex with exact boundary data, at t = 1",
        2,
        dict.fromkeys((3, 4, 5), 16 if report.quick else 64),
        {"case": "vortex", "bc_default": "exact", "ts_max_time": 1},
    )
    _converge(report, "vortex", [periodic, bounded], _PAPER_VORTEX)


def viscous_shock(report: Report) -> None:
    options = {"case": "viscous_shock", "cfl": 1}
    finest = {3: 8, 4: 8, 5: 4} if report.quick else {3: 32, 4: 32, 5: 16}
    series = [
        _Series("viscous_shock", "The viscous shock at t = 0.5", 1, finest, options),
        _Series(
            "viscous_shock_no_penalty",
            "The same with no interior penalty",
            1,
            {3: finest[3]},
            options | {"penalty": 0},
        ),
    ]
    _converge(report, "viscous_shock", series, _PAPER_VISCOUS_SHOCK)


def _converge(
    report: Report, name: str, all_series: list[_Series], paper: dict[int, dict[int, float]]
) -> None:
    with report.figure(name, len(all_series)) as axes:
        for panel, series in zip(axes, all_series, strict=True):
            rows: list[list[Any]] = []
            for color, (degree, finest) in enumerate(series.finest.items()):
                method = METHOD_OF_DEGREE[degree]
                theirs = {cells: e for cells, e in paper[degree].items() if cells <= finest}
                ours: list[float] = []
                for cells, published in theirs.items():
                    summary = run_flow(
                        report,
                        f"{series.name}_p{degree}_n{cells}",
                        dm_plex_box_faces=(cells,) * series.dim,
                        degree=degree,
                        ts_rk_type=method,
                        **series.options,
                    ).summary
                    l1, l2, linf = (summary[f"error_{norm}"] for norm in ("l1", "l2", "linf"))
                    order = f"{rate(ours[-1], l1):.2f}" if ours else None
                    label = None if ours else f"{degree}, {METHODS[method]}"
                    rows.append([label, cells, l1, order, l2, linf, published])
                    ours.append(l1)
                panel.loglog(list(theirs), ours, f"C{color}o-", label=f"p = {degree}")
                panel.loglog(list(theirs), list(theirs.values()), f"C{color}x:")
            ticks = sorted({row[1] for row in rows})
            panel.set_xticks(ticks, list(map(str, ticks)))
            panel.set(xlabel="cells along an edge", ylabel="L1 error; dotted: the paper")
            panel.set_title(series.name.replace("_", " "))
            report.table(
                f"{series.caption}: errors of density.",
                ["p, method", "N", "L1", "order", "L2", "L∞", "the paper's L1"],
                rows,
            )
