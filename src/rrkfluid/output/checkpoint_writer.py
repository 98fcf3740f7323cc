"""Write a checkpoint: reserve its room, fill it, read it back, and only then give it its name."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rrkfluid import parallel
from rrkfluid.output import checkpoint_format as layout
from rrkfluid.output import files
from rrkfluid.output.funnel import funnel
from rrkfluid.output.publishing import publishing

if TYPE_CHECKING:
    from rrkfluid.space import Space

#: Room for HDF5's own structures.
_OVERHEAD = 1 << 13

#: For each data set by name, the first row and the values.
_Piece = dict[str, tuple[int, NDArray]]


def writes_in_parallel(ranks: int) -> bool:
    return ranks > 1 and h5py.get_config().mpi


def write_checkpoint(
    path: Path, space: Space, fields: Mapping[str, Any], header: dict[str, Any]
) -> None:
    """Store the fields, by their names in `layout.VARIABLES`, and the header. Collective."""
    comm, mesh = space.comm, space.mesh
    cells = np.concatenate([np.empty(0, int), *(chunk.cells for chunk in space.chunks())])
    ids, degrees = mesh.cell_ids[cells], mesh.degree[cells]
    first = comm.exscan(len(cells)) or 0
    rows = layout.first_rows(comm, degrees, mesh.dim)
    header = header | {
        "mesh": mesh.fingerprint,
        "dim": mesh.dim,
        "cells": int(mesh.global_cells),
        "cells_of_ranks": comm.gather(len(cells)),
        "nodes": int(space.nodes),
        "precision": space.precision.name,
        "heat_ratio": float(space.gas.heat_ratio),
        "fields": list(fields),
    }
    growing = files.partial(path)
    pieces = _pieces(space, fields, first, int(rows[0]))

    def fill(stream: Iterator[_Piece], **driver: object) -> None:
        with layout.open_file(growing, "r+", **driver) as file:
            datasets = {name: file[name] for name in file}
            # Closing is collective under MPI-IO, so a rank that fails must still get there.
            for piece in stream:
                for name, (row, values) in piece.items():
                    datasets[name][row : row + len(values)] = values

    with publishing(comm, path, comm.rank == 0):
        with parallel.together(comm), _reporting(path):
            if comm.rank == 0:
                _create(growing, space, header)
        with parallel.together(comm), _reporting(path):
            if writes_in_parallel(comm.size):
                fill(pieces, driver="mpio", comm=comm)
                files.sync(growing)
            else:
                funnel(comm, pieces, fill)
        # MPI-IO does not report every failed write.
        with parallel.together(comm), _reporting(path), layout.open_file(growing, "r") as file:
            stored = slice(first, first + len(ids))
            if (file["cell_id"][stored] != ids).any() or (file["degree"][stored] != degrees).any():
                raise OSError("it reads back wrong")
            for name in fields:
                for _ in layout.damaged_cells(file, name, first, ids, degrees, rows, mesh.dim):
                    raise OSError("it reads back wrong")


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises either
        raise files.write_failure(path, error) from None


def _create(path: Path, space: Space, header: dict[str, Any]) -> None:
    """Lay the file out and reserve its room, since HDF5 does not recover from a full disk."""
    text = json.dumps(header).encode()
    cells = (header["cells"],)
    shapes: dict[str, tuple[tuple[int, ...], str]] = {
        "cell_id": (cells, "<i8"),
        "degree": (cells, "<i4"),
    }
    for name in header["fields"]:
        dtype, columns = layout.word_layout(space.precision, layout.VARIABLES[name])
        shapes[name] = (header["nodes"], columns), dtype
        shapes[f"{name}_crc32"] = cells, "<u4"
    size = sum(int(np.prod(shape)) * np.dtype(dtype).itemsize for shape, dtype in shapes.values())
    _reserve(path, size + len(text) + _OVERHEAD)
    with layout.open_file(path, "w") as file:
        file.attrs["format"] = np.bytes_(layout.FORMAT)
        file.attrs["version"] = layout.VERSION
        file.attrs["header_crc32"] = zlib.crc32(text)
        file["header"] = np.frombuffer(text, np.uint8)
        for name, (shape, dtype) in shapes.items():
            properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            kind, extent = h5py.h5t.py_create(np.dtype(dtype)), h5py.h5s.create_simple(shape)
            h5py.h5d.create(file.id, name.encode(), kind, extent, properties).close()
    _reserve(path, path.stat().st_size)  # HDF5 began by emptying the file


def _reserve(path: Path, size: int) -> None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def _pieces(space: Space, fields: Mapping[str, Any], cell: int, row: int) -> Iterator[_Piece]:
    mesh = space.mesh
    for chunk in space.chunks():
        ids, degrees = mesh.cell_ids[chunk.cells], mesh.degree[chunk.cells]
        piece: _Piece = {"cell_id": (cell, ids), "degree": (cell, degrees)}
        for name, field in fields.items():
            words = layout.to_words(space.precision, chunk.read(field))
            piece[name] = row, words
            piece[f"{name}_crc32"] = cell, layout.checksums(ids, degrees, mesh.dim, words)
        yield piece
        cell, row = cell + len(ids), row + len(ids) * (chunk.degree + 1) ** mesh.dim
