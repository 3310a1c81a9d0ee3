"""Sites as surveyors and GIS tools save them, and plans on the way back."""

import csv
import io
import json
import struct
import sys
import zipfile

import gymnasium
import numpy as np
import openpyxl
import pyogrio
import pytest
from pyproj import Geod, Transformer

from support import load_site
from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_gym.files.reader import read_site
from uavwpt_gym.support import storage
from uavwpt_oracle.missions import export

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EARTH = Geod(ellps="WGS84")
LON, LAT = np.array([7.1, 7.2, 7.17, 7.11]), np.array([46.1, 46.12, 46.18, 46.15])  # about 10 km across


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def projected(crs):
    return Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)


def through_gdal(path, driver, crs=4326, **options):
    shapes = np.array([struct.pack("<BIdd", 1, 1, x, y) for x, y in zip(*projected(crs), strict=True)], dtype=object)
    fields = [np.array(list("abcd"), dtype=object)], ["name"]
    pyogrio.raw.write(str(path), shapes, *fields, driver=driver, geometry_type="Point", crs=f"EPSG:{crs}", **options)
    return path


def workbook(path, *titles):
    book = openpyxl.Workbook()
    for title in titles:
        sheet = book.create_sheet(title)
        for row in [("Survey",), (), ("name", "lat", "lon"), *zip("abcd", LAT, LON, strict=True)]:
            sheet.append(row)
    book.save(path)
    return path


def assert_geodesic(site):
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        assert abs(site.points[i] - site.points[j]) == pytest.approx(
            EARTH.inv(LON[i], LAT[i], LON[j], LAT[j])[2], rel=1e-5
        )
    np.testing.assert_allclose(site.frame.degrees(site.points), [LAT, LON], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "driver", "crs"),
    [
        ("a.geojson", "GeoJSON", 4326),
        ("a.json", "GeoJSON", 32632),
        ("a.kml", "KML", 4326),
        ("a.gpx", "GPX", 4326),
        ("a.shp", "ESRI Shapefile", 3857),
        ("a.gpkg", "GPKG", 2056),
    ],
)
def test_gis_files_give_true_distances(tmp_path, name, driver, crs):
    assert_geodesic(site := read_site(through_gdal(tmp_path / name, driver, crs)))
    assert site.names == tuple("abcd")


def test_workbooks_and_archives(tmp_path):
    assert_geodesic(read_site(workbook(tmp_path / "a.xlsx", "nodes")))
    with pytest.raises(ValueError, match="several sheets: 'old', 'new'; name one with --layer"):
        read_site(workbook(tmp_path / "b.xlsx", "old", "new"))
    assert_geodesic(read_site(tmp_path / "b.xlsx", layer="new"))
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.write(through_gdal(tmp_path / "a.kml", "KML"), "doc.kml")
    assert_geodesic(read_site(tmp_path / "a.kmz"))


def dms(values):
    return values.astype(int), (np.round(values * 3600) % 3600 // 60).astype(int), np.round(values * 3600) % 60


@pytest.mark.parametrize(
    ("content", "crs"),
    [
        (table("X,Y", LON, LAT), "EPSG:4326"),
        (table("X,Y,lat,lon", LON, LAT, LAT, LON), None),
        (table("X (deg),Y (deg)", LON, LAT), None),
        (table("decimalLatitude,decimalLongitude", LAT, LON), None),
        (table("easting,northing", *projected(32632)), "EPSG:32632"),
        (table("POINT_X,POINT_Y", *projected(3857)), "3857"),
        (table("UTM_E,UTM_N,epsg", *projected(32632), [32632] * 4), None),
        (table("E (km),N (km)", *np.divide(projected(2056), 1000)), "EPSG:2056"),
        (table("WKT,name", [f"POINT ({x} {y})" for x, y in zip(LON, LAT, strict=True)], "abcd"), "EPSG:4326"),
        (table("Lat_deg,Lat_min,Lat_sec,Lon_deg,Lon_min,Lon_sec", *dms(LAT), *dms(LON)), None),
        (table("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW", *dms(LAT), "NNNN", *dms(LON), "EEEE"), None),
        (table("lat,min,sec,lon,min,sec", *dms(LAT), *dms(LON)), None),
        *(
            (
                table(
                    "lat,lon",
                    *(
                        [form.format(*part, side) for part in zip(*dms(v), strict=True)]
                        for v, side in ((LAT, "N"), (LON, "E"))
                    ),
                ),
                None,
            )
            for form in ("{}°{}'{}″{}", "{3} {0} {1} {2}", "{}:{}:{}", "{}d{}m{}s{}")
        ),
    ],
)
def test_tables_give_true_distances(saved, content, crs):
    assert_geodesic(read_site(saved(content), crs=crs))


@pytest.mark.parametrize(
    "content",
    [
        "lat,N/S,lon,E/W\n33.5,S,0.25,W\n",
        "lat,lon\n33°30'S,W 0 15\n",
        "lat,lat_min,lon,lon_min\n-33,30,-0,15\n",
        "Latitude (°S),Longitude (°W)\n33.5,0.25\n",
        "lat,hemisphere,lon,hemisphere\n33.5,South,0.25,west\n",
        "EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 -33.30 -0.15\n",
    ],
)
def test_the_southern_and_western_hemispheres(saved, content):
    site = read_site(saved(content))
    np.testing.assert_allclose(np.ravel(site.frame.degrees(site.points)), [-33.5, -0.25])


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"{header}\n0,0\n30,40\n"
            for header in (
                "x,y",
                "x_m,y_m",
                "X_UTM,Y_UTM",
                "xcoord,ycoord",
                "Easting (m),Northing (m)",
                "x,y_local",
                "pos_x,pos_y",
            )
        ),
        "x (km),y (cm)\n0,0\n0.03,4000\n",
        "x,y,x_err\n0,0,1\n30,40,1\n",
        "# x (m), y(m)\n0.0 0\n30 40\n",
        "NAME: t\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 30 40\nEOF\n",
    ],
)
def test_metric_pairs_are_used_as_they_are_or_fitted_with_a_line(saved, content):
    np.testing.assert_allclose(PlaneScenario.load(saved(content)).nodes, [[0, 0], [30, 40]])
    np.testing.assert_allclose(Scenario.load(saved(content)).nodes, [0, 50])


def features(*geometries):
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries],
        }
    )


POINT = {"type": "Point", "coordinates": [7.1, 46.1]}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("X,Y\n-71.1,44.2\n-71.09,44.21\n", {}, "look like degrees.*--crs EPSG:4326"),
        ("X,Y\n-71.1,44.2\n-71.09,44.21\n", {"crs": "EPSG:32619"}, "look like degrees"),
        ("X,Y\n500100,5100000\n", {"crs": "EPSG:4326"}, "not all a longitude and a latitude"),
        ("X,Y\n5100000,500100\n", {"crs": "EPSG:32632"}, "outside the area.*swapped"),
        ("X,Y\n500100,5100000\n", {"crs": "nonsense"}, "unknown coordinate system"),
        ("x\n1\n", {"crs": "EPSG:4326"}, "needs two coordinates"),
        ("easting,northing,zone\n700000,5100000,31T\n300000,5100000,32T\n", {}, "several zones"),
        ("x,y,unit\n0,0,ft\n30,40,ft\n", {}, "gives a unit"),
        ("POINT_X (chains),POINT_Y (chains)\n0,0\n30,40\n", {}, "has the unit 'chains'"),
        ("x_px,y_px\n0,0\n30,40\n", {}, "has the unit 'px'"),
        ("lat,lon,m1,m2\n46,7,10,20\n46,7,11,21\n", {}, "may hold minutes"),
        ("lat,lon,side\n33.9,70.6,W\n", {}, "may give the hemisphere"),
        ("lat,N/S,lon\n-33.9,N,70.6\n", {}, "no conflict"),
        ("x,lat\n1,46\n", {}, "may be a second coordinate"),
        ("x,northing\n1,46\n", {}, "may be a second coordinate"),
        ("easting,y\n1,46\n", {}, "name the columns with --columns"),
        ("3 # sensors\n#x\tz\n0\t10.1\n2\t10.3\n1 # data\n#a\tb\tm\n1\t3\t2\n", {}, "row 7 has 3 cells"),
        ("x,y\n0,0\n9,9\nSecond field\nx,y\n5,5\n", {}, "row 4: x must be.*delete the row"),
        ("DIMENSION: 3\nNODE_COORD_SECTION\n1 0 0\n2 30 40\n", {}, "DIMENSION is 3, but it lists 2"),
        (features(POINT, None), {}, "feature 2 is not a point"),
        (features(POINT, {"type": "LineString", "coordinates": [[7, 46], [7.1, 46]]}), {}, "feature 2 is not a point"),
        (features({"type": "Point", "coordinates": [500100, 5100000]}), {}, "name their coordinate system"),
        (
            '<gpx version="1.1"><trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk></gpx>',
            {},
            "mark each node as a waypoint",
        ),
        (b"\xd0\xcf\x11\xe0\0\0\xa1", {}, "not a text file; save the nodes as CSV"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_cause(saved, content, options, message):
    with pytest.raises(ValueError, match=message):
        Scenario.load(saved(content), **options)


@pytest.mark.parametrize("name", ["a.yaml", "a.plan", "a.waypoints", "a.xls", "a.DBF"])
def test_another_format_is_refused_with_those_that_are_read(saved, name):
    with pytest.raises(ValueError, match="file is not read; save the nodes as CSV"):
        Scenario.load(saved("altitude: 5\nduration: 20\n", name))


def test_geojson_in_utf16_and_without_the_extra(saved, monkeypatch):
    path = saved(features(POINT, {"type": "MultiPoint", "coordinates": [[7.101, 46.1, 900]]}).encode("utf-16"))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert Scenario.load(path).nodes == pytest.approx([0, 77.324], abs=1e-3)


def test_assumptions_and_a_poor_fit_are_warned_of(saved):
    with pytest.warns(UserWarning) as said:
        env = gymnasium.make("uavwpt_gym:UavWpt-v0", scenario=saved("x,y\n0,0\n90,0\n40,70\n"), duration=7)
    assert ["read as metres" in str(said[0].message), "--plane" in str(said[1].message)] == [True, True]
    env.reset()
    assert env.unwrapped.scenario.duration == 7 and json.loads(env.spec.to_json())["kwargs"]["scenario"].endswith(
        ".csv"
    )
    with pytest.raises(ValueError, match="start seems to be in the file's own coordinates"):
        PlaneScenario.load(saved(table("lat,lon", LAT, LON)), start=[46.1, 7.1])


@pytest.mark.parametrize("kind", [Scenario, PlaneScenario])
def test_exports_land_on_the_plans_points(saved, tmp_path, kind):
    along = EARTH.fwd([7.1] * 3, [46.1] * 3, [60] * 3, [0, 300, 900])[:2]
    east, north = Transformer.from_crs(4326, 32632, always_xy=True).transform(*along)
    scenario, site = load_site(saved(table("easting,northing", east, north)), kind, crs="EPSG:32632")
    flight = Trajectory([0, 2.5, 102.5, 110, 210], np.take(scenario.nodes, [0, 0, 1, 1, 2], axis=0))
    for name, save in (
        ("a.csv", export.save_waypoints),
        ("a.geojson", export.save_geojson),
    ):
        save(tmp_path / name, site, flight, 5.0)
    line = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    np.testing.assert_allclose(line, np.transpose(along), atol=1e-8)
    last = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))[-1]
    assert (float(last["easting"]), float(last["northing"])) == pytest.approx((east[2], north[2]), abs=1e-3)


@pytest.mark.parametrize("text", ["a\r=2+2", "a\n=2+2", "a;=2+2", " \t=2+2", "a\u2028@x"])
def test_text_cannot_split_a_row_or_begin_a_formula(tmp_path, text):
    storage.write_csv(tmp_path / "a.csv", ["name"], [[text]])
    for delimiter in ",;":
        rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines(), delimiter=delimiter))
        assert len(rows) == 2 and not any(cell.lstrip().startswith(("=", "@")) for cell in rows[1])


def zipped(files):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as opened:
        for name, content in files.items():
            opened.writestr(name, content)
    return archive.getvalue()


def kml(*points, more=""):
    marks = "".join(f"<Placemark><Point><coordinates>{point}</coordinates></Point></Placemark>" for point in points)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}{more}</Document></kml>'


def gpx(*waypoints):
    spaces = 'xmlns="http://www.topografix.com/GPX/1/1" xmlns:ogr="http://osgeo.org/gdal"'
    return f'<gpx version="1.1" creator="a" {spaces}>{"".join(waypoints)}</gpx>'


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("X,Y\n493726,602252\n493773,602268\n", {"crs": "EPSG:2180"}, "X points north.*northing and easting"),
        (zipped({"doc.kml": kml("7.3,46.2", more="<NetworkLink/>")}), {}, "links to other files"),
        (zipped({"a.kml": kml("7.3,46.2"), "b.kml": kml("7.31,46.2")}), {}, r"several files \(a.kml, b.kml"),
        (zipped({"a.kml": kml("7.3,46.2"), "b.shp": ""}), {}, r"several files \(a.kml, b.shp"),
        (gpx('<wpt lat="46,2" lon="7,3"/>'), {}, "'46,2'.*not a comma"),
        (gpx('<wpt lat="46°12" lon="7.3"/>'), {}, "no plain number"),
        (kml("7,3,46,2"), {}, "not a comma"),
        ("EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 46.3 -7.6\n", {}, "minutes are below 60"),
        ("easting,northing,zone\n368800,5117600,32N\n", {"crs": "EPSG:32633"}, "zone is 32N, but"),
        ("easting,northing,zone\n368800,5117600,32H\n", {"crs": "EPSG:32632"}, "zone is 32S, but"),
        ("lat,lon,crs\n35.8,139.5,EPSG:4301\n", {"crs": "EPSG:4326"}, "states its coordinate system as Tokyo"),
        ("lat,lon,where\n0.001,30,North\n0.002,30,South\n", {}, "may give the hemisphere"),
    ],
)
def test_more_that_could_be_misread_is_refused(saved, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_site(saved(content), **options)


@pytest.mark.parametrize(
    ("content", "options", "first"),
    [
        ("northing,easting\n493726.05,602252.40\n", {"crs": "EPSG:2180"}, (52.3, 20.5)),
        ("lat,lon,crs\n35.8,139.5,EPSG:4301\n", {}, (35.803218, 139.496784)),
        ("lat,lon,datum\n35.8,139.5,Tokyo\n", {}, (35.803218, 139.496784)),
        ("lat,lon,easting,northing,crs\n46.2,7.3,368841,5117674,EPSG:32632\n", {}, (46.2, 7.3)),
        ("easting,northing,zone\n368800,5117600,32N\n", {}, (46.199328, 7.299490)),
        ("easting,northing,zone\n368800,5117600,32 T\n", {}, (46.199328, 7.299490)),
        ("tag,location,lat,lon\n1,North,38.5005,-78.5\n2,South,38.5,-78.5002\n", {}, (38.5005, -78.5)),
        (zipped({"files/a.kml": kml("7.3,46.2"), "__MACOSX/._a.kml": "x"}), {}, (46.2, 7.3)),
        *(
            (
                json.dumps(json.loads(features({**POINT, "coordinates": [368840.93, 5117673.85]})) | crs),
                more,
                (46.2, 7.3),
            )
            for crs, more in [({"crs": None}, {"crs": "EPSG:32632"}), ({"crs": "EPSG:32632"}, {}), ({"crs": 32632}, {})]
        ),
    ],
)
def test_the_first_node_lies_where_the_file_means(saved, content, options, first):
    site = read_site(saved(content), **options)
    assert np.ravel(site.frame.degrees(site.points[:1])) == pytest.approx(first, abs=2e-6)


def test_a_zone_that_does_not_tell_its_hemisphere_sets_no_system(saved):
    assert read_site(saved("easting,northing,zone\n368800,4117600,32S\n")).frame.projection is None


def test_weights_in_a_gpx_extension(saved):
    mark = '<wpt lat="46.2" lon="7.300{0}"><extensions><ogr:weight>{0}</ogr:weight></extensions></wpt>'
    assert read_site(saved(gpx(mark.format(1), mark.format(3)))).weights == [1, 3]


def test_a_shapefile_zipped_with_its_folder(saved, tmp_path):
    through_gdal(tmp_path / "a.shp", "ESRI Shapefile", 32632)
    assert_geodesic(read_site(saved(zipped({f"site/{f.name}": f.read_bytes() for f in tmp_path.glob("a.*")}))))


@pytest.mark.parametrize(("unit", "metres"), [('"metre",1', 1), ('"foot",0.3048', 0.3048)])
def test_a_local_grid(tmp_path, unit, metres):
    shapes = np.array([struct.pack("<BIdd", 1, 1, x, y) for x, y in [(0, 0), (30, 40)]], dtype=object)
    system = f'LOCAL_CS["Works grid",UNIT[{unit}],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
    pyogrio.raw.write(str(tmp_path / "a.gpkg"), shapes, [], [], geometry_type="Point", crs=system)
    assert read_site(tmp_path / "a.gpkg").points == pytest.approx([0, (30 + 40j) * metres])


@pytest.mark.parametrize(
    "content",
    [
        kml("7.3,46.2,0", "7.3003,46.2,12"),
        gpx('<wpt lat="46.2" lon="7.3"><ele>500</ele></wpt><wpt lat="46.2" lon="7.3003"><ele>512</ele></wpt>'),
        features({**POINT, "coordinates": [7.3, 46.2, 0]}, {**POINT, "coordinates": [7.3003, 46.2, 12]}),
        "lat,lon,elevation (ft)\n46.2,7.3,0\n46.2,7.3003,39.37\n",
    ],
)
def test_uneven_heights_are_noted_and_warned_of_beside_a_low_altitude(saved, content):
    _, high = load_site(saved(content), PlaneScenario, altitude=100)
    assert "differ by 12 m" in " ".join(high.notes) and not high.assumptions
    with pytest.warns(UserWarning, match="heights differ by 12 m"):
        PlaneScenario.load(saved(content), altitude=5)
