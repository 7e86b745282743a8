"""What a report says and shows of a proxy's agreement with the counts."""

from typing import Any

import numpy as np
import pandas as pd

from sensorplace.planning.calibration import FEWEST_SITES, Calibration
from sensorplace.reports.map_layers import STREET, Layer
from sensorplace.reports.page import BLUE, GREY, image, number, panels
from sensorplace.words import plural

_METHODS = {
    "raw": "The proxy as it is",
    "factor": "The proxy times one factor",
    "calibrated": "The calibrated proxy",
}
_EDGES = (2 / 3, 0.9, 1.1, 1.5)  # of the estimate over the scaled proxy
_STYLES = (
    ("No proxy", STREET, 1.0),
    ("Lowered by over a third", "#2166ac", 2.2),
    ("Lowered by 10 to 33%", "#67a9cf", 1.6),
    ("Within 10%", "#7d858e", 1.2),
    ("Raised by 10 to 50%", "#ef8a62", 1.6),
    ("Raised by over a half", "#b2182b", 2.2),
)


def calibration_answer(found: Calibration) -> str:
    """The factor, and the verdict on the proxy."""
    if np.isnan(found.factor):
        return "No counted street has a proxy above zero, so nothing checks the proxy. Count some that do."
    sites, mae = len(found.sites), found.scores["mae"]
    doubt = f" (80% range {number(found.low)} to {number(found.high)})" * (found.high > found.low)
    factor = (
        f"At {plural(sites, 'counted street')}, the counts are {number(found.factor)} times the proxy{doubt}."
    )
    if found.useful is None:
        return f"{factor} It takes {FEWEST_SITES} to judge the proxy."
    errors = (
        f"Leaving one out at a time, the calibrated proxy is off by {number(mae['calibrated'])} on average, "
        f"and the proxy times one factor by {number(mae['factor'], mae['calibrated'])}."
    )
    useless = " The proxy is useless here: it hardly follows the counts, so the estimates all but ignore it."
    return f"{factor}{'' if found.useful else useless} {errors}"


def calibration_part(found: Calibration | None) -> dict[str, Any] | None:
    """What templates/calibration.html shows."""
    if found is None:
        return None
    drawn = not np.isnan(found.factor)
    return {"answer": calibration_answer(found), "scores": _scores(found), "chart": drawn and _chart(found)}


def correction_layers(found: Calibration | None) -> list[Layer]:
    """Where the counts raise or lower the scaled proxy."""
    if found is None or np.isnan(found.factor):
        return []
    classes = np.where(np.isnan(found.correction), 0, 1 + np.searchsorted(_EDGES, found.correction))
    return [
        Layer("Correction to the proxy", _STYLES, classes, 100 * found.correction, "% of the scaled proxy")
    ]


def _scores(found: Calibration) -> pd.DataFrame:
    scores = found.scores
    shown = {"Mean error": scores["mae"].map(number), "%RMSE": scores["rmse_percent"].map(number)}
    if "geh_under_5" in scores:
        shown["GEH under 5"] = scores["geh_under_5"].map(lambda x: "" if np.isnan(x) else f"{x:.0%}")
    return pd.DataFrame(shown).rename(index=_METHODS).reset_index(names="Method")


def _chart(found: Calibration) -> str:
    figure, (axes,) = panels(1, 5.2, 4.2)
    axes.scatter(
        found.sites["raw"], found.sites["count"], s=16, color=BLUE, rasterized=len(found.sites) > 500
    )
    axes.axline((0, 0), slope=found.factor, color=GREY, linewidth=0.8)
    axes.set(xlim=(0, None), ylim=(0, None), xlabel="Proxy", ylabel="Count")
    return image(figure)
