"""The files that a study of temporary sensors writes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sensorplace.interpolation.boosting.library import xgboost_version
from sensorplace.outputs import write_output
from sensorplace.reports.page import BLUE, GREY, ORANGE, image, number, panels, render
from sensorplace.reports.temporary_advice import TITLES, advice, equivalent_days, pooled
from sensorplace.storage import csv_text, versioned_json, without_folders
from sensorplace.studies.temporary import TemporaryStudy
from sensorplace.studies.temporary_statistics import equivalent_counts, summarise_schemes
from sensorplace.words import plural

FORMAT_VERSION = 1
_CHART_INCHES = 5.2  # narrow enough to be read on a phone
_STUDY_FOUND = {
    "duration": "single days do best",
    "revisit": "1 day a location beats 10, by 7% for bicycles and 21% for taxis",
    "weekday": "an even spread is safest, and Sunday worst",
    "season": "an even spread is safest, and summer worst",
    "permanent": "one day at every location has 11.8% and 4.4% more error than all days",
}


def write_temporary(study: TemporaryStudy, out: str | Path, overwrite: bool = False) -> None:
    """Write report.html, results.csv, summary.csv, equivalents.csv and temporary.json.

    Args:
        study: what `compare_temporary` returned.
        out: the folder, which is made if need be.
        overwrite: replace a finished study there.

    Example:
        >>> city = sensorplace.simulate_city(60)
        >>> write_temporary(sensorplace.compare_temporary(city, splits=1), "study")
        >>> Path("study/report.html").exists()
        True
    """
    summary, equivalents = summarise_schemes(study.results), equivalent_counts(study.results)
    record = {"city": study.city.title, **study.settings, "skipped": study.skipped}
    record |= {
        "interpolator": without_folders(study.settings["interpolator"]),
        "notes": list(map(without_folders, study.notes)),
        "xgboost": xgboost_version(),
    }
    advised, together = advice(study), summarise_schemes(pooled(study))
    page = render(
        "temporary.html",
        f"Temporary sensors: {study.city.title}",
        [study.city.credit],
        headlines=[(TITLES[key], what) for key, (what, _) in advised.items()],
        sections=[_section(key, *advised[key], summary, together) for key in advised if advised[key][1]],
        strategies=study.results["strategy"].unique(),
        equivalents=_equivalents_table(equivalents),
        settings=study.settings,
        notes=study.notes,
    )
    files = {
        "results.csv": csv_text(study.results),
        "summary.csv": csv_text(summary),
        "equivalents.csv": csv_text(equivalents),
        "temporary.json": versioned_json("temporary", FORMAT_VERSION, record),
        "report.html": page,
    }
    write_output("temporary", Path(out), files, study.city.files, overwrite=overwrite)


def _change(row: pd.Series) -> str:
    ends = "" if np.isnan(row["change_low"]) else f" ({row['change_low']:+.1f} to {row['change_high']:+.1f})"
    return "" if np.isnan(row["change"]) else f"{row['change']:+.1f}%{ends}"


def _equivalents_table(equivalents: pd.DataFrame) -> pd.DataFrame:
    rows = [(row["strategy"], row["permanent"], equivalent_days(row)) for _, row in equivalents.iterrows()]
    return pd.DataFrame(rows, columns=["Locations", "Permanent sensors", "Equal to"])


def _section(key: str, what: str, why: str, summary: pd.DataFrame, together: pd.DataFrame) -> dict[str, Any]:
    """The chart has the strategies `together`, as the advice does. The table has each one's `summary`."""
    part, drawn = (each[each["comparison"] == key] for each in (summary, together))
    scale = part["mae"].median()
    part = part.sort_values(["strategy", "budget"], kind="stable")
    table = pd.DataFrame(
        {
            "Locations": part["strategy"],
            "Sensors" if key == "permanent" else "Sensor-days": part["budget"],
            "Scheme": part["scheme"],
            "Test MAE": [number(each, scale) for each in part["mae"]],
            "Low": [number(each, scale) for each in part["mae_low"]],
            "High": [number(each, scale) for each in part["mae_high"]],
            "Change": part.apply(_change, axis=1),
            "Verdict": part["verdict"],
        }
    )
    chart = image(_curves(drawn) if key == "permanent" else _changes(drawn))
    words = {"key": key, "title": TITLES[key], "what": what, "why": why, "claim": _STUDY_FOUND.get(key)}
    return {**words, "table": table, "chart": chart}


def _changes(part: pd.DataFrame) -> Figure:
    names = list(part["scheme"].unique())
    figure, (axes,) = panels(1, _CHART_INCHES, 1.3 + 0.32 * len(names))
    for at, (_, rows) in enumerate(part.groupby("budget")):
        y = rows["scheme"].map(names.index) + 0.5 * ((at + 0.5) / part["budget"].nunique() - 0.5)
        colour, label = (ORANGE, BLUE, GREY)[at % 3], plural(rows["budget"].iloc[0], "sensor-day")
        change = rows["change"].fillna(0)
        axes.errorbar(change, y, xerr=_bars(rows, "change"), fmt="o", ms=4, color=colour, label=label)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=f'Change in error from "{names[0]}", %')
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _curves(part: pd.DataFrame) -> Figure:
    """No line crosses sizes that were not scored: between permanent networks, or to the last point."""
    figure, (axes,) = panels(1, _CHART_INCHES, 3.6)
    fixed, days = (
        part[(part["scheme"] == "permanent") == which].sort_values("budget") for which in (True, False)
    )
    curve = days[:-1]
    axes.plot(curve["budget"], curve["mae"], "o-", ms=3, color=BLUE, label="One day at each")
    axes.fill_between(curve["budget"], curve["mae_low"], curve["mae_high"], color=BLUE, alpha=0.12, lw=0)
    axes.errorbar(days["budget"][-1:], days["mae"][-1:], _bars(days[-1:], "mae"), fmt="o", ms=3, color=BLUE)
    axes.errorbar(
        fixed["budget"], fixed["mae"], _bars(fixed, "mae"), fmt="s", color=ORANGE, label="Permanent"
    )
    axes.set(xlabel="Locations", ylabel="Error (test MAE)", xscale="log")
    ticks = sorted({*fixed["budget"], *(x for x in (100, 250) if 2 * x <= days["budget"].max())})
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.minorticks_off()
    axes.legend(frameon=False)
    return figure


def _bars(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    return rows[[f"{name}_low", f"{name}_high"]].sub(rows[name], axis=0).abs().fillna(0).T
