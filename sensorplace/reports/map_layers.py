"""What colours a map's streets: classes with their legend, at one time or at several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray

Style = tuple[str, str, float]  # the legend's words, a colour, and a width in pixels

STREET = "#aab3bd"
# Six steps of viridis and of plasma, from light to dark. Both keep their order in grey print.
VOLUME = ("#c8dc2b", "#5ec962", "#21a585", "#2a788e", "#414487", "#440154")
UNCERTAINTY = ("#fdc328", "#f58b47", "#da5b69", "#b12a90", "#7201a8", "#0d0887")
MOST_FRAMES = 48  # positions of the time slider
_MOST_VALUES = 1_200_000  # segments times positions of the slider; about 17 MB of a page
_CLASS_QUANTILES = (0.2, 0.4, 0.6, 0.8, 0.93)  # the last sets the few busiest roads apart


@dataclass(frozen=True, eq=False)
class Layer:
    """One way to colour the streets. A map with several lets the reader choose.

    Attributes:
        styles: the legend. Later styles lie on top.
        classes: (N,) places in `styles`, or (N, F) for a layer that follows the time slider.
        values: (N,), for a street's details, which put `unit` after them.
    """

    title: str
    styles: Sequence[Style]
    classes: IntArray
    values: FloatArray | None = None
    unit: str = ""


def plain_layer(size: int) -> Layer:
    return Layer("Streets", [("Street", STREET, 1)], np.zeros(size, np.int64))


def graded_layer(title: str, values: FloatArray, colours: Sequence[str] = VOLUME, unit: str = "") -> Layer:
    """Up to six classes with round edges, darker and wider for larger `values`. NaN is grey."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    quantiles = np.quantile(values[known] if known.any() else [0], _CLASS_QUANTILES)
    edges = sorted({float(f"{edge:.2g}") for edge in quantiles} - {0})
    words = [f"{amount(low)} to {amount(high)}{unit}" for low, high in pairwise([0, *edges])]
    words.append(f"{amount(max(edges, default=0))}{unit} or more")
    styles = [
        (text, colours[round(shade * (len(colours) - 1))], round(1 + 1.4 * shade, 1))
        for text, shade in zip(words, np.linspace(0, 1, len(words)).tolist(), strict=True)
    ]
    classes = np.searchsorted(edges, values, "right")
    if not known.all():
        styles, classes = [("No value", STREET, 1), *styles], np.where(known, classes + 1, 0)
    return Layer(title, styles, classes, values, unit)


@dataclass(frozen=True, eq=False)
class Volumes:
    """Estimates at each of the F positions of a map's time slider. The first is the mean over all times.

    Attributes:
        estimate, low, high: (N, F).
        measured: (N, F), whether a counter was at work.
        frames: the positions' labels. With only one, there is no slider.
        averaged: whether the later positions are means of several time steps.
    """

    estimate: FloatArray
    low: FloatArray
    high: FloatArray
    measured: BoolArray
    frames: Sequence[str]
    averaged: bool = False


def volumes_of(means: pd.DataFrame, steps: pd.DataFrame) -> Volumes:
    """From `Estimates.means` and `Estimates.table`, which has a row a segment, or a segment and time."""
    names = ("estimate", "low", "high", "measured")
    columns = [means[[name]].to_numpy(float) for name in names]
    frames = ["Mean of all times"]
    labels: list[str] = []
    if (count := len(steps) // len(means)) > 1:
        most = min(MOST_FRAMES, max(2, _MOST_VALUES // len(means)))
        group, labels = _time_groups(pd.DatetimeIndex(steps["time"][:count]), most)
        for at, name in enumerate(names):
            values = steps[name].to_numpy().reshape(len(means), count)
            grouped = [values[:, group == each].mean(axis=1, dtype=float) for each in range(len(labels))]
            columns[at] = np.column_stack([columns[at], *grouped])
    estimate, low, high, measured = columns
    return Volumes(estimate, low, high, measured == 1, frames + labels, 0 < len(labels) < count)


def _time_groups(times: pd.DatetimeIndex, most: int) -> tuple[IntArray, list[str]]:
    """Each time's group and the groups' labels, by the finest grouping that has `most` groups or fewer."""
    within_days = len(times.normalize().unique()) < len(times)
    groupings = [
        (np.arange(len(times)), "%a %Y-%m-%d" + " %H:%M" * within_days),
        *([(times.hour, "Mean of all days at %H:00")] if within_days else []),
        (times.year * 12 + times.month, "Mean of %B %Y"),
    ]
    periods = (np.arange(len(times)) * most // len(times), "Mean of the period from %Y-%m-%d %H:%M")
    keys, pattern = next((each for each in groupings if 1 < len(set(each[0])) <= most), periods)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return group, list(times[first].strftime(pattern))


def volume_layers(volumes: Volumes) -> list[Layer]:
    """Volume, and uncertainty as half the range's width: the number that follows a plus-minus sign."""
    half = (volumes.high - volumes.low) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(half > 0, 100 * half / volumes.estimate, 0)
    layers = [
        graded_layer("Volume", volumes.estimate),
        graded_layer("Uncertainty (±)", half, UNCERTAINTY),
        graded_layer("Uncertainty (± %)", share, UNCERTAINTY, "%"),
    ]
    return [replace(layer, values=None) for layer in layers]  # a street's details have the range itself


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
