"""The states of many episodes, as arrays with a row for each."""

import dataclasses
from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import inline_kernel, record
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import Nodes, Uav
from uavwpt_gym.support.types import Array, Indices, Record, Records
from uavwpt_gym.tasks import Geometry

_UAV_FIELDS = [field.name for field in dataclasses.fields(Uav)]


class NodeArrays(NamedTuple):
    """`Nodes` for each episode. `scalars` has their gain and altitude, and the episode's own numbers."""

    scalars: Records
    points: Points
    heights: Array
    weights: Array
    energy: Array
    peaks: Array
    order: Indices  # the user's index of each node
    curves: Array


def empty_uavs(geometry: Geometry, shape: int | tuple[int, int]) -> Records:
    """Records with the fields of `Uav`."""
    counts = [(name, np.int64) for name in ("launching", "steps_left", "steps")]
    numbers = [(name, float) for name in ("step_seconds", "speed", "stride")]
    points = [(name, geometry.point) for name in ("position", "span", "launch_low", "launch_high", "end")]
    return np.zeros(shape, record([*counts, *numbers, *points]))


def empty_nodes(geometry: Geometry, size: int, num_nodes: int) -> NodeArrays:
    numbers = [(name, float) for name in ("gain", "altitude", "scale", "objective")]
    shape = size, num_nodes
    return NodeArrays(
        scalars=np.zeros(size, record([*numbers, ("origin", geometry.point)])),
        points=np.zeros(shape, geometry.point),
        heights=np.zeros(shape),
        weights=np.zeros(shape),
        energy=np.zeros(shape),
        peaks=np.zeros(shape),
        order=np.zeros(shape, np.intp),
        curves=np.zeros((size, 4)),
    )


@inline_kernel
def nodes_in(arrays: NodeArrays, i: int) -> Nodes:
    """Episode i's nodes. They are views, so charging them changes the arrays."""
    scalars = arrays.scalars[i]
    return Nodes(
        arrays.points[i],
        arrays.heights[i],
        arrays.weights[i],
        arrays.energy[i],
        arrays.peaks[i],
        arrays.curves[i],
        scalars.gain,
        scalars.altitude,
    )


def with_room_for(arrays: NodeArrays, curve: Sized) -> NodeArrays:
    missing = len(curve) - arrays.curves.shape[1]
    return arrays._replace(curves=np.pad(arrays.curves, ((0, 0), (0, missing)))) if missing > 0 else arrays


def write_nodes(arrays: NodeArrays, rows: int | Indices, nodes: Nodes) -> NodeArrays:
    """Returns the arrays, which are new ones if the curve needs more room."""
    arrays = with_room_for(arrays, nodes.curve)
    arrays.points[rows] = np.asarray(nodes.points)
    arrays.heights[rows] = np.asarray(nodes.heights)
    arrays.weights[rows] = np.asarray(nodes.weights)
    arrays.energy[rows] = np.asarray(nodes.energy)
    arrays.peaks[rows] = np.asarray(nodes.peaks)
    arrays.curves[rows, : len(nodes.curve)] = np.asarray(nodes.curve)
    arrays.scalars["gain"][rows] = nodes.gain
    arrays.scalars["altitude"][rows] = nodes.altitude
    return arrays


def write_uav(uavs: Records, rows: int | Indices, uav: Uav) -> None:
    uavs[rows] = tuple(getattr(uav, name) for name in uavs.dtype.names or ())


def read_uav(row: Record) -> Uav:
    return Uav(**{name: row[name].item() for name in _UAV_FIELDS})


def in_users_order(arrays: NodeArrays, values: Array) -> Array:
    """From episodes × nodes, with the nodes sorted."""
    unsorted = np.empty_like(values)
    np.put_along_axis(unsorted, arrays.order, values, axis=1)
    return unsorted
