import io
import json
import zipfile

import pytest

from sensorplace import InputError, load_city
from sensorplace.web.uploads import store_upload, without_folders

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
        ({"a.zip": zipped(a_geojson=POINTER)}, "unpack it"),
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
