"""A schedule's days: as months for its page, and as one picture."""

import io
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.patches import Patch, Rectangle

from sensorplace.envs.temporary import WEEKDAYS
from sensorplace.planning.scheduling import Schedule
from sensorplace.reports.page import BLUE, panels

COUNTING = "Devices counting"
COLOURS = {COUNTING: BLUE, "Free": "#f4f5f6", "Crews off": "#c9ced4", "Holiday or avoided": "#f0b48c"}
_WEEKS_A_ROW = 27


def _days(schedule: Schedule) -> pd.DataFrame:
    """By date: the number of `devices` that count, and the `kind` of day, a key of `COLOURS`."""
    timetable, (counting, free, off, avoided) = schedule.timetable, COLOURS
    dates = timetable.dates
    devices = (
        schedule.table["date"].value_counts().reindex(dates.strftime("%Y-%m-%d"), fill_value=0).to_numpy()
    )
    kind = np.select([devices > 0, timetable.avoided, timetable.working], [counting, avoided, free], off)
    return pd.DataFrame({"devices": devices, "kind": kind}, dates)


def calendar_months(schedule: Schedule) -> list[dict[str, Any]]:
    """The months in which something is counted: `title`, `blanks` before the first day, and `days`."""
    days = _days(schedule).reset_index(names="date")
    return [
        {"title": f"{first:%B %Y}", "blanks": first.day_of_week, "days": month.to_dict("records")}
        for _, month in days.groupby(days["date"].dt.to_period("M"))
        if month["devices"].any() and (first := month["date"].iloc[0])
    ]


def calendar_picture(schedule: Schedule) -> bytes:
    """A PNG: weeks across and weekdays down, with the number of devices that count on each day."""
    days, dates = _days(schedule), schedule.timetable.dates
    row, week = np.divmod((np.arange(len(dates)) + dates[0].day_of_week) // 7, _WEEKS_A_ROW)
    figure, grid = panels(row[-1] + 1, 10, 2.5)
    blues, most = colormaps["Blues"], days["devices"].max()
    for at, (date, devices, kind) in enumerate(days.itertuples()):
        axes, x, y = grid[row[at]], week[at], date.day_of_week
        colour = blues(0.55 + 0.35 * devices / most) if devices else COLOURS[kind]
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
    handles = [Patch(color=colour, label=words) for words, colour in COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return picture.getvalue()
