"""A solved plan, in the terminal and in the files that `uavwpt solve` writes."""

import re
from math import log10
from pathlib import Path

import numpy as np

from uavwpt_agents.cli.console import complain, say, show_table
from uavwpt_gym.core.points import describe, to_points
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.files.site import Site
from uavwpt_gym.fleet import MAX_UAVS
from uavwpt_gym.harvester import PRESETS, Harvester
from uavwpt_gym.scenario import BaseScenario, batteries_of, lives_added, weights_of
from uavwpt_gym.support.text import SECONDS, in_words, listed
from uavwpt_gym.support.types import Array, Mask
from uavwpt_gym.views.gauge import gauge_label, level_unit, levels_of
from uavwpt_oracle import FleetSolution
from uavwpt_oracle.missions import export
from uavwpt_oracle.missions.export import Leg, legs_of
from uavwpt_oracle.missions.mission import Mission
from uavwpt_oracle.solution import floor_under

Flown = FleetSolution | Mission

_UNITS = {
    "": "s",
    "sec": "s",
    "seconds": "s",
    "minutes": "min",
    "h": "hours",
    "hour": "hours",
    "d": "days",
    "day": "days",
}
_STRAIGHT = 1.0001  # a leg that is no longer than this many times its chord
_NAMED = 3  # nodes in one sentence


def read_lifetime(text: str) -> float:
    """Seconds, from "5400", "90 min", "36h" or "2.5 days"."""
    found = re.fullmatch(r"([^,]*?) ?([a-z]*)", text.strip().lower())
    number = found and read_number(found[1], ".")
    unit = found and _UNITS.get(found[2], found[2])
    if not isinstance(number, float) or unit not in SECONDS:
        raise ValueError(
            f"--target-lifetime must be seconds, or a time such as 90min, 36h or 2.5days; got {text[:40]!r}"
        )
    return number * SECONDS[str(unit)]


def lives_of(best: Flown) -> Array:
    """The seconds by which each node outlives L₀."""
    return np.asarray(lives_added(best.scenario, best.trajectories, [best.scenario.duration])[0])


def battery_columns(best: Flown, added: Array) -> dict[str, list[str]]:
    """For the table of nodes."""
    site = best.scenario
    batteries = batteries_of(site)
    unit, joules = level_unit(site)
    return {
        f"charge ({unit})": [f"{charge / joules:.6g}" for charge in batteries.charge],
        "harvests (mJ)": [f"{1e3 * energy:#.4g}" for energy in best.energy],
        f"last {gauge_label(site)}": [f"{level:.6g}" for level in levels_of(site, added, site.duration)],
        "empty after": [in_words(batteries.unaided + seconds) for seconds in added],
    }


def show_lifetimes(best: Flown, site: Site, is_first: Mask) -> None:
    """`is_first` marks the nodes that run empty first after the flight."""
    batteries = batteries_of(best.scenario)
    unaided = batteries.unaided
    lifetime = unaided + best.value
    first_unaided = np.divide(batteries.charge, batteries.drain) == unaided
    when = ", during the flight" if lifetime < best.scenario.duration else ""
    say(f"Without a flight, the network lives {in_words(unaided)}: {_who(first_unaided, site)} empty first.")
    say(f"With this flight, it lives {in_words(lifetime)}: {_who(is_first, site)} empty first{when}.")


def show_bound(best: FleetSolution) -> None:
    unaided = batteries_of(best.scenario).unaided
    longest, most_added = (in_words(seconds, upward=True) for seconds in (unaided + best.upper_bound, best.upper_bound))
    say(f"The flight adds {in_words(best.value)}. No flight adds more than {most_added}, for a lifetime of {longest}.")
    say(f"Certified gap {best.gap:.1e}")


def _called(node: int, site: Site) -> str:
    return site.name(node) if site.names else f"node {node}"


def _who(marked: Mask, site: Site) -> str:
    names = [_called(k, site) for k in np.flatnonzero(marked).tolist()]
    return f"{listed(names, _NAMED)} {'runs' if len(names) == 1 else 'run'}"


def files_for(path: Path | None, num_uavs: int) -> list[Path]:
    """A fleet's UAVs each get a file of their own: plan-uav0.csv, plan-uav1.csv and so on."""
    if path is None:
        return []
    return [path] if num_uavs == 1 else [path.with_stem(f"{path.stem}-uav{number}") for number in range(num_uavs)]


def warn_of_stale_files(path: Path, num_uavs: int) -> None:
    """A plan of the same name for another number of UAVs leaves files that this one does not replace."""
    written = files_for(path, num_uavs)
    stale = [str(file) for file in (path, *files_for(path, MAX_UAVS)) if file not in written and file.is_file()]
    if stale:
        complain(f"warning: left from an earlier plan, and no part of this one: {', '.join(stale)}. Do not fly them")


def write_files(
    flown: Flown, site: Site, tables: list[Path], maps: list[Path], missions: list[Path], picture: Path | None
) -> None:
    """Beside a mission, every file shows the mission and not its plan."""
    flights = flown.timetables if isinstance(flown, Mission) else flown.trajectories
    for save, paths in ((export.save_waypoints, tables), (export.save_geojson, maps)):
        for path, flight in zip(paths, flights, strict=False):
            save(path, site, flight, flown.scenario.altitude)
    if isinstance(flown, Mission):
        for uav, path in enumerate(missions):
            flown.save(uav, path)
    if picture:
        _write_picture(flown, site, picture)


def describe_physics(site: BaseScenario) -> str:
    """So that no default goes unseen."""
    channel = site.channel
    if channel is not None and channel.exponent is None:
        gain = "the gain of your channel's table"
    else:
        exponent = channel.exponent if channel else 2
        gain = f"a gain of {10 * log10(site.ref_gain):.4g} dB at 1 m that falls as 1/d^{exponent:g}"
    flight = f"an altitude of {site.altitude:g} m and a speed of {site.max_speed:g} m/s"
    sent = f"{site.tx_power:.4g} W sent" + (" to one node at a time" if site.beam else "")
    return f"Assumed: {sent}, {gain}, {_describe_harvester(site.harvester)}, {flight}."


def _describe_harvester(harvester: Harvester | None) -> str:
    if harvester is None:
        return "a lossless harvester"
    if harvester["kind"] == "constant":
        return f"a harvester of {harvester['efficiency']:.1%} efficiency"
    presets = [name for name in PRESETS if Harvester(name) == harvester]
    return f"the harvester {presets[0]}" if presets else f"your {harvester['kind']} harvester"


def describe_value(site: BaseScenario, value: float) -> str:
    """What a flight does."""
    return f"gives {1e3 * value:.6g} mJ" if site.batteries is None else f"adds {in_words(value)}"


def _added(best: FleetSolution) -> float:
    """By how much the flight raises the objective, over what the nodes held."""
    return best.value - floor_under(best.scenario, best.harvested)


def _write_picture(best: Flown, site: Site, path: Path) -> None:
    from uavwpt_agents.report.plots import save_figure
    from uavwpt_oracle.missions.picture import draw_plan

    names = [site.name(k) for k in range(len(best.energy))]
    rules = best.rules if isinstance(best, Mission) else None
    save_figure(draw_plan(best.scenario, best.trajectories, best.energy, names, rules), path)


def show_plan(best: FleetSolution, site: Site) -> None:
    flights = best.trajectories
    for uav, flight in enumerate(flights):
        rows = [[_describe_leg(leg, site), f"{leg.began:.3f}", f"{leg.seconds:.3f}"] for leg in legs_of(flight)]
        show_table("Flight plan" if len(flights) == 1 else f"UAV {uav}", ["leg", "from (s)", "for (s)"], rows)
    is_worst = show_nodes(best, site, _added(best) * float(np.clip(10 * best.rtol, 1e-5, 1e-3)))
    if best.scenario.batteries is None:
        _show_energy(best)
    else:
        show_lifetimes(best, site, is_worst)
        show_bound(best)


def describe_least(flown: Flown) -> str:
    what = "energy" if flown.scenario.weights is None else "energy / weight"
    return f"Least {what}: {1e3 * flown.value:#.7g} mJ"


def _show_energy(best: FleetSolution) -> None:
    added = 1e3 * _added(best)
    of_the_flight = f", of which the flight adds {added:#.7g} mJ" if added < 1e3 * best.value else ""
    mean_power = added / best.scenario.duration
    say(f"{describe_least(best)}{of_the_flight}, a mean power of {mean_power:#.6g} mW")
    say(f"Upper bound: {1e3 * best.upper_bound:#.7g} mJ; certified gap {best.gap:.1e}")


def _describe_leg(leg: Leg, site: Site) -> str:
    if leg.served is not None:
        return f"{_describe_leg(leg._replace(served=None), site)}, serving {_called(leg.served, site)}"
    first, last = (describe(place, "z.3f") for place in leg.waypoints[[0, -1]])
    if leg.is_hover:
        return f"hover at {first} m"
    moves = np.diff(to_points(leg.waypoints))
    is_bent = np.abs(moves).sum() > _STRAIGHT * abs(moves.sum())
    return f"fly from {first} to {last} m" + (", in a curve" if is_bent else "")


def show_nodes(flown: Flown, site: Site, tie: float) -> Mask:
    """Returns the worst-off nodes: those within `tie` of the least share."""
    scenario = flown.scenario
    if scenario.batteries is None:
        shares = flown.energy / weights_of(scenario)
        results = {
            "weight": [f"{weight:g}" for weight in scenario.weights or ()],
            "energy (mJ)": [f"{1e3 * joules:#.6g}" for joules in flown.energy],
        }
    else:
        shares = lives_of(flown)
        results = battery_columns(flown, shares)
    is_worst: Mask = shares <= shares.min() + tie
    coordinates = zip("xy", np.reshape(scenario.nodes, (len(shares), -1)).T, strict=False)
    offsets = scenario.offsets if scenario.geometry == "line" else None
    columns = {
        "node": [site.name(k) for k in range(len(shares))],
        **{f"{axis} (m)": [f"{value:z.3f}" for value in values] for axis, values in coordinates},
        "offset (m)": [f"{offset:z.2f}" for offset in offsets or ()],
        **results,
        "": [] if is_worst.all() else np.where(is_worst, "worst", "").tolist(),
    }
    shown = {heading: cells for heading, cells in columns.items() if cells}
    show_table("Nodes", list(shown), zip(*shown.values(), strict=True))
    return is_worst
