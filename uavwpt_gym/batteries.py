"""The nodes' batteries, as a scenario holds them, and their course along whole flights."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.levels import EXACT, pass_time, receivers
from uavwpt_gym.core.points import Point, to_points
from uavwpt_gym.core.state import BatteryState, Nodes
from uavwpt_gym.core.step import Motion
from uavwpt_gym.support.checks import Checked, finite, known_keys, numbers, positive
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory

BATTERY_KEYS = ("charge", "drain", "capacity")
BatteriesLike = Mapping[str, object] | None


class Batteries(Checked[tuple[float, ...]]):
    """Checked batteries: a read-only dict with a number for each node, in J, W and J. It may lack `capacity`."""

    def __init__(self, description: object, count: int) -> None:
        if not isinstance(description, Mapping):
            raise ValueError(
                "batteries must be a dict with charge (J), drain (W) and optionally capacity (J), got "
                f"{reprlib.repr(description)}. True is for reading them from a table or a GIS file"
            )
        known_keys("batteries key", description, BATTERY_KEYS)
        given = {key: description[key] for key in BATTERY_KEYS if description.get(key) is not None}
        for key, unit in (("charge", "joules"), ("drain", "watts")):
            if key not in given:
                raise ValueError(f"batteries has no {key}; give it in {unit}, as one number or one for each node")
        self._fields = {key: _for_each_node(key, value, count) for key, value in given.items()}
        for k, battery in enumerate(zip(self.charge, self.drain, self.capacity, strict=True)):
            try:
                check_battery(*battery)
            except ValueError as error:
                raise ValueError(f"the battery of node {k}: {error}") from None

    @classmethod
    def unchecked(cls, fields: Mapping[str, tuple[float, ...]]) -> "Batteries":
        """For values that are known to be allowed."""
        batteries = object.__new__(cls)
        batteries._fields = dict(fields)
        return batteries

    @property
    def charge(self) -> tuple[float, ...]:
        return self["charge"]

    @property
    def drain(self) -> tuple[float, ...]:
        return self["drain"]

    @property
    def capacity(self) -> tuple[float, ...]:
        """Infinite where it is left out."""
        return self.get("capacity") or (inf,) * len(self.charge)

    @property
    def unaided(self) -> float:
        """L₀: the lifetime with no flight (s)."""
        return float(unaided_lifetime(self.charge, self.drain))

    @property
    def when_full(self) -> float:
        """The lifetime if every battery were full (s)."""
        return float(unaided_lifetime(self.capacity, self.drain))

    def first_state(self) -> BatteryState:
        count = len(self.charge)
        return BatteryState(self.charge, self.capacity, self.unaided, gained=[0.0] * count, harvested=[0.0] * count)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))


def unaided_lifetime(charge: ArrayLike, drain: ArrayLike) -> Array:
    """The nodes lie along the last axis."""
    return np.asarray(np.divide(charge, drain).min(axis=-1))


def check_battery(charge: float, drain: float, capacity: float) -> None:
    """One node's, in J, W and J."""
    if charge < 0:
        raise ValueError(f"charge must not be negative, got {charge:g} J")
    if drain <= 0:
        advice = "; a node that drains nothing needs no charging, so leave it out" if drain == 0 else ""
        raise ValueError(f"drain must be positive, got {drain:g} W{advice}")
    if capacity <= 0:
        raise ValueError(f"capacity must be positive, got {capacity:g} J")
    if charge > capacity:
        raise ValueError(f"the charge of {charge:.10g} J is above the capacity of {capacity:.10g} J")
    for name, value in (("charge", charge), ("drain", drain), ("capacity", capacity)):
        if 0 < value < inf:
            positive(name, value)


def _for_each_node(key: str, value: object, count: int) -> tuple[float, ...]:
    name = f"batteries[{key!r}]"
    if isinstance(value, Mapping):
        raise ValueError(
            f"{name} must be one number, or one for each node. Only an environment draws it, and not beside "
            "scenario= or sampler=; give it nodes= instead"
        )
    if np.iterable(value) and not isinstance(value, str):
        return numbers(name, value, count)
    return (finite(name, value),) * count


class _Move(NamedTuple):
    previous: Point
    position: Point


def energies_at(
    motion: Motion, nodes: Nodes, batteries: BatteryState, flights: Sequence[Trajectory], moments: ArrayLike
) -> Array:
    """The nodes' energy, as `core.levels` defines it, with a row for each moment. The moments rise from 0."""
    wanted = np.asarray(moments, dtype=np.float64)
    times = np.unique(np.concatenate([[0.0], wanted, *(flight.times for flight in flights)]).clip(0, wanted[-1]))
    each_uav = [_moves_of(flight, times) for flight in flights]
    rows = {0.0: list(nodes.energy)}
    is_wanted = set(wanted.tolist())
    for (began, ended), *made in zip(pairwise(times.tolist()), *each_uav, strict=True):
        moves = [move for move in made if move is not None]
        for move in moves:
            motion.charge(receivers(nodes, batteries), move.previous, move.position, ended - began)
        pass_time(moves, nodes, batteries, began - batteries.unaided, ended - began, EXACT)
        if ended in is_wanted:
            rows[ended] = list(nodes.energy)
    return np.array([rows[moment] for moment in wanted.tolist()])


def _moves_of(flight: Trajectory, times: Array) -> Iterator[_Move | None]:
    """Between each two times, which include the flight's own. Before and after the flight, there is none."""
    own = flight.times.tolist()
    points = to_points(flight.positions).tolist()

    def place(i: int, moment: float) -> Point:
        share = (moment - own[i - 1]) / (own[i] - own[i - 1])
        point: Point = points[i] if share == 1 else points[i - 1] + share * (points[i] - points[i - 1])
        return point

    next_waypoints = np.searchsorted(own, times[1:]).tolist()
    for i, (began, ended) in zip(next_waypoints, pairwise(times.tolist()), strict=True):
        yield _Move(place(i, began), place(i, ended)) if 0 < i < len(own) else None
