"""Sponge zones: layers along boundaries in which the flow is drawn towards the far field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rrkfluid.basis import on_side
from rrkfluid.mesh import Mesh
from rrkfluid.precision import DOUBLE, Real
from rrkfluid.problem.flow import Flow
from rrkfluid.space.geometry import Geometry
from rrkfluid.space.structs import Values

#: The width that is not given, as a fraction of the domain's size across the boundary.
WIDTH = 0.2
_SAMPLES = 4


@dataclass(frozen=True)
class Layer:
    """A boundary as small discs, each with its centre, unit normal and radius; and a width."""

    centres: NDArray
    normals: NDArray
    radii: NDArray
    width: float


class SpongeRate:
    """σ = σ_max (1 − d/width)³ at the distance d from the nearest of some boundaries.

    Across the layer ∫ σ dx = 2U + c/3. A stronger layer reflects more than it absorbs: it stops
    vortices so abruptly that they make sound.
    """

    steady = True

    def __init__(self, mesh: Mesh, names: list[str], width: float | None, flow: Flow) -> None:
        """Collective."""
        from scipy.spatial import KDTree

        self._layers = [_layer(mesh, name, width, flow) for name in names]
        self._trees = [KDTree(layer.centres) for layer in self._layers]
        self._integral = float(flow.speed * (2 + 1 / (3 * flow.mach)))

    def __call__(self, x: NDArray, y: NDArray, z: NDArray, t: Real) -> Values:
        points = np.stack([x, y, z], axis=-1).astype(float)
        rate = np.zeros(x.shape)
        for layer, tree in zip(self._layers, self._trees, strict=True):
            reach = layer.width + layer.radii.max()
            distance, nearest = tree.query(points, distance_upper_bound=reach)
            near = distance < np.inf
            nearest = nearest[near]
            height = ((points[near] - layer.centres[nearest]) * layer.normals[nearest]).sum(axis=-1)
            beside = np.sqrt(np.maximum(distance[near] ** 2 - height**2, 0)) - layer.radii[nearest]
            depth = np.maximum(1 - np.hypot(height, np.maximum(beside, 0)) / layer.width, 0)
            highest = 4 * self._integral / layer.width
            rate[near] = np.maximum(rate[near], highest * depth**3)
        return {"rate": rate}


def _layer(mesh: Mesh, name: str, width: float | None, flow: Flow) -> Layer:
    discs = [np.empty((0, 7))]
    for side in range(2 * mesh.dim):
        cells = mesh.boundary[:, side] == mesh.boundary_names.index(name)
        if cells.any():
            geometry = Geometry(mesh.nodes[cells], mesh.dim, DOUBLE)
            centres = on_side(geometry.coordinates(_SAMPLES), side)
            normals = geometry.side_vectors(side, _SAMPLES)
            normals = normals / np.linalg.norm(normals, axis=-1, keepdims=True)
            diameters = np.linalg.norm(np.ptp(centres, axis=(1, 2), keepdims=True), axis=-1)
            radii = np.broadcast_to(diameters[..., None] / _SAMPLES, (*centres.shape[:-1], 1))
            discs.append(np.concatenate([centres, normals, radii], axis=-1).reshape(-1, 7))
    # Sorted, so that the nearest of two at one distance does not depend on the ranks.
    whole = np.unique(np.concatenate(mesh.comm.allgather(np.concatenate(discs))), axis=0)
    sizes = np.subtract(flow.upper, flow.lower).astype(float)
    width = width or WIDTH * float((whole[:, 3:6] ** 2 @ sizes).mean())
    return Layer(whole[:, :3], whole[:, 3:6], whole[:, 6], width)
