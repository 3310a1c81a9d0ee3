"""From the state of one episode to that of many, as arrays with a row for each."""

import dataclasses
import inspect
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from uavwpt_gym.core.jit import record
from uavwpt_gym.core.points import P
from uavwpt_gym.core.state import Tally, Uav
from uavwpt_gym.support.types import Indices, Record, Records
from uavwpt_gym.tasks import Geometry

Arrays = TypeVar("Arrays", bound=NamedTuple)  # its fields are arrays, or further such tuples


def empty_records(kind: type[Uav | Tally], geometry: Geometry, *shape: int) -> Records:
    """Records with the fields of a dataclass."""
    dtypes: dict[object, type] = {P: geometry.point, float: float, int: np.int64, bool: np.int64}
    return np.zeros(shape, record([(field.name, dtypes[field.type]) for field in dataclasses.fields(kind)]))


def write_uavs(records: Records, rows: int | Indices, uavs: Sequence[Uav]) -> None:
    names = records.dtype.names or ()
    records[rows] = np.array([tuple(getattr(uav, name) for name in names) for uav in uavs], records.dtype)


def read_uav(row: Record) -> Uav:
    return Uav(*row.item())


def empty_arrays(kind: type[Arrays], example: NamedTuple, size: int) -> Arrays:
    """Room for so many like the example, which has the fields of `kind`."""
    parts: list[object] = []
    for own_kind, part in zip(inspect.get_annotations(kind).values(), example, strict=True):
        if hasattr(own_kind, "_fields"):
            parts.append(empty_arrays(own_kind, part, size))
        else:
            parts.append(np.zeros((size, *np.shape(part)), np.asarray(part).dtype))
    return kind._make(parts)


def written(arrays: Arrays, rows: int | Indices, item: NamedTuple) -> Arrays:
    """The arrays with the item in these rows. One that is too narrow for it, as for a longer curve, is replaced."""
    parts: list[object] = []
    for array, part in zip(arrays, item, strict=True):
        if isinstance(array, np.ndarray):
            parts.append(_written_array(array, rows, np.asarray(part)))
        else:
            parts.append(written(array, rows, part))
    return arrays._make(parts)


def _written_array(array: np.ndarray, rows: int | Indices, values: np.ndarray) -> np.ndarray:
    if values.ndim == 0:
        array[rows] = values
        return array
    if len(values) > array.shape[1]:
        array = np.pad(array, ((0, 0), (0, len(values) - array.shape[1])))
    array[rows, : len(values)] = values
    return array
