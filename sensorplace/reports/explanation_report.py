"""The files that an explanation writes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sensorplace.outputs import write_output
from sensorplace.reports.page import BLUE, ORANGE, image, label, panels, render
from sensorplace.storage import csv_text

if TYPE_CHECKING:
    from sensorplace.explain.explanation import Explanation

_FEATURES_DRAWN = 20
_MAP_PIXELS = 760
_SHADES = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)  # a candidate's rank at which the map gets darker


def write_explanation(explanation: "Explanation", out: str | Path) -> None:
    """Write report.html, attributions.csv, gaps.csv and rule.json.

    Args:
        explanation: what `explain_policy` returned.
        out: the folder, which is made if need be.

    Example:
        >>> why = sensorplace.explain_policy(sensorplace.make_policy("learned"), "demo:60", budget=2)
        >>> write_explanation(why, "why")
        >>> Path("why/rule.json").exists()
        True
    """
    features, deletion = explanation.features, explanation.deletion
    page = render(
        "explanation.html",
        f"What the policy looks for: {explanation.city.title}",
        [explanation.city.credit, *(city.credit for city in explanation.rule.cities)],
        explanation=explanation,
        importance=image(importance_chart(explanation)),
        gaps=image(_gap_chart(explanation.gaps)),
        features=pd.DataFrame(
            {
                "Feature": features.index,
                "Importance": features["share"].map("{:.1%}".format),
                "Effect": features["effect"],
            }
        ),
        map=_map(explanation),
        trust=trust_sentences(explanation),
        deletion=pd.DataFrame(
            {
                "Blanked": ["most important", "least important"],
                "Features": deletion["features"],
                "Error, over that with all features": [
                    f"{row.error:.2f} ({row.error_low:.2f} to {row.error_high:.2f})"
                    for row in deletion.itertuples()
                ],
                "Choices that change": deletion["changed"].map("{:.0%}".format),
            }
        ),
    )
    tables = {"attributions.csv": csv_text(explanation.attributions), "gaps.csv": csv_text(explanation.gaps)}
    files = {**tables, **explanation.rule.files(), "report.html": page}
    write_output("explanation", Path(out), files, explanation.city.files)


def trust_sentences(explanation: "Explanation") -> list[str]:
    top, bottom = explanation.deletion["error"] - 1
    counts = ", on counts simulated from the prior" if explanation.simulated else ""
    agreement = "not measured. Train with another --seed and pass that policy to --compare"
    if explanation.agreement:
        values = ", ".join(f"{value:.2f}" for value in explanation.agreement)
        shared = ", ".join(f"{share:.0%}" for share in explanation.shared_terms)
        agreement = f"the rank correlation of feature importance is {values}"
        agreement += f", and the rules share {shared} of their terms"
    outcome = "passed" if explanation.deletion_passed else "FAILED, so do not rely on this ranking"
    return [
        f"Convergence: the attributions miss the change in Q-value by at most "
        f"{explanation.relative_delta:.2%} of their sum.",
        f"Deletion check {outcome}: the placement's error changes by {top:+.0%} without the top features, "
        f"and by {bottom:+.0%} without the bottom ones{counts}.",
        f"Agreement between training seeds: {agreement}.",
    ]


def importance_chart(explanation: "Explanation") -> Figure:
    shares = explanation.features["share"][:_FEATURES_DRAWN]
    by_step = explanation.attributions.pivot(index="feature", columns="step", values="importance")
    by_step = (by_step / by_step.sum()).loc[shares.index]
    figure, (bars, cells) = panels(2, 5, 0.9 + 0.24 * len(shares), 2, sharey=True, width_ratios=(1, 2))
    rows = np.arange(len(shares))
    bars.barh(rows, shares, color=BLUE)
    bars.set_yticks(rows, [label(name) for name in shares.index])
    bars.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    bars.set_xlabel("share of importance")
    mesh = cells.pcolormesh(
        np.arange(by_step.shape[1] + 1) + 0.5, np.append(rows, len(rows)) - 0.5, by_step, cmap="Blues", vmin=0
    )
    cells.set(xlabel="step", ylim=(len(rows) - 0.5, -0.5))
    cells.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(mesh, format=PercentFormatter(1, decimals=0))
    return figure


def _gap_chart(gaps: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, 8, 2.8)
    axes.plot(
        gaps["step"], gaps["gap_to_mean"], "o-", color=BLUE, markersize=4, label="over the average candidate"
    )
    axes.plot(
        gaps["step"], gaps["gap_to_second"], "s--", color=ORANGE, markersize=4, label="over the second best"
    )
    axes.set(xlabel="step", ylabel="lead in Q-value", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _map(explanation: "Explanation") -> dict[str, Any]:
    """Each segment as three points in pixels, and one digit a segment and step for its shade."""
    streets = explanation.city.streets
    shapes = np.asarray(streets.geometry)
    lines = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
    points = np.repeat(streets.positions[:, None], 3, axis=1)
    for end in (0, -1):
        points[lines, end] = shapely.get_coordinates(shapely.get_point(shapes[lines], end))
    points = points * [1, -1]
    points -= points.min(axis=(0, 1))
    points = 12 + points * _MAP_PIXELS / (points.max() or 1)
    shades = []
    for step in explanation.steps:
        digits = np.zeros(len(streets), dtype=int)
        digits[step.mask] = 1 + np.searchsorted(_SHADES, pd.Series(step.values[step.mask]).rank(pct=True))
        shades.append("".join(map(str, digits)))
    blues = matplotlib.colormaps["Blues"](np.linspace(0.2, 1, len(_SHADES) + 1))
    return {
        "width": int(points[..., 0].max()) + 12,
        "height": int(points[..., 1].max()) + 12,
        "pen": 2.5 if streets.adjacency is None else 1,
        "lines": points.round(1).reshape(-1, 6).tolist(),
        "shades": shades,
        "colours": ["#dddddd", *map(matplotlib.colors.to_hex, blues)],
        "sensors": [step.chosen for step in explanation.steps],
    }
