"""What a GIS file means is read, or the file is refused. None makes a reader reach the network."""

import json
import struct
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pyogrio
import pyproj
import pytest

from uavwpt_gym import PlaneScenario
from uavwpt_gym.files.reader import read_site

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def named(name):
    return {"crs": {"type": "name", "properties": {"name": name}}}


def feature(geometry=(), beside=(), **properties):
    point = {"type": "Point", "coordinates": [7.1, 46.1], **dict(geometry)}
    return {"type": "Feature", "geometry": point, "properties": properties, **dict(beside)}


def collection(*features, **top):
    return json.dumps({"type": "FeatureCollection", "features": features, **top})


ED50 = named("EPSG:4230")
NESTED = {"type": "GeometryCollection", "geometries": [feature(ED50)["geometry"]]}


@pytest.mark.parametrize(
    "content",
    [
        collection(feature(), **ED50),
        collection(feature(), CRS=ED50["crs"]),
        collection(feature(beside=ED50)),
        collection(feature(ED50)),
        collection(feature(named("urn:ogc:def:crs:EPSG::4230")), **named("EPSG:4326")),
        collection(feature(NESTED)),
        json.dumps(feature(ED50)),
        json.dumps(feature(ED50)["geometry"]),
    ],
)
def test_a_crs_counts_wherever_it_stands(saved, content):
    site = read_site(saved(content))
    expected = pyproj.Transformer.from_crs(4230, 4326).transform(46.1, 7.1)
    assert np.ravel(site.frame.degrees(site.points)) == pytest.approx(expected, abs=1e-8) != (46.1, 7.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (collection(feature(), **named("no such system")), "unknown coordinate system"),
        (collection(feature(named("foo"))), "unknown coordinate system"),
        (collection(feature(ED50), feature()), "several coordinate systems"),
        (collection(feature(weight=2), feature(weight=True)), "feature 2: weight must be a positive number"),
        (collection(feature(weight="1,500")), "write it with a decimal point"),
        (collection(feature(weight=1, Weight=2)), "both 'weight' and 'Weight' give the weight"),
        (collection(feature({"coordinates": [True, 46.1]})), "coordinates must be two or three numbers"),
        (collection(feature(), feature(subType="Circle", radius=25)), "feature 2 has a radius"),
        (collection(feature(_mRadius=25)), "zone to keep out of"),
        (collection(feature({"radius": 25})), "zone to keep out of"),
        (collection(feature({"extent": {"subType": "Circle", "radius": 25}})), "zone to keep out of"),
        (collection(feature(beside={"geofence_type": "nfz"})), "zone to keep out of"),
    ],
)
def test_what_would_be_misread_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_site(saved(content))


def test_an_attributes_height_has_its_unit_and_goes_before_z(saved):
    raised = {"coordinates": [7.1, 46.1, 5]}
    site = read_site(saved(collection(feature(raised, elevation_ft=100), feature(raised), feature())))
    np.testing.assert_allclose(site.heights, [30.48, 5, np.nan])


def test_a_sensors_own_radius_under_another_name_is_no_zone(saved):
    assert len(read_site(saved(collection(feature(sensing_radius=25), feature(radius=0)))).points) == 2


def test_a_geopackages_booleans_are_no_numbers_even_beside_an_empty_one(tmp_path):
    shapes = np.array([struct.pack("<BIdd", 1, 1, 7.1 + k / 1e4, 46.1) for k in range(2)], dtype=object)
    fields = [np.array([True, True])], ["weight"], [np.array([True, False])]
    pyogrio.raw.write(str(tmp_path / "a.gpkg"), shapes, *fields, geometry_type="Point", crs="EPSG:4326")
    with pytest.raises(ValueError, match="weight must be a positive number, got 'True'"):
        PlaneScenario.load(tmp_path / "a.gpkg", depot="first")


@pytest.fixture
def server():
    """Our own, on loopback. Its address, and the requests that it has had."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *message):
            requests.append(self.requestline)

    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}", requests
        listening.shutdown()


def linked(kind):
    return {"crs": {"type": kind, "properties": {"href": "URL/crs", "url": "URL/crs"}}}


MARK = "<Placemark><Point><coordinates>7.1,46.1</coordinates></Point></Placemark>"


@pytest.mark.parametrize(
    "content",
    [
        *(collection(feature(linked(kind))) for kind in ("link", "URL")),
        collection(feature(), CRS=linked("link")["crs"]),
        collection(feature(named("URL/crs"))),
        collection(feature(named("+proj=longlat +ellps=intl +nadgrids=URL/grid.tif +type=crs"))),
        "lat,lon,crs\n46.1,7.1,+proj=longlat +ellps=intl +nadgrids=URL/grid.tif +type=crs\n",
        '<OGRVRTDataSource><!-- <kml > --><OGRVRTLayer name="a"><SrcDataSource>URL/a.json</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>",
        "<OGRWFSDataSource><!-- <gpx > --><URL>URL/wfs</URL></OGRWFSDataSource>",
        f'<!DOCTYPE kml SYSTEM "URL/a.dtd" [<!ENTITY e SYSTEM "URL/e">]><kml>&e;{MARK}</kml>',
        f"<kml><Document><NetworkLink><Link><href>URL/a.kml</href></Link></NetworkLink>{MARK}</Document></kml>",
    ],
)
def test_no_file_makes_a_reader_reach_the_network(saved, server, content):
    address, requests = server
    pyproj.network.set_network_enabled(True)  # as some installations do
    try:
        with suppress(ValueError):
            read_site(saved(content.replace("URL/", f"{address}/")))
    finally:
        pyproj.network.set_network_enabled(False)
    assert requests == []
