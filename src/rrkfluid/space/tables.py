"""The tables of cython_kernels/scheme/tables.pxi, which tell the kernels about a rank's mesh.

Their record types come from the kernels' own structs, and every field is set by its name.
"""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.mesh import Mesh
from rrkfluid.precision import Precision
from rrkfluid.space.connectivity import Connectivity
from rrkfluid.space.layout import aligned_zeros
from rrkfluid.space.matrices import Couplings, couplings
from rrkfluid.space.metrics import Metrics
from rrkfluid.space.schedule import Schedule
from rrkfluid.space.scheme import Scheme
from rrkfluid.space.structs import Structs
from rrkfluid.space.traces import TRACE_FIELDS, make_traces, record_traces


def mesh_tables(
    module: ModuleType,
    links: Connectivity,
    schedule: Schedule,
    metrics: Metrics,
    first_data: NDArray,
    sigma: NDArray,
    precision: Precision,
) -> dict[str, Any]:
    """Return the arguments of the kernels' `bind_mesh`. Collective.

    `first_data` (batches,) is each batch's first node among those of its boundary, and `sigma`
    has the `penalty_coefficients`.
    """
    mesh, layout, batches, kind = links.mesh, links.layout, schedule.batches, schedule.batches.kind
    coupled = couplings(kind["high_points"], kind["low_points"], mesh.dim, precision)
    rows = np.zeros(len(coupled.rows), _record_type(module.tables["row"]))
    rows["first"], rows["step"], rows["count"] = coupled.rows.T
    blocks, side_fractions = _blocks(module, links, schedule, metrics)
    batch_table, batch_fractions = _batches(module, links, schedule, metrics, coupled)
    batch_table["data"] = first_data

    def face_scales(sigma: NDArray, fraction: NDArray) -> NDArray:
        lanes = layout.lanes
        scales = Structs(module.layouts["face_scales"], sigma.size // lanes, lanes, precision)
        scales.set({"sigma": sigma.reshape(-1, lanes), "fraction": fraction.reshape(-1, lanes)})
        return scales.values

    six_sides = ((0, 0), (0, 6 - 2 * mesh.dim), (0, 0))
    of_sides = (np.pad(x, six_sides) for x in (sigma[layout.cells].swapaxes(1, 2), side_fractions))
    rotations = _orthogonal(mesh.rotations, precision)[..., None].repeat(layout.lanes, -1)
    return {
        "dim": mesh.dim,
        "nodes": layout.nodes,
        "blocks": blocks,
        "batches": batch_table,
        "order": schedule.order,
        "couplings": coupled.numbers,
        "rows": rows,
        "rotations": _aligned(rotations, precision),
        "metrics": metrics.vectors,
        "jacobian": metrics.jacobian,
        "normals": metrics.normals,
        "active": _aligned(layout.active.astype(float), precision),
        "side_scales": face_scales(*of_sides),
        "batch_scales": face_scales(sigma[batches.cells, batches.sides], batch_fractions),
    }


def penalty_coefficients(mesh: Mesh, thickness: NDArray, scheme: Scheme) -> NDArray:
    """Return each side's σ = C p²/h, with the higher degree and the thinner cell. Collective."""
    squares = np.maximum(mesh.degree[:, None], mesh.across(mesh.degree)) ** 2
    thinner = np.minimum(thickness, mesh.exchange(thickness))
    return np.asarray(float(scheme.penalty_factor) * squares / thinner)


def _record_type(fields: Any) -> np.dtype:
    """Return the NumPy type of a struct of integers, given as nested dictionaries and lists."""
    if isinstance(fields, dict):
        return np.dtype([(name, _record_type(field)) for name, field in fields.items()])
    if isinstance(fields, list):
        return np.dtype((_record_type(fields[0]), (len(fields),)))
    return np.dtype(np.intc)


def _aligned(values: NDArray, precision: Precision) -> NDArray:
    stored = aligned_zeros(values.shape, precision.storage)
    stored[:] = precision.pack(values)
    return stored


def _orthogonal(rotations: NDArray, precision: Precision) -> NDArray:
    """Return the rotations to the working precision, by Newton's step R (3I − RᵀR)/2."""
    matrices = precision.array(rotations)
    return np.array([r * 1.5 - r.dot(r.T.dot(r)) / 2 for r in matrices])


def _store_traces(entries: NDArray, traces: NDArray) -> None:
    """Fill a table's entries with traces of shape (…, lanes, 4)."""
    for index, name in enumerate(TRACE_FIELDS):
        entries["lanes"][name] = traces[..., index]
    in_order = make_traces(0, np.arange(traces.shape[-2]), 0, 0)
    entries["aligned"] = (traces - traces[..., :1, :] == in_order).all(axis=(-2, -1))


def _targets(links: Connectivity, slots: NDArray, wanted: NDArray) -> tuple[NDArray, NDArray]:
    """Keep the traces of the wanted sides' slots: each side's own, and its neighbour's."""
    wanted_across = links.of_neighbour(wanted) & links.local
    return slots * wanted[..., None], links.across(slots, 0) * wanted_across[..., None]


def _blocks(
    module: ModuleType, links: Connectivity, schedule: Schedule, metrics: Metrics
) -> tuple[NDArray, NDArray]:
    """Return the blocks, and the fraction (blocks, sides, lanes) of a face that a side counts."""
    layout, modes, due = links.layout, module.SideMode, schedule.batches.due
    blocks = np.zeros(layout.blocks, _record_type(module.tables["block"]))
    blocks["points"], blocks["node"] = layout.points, layout.first_node
    blocks["curved"], blocks["metric"] = layout.curved, metrics.first_set
    blocks["normals"] = metrics.side_normals.sum(axis=1)
    blocks["first_batch"] = np.searchsorted(due, schedule.turn[:, 0], "left")
    blocks["last_batch"] = np.searchsorted(due, schedule.turn[:, 0], "right")
    blocks["next"][schedule.order] = np.roll(schedule.order, -1)

    sides = blocks["sides"][:, : 2 * layout.dim]
    sides["mode"] = modes.COMPUTED
    sides["mode"][schedule.from_batch] = modes.FROM_BATCH
    sides["mode"][schedule.from_neighbours] = modes.FROM_NEIGHBOURS
    sides["slot"], sides["record"] = schedule.slot, links.first_record
    sides["normal"] = metrics.first_of_side
    sides["curved_mortar"] = links.curved_mortar[layout.cells].any(axis=1)
    sides["takes_lifts"] = schedule.from_batch & layout.curved[:, None] & links.curved_mortar.any()
    slots = make_traces(schedule.slot[layout.block_of], layout.lane_of[:, None], 1, links.points)
    _, targets = _targets(links, slots, schedule.from_neighbours[layout.block_of])
    targets = (targets[layout.cells] * layout.active[..., None, None]).swapaxes(1, 2)
    _store_traces(sides["across"], links.nodes_across[layout.cells].swapaxes(1, 2))
    _store_traces(sides["across_records"], links.records_across[layout.cells].swapaxes(1, 2))
    _store_traces(sides["target"], targets)
    local = links.local[layout.cells].all(axis=1)
    sides["whole"] = sides["across"]["aligned"] & local & ~schedule.from_batch
    for_both = targets[..., 0] > 0
    sides["has_target"] = for_both.any(axis=-1)
    return blocks, np.where(for_both, 1.0, 0.5) * layout.active[:, None]


def _batches(
    module: ModuleType,
    links: Connectivity,
    schedule: Schedule,
    metrics: Metrics,
    coupled: Couplings,
) -> tuple[NDArray, NDArray]:
    """Return the batches, and the fraction (batches, lanes) of each face that they count."""
    layout, batches, kind = links.layout, schedule.batches, schedule.batches.kind
    table = np.zeros(len(kind), _record_type(module.tables["batch"]))
    table["boundary"], table["curved"] = kind["boundary"], kind["curved"]
    table["normal"] = metrics.first_of_batch
    table["coupling"], table["rows"] = coupled.first_number, coupled.first_row
    for name in ("high", "low"):
        side, rotation = table[name], kind[f"{name}_rotation"]
        side["points"] = kind[f"{name}_points"]
        side["takes_lifts"] = kind[f"{name}_curved"] & links.curved_mortar.any()
        # A pair's two rotations are 2n + 1 and 2n + 2.
        side["rotation"], side["inverse"] = rotation, ((rotation - 1) ^ 1) + 1

    at, swap = (batches.cells, batches.sides), batches.on_low_side[..., None]
    slots = record_traces(layout, schedule.slot * layout.lanes)
    targets = _targets(links, slots, schedule.from_batch[layout.block_of])
    target, target_across = (each[at] * batches.active[..., None] for each in targets)
    for name, here, across in (
        ("nodes", links.nodes[at], links.nodes_across[at]),
        ("records", links.records[at], links.records_across[at]),
        ("target", target, target_across),
    ):
        _store_traces(table["high"][name], np.where(swap, across, here))
        _store_traces(table["low"][name], np.where(swap, here, across))
    for_both = (target_across[..., 0] > 0) | (kind["boundary"] >= 0)[:, None]
    return table, np.where(for_both, 1.0, 0.5) * batches.active
