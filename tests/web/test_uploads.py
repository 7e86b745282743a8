import io
import json
import typing
import zipfile

import pyogrio
import pytest

from sensorplace import InputError, load_city
from sensorplace.reading import sources
from sensorplace.web.uploads import _PATH_KEYS, store_city, store_upload, without_folders

POINTER = (
    b'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>other.csv</SrcDataSource>'
    b"</OGRVRTLayer></OGRVRTDataSource>"
)


def zipped(**members):
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return stored.getvalue()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"city.toml": b'[segments]\nfile = "../other.csv"'}, "does not read this kind"),
        ({"a.vrt": POINTER}, "does not read this kind"),
        ({"a.gpkg": POINTER}, "not what its ending says"),
        ({"a.SHP": POINTER}, "not what its ending says"),
        ({"a.zip": zipped(a_shp=POINTER)}, "not what its ending says"),
        ({"a.zip": zipped(a_kmz=POINTER)}, "unpack it"),
        ({"a.fgb": b"fgb\3fgb\1" + POINTER}, "not what its ending says"),
        ({"a.zip": zipped(a_gdb=POINTER, a_gdbtable=b"")}, "no part of a file geodatabase"),
        ({"a.zip": zipped(**{"a_gdb/a_tab": POINTER})}, "no part of a file geodatabase"),
        ({"a.zip": b"PK broken"}, "cannot be unpacked"),
        ({"a.csv": b"", "b.csv": b""}, "upload one file"),
    ],
)
def test_an_upload_that_could_point_elsewhere_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        store_upload(tmp_path, files)
    assert not list(tmp_path.iterdir())


def test_a_name_can_neither_leave_the_folder_nor_act_as_a_pattern(tmp_path):
    path = store_upload(tmp_path, {"../../Straße*.csv": b"a"})
    assert (path.parent.parent, path.read_bytes()) == (tmp_path, b"a")
    assert without_folders(f"{path}, line 2", tmp_path) == "_.._Straße_.csv, line 2"


def test_a_shapefile_loads_from_its_parts_and_from_a_zip(tmp_path, town):
    (tmp_path / "made").mkdir()
    town.streets.geometry.to_file(tmp_path / "made/a.shp")
    parts = {path.name: path.read_bytes() for path in (tmp_path / "made").iterdir()}
    for files in (parts, {"a.zip": zipped(**parts)}):
        assert len(load_city(store_upload(tmp_path, files)).streets) == 120


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["a.kml", "a.gml", "a.fgb", "a.gdb"])
def test_the_page_opens_the_layers_that_the_command_line_does(tmp_path, town, name, packed):
    made = tmp_path / "made"
    made.mkdir()
    streets = town.streets.geometry.to_crs(4326)
    streets.to_file(made / name, driver={"a.gdb": "OpenFileGDB", "a.kml": "KML"}.get(name))
    files = {x.relative_to(made).as_posix(): x.read_bytes() for x in made.rglob("*") if x.is_file()}
    if name == "a.gdb" and not packed:
        path = store_city(tmp_path, files | {"city.toml": b'[segments]\nfile = "a.gdb"'})
    else:
        archive = "a.kmz" if name == "a.kml" else "a.zip"
        path = store_upload(tmp_path, {archive: zipped(**files)} if packed else {name: files[name]})
    read = load_city(path).streets.geometry.to_crs(4326)
    assert (len(read), *read.total_bounds) == pytest.approx((120, *streets.total_bounds), abs=1e-6)


@pytest.mark.parametrize("name", ["a.kml", "a.gml", "a.kmz", "a.zip"])
def test_xml_that_is_a_pointer_is_not_followed(tmp_path, name):
    (other := tmp_path / "other.csv").write_text('WKT\n"POINT (4 50)"\n"POINT (4.1 50)"\n')
    pointer = (
        '<OGRVRTDataSource><!-- <kml opengis.net/gml --><OGRVRTLayer name="other"><LayerSRS>WGS84</LayerSRS>'
        f"<SrcDataSource>{other}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    ).encode()
    assert len(pyogrio.read_dataframe(pointer)) == 2  # left to itself, GDAL follows it
    content = zipped(a_kml=pointer) if name in ("a.kmz", "a.zip") else pointer
    with pytest.raises(InputError, match=r"cannot be read as|holds no features"):
        load_city(store_upload(tmp_path / "uploads", {name: content}))


@pytest.mark.parametrize("inside", [False, True])
def test_a_geojson_crs_that_is_a_link_is_not_followed(tmp_path, inside):
    link = {"crs": {"type": "link", "properties": {"href": "other.wkt"}}}
    point = {"type": "Point", "coordinates": [4, 50], **(link if inside else {})}
    content = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": point}],
        **({} if inside else link),
    }
    with pytest.raises(InputError, match="CRS is a link"):
        load_city(store_upload(tmp_path, {"a.geojson": json.dumps(content).encode()}))


STREETS = b"segment_id,lon,lat\nA,4.80,50.0\nB,4.81,50.0\n"
CITY = '[segments]\nfile = "streets.csv"\nid = "segment_id"\n'
COUNTS = '[counts]\nfile = "Z\u00e4hlung/*.csv"\nid = "segment_id"\nvalue = "count"\n'


def folder(city_file, **more):
    return {"Town.zip": zipped(**{"city.toml": city_file, "streets.csv": STREETS, **more})}


@pytest.mark.parametrize(("home", "name"), [("", "Town"), ("work/Oldtown/", "Oldtown"), ("a\\b\\", "b")])
def test_a_zipped_folder_loads_as_its_city_file_says(tmp_path, home, name):
    members = {
        "city.toml": CITY + COUNTS,
        "streets.csv": STREETS,
        "notes.pdf": b"%PDF-",
        "._city.toml": b"\0",
    }
    members |= {f"Za\u0308hlung/{x}.csv": f"segment_id,count\n{x},{n}\n" for x, n in (("A", 5), ("B", 70))}
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        for path, content in members.items():
            archive.writestr(home + path, content)
    city = load_city(store_city(tmp_path, {"Town.zip": stored.getvalue()}))
    assert (city.name, city.total) == (name, 75)


def test_a_city_file_may_come_loose_with_its_files(tmp_path):
    path = store_city(tmp_path, {"Town.toml.txt": CITY.encode(), "streets.csv": STREETS})
    assert list(load_city(path).streets.ids) == ["A", "B"]


@pytest.mark.parametrize(
    "line",
    [
        "boundary = '../other.csv'",
        "boundary = '..\\other.csv'",
        "boundary = '**/../other.csv'",
        "boundary = '~/other.csv'",
        "boundary = 'C:other.csv'",
        "boundary = '{outside}'",
        "[counts]\nfile = ['streets.csv', '{outside}']",
        "[counts]\nmatches = '{outside}'",
        "[[feature_tables]]\nfile = '{outside}'",
    ],
)
def test_no_path_of_a_city_file_leaves_its_folder(tmp_path, line):
    with pytest.raises(InputError, match="outside its folder"):
        store_city(tmp_path / "uploads", folder(CITY + line.format(outside=tmp_path / "other.csv")))


def test_every_key_that_can_hold_a_path_is_checked():
    kinds = [x for x in vars(sources).values() if isinstance(x, type) and issubclass(x, sources.Source)]
    hints = [each for kind in kinds for each in typing.get_type_hints(kind).items()]
    assert {key for key, hint in hints if hint is typing.Any} == set(_PATH_KEYS)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (folder(CITY, **{"../out.csv": b""}), "outside its folder"),
        (folder(CITY, a_gpkg=POINTER), "not what its ending says"),
        (folder(CITY, a_zip=zipped(a_shp=POINTER)), "not what its ending says"),
        (folder(CITY + 'boundary = "a.vrt"', a_vrt=POINTER), "does not read this kind"),
        (folder(CITY, other_toml=CITY), "several city files"),
        (folder("[segments"), "line 1"),
    ],
)
def test_a_folder_that_cannot_be_used_gets_a_message(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        store_city(tmp_path / "uploads", files)
    assert not list(tmp_path.rglob("out.csv"))
