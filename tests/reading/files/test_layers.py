import geopandas as gpd
import pytest
import shapely

from sensorplace.reading.cells.geometry import read_geometry
from sensorplace.reading.files.opening import read_table

LINE = shapely.LineString([(9, 51), (9.01, 51)])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_its_code_page_keeps_its_accents(tmp_path, encoding):
    layer = gpd.GeoDataFrame({"name": ["Große Straße"]}, geometry=[LINE], crs=4326)
    layer.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert list(read_table(tmp_path / "a.shp").rows["name"]) == ["Große Straße"]


def test_kml_needs_no_name_for_its_document(tmp_path):
    (tmp_path / "a.kml").write_text(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><LineString>'
        "<coordinates>9,51 9.01,51</coordinates></LineString></Placemark></Document></kml>"
    )
    assert list(read_geometry(tmp_path / "a.kml")) == [LINE]


def test_a_placemark_with_a_label_point_is_its_line(tmp_path):
    (tmp_path / "a.kml").write_text(
        "<kml><Document><Placemark><MultiGeometry><Point><coordinates>9,51</coordinates></Point>"
        "<MultiGeometry><LineString><coordinates>9,51,0 9.01,51,0</coordinates></LineString></MultiGeometry>"
        "</MultiGeometry></Placemark></Document></kml>"
    )
    assert list(read_geometry(tmp_path / "a.kml")) == [LINE]


def test_geometry_as_postgis_writes_it_brings_its_crs(tmp_path):
    cell = shapely.to_wkb(shapely.set_srid(LINE, 4258), hex=True, include_srid=True)
    (tmp_path / "a.csv").write_text(f"id,geom\n1,{cell}\n")
    shapes = read_geometry(tmp_path / "a.csv")
    assert (list(shapes), shapes.crs.to_epsg()) == ([LINE], 4258)
