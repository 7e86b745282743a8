"""Which streets a policy takes early and late, in features that an engineer can see."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray
from sensorplace.cities import Streets
from sensorplace.cities.features import ROAD_LEVELS
from sensorplace.envs.terms import describe
from sensorplace.explain.distillation import Episode
from sensorplace.explain.noise import DECOYS, lifts, pooled, standard_ranks
from sensorplace.explain.rule import Rule
from sensorplace.explain.trace import Step
from sensorplace.explain.visible import VISIBLE, Visible

_MOST_SAID = 3  # features in one sentence


def last_early(budget: int) -> int:
    """The number of the last sensor that counts as early: the first third do."""
    return max(1, budget // 3)


def phases(budget: int) -> dict[str, str]:
    """The words that open a sentence about each phase."""
    third = last_early(budget)
    return {"early": f"Early on (up to sensor {third})", "late": f"Later (sensors {third + 1} to {budget})"}


def phase_of(step: Step, budget: int) -> str:
    return "early" if step.number <= last_early(budget) else "late"


def street_table(
    streets: Streets, visible: pd.DataFrame, groups: Sequence[Sequence[Episode]], rule: Rule
) -> pd.DataFrame:
    """A row for each phase and feature: those of `VISIBLE`, and the city's own columns that are in `rule`.

    `lift` is how far the chosen streets rank above the candidates that were open, in standard deviations of
    the rank. `low` and `high` are its 95% interval over `groups`, and `noise` is the largest decoy's lift.
    `prefers` is empty unless the lift is above that, or the streets are that much nearer to the middle rank.
    `chosen` and `offered` are the medians, in words.
    """
    fixed, budget = visible.reindex(columns=list(VISIBLE)), groups[0][0][-1].number
    own = {name: describe(name) for name in rule.terms if name.startswith("city:")}
    words = VISIBLE | {
        name: Visible(name.removeprefix("city:"), term.high, term.low, "") for name, term in own.items()
    }

    def sample_of(step: Step) -> FloatArray:
        table = fixed.iloc[step.sample].assign(sensor_m=_to_sensors(streets, step))
        return np.hstack([table, step.terms[:, [*map(step.term_names.index, own)]], step.decoys])

    rows = []
    for phase in phases(budget):
        samples = [
            [sample_of(step) for steps in group for step in steps if phase_of(step, budget) == phase]
            for group in groups
        ]
        if all(samples):
            rows += [{"phase": phase, **row} for row in _preferences(samples, words)]
    columns = ["phase", "feature", "title", "chosen", "offered", "lift", "low", "high", "noise", "prefers"]
    return pd.DataFrame(rows, columns=columns)


def _preferences(
    groups: Sequence[Sequence[FloatArray]], words: dict[str, Visible]
) -> Iterator[dict[str, Any]]:
    """Each sample has the chosen street in its first row, and the decoys after the columns of `words`."""
    every = [sample for group in groups for sample in group]
    lift, low, high = pooled(
        np.array([np.mean([lifts(sample) for sample in group], axis=0) for group in groups])
    )
    central = np.mean([lifts(-np.abs(standard_ranks(sample))) for sample in every], axis=0)
    noise = np.abs(lift[-DECOYS:]).max()
    chosen, offered = np.array([sample[0] for sample in every]), np.vstack(every)
    for at, (name, said) in enumerate(words.items()):
        if pd.Series(offered[:, at]).nunique() > 1:
            prefers = said.middle if central[at] > np.abs(central[-DECOYS:]).max() else ""
            yield {
                "feature": name,
                "title": said.title,
                "chosen": _typical(name, pd.Series(chosen[:, at])),
                "offered": _typical(name, pd.Series(offered[:, at])),
                "lift": lift[at],
                "low": low[at],
                "high": high[at],
                "noise": noise,
                "prefers": said.high if lift[at] > noise else said.low if lift[at] < -noise else prefers,
            }


def street_story(table: pd.DataFrame, budget: int) -> list[str]:
    """A sentence for each phase, with the strongest preferences first."""
    story = []
    for phase, rows in table.groupby("phase", sort=False):
        clear = rows[rows["prefers"] != ""].sort_values("lift", key=abs, ascending=False)[:_MOST_SAID]
        parts = [
            row.prefers
            + f" (median: {row.chosen}, against {row.offered} for the candidates)"
            * (row.chosen != row.offered)
            for row in clear.itertuples()
        ]
        when = phases(budget)[phase]
        story.append(
            f"{when} it prefers: {'; '.join(parts)}."
            if parts
            else f"{when} its streets cannot be told from a random draw by any visible feature."
        )
    return story


def _to_sensors(streets: Streets, step: Step) -> FloatArray:
    """Metres from each of the sample to the nearest sensor. NaN before the first."""
    if not len(step.sensors):
        return np.full(len(step.sample), np.nan)
    offsets = streets.positions[step.sample, None] - streets.positions[step.sensors]
    return np.asarray(np.linalg.norm(offsets, axis=2).min(axis=1))


def _typical(name: str, values: pd.Series) -> str:
    """The median. A column of the city's own is standardised by now, so it has none that a reader knows."""
    if name not in VISIBLE or values.isna().all():
        return ""
    median = values.quantile(0.5, interpolation="nearest")
    if name == "road_class":
        return ROAD_LEVELS[-int(median)]
    if name.endswith("_m"):
        return f"{median / 1000:,.1f} km" if median >= 1000 else f"{median:.0f} m"
    return f"{median:,.0f}" if median >= 10 else f"{median:.2g}"
