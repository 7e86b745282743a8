"""When segments were counted, and what time the estimates stand for, in a planner's words."""

import numpy as np
import pandas as pd

from sensorplace.cities import City
from sensorplace.interpolation.prior.time_of_day import DAY_MINUTES, day_numbers, hours_in_words
from sensorplace.interpolation.prior.time_periods import NO_DATE, minutes_of_series, step_minutes
from sensorplace.planning.evidence import Evidence
from sensorplace.reading.counts.durations import unit_of
from sensorplace.reading.notes import Note
from sensorplace.words import plural

AS_COUNTED = "in the unit of the counts"
UNSURE_SEASON_SD = 0.15  # in log volume: beyond this, the year's average is little more than the season's


def last_counted(evidence: Evidence) -> np.ndarray:
    """(N,) each segment's last counted date, or the year of an annual mean. Empty where there is none."""
    city, annual = evidence.counted, evidence.annual
    found, periods = np.full(len(city.streets), "", object), city.counters.periods
    if annual is not None:
        rows, yearly = annual.segments, annual.annual
        days = np.where(
            annual.last_day == NO_DATE, np.datetime64("NaT", "D"), annual.last_day.astype("M8[D]")
        )
    elif periods is not None:
        last = periods.sort_values("end").groupby("segment").last()
        rows, yearly = last.index.to_numpy(), last["annual"].to_numpy(bool)
        days = (last["end"] - pd.Timedelta(seconds=1)).to_numpy("M8[D]")
    elif city.streets.times is not None:
        rows = np.flatnonzero(city.counted)
        steps = city.streets.time_steps - 1 - (~np.isnan(city.counts_of(rows)))[:, ::-1].argmax(axis=1)
        days, yearly = city.streets.times.to_numpy("M8[D]")[steps], np.zeros(len(rows), bool)
    else:
        return found
    found[rows] = np.where(
        np.isnat(days), "", np.where(yearly, days.astype("M8[Y]").astype(str), days.astype(str))
    )
    return found


def outage_table(city: City) -> pd.DataFrame:
    """The city's outages as a crew reads them: a row for each run of days, with ISO dates.

    `hours` were lost in that run. `share_worked` counts the counter's days that no outage touches.
    """
    outages, counters, times = city.outages.copy(), city.counters, city.streets.times
    first, last = (pd.to_datetime(outages[end]) for end in ("from", "to"))
    minutes = DAY_MINUTES if times is None else np.fmin(step_minutes(times, city.minutes), DAY_MINUTES)
    outages["hours"] = (last - first) / pd.Timedelta(hours=1) + minutes / 60
    outages["from"], outages["to"] = first.dt.normalize(), last.dt.normalize()
    outages = outages.sort_values(["counter", "segment_id", "from"], kind="stable", ignore_index=True)
    same = [outages[name] for name in ("counter", "segment_id", "cause")]
    goes_on = outages["from"] - outages["to"].groupby(same).shift() <= pd.Timedelta(days=1)
    runs = outages.groupby([*same, (~goes_on).groupby(same).cumsum()], sort=False)
    outages["to"], outages["hours"] = runs["to"].transform("max"), runs["hours"].transform("sum", min_count=1)
    outages = outages[~goes_on].round({"hours": 2}).assign(share_worked=0.0)
    for name, own in outages.dropna(subset="from").groupby("counter"):
        spans = zip(day_numbers(own["from"]), day_numbers(own["to"]), strict=True)
        out = np.unique(np.concatenate([np.arange(start, end + 1) for start, end in spans]))
        seen = ~np.isnan(counters.values[counters.names == name]).all(axis=0)
        worked = 0 if times is None else len(np.setdiff1d(day_numbers(times[seen]), out))
        outages.loc[own.index, "share_worked"] = round(worked / (worked + len(out)), 3)
    dates = {end: outages[end].dt.strftime("%Y-%m-%d").fillna("") for end in ("from", "to")}
    return outages.assign(**dates).reset_index(drop=True)


def unit_in(city: City) -> str:
    """Such as "per hour": as the file states it, or as its times show it. Empty where neither does."""
    times, periods = city.streets.times, city.counters.periods
    if city.unit or times is None or (periods is not None and periods["annual"].all()):
        return city.unit
    minutes = step_minutes(times, city.minutes)
    if np.isnan(minutes) and len(times) > 1 and (times[1:] - times[:-1]).min() == pd.Timedelta(days=1):
        minutes = DAY_MINUTES
    return "per time step" if np.isnan(minutes) else unit_of(minutes)


def mode_and_unit(city: City) -> dict[str, str]:
    """The last two columns of a table of volumes."""
    return {"mode": city.streets.mode, "unit": unit_in(city) or AS_COUNTED}


def time_in_words(evidence: Evidence) -> str:
    """Such as "on an average day of 2026". Empty for counts without dates."""
    annual, times = evidence.annual, evidence.city.streets.times
    if annual is not None:
        hours = f", for {evidence.hours} only" if evidence.hours else ""
        return f"on an average day of {annual.year}{hours}" if annual.year else ""
    if times is None:
        return (
            "on the days on which each site was counted"
            if evidence.counted.counters.periods is not None
            else ""
        )
    covered = minutes_of_series(times, evidence.city.minutes)
    hours = f", for {hours_in_words(covered)} only" if len(covered) < DAY_MINUTES else ""
    first, last = (f"{each:%Y-%m-%d}" for each in times[[0, -1]])
    return f"on {first}{hours}" if first == last else f"over the times counted from {first} to {last}{hours}"


def factor_notes(evidence: Evidence) -> list[str]:
    """What the annual averages rest on, where that is not the city's own counts."""
    if (annual := evidence.annual) is None:
        return []
    factors, mode = annual.factors, evidence.city.streets.mode
    notes: list[str] = []
    source = {kind: set(rows["source"]) for kind, rows in factors.groupby("kind")}
    if evidence.hours:
        text = f"No other hours were counted, and there is no daily profile of {mode} traffic to borrow."
        notes.append(Note("warning", "part_of_day", f"The estimates hold for {evidence.hours} only. {text}"))
    if len(hours := factors.query("kind == 'hour' and source == 'borrowed'")):
        notes.append(
            f"Counts of part of the day ({hours['period'].iloc[0]}{', and others' * (len(hours) > 1)}) were "
            "expanded to the whole day, by the daily profile of motor traffic in Berlin."
        )
    if "assumed" in source.get("month", ()) and annual.shared_variance > UNSURE_SEASON_SD**2:
        text = (
            f"The counts do not show how {mode} traffic changes over the year, so the estimates are those of "
            "the season that was counted. Their ranges are wide enough for a whole year. A permanent "
            "counter, or --factors, would correct them."
        )
        notes.append(Note("warning", "unknown_season", text))
    if borrowed := [kind for kind in ("weekday", "month") if "borrowed" in source.get(kind, ())]:
        notes.append(
            f"Factors by {' and '.join(borrowed)} are borrowed from the prior's cities where your counts say "
            "too little. A permanent counter, or --factors, would give local ones."
        )
    if years := factors.query("kind == 'year' and source == 'assumed'")["period"].tolist():
        when = years[0] if len(years) == 1 else f"{len(years)} of the years {years[0]} to {years[-1]}"
        notes.append(
            f"No recount shows how the city's traffic in {annual.year} differs from that in {when}. It is "
            "taken to be the same, and the ranges allow for a change."
        )
    if old := int((~annual.current).sum()):
        notes.append(
            f"{plural(old, 'counted segment')} had no count in {annual.year}. The older a count is, the less "
            "it weighs, and the wider its range."
        )
    return notes
