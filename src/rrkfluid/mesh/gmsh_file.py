import os
from dataclasses import dataclass


@dataclass(frozen=True)
class GmshFile:
    path: str | os.PathLike
