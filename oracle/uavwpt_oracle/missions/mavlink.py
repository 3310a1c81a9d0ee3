"""A plan as a MAVLink mission, in the terms that autopilots store.

They keep whole seconds for a hold and seven decimals of a degree. So the mission is a slightly different flight from
the plan, and its own energy is the one to report.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.points import to_positions
from uavwpt_gym.scenario import BaseScenario, earnings, energy_of, head_starts_of, hover_power, weights_of
from uavwpt_gym.sites.site import Site
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import Array, FilePath
from uavwpt_gym.trajectory import Trajectory
from uavwpt_oracle.missions.export import Stop, stops_of

# MAVLink's numbers
_WAYPOINT, _TAKEOFF, _CHANGE_SPEED = 16, 22, 178
_ABOVE_SEA, _NO_PLACE, _ABOVE_HOME = 0, 2, 3
_GROUND_SPEED, _SAME_THROTTLE = 1, -1
_ANY_HEADING = nan

_DECIMALS = 7  # of a degree
_ACCEPTANCE_RADIUS = 0.2  # m. With 0, PX4 takes its default, and begins each hold 2 m early
_LONGEST_HOLD = 65_535  # s, in ArduCopter's 16 bits
_SLOWEST = 0.2  # m/s. Some releases of ArduCopter ignore a lower speed
_MOST_ITEMS = 500
_SHARPNESS = 200.0  # of the soft minimum by which whole seconds are given out


class _Item(NamedTuple):
    frame: int
    command: int
    parameters: tuple[float, float, float, float]
    latitude: float = 0.0
    longitude: float = 0.0
    altitude: float = 0.0


def save_mission(
    path: FilePath,
    site: Site,
    scenario: BaseScenario,
    plan: Trajectory,
    held: ArrayLike = 0.0,
    others: Sequence[Trajectory] = (),
) -> Trajectory:
    """Write the text format that QGroundControl and Mission Planner load. Returns the flight that it holds.

    The nodes get `held` joules anyway, and what the flights of the `others` give.
    """
    stops = [
        stop._replace(latitude=round(stop.latitude, _DECIMALS), longitude=round(stop.longitude, _DECIMALS))
        for stop in stops_of(site, plan)
    ]
    held = np.add(held, head_starts_of(scenario)) + energy_of(scenario, others)
    choices = [_with_whole_holds(site, scenario, stops, held)]
    if scenario.batteries is not None:  # a second that moves to another hold can then cost a node its life
        choices += [_on_schedule(stops, rounded) for rounded in (np.floor, np.round)]
        choices.sort(key=lambda choice: -earnings(scenario, _flight(site, scenario, choice), *others))
    stops = choices[0]
    slowest = min((stop.speed for stop in stops[1:]), default=scenario.max_speed)
    if slowest < _SLOWEST:
        warnings.warn(
            f"the mission flies at {slowest:.3g} m/s. Some releases of ArduCopter ignore a speed under {_SLOWEST} m/s, "
            "and fly at their default of 10 m/s",
            stacklevel=2,
        )
    lines = [_line(number, item) for number, item in enumerate(_items(stops, scenario))]
    if len(lines) > _MOST_ITEMS:
        warnings.warn(
            f"{path} has {len(lines):,} items. PX4 holds {_MOST_ITEMS} by default, and ArduPilot about 700 on a "
            "Pixhawk; check your autopilot's limit, or split the site",
            stacklevel=2,
        )
    storage.write_text(path, "\n".join(["QGC WPL 110", *lines]) + "\n")
    return _flight(site, scenario, stops)


def _places(site: Site, scenario: BaseScenario, stops: list[Stop]) -> Array:
    points = site.frame.points(
        np.array([stop.latitude for stop in stops]), np.array([stop.longitude for stop in stops])
    )
    return points if np.ndim(scenario.nodes[0]) else points.real


def _flight(site: Site, scenario: BaseScenario, stops: list[Stop]) -> Trajectory:
    points = _places(site, scenario, stops)
    legs = np.r_[0.0, np.abs(np.diff(points)) / [stop.speed for stop in stops[1:]]]
    times = np.cumsum(np.c_[legs, [stop.hold for stop in stops]])
    return Trajectory(times, to_positions(np.repeat(points, 2)))


def _with_whole_holds(site: Site, scenario: BaseScenario, stops: list[Stop], held: ArrayLike) -> list[Stop]:
    holding = [i for i, stop in enumerate(stops) if stop.hold > 0]
    if not holding:
        return stops
    in_passing = scenario.energy(_flight(site, scenario, [stop._replace(hold=0.0) for stop in stops]))
    powers = hover_power(scenario, _places(site, scenario, stops)[holding])
    planned = np.array([stops[i].hold for i in holding])
    whole = _whole_seconds(planned, powers, (in_passing + np.asarray(held)) / weights_of(scenario))
    holds = dict(zip(holding, whole.tolist(), strict=True))
    return [stop._replace(hold=holds.get(i, 0.0)) for i, stop in enumerate(stops)]


def _on_schedule(stops: list[Stop], rounded: Callable[[Array], Array]) -> list[Stop]:
    """Whole holds that keep each departure within a second of the plan's, and last no longer in all."""
    so_far = np.cumsum([stop.hold for stop in stops])
    holds = np.diff(np.minimum(rounded(so_far + 1e-6), np.floor(so_far[-1] + 1e-6)), prepend=0.0)
    return [stop._replace(hold=hold) for stop, hold in zip(stops, holds.tolist(), strict=True)]


def _whole_seconds(planned: Array, powers: Array, base: Array) -> Array:
    """Holds that last no longer in all, and keep the least of base + powers @ holds high.

    They are rounded down. The spare seconds then go one by one where they help most, and single seconds move from
    hold to hold for as long as that helps.
    """
    holds = np.floor(planned)
    unit = (base + powers @ planned).min() or 1.0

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


def _items(stops: list[Stop], scenario: BaseScenario) -> Iterator[_Item]:
    """It ends in the air."""
    first = stops[0].latitude, stops[0].longitude
    yield _Item(_ABOVE_SEA, _WAYPOINT, (0, 0, 0, 0), *first)  # home; the autopilot puts it where it is armed
    yield _Item(_ABOVE_HOME, _TAKEOFF, (0, 0, 0, _ANY_HEADING), *first, scenario.altitude)
    speed = 0.0
    for number, stop in enumerate(stops):
        wanted = stop.speed or scenario.max_speed  # the way to the first stop is no part of the plan
        may_be_lost = number == 1  # some releases of ArduCopter drop the speed that follows the takeoff
        if may_be_lost or abs(wanted - speed) > 1e-6 * speed:
            speed = wanted
            yield _Item(_NO_PLACE, _CHANGE_SPEED, (_GROUND_SPEED, speed, _SAME_THROTTLE, 0))
        for begun in range(0, max(int(stop.hold), 1), _LONGEST_HOLD):
            parameters = min(stop.hold - begun, _LONGEST_HOLD), _ACCEPTANCE_RADIUS, 0, _ANY_HEADING
            yield _Item(_ABOVE_HOME, _WAYPOINT, parameters, stop.latitude, stop.longitude, scenario.altitude)


def _line(number: int, item: _Item) -> str:
    is_current = int(number == 0)
    parameters = [f"{value:.6f}".replace("nan", "NaN") for value in item.parameters]
    place = [f"{item.latitude:.{_DECIMALS}f}", f"{item.longitude:.{_DECIMALS}f}", f"{item.altitude:.6f}"]
    return "\t".join(map(str, [number, is_current, item.frame, item.command, *parameters, *place, 1]))
