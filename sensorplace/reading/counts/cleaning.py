"""The rules that counts go through.

`readings` is a frame of stream, time, offset (from UTC) and value, indexed by the labels of a table's rows.
"""

from typing import get_args

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.counts.conflicts import question, telling, unused_cells
from sensorplace.reading.counts.keys import Keys
from sensorplace.reading.files.table import Table
from sensorplace.reading.guess.layout import Layout
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource, Merge
from sensorplace.words import examples, plural, quoted

LARGEST_COUNT = 1e15  # beyond this it is a fill value, such as a raster's 3.4e38
NINES = (9999, 99_999, 999_999, 9_999_999)  # as a table's commonest count, each stands for "not counted"
DISAGREEING_SHARE = 0.2  # more than this is a pattern, which needs a rule
REPEATING_SHARE = 0.95  # where all rows are equal in this share of the sums, each row holds the total
STRAY_DAYS, STRAY_SHARE = 183, 0.05  # times this far from the rest, and this few, look mistyped
_CELL = ["stream", "time", "offset"]


def read_values(keys: Keys, kept: BoolArray, source: CountSource) -> FloatArray:
    """Each row's count. Blanks, text and negative codes are missing, and are reported for the `kept` rows."""
    group = keys.groups["value"]
    column = group.table.rows.iloc[:, 0]
    uses = np.bincount(group.codes[kept], minlength=len(column))
    values = np.full(len(column), np.nan)
    values[uses > 0] = read_numbers(keys.first, column[uses > 0])
    blank = column.isna().to_numpy()
    commonest = np.argmax(uses * (values > 0))
    nines = [x for x in NINES if x == values[commonest] and uses[commonest] > 2]
    kinds = {
        "blank": blank,
        "text": np.isnan(values) & ~blank,
        "negative": values < 0,
        "coded": (values >= 0) & (np.isin(values, [*source.missing, *nines]) | (values > LARGEST_COUNT)),
    }
    for kind, chosen in kinds.items():
        if number := uses[chosen].sum():
            such = "" if kind == "blank" else f" ({examples(column[chosen & (uses > 0)])})"
            place = keys.place(chosen[group.codes] & kept)
            text = f"{place}: {plural(number, kind + ' value')}{such} taken as missing counts."
            keys.first.log.count(f"{kind}_counts", number, text)
            values[chosen] = np.nan
    return values[group.codes]


def merged(readings: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """One reading for each stream and time."""
    table, source = layout.head, layout.source
    shared = readings.duplicated(_CELL, keep=False).to_numpy()
    if not shared.any():
        return readings
    if source.merge:
        return _by_rule(readings, table, source)
    cells = grouped(readings[shared], low=("value", "min"), high=("value", "max"), known=("value", "count"))
    differ = cells["high"] > cells["low"]
    pattern = DISAGREEING_SHARE * ((~shared).sum() + len(cells))
    which = "one segment and time" if source.timed else "one segment"
    text = f"{table.place(differ.idxmax())}: rows disagree about {which} in {plural(differ.sum(), 'case')}"
    groups = readings[shared].groupby(_CELL, dropna=False, sort=False).ngroup()
    # Equal rows are a repeat where they are rare, stand in a street file, or are too many to be halves.
    repeats = len(cells) <= pattern or layout.own or (cells["known"].max() > 2 and repeat_a_total(cells, 3))
    if differ.any() or not repeats:
        unused, groups = unused_cells(layout, groups[differ.to_numpy()[groups]] if differ.any() else groups)
        if columns := telling(unused, groups):
            same = (
                f"{table.place(cells.index[0])}: rows give {which} the same count in "
                f"{plural(len(cells), 'case')}"
            )
            raise question(text if differ.any() else same, unused, columns, source)
    remedy = (
        "No column says what tells them apart. Add one, such as direction, lane, site or date. For their "
        f"mean, give {source.setting('merge', quoted('mean'))}; docs/city-file.md has the other rules."
    )
    if differ.sum() > max(2, pattern):
        raise Question(f"{text}. {remedy}", "merge", None, get_args(Merge))
    table.log.count("disagreements", differ.sum(), f"{text}, taken as missing. {remedy}")
    table.report(
        "agreements", ~differ, f"several rows give {which} the same count in {{}}. Each counted once.", "case"
    )
    return pd.concat([readings[~shared], cells[_CELL].assign(value=cells["high"].mask(differ))])


def repeat_a_total(sums: pd.DataFrame, least: int) -> bool:
    """Whether rows that would be added are nearly always equal.

    `sums` has their low, high and number known.
    """
    several = sums[(sums["known"] > 1) & (sums["high"] > 0)]
    return several["high"].nunique() >= least and bool(
        (several["low"] == several["high"]).mean() >= REPEATING_SHARE
    )


def grouped(readings: pd.DataFrame, by: list[str] = _CELL, **columns: tuple[str, str]) -> pd.DataFrame:
    groups = readings.rename_axis("label").reset_index().groupby(by, dropna=False, sort=False)
    return groups.agg(label=("label", "first"), **columns).reset_index().set_index("label")


def _by_rule(readings: pd.DataFrame, table: Table, source: CountSource) -> pd.DataFrame:
    cells = grouped(
        readings,
        value=("value", str(source.merge)),
        rows=("value", "size"),
        known=("value", "count"),
        low=("value", "min"),
        high=("value", "max"),
    )
    # Two equal rows may be directions that got half each. Three are not.
    if source.merge == "sum" and cells["known"].max() > 2 and repeat_a_total(cells, 3):
        number = (cells["known"] > 1).sum()
        text = f"in {plural(number, 'case')} all rows of a site give the same count"
        table.log.count("repeated_totals", number, f"{table.name}: {text}. It was taken as their total.")
        return cells.assign(value=cells["high"])[[*_CELL, "value"]]
    cells = cells.drop(columns=["low", "high"])
    rows, known = cells.pop("rows"), cells.pop("known")
    several = (rows > 1).sum()
    text = f"{table.name}: rows of one segment and time were merged by {source.merge}"
    table.log.count("merged_counts", several, f"{text} in {plural(several, 'case')}.")
    if source.merge == "sum":
        partial = (known != usual_of(cells["stream"], rows)) & (known > 0)
        text = "{} of fewer or more lanes than the segment usually has taken as missing."
        table.report("partial_sums", partial, text, "sum")
        cells["value"] = cells["value"].mask(partial | (known == 0))
    return cells


def usual_of(owners: pd.Series, values: pd.Series) -> np.ndarray:
    """For each row, the most frequent of its owner's values, and on a tie the largest."""
    tally = pd.DataFrame({"owner": owners.to_numpy(), "of": values.to_numpy()}).value_counts().reset_index()
    best = tally.sort_values(["count", "of"]).groupby("owner")["of"].last()
    return np.asarray(best.reindex(owners).to_numpy())


def time_axis(readings: pd.DataFrame, table: Table, source: CountSource) -> tuple[IntArray, pd.DatetimeIndex]:
    """Each reading's time step. Only times that occur are steps, so a mistyped year costs one."""
    steps, found = pd.factorize(readings["time"], sort=True)
    times = pd.DatetimeIndex(found)
    days = times.to_numpy("M8[D]").astype(int)
    # Stretches that lie over half a year apart, and much further than steps usually do.
    gaps = np.diff(days, prepend=days[0])
    stretch = np.cumsum(gaps > max(STRAY_DAYS, 10 * np.median(gaps)))[steps]
    sizes = np.bincount(stretch)
    stray = sizes[stretch] <= STRAY_SHARE * sizes.max()
    table.log.count(
        "stray_times",
        stray.sum(),
        f"{table.place(readings.index[stray.argmax()])}: {quoted(times[steps[stray.argmax()]])} lies far "
        f"from the other times ({plural(stray.sum(), 'such row')}, kept). Is the year mistyped? "
        + source.remedy("start and end", "Then mend it."),
    )
    return steps, times
