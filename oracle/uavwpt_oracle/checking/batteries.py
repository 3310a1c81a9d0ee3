"""The checker's own batteries: what a flight really adds to the lifetime, and what that leaves a proof to show.

A level rises with the harvest, falls with the drain, and stops at the capacity. The time is cut into pieces in which
it only rises or only falls, so their ends decide.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.scenario import BaseScenario, batteries_of
from uavwpt_gym.support.types import Array
from uavwpt_oracle.checking.errors import Clock
from uavwpt_oracle.checking.physics import Model

_ULP = 2.0**-52
_DOUBT = 1e-9  # of the joules that have come and gone. A level is known to within that
_PIECE = 1e-12  # of what has drained so far: the joules that a piece in which the level turns may leave in doubt
_HALVINGS = 55


class Rise(NamedTuple):
    """A surge of one node's drain."""

    time: float
    factor: float


class Batteries(NamedTuple):
    charge: Array
    drain: Array
    capacity: Array

    @classmethod
    def of(cls, site: BaseScenario) -> "Batteries":
        given = batteries_of(site)
        capacity = given.get("capacity", np.full(len(site.nodes), np.inf))
        return cls(np.array(given["charge"]), np.array(given["drain"]), np.array(capacity))

    def of_node(self, k: int) -> tuple[float, float, float]:
        return self.charge[k], self.drain[k], self.capacity[k]

    @property
    def lives(self) -> Array:
        """With no flight (s)."""
        return self.charge / self.drain

    @property
    def unaided(self) -> float:
        return float(self.lives.min())

    @property
    def rounding(self) -> float:
        """Seconds that cover the rounding of L₀, wherever it is subtracted."""
        return 16 * _ULP * self.unaided

    @property
    def leads(self) -> Array:
        """The joules that each node would have left at L₀. They are too low, by less than `rounding` × drain."""
        return np.maximum(self.charge - self.drain * (self.unaided + self.rounding / 2), 0)

    def ceiling(self, duration: float) -> float:
        """On the lifetime added, since no node holds more than its capacity at T. An empty one is dead already."""
        if self.unaided == 0:
            return 0.0
        in_a_battery = float((self.capacity / self.drain).min())
        return (in_a_battery - self.unaided + duration) * (1 + 16 * _ULP) + self.rounding


def lifetime_added(
    site: BaseScenario, model: Model, flights: Sequence[Trajectory], joules: Array, side: int, clock: Clock
) -> float:
    """A figure that is surely too low for the side -1, and too high for +1. `joules` is what each node harvests."""
    batteries = Batteries.of(site)
    charge, drain, capacity = batteries
    doubt = _DOUBT * (joules + drain * site.duration) + 16 * _ULP * charge
    added = batteries.lives - batteries.unaided + joules / drain
    at_risk = (charge - doubt <= drain * site.duration) | (charge + joules > capacity)
    # No node is the first to die if it outlasts, with no flight, what another one reaches at best.
    at_risk &= batteries.lives - batteries.unaided <= added.min()
    for k in np.flatnonzero(at_risk).tolist():
        clock.check()
        added[k] = life_of(model.of_node(k), flights, batteries.of_node(k), side, site.duration) - batteries.unaided
    return float(added.min() + side * (batteries.rounding + 16 * _ULP * abs(added.min())))


def life_of(
    node: Model,
    flights: Sequence[Trajectory],
    battery: tuple[float, float, float],
    side: int,
    duration: float,
    rises: Sequence[Rise] = (),
) -> float:
    """When one node runs empty (s). Each joule is in doubt only from the moment when it comes or goes."""
    charge, first_drain, capacity = battery
    drains = first_drain * np.cumprod([1.0, *(rise.factor for rise in rises)])
    changes = np.array([rise.time for rise in rises])
    charge *= 1 + side * 16 * _ULP
    capacity *= 1 + side * 16 * _ULP

    def gains(times: Array) -> Array:
        """By how much the level changes between each two times, if nothing spills."""
        drained = drains[np.searchsorted(changes, times[:-1], side="right")] * np.diff(times)
        return np.asarray((1 + side * _DOUBT) * _joules(node, flights, times) - (1 - side * _DOUBT) * drained)

    times = np.unique(np.concatenate([changes, *(_monotone_pieces(node, flights, drain) for drain in drains)]))
    stored = accumulate(gains(times).tolist(), lambda so_far, gain: min(so_far + gain, capacity - charge), initial=0.0)
    levels = charge + np.array(list(stored))
    if levels.min() > 0:
        return float(duration + levels[-1] / drains[-1])
    empty = int(np.argmax(levels <= 0))
    if empty == 0:
        return 0.0
    began = alive = times[empty - 1]
    dead = times[empty]
    while alive < (middle := (alive + dead) / 2) < dead:
        level = levels[empty - 1] + gains(np.array([began, middle]))[0]
        alive, dead = (middle, dead) if level > 0 else (alive, middle)
    return float(dead if side > 0 else alive)


def _places(flight: Trajectory, times: Array) -> Array:
    axes = flight.positions.reshape(len(flight.times), -1).T
    return np.transpose([np.interp(times, flight.times, axis) for axis in axes])


def _joules(node: Model, flights: Sequence[Trajectory], times: Array) -> Array:
    """Between each two times."""
    paths = [_places(flight, times) for flight in flights]
    return np.asarray(np.sum([node.mean_watts(path[:-1], path[1:])[0] for path in paths], axis=0) * np.diff(times))


def _monotone_pieces(node: Model, flights: Sequence[Trajectory], drain: float) -> Array:
    """Times between which the power stays on one side of the drain, or differs from it by too little to matter."""
    times = np.unique(np.concatenate([flight.times for flight in flights]))
    found = [times]
    began, ended = times[:-1], times[1:]
    for _ in range(_HALVINGS):
        least, most = np.sum([node.watts_between(_places(one, began), _places(one, ended)) for one in flights], axis=0)
        turns = (least < drain) & (drain < most) & ((most - least) * (ended - began) > _PIECE * drain * ended)
        if not turns.any():
            break
        middles = (began[turns] + ended[turns]) / 2
        found.append(middles)
        began, ended = np.r_[began[turns], middles], np.r_[middles, ended[turns]]
    return np.unique(np.concatenate(found))
