import csv
import json
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from support import load_site
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.support import drafts, storage
from uavwpt_oracle.missions.export import save_waypoints

CLEAN = "name,x,offset,weight\nSüd,1.5,0,1\nB 2,4,-2.25,2\nC,1200,1,0.5\n"
EXPECTED = Scenario([1.5, 4, 1200], offsets=[0, -2.25, 1], weights=[1, 2, 0.5])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ENCODINGS),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace("1200", '"1,200.0"').replace("-", "−"),
        GERMAN,
        GERMAN.replace("1200", "1.200,0"),
        "sep=;\n" + GERMAN,
        "Site X survey, 2026\n\n" + CLEAN,
        "# x in metres\n" + CLEAN + "# the end\n",
        CLEAN.replace("name,x,offset,weight", " NAME ,X (m),Offset [m],Weight (-)"),
        CLEAN.replace("weight\n", "weight\n,m,m,-\n"),
        'weight,Height,x_km,id,name,offset in cm\n1,3,0.0015,7,Süd,0\n2,,.004,8,B 2,-225\n0.5,"a,b",1.2,9,C,100',
        '# name  x (m)  offset weight\nSüd  1.5 0 1\n"B 2" 4 -2.25\t2\n  C 1.2e3 1 0.5\n',
    ],
)
def test_files_as_people_save_them(saved, content):
    scenario, site = load_site(saved(content))
    assert (scenario, site.names) == (EXPECTED, ("Süd", "B 2", "C"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5\n4\n", {}),
        ("x\n1,5\n4\n", {}),
        ("A;1,5\nB;4\n", {}),
        ("1.5 A\n4 B\n", {}),
        ("name,x\n-,-\nA,1.5\nB,4\n", {}),
        ("x (cm)\n[cm]\n150\n400\n", {}),
        ("name,x\n#1,1.5\n#2,4\n", {}),
        ("x,offset\n1.5,\n4 m,\n", {}),
        ("1,5\n4\n", {"decimal": ","}),
        ("name;x\nA;1.500\nB;4\n", {"decimal": "."}),
        ("Sensors\n1,1.5\n2,4\n", {"columns": "-,x"}),
    ],
)
def test_bare_and_doubtful_tables(saved, content, options):
    assert Scenario.load(saved(content), **options) == Scenario([1.5, 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no nodes"),
        ("name,x\n", "no nodes"),
        ("x\n1\n\nabc\n", "row 4: x must be a finite number, got 'abc'"),
        ("x\nnan\n1\n", "row 2: x must be a finite"),
        ("x\n1e999\n", "row 2"),
        ("name,x\nA,1\nB,2\nTotal,3\n", "row 4 looks like a summary"),
        ("name,x\nA,-\nB,2\n", "row 2: x must be"),
        ("x,name\n1,A\n#N/A,B\n", "row 3: x must be"),
        ("name,x\nA,1\nB,\n", "row 3: x is empty"),
        ("x,weight\n1,2\n3,\n", "row 3: weight must be a positive number, got ''"),
        ("x,weight\n1,0\n", "row 2: weight must be a positive number"),
        ("name,x\nA,1,5\nB,2\n", "row 2 has 3 cells"),
        ("x offset weight\n1 0 1\n2 3\n", "row 3 has 2 cells"),
        ("name;x\nA;1.234\n", "row 2: '1.234' may have a decimal mark or a thousands separator"),
        ("name;x\nA;1,5\nB;2.125\n", "row 3: '2.125' may have"),
        ('name,x\nA,"1,234"\n', "row 2: '1,234' may have"),
        ("name;x\nA;1,5\nB;2.5\n", "row 2.*decimal comma.*row 3"),
        ("1,5\n4,2\n", "row 1: '1,5' may be one number or two columns"),
        ("1 0.5\n4 2\n", "row 1: there is no header"),
        ("1.O\n4\n", "row 1"),
        ("length (km)\n1\n4\n", "row 1: a table needs a column x"),
        ("x,wieght\n1,2\n", "row 1.*did you mean 'weight'"),
        ("x,X\n1,2\n", "two columns give the x"),
        ("x (furlong)\n1\n", "has the unit 'furlong'"),
        ("A,1\nname,x\nB,2\n", "row 1 looks like a node"),
        ("name,x\nA,1\n# B,2\n", "row 3 may be a node or a comment"),
        ('x,name\n1,"A\n2,B\n', "row 2.*quotation mark"),
        ('x,name\n1,"A\n2,B\n3,"C\n', "row 2"),
        ("lat,lon\n95,10\n", "row 2: latitude must lie between"),
        ("lat,lon\n48°68'N,11\n", "row 2: latitude must have minutes"),
        ("lat,lon\n48,11\n48.001,11\n11,48\n", "the node at 11, 48 is too far"),
        ("x,lat,lon\n1,48,11\n", "either x and offset, or latitude"),
        (b"PK\x03\x04\x14\x00\x00\x08", "not a text file"),
        pytest.param("x\n" + "1\n" * 2001, "limit is 2,000", id="too many nodes"),
        pytest.param("x\n" + "1\n" * 10**6, "more than 2,000 nodes", id="far too many nodes"),
        pytest.param("x\n" + " " * 5_000_000, "limit of 5 MB", id="too large"),
    ],
)
def test_wrong_tables_name_the_row_and_cause(saved, content, message):
    with pytest.raises(ValueError, match=f"site.csv.*{message}"):
        Scenario.load(saved(content))


def test_what_is_left_unread_is_reported(saved):
    path = saved("Title\nname,x,colour\nЮг,1,red\n".encode("cp1251"))
    notes = "\n".join(load_site(path)[1].notes)
    assert "not used: colour" in notes and "comments: 1" in notes
    assert load_site(path, encoding="cp1251")[1].names == ("Юг",)
    for wrong in ("utf-8", "no such thing"):
        with pytest.raises(ValueError, match="cannot be read as"):
            load_site(path, encoding=wrong)


@given(st.text(st.characters(categories=["L", "Sm"]), min_size=1), st.sampled_from(ENCODINGS[:-1]))
def test_unicode_is_never_taken_for_a_code_page(name, encoding):
    assert storage.decode(f"name,x\n{name},1".encode(encoding), "a.csv") == f"name,x\n{name},1"


def test_any_text_gives_a_scenario_or_a_clear_error(saved):
    @settings(max_examples=300)
    @given(st.lists(st.sampled_from([*',;\t \n\n"#.-', "x", "lat", "lon", "name", "1", "2.5", "(km)"]), max_size=25))
    def check(pieces):
        try:
            assert Scenario.load(saved("".join(pieces))).nodes
        except ValueError as error:
            assert "site.csv" in str(error) and "index" not in str(error) and "entry" not in str(error)

    check()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", json.dumps({"version": 1, "nodes": [1, 4], "tx_power_dbm": 30}).encode("utf-16")),
        ("a.txt", '{"Nodes": [1, 4], "TX_POWER": 1}'),
        ("A.TOML", "\ufeffnodes = [1, 4]\r\ntx_power_dbm = 30\r\n"),
    ],
)
def test_scenario_files(saved, name, content):
    assert Scenario.load(saved(content, name)) == Scenario([1, 4], tx_power=1)
    assert Scenario.load(saved(content, name), tx_power=3).tx_power == 3


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"nodes": [1], "max_sped": 1}', "did you mean 'max_speed'"),
        ("a.json", '{"nodes": [1], "nodes": [2]}', "appears twice"),
        ("a.json", '{"nodes": [NaN]}', "finite"),
        ("a.json", '{"nodes":\n[1,]}', "line 2"),
        ("a.json", "[1, 2]", "an object with keys"),
        pytest.param("a.json", "[" * 100_000, "not valid JSON", id="deep"),
        ("a.toml", "nodes = [1,\n]]", "line 2"),
    ],
)
def test_wrong_scenario_files(saved, name, content, message):
    with pytest.raises(ValueError, match=message):
        Scenario.load(saved(content, name))


@pytest.mark.parametrize(("latitude", "longitude", "bearing"), [(48, 11, 70), (-33, 179.999, 90), (78, -20, 10)])
def test_latitude_and_longitude_against_geodesics(saved, tmp_path, latitude, longitude, bearing):
    earth, along, aside = Geod(ellps="WGS84"), [0, 100, 200, 300], [2, -2, -2, 2]
    on_line = [earth.fwd(longitude, latitude, bearing, x) for x in along]
    nodes = [earth.fwd(lon, lat, back + 90, offset) for (lon, lat, back), offset in zip(on_line, aside, strict=True)]
    rows = [f"{abs(lat)}° {'NS'[lat < 0]},{lon}\n" for lon, lat, _ in nodes]
    scenario, site = load_site(saved("Latitude,Longitude (deg)\n" + "".join(rows)))
    np.testing.assert_allclose([scenario.nodes, scenario.offsets], [along, aside], atol=1e-3)
    assert "largest offset from it is 2.00 m" in site.notes[-1]
    save_waypoints(tmp_path / "plan.csv", site, Trajectory(along, along), 5.0)
    waypoints = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    for row, (lon, lat, _) in zip(waypoints, on_line, strict=True):
        assert earth.inv(lon, lat, float(row["longitude"]), float(row["latitude"]))[2] < 1e-3


def test_waypoints_come_out_in_the_unit_that_came_in(saved, tmp_path):
    save_waypoints(
        tmp_path / "plan.csv", load_site(saved("x (km)\n0.5\n"))[1], Trajectory([0, 2, 3], [500, 500, 250]), 5.0
    )
    lines = ["time_s,x_km,altitude_m,action", "0.0,0.5,5.0,hover", "2.0,0.5,5.0,fly", "3.0,0.25,5.0,end"]
    assert (tmp_path / "plan.csv").read_text().splitlines() == lines


def test_a_failed_write_keeps_the_old_file(saved, tmp_path):
    path = saved("old")
    with pytest.raises(KeyboardInterrupt), drafts.atomic(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("heading", ["x (ft)", "x_ft", "position [feet]"])
def test_a_column_that_the_user_names_keeps_its_unit(saved, heading):
    path = saved(f"name,{heading},need\nA,0,1\nB,100,2\n")
    assert Scenario.load(path, columns="name,x,weight") == Scenario([0, 30.48], weights=[1, 2])
    assert Scenario.load(path, columns="name,x (m),weight").nodes == (0, 100)
    with pytest.raises(ValueError, match="has the unit 'км'"):
        Scenario.load(saved("name,x (км)\nA,0\nB,1\n"), columns="name,x")
