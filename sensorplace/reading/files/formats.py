"""Which format a file is in, told from its first bytes and its name. One that is not read is named."""

import os
import re
import zipfile
from pathlib import Path
from typing import Literal

from sensorplace.errors import InputError
from sensorplace.reading.files.text import open_bytes, reading, suffix_of, zip_members

Format = Literal["layer", "json", "osm", "overpass", "graphml", "sumo", "parquet", "workbook", "delimited"]

# GDAL goes by content, and some of its formats point to other data. So only a name sends a file there.
LAYER_NAMES = {
    ".gpkg": "a GeoPackage",
    ".shp": "a Shapefile",
    ".fgb": "FlatGeobuf",
    ".kml": "KML",
    ".kmz": "KMZ",
    ".gml": "GML",
    ".gdb": "a file geodatabase",
}
_SUFFIXES: dict[str, Format] = {
    **dict.fromkeys(LAYER_NAMES, "layer"),
    **dict.fromkeys((".json", ".geojson"), "json"),
    **dict.fromkeys((".parquet", ".geoparquet"), "parquet"),
    **dict.fromkeys((".osm", ".pbf"), "osm"),
    ".graphml": "graphml",
}
_EXPORT = "Export it as GeoPackage or GeoJSON, or a table as CSV."
_UNPACK = "Unpack it, and name the file to read."
_FOREIGN_STARTS = {
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"AC10\d\d\0": ("an AutoCAD drawing", _EXPORT),
    rb"\s*0\r?\nSECTION\r?\n": ("a DXF drawing", _EXPORT),
    rb"(?i:!table\s|version \d+\s+charset )": ("a MapInfo file", _EXPORT),
    rb"....Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", f"If it is a GeoPackage, end its name in .gpkg. {_EXPORT}"),
    rb"ARROW1\0": ("an Arrow (Feather) file", "Save it as Parquet."),
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": (
        "an image",
        "Use the streets as lines, or the counts as a table.",
    ),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": ("an archive", _UNPACK),
    rb"\x1f\x8b\x08": ("packed with gzip", "End its name in .gz, or unpack it."),
    rb"\xff\xe0\x04o5m": ("OpenStreetMap data as o5m", "Convert it to .osm.pbf."),
    rb"(?i:version https://git-lfs)": ("a Git LFS pointer", "Fetch the file itself, with git lfs pull."),
}
_FOREIGN_SUFFIXES = {
    **dict.fromkeys((".shx", ".prj", ".cpg"), ("a part of a Shapefile", "Name the .shp file.")),
    **dict.fromkeys((".gdbtable", ".gdbtablx"), ("a part of a file geodatabase", "Name the .gdb folder.")),
    **dict.fromkeys((".qgs", ".qgz", ".aprx", ".mxd", ".lyr", ".lyrx"), ("a GIS project or style", _EXPORT)),
    **dict.fromkeys((".doc", ".docx", ".odt"), ("a text document", "Save its table as CSV.")),
    **dict.fromkeys((".pkl", ".pickle"), ("a Python pickle, which could run code", "Save it as Parquet.")),
    ".dbf": ("a dBASE table", "Name the .shp file that it belongs to, or save it as CSV."),
}
_FOREIGN_ROOTS = {
    "html": ("a web page", "If a download failed, fetch it again. Save a table in it as CSV."),
    "schema": ("an XML schema", "Name the GML file that it belongs to."),
    "gpx": ("a GPX track", _EXPORT),
    "workbook": ("an Excel 2003 XML spreadsheet", "Save it as .xlsx."),
    "exceptionreport": ("a map server's error message", "Fetch it again."),
    "serviceexceptionreport": ("a map server's error message", "Fetch it again."),
    "osmchange": ("a list of changes to OpenStreetMap", "Use an extract."),
}
_START_BYTES = 1 << 14
_XML_ROOT = re.compile(
    r"(?:\s*(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>))*+\s*<(?:[\w.-]+:)?([\w.-]+)", re.I | re.S
)


def is_dataset(path: Path) -> bool:
    """A file, or the folder that a file geodatabase is."""
    # os.path, since Path.is_file raises on a name that is too long.
    return os.path.isfile(path) or (path.suffix.lower() == ".gdb" and os.path.isdir(path))  # noqa: PTH112, PTH113


def format_of(path: Path) -> Format:
    suffix = suffix_of(path)
    if suffix in LAYER_NAMES and (path.is_dir() or path.suffix.lower() == ".zip"):
        return "layer"
    with open_bytes(path) as stream:
        start = stream.read(_START_BYTES)
    if suffix in _FOREIGN_SUFFIXES:
        raise _foreign(path, *_FOREIGN_SUFFIXES[suffix])
    if start.startswith(b"PAR1"):
        return "parquet"
    if start[6:15] == b"OSMHeader":
        return "osm"
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e").decode(errors="replace")
    if re.match(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text):
        return "overpass" if re.match(r'[^[]*"elements"\s*:\s*\[', text) else "json"
    if (root := _XML_ROOT.match(text)) and (found := _xml_format(path, suffix, root[1].lower(), text)):
        return found
    if suffix in LAYER_NAMES:
        return "layer"
    for pattern, (name, remedy) in _FOREIGN_STARTS.items():
        if re.match(pattern, start, re.DOTALL):
            raise _foreign(path, name, remedy)
    if start.startswith(b"PK\x03\x04"):
        _require_workbook(path)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    return _SUFFIXES.get(suffix, "delimited")


def _xml_format(path: Path, suffix: str, root: str, text: str) -> Format | None:
    """None for text that only starts like XML, as a header "<id>" does."""
    if root in ("osm", "graphml"):
        return _SUFFIXES[f".{root}"]
    if root == "net":
        return "sumo"
    if root in _FOREIGN_ROOTS:
        raise _foreign(path, *_FOREIGN_ROOTS[root])
    own = ".kml" if root == "kml" else ".gml" if "opengis.net/gml" in text else None
    if suffix in (own, ".kml") or (own, path.suffix.lower()) == (".gml", ".xml"):
        return "layer"
    if own:
        raise _foreign(path, LAYER_NAMES[own], f"End its name in {own}.")
    if text.lstrip().startswith("<?xml") or suffix in LAYER_NAMES:
        raise _foreign(path, "XML, but not GML, KML, GraphML, SUMO's or OpenStreetMap's", _EXPORT)
    return None


def _require_workbook(path: Path) -> None:
    """Many formats are zip archives. One that is damaged may have been a workbook."""
    if zipfile.is_zipfile(path) and path.suffix.lower() != ".zip":
        with reading(path), zipfile.ZipFile(path) as archive:
            names = zip_members(archive, path)
        if not any(name.lower().startswith("xl/") or name == "content.xml" for name in names):
            raise _foreign(
                path, "a zip archive", "End its name in .zip, or in .kmz if it is from Google Earth."
            )


def _foreign(path: Path, name: str, remedy: str) -> InputError:
    return InputError(f"{path}: this is {name}, and cannot be read as it is. {remedy}")
