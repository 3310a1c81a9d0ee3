"""Type aliases shared by the three packages."""

from collections.abc import Iterator
from os import PathLike
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Observation = NDArray[np.float32]
FilePath = str | PathLike[str]


class Floats(Protocol):
    """A list or tuple when a formula is interpreted, an array when Numba compiles it."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Any]: ...
    def __getitem__(self, index: int, /) -> Any: ...


class MutableFloats(Floats, Protocol):
    def __setitem__(self, index: int, value: float, /) -> None: ...
