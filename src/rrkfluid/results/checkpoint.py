"""Read a checkpoint, on any number of ranks, at any degree and in either precision."""

from __future__ import annotations

import contextlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.adaptivity.change import Change, conserving, interpolating
from rrkfluid.basis import node_shape
from rrkfluid.errors import InputError
from rrkfluid.mesh import Mesh, redistribute, with_degrees
from rrkfluid.mesh.grading import step_classes
from rrkfluid.mesh.migration import replaced
from rrkfluid.mesh.partition import curve_partition
from rrkfluid.precision import precision_named
from rrkfluid.results import checkpoint_format as layout
from rrkfluid.results import files

if TYPE_CHECKING:
    from rrkfluid.space import Space


class Checkpoint:
    """A checkpoint whose every checksum has been verified. All methods are collective."""

    def __init__(self, comm: MPI.Intracomm, path: Path | str) -> None:
        """Open a checkpoint, or the newest one in a folder."""
        self.comm = comm
        self.path: Path = parallel.on_root(comm, lambda: _find(Path(path)))
        self.header: dict[str, Any] = parallel.on_root(comm, self._read_header)
        self.step: int = self.header["step"]
        self.time: float = self.header["time"]
        self.stepper: dict[str, Any] = self.header["stepper"]
        self.options: str = self.header["options"]

        # Each rank verifies a share of the cells, and remembers where they are.
        cells, dim = self.header["cells"], self.header["dim"]
        first, end = (cells * rank // comm.size for rank in (comm.rank, comm.rank + 1))
        with parallel.together(comm), self._reading() as file:
            self._ids, self._degrees = file["cell_id"][first:end], file["degree"][first:end]
            if len(self._ids) != end - first or ((self._degrees < 1) | (self._degrees > 15)).any():
                raise ValueError("its list of cells is wrong")
        self._rows = layout.first_rows(comm, self._degrees, dim)
        ends = np.cumsum(self.header["cells_of_ranks"])
        self._ranks = np.searchsorted(ends, np.arange(first, end), side="right")
        with parallel.together(comm), self._reading() as file:
            for name in self.header["fields"]:
                where = first, self._ids, self._degrees, self._rows, dim
                for cell in layout.damaged_cells(file, name, *where):
                    raise ValueError(f"cell {cell} fails its checksum")

    @contextlib.contextmanager
    def _reading(self) -> Iterator[h5py.File]:
        try:
            with layout.open_file(self.path, "r") as file:
                yield file
        except InputError:
            raise
        except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
            if isinstance(error, PermissionError):
                raise InputError(f"no permission to read the checkpoint {self.path}.") from None
            others = files.numbered_checkpoints(self.path.parent)
            others = [entry for entry in others if entry[1].name != self.path.name]
            remedy = f"-restart {others[-1][1]}" if others else "another copy of it"
            cause = " ".join(str(error).split()).strip("'\"")
            raise InputError(
                f"the checkpoint {self.path} is damaged, or is no checkpoint: {cause}. "
                f"Nothing was changed. Try {remedy}."
            ) from None

    def _read_header(self) -> dict[str, Any]:
        with self._reading() as file:
            if file.attrs.get("format") != layout.FORMAT:
                raise ValueError("rrkfluid did not write it")
            if file.attrs["version"] > layout.VERSION:
                raise InputError(
                    f"the checkpoint {self.path} has format version {file.attrs['version']}, and "
                    f"this rrkfluid reads up to {layout.VERSION}. Use a newer rrkfluid."
                )
            text = file["header"][()].tobytes()
            if zlib.crc32(text) != file.attrs["header_crc32"]:
                raise ValueError("its header fails its checksum")
            return layout.migrated(json.loads(text), int(file.attrs["version"]))

    def _locate(self, mesh: Mesh) -> NDArray[np.int64]:
        """Return the stored degree, first row and rank, (cells, 3), of this rank's cells."""
        stored = self.header["cells"], self.header["dim"]
        if (mesh.global_cells, mesh.dim) != stored:
            difference = (
                f"it has {stored[0]} cells in {stored[1]}D, and this one {mesh.global_cells} "
                f"in {mesh.dim}D"
            )
        elif mesh.fingerprint != self.header["mesh"]:
            difference = "it has as many cells, but they lie elsewhere or are numbered otherwise"
        else:
            table = np.stack([self._degrees, self._rows[:-1], self._ranks], axis=1)
            return parallel.look_up(self.comm, self._ids, table, mesh.cell_ids)
        raise InputError(
            f"the checkpoint {self.path} is from another mesh: {difference}. Nothing was changed. "
            f"Give the mesh options of the run that wrote it; they are in its {files.OPTIONS}."
        )

    def arrange(self, mesh: Mesh, by_stage: bool = False) -> Mesh:
        """Return the mesh with the stored degrees and, on as many ranks, the stored partition.

        On other ranks it is balanced anew, and with `by_stage` for each stage of a multirate step.
        The old mesh stays valid, and is the caller's to destroy.
        """
        degrees, _, ranks = self._locate(mesh).T
        graded = with_degrees(mesh, degrees)
        if len(self.header["cells_of_ranks"]) != self.comm.size:
            ranks = curve_partition(graded, step_classes(graded) if by_stage else None)
        return replaced(graded, redistribute(graded, ranks).mesh)

    def load(self, space: Space, u: PETSc.Vec) -> None:
        """Set the state. Where a cell's degree differs, the transfer conserves."""
        self._load_field("state", space, u, conserving)
        if float(space.gas.heat_ratio) != (stored := self.header["heat_ratio"]):
            raise InputError(
                f"the checkpoint {self.path} is of a gas with -heat_ratio {stored}, and this run "
                f"has {float(space.gas.heat_ratio)}. Give the same one."
            )

    def entry(self, name: str, space: Space) -> dict[str, Any] | None:
        """Return what a callback saved, with its node data interpolated to the present degrees."""
        if name not in self.header["callbacks"]:
            return None
        saved = dict(self.header["callbacks"][name])
        for key, dataset in saved.pop("node_data", {}).items():
            saved[key] = space.new_field(self.header["fields"][dataset])
            self._load_field(dataset, space, saved[key], interpolating)
        return saved

    def _load_field(self, name: str, space: Space, field: Any, change: Change) -> None:
        places = self._locate(space.mesh)
        precision = precision_named(self.header["precision"])
        dim, variables = space.mesh.dim, self.header["fields"][name]
        with parallel.together(self.comm), self._reading() as file:
            for chunk in space.chunks():
                degrees, rows, _ = places[chunk.cells].T
                values = np.empty((len(rows), *chunk.shape, variables), space.precision.dtype)
                for degree in np.unique(degrees).tolist():
                    these, shape = degrees == degree, node_shape(degree, dim)
                    words = _read_cells(file[name], rows[these], (degree + 1) ** dim)
                    read = layout.from_words(precision, words).reshape(-1, *shape, variables)
                    if precision is not space.precision:
                        read = space.precision.array(read)
                    if degree != chunk.degree:
                        nodes = space.mesh.nodes[chunk.cells[these]]
                        read = change(read, nodes, chunk.degree, space)
                    values[these] = read
                chunk.write(field, values)


def _read_cells(dataset: h5py.Dataset, rows: NDArray, size: int) -> NDArray:
    """Read cells of `size` rows each, with one call for each stretch of them in the file."""
    words = np.empty((len(rows), size, dataset.shape[1]), dataset.dtype)
    order = np.argsort(rows)
    for run in np.split(order, 1 + np.flatnonzero(np.diff(rows[order]) != size)):
        first = int(rows[run[0]])
        words[run] = dataset[first : first + size * len(run)].reshape(len(run), size, -1)
    return words.reshape(-1, dataset.shape[1])


def _find(path: Path) -> Path:
    try:
        if path.is_file():
            return path
        if not path.is_dir():
            raise InputError(f"-restart: there is no checkpoint or folder {path}.")
        if numbered := files.numbered_checkpoints(path):
            return numbered[-1][1]
        if renamed := [found for found in path.glob("checkpoint*.h5") if found.is_file()]:
            return max(renamed, key=lambda found: found.stat().st_mtime)
    except OSError as error:
        raise InputError(f"-restart: cannot read {path}: {error.strerror}.") from None
    raise InputError(
        f"-restart: {path} holds no checkpoint. If that run ended before its first one, start it "
        "again with -overwrite."
    )
