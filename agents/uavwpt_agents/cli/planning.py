"""`uavwpt solve`, `verify` and `reproduce`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import uavwpt_oracle
from uavwpt_agents.cli import mission_output, plan_output
from uavwpt_agents.cli.console import complain, panel, say, show_table
from uavwpt_agents.cli.options import Jobs, SiteOptions, check_outputs, number_list, own_scenarios, with_site_options
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.support.progress import gap_display, progress_bar
from uavwpt_gym import Fleet
from uavwpt_gym.core.points import to_points
from uavwpt_gym.files.site import Site
from uavwpt_gym.files.zones import read_zones
from uavwpt_gym.fleet import AnyScenario, as_fleet, check_alone
from uavwpt_gym.support import drafts
from uavwpt_gym.support.text import in_words
from uavwpt_gym.tasks import LINE, PLANE, Geometry, geometry_of
from uavwpt_oracle import FleetSolution, remarks, shortest_mission, solver
from uavwpt_oracle.fleet.solution import load_solution, solution_for, solved_scenario
from uavwpt_oracle.missions import export
from uavwpt_oracle.missions.mission import make_mission, make_without_zones, planned_in_turn
from uavwpt_oracle.missions.route import least_apart
from uavwpt_oracle.missions.rules import Rules, check_duration, check_request
from uavwpt_oracle.missions.shortest import least_duration
from uavwpt_oracle.problem import checked_held
from uavwpt_oracle.remarks import unit_of
from uavwpt_oracle.solution import divisor, floor_under

_FILE = "A scenario (JSON, TOML), a table of nodes (CSV, xlsx), TSPLIB, GeoJSON, KML, GPX, a Shapefile or a GeoPackage."
Harvested = Annotated[str | None, Option(help="The joules that each node already holds.")]
_of_a_mission = panel("A mission to fly")


@with_site_options
def solve(
    file: Annotated[Path | None, Argument(help=_FILE)] = None,
    nodes: Annotated[str | None, Option(help="Positions in metres, as 1,4,9; with --plane, as '0,0;30,5'.")] = None,
    harvested: Harvested = None,
    target_energy: Annotated[
        float | None, Option(help="Find the shortest mission that gives each node this many joules × its weight.")
    ] = None,
    target_lifetime: Annotated[
        str | None,
        Option(help="With batteries, find the shortest mission for this lifetime, as 5400s, 36h or 2.5days."),
    ] = None,
    rtol: Annotated[
        float | None, Option(help="The relative gap to prove (default 1e-6, with a beam 1e-4; in the plane 0.01).")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds after which to stop with the best so far (default: about 60 in the plane).")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the solution as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the plan into this PNG, PDF or SVG file.")] = None,
    waypoints: Annotated[Path | None, Option(help="Write the timed waypoints to this CSV file.")] = None,
    geojson: Annotated[Path | None, Option(help="Write the plan to this GeoJSON file.")] = None,
    certificate: Annotated[Path | None, Option(help="Write the solution and its proof to this JSON file.")] = None,
    mission: Annotated[
        Path | None, _of_a_mission("Write a .plan for QGroundControl, or text for Mission Planner.")
    ] = None,
    keep_out: Annotated[
        list[Path] | None, _of_a_mission("A GIS file or a .plan's fence to avoid. It can repeat.")
    ] = None,
    margin: Annotated[float, _of_a_mission("Metres to keep from those.")] = Rules.margin,
    acceleration: Annotated[float, _of_a_mission("The aircraft's, in m/s².")] = Rules.acceleration,
    separation: Annotated[float, _of_a_mission("Metres between any two UAVs' paths.")] = Rules.separation,
    in_turn: Annotated[bool, _of_a_mission("A fleet's UAVs fly one after another.", "--in-turn")] = False,
    allow_duration: Annotated[float, _of_a_mission("The most seconds that a UAV may fly.")] = Rules.allow_duration,
    allow_speed: Annotated[float, _of_a_mission("The most m/s that it may fly at.")] = Rules.allow_speed,
    allow_items: Annotated[int, _of_a_mission("The most items that its autopilot holds.")] = Rules.allow_items,
    *,
    site: SiteOptions,
) -> None:
    """Find the best flight, and prove how good it is."""
    rules = Rules((), margin, acceleration, separation, in_turn, allow_duration, allow_speed, allow_items)
    if not mission and (keep_out or rules != Rules()):
        raise ValueError("--keep-out, --in-turn and the other options of a mission need --mission FILE")
    if keep_out and site.geometry is LINE:
        raise ValueError("a detour leaves the line, so --keep-out flies in the plane; drop --line")
    given, place = _site(file, nodes, replace(site, in_turn=in_turn), PLANE if keep_out else None)
    fleet = as_fleet(given)
    num_uavs = len(fleet.members)
    if geojson or mission:
        export.check_on_earth(place)
    rules = replace(rules, zones=[zone for path in keep_out or () for zone in read_zones(path, place.frame)])
    tables, maps, missions = (plan_output.files_for(path, num_uavs) for path in (waypoints, geojson, mission))
    check_outputs(plot, *tables, *maps, *missions, certificate)
    if plot:
        from uavwpt_agents.report.plots import picture_format

        picture_format(plot)
    lifetime = None if target_lifetime is None else plan_output.read_lifetime(target_lifetime)
    has_target = target_energy is not None or lifetime is not None
    if has_target:
        flag = "--target-energy" if lifetime is None else "--target-lifetime"
        check_alone(flag, num_uavs, "try several values of --duration")
        if "duration" in site.physics or harvested is not None or time_limit is not None:
            raise ValueError(f"{flag} finds the duration; drop --duration, --harvested and --time-limit")
    if in_turn and (certificate or as_json):
        raise ValueError("a stored solution is of UAVs that fly at once, so --in-turn takes no --certificate or --json")
    batteries = fleet.scenario.batteries
    target = lifetime - batteries.unaided if lifetime and batteries else target_energy
    if mission:
        check_request(fleet, place, rules)
        least = least_duration(fleet, target_energy, lifetime) if has_target else fleet.scenario.duration
        check_duration(least, rules, fleet.scenario, target)

    if has_target:
        best = shortest_mission(fleet, target_energy, rtol, bool(certificate), target_lifetime=lifetime)
    else:
        best = _solved(fleet, harvested, rtol, bool(certificate), time_limit, in_turn)
    flown = make_mission(fleet, best, place, rules, target) if mission else None
    with drafts.together():
        if certificate:
            solution_for(given, best).save(certificate)
        plan_output.write_files(flown or best, place, tables, maps, missions, plot)
    for path in filter(None, (waypoints, geojson, mission)):
        plan_output.warn_of_stale_files(path, num_uavs)

    if flown is None:
        _warn_of_plan(best, place)
        lines = list(_describe_shortest(best, target_energy, lifetime))
    else:
        without_zones = make_without_zones(fleet, best, flown, target)
        lines = [
            *mission_output.summary(flown, best, without_zones, has_target),
            *mission_output.describe_files(flown, missions),
        ]
    if as_json:
        print(json.dumps(solution_for(given, best).to_dict() | {"certificate": None, "names": place.names}))
    elif flown is None:
        plan_output.show_plan(best, place)
    else:
        mission_output.show_tables(flown)
    for line in (*lines, plan_output.describe_physics(fleet.scenario)):
        (complain if as_json else say)(line)


def _solved(
    fleet: Fleet, harvested: str | None, rtol: float | None, certificate: bool, time_limit: float | None, in_turn: bool
) -> FleetSolution:
    site = fleet.scenario
    held = checked_held(site, None if harvested is None else number_list("harvested", harvested))
    with gap_display(floor_under(site, held), partial(plan_output.describe_value, site)) as progress:
        fleet, head_starts = planned_in_turn(fleet) if in_turn else (fleet, None)
        return solver.solve_fleet(fleet, head_starts or held, rtol, certificate, time_limit, progress)


def _warn_of_plan(best: FleetSolution, site: Site) -> None:
    if len(best.trajectories) > 1:
        apart = least_apart([to_points(flight.positions) for flight in best.trajectories])
        complain(f"warning: the plan does not keep the UAVs apart, and their paths come within {apart:.1f} m")
    if divisor(best) == 0:
        complain(f"the optimum is 0: {remarks.why_zero(best, site.names)}")
    remarks.warn_if_open(best)


def _describe_shortest(best: FleetSolution, energy: float | None, lifetime: float | None) -> Iterator[str]:
    if energy is not None:
        yield f"Shortest mission for {energy:g} J: {best.scenario.duration:.7g} s"
    if lifetime is not None:
        yield f"Shortest mission for a lifetime of {in_words(lifetime)}: {best.scenario.duration:.7g} s"


def _site(
    file: Path | None, nodes: str | None, options: SiteOptions, geometry: Geometry | None
) -> tuple[AnyScenario, Site]:
    if (file is None) == (nodes is None):
        raise ValueError("give either a FILE or --nodes, as in: uavwpt solve --nodes 1,4,9,13,19")
    if file is not None:
        return options.load([file], geometry)[0]
    for_curves = ("decimal", "encoding") if options.physics.keys() & {"harvester", "channel"} else ()
    if unused := [key for key in options.reading if key not in for_curves]:
        raise ValueError(f"--{unused[0]} is for reading a FILE")
    text = nodes or ""
    in_the_plane = options.geometry is PLANE
    listed = [number_list("nodes", pair) for pair in text.split(";")] if in_the_plane else number_list("nodes", text)
    return options.place(Site("", {"nodes": listed}))


@with_site_options
def verify(
    file: Annotated[Path | None, Argument(help="A file from `uavwpt solve --certificate`.")] = None,
    suite: Annotated[str | None, Option(help="Check instead the bounds that this suite is scored against.")] = None,
    scenario: Annotated[Path | None, Option(help="Also check that it is about the site in this file.")] = None,
    harvested: Harvested = None,
    *,
    site: SiteOptions,
) -> None:
    """Check a certificate, with code that is written apart from the search."""
    if suite is not None and (file or scenario or harvested or site.flags):
        raise ValueError("--suite checks the suite's own layouts, so it takes no FILE and no other option")
    if suite is not None:
        _verify_suite(suite)
        return
    if file is None:
        raise ValueError("give a FILE from uavwpt solve --certificate, or --suite NAME")
    best = load_solution(file)
    own = own_scenarios([scenario] if scenario else [], site, None, geometry=geometry_of(best.scenario))
    claimed = own[0] if own else solved_scenario(best)
    with _checking(str(file)):
        uavwpt_oracle.verify(claimed, best, None if harvested is None else number_list("harvested", harvested))
    joules = list(best.harvested or ())
    held = f", given that the nodes already hold {joules} J (harvested)" if any(joules) else ""
    what = "the optimum" if best.scenario.batteries is None else "the most lifetime that a flight can add"
    between = f"{best.value!r} and {best.upper_bound!r} {unit_of(best.scenario)}"
    say(f"Verified: {what} lies between {between} (gap {best.gap:.1e}){held}")


@contextmanager
def _checking(what: str) -> Iterator[None]:
    try:
        yield
    except uavwpt_oracle.VerificationError as error:
        complain(f"{what} is not valid: {error}")
        raise typer.Exit(1) from None


def _verify_suite(suite: str) -> None:
    from uavwpt_agents.benchmark.bounds import verify_frozen

    count = len(frozen_layouts(suite))
    with progress_bar("Verifying", count) as bar:
        for number in range(count):
            with _checking(f"the bound of layout {number}"):
                verify_frozen(suite, number)
            bar.advance(1)
    say(f"Verified: all {count} bounds of {suite}")


def reproduce(
    out: Annotated[Path, Option(help="The folder for the figures and their CSV.")] = Path("figures"),
    full: Annotated[bool, Option("--full", help="SCA at the paper's slots of 0.01 m / V, not 0.1 m / V.")] = False,
    layouts: Annotated[int, Option(help="How many layouts to average over.")] = 20,
    jobs: Jobs = -1,
) -> None:
    """Redraw the paper's figures of max-min power against T and against V."""
    from uavwpt_agents.report import reproduce as figures

    for sweep, powers in figures.reproduce(out, layouts, figures.FULL if full else figures.QUICK, jobs).items():
        means = zip(sweep.values, powers.mean(axis=1), strict=True)
        rows = [[f"{value:g}", *(f"{power:.6f}" for power in row)] for value, row in means]
        show_table("Mean max-min power (mW)", [sweep.label, *figures.METHODS], rows)
    say(f"Wrote the figures and their CSV to {out}")
