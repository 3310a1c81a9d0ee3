"""What a pilot asks of a mission, and the refusal of one that breaks it. Each names the cause and the way out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import inf, isnan

import numpy as np

from uavwpt_gym.core.points import Points, Position, describe, to_point, to_positions
from uavwpt_gym.files.site import Pad, Site
from uavwpt_gym.files.zones import Zone
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import finite, positive, require
from uavwpt_gym.support.text import in_words
from uavwpt_oracle.missions.export import check_on_earth
from uavwpt_oracle.missions.route import nearest_approach

LOWEST = 1.0  # m above the ground
_SLOWEST = 0.2  # m/s
_WORST_DATUM = 4.0  # m
_FAR_AWAY = 10e3  # m from the site


@dataclass(frozen=True)
class Rules:
    """Each field but the first is the flag of that name."""

    zones: Sequence[Zone] = ()
    margin: float = 3.0
    acceleration: float = 2.5  # ArduCopter's default
    separation: float = 5.0
    in_turn: bool = False
    allow_duration: float = 7200.0
    allow_speed: float = 12.0  # PX4's default limit
    allow_items: int = 500  # what PX4 holds by default

    def __post_init__(self) -> None:
        if finite("--margin", self.margin) < 0:
            raise ValueError(f"--margin must not be negative, got {self.margin:g}")
        for name in ("acceleration", "separation", "allow_duration", "allow_speed", "allow_items"):
            positive(f"--{name.replace('_', '-')}", getattr(self, name))


def pads_of(fleet: Fleet, site: Site) -> tuple[list[complex | None], list[complex | None]]:
    """Each UAV's start and end on the map, where they are fixed. A named place may lie off the flight line."""
    return list(map(_on_map, fleet.starts, site.starts)), list(map(_on_map, fleet.ends, site.ends))


def _on_map(place: Position | None, named: Pad | None) -> complex | None:
    if place is None:
        return None
    return named.point if named else complex(to_point(place))


def check_request(fleet: Fleet, site: Site, rules: Rules) -> None:
    """All that can be refused before any plan is made, but for the duration."""
    if fleet.scenario.beam:
        raise ValueError("a mission has no command for a beam; drop --beam, or write the plan with --waypoints")
    check_on_earth(site)
    _check_datum(site.frame.datum_error, "the site's")
    _check_speed(fleet.scenario.max_speed, rules)
    if fleet.scenario.altitude < LOWEST:
        raise ValueError(f"a mission at {fleet.scenario.altitude:g} m is too low; give an --altitude of 1 or more")
    starts, ends = pads_of(fleet, site)
    trips = [np.array(trip) for trip in zip(starts, ends, strict=True)]
    if None in starts + ends and (rules.zones or len(trips) > 1):
        who = "--keep-out" if rules.zones else "a fleet's mission"
        raise ValueError(
            f"{who} needs a fixed start and end, since a return to launch flies straight home; "
            "give --depot, or --start and --end"
        )
    if homes := [start for start in starts if start is not None]:
        check_ground(site, homes, fleet.scenario.altitude)
    if rules.zones:
        _check_zones(site, rules, np.concatenate(trips))
    for pads in (starts, ends) if len(trips) > 1 else ():
        check_apart([np.array([pad]) for pad in pads], site, rules, ", or give each its own pad, as in --depot 'a;b'")


def _check_datum(error: float, whose: str) -> None:
    if error > _WORST_DATUM:
        how_far = "has no known accuracy" if error == inf else f"may be {error:g} m off"
        raise ValueError(
            f"the shift from {whose} datum to WGS 84 {how_far}, which is too rough to fly by; measure the places on "
            "WGS 84, or name a system by its EPSG code if that is known to a few metres"
        )


def _check_speed(speed: float, rules: Rules) -> None:
    if speed < _SLOWEST:
        raise ValueError(
            f"some releases of ArduCopter ignore a speed of {speed:g} m/s, and fly at 10 m/s; give a --max-speed of "
            f"{_SLOWEST} or more"
        )
    if speed > rules.allow_speed:
        raise ValueError(
            f"a mission at {speed:g} m/s is above the limit of {rules.allow_speed:g} m/s, and an autopilot may fly it "
            "more slowly; lower --max-speed, or raise --allow-speed if your aircraft is set up for it"
        )


def _check_zones(site: Site, rules: Rules, pads: Points) -> None:
    require("shapely", "gis", "--keep-out")
    from uavwpt_oracle.missions.keep_out import ROUNDING, nearest_zone

    for file in dict.fromkeys(zone.file for zone in rules.zones):
        zones = [zone for zone in rules.zones if zone.file == file]
        _check_datum(max(zone.datum_error for zone in zones), f"{file}'s")
        if (metres := nearest_zone(zones, pads[:1])[0]) > _FAR_AWAY:
            raise ValueError(
                f"all of {file} lies {metres / 1e3:,.0f} km or more from the site; check its coordinate system, and "
                "that its longitudes come before its latitudes"
            )
    for pad in pads:
        metres, zone = nearest_zone(rules.zones, np.array([pad]))
        place = f"the start or end at {_named(site, pad)}"
        if metres == 0:
            raise ValueError(f"{place} lies {'outside' if zone.is_inclusion else 'inside'} {zone.name}; move it")
        if metres < 1.005 * (rules.margin + ROUNDING):
            raise ValueError(
                f"{place} is only {metres:.2f} m from {zone.name}; move it, or give a --margin under that distance"
            )


def check_margin(points: Points, rules: Rules) -> None:
    if rules.zones:
        from uavwpt_oracle.missions.keep_out import nearest_zone

        metres, zone = nearest_zone(rules.zones, points)
        if metres < rules.margin or metres == 0:
            raise ValueError(f"no way was found that keeps {rules.margin:g} m from {zone.name}; lower --margin")


def home_height(site: Site, home: complex, altitude: float) -> float:
    """Of the ground, by the nearest row that has one. Many programs write 0 for every height, which says nothing."""
    known = [place for place in site.places if not isnan(place.height)]
    if not any(place.height for place in known):
        return 0.0
    nearest = min(known, key=lambda place: abs(place.point - home))
    if abs(nearest.point - home) > altitude:
        raise ValueError(
            f"the file has heights, but none for the takeoff at {_named(site, home)}, so the mission may meet the "
            "ground; start at a row that has its height, or delete all heights if the ground is level"
        )
    return nearest.height


def check_ground(site: Site, homes: Sequence[complex], altitude: float) -> None:
    """All UAVs fly at the altitude above the highest of their homes."""
    base = max(home_height(site, home, altitude) for home in homes)
    top = max(site.places, key=lambda place: -inf if isnan(place.height) else place.height)
    rise = top.height - base
    if altitude - rise < LOWEST:
        raise ValueError(
            f"by the file's heights, {top.name} is {rise:.3g} m above the takeoff, so a mission at {altitude:g} m "
            f"would not clear it by {LOWEST:g} m; give an --altitude of {np.ceil(rise + LOWEST):g} or more, or start "
            "at the highest place"
        )


def _named(site: Site, point: complex) -> str:
    names = [place.name for place in site.places if place.point == point]
    return names[0] if names else f"{describe(to_positions(point), 'z.1f')} m"


def advice_on_length(site: BaseScenario, target: float | None) -> str:
    if target is None:
        return "shorten --duration"
    if site.batteries and site.batteries.when_full < site.batteries.unaided + target:
        return f"ask for less, since no single charge lasts longer than {in_words(site.batteries.when_full, 3)}"
    return "ask for less, fly lower or send more power"


def check_duration(seconds: float, rules: Rules, site: BaseScenario, target: float | None) -> None:
    if seconds > rules.allow_duration:
        advice = advice_on_length(site, target)
        raise ValueError(
            f"the mission would last {in_words(seconds, 3, upward=True)} or more, and the limit is "
            f"{in_words(rules.allow_duration, 3)}; {advice}, or raise --allow-duration if your aircraft flies that long"
        )


def check_items(count: int, rules: Rules) -> None:
    if count > rules.allow_items:
        raise ValueError(
            f"the mission has {count:,} items, and the limit is {rules.allow_items:,}; split the site, shorten "
            "--duration, or raise --allow-items if your autopilot holds more"
        )


def check_apart(paths: Sequence[Points], site: Site, rules: Rules, more_advice: str = "") -> None:
    """Whatever their timing, since no two autopilots keep step."""
    for first, second in () if rules.in_turn else combinations(range(len(paths)), 2):
        metres, place = nearest_approach(paths[first], paths[second])
        if metres < rules.separation:
            (latitude,), (longitude,) = site.frame.degrees(np.array([place]))
            raise ValueError(
                f"UAVs {first} and {second} would come within {metres:.2f} m of each other's path at {latitude:.7f}, "
                f"{longitude:.7f}, and --separation is {rules.separation:g} m; fly them one after another with "
                f"--in-turn{more_advice}"
            )
