"""Rank 0's part of the results: the folder, the tables and the list of snapshots."""

import contextlib
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rrkfluid.errors import InputError, RunError
from rrkfluid.output import files, history
from rrkfluid.output.folder import Claim, Folder
from rrkfluid.output.series import Series, read_series
from rrkfluid.output.table import Table


class Records:
    """Nothing here is collective."""

    def __init__(
        self, folder: Folder, columns: Mapping[str, Sequence[str]], line: Callable[[Any], str]
    ) -> None:
        """Take the monitors' files with their columns, and the way to write a row of history."""
        self.path = folder.path
        self.history = Table(self.path / files.HISTORY, history.COLUMNS, line)
        self.tables = {name: Table(self.path / name, names) for name, names in columns.items()}
        self.tables[files.HISTORY] = self.history
        self._folder = folder
        self._claim: Claim | None = None

    def open(self, step: int, time: float, row: Any, options: str, earlier: Path | None) -> None:
        """Take the folder. The files continue, from this step, those in the folder `earlier`."""
        lengths: dict[str, int] = {}
        snapshots, has_row = [], False
        if earlier is not None:
            length, last = self.history.measure(earlier / files.HISTORY, step)
            has_row = last.startswith(f"{step},")
            if not has_row or _same_start(last, row):
                # A monitor measures this step again if it is due, so a stop leaves no extra row.
                lengths = {
                    name: length
                    if table is self.history
                    else table.measure(earlier / name, step - 1)[0]
                    for name, table in self.tables.items()
                }
                snapshots = [entry for entry in read_series(earlier) if entry[0] <= time]
            elif self._folder.continued:
                raise InputError(
                    f"{earlier / files.HISTORY} is not from the run that wrote the checkpoint. "
                    "Nothing was changed. Name another -output_dir."
                )
            if last and not has_row:
                print(
                    f"warning: {earlier / files.HISTORY} ends at step {last.partition(',')[0]}, "
                    f"before the checkpoint's step {step}, so the history has a gap.",
                    file=sys.stderr,
                )

        self._claim = Claim(self._folder)
        self.path = self._claim.path
        # These go first, so that no checkpoint is ever ahead of the history.
        later = [path for number, path in files.numbered_checkpoints(self.path) if number > step]
        files.remove(reversed(later))
        for name, table in self.tables.items():
            table.path = self.path / name
            table.begin(earlier and earlier / name, lengths.get(name, 0))
        if not (has_row and lengths):
            self.history.append([row])
        self.series = Series(self.path, snapshots)
        files.replace_text(self.path / files.OPTIONS, options)

    def flush(self, sync: bool = False) -> None:
        for table in self.tables.values():
            table.flush(sync)

    def keep_checkpoints(self, count: int) -> None:
        files.remove(path for _, path in files.numbered_checkpoints(self.path)[:-count])

    def close(self) -> None:
        if self._claim:
            with contextlib.suppress(RunError):
                self.flush()
            self._claim.release()
            self._claim = None


def _same_start(row: str, other: str) -> bool:
    """Compare two rows up to the entropy, allowing for a program that saved fewer digits."""
    try:
        pairs = zip(row.split(",")[:5], other.split(",")[:5], strict=True)
        return all(math.isclose(float(a), float(b), rel_tol=1e-7, abs_tol=1e-9) for a, b in pairs)
    except ValueError:
        return False
