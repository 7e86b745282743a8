"""What the planners' commands read: a city, its counts so far, earlier counts, and lists of segments."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.cities import City
from sensorplace.cities.catalogue import CATALOGUE
from sensorplace.envs.constraints import rows_of
from sensorplace.errors import InputError
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table
from sensorplace.reading.load import CitySource, load_city, load_counted
from sensorplace.reading.matching.lists import SegmentList, read_segment_list
from sensorplace.reading.notes import Log, Note
from sensorplace.reading.sources import Source
from sensorplace.storage import recording_inputs
from sensorplace.words import plural, quoted

Segments: TypeAlias = Sequence[int | str] | SegmentList | os.PathLike[str] | pd.DataFrame

_FEWEST_ALIKE = 3  # counters with one and the same count, for that to be no chance
_TRUE = ("true", "1", "1.0", "yes", "wahr", "vrai")  # as spreadsheets save it


def read_sources(
    source: CitySource,
    counts: Any = None,
    history: Any = None,
    proxy: Any = None,
    mode: str | None = None,
    own: bool = False,
    **keys: Any,
) -> tuple[City, City | None, City | None]:
    """The city, and the same city with `counts` and with `history` in place of its own counts, where given.

    Either may be a table, or a city with the same segments. `keys` say how to read a table. With `own`, the
    city's own counts, if any, stand in for missing `counts`.
    """
    first = history if counts is None and not own else counts
    with recording_inputs() as files:
        if first is not None and not _is_city(first):  # the table may be what tells the mode
            city = load_counted(source, first, mode, proxy=proxy, **keys)
            earlier = None if first is counts else city
        else:
            about_own = keys if counts is None and history is None else {}
            city, earlier = load_counted(source, None, mode, proxy=proxy, **about_own), None
            city = city if counts is None else _with_counts_of(city, counts, source)
        if history is not None and earlier is None:
            if _is_city(history):
                earlier = _with_counts_of(city, history, source if counts is None else None)
            else:
                earlier = load_counted(city, history, **keys)
    latest = earlier or city
    shared: dict[str, Any] = {
        "files": tuple(dict.fromkeys((*city.files, *latest.files, *files))),
        "notes": latest.notes,
    }
    has_counts = counts is not None or (own and city.counted.any())
    city, earlier = replace(_as_edited(city), **shared), earlier and replace(_as_edited(earlier), **shared)
    if earlier is not None and not own and counts is None:
        city = earlier
    return city, city if has_counts else None, earlier


def _as_edited(city: City) -> City:
    """With any change that was made to `City.counts` in place."""
    counters = city.counters
    if len(counters) > city.counted.sum():
        return city
    return city.with_counters(replace(counters, values=city.counts_of(counters.segments)))


def _is_city(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, City)
    path = Path(given)
    if str(path).lower().partition(":")[0] in ("demo", "demo-long", *CATALOGUE) and not path.is_file():
        return True
    return path.suffix.lower() == ".toml" or (path / "city.toml").is_file()


def _with_counts_of(city: City, other: Any, source: CitySource | None) -> City:
    """`city` came from `source` unchanged, so it need not be read again if `other` is the same."""
    same = (
        isinstance(source, str | os.PathLike) and not isinstance(other, City) and Path(source) == Path(other)
    )
    counted = city if same or other is source else load_city(other)
    if not counted.streets.ids.equals(city.streets.ids):
        raise InputError(f"The counts are those of {counted.name}, whose segments differ from {city.name}'s.")
    counted.require_counts()
    if city.streets.proxy is not None and counted.streets.proxy is not city.streets.proxy:
        counted = replace(counted, streets=replace(counted.streets, proxy=city.streets.proxy))
    notes, files = dict.fromkeys((*city.notes, *counted.notes)), (*city.files, *counted.files)
    return replace(counted, notes=tuple(notes), files=files)


def require_counts(city: City, purpose: str) -> None:
    if not city.counted.any():
        raise InputError(
            f"{city.name} has no counts {purpose}. Give --counts FILE, with the columns segment_id, "
            "count and perhaps time, or name them under [counts] in a city.toml."
        )


def all_alike(city: City) -> list[str]:
    """A warning where every count is the same, as in a column of years that was taken for the counts."""
    least, most = np.nanmin(city.counters.values), np.nanmax(city.counters.values)
    if least < most or (most and city.counted.sum() < _FEWEST_ALIKE):
        return []
    return [Note("warning", "all_alike", f"Every count is {most:,g}. Check that the right column was read.")]


def listed(city: City, segments: Segments, what: str) -> SegmentList:
    if isinstance(segments, SegmentList):
        return segments
    named = isinstance(segments, str) and segments not in city.streets.ids and Path(segments).is_file()
    if named or isinstance(segments, os.PathLike | pd.DataFrame):
        return read_segment_list(segments, city)
    return SegmentList(rows_of(city, segments, what), {}, [])


def read_weights(city: City, weight: Any) -> tuple[FloatArray, list[str]]:
    """How much each segment's error matters, from a column's name or a number for each, and any notes."""
    size, named = len(city.streets), isinstance(weight, str)
    if weight is None:
        return np.ones(size), []
    if isinstance(weight, pd.Series) and set(weight.index) == set(city.streets.ids):
        weight = weight[city.streets.ids]
    if not named and np.shape(weight) != (size,):
        raise InputError(f"weight must name a column, or hold a number for each of the {size:,} segments.")
    columns = city.attributes if named else pd.DataFrame({"weight": np.asarray(weight)})
    table = Table(columns.set_axis(range(1, size + 1)), (city.name,), "record", Source(), Log())
    column = table.column(weight if named else "weight")
    blank = (column.isna() | (column.astype(str).str.strip() == "")).to_numpy()
    weights = np.where(blank, 1.0, read_numbers(table, column))
    if (odd := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise table.refuse(column, int(odd.argmax()), "is no weight. Write a number of 0 or more, such as 1.")
    if not weights[~city.streets.closed].any():
        raise InputError("Every open segment has the weight 0. Give some a weight above 0.")
    notes = [f"Each segment's error counts by its weight{f' in {quoted(weight)}' if named else ''}."]
    notes += [f"{plural(blank.sum(), 'segment')} without a weight got 1."] * bool(blank.any())
    return weights / weights.max(), [*notes, *table.log.notes]


def read_kept(
    file: Path, city: City, existing: SegmentList, id_column: str | None = None
) -> tuple[SegmentList, SegmentList]:
    """The existing sensors, with those that an earlier plan marks as such, and that plan's other sites."""
    kept, table = read_segment_list(file, city, id_column=id_column), read_table(file, ["segment_id"])
    if (column := table.find("existing")) is None:
        return existing, kept
    marked = table.rows[table.rows[column].astype(str).str.strip().str.casefold().isin(_TRUE)]
    standing = read_segment_list(marked, city, id_column=id_column).rows if len(marked) else []
    return replace(existing, rows=list(dict.fromkeys([*existing.rows, *standing]))), kept
