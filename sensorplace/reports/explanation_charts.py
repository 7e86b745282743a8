"""The charts and maps of an explanation."""

from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sensorplace.explain.visible import VISIBLE
from sensorplace.reports.map_layers import STREET, graded_layer, plain_layer
from sensorplace.reports.page import BLUE, GREY, ORANGE, label, panels
from sensorplace.reports.streetmap import street_map

if TYPE_CHECKING:
    from sensorplace.explain.explanation import Explanation

_FEATURES_DRAWN = 20
_MAP_PIXELS = 760
_LARGEST_LIFT = 3  # at which a chart cuts an interval off
_SHADES = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)  # a candidate's rank at which the map gets darker


def sensor_map(explanation: "Explanation") -> dict[str, Any]:
    """The first episode's sensors, early and late, on streets that are coloured by a visible feature."""
    from sensorplace.explain.streets import last_early

    streets, steps = explanation.city.streets, explanation.steps
    third, budget = last_early(steps[-1].number), steps[-1].number
    seen = explanation.visible
    layers = [plain_layer(len(streets))] + [
        graded_layer(VISIBLE[name].title, seen[name].to_numpy(), unit=" m" * name.endswith("_m"))
        for name in ("through_street_m", "lanes", "centre_m", "proxy")
        if seen[name].nunique() > 1
    ]
    markers = [
        {"row": step.chosen, "colour": ORANGE if step.number <= third else BLUE, "label": str(step.number)}
        for step in steps
    ]
    key = {ORANGE: f"Early: up to sensor {third}", BLUE: f"Late: sensors {third + 1} to {budget}"}
    return street_map(explanation.city, layers, {}, markers, key if budget > third else {ORANGE: key[ORANGE]})


def street_chart(explanation: "Explanation") -> Figure:
    """Each visible feature's lift with its interval, early and late, against the decoys' range."""
    table = explanation.streets
    titles, by_phase = list(dict.fromkeys(table["title"])), list(table.groupby("phase", sort=False))
    count = max(1, len(by_phase))
    figure, cells = panels(count, 4.6, 1.1 + 0.32 * len(titles), 2, sharex=True, sharey=True)
    for axes, (phase, rows) in zip(cells, by_phase, strict=False):
        places, noise = rows["title"].map(titles.index), rows["noise"].iloc[0]
        colours = np.where(rows["prefers"] == "", GREY, ORANGE if phase == "early" else BLUE).tolist()
        axes.axvspan(-noise, noise, color="#e4e7eb")
        axes.hlines(places, rows["low"].clip(-_LARGEST_LIFT), rows["high"].clip(upper=_LARGEST_LIFT), colours)
        axes.scatter(rows["lift"], places, c=colours, zorder=3)
        axes.set_yticks(range(len(titles)), [label(title, 32) for title in titles])
        axes.set(title=phase.capitalize(), xlabel="lift: less ← → more", ylim=(len(titles) - 0.5, -0.5))
    return figure


def importance_chart(explanation: "Explanation") -> Figure:
    features = explanation.features[:_FEATURES_DRAWN]
    shares = features["share"]
    by_step = explanation.attributions.pivot(index="feature", columns="step", values="importance")
    by_step = (by_step / by_step.sum()).loc[shares.index]
    figure, (bars, cells) = panels(2, 5, 0.9 + 0.24 * len(shares), 2, sharey=True, width_ratios=(1, 2))
    rows = np.arange(len(shares))
    spread = [shares - features["low"], features["high"] - shares]
    bars.barh(rows, shares, xerr=spread, color=np.where(features["above_noise"], BLUE, STREET))
    bars.set_yticks(rows, [label(name) for name in shares.index])
    bars.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    bars.set_xlabel("share of importance")
    mesh = cells.pcolormesh(
        np.append(by_step.columns, by_step.columns[-1] + 1) - 0.5,
        np.append(rows, len(rows)) - 0.5,
        by_step,
        cmap="Blues",
        vmin=0,
    )
    cells.set(xlabel="step", ylim=(len(rows) - 0.5, -0.5))
    cells.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(mesh, format=PercentFormatter(1, decimals=0))
    return figure


def gap_chart(gaps: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, 8, 2.8)
    axes.plot(
        gaps["step"], gaps["gap_to_mean"], "o-", color=BLUE, markersize=4, label="over the average candidate"
    )
    axes.plot(
        gaps["step"], gaps["gap_to_second"], "s--", color=ORANGE, markersize=4, label="over the second best"
    )
    axes.set(xlabel="step", ylabel="lead in score")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def score_map(explanation: "Explanation") -> dict[str, Any]:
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
        "before": explanation.steps[0].sensors.tolist(),
        "sensors": [step.chosen for step in explanation.steps],
    }
