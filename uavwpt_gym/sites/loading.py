"""From whatever stands for a scenario to the scenario: itself, its dict, or a site's file."""

import dataclasses
import warnings
from collections.abc import Mapping
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.channel import with_channel_loaded
from uavwpt_gym.core.points import describe, to_positions
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.plane.scenario import checked_pair
from uavwpt_gym.scenario import BaseScenario, heights_of, without
from uavwpt_gym.sites.reader import read_site
from uavwpt_gym.sites.site import Site, spread_of
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import positive
from uavwpt_gym.support.types import FilePath, Plain
from uavwpt_gym.tasks import LINE, PLANE, Geometry, geometry_named, geometry_of_keywords

ScenarioLike = BaseScenario | Mapping[str, object] | str | PathLike[str]

_UNEVEN = 0.2  # altitudes of difference in height, which change a node's power by a third
_POOR_FIT = 1.0  # altitudes off a fitted line, where a node gets half the power that it would in the plane
_FAR_OFF = 2.0  # altitudes off a line that the user chose, where a node gets a fifth


def as_scenario(given: ScenarioLike, default: Geometry | None = None, /, **changes: object) -> BaseScenario:
    """`default` is the geometry of a file that only lists nodes. With None, that is a line if one fits them."""
    if isinstance(given, str | PathLike):
        batteries = _reads_batteries(changes)
        site = read_site(given, batteries=bool(batteries))
        if default is None and (why := why_no_line(site, changes.get("altitude"))):
            warnings.warn(f"{given}: {why}, so the UAV flies in the plane; Scenario.load keeps a line", stacklevel=4)
            default = PLANE
        return _loaded(geometry_of_keywords(site.keywords, default or LINE), site, batteries, changes)
    if not isinstance(given, BaseScenario):
        given = geometry_of_keywords(given, default or LINE).scenario.from_dict(given)
    return given.replace(**changes) if changes else given


def why_no_line(site: Site, altitude: object = None) -> str | None:
    """For points on a map. A table of x and offset names its line, and a scenario has its own geometry."""
    if site.keywords is not None or site.on_line:
        return None
    along = site.along_line()
    offsets = np.abs(along.points.imag)
    depot_offset = max((abs(pad.point.imag) for pad in along.pads), default=0.0)
    furthest = max(offsets.max(), depot_offset)
    if furthest <= _POOR_FIT * (Scenario([0]).altitude if altitude is None else positive("altitude", altitude)):
        return None
    who = "the depot" if furthest == depot_offset else f"node {site.name(int(offsets.argmax()))}"
    return f"no line fits this site, since {who} lies {furthest:.1f} m off the best one"


def load_file(
    kind: type[BaseScenario],
    path: FilePath,
    encoding: str | None,
    decimal: str | None,
    columns: str | None,
    crs: str | None,
    layer: str | None,
    depot: str | None,
    overrides: Plain,
) -> BaseScenario:
    """What `BaseScenario.load` does."""
    geometry = dataclasses.replace(geometry_named(kind.geometry), scenario=kind)  # a subclass loads as itself
    batteries = _reads_batteries(overrides)
    site = read_site(path, encoding, decimal, columns, crs, layer, depot, bool(batteries))
    return _loaded(geometry, site, batteries, overrides)


def _reads_batteries(keywords: Plain) -> bool | None:
    """Takes `batteries` out of the keywords, where it only says whether to read the file's. None if it is not given."""
    if isinstance(keywords.get("batteries"), bool):
        return bool(keywords.pop("batteries"))
    return False if "batteries" in keywords else None


def _loaded(geometry: Geometry, site: Site, batteries: bool | None, overrides: Plain) -> BaseScenario:
    """A site's scenario, with a warning for each thing that was assumed."""
    scenario, site = place(geometry, site, **overrides)
    assumptions = list(site.assumptions)
    if site.skips_batteries and batteries is None:
        assumptions.append("its batteries are not read, so the objective is energy; give batteries=True or False")
    for assumption in assumptions:
        warnings.warn(f"{site.path}: {assumption}", stacklevel=4)
    return scenario


def place(geometry: Geometry, site: Site, /, **overrides: object) -> tuple[BaseScenario, Site]:
    """A site's scenario, and the site in that scenario's frame."""
    with storage.reading(site.path):
        if site.keywords is None:
            if "nodes" in overrides:
                raise ValueError("the table gives the nodes, so do not give them as well")
            if len(site.pads) > 1 and not {"start", "end"} <= overrides.keys():
                raise ValueError(f"the depot has {len(site.pads)} pads, which is for a fleet of as many; name one")
            site = _PLACERS[geometry.name](site, overrides)
        scenario = geometry.scenario.from_dict(without(site.keywords or {}, overrides) | with_channel_loaded(overrides))
    assumptions = (*site.assumptions, *_far_off(scenario, site), *_uneven_ground(scenario, site))
    return scenario, dataclasses.replace(site, assumptions=assumptions)


def _on_a_line(site: Site, overrides: Mapping[str, object]) -> Site:
    site = site.along_line()
    offsets = site.points.imag if site.has_offsets else None
    keywords = {"nodes": site.points.real, "offsets": offsets}
    if not site.pads:
        return _with_keywords(site, keywords, None)
    if aside := round(max(abs(pad.point.imag) for pad in site.pads), 1):
        assumed = f"the depot lies {aside:g} m off the flight line, so the plan uses the nearest place on that line"
        site = dataclasses.replace(site, assumptions=(*site.assumptions, assumed))
    return _with_keywords(site, keywords, site.pads[0].point.real)


def _with_keywords(site: Site, keywords: Mapping[str, object], depot: ArrayLike | None) -> Site:
    shared = {"weights": site.weights, "batteries": site.batteries, "start": depot, "end": depot}
    return dataclasses.replace(site, keywords={**keywords, **shared})


def _in_the_plane(site: Site, overrides: Mapping[str, object]) -> Site:
    for name in ("start", "end"):
        if overrides.get(name) is None:
            continue
        meant = site.mistaken_for_local(*checked_pair(name, overrides[name]))
        if meant is not None:
            raise ValueError(
                f"{name} seems to be in the file's own coordinates, but must be in metres east and north of the "
                f"site's centre. That place is at {describe(to_positions(meant), '.2f')}"
            )
    depot = to_positions(site.pads[0].point) if site.pads else None
    return _with_keywords(site, {"nodes": to_positions(site.points)}, depot)


_PLACERS = {LINE.name: _on_a_line, PLANE.name: _in_the_plane}


def _far_off(scenario: BaseScenario, site: Site) -> list[str]:
    offsets = np.abs(scenario.offsets or [0.0])
    if not len(site.points) or offsets.max() <= _FAR_OFF * scenario.altitude:
        return []
    share = (scenario.altitude / max(heights_of(scenario))) ** 2
    return [
        f"a line is a poor model of this site: node {site.name(int(offsets.argmax()))} lies {offsets.max():.1f} m "
        f"off it, and gets at most {share:.0%} of the power that it would from overhead. Fly in the plane instead, "
        "with --plane or PlaneScenario"
    ]


def _uneven_ground(scenario: BaseScenario, site: Site) -> list[str]:
    spread = spread_of(site.heights)
    if spread <= _UNEVEN * scenario.altitude:
        return []
    return [
        f"the nodes' heights differ by {spread:.3g} m, but a plan takes them all to be {scenario.altitude:g} m below "
        "the UAV, so the plan's energies will be off"
    ]
