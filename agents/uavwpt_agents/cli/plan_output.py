"""A solved plan, in the terminal and in the files that `uavwpt solve` writes."""

from pathlib import Path

import numpy as np

from uavwpt_agents.cli import lifetimes
from uavwpt_agents.cli.console import complain, say, show_table
from uavwpt_gym.core.points import describe
from uavwpt_gym.fleet import MAX_UAVS
from uavwpt_gym.scenario import BaseScenario, earnings, energy_of, weights_of
from uavwpt_gym.sites.site import Site
from uavwpt_gym.support.text import in_words
from uavwpt_gym.support.types import Array, Mask
from uavwpt_oracle import FleetSolution
from uavwpt_oracle.missions import export
from uavwpt_oracle.missions.legs import Leg, legs_of
from uavwpt_oracle.missions.mavlink import save_mission
from uavwpt_oracle.missions.separation import NEAR, Encounter, encounters
from uavwpt_oracle.solution import floor_under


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


def write_routes(best: FleetSolution, site: Site, waypoints: list[Path], geojson: list[Path]) -> None:
    for save, paths in ((export.save_waypoints, waypoints), (export.save_geojson, geojson)):
        for path, flight in zip(paths, best.trajectories, strict=False):
            save(path, site, flight, best.scenario.altitude)


def write_missions(best: FleetSolution, site: Site, paths: list[Path], wanted: float | None) -> str:
    """Each UAV's whole seconds are chosen with the others' flights in mind. Returns what the missions earn.

    `wanted` is the energy, or with batteries the lifetime, that the plan was made for.
    """
    scenario = best.scenario
    held = np.asarray(best.harvested or 0.0)
    flights = list(best.trajectories)
    for uav, (path, member) in enumerate(zip(paths, best.fleet.members, strict=True)):
        flights[uav] = save_mission(path, site, member, flights[uav], held, flights[:uav] + flights[uav + 1 :])
    if scenario.batteries is None:
        reached = value = scenario.objective(energy_of(scenario, flights) + held)
        result = f"{1e3 * value:#.5g} mJ"
    else:
        value = earnings(scenario, *flights)
        reached = scenario.batteries.unaided + value
        result = f"a lifetime of {in_words(reached)}, so it {describe_value(scenario, value)}"
    if wanted is not None and reached < wanted:
        complain("warning: with whole-second holds, the exported mission falls short of your target; ask for more")
    added = _added(best)
    change = f" ({(value - best.value) / added:+.1%} beside the plan)" if added > 0 else ""
    seconds = max(flight.duration for flight in flights)
    return f"The mission as exported, with whole-second holds: {result}{change} in {seconds:.1f} s"


def describe_value(site: BaseScenario, value: float) -> str:
    """What a flight does."""
    return f"gives {1e3 * value:.6g} mJ" if site.batteries is None else f"adds {in_words(value)}"


def _added(best: FleetSolution) -> float:
    """By how much the flight raises the objective, over what the nodes held."""
    return best.value - floor_under(best.scenario, best.harvested)


def write_picture(best: FleetSolution, site: Site, path: Path) -> None:
    from uavwpt_agents.report.plots import save_figure
    from uavwpt_oracle.missions.picture import draw_plan

    names = [site.name(k) for k in range(len(best.energy))]
    save_figure(draw_plan(best.fleet.members, best.trajectories, best.energy, names), path)


def describe_separation(best: FleetSolution) -> str:
    """For several UAVs. A shared depot makes the least distance 0, so the time spent near is given too."""
    pairs = encounters(best.trajectories)
    nearest = min(pairs, key=lambda pair: (round(pair.least_distance, 3), pair.time))
    longest = max(pairs, key=lambda pair: pair.seconds_near)
    text = f"Least distance between UAVs: {nearest.least_distance:.3f} m, at {nearest.time:.3f} s ({_named(nearest)})"
    if longest.seconds_near == 0:
        return text
    return f"{text}. {_named(longest)} are within {NEAR:g} m for {longest.seconds_near:.3f} s"


def _named(pair: Encounter) -> str:
    return "UAVs {} and {}".format(*pair.uavs)


def show_plan(best: FleetSolution, site: Site) -> None:
    flights = best.trajectories
    for uav, flight in enumerate(flights):
        rows = [[_describe_leg(leg), f"{leg.began:.3f}", f"{leg.seconds:.3f}"] for leg in legs_of(flight)]
        show_table("Flight plan" if len(flights) == 1 else f"UAV {uav}", ["leg", "from (s)", "for (s)"], rows)
    if best.scenario.batteries is None:
        _show_energy(best, site)
        return
    added = lifetimes.lives_of(best)
    is_first = _worst_off(best, added)
    _show_nodes(best, site, lifetimes.battery_columns(best, added), is_first)
    lifetimes.show_lifetimes(best, site, is_first)


def _show_energy(best: FleetSolution, site: Site) -> None:
    columns = {
        "weight": [f"{weight:g}" for weight in best.scenario.weights or ()],
        "energy (mJ)": [f"{1e3 * joules:#.6g}" for joules in best.energy],
    }
    _show_nodes(best, site, columns, _worst_off(best, best.energy / weights_of(best.scenario)))
    what = "energy" if best.scenario.weights is None else "energy / weight"
    added = 1e3 * _added(best)
    of_the_flight = f", of which the flight adds {added:#.7g} mJ" if added < 1e3 * best.value else ""
    mean_power = added / best.scenario.duration
    say(f"Least {what}: {1e3 * best.value:#.7g} mJ{of_the_flight}, a mean power of {mean_power:#.6g} mW")
    say(f"Upper bound: {1e3 * best.upper_bound:#.7g} mJ; certified gap {best.gap:.1e}")


def _describe_leg(leg: Leg) -> str:
    first, last = (describe(place, "z.3f") for place in leg.waypoints[[0, -1]])
    if leg.is_hover:
        return f"hover at {first} m"
    is_bent = len(leg.waypoints) > 2 and leg.waypoints.ndim > 1
    return f"fly from {first} to {last} m" + (", in a curve" if is_bent else "")


def _worst_off(best: FleetSolution, shares: Array) -> Mask:
    """The nodes that tie for the least share, as far as the search tells them apart."""
    return np.asarray(shares <= shares.min() + _added(best) * np.clip(10 * best.rtol, 1e-5, 1e-3))


def _show_nodes(best: FleetSolution, site: Site, results: dict[str, list[str]], is_worst: Mask) -> None:
    scenario = best.scenario
    coordinates = zip("xy", np.reshape(scenario.nodes, (len(is_worst), -1)).T, strict=False)
    columns = {
        "node": [site.name(k) for k in range(len(is_worst))],
        **{f"{axis} (m)": [f"{value:z.3f}" for value in values] for axis, values in coordinates},
        "offset (m)": [f"{offset:z.2f}" for offset in scenario.offsets or ()],
        **results,
        "": [] if is_worst.all() else np.where(is_worst, "worst", "").tolist(),
    }
    shown = {heading: cells for heading, cells in columns.items() if cells}
    show_table("Nodes", list(shown), zip(*shown.values(), strict=True))
