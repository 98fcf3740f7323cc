"""summary.json."""

import json
import math
from pathlib import Path
from typing import Any

from rrkfluid.output import files


def write_summary(folder: Path, figures: dict[str, Any]) -> None:
    text = json.dumps({key: _plain(value) for key, value in figures.items()}, indent=2)
    files.replace_text(folder / files.SUMMARY, text + "\n")


def _plain(value: Any) -> Any:
    """Return a value as JSON has it: no NumPy or quadruple numbers, and null for a NaN."""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, int) or not hasattr(value, "__float__"):
        return value
    return float(value) if math.isfinite(value) else None
