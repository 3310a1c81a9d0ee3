"""From a plan to a mission: fitted, replayed, and checked as a whole."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import ceil, inf
from pathlib import Path

import numpy as np

from uavwpt_gym import Fleet, PlaneScenario, Trajectory
from uavwpt_gym.core.points import Points, to_points, to_positions
from uavwpt_gym.files.site import Site
from uavwpt_gym.fleet import fleet_of
from uavwpt_gym.scenario import BaseScenario, earnings, energy_of, hover_power, points_of, unchecked_copy
from uavwpt_gym.support.text import in_words
from uavwpt_gym.support.types import Array
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.itinerary import for_energy_alone
from uavwpt_oracle.missions import mavlink
from uavwpt_oracle.missions import rules as checks
from uavwpt_oracle.missions.fitting import Fitter, between_pads
from uavwpt_oracle.missions.holds import Shared, Sharer
from uavwpt_oracle.missions.route import Aircraft, Route, Timing
from uavwpt_oracle.missions.rules import Rules
from uavwpt_oracle.solution import floor_under

OFF_BY = 1.0  # m, for `Mission.value_if_off`
_SURPLUS = 1e-3  # of a target, so that any careful replay finds it met
_TRIES = 12  # for a target
_PHYSICS = ("altitude", "max_speed", "tx_power", "ref_gain", "weights", "harvester", "channel", "batteries")


@dataclass(frozen=True)
class Mission:
    """Each UAV's route, and what a replay of them finds. Its times count from the top of the first climb."""

    site: Site
    ground: BaseScenario  # the nodes as `_as_flown_over` gives them
    harvested: tuple[float, ...] | None
    rules: Rules
    routes: Sequence[Route]
    lands: bool  # at a fixed end. Otherwise it returns to launch
    altitudes: Sequence[float]  # of each UAV above its own home, so that all fly at one level

    @property
    def aircraft(self) -> Aircraft:
        return Aircraft(self.ground.max_speed, self.rules.acceleration)

    @cached_property
    def timings(self) -> list[Timing]:
        departures = self.aircraft.departures(self.routes, self.rules.in_turn)
        return list(map(self.aircraft.timing, self.routes, departures))

    @cached_property
    def trajectories(self) -> list[Trajectory]:
        return [timing.flight_through(route.points) for timing, route in zip(self.timings, self.routes, strict=True)]

    @property
    def timetables(self) -> list[Trajectory]:
        """Only the arrivals and departures."""
        pairs = zip(self.timings, self.routes, strict=True)
        return [timing.at_waypoints().flight_through(route.points) for timing, route in pairs]

    @cached_property
    def scenario(self) -> BaseScenario:
        """It lasts until the last UAV is back."""
        return unchecked_copy(self.ground, {"duration": max(timing.times[-1] for timing in self.timings)})

    @cached_property
    def energy(self) -> Array:
        return energy_of(self.scenario, self.trajectories) + (self.harvested or 0.0)

    @cached_property
    def value(self) -> float:
        if self.ground.batteries is None:
            return self.ground.objective(self.energy)
        return earnings(self.scenario, *self.trajectories)

    @property
    def gain(self) -> float:
        return self.value - floor_under(self.ground, self.harvested)

    @cached_property
    def value_if_off(self) -> float:
        """If every waypoint is `OFF_BY` off, each in the worst direction: away from the node that then suffers most."""
        values = []
        for k, node in enumerate(points_of(self.ground)):
            shifted = [route.points + OFF_BY * np.exp(1j * np.angle(route.points - node)) for route in self.routes]
            flights = list(map(Timing.flight_through, self.timings, shifted))
            alone = _only_node(self.scenario, k)
            if alone.batteries is None or self.ground.batteries is None:
                values.append(alone.objective(energy_of(alone, flights) + (self.harvested[k] if self.harvested else 0)))
            else:
                values.append(earnings(alone, *flights) + alone.batteries.unaided - self.ground.batteries.unaided)
        return min(values)

    def items(self, uav: int) -> list[mavlink.Item]:
        return list(
            mavlink.items_of(self.routes[uav], self.site.frame, self.ground.max_speed, self.altitudes[uav], self.lands)
        )

    def save(self, uav: int, path: Path) -> None:
        if mavlink.is_plan(path):
            fence = mavlink.fence_of(self.rules.zones, self.site.frame, self.routes[uav].points[0], self.rules.margin)
            mavlink.save_plan(path, self.items(uav), self.ground.max_speed, fence)
        else:
            mavlink.save_text(path, self.items(uav))


def _only_node(site: BaseScenario, k: int) -> BaseScenario:
    per_node = {"nodes": site.nodes, "offsets": site.offsets, "weights": site.weights}
    fields: dict[str, object] = {key: (every[k],) for key, every in per_node.items() if every}
    if site.batteries is not None:
        fields["batteries"] = site.batteries.unchecked({key: (every[k],) for key, every in site.batteries.items()})
    return unchecked_copy(site, fields)


def planned_in_turn(fleet: Fleet) -> tuple[Fleet, list[float] | None]:
    """What to solve for UAVs that fly one after another, and the joules that its nodes hold.

    Its batteries never overflow or run empty. So the flights' timing does not matter, and its bound holds for theirs.
    """
    members, held = zip(*(for_energy_alone(member, len(fleet.members)) for member in fleet.members), strict=True)
    return fleet_of(*members, in_turn=True), held[0]


def make_mission(fleet: Fleet, best: FleetSolution, site: Site, rules: Rules, target: float | None = None) -> Mission:
    """From `best`, a plan for a fleet that has passed `rules.check_request`.

    It fits the fleet's duration. With a `target` for the objective, it is as short as can be found instead.
    """
    checks.check_duration(best.scenario.duration, rules, fleet.scenario, target)
    mission = _fitted(fleet, best, site, rules, target)
    for uav, route in enumerate(mission.routes):
        checks.check_margin(route.points, rules)
        checks.check_items(len(mission.items(uav)), rules)
    checks.check_apart([route.points for route in mission.routes], site, rules)
    return mission


def make_without_zones(fleet: Fleet, best: FleetSolution, mission: Mission, target: float | None) -> Mission | None:
    """To tell what the zones cost. It is not for flying, so no limit refuses it."""
    if not mission.rules.zones:
        return None
    found = [mission]  # which is one too
    with suppress(ValueError):
        found.append(_fitted(fleet, best, mission.site, replace(mission.rules, zones=()), target))
    return max(found, key=lambda one: one.value if target is None else -one.scenario.duration)


def _fitted(fleet: Fleet, best: FleetSolution, site: Site, rules: Rules, target: float | None) -> Mission:
    scenario = fleet.scenario
    plans = _plans_between_pads(fleet, best, site)
    homes = [plan.points[0] for plan in plans]
    checks.check_ground(site, homes, scenario.altitude)
    heights = [checks.home_height(site, home, scenario.altitude) for home in homes]
    altitudes = [scenario.altitude + max(heights) - height for height in heights]
    ground = _as_flown_over(scenario, site, max(heights))
    held = best.harvested if scenario.batteries is None else None
    draft = Mission(site, ground, held, rules, plans, lands=fleet.ends[0] is not None, altitudes=altitudes)
    fitter = _fitter(draft, on_line=not isinstance(scenario, PlaneScenario), seconds=best.scenario.duration)
    return _for_duration(draft, fitter, scenario.duration) if target is None else _for_target(draft, fitter, target)


def _plans_between_pads(fleet: Fleet, best: FleetSolution, site: Site) -> list[Route]:
    """With a free start, the UAV takes off where the plan begins. With a free end, it comes back."""
    plans = []
    for flight, start, end in zip(best.trajectories, *checks.pads_of(fleet, site), strict=True):
        start = complex(to_points(flight.positions)[0]) if start is None else start
        plans.append(between_pads(flight, start, start if end is None else end, fleet.scenario.max_speed))
    return plans


def _as_flown_over(scenario: BaseScenario, site: Site, home_height: float) -> BaseScenario:
    """The site in the plane. A node below the takeoff is as far from the UAV as the file's heights say.

    One above it stays at the altitude, so that no mission counts on a height that was measured roughly.
    """
    nodes = np.array(points_of(scenario)) + 1j * np.array(scenario.offsets or 0.0)
    depths = scenario.altitude + np.fmax(home_height - np.array(site.heights), 0)  # which takes NaN for level
    physics = {key: getattr(scenario, key) for key in _PHYSICS}
    ground = PlaneScenario(to_positions(nodes), **physics)
    return unchecked_copy(ground, {"offsets": tuple(np.sqrt(depths**2 - scenario.altitude**2).tolist())})


def _fitter(draft: Mission, on_line: bool, seconds: float) -> Fitter:
    rules = draft.rules
    sharer = Sharer(draft.ground, np.asarray(draft.harvested or 0.0), draft.aircraft, rules.in_turn)
    if not rules.zones:
        return Fitter(sharer, None, on_line)
    from uavwpt_oracle.missions.keep_out import KeepOut

    pads = np.concatenate([plan.points[[0, -1]] for plan in draft.routes])
    nodes = np.array(points_of(draft.ground))
    reach = draft.aircraft.speed * seconds
    keep_out = KeepOut(rules.zones, rules.margin, draft.aircraft, nodes, pads, reach)
    if not all(map(keep_out.can_reach, pads[::2], pads[1::2])):
        raise ValueError("the keep-out zones leave no way from the start to the end; move one, or lower --margin")
    return Fitter(sharer, keep_out, on_line)


def _stored(draft: Mission, shared: Shared) -> list[Route]:
    return [route._replace(points=mavlink.as_stored(route.points, draft.site.frame)) for route in shared.routes]


def _for_duration(draft: Mission, fitter: Fitter, duration: float) -> Mission:
    best = fitter.best(draft.routes, duration)
    final = fitter.sharer.shared(_stored(draft, best), duration, in_whole_seconds=True)
    if final.gain == -inf:
        needed = ceil(max(duration - fitter.sharer.spare(route, duration) for route in final.routes))
        raise ValueError(f"with braking, the way from the start to the end takes {needed} s; raise --duration")
    mission = replace(draft, routes=final.routes)
    with_no_flight = floor_under(draft.ground, draft.harvested)
    if final.gain <= 0 or mission.value_if_off <= with_no_flight:
        why = _why_nothing(draft, fitter, duration)
        raise ValueError(f"the mission would deliver nothing, at least if it is {OFF_BY:g} m off: {why}")
    return mission


def _for_target(draft: Mission, fitter: Fitter, target: float) -> Mission:
    """It fits routes to a guess at the duration, and finds how long those need. That is the next guess."""
    limit = draft.rules.allow_duration
    guess = min(max(map(draft.aircraft.seconds_of, draft.routes)), limit)
    found = []
    for _ in range(_TRIES):
        best = fitter.best(draft.routes, guess)
        if mission := _shortest_on(_stored(draft, best), draft, fitter.sharer, target):
            found.append(mission)
        needed = mission.scenario.duration if mission else inf
        if abs(needed - guess) <= 0.1 * guess or len(found) > 1 or (guess == limit and not mission):
            break
        guess = min(needed, 2 * guess, limit)
    if not found:
        why = _why_nothing(draft, fitter, guess) if best.gain <= 0 else checks.advice_on_length(draft.ground, target)
        raise ValueError(f"no mission of up to {in_words(limit, 3)} was found that meets the target: {why}")
    return min(found, key=lambda mission: mission.scenario.duration)


def _shortest_on(routes: list[Route], draft: Mission, sharer: Sharer, target: float) -> Mission | None:
    """By the estimate. Where the replay then falls short, it aims that much higher."""
    limit = draft.rules.allow_duration
    least = max(limit - sharer.spare(route, limit) for route in routes) + 1e-6
    wanted = aim = target * (1 + _SURPLUS)

    @cache
    def with_more(seconds: int) -> Shared:
        return sharer.shared(routes, min(least + seconds, limit), in_whole_seconds=True)

    for _ in range(_TRIES):
        short, enough = -1, 0  # whole seconds beyond the least
        while with_more(enough).gain < aim:
            if least + enough >= limit:
                return None
            short, enough = enough, 2 * enough + 1
        best = with_more(bisect_left(range(enough), aim, lo=short + 1, key=lambda seconds: with_more(seconds).gain))
        mission = replace(draft, routes=best.routes)
        if mission.value >= wanted:
            return mission
        aim = best.gain + (wanted - mission.value)
    return None


def _why_nothing(draft: Mission, fitter: Fitter, duration: float) -> str:
    """It blames the radio before the zones, and those before the time."""
    site = draft.ground
    if site.batteries is not None and 0 in site.batteries.charge:
        return f"node {draft.site.name(site.batteries.charge.index(0))} is empty before the flight; leave it out"
    nodes: Points = np.array(points_of(site))
    for k in np.flatnonzero(hover_power(site, nodes + OFF_BY).diagonal() == 0).tolist():
        return f"node {draft.site.name(k)} harvests nothing even below the UAV; fly lower, or send more power"
    aside = np.min([[abs(fitter.stop_near(node, plan) - node) for node in nodes] for plan in draft.routes], axis=0)
    for k in np.flatnonzero(hover_power(site, nodes + aside + OFF_BY).diagonal() == 0).tolist():
        return (
            f"the keep-out zones hold the UAV too far from node {draft.site.name(k)}; lower --margin, send more "
            "power, or leave that node out"
        )
    return (
        f"in {duration:g} s at {site.max_speed:g} m/s, the UAV cannot come near enough to every node in time; "
        "raise --duration or --max-speed"
    )
