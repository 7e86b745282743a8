"""How often does a strategy with no effect get a verdict across cities? Writes docs/benchmark.md."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.cities import ANNUAL, real_city
from experiments.steps.pages import markdown, publish
from experiments.steps.running import arguments, kept_table
from sensorplace.arrays import FloatArray
from sensorplace.interpolation import make_interpolator
from sensorplace.studies.statistics import OVERLAP, across_cities
from sensorplace.studies.tasks import Setup, run_random_sets

RUNS, SPLITS = 4000, 10
CITIES = (*ANNUAL, "rouen", "zurich")
BUDGET, RANDOM_SETS = 25, 100
APART = {
    "No effect in any city": 0,
    "Effects that differ by a city's noise": 1,
    "Effects that differ by twice that noise": 2,
}


def false_share(runs: Iterable[FloatArray]) -> str:
    """Each run has a log ratio for each city and split."""
    found = [across_cities(run.ravel(), np.repeat(np.arange(len(run)), SPLITS)) for run in runs]
    return f"{np.mean([not low <= 0 <= high for _, low, high in found]):.1%}"


def simulated(apart: float, cities: int) -> FloatArray:
    """The cities' true effects average zero, and differ by `apart` times the noise of one city's mean."""
    rng = np.random.default_rng(0)
    shared = np.sqrt(OVERLAP + apart**2 * (1 / SPLITS + OVERLAP))  # what a city's splits have in common
    return rng.normal(size=(RUNS, cities, SPLITS)) + rng.normal(0, shared, (RUNS, cities, 1))


def random_sets(data: Path | None) -> Iterator[dict[str, Any]]:
    for name in CITIES:
        for split in range(SPLITS):
            setup = Setup(split, [BUDGET], {"paper": make_interpolator("paper")}, (), False, 0)
            for row in run_random_sets(real_city(data, name), setup, range(RANDOM_SETS))["rows"]:
                yield {"city": name, "split": split, "mae": row["mae"]}


def real(rows: pd.DataFrame, cities: int) -> Iterator[FloatArray]:
    """On each split of some cities, one of the random sets stands for the strategy."""
    logs = np.log(rows["mae"].to_numpy()).reshape(len(CITIES), SPLITS, RANDOM_SETS)
    logs, rng = logs - logs.mean(axis=2, keepdims=True), np.random.default_rng(0)
    for _ in range(RUNS):
        chosen = rng.choice(len(CITIES), (cities, 1), replace=False)
        yield logs[chosen, np.arange(SPLITS), rng.integers(RANDOM_SETS, size=(cities, SPLITS))]


def main() -> None:
    given = arguments(__doc__, "runs/verdicts").parse_args()
    rows = kept_table(given.work, "random-sets", partial(random_sets, given.data))
    cases: dict[str, Any] = {"Random placement in real cities": partial(real, rows)}
    cases |= {f"{words} (simulated)": partial(simulated, apart) for words, apart in APART.items()}
    table = pd.DataFrame(
        {"Strategy": words} | {f"{cities} cities": false_share(runs(cities)) for cities in (2, 3, 10)}
        for words, runs in cases.items()
    )
    publish("docs/benchmark.md", **{"false-verdicts": markdown(table)})
