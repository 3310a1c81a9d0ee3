"""Type aliases shared by the three packages."""

from collections.abc import Iterator
from os import PathLike
from typing import Any, Protocol, TypeVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Observation = NDArray[np.float32]
FilePath = str | PathLike[str]

# Behind wrappers, observations and actions can be anything.
AnyEnv = gymnasium.Env[Any, Any]
AnyWrapper = gymnasium.Wrapper[Any, Any, Any, Any]
AnyVectorEnv = gymnasium.vector.VectorEnv[Any, Any, Any]
AnySpace = gymnasium.Space[Any]
Info = dict[str, Any]  # and the options of `reset`, as Gymnasium declares both

Action = NDArray[np.float32 | np.int64]  # one or a batch, continuous or discrete
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Records = NDArray[np.void]
Record = Any  # one item of `Records`. Its fields are attributes, which only its dtype knows
Stacked = Any  # a named tuple of a batch, in which each field has become an array with a row for each episode

# Keywords and files, before they are checked and after they are made plain.
Plain = dict[str, object]
Keywords = dict[str, Any]  # to pass on with **, to a function that checks them itself
Json = Any  # as a parser returns it. Its reader checks each part that it takes

Item = TypeVar("Item")


class Row(Protocol[Item]):
    """A list when a formula is interpreted, and a row of an array when it is compiled."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Item]: ...
    def __getitem__(self, index: int, /) -> Item: ...
    def __setitem__(self, index: int, value: Item, /) -> None: ...


class Floats(Protocol):
    """A row of numbers that is only read, and so may be a tuple too."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[float]: ...
    def __getitem__(self, index: int, /) -> float: ...
