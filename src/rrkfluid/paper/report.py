"""Where a study's tables and figures go: the terminal, `report.md` and PNG files."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    """Collects the results in a folder. Only the instance that `writes` touches it."""

    folder: Path
    quick: bool
    writes: bool = True
    reference: dict[str, Any] | None = None  # the user's resolved Taylor–Green history

    def say(self, text: str, end: str = "\n") -> None:
        """Show progress."""
        if self.writes:
            print(text, end=end, flush=True)

    def write(self, text: str) -> None:
        """Add a paragraph to the report."""
        if self.writes:
            with open(self.folder / "report.md", "a", encoding="utf-8") as file:
                file.write(text + "\n\n")

    def table(self, caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Add a table, whose floats get three digits, and show it."""
        cells = [[_cell(value) for value in row] for row in (header, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [" | ".join(map(str.ljust, row, widths)) for row in cells]
        lines.insert(1, " | ".join("-" * width for width in widths))
        text = caption + "\n\n" + "\n".join(f"| {line} |" for line in lines)
        self.write(text)
        self.say(f"\n{text}\n")

    @contextmanager
    def figure(self, name: str, columns: int, rows: int = 1) -> Iterator[list[Any]]:
        """Yield a list of axes. Those with labelled curves get a legend."""
        figure = Figure(figsize=(3.8 * columns, 3 * rows), layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield axes
        for panel in axes:
            panel.minorticks_off()
            labels = panel.get_legend_handles_labels()[1]
            if labels:
                panel.legend(fontsize=7, ncol=1 + len(labels) // 7)
        if self.writes:
            figure.savefig(self.folder / f"{name}.png", dpi=80)
        self.write(f"![{name.replace('_', ' ')}]({name}.png)")


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.2e}" if isinstance(value, float) else str(value)


def rate(coarse: float, fine: float) -> float:
    """Return the order that two errors show, a factor of two apart in resolution."""
    return math.log2(abs(float(coarse) / float(fine)))
