"""The shape of a measurement that fills a table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from petsc4py import PETSc

from rrkfluid.output.settings import OutputSettings
from rrkfluid.precision import Real

if TYPE_CHECKING:
    from rrkfluid.space import Space

Record = Callable[[list[tuple[Any, ...]]], None]


class Monitor(ABC):
    """Every method is collective."""

    file: ClassVar[str]
    #: Those after the step and the time.
    columns: ClassVar[tuple[str, ...]]
    #: The field of the settings that switches it on.
    setting: ClassVar[str]
    #: Measure at the times of the snapshots, instead of every few steps.
    with_snapshots: ClassVar[bool] = False

    def __init__(self, settings: OutputSettings, space: Space) -> None:
        self.settings = settings
        self.bind(space)

    @classmethod
    def wanted(cls, settings: OutputSettings) -> bool:
        return bool(getattr(settings, cls.setting))

    def bind(self, space: Space) -> None:
        """Prepare for a space: at the start, and whenever degrees or the partition change."""
        self.space = space

    @abstractmethod
    def measure(self, time: Real, u: PETSc.Vec, totals: Any, record: Record) -> None:
        """Pass rows to `record`, on rank 0 alone."""
