"""An exported mission, read back by pymavlink and flown as an autopilot would store it."""

import itertools
import re
import warnings

import numpy as np
import pytest
from pymavlink import mavwp
from pyproj import Proj

from support import ROOT, load_site, quadrature
from uavwpt_gym import PlaneScenario, Trajectory
from uavwpt_oracle.missions.mavlink import _whole_seconds, save_mission

FARM = ROOT / "examples/farm.csv"


def items_of(path):
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return loader.wpoints


def test_the_printed_energy_and_duration_are_those_of_the_file(uavwpt):
    flags = ["--plane", "--max-speed", "3", "--duration", "60", "--rtol", "0.3", "--mission", "m"]
    status, output, _ = uavwpt("solve", FARM, *flags)
    millijoules, seconds = map(float, re.search(r"as exported.*: (\S+) mJ.* in (\S+) s", output).groups())
    _, takeoff, speed, first, speed_again, *others = items_of("m")
    stops = [first, *others]
    assert status == 0 and (takeoff.command, speed.command, speed.param2) == (22, 178, 3)
    assert (speed_again.command, speed_again.param2) == (178, pytest.approx(3))
    assert all(stop.param1 % 1 == 0 and 0 < stop.param2 <= 0.5 and np.isnan(stop.param4) for stop in stops)

    local = Proj(proj="aeqd", lat_0=takeoff.x, lon_0=takeoff.y, ellps="WGS84")
    _, site = load_site(FARM, PlaneScenario)
    nodes = np.transpose(local(*site.frame.degrees(site.points)[::-1]))
    places = np.array([local(stop.y, stop.x) for stop in stops])
    legs = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=1) / 3]
    flight = Trajectory(np.cumsum(np.c_[legs, [stop.param1 for stop in stops]]), places.repeat(2, axis=0))
    scenario = PlaneScenario(nodes, weights=site.weights)
    assert 1e3 * scenario.objective(quadrature(scenario, flight)) == pytest.approx(millijoules, rel=2e-4)
    assert 59 <= seconds <= 60.1 and flight.duration == pytest.approx(seconds, abs=0.06)


@pytest.mark.parametrize("seed", range(10))
def test_the_whole_seconds_are_about_the_best(seed):
    rng = np.random.default_rng(seed)
    powers = np.diag(rng.uniform(0.5, 2, 4)) + rng.uniform(0, 0.1, (4, 4))
    planned = np.linalg.solve(powers, np.full(4, 3.0))
    options = [holds for holds in itertools.product(range(8), repeat=4) if sum(holds) <= planned.sum()]
    holds = _whole_seconds(planned, powers, np.zeros(4))
    assert holds.sum() <= planned.sum() and (powers @ holds).min() >= 0.99 * (options @ powers.T).min(axis=1).max()


def export(path, site_file, tmp_path, **keywords):
    scenario, site = load_site(site_file, PlaneScenario, **keywords)
    save_mission(tmp_path / path, site, scenario, Trajectory([0, scenario.duration], [scenario.nodes[0]] * 2))
    return items_of(tmp_path / path)


def test_a_single_long_hover_has_its_speed_and_fits_sixteen_bits(tmp_path):
    _, _, speed, *stops = export("m", FARM, tmp_path, max_speed=2, duration=70_000)
    assert speed.param2 == 2 and [stop.param1 for stop in stops] == [65_535, 4_465]


def test_a_speed_that_autopilots_ignore_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="under 0.2 m/s"):
        export("m", FARM, tmp_path, max_speed=0.1)


@pytest.mark.parametrize(
    ("crs", "message"),
    [("EPSG:26717", r"rates at \d+ m"), ("+proj=utm +zone=17 +ellps=clrk66", "knows no shift"), ("EPSG:32617", "^$")],
)
def test_a_poor_datum_shift_is_warned_of(saved, tmp_path, crs, message):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        export("m", saved("easting,northing\n500100,4430000\n"), tmp_path, crs=crs)
    assert re.search(message, " ".join(str(one.message) for one in said if one.category is UserWarning))


@pytest.mark.parametrize(("waypoints", "items"), [(496, 500), (497, 501)])
def test_more_items_than_an_autopilot_holds_are_warned_of(tmp_path, waypoints, items):
    scenario, site = load_site(FARM, PlaneScenario, duration=waypoints)
    metres = np.arange(waypoints, dtype=float)
    with warnings.catch_warnings(record=True, action="always") as said:
        save_mission(tmp_path / "m", site, scenario, Trajectory(metres, np.c_[metres, 0 * metres]))
    assert len(items_of(tmp_path / "m")) == items
    assert any("has 501 items" in str(one.message) for one in said) == (items > 500)


@pytest.mark.parametrize("flag", ["--mission", "--waypoints", "--geojson"])
@pytest.mark.parametrize(
    ("before", "after", "stale"), [(3, 2, ["f-uav2.x"]), (2, 1, ["f-uav0.x", "f-uav1.x"]), (1, 2, ["f.x"]), (2, 3, [])]
)
def test_the_files_of_uavs_that_no_longer_fly_are_named(uavwpt, saved, flag, before, after, stale):
    site = saved("latitude,longitude\n46.1,7.1\n46.1,7.1004\n46.1,7.1009\n")
    for uavs in (before, after):
        status, _, error = uavwpt("solve", site, "--uavs", uavs, "--rtol", 0.1, flag, "f.x")
    assert status == 0 and re.findall(r"f(?:-uav\d)?\.x", error) == stale
