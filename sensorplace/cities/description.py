"""What a city's counts are, in one sentence."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sensorplace.words import plural

if TYPE_CHECKING:
    from sensorplace.cities.city import City

COUNTED = {"motor": "motor vehicles", "bicycle": "bicycles", "pedestrian": "pedestrians"}
_DAY = pd.Timedelta(days=1)


def described(city: "City") -> str:
    counted, halves = COUNTED[city.streets.mode], city.tally.get("one_direction")
    if not len(city.counters):
        return f"{plural(len(city.streets), 'segment')}, {counted}, no counts"
    ways = f"one direction only on {plural(halves, 'segment')}" if halves else "both directions"
    parts = [plural(len(set(city.counters.names)), "site"), counted, ways, city.unit or "unit not stated"]
    periods, starts = city.counters.periods, city.streets.times
    if periods is not None:
        dated = periods.dropna(subset="start")
        starts, ends = pd.DatetimeIndex(dated["start"]), pd.DatetimeIndex(dated["end"])
        parts += ["annual means"] * bool(periods["annual"].all())
    elif starts is not None:
        length = pd.Timedelta(minutes=city.minutes) if city.minutes > 0 else pd.Timedelta(seconds=1)
        ends = starts + min([length, *np.unique(np.diff(starts))[:1]])  # a rate per hour may come oftener
    if starts is None or not len(starts):
        return ", ".join([*parts, "no dates"])
    first, last = starts.min(), ends.max() - pd.Timedelta(microseconds=1)
    form = "%Y" if last - first > 360 * _DAY else "%Y-%m-%d"
    parts.append(" to ".join(dict.fromkeys(x.strftime(form) for x in (first, last))))
    opens, closes = (starts - starts.normalize()).min(), (ends - starts.normalize()).max()
    if (periods is not None or city.minutes > 0) and closes - opens < _DAY:
        parts.append(f"{first.normalize() + opens:%H:%M} to {first.normalize() + closes:%H:%M} only")
    return ", ".join(parts)
