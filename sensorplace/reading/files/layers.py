"""Map layers that GDAL reads: GeoPackage, Shapefile, FlatGeobuf, KML, KMZ, GML and file geodatabases."""

import codecs
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from xml.parsers import expat

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from sensorplace.errors import InputError, choices
from sensorplace.reading.files.formats import LAYER_NAMES
from sensorplace.reading.files.table import OFFERED, distinct, plain
from sensorplace.reading.files.text import read_bytes, reading, suffix_of, zip_members
from sensorplace.reading.limits import MAX_SEGMENTS, require_within
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.storage import require_layer_version
from sensorplace.words import examples, plural, quoted

_SCHEMA_LINK = re.compile(r"""\s[\w.-]+:schemaLocation\s*=\s*("[^"]*"|'[^']*')""")
_XML_MARKS = {".gml": "opengis.net/gml", ".kml": "<kml>", ".kmz": "<kml>"}  # by which GDAL knows them
_GML_HINTS = ('xmlns:fme="http://www.safe.com/gml/fme"', "opengis.net/gml/3.2")  # it reads these there too
_MATCHED = re.compile(rb"""\snumberMatched=["'](\d+)""")  # of a WFS reply
_SNIFFED_BYTES = 1 << 15
_PLAIN_NUMBER = r"-?(0|[1-9]\d{0,14})(\.(\d*[1-9]|0))?([eE][+-]?\d+)?"  # not 007 or 1.10, which may be codes


def read_layer(path: Path, source: Source, log: Log) -> pd.DataFrame:
    suffix = ".gml" if suffix_of(path) == ".xml" else suffix_of(path)
    try:
        # What GDAL warns of, we report: a missing geometry.
        with warnings.catch_warnings(action="ignore"), _gml_as_text():
            target, layer = _layer(path, _targets(path, suffix), source, log)
            info = pyogrio.read_info(target, layer=layer)
            require_layer_version(path, info["layer_metadata"] or {})
            require_within(info["features"], MAX_SEGMENTS, "features", str(path))
            read = partial(
                pyogrio.read_dataframe, target, layer=layer, fid_as_index=True, on_invalid="ignore"
            )
            frame = read(encoding=source.encoding)
            if suffix == ".shp" and not source.encoding and _is_misread_utf8(frame):
                frame = read(encoding="UTF-8")
    except (
        DataSourceError,
        DataLayerError,
        ValueError,
        LookupError,
        NotImplementedError,
        expat.ExpatError,
    ) as error:
        if isinstance(error, InputError):
            raise
        cause = re.sub(r"/vsimem/\w+", path.name, str(error)).partition("; It might help")[0]
        parts = " A Shapefile needs its .shx and .dbf files beside it." if suffix == ".shp" else ""
        raise InputError(
            f"{path}: cannot be read as {LAYER_NAMES[suffix]} ({cause}). Export it again.{parts}"
        ) from error
    if suffix in (".kml", ".kmz") and len(frame):  # GDAL adds a dozen columns of its own
        frame = frame.drop(columns=[x for x in frame.columns[:-1] if frame[x].isna().all()])
    if suffix == ".shp" and not len(info["fields"]):
        log.note(f"{path}: it has no columns. Is its .dbf file missing?")
    if info["fid_column"] and info["fid_column"] not in frame:
        frame[info["fid_column"]] = frame.index
    if isinstance(target, bytes) and (matched := _MATCHED.search(target, 0, 2 * _SNIFFED_BYTES)):
        frame.attrs[OFFERED] = int(matched[1])
    return _with_numbers(frame) if suffix == ".gml" else frame


def _is_misread_utf8(frame: pd.DataFrame) -> bool:
    """Without its .cpg file, GDAL reads a Shapefile as Latin-1, in which hardly any text is valid UTF-8."""
    cells = (
        cell for _, column in frame.items() if column.dtype.name != "geometry" for cell in distinct(column)[1]
    )
    text = " ".join(cell for cell in (*frame, *cells) if isinstance(cell, str))
    try:
        return text.encode("latin-1").decode() != text
    except UnicodeError:
        return False


def layer_names(path: Path) -> list[str]:
    """The layers with geometry in a GeoPackage or a file geodatabase, those of lines first."""
    try:
        layers = pyogrio.list_layers(path.resolve()) if path.suffix.lower() in (".gpkg", ".gdb") else []
    except DataSourceError:
        return []
    return [str(name) for name, kind in sorted(layers, key=lambda x: "LineString" not in str(x[1])) if kind]


def _targets(path: Path, suffix: str) -> Sequence[str | bytes]:
    """What GDAL should open."""
    if suffix in _XML_MARKS:  # from memory, or GDAL would write a file beside it, and look for others there
        contents = [read_bytes(path)]
        if suffix == ".kmz":  # GDAL's own have a first KML file that only links to the others
            with reading(path), zipfile.ZipFile(io.BytesIO(contents[0])) as archive:
                contents = [archive.read(x) for x in zip_members(archive, path) if x.lower().endswith(".kml")]
            contents = [each for each in contents if b"Placemark" in each] or contents[:1]
        return [_only_as(_XML_MARKS[suffix], content) for content in contents]
    if path.suffix.lower() != ".zip":
        return [str(path.resolve())]
    with reading(path), zipfile.ZipFile(path) as archive:
        members = zip_members(archive, path)
    names = (re.sub(r"(?i)(?<=\.gdb)/.*", "", name) for name in members)
    inside = dict.fromkeys(
        name for name in names if Path(name).suffix.lower() in LAYER_NAMES.keys() - _XML_MARKS
    )
    return [f"/vsizip/{path.resolve().as_posix()}/{name}" for name in inside]


def _only_as(mark: str, content: bytes) -> bytes:
    """XML that no driver but that of `mark` takes.

    GDAL picks a driver by a file's first bytes, and some drivers follow pointers to other files and to
    addresses. So those bytes become a comment of ours.
    """
    stated = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", content)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else stated[1].decode() if stated else "utf-8-sig")
    if "<!ENTITY" in text:
        raise ValueError("it declares entities")
    text = _SCHEMA_LINK.sub("", re.sub(r"^\s*<\?xml[^>]*>", "", text))
    hints = " ".join(hint for hint in _GML_HINTS if hint in text[:_SNIFFED_BYTES])
    content = f'<?xml version="1.0" encoding="UTF-8"?><!-- {mark} {hints:{_SNIFFED_BYTES}} -->{text}'.encode()
    expat.ParserCreate().Parse(content, True)  # GDAL would read half a file, and not say so
    return content


def _layer(path: Path, targets: Sequence[str | bytes], source: Source, log: Log) -> tuple[str | bytes, int]:
    """The target that holds the layer to read, and its number. In memory, it may be named anew each time."""
    layers = {
        str(name): (each, at, kind)
        for each in targets
        for at, (name, kind) in enumerate(pyogrio.list_layers(each))
    }
    if not layers:
        raise InputError(f"{path}: it holds no features. Export it again.")
    if source.layer:
        names = [name for name in layers if plain(name) == plain(source.layer)]
        if not names:
            raise InputError(
                f"{path}: there is no layer {quoted(source.layer)}. {choices(source.layer, layers)}"
            )
    elif set(layers) == {"nodes", "edges"}:
        names = ["edges"]
        log.note(f'{path}: of the layers "nodes" and "edges", as OSMnx writes them, "edges" was read.')
    else:
        names = [name for name, (_, _, kind) in layers.items() if kind] or list(layers)
    if len(names) != 1:
        remedy = source.remedy('layer = "..."', "Export the one to read, or name it in a city.toml.")
        raise InputError(f"{path}: holds {plural(len(names), 'layer')}: {examples(names, 20)}. {remedy}")
    return layers[names[0]][:2]


@contextmanager
def _gml_as_text() -> Iterator[None]:
    """GDAL would read the ID 007 as 7."""
    before = pyogrio.get_gdal_config_option("GML_FIELDTYPES")
    pyogrio.set_gdal_config_options({"GML_FIELDTYPES": "ALWAYS_STRING"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"GML_FIELDTYPES": before})


def _with_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """XML writes numbers in one way, so a column of nothing else leaves no doubt about its decimal mark."""
    for name, column in frame.items():
        if column.dtype.name != "geometry":
            filled = column.dropna().astype(str)
            if filled[filled != ""].str.fullmatch(_PLAIN_NUMBER).all():
                frame[name] = pd.to_numeric(column, errors="coerce")
    return frame
