"""A table about segments as the kind of file that the user named, with its page beside it."""

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.outputs import require_free, write_output
from sensorplace.planning.sites import points_of
from sensorplace.storage import (
    LAYER_VERSION,
    Content,
    csv_text,
    require_writable,
    versioned_json,
)

ON_THE_MAP = (".geojson", ".gpkg")


def require_output(out: Path, suffixes: Sequence[str], kind: str = "") -> None:
    """Fail before the work if `out`, or the page of that `kind` beside it, could not be written."""
    if out.suffix.lower() not in suffixes:
        raise InputError(f"{out}: its ending must say what to write. Use one of {', '.join(suffixes)}.")
    require_writable(out.parent)
    if kind:
        require_free(kind, out.parent, [out.name, page_beside(out).name], named=[out.name])


def page_beside(out: Path) -> Path:
    return out.with_suffix(".html")


def credits_of(city: City) -> list[str]:
    return [each for each in (city.credit, city.streets.credit) if each]


def credited(table: pd.DataFrame, city: City) -> pd.DataFrame:
    """With a last column for the credit that the street file's licence asks for, if any."""
    return table.assign(credit=city.streets.credit) if city.streets.credit else table


def write_named(
    kind: str,
    out: Path,
    content: Content,
    page: str,
    inputs: Iterable[Path],
    *,
    beside: Mapping[str, Content] = {},
    also_named: Mapping[Path, Content] = {},
) -> None:
    """Write the file that the user named, and its page. `beside` has further files by their endings."""
    named = {out.name: content} | {str(path.absolute()): each for path, each in also_named.items()}
    others = {out.stem + ending: each for ending, each in {".html": page, **beside}.items()}
    write_output(kind, out.parent, named | others, inputs, named=list(named))


def table_file(
    out: Path, kind: str, table: pd.DataFrame, geometry: gpd.GeoSeries | None = None
) -> str | bytes:
    """The content for `out`. Map formats take each row's shape from `geometry`, or else from lon and lat."""
    suffix, stored = out.suffix.lower(), io.BytesIO()
    if suffix == ".csv":
        return csv_text(table)
    if geometry is None:
        geometry = points_of(table)
    # Through text, so that a float32's 0.1 does not become 0.10000000149.
    plain: dict[str, Any] = {
        name: table[name].astype(str).astype(float) for name in table.select_dtypes("float32")
    }
    layer = gpd.GeoDataFrame(table.assign(**plain), geometry=geometry.to_crs(4326).values)
    if suffix == ".geojson":
        rounded = layer.geometry.transform(lambda xy: xy.round(7))
        layer.geometry = shapely.orient_polygons(rounded.to_numpy())  # RFC 7946, 3.1.6
        return versioned_json(kind, LAYER_VERSION, layer.to_geo_dict(drop_id=True))
    metadata = {"format": f"sensorplace-{kind}", "format_version": str(LAYER_VERSION)}
    layer.to_file(stored, driver="GPKG", layer=kind, metadata=metadata)
    return stored.getvalue()
