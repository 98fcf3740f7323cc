"""Read our own tables and snapshots back, a piece at a time."""

import contextlib
import csv
from array import array
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from rrkfluid.basis import node_shape
from rrkfluid.errors import InputError
from rrkfluid.precision import DOUBLE, Precision
from rrkfluid.results import files

_POINTS_PER_BATCH = 1 << 17
_TEXT_COLUMNS = ("boundary", "source", "quantity")
_DIMENSIONS = {68: 1, 70: 2, 72: 3}


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, ArithmeticError, SyntaxError, csv.Error) as error:
        raise InputError(
            f"cannot read {path}, or it is not as rrkfluid wrote it: {error}"
        ) from None


def read_numbers(path: Path, precision: Precision = DOUBLE) -> dict[str, NDArray]:
    """Return the columns of a table that holds only numbers, with all their digits."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        names, *rows = filter(None, csv.reader(file))
    return dict(zip(names, precision.array(np.array(rows, object)).T, strict=True))


class Columns(dict[str, NDArray]):
    path: Path

    def __missing__(self, name: str) -> NDArray:
        raise InputError(f"{self.path} is not as rrkfluid wrote it: it has no column {name}.")


def read_table(path: Path, instant: float | None = None) -> Columns:
    """Return a table's columns; with an `instant`, only the rows of the last time up to it.

    A history also gets the small differences that rounding to double precision would hide:
    `entropy_change`, `estimate_change` and `gamma_deviation`.
    """
    with reading(path), open(path, encoding="utf-8-sig", newline="") as file:
        rows = csv.reader(line for line in file if line.endswith("\n") and line.strip())
        names = next(rows, [])
        if names[:2] != ["step", "time"]:
            raise ValueError("it does not begin with the columns step and time")
        texts = [names.index(name) for name in _TEXT_COLUMNS if name in names]
        exact = [
            names.index(n) for n in ("entropy", "entropy_estimate", "gamma") if "gamma" in names
        ]
        numbers, labels, origins = array("d"), {}, None  # type: ignore[var-annotated]
        for row in rows:
            if len(row) != len(names):
                raise ValueError(f"line {rows.line_num} has {len(row)} columns")
            if instant is not None and numbers and float(row[1]) != numbers[1]:
                if float(row[1]) > instant:
                    break
                del numbers[:]
            for text in texts:
                row[text] = labels.setdefault(row[text], str(len(labels)))
            numbers.extend(map(float, row))
            if exact:
                origins = origins or [Decimal(row[exact[0]])] * 2 + [Decimal(1)]
                numbers.extend(
                    float(Decimal(row[n]) - o) for n, o in zip(exact, origins, strict=True)
                )
    names += ["entropy_change", "estimate_change", "gamma_deviation"] if exact else []
    columns = Columns(zip(names, np.array(numbers).reshape(-1, len(names)).T, strict=True))
    columns.path = path
    for name in (names[text] for text in texts):
        columns[name] = np.array([*labels, ""])[columns[name].astype(int)]
    return columns


class Cells:
    """Some cells of one order in one file."""

    def __init__(self, part: "_Part", numbers: NDArray, size: int) -> None:
        self._part, self._numbers, self._size = part, numbers, size
        self.order = round(size ** (1 / part.dim)) - 1

    def __getitem__(self, which: NDArray) -> "Cells":
        return Cells(self._part, self._numbers[which], self._size)

    def read(self, name: str) -> NDArray:
        """Return an array at the cells' equispaced points, (cells, k, j, i, components)."""
        part = self._part
        if name in part.cell_data:
            rows = np.repeat(self._numbers, self._size)
        else:
            rows = (part.arrays["offsets"][self._numbers] + np.arange(-self._size, 0)).ravel()
        shape = node_shape(self.order, part.dim)
        return part.arrays[name][rows].astype(float).reshape(len(self._numbers), *shape, -1)


class _Part:
    def __init__(self, path: Path) -> None:
        with reading(path):
            data = np.asarray(np.memmap(path, np.uint8, "r"))
            opening, marker, _ = (
                data[: 1 << 14].tobytes().partition(b'<AppendedData encoding="raw">\n_')
            )
            root = ElementTree.fromstring(opening + b"</VTKFile>")
            self.scalars = {
                entry.attrib["Name"]: float(entry.text or "")
                for entry in root.iterfind(".//FieldData/DataArray")
            }
            if self.scalars["format_version"] > files.FORMAT_VERSION:
                raise InputError(f"{path} is of a newer format. Use a newer rrkfluid.")
            self.cell_data = {e.attrib["Name"] for e in root.iterfind(".//CellData/DataArray")}
            self.arrays = {}
            for entry in root.iterfind(".//Piece//DataArray"):
                start = len(opening) + len(marker) + int(entry.attrib["offset"]) + 8
                end = start + int(data[start - 8 : start].view("<u8")[0])
                if end > len(data):
                    raise ValueError("it is cut short")
                values = data[start:end].view(np.dtype(entry.attrib["type"].lower()))
                components = int(entry.attrib["NumberOfComponents"])
                self.arrays[entry.attrib["Name"]] = values.reshape(-1, components)
            types = self.arrays["types"]
            self.dim = _DIMENSIONS[int(types[0, 0])] if len(types) else 0


class Snapshot:
    """A .vtu file, or a .pvtu with its parts. The data stay on the disk until they are read."""

    def __init__(self, path: Path) -> None:
        paths = [path]
        if path.suffix == ".pvtu":
            with reading(path):
                pieces = ElementTree.parse(path).iter("Piece")
                paths = [path.parent / piece.attrib["Source"] for piece in pieces]
        self._parts = [part for part in map(_Part, paths) if part.dim]
        first = self._parts[0]
        self.dim, self.scalars, self.names = first.dim, first.scalars, set(first.arrays)
        corners = [
            (p.min(axis=0), p.max(axis=0)) for p in (q.arrays["points"] for q in self._parts)
        ]
        self.lower, self.upper = np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))

    def batches(self) -> Iterator[Cells]:
        for part in self._parts:
            sizes = np.diff(part.arrays["offsets"][:, 0], prepend=0)
            for size in np.unique(sizes).tolist():
                numbers = np.flatnonzero(sizes == size)
                count = max(1, _POINTS_PER_BATCH // size)
                for start in range(0, len(numbers), count):
                    yield Cells(part, numbers[start : start + count], size)
