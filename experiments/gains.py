"""Check that a plan's stated gain comes true, and that a weight works, and write docs/questions.md.

Each city is left out of the prior. Sensors stand on training segments, and errors are those on test segments.
Only counted segments can be scored, so the others have the weight 0.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.steps.cities import NETWORKS, has_city, real_city
from experiments.steps.pages import markdown, over_cities, publish
from experiments.steps.priors import prior_without
from experiments.steps.running import arguments, kept_table
from experiments.steps.scores import Row, drawn
from sensorplace import City, Constraints, place
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import VarianceReduction
from sensorplace.cities import Split, split_city
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.model import Prior
from sensorplace.reading.matching.lists import read_segment_list
from sensorplace.studies.statistics import interval

CITIES = (*NETWORKS, "salt-lake", "copenhagen-streets")
BUDGETS, SPLITS, RANDOM_LISTS = (10, 30), 5, 10
WEIGHT, WEIGHTED_BUDGET, WEIGHTED_SPLITS = 10, 30, 3
OTHERS = {"random": "random sites", "yours": "the busiest streets"}


def misses(city: City, prior: Prior, sensors: IntArray) -> FloatArray:
    """(N,) how far each estimate from these sensors' counts is off."""
    estimates = prior.fit(Readings.of(city, sensors)).predict(np.arange(len(city.streets)))
    return np.asarray(np.abs(estimates - city.counts)[:, 0])


def on_training(city: City, parts: Split) -> Constraints:
    return Constraints(exclude=np.setdiff1d(np.arange(len(city.streets)), parts.train).tolist())


def gains(data: Path, name: str) -> Iterator[Row]:
    """The list to compare is a random one from the tenth of the streets that the prior takes for busiest."""
    city, prior = real_city(data, name), prior_without(data, name)
    for split, k in product(range(SPLITS), BUDGETS):
        parts = split_city(city, split)
        busiest = parts.train[np.argsort(-prior.expected(city.streets)[parts.train])]
        yours = np.random.default_rng(split).permutation(busiest[: max(k, len(busiest) // 10)])[:k]
        given: Row = {"constraints": on_training(city, parts), "weight": 1.0 * city.counted}
        plan = place(city, k, VarianceReduction(prior), seed=split, compare=yours.tolist(), **given)
        lists = [drawn(parts, k, split, draw) for draw in range(RANDOM_LISTS)]
        own = misses(city, prior, plan.sensors)
        others = {"yours": [misses(city, prior, yours)], "random": [misses(city, prior, x) for x in lists]}
        for stated, part in product(plan.gains.to_dict("records"), ("validation", "test")):
            rows = getattr(parts, part)
            other = np.exp(np.log(np.array(others[stated["name"]])[:, rows].mean(axis=1)).mean())
            label = {"city": name, "split": split, "part": part, **stated}
            yield label | {"true": 1 - own[rows].mean() / other}


def gains_table(rows: pd.DataFrame) -> pd.DataFrame:
    def percent(values: pd.Series) -> str:
        mean, low, high = 100 * np.array(interval(values.groupby("city").mean(), overlap=0))
        return f"{mean:.0f}% ({low:.0f} to {high:.0f})"

    table = []
    for (name, k), own in rows.set_index("city").groupby(["name", "sensors"]):
        clear, means = own[own["low"] > 0], own.groupby("city")["true"].mean()
        table.append(
            {
                "The plan against": f"{k} of {OTHERS[name]}" if name == "yours" else f"{k} {OTHERS[name]}",
                "Stated gain": f"{own['gain'].mean():.0%}",
                "True gain": percent(own["true"]),
                "Worst city": f"{means.min():.0%}, `{means.idxmin()}`",
                "In the stated range": f"{own['true'].between(own['low'], own['high']).mean():.0%}",
                "Called a clear gain": f"{len(clear)} of {len(own)}"
                + f"; true in {(clear['true'] > 0).sum()}" * bool(len(clear)),
            }
        )
    return pd.DataFrame(table)


def weighted(data: Path) -> Iterator[Row]:
    """Each of Berlin's districts in turn has the weight."""
    city, prior = real_city(data, "berlin-roads"), prior_without(data, "berlin-roads")
    districts = city.attributes["district"].to_numpy()
    for split in range(WEIGHTED_SPLITS):
        parts = split_city(city, split)
        plan = partial(
            place, city, WEIGHTED_BUDGET, VarianceReduction(prior), constraints=on_training(city, parts)
        )
        plain = misses(city, prior, plan().sensors)[parts.test]
        for name in pd.Series(districts).dropna().unique():
            own = misses(city, prior, plan(weight=np.where(districts == name, WEIGHT, 1)).sensors)[parts.test]
            inside = districts[parts.test] == name
            there, elsewhere = (own[rows].mean() / plain[rows].mean() for rows in (inside, ~inside))
            yield {"district": name, "there": there, "elsewhere": elsewhere}


def detectors(data: Path) -> Iterator[Row]:
    """Against Berlin's real detector sites, on all segments that neither list holds."""
    city, prior = real_city(data, "berlin-roads"), replace(prior_without(data, "berlin-roads"), cities=[])
    real = read_segment_list(data / "berlin/sites.geojson", city)
    for k in (*BUDGETS, len(real.rows)):
        plan = place(city, k, VarianceReduction(prior), compare=real)
        rows = np.setdiff1d(np.flatnonzero(city.counted), [*plan.sensors, *real.rows])
        stated = plan.comparison.set_index("name")["error"]
        for name, sensors in (("plan", plan.sensors), ("yours", np.array(real.rows))):
            true = misses(city, prior, sensors)[rows].mean() / city.counts[rows].mean()
            yield {"k": k, "name": name, "sensors": len(sensors), "stated": stated[name], "true": true}


def detectors_table(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.drop_duplicates(["name", "sensors"], keep="last").sort_values(["name", "sensors"])
    lists = rows["sensors"].astype(str) + rows["name"].map({"plan": " planned", "yours": " real detectors"})
    errors = {f"{x.capitalize()} error": rows[x].map("{:.0%}".format) for x in ("stated", "true")}
    return pd.DataFrame({"Sites": lists, **errors})


def main() -> None:
    parser = arguments(__doc__, "runs/gains")
    parser.add_argument(
        "--validation", action="store_true", help="score validation segments; publish nothing"
    )
    given = parser.parse_args()
    if given.data is None or not all(has_city(given.data, name) for name in (*CITIES, "berlin")):
        raise SystemExit("This needs the networks, and Berlin's detector sites. Give --data.")
    rows = pd.concat([kept_table(given.work, f"gains-{x}", partial(gains, given.data, x)) for x in CITIES])
    table = markdown(gains_table(rows[rows["part"] == ("validation" if given.validation else "test")]))
    if given.validation:
        print(table)
        return
    ratios = kept_table(given.work, "weighted", partial(weighted, given.data)).groupby("district").mean()
    weights = (
        f"The error in that district became {over_cities(ratios['there'])} times as large, and fell in "
        f"{(ratios['there'] < 1).sum()} of the {len(ratios)}. Elsewhere it became "
        f"{over_cities(ratios['elsewhere'])} times as large."
    )
    real = markdown(detectors_table(kept_table(given.work, "detectors", partial(detectors, given.data))))
    publish("docs/questions.md", gains=table, detectors=real, weights=weights)
