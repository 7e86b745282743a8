"""The rules that counts go through.

`readings` is a frame of segment, time, offset (from UTC) and value, indexed by the labels of a table's rows.
"""

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.errors import InputError
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.counts.keys import Keys
from sensorplace.reading.files.table import Table
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural, quoted

LARGEST_COUNT = 1e15  # beyond this it is a fill value, such as a raster's 3.4e38
ZERO_RUN_STEPS, ZERO_RUN_HOURS = 7, 24  # a dead sensor's run of zeros is at least this long in both
DISAGREEING_SHARE = 0.2  # more than this is a pattern, which needs a rule
BUSY_SHARE = 0.75  # a segment with traffic in this share of its other steps is not just quiet
REPEATING_SHARE = 0.95  # where all rows are equal in this share of the sums, each row holds the total
STRAY_DAYS, STRAY_SHARE = 183, 0.05  # times this far from the rest, and this few, look mistyped
_CELL = ["segment", "time", "offset"]
_HOUR = np.timedelta64(1, "h")


def read_values(keys: Keys, kept: BoolArray, source: CountSource) -> FloatArray:
    """Each row's count. Blanks, text and negative codes are missing, and are reported for the `kept` rows."""
    group = keys.groups["value"]
    column = group.table.rows.iloc[:, 0]
    uses = np.bincount(group.codes[kept], minlength=len(column))
    values = np.full(len(column), np.nan)
    values[uses > 0] = read_numbers(keys.first, column[uses > 0])
    blank = column.isna().to_numpy()
    kinds = {
        "blank": blank,
        "text": np.isnan(values) & ~blank,
        "negative": values < 0,
        "coded": (values >= 0) & (np.isin(values, source.missing) | (values > LARGEST_COUNT)),
    }
    for kind, chosen in kinds.items():
        if number := uses[chosen].sum():
            such = "" if kind == "blank" else f" ({examples(column[chosen & (uses > 0)])})"
            place = keys.place(chosen[group.codes] & kept)
            text = f"{place}: {plural(number, kind + ' value')}{such} taken as missing counts."
            keys.first.log.count(f"{kind}_counts", number, text)
            values[chosen] = np.nan
    return values[group.codes]


def merged(readings: pd.DataFrame, table: Table, source: CountSource) -> pd.DataFrame:
    """One reading for each segment and time."""
    shared = readings.duplicated(_CELL, keep=False).to_numpy()
    if not shared.any():
        return readings
    if source.merge:
        return _by_rule(readings, table, source)
    cells = grouped(readings[shared], low=("value", "min"), value=("value", "max"))
    differ = cells["value"] > cells.pop("low")
    if differ.any():
        columns = _differing(readings, cells[differ].iloc[0], table, source)
        remedy = source.remedy(
            'merge = "sum" if they are lanes or directions (or "mean", "max", "first", "last"), or the '
            "columns that tell them apart, such as direction, site, time, hour or timezone,",
            "To add them up, give --counts-key merge=sum. If a column names their direction, site or time, "
            "give such as direction=COLUMN instead. To keep some, give where={COLUMN=VALUE}.",
        )
        remedy = f"They differ in {examples(columns, 6)}. {remedy}" if columns else remedy
        which = "one segment and time" if source.time_columns() else "one segment"
        text = (
            f"{table.place(differ.idxmax())}: rows disagree about {which} in {plural(differ.sum(), 'case')}"
        )
        if differ.sum() > max(2, DISAGREEING_SHARE * ((~shared).sum() + len(cells))):
            raise InputError(f"{text}. {remedy}")
        table.log.count("disagreements", differ.sum(), f"{text}, taken as missing. {remedy}")
    if not differ.all():
        columns = _differing(readings, cells[~differ].iloc[0], table, source)
        remedy = source.remedy('merge = "sum"', "Give --counts-key merge=sum.")
        doubt = f" They differ in {examples(columns, 6)}. Are they to be added? {remedy}" if columns else ""
        text = "several rows give one segment and time the same count in {}. Each counted once."
        table.report("agreements", ~differ, text + doubt, "case")
    return pd.concat([readings[~shared], cells.assign(value=cells["value"].mask(differ))])


def _differing(readings: pd.DataFrame, cell: pd.Series, table: Table, source: CountSource) -> list[str]:
    """The columns that tell the rows of a cell apart, if those are among the table's first."""
    labels = readings.index[(readings["segment"] == cell["segment"]) & (readings["time"] == cell["time"])]
    rows = table.rows[table.rows.index.isin(labels)].drop(columns=table.find(source.value or "") or [])
    return [] if source.wide else [str(x) for x, column in rows.items() if column.astype(str).nunique() > 1]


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
        partial = (known != mode_by_segment(cells["segment"], rows)) & (known > 0)
        text = "{} of fewer or more lanes than the segment usually has taken as missing."
        table.report("partial_sums", partial, text, "sum")
        cells["value"] = cells["value"].mask(partial | (known == 0))
    return cells


def mode_by_segment(segments: pd.Series, values: pd.Series) -> np.ndarray:
    """For each row, the most frequent of its segment's values, and on a tie the largest."""
    tally = (
        pd.DataFrame({"segment": segments.to_numpy(), "of": values.to_numpy()}).value_counts().reset_index()
    )
    best = tally.sort_values(["count", "of"]).groupby("segment")["of"].last()
    return np.asarray(best.reindex(segments).to_numpy())


def check_zero_runs(readings: pd.DataFrame, table: Table, source: CountSource) -> pd.DataFrame:
    """Report long runs of zeros at a segment that mostly has traffic, or of a week where none ever has."""
    segment, time, value = (readings[name].to_numpy() for name in ("segment", "time", "value"))
    order = np.lexsort((time, segment))
    order = order[~np.isnan(value[order])]
    segment, zero = segment[order], value[order] == 0
    if not zero.any():
        return readings
    edges = np.flatnonzero(np.r_[True, (zero[1:] != zero[:-1]) | (segment[1:] != segment[:-1]), True])
    first, last = edges[:-1][zero[edges[:-1]]], edges[1:][zero[edges[:-1]]] - 1
    steps, owner = last - first + 1, segment[first]
    hours = (time[order[last]] - time[order[first]]) / _HOUR * steps / np.maximum(steps - 1, 1)
    long = (steps >= ZERO_RUN_STEPS) & (hours >= ZERO_RUN_HOURS)
    others = np.bincount(segment) - np.bincount(owner[long], steps[long], segment[-1] + 1)
    busy = np.bincount(segment[~zero], minlength=len(others)) > BUSY_SHARE * others
    dead = long & (busy[owner] | ((others[owner] == 0) & (hours >= 7 * 24)))
    if not dead.any():
        return readings
    remedy = source.remedy("drop_zero_runs = true", "")
    fate = "They were dropped." if source.drop_zero_runs else f"They were kept. Are they faults? {remedy}"
    text = f"{plural(dead.sum(), 'long run')} of zeros, {steps[dead].sum():,} in all,"
    place = table.place(readings.index[order[first[dead][0]]])
    table.log.count("zero_runs", dead.sum(), f"{place}: {text} may come from dead sensors. {fate}".strip())
    if not source.drop_zero_runs:
        return readings
    value = value.copy()
    value[order[zero][np.repeat(dead, steps)]] = np.nan
    return readings.assign(value=value)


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
