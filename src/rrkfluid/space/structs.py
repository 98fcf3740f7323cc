"""Arrays of the kernels' structs of vectors, which Python fills and reads by the fields' names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrkfluid.precision import Precision
from rrkfluid.space.layout import aligned_zeros

#: By name: a number or an array (structs, lanes), or a tuple of them from that field's start on.
Values = Mapping[str, Any]


class Structs:
    """Structs of one type, stored (structs, numbers, lanes). They start as zeros."""

    def __init__(
        self, layout: Mapping[str, Any], count: int, lanes: int, precision: Precision
    ) -> None:
        """`layout` is the kernels' of that type: its size, and the place of each field."""
        self.places, self.precision = layout["places"], precision
        self.values = aligned_zeros((count, layout["size"], lanes), precision.storage)

    def set(self, values: Values, structs: slice = slice(None)) -> None:
        for name, value in values.items():
            for index, part in enumerate(value if isinstance(value, tuple) else (value,)):
                self.values[structs, self.places[name] + index] = self.precision.pack(part)

    def read(self, structs: NDArray, lanes: NDArray) -> dict[str, NDArray]:
        """Return each field at these places, as (places, numbers), or (places,) if it has one."""
        names = sorted(self.places, key=self.places.get)
        values = self.precision.unpack(self.values[structs, :, lanes])
        fields = zip(names, np.hsplit(values, [*map(self.places.get, names)])[1:], strict=True)
        return {name: field[:, 0] if field.shape[1] == 1 else field for name, field in fields}
