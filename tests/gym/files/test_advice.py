"""What the readers say about a file that they cannot use, or use only in part."""

import json

import pytest

from support import load_site
from uavwpt_gym import PlaneScenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NODES = ["12 81 2 9650", "33 18 1 9102", "71 64 3 9911"]
KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><name>a</name>{}
<Point><coordinates>7.1,46.1</coordinates></Point></Placemark></Document></kml>"""
GPX = """<gpx version="1.1" creator="" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="46.1" lon="7.1"><name>a</name>{}</wpt></gpx>"""


def geojson(**properties):
    point = {"type": "Feature", "properties": properties, "geometry": {"type": "Point", "coordinates": [7.1, 46.1]}}
    return json.dumps({"type": "FeatureCollection", "features": [point]})


@pytest.mark.parametrize(
    ("name", "content", "unused"),
    [
        ("a.geojson", geojson(name="a", weight=2, charge=0.6, tags=[1, 2], empty=None), "charge, tags"),
        ("a.geojson", geojson(name="a", sensor="S1", offset=2), "sensor, offset"),
        ("a.geojson", geojson(sensor="S1", weight=2), None),
        ("a.kml", KML.format('<ExtendedData><Data name="charge"><value>1</value></Data></ExtendedData>'), "charge"),
        ("a.kml", KML.format(""), None),
        ("a.gpx", GPX.format("<cmt>low</cmt>"), "cmt"),
        ("a.gpx", GPX.format("<ele>400</ele>"), None),
    ],
)
def test_unused_attributes_get_the_note_of_unused_columns(saved, name, content, unused):
    _, site = load_site(saved(content, name), PlaneScenario)
    hint = "; --batteries reads the charge, drain and capacity" if "charge" in (unused or "") else ""
    assert site.notes == ((f"columns not used: {unused}{hint}",) if unused else ())


def test_a_title_that_looks_like_yaml_is_a_title(saved):
    assert len(PlaneScenario.load(saved("Site: north\nDate: May\nx (m),y (m)\n1,20\n30,4\n")).nodes) == 2


@pytest.mark.parametrize("separator", " ,")
@pytest.mark.parametrize("first", ["50 50", "3"])
def test_a_short_first_row_is_blamed(saved, first, separator):
    table = saved("\n".join([first, *NODES]).replace(" ", separator))
    with pytest.raises(ValueError, match=r"row 1 has \d cells, but there are 4 columns.*--depot first"):
        PlaneScenario.load(table, columns="x,y,-,-")
    with pytest.raises(ValueError, match="--columns"):
        PlaneScenario.load(table)


@pytest.mark.parametrize(
    ("row", "advice"), [("5 6 1", "fill in the missing"), ("5 6 1 2 3", "name every column"), ("5 6 1 a b", "quote")]
)
def test_the_advice_on_a_row_of_another_width_fits_it(saved, row, advice):
    with pytest.raises(ValueError, match=f"row 4 .*{advice}"):
        PlaneScenario.load(saved("\n".join([*NODES, row])), columns="x,y,weight,-")


@pytest.mark.parametrize("stored", ["north\u00a0gaté", "north\u202fgaté", "north  gate\u0301", "north gaté\u200b"])
def test_a_name_is_found_as_it_is_typed(uavwpt, saved, stored):
    site = saved(f"name,x\npump,0\n{stored},7\n")
    status, output, _ = uavwpt("solve", site, "--start", "north gaté", "--json")
    assert status == 0 and json.loads(output)["scenario"]["start"] == 7


def test_a_name_that_two_nodes_have_is_refused(uavwpt, saved):
    status, _, error = uavwpt("solve", saved("name,x\na\u00a0b,0\na  b,7\n"), "--start", "a b")
    assert status == 2 and "more than one node" in error


@pytest.mark.parametrize("text", ["a:b:c", ":a", "a:", ".a:b", "a b"])
def test_a_channel_of_no_known_form_gets_the_forms(uavwpt, text):
    status, _, error = uavwpt("solve", "--nodes", "0", "--channel", text)
    assert status == 2 and "an exponent, a CSV or xlsx table, a JSON object or file" in error


@pytest.mark.parametrize("held", ["5,5", "5,9"])
def test_the_mean_power_is_that_of_the_flight(uavwpt, held):
    _, output, _ = uavwpt("solve", "--nodes", "3,3", "--harvested", held)
    assert "5008.000 mJ, of which the flight adds 8.000000 mJ, a mean power of 0.400000 mW" in output


@pytest.mark.parametrize("source", [["site.toml"], ["--nodes", "0", "--channel", "loss.csv"]])
def test_a_curve_that_was_read_is_not_written_over(uavwpt, saved, source):
    table = saved("d (m),loss (dB)\n1,30\n100,70\n", "loss.csv")
    saved('nodes = [0]\nchannel = "loss.csv"\n', "site.toml")
    status, _, error = uavwpt("solve", *source, "--waypoints", "loss.csv")
    assert status == 2 and "already the input" in error and table.read_text().startswith("d (m)")


def test_the_offer_of_an_envelope_works_beside_a_scenarios_file(uavwpt, saved):
    saved("d (m),loss (dB)\n1,30\n50,72\n100,70\n", "loss.csv")
    site = saved('nodes = [0]\nchannel = "loss.csv"\n', "site.toml")
    assert "--channel FILE --channel-envelope" in uavwpt("solve", site)[2]
    assert uavwpt("solve", site, "--channel", "loss.csv", "--channel-envelope")[0] == 0
