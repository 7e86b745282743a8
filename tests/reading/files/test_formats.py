import gzip
import json
import shutil
import zipfile

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_of, read_geometry
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.opening import read_table

LINES = [[[9.0, 51.0], [9.001, 51.0]], [[9.001, 51.0], [9.001, 51.002]]]
STREETS = gpd.GeoDataFrame(
    {"code": ["007", "12"], "width": [3.125, 12.0]}, geometry=shapely.linestrings(LINES), crs=4326
)


def esri(geometries, system=None, **more):
    features = [
        {"attributes": {"code": code, "width": width}, "geometry": geometry}
        for code, width, geometry in zip(STREETS["code"], STREETS["width"], geometries, strict=False)
    ]
    return json.dumps({"spatialReference": system or {"wkid": 25832}, "features": features, **more})


def zipped(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    STREETS.to_file(folder / "s.gml")
    STREETS.to_crs(25832).to_file(folder / "metres.gml")
    STREETS.to_file(folder / "s.kml", driver="KML")
    STREETS.to_file(folder / "gdal.kmz", driver="LIBKML")
    STREETS.to_file(folder / "s.gdb", driver="OpenFileGDB")
    STREETS.to_file(folder / "s.geojsonl", driver="GeoJSONSeq")
    shutil.make_archive(folder / "s.gdb", "zip", folder, "s.gdb")
    shutil.copy(folder / "s.gml", folder / "wfs.xml")
    zipped(folder / "s.kmz", folder / "s.kml", folder / "s.xsd")
    zipped(folder / "gml.zip", folder / "s.gml", folder / "s.xsd")
    (folder / "s.gml.gz").write_bytes(gzip.compress((folder / "s.gml").read_bytes()))
    (folder / "s.json").write_text(esri([{"paths": [line]} for line in LINES], {"wkid": 4326}))
    mercator = [{"paths": [list(line.coords)]} for line in STREETS.to_crs(3857).geometry]
    (folder / "query").write_text(esri(mercator, {"wkid": 102100}))
    return folder


@pytest.mark.parametrize(
    "name",
    [
        "s.gml",
        "metres.gml",
        "wfs.xml",
        "gml.zip",
        "s.gml.gz",
        "s.kmz",
        "gdal.kmz",
        "s.gdb",
        "s.gdb.zip",
        "s.json",
        "query",
        "s.geojsonl",
    ],
)
def test_every_format_gives_the_same_streets_and_writes_nothing(saved, name):
    before = set(saved.rglob("*"))
    table = read_table(saved / name)
    places = geometry_of(table).to_crs(4326).get_coordinates().to_numpy()
    np.testing.assert_allclose(places, np.reshape(LINES, (4, 2)), atol=1e-7)
    assert list(table.column("code")) == ["007", "12"]
    assert list(read_numbers(table, table.column("width"))) == [3.125, 12]
    assert set(saved.rglob("*")) == before


@pytest.mark.parametrize(
    ("name", "called"),
    [("s.gml", "as GML"), ("s.kml", "as KML"), ("s.kmz", "cannot be read"), ("s.json", "not valid JSON")],
)
def test_half_a_file_is_refused_under_its_own_name(saved, write, name, called):
    content = (saved / name).read_bytes()
    with pytest.raises(InputError, match=called) as error:
        read_table(write(name, content[: -len(content) // 5]))
    assert "Shapefile" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("s.geojson", "<!DOCTYPE html>\n<html><body>Not found", "a web page"),
        ("s.xls", "<html><table>", "a web page"),
        ("s.gpx", '<?xml version="1.0"?><!-- a ride --><gpx version="1.1"/>', "a GPX track"),
        ("s.gml", '<?xml version="1.0"?><ows:ExceptionReport/>', "server's error"),
        ("s.csv", '<a:FeatureCollection xmlns:gml="http://www.opengis.net/gml"/>', "this is GML"),
        ("s.xml", '<?xml version="1.0"?><counts/>', "XML, but not"),
        ("s.json", '{"type": "Topology", "objects": {}}', "TopoJSON"),
        ("s.txt", '[{"a": 1}]', "JSON, but not"),
        ("s.dxf", "  0\r\nSECTION\r\n", "DXF"),
        ("s.pdf", "%PDF-1.7", "PDF"),
        ("s.dbf", b"\x03\0\0", "dBASE"),
        ("s.7z", b"7z\xbc\xaf'\x1c", "an archive"),
        ("s.json", esri([{"curvePaths": [[[0, 0], {"z": []}]]}]), "as Esri JSON"),
    ],
)
def test_a_format_that_is_not_read_is_called_by_its_name(write, name, content, called):
    with pytest.raises(InputError, match=called):
        read_table(write(name, content))


def test_a_header_that_starts_like_xml_or_json_is_a_header(write):
    assert list(read_table(write("a.csv", "<id>,n\n1,2")).rows) == ["<id>", "n"]
    assert list(read_table(write("b.csv", "{id},n\n1,2")).rows) == ["{id}", "n"]


def test_esri_points_and_dates(write):
    features = [{"attributes": {"day": 1710201600000}, "geometry": {"x": 9, "y": 51}}, {"attributes": {}}]
    content = {"fields": [{"name": "day", "type": "esriFieldTypeDate"}], "features": features}
    content |= {"spatialReference": {"wkid": 4326}}
    table = read_table(write("s.json", json.dumps(content)))
    assert list(geometry_of(table)) == [shapely.Point(9, 51), None]
    assert str(table.column("day").iloc[0].date()) == "2024-03-12"


@pytest.mark.parametrize(
    ("geometry", "more"),
    [
        ({"paths": [[[100, 200, None], [130, 160, None]]], "hasM": True}, {}),
        ({"paths": [[[10, 20], [15, 20]]]}, {"transform": {"scale": [2, 2], "translate": [80, 240]}}),
        (
            {"paths": [[[10, 20], [15, -20]]]},
            {
                "transform": {
                    "originPosition": "lowerLeft",
                    "scale": [2, 2, 0, 0],
                    "translate": [80, 160, 0, 0],
                }
            },
        ),
    ],
)
def test_esri_lines_with_blank_measures_or_on_a_grid(write, geometry, more):
    system = {"wkt2": pyproj.CRS(25832).to_wkt()}
    lines = read_geometry(write("s.json", esri([geometry], system, **more)))
    assert (list(lines[1].coords), lines.crs.to_epsg()) == ([(100, 200), (130, 160)], 25832)


def test_a_reply_that_the_server_cut_short_is_refused_until_all_pages_are_there(saved, write):
    page = json.dumps(json.loads(STREETS.to_json()) | {"numberMatched": 4, "numberReturned": 2})
    gml = (saved / "s.gml").read_text().replace("xmlns:xsi", 'numberMatched="4" xmlns:xsi', 1)
    remark = "runtime error: Query timed out"
    replies = {
        "1.json": page,
        "s.gml": gml,
        "e.json": esri([{"x": 1, "y": 2}], exceededTransferLimit=True),
        "o.json": json.dumps({"elements": [], "remark": remark}),
        "o.osm": f'<osm version="0.6"><remark> {remark} </remark></osm>',
    }
    for name, content in replies.items():
        with pytest.raises(InputError, match=r"the server .* are missing"):
            read_table(write(name, content))
    assert len(read_table([write("1.json", page), write("2.json", page)])) == 4


def test_gml_keeps_a_code_that_looks_like_a_number(tmp_path):
    STREETS.assign(code=["1.10", "1.1"]).to_file(tmp_path / "s.gml")
    assert list(read_table(tmp_path / "s.gml").column("code")) == ["1.10", "1.1"]


def test_json_is_refused_by_its_nesting_and_not_by_brackets_in_its_text(write):
    named = STREETS.assign(code=['\\"' + "[" * 500, "\\"])
    assert list(read_table(write("s.json", named.to_json())).column("code")) == list(named["code"])
    with pytest.raises(InputError, match="nested over 100 deep"):
        read_table(write("s.json", '{"features": ' + "[" * 2000 + "]" * 2000 + "}"))


@pytest.mark.parametrize(
    "curve",
    [
        "CIRCULARSTRING (0 0, 100 100, 200 0)",
        "COMPOUNDCURVE Z (CIRCULARSTRING Z (0 0 1, 100 100 1, 200 0 1))",
        "MULTICURVE (COMPOUNDCURVE (CIRCULARSTRING (0 0, 100 100, 200 0)))",
        {"c": [[200, 0], [100, 100]]},
        {"a": [[200, 0], [100, 0], 0, 1]},
        {"a": [[200, 0], [100, 0], 0, 1, 0.5, 100, 1]},
    ],
    ids=str,
)
def test_half_a_circle_becomes_a_line_along_it(write, curve):
    if isinstance(curve, str):
        path = write("s.csv", f'wkt\n"SRID=25832;{curve}"\n"SRID=25832;LINESTRING (0 0, 5 0)"')
    else:
        path = write("s.json", esri([{"curvePaths": [[[0, 0], curve]]}, {"paths": [[[0, 0], [5, 0]]]}]))
    arc, line = read_geometry(path)
    assert (arc.length, line.length) == pytest.approx((100 * np.pi, 5), rel=1e-3)
    assert arc.bounds == pytest.approx((0, 0, 200, 100), abs=0.1)


def test_a_bezier_curve_passes_through_its_middle(write):
    curve = {"b": [[80, 0], [0, 40], [80, 40]]}
    (line,) = read_geometry(write("s.json", esri([{"curvePaths": [[[0, 0], curve]]}])))
    assert line.distance(shapely.Point(40, 30)) < 1e-9


@pytest.mark.parametrize(
    "content",
    [
        'x,y,geo_point_2d\n1913110,4221889,"45.5, 5.75"',
        "name;Lat Lon\nA;(45.5, 5.75)",
        'name,"lat,lon"\nA,"45.5,5.75"',
        'name,lon_lat\nA,"5.75, 45.5"',
        "name;Koordinaten\nA;45,5 5,75",
        'name,coordinates\nA,"[5.75, 45.5]"',
        'name,GPS\nA,"45.5° N, 5.75° E"',
        'name,Location 1\nA,"1 Main St\n(45.5, 5.75)"',
        'Geo Point;Geo Shape\n1.0, 1.0;"{""type"": ""Point"", ""coordinates"": [5.75, 45.5]}"',
    ],
)
def test_a_portals_column_of_whole_places_is_read_with_the_latitude_first(write, content):
    places = read_geometry(write("s.csv", content))
    assert (places.iloc[0], places.crs) == (shapely.Point(5.75, 45.5), "EPSG:4326")
