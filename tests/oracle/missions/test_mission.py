"""Missions, read back from their files and flown by `mission_laws`. benchmarks/missions.py is the long form."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest

import mission_laws as laws
from mission_laws import Case, Zone
from uavwpt_oracle.missions.holds import _rounded
from uavwpt_oracle.missions.route import Aircraft

ROW = np.array([[10.0, 0], [30, 0], [52, 0]])
FIELD = np.array([[10.0, 5], [40, 8], [25, 30]])
FLAGS = {"max-speed": 5, "duration": 90, "rtol": 0.3}
HOME = ((0.0, 0.0),)
WALL = Zone("LineString", np.array([[20.0, -15], [20, 20]]))
SITE = "name,latitude,longitude\nhut,46.1,7.1\na,46.1,7.1002\nb,46.1,7.1005\n"


def square(x, y, half):
    return Zone("Polygon", np.array([x, y]) + half * np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]))


@pytest.fixture
def written(tmp_path):
    """What was said, and the files, of a case that must be written and keep the laws."""

    def write(case):
        status, said, files = laws.run(case, tmp_path)
        assert status == 0, said
        assert not laws.broken(case, status, said, files)
        return said, files

    return write


@pytest.fixture
def refusal(tmp_path):
    def refuse(case):
        status, said, files = laws.run(case, tmp_path)
        assert status == 2 and not files, said
        return said.splitlines()[-1]

    return refuse


@pytest.mark.parametrize("number", range(6))
def test_a_mission_that_is_written_meets_all_that_was_asked_of_it(number, tmp_path):
    case = laws.drawn(0, number)
    assert not laws.broken(case, *laws.run(case, tmp_path))


def test_the_replay_sees_each_kind_of_fault(tmp_path):
    case = Case(ROW, FLAGS, HOME)
    outcome = laws.run(case, tmp_path)
    for stricter, law in [
        (case._replace(zones=(WALL,)), "the margin of 0"),
        (case._replace(flags=FLAGS | {"acceleration": 2}), "the duration"),
        (case._replace(flags=FLAGS | {"target-energy": 1}), "the target"),
        (case._replace(pads=((1, 0),)), "the home of 0"),
        (case._replace(nodes=ROW + 1), "the printed value"),
    ]:
        assert law in laws.broken(stricter, *outcome)


@pytest.mark.parametrize(("metres", "seconds"), [(100, 22), (10, 4), (2.5, 2)])
def test_a_leg_takes_the_time_of_the_closed_form(metres, seconds):
    assert Aircraft(5, 2.5).leg(metres).times[-1] == pytest.approx(seconds)


@pytest.mark.parametrize("seed", range(10))
def test_the_whole_seconds_are_about_the_best(seed):
    rng = np.random.default_rng(seed)
    powers = np.diag(rng.uniform(0.5, 2, 4)) + rng.uniform(0, 0.1, (4, 4))
    planned = np.linalg.solve(powers, np.full(4, 3.0))
    options = [holds for holds in itertools.product(range(8), repeat=4) if sum(holds) <= planned.sum()]
    holds = _rounded(planned, powers, np.zeros(4))
    assert holds.sum() <= planned.sum() and (powers @ holds).min() >= 0.99 * (options @ powers.T).min(axis=1).max()


def test_a_target_is_met_in_the_least_whole_seconds_and_what_an_offset_leaves_is_told(written):
    """Right below the UAV a node gets 400 µW, and one metre aside 25/26 of that."""
    said, (file,) = written(Case(np.zeros((1, 2)), {"target-energy": 0.0082}))
    assert laws.waypoints_in(file)[1].tolist() == [21]
    assert f"1 m off, it gives {8.4 * 25 / 26:.4f} mJ" in said
    cells = np.array([[0.01, 1e-4, 1.0]])
    said, (file,) = written(Case(np.zeros((1, 2)), {"target-lifetime": 182}, batteries=cells))
    assert laws.waypoints_in(file)[1].tolist() == [21]
    assert f"1 m off, it adds {84 * 25 / 26:.2f} s" in said


def test_a_node_inside_an_area_is_charged_from_its_edge(written):
    said, (file,) = written(Case(np.array([[30.0, 0]]), FLAGS, HOME, (square(31, 0, 3),)))
    places, holds, _ = laws.waypoints_in(file)
    assert places[holds.argmax()] == pytest.approx([24.75, 0], abs=0.05)
    assert "from outside a zone and its margin: n0." in said
    assert float(re.search(r"detours cost (\S+)%", said)[1]) > 30


@pytest.mark.parametrize(("length", "goes_round"), [(10, True), (3000, False)])
def test_a_line_is_flown_round_or_charged_across(written, length, goes_round):
    line = Zone("LineString", np.array([[20.0, -length], [20, length]]))
    _, (file,) = written(Case(np.array([[10.0, 0], [40, 0]]), FLAGS, HOME, (line,)))
    assert (laws.waypoints_in(file)[0][:, 0].max() > 30) == goes_round


def test_every_file_beside_a_mission_shows_its_route(uavwpt, tmp_path):
    case = Case(ROW, FLAGS | {"geojson": "a.geojson", "waypoints": "a.csv", "plot": "a.svg"}, HOME, (WALL,))
    assert uavwpt(*laws.arguments_for(case, tmp_path))[0] == 0
    places = laws.degrees(laws.waypoints_in("m.plan")[0])
    line = json.loads(Path("a.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    np.testing.assert_allclose(line, places, atol=1e-9)
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    np.testing.assert_allclose(np.unique(table["latitude"].round(7)), np.unique(np.round(places, 7)[:, 1]))
    assert "keep out" in Path("a.svg").read_text()


def test_a_plan_has_what_qgroundcontrol_needs_and_its_fence_can_be_read_back(written, tmp_path):
    zones = WALL, square(45, 20, 4), Zone("Point", np.array([[5.0, 20]]), 3)
    _, (file,) = written(Case(FIELD, FLAGS, HOME, zones))
    plan = json.loads(file.read_text())
    assert (plan["fileType"], plan["version"], bool(plan["groundStation"])) == ("Plan", 1, True)
    assert [plan[part]["version"] for part in ("mission", "geoFence", "rallyPoints")] == [2, 2, 2]
    assert plan["mission"]["plannedHomePosition"] == [46.1, 7.1, 0]
    for item in plan["mission"]["items"]:
        assert item.keys() >= {"type", "frame", "command", "autoContinue"} and len(item["params"]) == 7
    fence = plan["geoFence"]
    assert [(part["version"], part["inclusion"]) for part in fence["polygons"] + fence["circles"]] == [(1, False)] * 3
    (tmp_path / "again").mkdir()
    again = Case(FIELD, FLAGS | {"keep-out": file}, HOME, suffix=".waypoints")
    assert not laws.broken(again._replace(zones=zones), *laws.run(again, tmp_path / "again"))


def test_a_fence_to_stay_inside_is_kept_and_written_again(written, tmp_path):
    corners = [place[::-1] for place in laws.degrees(square(10, 0, 20).points[:-1])]
    fence = {"version": 2, "circles": [], "polygons": [{"version": 1, "inclusion": True, "polygon": corners}]}
    (tmp_path / "field.plan").write_text(json.dumps({"geoFence": fence}))
    _, (file,) = written(Case(ROW, FLAGS | {"keep-out": tmp_path / "field.plan"}, HOME))
    assert 26.5 < laws.waypoints_in(file)[0][:, 0].max() <= 27
    (polygon,) = json.loads(file.read_text())["geoFence"]["polygons"]
    assert polygon["inclusion"] and sorted(polygon["polygon"]) == sorted(np.round(corners, 7).tolist())


def test_it_takes_off_at_a_depot_that_lies_off_the_line(written):
    written(Case(ROW, FLAGS | {"line": None}, ((25, 30),)))


def test_a_harvesters_straight_legs_get_no_waypoints(written):
    _, (file,) = written(Case(FIELD, FLAGS | {"harvester": "p2110b", "altitude": 3}, HOME))
    stops = laws.waypoints_in(file)[0][1:-1]
    assert np.linalg.norm(stops[:, None] - FIELD, axis=2).min(axis=1).max() < 1


def test_detours_that_add_no_life_are_dropped(written):
    """The first node's capacity settles the lifetime, so the battery planner has time to waste."""
    cells = np.array([[2e-3, 2e-6, 3e-3], [1, 1e-6, 2], [1, 1e-6, 2]])
    _, (file,) = written(Case(FIELD, FLAGS | {"time-limit": 1}, HOME, batteries=cells))
    assert len(laws.waypoints_in(file)[0]) <= 3


def test_uavs_fly_apart_or_in_turn(written, refusal):
    two = FLAGS | {"uavs": 2, "time-limit": 0.5}
    said, _ = written(Case(np.array([[10.0, 0], [70, 0]]), two, ((0, 0), (80, 0))))
    assert "paths stay" in said
    one_node = Case(np.array([[20.0, 0]]), two, ((0, 0), (40, 0)), suffix=".txt")
    assert re.search(r"within 0.\d\d m .* at 46.1000000, 7.1002\d+, .* --in-turn", refusal(one_node))
    written(one_node._replace(flags=two | {"in-turn": None, "harvester": "p2110b"}))


def test_in_turn_a_battery_drains_while_the_other_uav_flies(written):
    cells = np.array([[2e-3, 2e-5, 4e-3], [4e-3, 2e-5, 1]])
    flags = FLAGS | {"uavs": 2, "time-limit": 0.5, "in-turn": None}
    written(Case(ROW[:2], flags, ((0, 0), (0, 1)), batteries=cells))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"max-speed": 0.1}, "ignore a speed of 0.1 m/s"),
        ({"max-speed": 13}, "--allow-speed"),
        ({"duration": 7201}, "--allow-duration"),
        ({"allow-items": 6}, "--allow-items"),
        ({"altitude": 0.9}, "too low"),
        ({"margin": -1}, "must not be negative"),
        ({"acceleration": "nan"}, "--acceleration"),
        ({"harvester": "p2110b", "duration": 5}, "raise --duration or --max-speed"),
        ({"harvester": "p2110b", "altitude": 30}, "n0 harvests nothing even below"),
        ({"end": 52, "duration": 11}, "with braking, the way from the start to the end takes 13 s"),
        ({"uavs": 2, "end": "free"}, "needs a fixed start and end"),
        ({"uavs": 2}, "within 0.00 m"),
        ({"uavs": 2, "in-turn": None, "json": None}, "no --certificate or --json"),
    ],
)
def test_what_cannot_be_flown_is_refused(refusal, flags, message):
    assert message in refusal(Case(ROW, FLAGS | flags, HOME))


@pytest.mark.parametrize(
    ("zone", "flags", "message"),
    [
        (square(0, 0, 4), {}, "lies inside feature 1"),
        (square(6, 0, 4), {}, "only 2.00 m from feature 1"),
        (square(60, 0, 25), {"harvester": "p2110b"}, "too far from node n2"),
        (square(45, 0, 18), {"harvester": "p2110b"}, "too far from node n2"),
        (square(90e3, 0, 4), {}, "lies 90 km or more"),
        (WALL, {"end": "free"}, "--keep-out needs a fixed start and end"),
        (WALL, {"line": None}, "drop --line"),
        (square(30, 0, 8)._replace(kind="LineString"), {"end": "n1"}, "no way from the start to the end"),
    ],
)
def test_zones_that_leave_no_mission_are_refused(refusal, zone, flags, message):
    assert message in refusal(Case(ROW, FLAGS | flags, HOME, (zone,)))


def test_a_lifetime_beyond_one_charge_is_refused(refusal):
    cells = np.array([[0.02, 2.5e-7, 0.25]])
    assert "no single charge" in refusal(Case(ROW[:1], {"target-lifetime": "30days"}, HOME, batteries=cells))


def test_the_limits_can_be_raised_and_a_long_hold_fits_sixteen_bits(tmp_path):
    flags = {"max-speed": 20, "allow-speed": 20, "duration": 70_000, "allow-duration": 1e5}
    _, _, (file,) = laws.run(Case(ROW[:1], flags), tmp_path)
    assert laws.waypoints_in(file)[1].tolist() == [65_535, 4_465]


def test_a_missions_options_need_a_mission(uavwpt, saved):
    assert "need --mission" in uavwpt("solve", saved(SITE), "--margin", 5)[2]


@pytest.mark.parametrize(
    ("crs", "status"),
    [("EPSG:26717", 2), ("+proj=utm +zone=17 +ellps=clrk66 +towgs84=-8,160,176", 2), ("EPSG:32617", 0)],
)
def test_a_poor_datum_shift_is_refused(uavwpt, saved, crs, status):
    found, _, error = uavwpt("solve", saved("easting,northing\n500100,4430000\n"), "--crs", crs, "--mission", "m.plan")
    assert found == status and ("datum" in error) == bool(status) != Path("m.plan").exists()


def test_the_ground_is_cleared_and_a_node_below_the_takeoff_gets_less(uavwpt, saved):
    rows = [
        f"{name},{east},{north},{height}"
        for name, (east, north), height in zip("abc", laws.degrees(ROW), (400, 404, 412), strict=True)
    ]
    site = saved("\n".join(["name,lon,lat,elevation (m)", *rows]))
    flags = site, "--max-speed", 5, "--duration", 90, "--mission", "m.plan", "--start"
    assert "c is 12 m above the takeoff" in uavwpt("solve", *flags, "a")[2] and not Path("m.plan").exists()
    said = uavwpt("solve", *flags, "c")[1]
    case = Case(ROW, {})
    true_value = laws.value_of(case, [laws.flown("m.plan", 2.5)], depths=[17, 13, 5])
    assert laws.printed(said, case)[1] == pytest.approx(true_value, rel=1e-3)


def test_the_takeoff_needs_its_height_and_a_fleet_flies_at_one_level(uavwpt, saved):
    def site(*heights):
        places = zip(["west", "a", "east"], laws.degrees(ROW), heights, strict=True)
        return saved("name,lon,lat,elevation (m)\n" + "".join(f"{n},{e},{north},{h}\n" for n, (e, north), h in places))

    flags = (
        "--max-speed",
        5,
        "--duration",
        40,
        "--rtol",
        0.1,
        "--mission",
        "m.plan",
        "--in-turn",
        "--uavs",
        2,
        "--depot",
        "west;east",
    )
    assert "none for the takeoff at west" in uavwpt("solve", site("", 415, 415), *flags)[2]
    said = uavwpt("solve", site(410, 410, 412.5), *flags)[1]
    files = ["m-uav0.plan", "m-uav1.plan"]
    assert [laws.items_in(file)[0][-1] for file in files] == [7.5, 5]
    case = Case(ROW[1:2], {"in-turn": None})
    true_value = laws.value_of(case, [laws.flown(file, 2.5) for file in files], depths=[7.5])
    assert laws.printed(said, case)[1] == pytest.approx(true_value, rel=1e-3)


def test_a_start_that_is_a_name_and_a_number_is_refused_with_both_ways_out(uavwpt, saved):
    site = saved("id,x\n1,0\n2,15\n3,40\n")
    assert "write +3.0, and for that node give its place, +40.000" in uavwpt("solve", site, "--start", 3)[2]
    assert json.loads(uavwpt("solve", site, "--start", "+3.0", "--json")[1])["scenario"]["start"] == 3


def test_the_assumed_physics_are_printed(uavwpt):
    said = uavwpt("solve", "--nodes", "0,9")[1]
    assert all(part in said for part in ("10 W", "-30 dB", "lossless", "5 m", "1 m/s"))
    assert "p2110b" in uavwpt("solve", "--nodes", "0,9", "--harvester", "p2110b")[1]


@pytest.mark.parametrize("flag", ["--mission", "--waypoints", "--geojson"])
@pytest.mark.parametrize(
    ("before", "after", "stale"), [(3, 2, ["f-uav2.x"]), (2, 1, ["f-uav0.x", "f-uav1.x"]), (1, 2, ["f.x"]), (2, 3, [])]
)
def test_the_files_of_uavs_that_no_longer_fly_are_named(uavwpt, saved, flag, before, after, stale):
    flags = ["--depot", "hut", "--rtol", 0.1, flag, "f.x"] + ["--in-turn"] * (flag == "--mission")
    for uavs in (before, after):
        status, _, error = uavwpt("solve", saved(SITE), "--uavs", uavs, *flags)
    assert status == 0 and re.findall(r"f(?:-uav\d)?\.x", error) == stale
