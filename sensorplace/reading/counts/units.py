"""One unit for all counts of a table, such as per hour or per day."""

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray
from sensorplace.reading.cells.lengths import DAY, HOUR
from sensorplace.reading.counts.durations import (
    PERIODS,
    by_day,
    in_one_unit,
    resampled,
    spaced_minutes,
    usual_minutes,
)
from sensorplace.reading.counts.periods import Lengths, calendar_unit
from sensorplace.reading.counts.summing import by_counter
from sensorplace.reading.files.table import Table
from sensorplace.reading.guess.names import header_words
from sensorplace.reading.guess.roles import is_rate
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import plural, quoted

_STATED = {"per minute": 1, "per hour": HOUR, "per day": DAY}


def by_counter_and_step(
    readings: pd.DataFrame,
    streams: pd.DataFrame,
    two_way: BoolArray,
    lengths: Lengths | None,
    table: Table,
    source: CountSource,
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """As `by_counter`, with the minutes that every reading then stands for. NaN where nothing tells."""
    minutes, stated = _minutes(readings, streams, table, source), _STATED.get(source.unit or "", np.nan)
    calendar = source.timed and calendar_unit(readings["time"].unique().to_numpy(), source)
    if lengths is not None and lengths.daily and np.isnan(stated):
        minutes[:] = stated = DAY
    elif calendar and source.totals and lengths is None:
        first = readings["time"].to_numpy().astype(f"M8[{calendar}]")
        days = ((first + 1).astype("M8[D]") - first.astype("M8[D]")).astype(float)
        readings, minutes[:] = readings.assign(value=readings["value"] / days), DAY
    elif source.timed and lengths is None and not is_rate(source):
        readings, minutes = by_day(readings, minutes, streams["name"].to_numpy(), table, source)
    if source.resample and np.isnan(minutes).all():
        minutes[:] = usual_minutes(readings, table, source)
    if source.resample and stated < DAY:  # a rate counts for as long as it holds
        readings = readings.assign(value=readings["value"] * minutes / stated)
    elif (
        source.resample
        and source.unit is None
        and "rate" in header_words(source.value or "")
        and minutes[0] != HOUR
    ):
        hourly, counts = source.setting("unit", '"per hour"'), source.setting("unit", '""')
        text = (
            f"is {quoted(source.value)} a rate per hour? Then give {hourly}. For plain counts, give {counts}."
        )
        raise Question(f"{table.name}: {text}", "unit", source.value, ["per hour", ""])
    if is_rate(source) and not source.resample and not source.totals:
        minutes[:] = stated if stated > 0 else source.interval_minutes or np.nan
    if (minutes > minutes.min()).any() or (source.end_date and minutes[0] > DAY):
        readings, whole = in_one_unit(readings, minutes, table, source)
        return *by_counter(readings, streams, two_way, table), whole
    readings, counters = by_counter(readings, streams, two_way, table)
    if not source.resample:
        return readings, counters, float(minutes[0])
    whole = PERIODS[source.resample]
    return resampled(readings, np.full(len(readings), minutes[0]), whole, table, source), counters, whole


def _minutes(readings: pd.DataFrame, streams: pd.DataFrame, table: Table, source: CountSource) -> FloatArray:
    """How long each reading lasted: as stated, or else as the spacing of its times shows."""
    minutes = streams["minutes"].to_numpy(float)[readings["stream"]]
    if source.interval_minutes or source.vehicles:
        minutes[:] = HOUR if source.vehicles else source.interval_minutes
    elif source.timed and np.isnan(minutes).any() and (source.resample or not is_rate(source)):
        minutes = np.where(np.isnan(minutes), spaced_minutes(readings, table), minutes)
    if (unstated := np.isnan(minutes)).any() and not unstated.all():
        usual = pd.Series(minutes).mode().iloc[0]
        text = f"{plural(unstated.sum(), 'count')} without a duration taken to last {usual:g} minutes"
        place = table.place(readings.index[unstated.argmax()])
        table.log.count("blank_durations", unstated.sum(), f"{place}: {text}, as most do.")
        minutes[unstated] = usual
    return minutes
