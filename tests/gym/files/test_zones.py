"""Keep-out zones are the same from every format, and a file that leaves doubt is refused."""

import json

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from mission_laws import MAP, degrees
from uavwpt_gym import PlaneScenario
from uavwpt_gym.files.frame import Frame
from uavwpt_gym.files.zones import read_zones

FRAME = Frame(projection=MAP)
RING = np.array([[0.0, 0], [30, 0], [30, 20], [0, 0]])
HOLE = np.array([[20.0, 2], [28, 2], [28, 9], [20, 2]])
POINT = {"type": "Point", "coordinates": [7.1, 46.1]}


def feature(geometry, **properties):
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})


def in_kml(points):
    return f"<coordinates>{' '.join(f'{east}, {north},0' for east, north in degrees(points))}</coordinates>"


def parts_of(path):
    return [
        (zone.kind, [np.c_[part.real, part.imag].round(3).tolist() for part in zone.parts])
        for zone in read_zones(path, FRAME)
    ]


AREA_AND_LINE = [("area", [RING.tolist(), HOLE.tolist()]), ("line", [RING[:3].tolist()])]


def test_geojson(saved):
    area = {"type": "MultiPolygon", "coordinates": [[degrees(RING), degrees(HOLE)]]}
    both = {
        "type": "GeometryCollection",
        "geometries": [area, {"type": "LineString", "coordinates": degrees(RING[:3])}],
    }
    assert parts_of(saved(feature(both), "a.geojson")) == AREA_AND_LINE


def test_kml(saved):
    outline = f"<outerBoundaryIs><LinearRing>{in_kml(RING)}</LinearRing></outerBoundaryIs>"
    hole = f"<innerBoundaryIs><LinearRing>{in_kml(HOLE)}</LinearRing></innerBoundaryIs>"
    shapes = f"<Polygon>{outline}{hole}</Polygon><LineString>{in_kml(RING[:3])}</LineString>"
    text = f"<kml><Folder><Placemark><MultiGeometry>{shapes}</MultiGeometry></Placemark></Folder></kml>"
    assert parts_of(saved(text, "a.kml")) == AREA_AND_LINE


def test_gpx(saved):
    points = "".join(f'<trkpt lat="{north}" lon="{east}"/>' for east, north in degrees(RING[:3]))
    assert parts_of(saved(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>", "a.gpx")) == AREA_AND_LINE[1:]


def write_layer(path, shape, crs="EPSG:32632", **more):
    to_grid = Transformer.from_crs(MAP.crs, "EPSG:32632", always_xy=True)
    wkb = shapely.to_wkb([shapely.transform(shape, to_grid.transform, interleaved=False)])
    pyogrio.raw.write(path, wkb, [], [], geometry_type=shape.geom_type, crs=crs, **more)


def test_every_layer_of_a_geopackage_in_its_own_system(tmp_path):
    write_layer(tmp_path / "a.gpkg", shapely.Polygon(RING, [HOLE]), layer="barns")
    write_layer(tmp_path / "a.gpkg", shapely.LineString(RING[:3]), layer="wires")
    assert parts_of(tmp_path / "a.gpkg") == AREA_AND_LINE


def test_a_shapefile_needs_its_system(tmp_path):
    write_layer(tmp_path / "a.shp", shapely.LineString(RING[:3]))
    assert parts_of(tmp_path / "a.shp") == AREA_AND_LINE[1:]
    (tmp_path / "a.prj").unlink()
    with pytest.raises(ValueError, match="names no coordinate system"):
        read_zones(tmp_path / "a.shp", FRAME)


@pytest.mark.parametrize("attributes", [{"radius": 12}, {"Radius (m)": "12"}, {"radius_m": 12.0}, {"radius": "12 m"}])
def test_a_circle(saved, attributes):
    assert read_zones(saved(feature(POINT, **attributes), "a.geojson"), FRAME)[0].radius == 12


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geojson", feature(POINT, name="oak"), "'oak' is a point with no radius"),
        ("a.geojson", feature(POINT, radius_ft=12), "number of metres"),
        ("a.geojson", feature(POINT, radius="12 ft"), "number of metres"),
        ("a.geojson", feature(POINT, radius="1,500"), "number of metres"),
        ("a.geojson", feature(POINT, radius=1, radius_unit="km"), "number of metres"),
        ("a.geojson", feature(POINT, diameter=12), "number of metres"),
        ("a.geojson", feature(POINT, radius=-1), "number of metres"),
        ("a.geojson", feature(None), "no whole area"),
        ("a.geojson", feature({"type": "Polygon", "coordinates": [[[7.1, 46.1]]]}), "no whole area"),
        ("a.geojson", feature({"type": "LineString", "coordinates": [[4e5, 5e6], [4e5, 6e6]]}), "coordinate system"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no area, line or circle"),
        ("a.csv", "lat,lon\n46.1,7.1", "no GIS file"),
        ("a.plan", '{"geoFence": {"version": 1, "polygon": []}}', "version 2"),
        ("a.plan", '{"geoFence": {"version": 2, "polygons": [], "circles": []}}', "no area, line or circle"),
        ("a.plan", '{"geoFence": {"version": 2, "polygons": [{"polygon": []}], "circles": []}}', "'inclusion'"),
    ],
)
def test_what_leaves_doubt_is_refused(saved, name, text, message):
    with pytest.raises(ValueError, match=message):
        read_zones(saved(text, name), FRAME)


def test_several_pads_are_for_a_fleet(saved, uavwpt):
    site = saved("name,x (m),y (m)\nwest,0,0\neast,40,0\na,10,5\n")
    with pytest.raises(ValueError, match="2 pads"):
        PlaneScenario.load(site, depot="west;east")
    assert "give --uavs 2" in uavwpt("solve", site, "--depot", "west;east")[2]
    answer = json.loads(
        uavwpt("solve", site, "--plane", "--depot", "west; east", "--uavs", 2, "--rtol", 0.5, "--json")[1]
    )
    assert answer["fleet"]["starts"] == answer["fleet"]["ends"] == [[0, 0], [40, 0]] and answer["names"] == ["a"]
