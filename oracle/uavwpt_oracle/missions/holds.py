"""Shares a mission's spare time among its waypoints, and estimates quickly what the nodes then get."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.batteries import Batteries
from uavwpt_gym.scenario import BaseScenario, head_starts_of, hover_power, weights_of
from uavwpt_gym.support.types import Array
from uavwpt_oracle.missions.route import Aircraft, Route
from uavwpt_oracle.sharing import share_exactly

_STEP = 0.2  # altitudes between two samples of a leg
_MOST_SAMPLES = 400  # of a leg
_ROUNDING = 1e-5  # of a leg's time, since a mission's speed is rounded
_SHARPNESS = 200.0  # of the soft minimum by which whole seconds are given out


class Shared(NamedTuple):
    routes: list[Route]
    gain: float  # what they add to the objective. It is -inf where they do not fit the duration
    worst: int  # the node that is worst off


class _Steps(NamedTuple):
    seconds: Array
    powers: Array  # over the node's weight, with a row for each step


class Sharer:
    def __init__(self, site: BaseScenario, held: Array, aircraft: Aircraft, in_turn: bool) -> None:
        shares = (held + head_starts_of(site)) / weights_of(site)
        self.site = site
        self.aircraft = aircraft
        self._in_turn = in_turn
        self._head_starts = shares - shares.min()
        self._leg = cache(self._sampled_leg)

    def _sampled_leg(self, first: complex, last: complex) -> tuple[_Steps, Array]:
        """Also what it gives each node."""
        times, progress = self.aircraft.leg(abs(last - first))
        count = min(ceil(times[-1] * self.aircraft.speed / (_STEP * self.site.altitude)), _MOST_SAMPLES)
        seconds = np.full(count, times[-1] / count)
        middles = np.interp(np.cumsum(seconds) - seconds / 2, times, progress)
        powers = hover_power(self.site, first + middles * (last - first)).T
        return _Steps(seconds, powers), seconds @ powers

    def spare(self, route: Route, duration: float) -> float:
        """The seconds that are left after its legs and its least holds."""
        flying = (1 + _ROUNDING) * self.aircraft.seconds_for(route.lengths).sum()
        return float(duration - flying - route.least_holds.sum())

    def shared(self, routes: Sequence[Route], duration: float, in_whole_seconds: bool = False) -> Shared:
        spares = np.array([self.spare(route, duration) for route in routes])
        if spares.min() < 0:
            return Shared(list(routes), -inf, 0)
        spares = np.floor(spares) if in_whole_seconds else spares
        powers = [hover_power(self.site, route.points) for route in routes]
        base = self._head_starts.copy()
        for route, at_stops in zip(routes, powers, strict=True):
            base += at_stops @ route.least_holds + sum(self._leg(*ends)[1] for ends in pairwise(route.points))
        extras = _best_extras(base, powers, spares)
        choices = [_whole_seconds(base, powers, extras) if in_whole_seconds else extras]
        if self.site.batteries is not None:  # it then matters when the energy comes, so the routes' own timing may win
            own = [_own_extras(route, spare) for route, spare in zip(routes, spares, strict=True)]
            choices += [list(map(_on_schedule, one)) for one in (extras, own)] if in_whole_seconds else [own]
        return max((self._judged(routes, choice, base, powers) for choice in choices), key=lambda one: one.gain)

    def _judged(self, routes: Sequence[Route], extras: list[Array], base: Array, powers: list[Array]) -> Shared:
        held = [Route(route.points, route.least_holds + extra) for route, extra in zip(routes, extras, strict=True)]
        if self.site.batteries is None:
            gains = base + np.hstack(powers) @ np.concatenate(extras)
        else:
            gains = _lives_added(self.site.batteries, self._together(held, powers))
        return Shared(held, float(gains.min()), int(gains.argmin()))

    def _steps_of(self, route: Route, at_stops: Array) -> Iterator[_Steps]:
        for number, point in enumerate(route.points):
            if number:
                yield self._leg(route.points[number - 1], point)[0]
            yield _Steps(route.holds[[number]], at_stops.T[[number]])

    def _together(self, routes: Sequence[Route], powers: list[Array]) -> _Steps:
        """All UAVs on one clock."""
        moments = []
        changes = []
        departures = self.aircraft.departures(routes, self._in_turn)
        for route, at_stops, began in zip(routes, powers, departures, strict=True):
            seconds, own_powers = map(np.concatenate, zip(*self._steps_of(route, at_stops), strict=True))
            moments.append(began + np.r_[0.0, np.cumsum(seconds)])
            changes.append(np.diff(own_powers, axis=0, prepend=0.0, append=0.0))
        order = np.argsort(np.concatenate(moments), kind="stable")
        return _Steps(np.diff(np.concatenate(moments)[order]), np.concatenate(changes)[order].cumsum(axis=0)[:-1])


def _lives_added(batteries: Batteries, steps: _Steps) -> Array:
    """A level is in the seconds that it would last. Each step changes it at a steady rate."""
    drain = np.array(batteries.drain)
    changes = (steps.powers - 1) * steps.seconds[:, None]
    levels = np.vstack([batteries.charge / drain, changes]).cumsum(axis=0)
    levels -= np.maximum.accumulate(np.maximum(levels - batteries.capacity / drain, 0))
    times = np.r_[0.0, np.cumsum(steps.seconds)]
    lives = times[-1] + levels[-1]
    for node in np.flatnonzero(levels.min(axis=0) < 0):
        empty = int(np.argmax(levels[:, node] < 0))
        lives[node] = np.interp(0, levels[[empty, empty - 1], node], times[[empty, empty - 1]])
    return np.asarray(lives - batteries.unaided)


def _best_extras(base: Array, powers: list[Array], spares: Array) -> list[Array]:
    """The seconds beyond each least hold that give the worst-off node the most energy."""
    gains = np.hstack([spare * at_stops for spare, at_stops in zip(spares, powers, strict=True)])
    sizes = [at_stops.shape[1] for at_stops in powers]
    highest = (base + len(sizes) * gains.max(axis=1)).min()
    may_be_worst = base <= highest  # the others would swamp the linear program
    try:
        shares = share_exactly(gains[may_be_worst], base[may_be_worst], sizes).shares
    except ValueError:  # some node gets next to nothing, wherever the time is spent
        shares = 1 / np.repeat(sizes, sizes)
    return np.split(shares * np.repeat(spares, sizes), np.cumsum(sizes[:-1], dtype=int))


def _own_extras(route: Route, spare: float) -> Array:
    extras = np.maximum(route.holds - route.least_holds, 1e-9)
    return np.asarray(spare * extras / extras.sum())


def _on_schedule(extras: Array) -> Array:
    """Whole seconds that keep each departure within the second before its time."""
    return np.diff(np.floor(np.cumsum(extras) + 1e-6), prepend=0.0)


def _whole_seconds(base: Array, powers: list[Array], extras: list[Array]) -> list[Array]:
    """Each UAV's are chosen with the others' in mind."""
    whole = list(extras)
    for uav, at_stops in enumerate(powers):
        from_others = base + np.hstack(powers) @ np.concatenate(whole) - at_stops @ whole[uav]
        whole[uav] = _rounded(extras[uav], at_stops, from_others)
    return whole


def _rounded(planned: Array, powers: Array, base: Array) -> Array:
    """Holds that last no longer in all, and keep the least of base + powers @ holds high.

    They are rounded down. The spare seconds then go one by one where they help most, and single seconds move from
    hold to hold for as long as that helps.
    """
    holds = np.floor(planned)
    least = (base + powers @ planned).min()
    unit = least if least > 0 else 1.0

    def best_place(shares: Array) -> int:
        """For one more second."""
        raised = (shares[:, None] + powers) * (_SHARPNESS / unit)
        least = raised.min(axis=0)
        soft = least - np.log(np.exp(least - raised).sum(axis=0))
        return int(soft.argmax())

    shares = base + powers @ holds
    for _ in range(int(planned.sum() + 1e-6 - holds.sum())):
        place = best_place(shares)
        holds[place] += 1
        shares += powers[:, place]
    for source in np.tile(np.arange(len(holds)), 3 if len(holds) <= 200 else 0):
        if holds[source] > 0:
            place = best_place(shares - powers[:, source])
            holds[source] -= 1
            holds[place] += 1
            shares += powers[:, place] - powers[:, source]
    return holds
