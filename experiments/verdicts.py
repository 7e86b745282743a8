"""How often does a strategy with no effect get a verdict across cities? Writes docs/benchmark.md."""

import numpy as np
import pandas as pd

from experiments.steps.pages import markdown, publish
from experiments.steps.running import arguments
from sensorplace.studies.statistics import OVERLAP, across_cities

RUNS, SPLITS = 4000, 10
APART = {"not at all": 0, "by that noise": 1, "by twice that noise": 2}


def false_share(cities: int, apart: float) -> float:
    """The cities' true effects average zero, and differ by `apart` times the noise of one city's mean."""
    rng, owners = np.random.default_rng(0), np.repeat(range(cities), SPLITS)
    shared = np.sqrt(OVERLAP + apart**2 * (1 / SPLITS + OVERLAP))  # what a city's splits have in common
    runs = rng.normal(size=(RUNS, cities, SPLITS)) + rng.normal(0, shared, (RUNS, cities, 1))
    found = [across_cities(run.ravel(), owners) for run in runs]
    return float(np.mean([not low <= 0 <= high for _, low, high in found]))


def main() -> None:
    arguments(__doc__, "runs/verdicts").parse_args()
    table = pd.DataFrame(
        {"Beside the noise of a city's mean, the true effects differ": words}
        | {f"{cities} cities": f"{false_share(cities, apart):.1%}" for cities in (2, 3, 10)}
        for words, apart in APART.items()
    )
    publish("docs/benchmark.md", **{"false-verdicts": markdown(table)})
