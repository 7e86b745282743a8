"""The study's claims, and the table in docs/findings.md that judges them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.steps.pages import publish_rows, with_interval
from sensorplace.studies.statistics import Interval, across_cities, log_error

PAGE = "docs/findings.md"
COLUMNS = ["Claim", "Study", "Ours", "Data", "Verdict", "On counted sites"]
RANDOM = "random placement"
BUDGETS = [10, 25, 50, 75, 100]
# The study's test MAE at those budgets, in its Berlin and then in its Manhattan.
STUDY = {
    "betweenness": [28.7, 19.4, 31.2, 30.8, 38.2, 118.3, 91.5, 57.9, 59.8, 54.3],
    "closeness": [19.9, 32.7, 24.2, 26.9, 29.3, 104.0, 110.8, 59.2, 53.8, 51.1],
    "diversity:all": [31.3, 62.9, 33.8, 29.1, 28.5, 169.2, 109.2, 93.6, 107.3, 105.2],
    "diversity:streets": [27.9, 16.0, 14.0, 13.6, 14.7, 47.8, 47.2, 49.0, 45.3, 44.4],
    "redundancy:all": [13.3, 14.4, 13.3, 12.4, 12.1, 85.0, 53.3, 45.1, 48.6, 43.4],
    "redundancy:streets": [17.1, 23.6, 17.0, 14.6, 14.6, 58.8, 49.2, 42.9, 41.7, 41.7],
    "coverage:all": [30.2, 63.1, 37.3, 33.3, 27.7, 99.9, 121.2, 90.4, 82.7, 60.5],
    "coverage:streets": [19.9, 14.8, 13.6, 13.4, 13.0, 55.8, 49.5, 46.1, 43.2, 41.9],
    "voronoi": [15.3, 11.6, 12.1, 11.5, 14.0, 62.1, 48.0, 47.4, 43.0, 41.0],
    "dispersion": [12.2, 12.0, 11.2, 11.8, 11.9, 48.0, 45.8, 41.3, 40.9, 43.3],
    "active-learning": [12.5, 13.7, 11.9, 11.6, 11.3, 43.1, 44.1, 44.7, 42.1, 40.6],
    "random-median": [14.5, 13.6, 13.0, 12.7, 12.4, 49.1, 47.3, 44.6, 43.1, 41.8],
    "all-training": [9.0] * 5 + [28.1] * 5,
}


class Claim(NamedTuple):
    """That the `better` strategies have a lower error than the `worse` ones."""

    text: str
    better: tuple[str, ...]
    worse: tuple[str, ...] = (RANDOM,)


def on_set(name: str, strategies: Sequence[str] = ("diversity", "redundancy", "coverage")) -> tuple[str, ...]:
    return tuple(f"{strategy}:{name}" for strategy in strategies)


_EXTREMES = ("diversity", "coverage")
CLAIMS = [
    Claim("`dispersion` beats random placement", ("dispersion",)),
    Claim("`active-learning` beats random placement", ("active-learning",)),
    Claim("Random placement beats the centrality rankings", (RANDOM,), ("betweenness", "closeness")),
    Claim("Random placement beats `diversity` and `coverage`", (RANDOM,), on_set("all", _EXTREMES)),
    Claim("`redundancy` beats those two", ("redundancy:all",), on_set("all", _EXTREMES)),
    Claim(
        "Those two do better on street features than on all",
        on_set("streets", _EXTREMES),
        on_set("all", _EXTREMES),
    ),
    Claim("`dispersion` and `voronoi` beat the feature strategies", ("dispersion", "voronoi"), on_set("all")),
    Claim("The feature strategies do better on `poi` than on all", on_set("poi"), on_set("all")),
    Claim("They do better on `infrastructure` than on all", on_set("infrastructure"), on_set("all")),
]


def log_errors(results: pd.DataFrame) -> pd.DataFrame:
    """Of one city: a row for each split and budget, and a column for each strategy and for RANDOM."""
    mae = results.pivot(index=["split", "budget"], columns="strategy", values="mae")
    mae[RANDOM] = results.groupby(["split", "budget"])["random_geomean"].first()
    return log_error(mae)


def study_errors() -> dict[str, pd.DataFrame]:
    """The study's two cities, as one split each. It gives random placement's median only."""
    table = pd.DataFrame(STUDY).rename(columns={"random-median": RANDOM})
    index = pd.MultiIndex.from_product([[0], BUDGETS], names=["split", "budget"])
    return {
        city: np.log(table[at : at + 5].set_axis(index)) for city, at in (("Berlin", 0), ("Manhattan", 5))
    }


def gaps(claim: Claim, cities: Mapping[str, pd.DataFrame]) -> dict[str, pd.Series]:
    """In each city that has its strategies: the log of better over worse on each split, across budgets."""
    return {
        name: (logs[list(claim.better)].mean(axis=1) - logs[list(claim.worse)].mean(axis=1))
        .groupby("split")
        .mean()
        for name, logs in cities.items()
        if {*claim.better, *claim.worse} <= set(logs)
    }


def ratios(claim: Claim, cities: Mapping[str, pd.DataFrame]) -> dict[str, Interval]:
    return {name: combined({name: gap}) for name, gap in gaps(claim, cities).items()}


def combined(by_city: Mapping[str, pd.Series]) -> Interval:
    """The geometric mean of `gaps`, with the interval that a benchmark would give it."""
    logs = pd.concat(by_city)
    return Interval(*np.exp(across_cities(logs, logs.index.get_level_values(0))))


def verdict(holds: bool, fails: bool) -> str:
    return "**holds**" if holds else "**does not**" if fails else "not clear"


def claim_row(text: str, study: str, ratio: Interval, data: str) -> list[str]:
    return [text, study, with_interval(*ratio), data, verdict(ratio.high < 1, ratio.low > 1)]


def publish_claims(rows: Sequence[Sequence[str]]) -> None:
    """Replace the rows of these claims. Those that other experiments measure stay."""
    table = pd.DataFrame([dict(zip(COLUMNS, row, strict=False)) for row in rows], columns=COLUMNS)
    publish_rows(PAGE, "claims", table)
