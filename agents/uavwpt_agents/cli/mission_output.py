"""What `uavwpt solve --mission` says. Every figure of the mission is its replay's."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from uavwpt_agents.cli.console import say, show_table
from uavwpt_agents.cli.plan_output import describe_least, show_lifetimes, show_nodes
from uavwpt_gym.scenario import BaseScenario, points_of
from uavwpt_gym.support.text import in_words, listed
from uavwpt_oracle import FleetSolution
from uavwpt_oracle.missions.mavlink import is_plan
from uavwpt_oracle.missions.mission import OFF_BY, Mission
from uavwpt_oracle.missions.route import least_apart
from uavwpt_oracle.solution import floor_under

_TIE = 1e-3  # of the gain


def show_tables(mission: Mission) -> None:
    for uav, (route, timing) in enumerate(zip(mission.routes, mission.timings, strict=True)):
        arrivals = timing.times[np.searchsorted(timing.progress, np.arange(len(route.points)))]
        stops = zip(*mission.site.frame.degrees(route.points), arrivals, route.holds, strict=True)
        rows = [[f"{north:.7f}, {east:.7f}", f"{arrival:.1f}", f"{hold:.0f}"] for north, east, arrival, hold in stops]
        title = "Mission" if len(mission.routes) == 1 else f"Mission of UAV {uav}"
        show_table(title, ["waypoint", "arrives (s)", "holds (s)"], rows)
    is_worst = show_nodes(mission, mission.site, _TIE * mission.gain)
    if mission.scenario.batteries is not None:
        show_lifetimes(mission, mission.site, is_worst)
    else:
        say(describe_least(mission))


def summary(mission: Mission, best: FleetSolution, without_zones: Mission | None, has_target: bool) -> Iterator[str]:
    site = mission.scenario
    how = "Flown in turn, with" if mission.rules.in_turn else "With"
    yield f"{how} braking at {mission.rules.acceleration:g} m/s², the mission {_outcome(mission)}."
    yield f"If every hover is {OFF_BY:g} m off, it {_gives(site, mission.value_if_off)}."
    upper_bound = best.upper_bound
    if site.batteries and mission.rules.in_turn:  # that bound knows no capacity
        all_flights = len(mission.routes) * best.scenario.duration
        upper_bound = min(upper_bound, all_flights + site.batteries.when_full - site.batteries.unaided)
    most = upper_bound - floor_under(best.scenario, best.harvested)
    flight = "flight along the line" if best.scenario.geometry == "line" else "flight"
    if has_target:
        yield f"The plan for that target, with no braking, takes {best.scenario.duration:.1f} s."
    else:
        bound = in_words(upper_bound, upward=True) if site.batteries else f"{1e3 * upper_bound:#.7g} mJ"
        yield f"It reaches {mission.gain / most:.1%} of the bound, {bound}, which no {flight} in that time can beat."
    if without_zones and has_target:
        yield f"With no keep-out zones, a mission {_outcome(without_zones)}."
    elif without_zones:
        cost = (without_zones.gain - mission.gain) / most
        yield f"The detours cost {cost:z.1%} of the bound: with no zones, a mission {_outcome(without_zones)}."
    if mission.rules.zones:
        yield from _describe_zones(mission)
    if len(mission.routes) > 1 and not mission.rules.in_turn:
        yield f"The UAVs' paths stay {least_apart([route.points for route in mission.routes]):.1f} m apart."


def _describe_zones(mission: Mission) -> Iterator[str]:
    from uavwpt_oracle.missions.keep_out import distances_to

    rules = mission.rules
    yield f"It keeps {rules.margin:g} m from {listed([zone.label for zone in rules.zones], 8)}."
    is_inside = distances_to(rules.zones, np.array(points_of(mission.ground))) <= rules.margin
    if names := [mission.site.name(k) for k in np.flatnonzero(is_inside).tolist()]:
        yield f"Charged only from outside a zone and its margin: {listed(names, 8)}."


def _outcome(mission: Mission) -> str:
    return f"takes {mission.scenario.duration:.1f} s and {_gives(mission.scenario, mission.value)}"


def _gives(site: BaseScenario, value: float) -> str:
    if site.batteries is None:
        return f"gives {1e3 * value:#.5g} mJ"
    return f"adds {in_words(value, 4)}, for a lifetime of {in_words(site.batteries.unaided + value, 4)}"


def describe_files(mission: Mission, paths: Sequence[Path]) -> Iterator[str]:
    for uav, path in enumerate(paths):
        home, *_, last = items = mission.items(uav)
        station = "QGroundControl" if is_plan(path) else "Mission Planner (QGroundControl needs a .plan)"
        first_place, last_place = (f"{item.latitude:.7f}, {item.longitude:.7f}" for item in (home, last))
        landing = "lands there" if last_place == first_place else f"lands at {last_place}"
        ending = landing if mission.lands else "returns to launch"
        altitude = mission.altitudes[uav]
        climb = "" if altitude == mission.ground.altitude else f", climbs {altitude:.1f} m to the others' level"
        yield f"Wrote {path} for {station}: {len(items)} items. It takes off at {first_place}{climb}, and {ending}."
