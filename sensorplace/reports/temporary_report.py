"""The files that a study of temporary sensors writes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sensorplace.interpolation.boosting.library import xgboost_version
from sensorplace.outputs import write_output
from sensorplace.reports.page import BLUE, GREY, ORANGE, image, label, number, panels, render
from sensorplace.storage import csv_text, versioned_json
from sensorplace.studies.temporary import COMPARISONS, TemporaryStudy
from sensorplace.studies.temporary_statistics import equivalent_counts, summarise_schemes
from sensorplace.words import plural

FORMAT_VERSION = 1
TITLES = {
    "duration": ("Duration", "single days do best"),
    "revisit": ("Rotate or revisit", "1 day a location beats 10, by 7% for bicycles and 21% for taxis"),
    "weekday": ("Weekday", "an even spread is safest, and Sunday worst"),
    "season": ("Season", "an even spread is safest, and summer worst"),
    "permanent": (
        "Against permanent",
        "one day at every location has 11.8% and 4.4% more error than all days",
    ),
    "dates": ("Dates chosen by the strategy", ""),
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
    record = {"city": study.city.title, **study.settings, "skipped": study.skipped, "notes": study.notes}
    record["xgboost"] = xgboost_version()
    page = render(
        "temporary.html",
        f"Temporary sensors: {study.city.title}",
        [study.city.credit],
        answers=temporary_answers(study),
        sections=[
            _section(key, part) for key in TITLES if len(part := summary[summary["comparison"] == key])
        ],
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
    write_output("temporary", Path(out), files, getattr(study.city, "files", ()), overwrite=overwrite)


def temporary_answers(study: TemporaryStudy) -> list[str]:
    """A sentence for each comparison, at the largest budget. The strategies are averaged, against noise."""
    names = list(study.results["strategy"].unique())
    results = study.results.assign(strategy="all")
    summary = summarise_schemes(results)
    answers = [f"Averaged over locations from {', '.join(names)}:"] if len(names) > 1 else []
    for key in dict.fromkeys([*COMPARISONS, *summary["comparison"]]):
        if key in study.skipped:
            answers.append(f"{TITLES[key][0]}: skipped, because {study.skipped[key]}")
            continue
        part = summary[summary["comparison"] == key]
        part = part[(part["budget"] == part["budget"].max()) & (part["verdict"] != "")]
        if part.empty:
            answers.append(f"{TITLES[key][0]}: skipped, because some splits have no location that serves it.")
            continue
        worst = part.loc[part["change"].idxmax()]
        lead = " does worst. It" if len(part) > 1 and worst["change"] > 0 else ""
        answer = (
            f"{TITLES[key][0]} ({plural(worst['budget'], 'sensor-day')}): "
            f'"{worst["scheme"]}"{lead} has {_change(worst)} error '
            f'against "{worst["reference"]}": {worst["verdict"]}.'
        )
        if better := list(part["scheme"][part["verdict"] == "better"]):
            answer += f" Clearly better: {', '.join(better)}."
        answers.append(answer)
    for _, row in equivalent_counts(results).iterrows():
        answers.append(
            f"{row['permanent']} permanent sensors equal {_count(row, 'days')} single days"
            f"{_count_range(row)}."
        )
    return answers


def _change(row: pd.Series) -> str:
    ends = "" if np.isnan(row["change_low"]) else f" ({row['change_low']:+.1f} to {row['change_high']:+.1f})"
    return "" if np.isnan(row["change"]) else f"{row['change']:+.1f}%{ends}"


def _count(row: pd.Series, name: str) -> str:
    if np.isinf(row[name]):
        return f"more than {row['curve_to']:,}"
    return f"{row[name]:,.0f}{' or fewer' if row[name] <= row['curve_from'] else ''}"


def _count_range(row: pd.Series) -> str:
    return (
        ""
        if np.isnan(row["days_low"])
        else f" (from {_count(row, 'days_low')} to {_count(row, 'days_high')})"
    )


def _equivalents_table(equivalents: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (row["strategy"], row["permanent"], _count(row, "days") + _count_range(row))
        for _, row in equivalents.iterrows()
    ]
    return pd.DataFrame(rows, columns=["Locations", "Permanent sensors", "Single days"])


def _section(key: str, part: pd.DataFrame) -> dict[str, Any]:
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
    chart = _curves(part) if key == "permanent" else _changes(part)
    return {
        "key": key,
        "title": TITLES[key][0],
        "claim": TITLES[key][1],
        "table": table,
        "chart": image(chart),
    }


def _changes(part: pd.DataFrame) -> Figure:
    names = list(part["scheme"].unique())
    figure, grid = panels(part["strategy"].nunique(), 4.8, 1.3 + 0.32 * len(names), 2, sharex=True)
    for axes, (strategy, own) in zip(grid, part.groupby("strategy", sort=False), strict=True):
        for at, (budget, rows) in enumerate(own.groupby("budget")):
            y = rows["scheme"].map(names.index) + 0.5 * ((at + 0.5) / own["budget"].nunique() - 0.5)
            half = rows[["change_low", "change_high"]].sub(rows["change"], axis=0).abs().fillna(0).T
            colour = (ORANGE, BLUE, GREY)[at % 3]
            axes.errorbar(
                rows["change"].fillna(0), y, xerr=half, fmt="o", ms=4, color=colour, label=f"{budget} days"
            )
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_yticks(range(len(names)), names)
        axes.set(
            ylim=(len(names) - 0.5, -0.5), title=label(strategy), xlabel=f"Change in MAE from {names[0]}, %"
        )
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def _curves(part: pd.DataFrame) -> Figure:
    figure, grid = panels(part["strategy"].nunique(), 4.8, 3.4, 2, sharey=True)
    for axes, (strategy, own) in zip(grid, part.groupby("strategy", sort=False), strict=True):
        for (scheme, rows), colour in zip(own.groupby("scheme"), (BLUE, ORANGE), strict=False):
            axes.plot(rows["budget"], rows["mae"], "o-", ms=4, color=colour, label=scheme)
            axes.fill_between(
                rows["budget"], rows["mae_low"], rows["mae_high"], color=colour, alpha=0.12, lw=0
            )
        axes.set(title=label(strategy), xlabel="Locations", ylabel="Test MAE")
    grid[0].legend(frameon=False)
    return figure
