"""Batteries and a depot, from a site's file."""

import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from support import ROOT, load_site
from uavwpt_gym import PlaneScenario, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXAMPLE = ROOT / "examples/batteries.csv"
EXPECTED = {"charge": [1.8, 3.6], "drain": [5e-5, 1.5e-3], "capacity": [3.6, 3.6]}


def assert_expected(site):
    assert site.batteries.keys() == EXPECTED.keys()
    for key, values in EXPECTED.items():
        assert site.batteries[key] == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "x,charge (J),drain (W),capacity (J)\n0,1.8,5e-5,3.6\n9,3.6,0.0015,3.6",
        "x,Charge [mJ],Drain [mW],Capacity [mWh]\n0,1800,0.05,1\n9,3600,1.5,1",
        "x,charge_mWh,drain_uW,cap_Wh\n0,0.5,50,0.001\n9,1,1500,0.001",
        "x,SoC (%),power consumption in µW,battery capacity/mJ\n0,50,50,3600\n9,100,1500,3600",
        "x,charge\uff08\uff05\uff09,drain (µW),capacity\uff08J\uff09\n0,50,50,3.6\n9,100,1500,3.6",  # wide signs
        "x,chargePct,drain (μW),capacityJ\n0,50,50,3.6\n9,100,1500,3.6",
        "x;charge (J);drain (mW);capacity (J)\n0;1,8;0,05;3,6\n9;3,6;1,5;3,6",
        "x,charge,drain,capacity\nm,J,W,mWh\n0,1.8,5e-5,1\n9,3.6,1.5e-3,1",
        "x,charge,drain,capacity\n0,50%,50 µW,1 mWh\n9,3.6 J,1.5mW,3600 mJ",
        "x charge (J) drain (uW) capacity (J)\n0 1.8 50 3.6\n9 3.6 1500 3.6",
        "X,CHARGE (MJ),DRAIN (MW),CAPACITY (MWH)\n0,1800,0.05,1\n9,3600,1.5,1",
        "x,energy (J),charge (J),drain (uW),capacity (J),charge cycles\n0,7,1.8,50,3.6,4\n9,7,3.6,1500,3.6,4",
    ],
)
def test_the_units_that_people_use(text, saved):
    assert_expected(Scenario.load(saved(text), batteries=True))


def test_capital_letters_get_a_warning(saved):
    with pytest.warns(UserWarning, match="read as mW, and not as mega"):
        Scenario.load(saved("x,offset,charge (J),drain (MW)\n0,0,1,1"), batteries=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,charge,drain (W)\n0,1,1", "row 2: 'charge' has no unit"),
        ("x,charge (J),drain (W)\n0,1,1\n9,-1,1", "row 3: charge must not be negative"),
        ("x,charge (J),drain (W)\n0,1,1\n9,1,0", "row 3: drain must be positive"),
        ("x,charge (J),drain (W)\n0,1,1\n9,,1", "row 3: charge is empty.*--depot"),
        ("x,charge (J),drain (W)\n0,1,1\n9,full,1", "row 3: charge must be a finite number"),
        ("x,charge (J),drain (W),capacity (mJ)\n0,1,1,2000\n9,3,1,2000", "row 3: the charge of 3 J is above"),
        ("x,charge (J),drain (W),capacity (J)\n0,1,1,2\n9,1,1,", "row 3: capacity is empty"),
        ("x,charge (%),drain (W),capacity (J)\n0,101,1,2", "row 2: the charge of 2.02 J is above"),
        ("x,charge (%),drain (W)\n0,50,1", "per cent needs the capacity"),
        ("x,charge (%),drain (W),capacity (J)\n0,0.5,1,2\n9,1,1,2", "may be fractions"),
        ("x,charge (%),drain (W),capacity (J)\n0,14%,1,2\n9,0.09,1,2", "may be fractions"),
        ("x,charge (mAh),drain (W)\n0,1,1", "multiply by the battery's voltage"),
        ("x,charge (W),drain (W)\n0,1,1", "charge has the unit 'W'"),
        ("x,charge (J),drain (dBm)\n0,1,-20", "drain has the unit 'dBm'"),
        ("x,charge (J),drain___W_\n0,1,1", "may have lost a µ; name it drain_W or drain_uW"),
        ("x,charge (J),drain (?W)\n0,1,1", "drain has the unit '.W'"),
        ("x,charge (\ufffdJ),drain (W)\n0,1,1", "charge has the unit '.J'"),
        ("x,charge__J,drain (W)\n0,1,1", "may have lost a µ"),
        ("x,charge (J),drain (W)\n0,1 mJ,1", "two units"),
        ("x,charge (J),drain (W),capacity_m\n0,1,1,2", "may be the capacity.*cap_mWh"),
        ("x,charge (J),drain (W),capcity (J)\n0,1,1,2", "may be the capacity"),
        ("x,charge (J),charge (%),drain (W)\n0,1,1,2", "give the charge; rename one"),
        ("name,x,charge (J)\na,0,1", "need a drain"),
        ("x,weight,charge (J),drain (W)\n0,1,1,1", "take no weights"),
        ('x,charge (J),drain (W)\n0,"1,500",1', "thousands separator"),
    ],
)
def test_a_wrong_battery_is_refused(text, words, saved):
    with pytest.raises(ValueError, match=words):
        Scenario.load(saved(text), batteries=True)


def test_without_the_flag_the_columns_are_skipped_and_the_note_names_it():
    scenario, site = load_site(EXAMPLE, PlaneScenario)
    assert scenario.batteries is None and len(scenario.nodes) == 6
    assert any("charge (%)" in note and "--batteries" in note for note in site.notes)


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_in_python_they_are_skipped_in_silence_only_if_the_user_says_so():
    assert PlaneScenario.load(EXAMPLE, batteries=False).batteries is None
    with pytest.warns(UserWarning, match="batteries are not read"):
        PlaneScenario.load(EXAMPLE)


def geojson(*properties):
    points = [{"type": "Point", "coordinates": [7.1 + 1e-4 * k, 46.1]} for k in range(len(properties))]
    features = [
        {"type": "Feature", "geometry": at, "properties": own} for at, own in zip(points, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_a_gis_files_attributes(saved):
    first = {"name": "a", "charge_pct": 50, "drain_uW": 50, "cap_mWh": 1}
    second = {"name": "b", "charge_pct": 100, "drain_uW": 1500, "cap_mWh": 1}
    path = saved(geojson(first, {"name": "base"}, second), "site.geojson")
    site = PlaneScenario.load(path, batteries=True, depot="base")
    assert_expected(site)
    assert site.start == site.end == pytest.approx(np.mean(site.nodes, axis=0), abs=1e-3)
    with pytest.raises(ValueError, match=r"feature 2 \('base'\): charge is empty"):
        PlaneScenario.load(path, batteries=True)


@pytest.mark.parametrize("drain", ["drain (µW)", "drain_\u03bcW", "drain [&#181;W]", "drainµW"])
@pytest.mark.parametrize("with_schema", [False, True])
def test_a_kml_attribute_keeps_the_signs_of_its_unit(drain, with_schema, saved):
    names = ["charge (%)", drain, "capacity (J)"]
    schema = "".join(f"<SimpleField type='double' name='{name}'/>" for name in names)
    kml = f'<Schema name="s" id="s">{schema}</Schema>' if with_schema else ""
    for k, values in enumerate([(50, 50, 3.6), (100, 1500, 3.6)]):
        cell = '<SimpleData name="{}">{}</SimpleData>' if with_schema else '<Data name="{}"><value>{}</value></Data>'
        data = "".join(map(cell.format, names, values))
        data = f'<SchemaData schemaUrl="#s">{data}</SchemaData>' if with_schema else data
        point = f"<Point><coordinates>7.100{k},46.1</coordinates></Point>"
        kml += f"<Placemark><ExtendedData>{data}</ExtendedData>{point}</Placemark>"
    path = saved(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{kml}</Document></kml>', "site.kml")
    assert_expected(PlaneScenario.load(path, batteries=True))


def test_an_environment_reads_a_files_batteries(saved):
    path = saved("x,charge (J),drain (W),capacity (J)\n0,1.8,5e-5,3.6\n9,3.6,0.0015,3.6")
    env = gymnasium.make("UavWpt-v0", scenario=path, batteries=True)
    env.reset()
    assert_expected(env.unwrapped.scenario)


def test_a_depot_is_the_start_and_the_end_and_no_node(saved):
    path = saved("name,x,weight\na,3,2\nbase,10,\nb,20,1")
    assert Scenario.load(path, depot="base") == Scenario([3, 20], weights=[2, 1], start=10, end=10)
    assert Scenario.load(path, depot="base", end=None).end is None
    with pytest.raises(ValueError, match="did you mean 'base'"):
        Scenario.load(path, depot="bse")


def test_a_depot_on_a_fitted_line_keeps_its_distance_from_the_nodes(saved):
    site = Scenario.load(saved("name,x (m),y (m)\nbase,0,0\na,3,4\nb,9,12"), depot="base")
    assert (site.start, *site.nodes) == pytest.approx((0, 5, 15), abs=1e-9)


def test_an_instance_file_with_a_short_first_row(saved, uavwpt):
    path = saved("50 50\n12 81 0.02 9650.5\n33 18 0.07 9102\n71 64 0.01 9911\n", "instance.txt")
    flags = ["--plane", "--batteries", "--columns", "x (m),y (m),drain (W),charge (J)", "--json", "--rtol", 0.5]
    assert "--depot first" in uavwpt("solve", path, *flags)[2]
    scenario = json.loads(uavwpt("solve", path, *flags, "--depot", "first")[1])["scenario"]
    assert scenario["start"] == scenario["end"] == [50, 50] and scenario["batteries"]["charge"] == [9650.5, 9102, 9911]


def test_the_answer_in_plain_words(uavwpt, saved):
    path = saved("name,x,offset,charge (J),drain (uW)\nbase,0,0,,\nweak,0,0,0.36,10\nstrong,9,0,9,10")
    flags = [path, "--batteries", "--depot", "base", "--start", "base", "--end", "free"]
    _, output, _ = uavwpt("solve", *flags, "--duration", 180, "--plot", "plan.svg")
    assert "Without a flight, the network lives 10 hours: weak runs empty first." in output
    assert "With this flight, it lives 12 hours: weak runs empty first." in output
    assert "The flight adds 2 hours. No flight adds more than 2.0001 hours" in output.replace("120 min", "2 hours")
    assert "level (J)" in Path("plan.svg").read_text()
    assert "of 11 hours: 90 s" in uavwpt("solve", *flags, "--target-lifetime", "11h")[1].replace("90.00001", "90")
    assert "such as 90min" in uavwpt("solve", *flags, "--target-lifetime", "1 fortnight")[2]
