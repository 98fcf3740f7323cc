"""Everything that a run writes, behind the few calls that the time loop makes."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from petsc4py import PETSc

from rrkfluid import parallel
from rrkfluid.errors import InputError, RunError
from rrkfluid.output import files, history
from rrkfluid.output.checkpoint import Checkpoint
from rrkfluid.output.checkpoint_writer import write_checkpoint
from rrkfluid.output.folder import Folder
from rrkfluid.output.monitors import MONITORS
from rrkfluid.output.monitors.averages import Averages
from rrkfluid.output.monitors.monitor import Monitor
from rrkfluid.output.norms import error_norms
from rrkfluid.output.records import Records
from rrkfluid.output.schedule import Schedule
from rrkfluid.output.settings import OutputSettings
from rrkfluid.output.snapshot import write_snapshot
from rrkfluid.output.summary import write_summary
from rrkfluid.precision import Real

if TYPE_CHECKING:
    from rrkfluid.space import FlowSystem

#: The value of `system.signal` by which rank 0 tells the others, with no collective of its own,
#: that it could not write a table.
WRITE_FAILED = 1e6
_FLUSH_SECONDS = 1.0


class Results:
    """The files of one run. Every method but `close` is collective."""

    def __init__(
        self,
        folder: Folder,
        settings: OutputSettings,
        system: FlowSystem,
        u: PETSc.Vec,
        options: str = "",
        save_stepper: Callable[[], dict[str, Any]] = dict,
        restart: Checkpoint | None = None,
    ) -> None:
        """Check the monitors against the mesh. No file changes before `start`."""
        self.path = folder.path
        #: Wall time spent on files so far.
        self.seconds = 0.0
        self.checkpoint_path = restart.path if restart and folder.continued else None
        self._settings, self._restart = settings, restart
        self._options, self._save_stepper = options, save_stepper
        self._system, self._u, self._comm = system, u, system.comm
        self._root = self._comm.rank == 0

        self._monitors = [
            kind(settings, system.space) for kind in MONITORS if kind.wanted(settings)
        ]
        self._sampled = [monitor for monitor in self._monitors if not monitor.with_snapshots]
        self._averages = Averages.for_run(settings, system.space, restart)
        self._extremes = history.Extremes(**(restart.header["extremes"] if restart else {}))
        self._snapshots = Schedule(settings.snapshot_interval)
        self._checkpoints = Schedule(settings.checkpoint_interval if settings.checkpoints else 0)
        self._line = functools.partial(history.history_line, system.precision)
        columns = {monitor.file: ("step", "time", *monitor.columns) for monitor in self._monitors}
        self._records = Records(folder, columns, self._line)  # only rank 0 opens them
        #: Only the text: a traceback would keep PETSc objects alive on one rank alone.
        self._failure = ""
        self._row: tuple[Any, ...] | str = ""  # of the history, at this step
        self._longest = {"snapshot": 0.0, "checkpoint": 0.0}
        #: The step at which each thing was last written.
        self._done = {"sample": -1, "fields": -1, "snapshot": -1, "checkpoint": -1}

    @property
    def closing_seconds(self) -> float:
        """The wall time that `finish` can be expected to take, from the longest writes so far."""
        snapshot, checkpoint = self._longest["snapshot"], self._longest["checkpoint"]
        # Until one has been timed: a checkpoint of 40 bytes a node, at 50 MB/s.
        return snapshot + (checkpoint or max(snapshot, self._system.space.nodes * 40 / 50e6))

    def start(self, step: int, time: Real, entropy_estimate: Real) -> None:
        """Take the folder, and record the start, or pick up the files of the restarted run."""
        self._step, self._time = step, time
        now, totals = float(time), self._system.totals
        self._extremes.add(totals)
        self._next_snapshot = self._snapshots.due_at(now)
        self._next_checkpoint = self._checkpoints.due_at(now)
        restart = self._restart
        self._row = (
            restart.header["row"] if restart else (step, time, 0, 1, entropy_estimate, totals)
        )
        with self._timed():
            self.path, last = parallel.on_root(self._comm, self._open)
        self._next_flush = perf_counter() + _FLUSH_SECONDS

        if last == now:
            self._done["snapshot"] = step
        if self.checkpoint_path:
            self._done["checkpoint"] = step
        if step % self._settings.sample_steps == 0:
            self._sample()
        if not restart or last == now or self._snapshots.includes(now):
            self._write_fields()
        if self._checkpoints.interval:
            self.write_checkpoint()
        self._flush_together()

    def _open(self) -> tuple[Path, float | None]:
        """On rank 0: return the folder, and the time of the last snapshot that is carried over."""
        records, earlier = self._records, self._restart.path.parent if self._restart else None
        records.open(self._step, float(self._time), self._row, self._options, earlier)
        return records.path, records.series.entries[-1][0] if records.series.entries else None

    def after_step(
        self, step: int, time: Real, dt: Real, gamma: Real, entropy_estimate: Real
    ) -> None:
        """Record an accepted step. Unless something is due, no rank talks to another."""
        totals = self._system.totals
        if self._averages:
            self._averages.add(self._u, self._time, time)
        self._step, self._time = step, time
        self._extremes.add(totals)
        if self._root:
            self._row = step, time, dt, gamma, entropy_estimate, totals
            self._records.history.rows.append(self._row)
            if perf_counter() > self._next_flush:
                self._flush_alone()
        if totals.signal >= WRITE_FAILED:
            raise RunError(self._comm.bcast(self._failure))
        if self._sampled and step % self._settings.sample_steps == 0:
            self._sample()
        if time >= self._next_snapshot:
            self._next_snapshot = self._snapshots.due_at(float(time))
            self._write_fields()
        if time >= self._next_checkpoint:
            self._next_checkpoint = self._checkpoints.due_at(float(time))
            self.write_checkpoint()

    def follow(self, system: FlowSystem, u: PETSc.Vec) -> None:
        """Go on with other degrees or another partition. The old Space must still be alive."""
        self._system, self._u = system, u
        for monitor in self._monitors:
            monitor.bind(system.space)
        if self._averages:
            self._averages.follow(system.space)

    @contextlib.contextmanager
    def _timed(self, kind: str | None = None) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            spent = perf_counter() - start
            self.seconds += spent
            if kind:
                self._longest[kind] = max(self._longest[kind], spent)

    def _flush_alone(self) -> None:
        with self._timed():
            try:
                self._records.flush()
            except RunError as error:
                self._failure, self._system.signal = str(error), WRITE_FAILED
        self._next_flush = perf_counter() + _FLUSH_SECONDS

    def _flush_together(self, sync: bool = False) -> None:
        with self._timed():
            parallel.on_root(self._comm, lambda: self._records.flush(sync))

    def _is_new(self, what: str) -> bool:
        """Say whether this step's is still to be written, and take it as written from now on."""
        last, self._done[what] = self._done[what], self._step
        return last != self._step

    def _measure(self, monitor: Monitor) -> None:
        table, opening = self._records.tables[monitor.file], (self._step, float(self._time))

        def record(rows: list[tuple[Any, ...]]) -> None:
            table.rows += [opening + row for row in rows]
            if monitor.with_snapshots:  # these are many
                table.flush()

        monitor.measure(self._time, self._u, self._system.totals, record)

    def _sample(self) -> None:
        if self._is_new("sample"):
            for monitor in self._sampled:
                self._measure(monitor)

    def _write_fields(self) -> None:
        if not self._is_new("fields"):
            return
        comm, space = self._comm, self._system.space
        with self._timed("snapshot"):
            if self._settings.snapshots and self._is_new("snapshot"):
                number = parallel.on_root(comm, lambda: self._records.series.next_number())
                stem = self.path / f"snapshot_{number:05d}"
                path = write_snapshot(stem, space, self._u, self._step, self._time, self._settings)
                parallel.on_root(comm, lambda: self._records.series.add(float(self._time), path))
            for monitor in self._monitors:
                if monitor.with_snapshots:
                    with parallel.together(comm):
                        self._measure(monitor)
            if self._averages:
                self._averages.write(self.path / "averages", self._time)

    def write_checkpoint(self) -> Path:
        """Write this step's checkpoint, unless it is there, and remove the oldest ones."""
        if self.checkpoint_path and self._done["checkpoint"] == self._step:
            return self.checkpoint_path
        space, path = self._system.space, self.path / f"checkpoint_{self._step:08d}.h5"
        self._flush_together(sync=True)  # the tables must never be behind a checkpoint
        with self._timed("checkpoint"):
            fields = {"state": self._u}
            header = {
                "step": self._step,
                "time": float(self._time),
                "options": self._options,
                "stepper": self._save_stepper(),
                "extremes": vars(self._extremes),
                "row": self._line(self._row),
            }
            if self._averages:
                fields["averages"], header["averages"] = self._averages.save()
            write_checkpoint(path, space, fields, header)
            self.checkpoint_path, self._done["checkpoint"] = path, self._step
            kept = self._settings.checkpoints_kept
            parallel.on_root(self._comm, lambda: self._records.keep_checkpoints(kept))
        return path

    def finish(self, statistics: dict[str, Any], exact: Callable | None = None) -> dict[str, Any]:
        """Write the last of everything, and return the summary.

        The checkpoint goes first, since a queue may allow only seconds. A write that fails does
        not keep the others from being tried.
        """
        space = self._system.space
        summary = {
            "format_version": files.FORMAT_VERSION,
            "status": "finished",
            "cells": int(space.mesh.global_cells),
            "nodes": int(space.nodes),
            "volume": float(space.volume),
            "ranks": self._comm.size,
            "simd": space.simd,
            "steps": self._step,
            "time": float(self._time),
            **vars(self._extremes),
            **statistics,
        }

        def add_errors() -> None:
            if exact is not None:
                summary.update(error_norms(space, self._u, exact, self._time))

        def summarise() -> None:
            summary["output_seconds"] = self.seconds
            parallel.on_root(self._comm, lambda: write_summary(self.path, summary))

        checkpoint = [self.write_checkpoint] if self._settings.checkpoints else []
        closing = self._sample, self._write_fields, self._flush_together, add_errors, summarise
        failures = []
        for task in (*checkpoint, *closing):
            try:
                task()
            except (RunError, InputError) as error:
                failures.append(error)
                summary["status"] = "failed"
        if failures:
            raise failures[0]
        return summary

    def close(self) -> None:
        """Write the rows that are still waiting, if possible, and let go of the folder."""
        self._records.close()
