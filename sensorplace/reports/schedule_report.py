"""A schedule as a table or a calendar file, with a map and a calendar picture."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from sensorplace.envs.temporary import SEASONS, WEEKDAYS, seasons_of
from sensorplace.planning.scheduling import Schedule
from sensorplace.reports.field_files import FOR_NAVIGATION, Visit, calendar_file, waypoint_file
from sensorplace.reports.page import BLUE, image, panels
from sensorplace.reports.plan_report import choice_lines, site_words, sites_page, waypoint
from sensorplace.reports.tables import (
    ON_THE_MAP,
    credited,
    credits_of,
    require_output,
    table_file,
    write_named,
)
from sensorplace.words import plural

SUFFIXES = (".csv", ".ics", *ON_THE_MAP, *FOR_NAVIGATION)
_WEEKS_A_ROW = 27
_IDLE, _OFF, _AVOIDED = "#f4f5f6", "#c9ced4", "#f0b48c"


def write_schedule(schedule: Schedule, out: str | Path) -> None:
    """Write a schedule as a file, with its map (.html) and its calendar (.png) beside it.

    Args:
        schedule: what `schedule` returned.
        out: a .csv, .ics, .geojson, .gpkg, .gpx or .kml file.

    Returns:
        Nothing.

    Examples:
        >>> work = sensorplace.Fieldwork(start="2027-03-01", end="2027-03-07", devices=1)
        >>> write_schedule(sensorplace.schedule("demo:120", 3, work), "visits.ics")
        >>> sorted(file.name for file in Path().glob("visits.*"))
        ['visits.html', 'visits.ics', 'visits.png']
    """
    out = Path(out)
    require_output(out, SUFFIXES)
    calendar, picture = _calendar(schedule), io.BytesIO()
    calendar.savefig(picture, format="png", dpi=130)
    content, page, files = _content(schedule, out), _page(schedule, calendar), schedule.plan.city.files
    write_named("schedule", out, content, page, files, beside={".png": picture.getvalue()})


def schedule_summary(schedule: Schedule) -> list[str]:
    return [*_answers(schedule), *schedule.plan.notes]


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
    """Each visit's first row, with its `last` date, `when` in words, and its `site` in words."""
    table, sites = schedule.table, {site["segment_id"]: site for site in site_words(schedule.plan)}
    visits = table.assign(last=table.groupby("visit")["date"].transform("max")).drop_duplicates("visit")
    when = visits["date"].where(visits["date"] == visits["last"], visits["date"] + " to " + visits["last"])
    return [{**row, "site": sites[row["segment_id"]]} for row in visits.assign(when=when).to_dict("records")]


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


def _calendar(schedule: Schedule) -> Figure:
    """Weeks across and weekdays down, with the number of devices that count on each day."""
    timetable = schedule.timetable
    dates = timetable.dates
    counting = schedule.table["date"].value_counts().reindex(dates.strftime("%Y-%m-%d"), fill_value=0)
    row, week = np.divmod((np.arange(len(dates)) + dates[0].day_of_week) // 7, _WEEKS_A_ROW)
    figure, grid = panels(row[-1] + 1, 10, 2.5)
    blues, most = colormaps["Blues"], counting.max()
    for at, (date, devices) in enumerate(zip(dates, counting, strict=True)):
        axes, x, y = grid[row[at]], week[at], date.day_of_week
        idle = _AVOIDED if timetable.avoided[at] else _IDLE if timetable.working[at] else _OFF
        colour = blues(0.55 + 0.35 * devices / most) if devices else idle
        axes.add_artist(Rectangle((x - 0.46, y - 0.45), 0.92, 0.9, color=colour, lw=0, in_layout=False))
        if devices:
            axes.text(x, y, devices, ha="center", va="center", fontsize=8, color="white", in_layout=False)
    for at, axes in enumerate(grid):
        firsts = np.flatnonzero((row == at) & ((week % 3 == 0) & (dates.day_of_week == 0)))
        firsts = np.r_[0, firsts[firsts > 0]] if at == 0 else firsts
        axes.set_xticks(week[firsts], dates[firsts].strftime("%Y-%m-%d"))
        axes.set_yticks(range(7), [name[:3] for name in WEEKDAYS])
        axes.set(xlim=(-0.5, _WEEKS_A_ROW - 0.5), ylim=(6.5, -0.5))
        axes.tick_params(labelbottom=False, labeltop=True, bottom=False, top=True, left=False)
        axes.spines[:].set_visible(False)
    key = {"Devices counting": BLUE, "Free": _IDLE, "Crews off": _OFF, "Holiday or avoided": _AVOIDED}
    handles = [Patch(color=colour, label=words) for words, colour in key.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def schedule_page(schedule: Schedule) -> str:
    return _page(schedule, _calendar(schedule))


def _page(schedule: Schedule, calendar: Figure) -> str:
    plan, visits = schedule.plan, _visits(schedule)
    markers: list[dict] = [{"label": ""}] * int(plan.table["existing"].sum())
    for rank, (site, lines) in _locations(visits).items():
        about = waypoint(site, "", lines).lines
        markers.append({"label": str(rank), "lines": about, "spares": site["spare_rows"]})
    content = {"calendar": image(calendar, "png"), "visits": visits, "summary": _answers(schedule)}
    return sites_page("schedule.html", "Counting schedule", plan, markers, "Location, in order", **content)
