"""The volume in each row of a proxy's table, and in each place that has several rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.table import Table, mapped, row_hashes
from sensorplace.reading.guess.columns import count_columns, direction_columns, number_columns, site_columns
from sensorplace.reading.guess.names import is_id_name
from sensorplace.reading.guess.time_columns import usual_time_columns, year_column
from sensorplace.reading.matching.spelling import is_total
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted

MOST_NEGATIVE = 0.1  # of the numbers; more, and of several values, are no code for "unknown"


def volume_columns(table: Table, source: CountSource, taken: Sequence[str] = ()) -> list[str]:
    """The column of volumes, or those of the directions to add."""
    if named := source.directions or ([source.value] if source.value else []):
        return [str(table.column(str(name)).name) for name in named]
    numbers = [x for x in number_columns(table, [*taken, *source.columns()]) if not is_id_name(x)]
    if own := table.find("proxy"):
        return [own]
    others = [x for x in table.rows if x not in numbers]
    directions = direction_columns(table, others)
    found = [x for x in directions if is_total(x)] or directions or count_columns(table, others) or numbers
    # A model's table often holds the counts too, which few of its links have.
    sparse = len(numbers) > 1 and found and (read_numbers(table, table.rows[found[0]]) > 0).mean() < 0.5
    if not found or sparse or (len(found) > 1 and not directions):
        seen = f"Its columns of numbers are {examples(numbers, 12)}" if numbers else "No column holds numbers"
        remedy = source.remedy('value = "COLUMN"', "")
        raise InputError(f"{table.name}: nothing says which column is the proxy. {seen}. {remedy}")
    table.log.note(f"{table.name}: the proxy is {' plus '.join(map(quoted, found))}.")
    return found


def read_volumes(table: Table, columns: Sequence[str], source: CountSource) -> FloatArray:
    """A volume for each row, NaN where it has none. A zero stays, and "<5" stands for 2.5."""
    parts = np.array([_numbers(table, table.rows[name], source) for name in columns])
    volumes = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    if not (volumes > 0).any():
        cells = table.rows[columns[0]].dropna()
        holds = f"holds no number above zero, only {examples(cells.astype(str).unique())}"
        cause = holds if len(cells) else "is blank in every row"
        raise InputError(
            f"{table.name}: the proxy {quoted(columns[0])} {cause}. Name a column of traffic volumes."
        )
    return volumes


def _numbers(table: Table, cells: pd.Series, source: CountSource) -> FloatArray:
    below = np.zeros(len(cells), bool)
    if not pd.api.types.is_numeric_dtype(cells):
        below = mapped(cells, lambda cell: str(cell).startswith("<")).eq(True).to_numpy()
        cells = mapped(cells, lambda cell: cell.lstrip("<= ") if isinstance(cell, str) else cell)
    numbers = read_numbers(table, cells) / np.where(below, 2, 1)
    text, name = np.isnan(numbers) & cells.notna().to_numpy(), quoted(cells.name)
    numbers[np.isin(numbers, source.missing)] = np.nan
    negative = numbers < 0
    if len(set(numbers[negative])) > 1 and negative.sum() > MOST_NEGATIVE * np.isfinite(numbers).sum():
        cause = f"is negative, as {negative.sum():,} are. A proxy must be a volume: name another column."
        raise table.refuse(cells, int(negative.argmax()), cause)
    for kind, rows, what in (
        ("censored", below, "only an upper limit, of which half was taken"),
        ("text", text, f"text, such as {examples(cells[text], 1)}, which was read as unknown"),
        ("negative", negative, "a negative number, which was read as unknown"),
    ):
        table.report(f"proxy_{kind}", pd.Series(rows, cells.index), f"in {{}}, the proxy {name} has {what}.")
    return np.where(negative, np.nan, numbers)


def by_place(table: Table, volumes: FloatArray, places: IntArray, source: CountSource) -> pd.Series:
    """One volume for each number in `places`, but for -1.

    Directions and lanes are added, unless one is their total. Of several years the last is taken, and of
    finer times the mean. `source.merge` overrides all that.
    """
    rows = pd.DataFrame({"place": places, "volume": volumes}, table.rows.index).query("place >= 0").dropna()
    if rows["place"].is_unique or source.merge:
        return rows.groupby("place")["volume"].agg(source.merge or "first")
    table = table.with_rows(table.rows.loc[rows.index])
    parts = site_columns(table, source, ())
    if "direction" in parts:
        total = mapped(table.rows[parts["direction"]], is_total).eq(True)
        rows = rows[total | ~total.groupby(rows["place"]).transform("any")]

    times = source.time_columns() or list(usual_time_columns(table).values())
    year = source.year or year_column(table)
    if year and times in ([], [year]):
        years = pd.Series(read_numbers(table, table.column(year)), table.rows.index)[rows.index].fillna(0)
        last = years == years.groupby(rows["place"]).transform("max")
        table.report("proxy_older", ~last, "left out {} of the proxy for which there is a later year.")
        rows, times = rows[last], []
    moments = row_hashes(table.rows.loc[rows.index, [table.find(name) for name in times]])
    grouped = rows.assign(moment=moments).groupby(["place", "moment"])["volume"]
    if (most := grouped.size().max()) > 2 and not {"direction", "lane"} & set(parts):
        at = table.place(grouped.transform("size").idxmax())
        raise InputError(
            f"{at}: the proxy has {most} rows for this street, and no column of direction, lane or time "
            "tells them apart. " + source.remedy('merge = "sum" or "mean"', "")
        )
    if most > 1:
        table.log.note(f"{table.name}: the proxy's rows for the directions or lanes of a street were added.")
    if len(set(moments)) > 1:
        table.log.note(f"{table.name}: each street's proxy is its mean over {examples(times)}.")
    return grouped.sum().groupby("place").mean()
