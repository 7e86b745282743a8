"""A schedule as a table or a calendar file, with its page and the crew's sheet."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.envs.temporary import SEASONS, WEEKDAYS, seasons_of
from sensorplace.planning.scheduling import Schedule
from sensorplace.reading.notes import shown
from sensorplace.reports.calendars import COLOURS, calendar_months, calendar_picture
from sensorplace.reports.field_files import FOR_NAVIGATION, Visit, calendar_file, waypoint_file
from sensorplace.reports.plan_report import choice_lines, gain_lines, site_words, sites_page, waypoint
from sensorplace.reports.tables import (
    ON_THE_MAP,
    credited,
    credits_of,
    require_output,
    table_file,
    write_named,
)
from sensorplace.storage import csv_text
from sensorplace.words import plural

SUFFIXES = (".csv", ".ics", *ON_THE_MAP, *FOR_NAVIGATION)
CREW_SHEET = "-crew.csv"  # the end of its name


def write_schedule(schedule: Schedule, out: str | Path) -> None:
    """Write a schedule as a file, with its map (.html), calendar (.png) and crew's sheet (-crew.csv).

    Args:
        schedule: what `schedule` returned.
        out: a .csv, .ics, .geojson, .gpkg, .gpx or .kml file.

    Returns:
        Nothing.

    Examples:
        >>> work = sensorplace.Fieldwork(start="2027-03-01", end="2027-03-07", devices=1)
        >>> write_schedule(sensorplace.schedule("demo:120", 3, work), "visits.ics")
        >>> sorted(file.name for file in Path().glob("visits*"))
        ['visits-crew.csv', 'visits.html', 'visits.ics', 'visits.png']
    """
    out = Path(out)
    require_output(out, SUFFIXES)
    beside: dict[str, str | bytes] = {
        ".png": calendar_picture(schedule),
        CREW_SHEET: csv_text(crew_sheet(schedule)),
    }
    content, files = _content(schedule, out), schedule.plan.city.files
    write_named("schedule", out, content, schedule_page(schedule), files, beside=beside)


def crew_sheet(schedule: Schedule) -> pd.DataFrame:
    """A row for each visit. The device counts from the day it is set up to the day it is collected."""
    rows = [
        {"visit": x["visit"], "device": x["device"], "set_up": x["date"], "collect": x["last"]}
        | {"location": x["rank"], "where": x["site"]["address"]}
        | {name: x[name] for name in ("directions", "segment_id", "lon", "lat")}
        | {name: x[name] for name in x if name.startswith(("replacement", "district"))}
        | {"mode": x["mode"]}
        for x in _visits(schedule)
    ]
    return credited(pd.DataFrame(rows), schedule.plan.city)


def schedule_summary(schedule: Schedule) -> list[str]:
    first, *rest = _answers(schedule)
    return [first, *gain_lines(schedule.plan), *rest, *map(shown, schedule.plan.notes)]


def _answers(schedule: Schedule) -> list[str]:
    table, dates = schedule.table, pd.DatetimeIndex(schedule.table["date"])

    def tally(names: tuple[str, ...], numbers: np.ndarray) -> str:
        return ", ".join(f"{name} {(numbers == at).sum()}" for at, name in enumerate(names))

    costs = schedule.plan.table.get("cost")
    return [
        f"{plural(len(table), 'sensor-day')} for {schedule.plan.city.title}: "
        f"{plural(table['segment_id'].nunique(), 'location')} and "
        f"{plural(table['device'].nunique(), 'device')}, "
        f"from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
        + ("" if costs is None else f" The locations cost {costs.sum():,.10g}."),
        f"By weekday: {tally(WEEKDAYS, dates.day_of_week)}.",
        f"By season (spring is March to May): {tally(SEASONS, seasons_of(dates))}.",
        *schedule.notes,
        *choice_lines(schedule.plan),
    ]


def _visits(schedule: Schedule) -> list[dict[str, Any]]:
    """Each visit's first row, with its `last` date and weekday, `when` in words, and its `site` in words."""
    table, sites = schedule.table, {site["segment_id"]: site for site in site_words(schedule.plan)}
    visits = table.assign(last=table.groupby("visit")["date"].transform("max")).drop_duplicates("visit")
    when = visits["date"].where(visits["date"] == visits["last"], visits["date"] + " to " + visits["last"])
    visits = visits.assign(when=when, last_weekday=pd.to_datetime(visits["last"]).dt.day_name())
    return [{**row, "site": sites[row["segment_id"]]} for row in visits.to_dict("records")]


def _locations(visits: list[dict[str, Any]]) -> dict[int, tuple[dict[str, Any], list[str]]]:
    """By rank: each location's site, and a line for each visit to it."""
    found: dict[int, tuple[dict[str, Any], list[str]]] = {}
    for visit in sorted(visits, key=lambda visit: visit["rank"]):
        lines = found.setdefault(visit["rank"], (visit["site"], []))[1]
        lines.append(f"{visit['when']}: device {visit['device']}")
    return found


def _content(schedule: Schedule, out: Path) -> str | bytes:
    suffix, visits, credits = out.suffix.lower(), _visits(schedule), credits_of(schedule.plan.city)
    if suffix == ".ics":
        return calendar_file(
            [
                Visit(
                    x["segment_id"],
                    x["device"],
                    x["date"],
                    x["last"],
                    waypoint(x["site"], "", [f"Visit {x['visit']}.", *credits]),
                )
                for x in visits
            ]
        )
    if suffix in FOR_NAVIGATION:
        points = [
            waypoint(site, f"{rank}. ", [*lines, *credits])
            for rank, (site, lines) in _locations(visits).items()
        ]
        return waypoint_file(suffix, "schedule", f"Counting schedule: {schedule.plan.city.title}", points)
    return table_file(out, "schedule", credited(schedule.table, schedule.plan.city))


def schedule_page(schedule: Schedule) -> str:
    plan, visits = schedule.plan, _visits(schedule)
    markers: list[dict] = [{"label": ""}] * int(plan.table["existing"].sum())
    for rank, (site, lines) in _locations(visits).items():
        about = waypoint(site, "", [*lines, site["reason"]]).lines
        markers.append({"label": str(rank), "lines": about, "spares": site["spare_rows"]})
    content = {
        "visits": visits,
        "summary": _answers(schedule),
        "gains": gain_lines(plan),
        "months": calendar_months(schedule),
        "colours": COLOURS,
    }
    return sites_page("schedule.html", "Counting schedule", plan, markers, "Location, in order", **content)
