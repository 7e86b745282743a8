"""The files that the check of proxy counts writes."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sensorplace.outputs import write_output
from sensorplace.reports.page import BLUE, GREY, image, number, panels, render
from sensorplace.reports.tables import credits_of
from sensorplace.storage import csv_text, versioned_json
from sensorplace.studies.debiasing import Debiasing

FORMAT_VERSION = 1
_METHODS = {
    "raw": "the proxy as it is",
    "scaled": "the proxy times one factor",
    "calibrated": "the proxy corrected by place, road class and corridor",
    "corrected": "XGBoost from the proxy and all features",
}


def write_debiasing(found: Debiasing, out: str | Path, overwrite: bool = False) -> None:
    """Write report.html, volumes.csv, results.csv (by location), summary.csv (their means) and debias.json.

    Args:
        found: what `sensorplace.debias` returned.
        out: the folder to write to.
        overwrite: replace a finished study there.

    Examples:
        >>> import sensorplace, tempfile
        >>> truth = pd.DataFrame({"segment_id": ["3", "20", "41"], "count": [90, 15, 420]})
        >>> found = sensorplace.debias("demo:60", truth.assign(time="2024-05-14 08:00"))
        >>> with tempfile.TemporaryDirectory() as out:
        ...     write_debiasing(found, out)
        ...     Path(out, "report.html").exists()
        True
    """
    answer, means = debias_answer(found), found.means.reset_index()
    same = ["rmse"] * bool(found.results["pairs"].eq(1).all())  # of one count, it is the MAE again
    page = render(
        "debias.html",
        f"Proxy counts against true ones: {found.city.title}",
        credits_of(found.city),
        answer=answer,
        methods=_METHODS,
        rival=_rival(found),
        means=_shown(means.drop(columns=same)),
        folds=_shown(found.results.drop(columns=same)),
        chart=image(_chart(found)),
        notes=found.notes,
    )
    record = {
        "city": found.city.title,
        "answer": answer,
        "notes": found.notes,
        "factor": found.factor,
        "recommended": found.recommended,
    }
    files = {
        "volumes.csv": csv_text(found.volumes),
        "results.csv": csv_text(found.results),
        "summary.csv": csv_text(means),
        "debias.json": versioned_json("debias", FORMAT_VERSION, record),
        "report.html": page,
    }
    write_output("debias", Path(out), files, found.city.files, overwrite=overwrite)


def debias_answer(found: Debiasing) -> str:
    """Which correction to use, and whether it clearly beats one factor."""
    best, mae = found.recommended, found.means["mae"]
    rival = _rival(found)
    difference = found.against_scaling(rival)
    low, high = (number(end, mae[rival], "+") for end in difference[1:])
    words = "beats" if difference.high < 0 else f"does not {'clearly ' * (difference.mean < 0)}beat"
    return (
        f"Use {best}: {_METHODS[best]}. The true counts are {number(found.factor)} times the proxy. "
        f"{rival.capitalize()} {words} simply scaling the proxy: "
        f"over {found.results['segment_id'].nunique()} locations left out in turn, its MAE is "
        f"{number(mae[rival])} against {number(mae['scaled'])} "
        f"(95% interval of the difference: {low} to {high})."
    )


def _rival(found: Debiasing) -> str:
    """The best method but scaling."""
    return str(found.means["mae"].drop("scaled").idxmin())


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.assign(**{name: table[name].map(number) for name in table.filter(["mae", "rmse", "mape"])})
    names = {"segment_id": "Segment", "mae": "MAE", "rmse": "RMSE", "mape": "MAPE, %"}
    return shown.rename(columns=lambda name: names.get(name, name.capitalize()))


def _chart(found: Debiasing) -> Figure:
    mae = found.results.pivot(index="segment_id", columns="method", values="mae")
    rival, (figure, (axes,)) = _rival(found), panels(1, 4.8, 4.4)
    axes.scatter(mae["scaled"], mae[rival], s=16, color=BLUE)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    top = 1.05 * mae[["scaled", rival]].max(axis=None) or 1
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="MAE of scaled", ylabel=f"MAE of {rival}")
    return figure
