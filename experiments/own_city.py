"""Agents in the city that they trained in: the study's, each of our departures from it, and two searches."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.cities import has_city, real_city
from experiments.steps.pages import markdown, over_splits, publish
from experiments.steps.running import arguments, kept_table
from sensorplace import City, make_policy, train
from sensorplace.baselines import Random, RandomSearch, SwapSearch
from sensorplace.cities import split_city
from sensorplace.envs import Placement, Policy, play
from sensorplace.interpolation import Evaluator, make_interpolator

BUDGET, RANDOM_SETS = 10, 31
CITIES, SPLITS, STEPS = ("london", "lyon"), 3, 1000
MANHATTAN_SPLITS, MANHATTAN_STEPS = 5, 600
OURS = "+ memory: ours"
# Each is added to all before it.
DEPARTURES: dict[str, dict[str, Any]] = {
    "The study's agent": {},
    "+ double Q-learning": {"double": True},
    "+ the drop in log MAE": {"reward": "validation"},
    "+ a fresh fit of 15 trees at each step": {"refit_every": 1, "reward_trees": 15, "update": "shrink"},
    "+ one network for each candidate": {"network": "shared"},
    "+ trials": {"trials": 16},
    OURS: {"memory": True},
}


def errors(city: City, split: int, policy: Policy, seed: int = 0) -> dict[str, float]:
    parts = split_city(city, split)
    sensors = play(policy, Placement(city.streets, parts.train, BUDGET, (), seed, city.counts), city.counts)
    return {
        part: Evaluator(city, getattr(parts, part), make_interpolator("paper")).trial(sensors)
        for part in ("validation", "test")
    }


def evaluator(city: City, split: int) -> Evaluator:
    return Evaluator(city, split_city(city, split).validation, make_interpolator("paper"))


def random_median(city: City, split: int) -> dict[str, float]:
    return dict(pd.DataFrame([errors(city, split, Random(), seed) for seed in range(RANDOM_SETS)]).median())


def table_of(found: dict[str, dict[str, float]], split: int) -> list[dict[str, Any]]:
    return [{"name": name, "split": split, **each} for name, each in found.items()]


def departures(city: City, split: int) -> list[dict[str, Any]]:
    found = {"random": random_median(city, split)}
    settings: dict[str, Any] = {}
    for name, change in DEPARTURES.items():
        settings |= change
        agent = train(city, preset="paper", budget=BUDGET, steps=STEPS, split=split, **settings)
        found[name] = errors(city, split, agent)
    fits = int((agent.search or {})["evaluations"])
    for name, search in {"Random search": RandomSearch, "Swap search": SwapSearch}.items():
        found[name] = errors(city, split, search(evaluator(city, split), fits))
    return table_of(found, split)


def manhattan(city: City, split: int) -> list[dict[str, Any]]:
    agent = train(city, budget=BUDGET, steps=MANHATTAN_STEPS, split=split)
    searched = agent.search or {}
    found = {
        "random": random_median(city, split),
        "The agent": errors(city, split, agent),
        "Random search": {"validation": searched["validation_mae"], "test": np.nan},
        "Swap search": errors(city, split, SwapSearch(evaluator(city, split), int(searched["evaluations"]))),
    }
    return table_of(found, split)


def measured(work: Path, city: City, splits: int, measure: Any) -> pd.DataFrame:
    """Rows are splits. Columns are (validation or test, name)."""
    rows = pd.concat(
        kept_table(work, f"{city.name.lower()}-{split}", partial(measure, city, split))
        for split in range(splits)
    )
    return rows.pivot(index="split", columns="name")


def main() -> None:
    parser = arguments(__doc__, "runs/own-city")
    parser.add_argument("cities", nargs="*", default=[*CITIES, "manhattan"], help="%(default)s")
    given = parser.parse_args()
    columns = {}
    for name in (each for each in given.cities if each != "manhattan"):
        found = measured(given.work, real_city(given.data, name), SPLITS, departures)
        rows = [*DEPARTURES, "Random search", "Swap search"]
        means = found["validation"].mean()
        columns[f"{name.title()}, validation"] = (means[rows] / means["random"]).map("{:.2f}".format)
        columns[f"{name.title()}, test"] = found["test"][rows].apply(
            over_splits, other=found["test", "random"]
        )
    if columns:
        publish("docs/agent.md", departures=markdown(pd.DataFrame(columns).reset_index(names="Agent")))
    if "manhattan" in given.cities and has_city(given.data, "manhattan"):
        city = real_city(given.data, "manhattan")
        found = measured(given.work, city, MANHATTAN_SPLITS, manhattan)
        shipped = pd.DataFrame([errors(city, split, make_policy("learned")) for split in found.index])
        validation, test = found["validation"], found["test"].assign(learned=shipped["test"])
        agent, swaps, learned = (
            over_splits(test[name], test["random"]) for name in ("The agent", "Swap search", "learned")
        )
        wins = validation.gt(validation["The agent"], axis=0).sum()
        publish(
            "docs/agent.md",
            manhattan=f"On validation, the agent beats a random search on {wins['Random search']} of "
            f"{len(found)} splits, and a swap search on {wins['Swap search']}. Its test error is {agent} "
            f"times the random median's. The swap search has {swaps}, and `learned`, which never saw the "
            f"city, {learned}.",
        )


if __name__ == "__main__":
    main()
