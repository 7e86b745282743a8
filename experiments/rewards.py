"""How well do the fast rewards rank candidates, against a full fit? Writes into docs/speed.md."""

import copy
import warnings

import numpy as np
import pandas as pd
import xgboost

from experiments.steps.cities import has_city, real_city
from experiments.steps.pages import markdown, publish
from experiments.steps.running import arguments
from sensorplace import City
from sensorplace.agents.settings import TrainingSettings
from sensorplace.cities import split_city
from sensorplace.interpolation import Evaluator, Readings, make_interpolator

STATES = (5, 10, 20, 40) * 2  # sensors standing, each time on another split
CANDIDATES = 25
REFRESH = {"process_type": "update", "updater": "refresh", "refresh_leaf": True, "nthread": 1}


def correlations(city: City, split: int, standing: int) -> pd.Series:
    """From a full fit on random sensors, the MAE after adding each of some candidates in each way."""
    parts, steps = split_city(city, split), city.streets.time_steps
    sensors, candidates = np.split(
        np.random.default_rng(split).permutation(parts.train)[: standing + CANDIDATES], [standing]
    )
    table = city.streets.table(
        np.repeat(parts.validation, steps), np.tile(np.arange(steps), len(parts.validation))
    )
    evaluator, before = (
        Evaluator(city, parts.validation, make_interpolator("paper")),
        Readings.of(city, sensors),
    )
    evaluator.update(before, full=True)
    booster = xgboost.train({"nthread": 1}, xgboost.DMatrix(before.table(), before.counts), 100)

    def mae(model: xgboost.Booster) -> float:
        return float(
            np.nanmean(np.abs(model.inplace_predict(table).clip(0) - city.counts[parts.validation].ravel()))
        )

    rows = []
    for candidate in candidates:
        chosen = np.append(sensors, candidate)
        after = Readings.of(city, chosen)
        refreshed = xgboost.train(
            REFRESH, xgboost.DMatrix(after.table(), after.counts), 100, xgb_model=booster
        )
        more = {"process_type": "default", "updater": "grow_quantile_histmaker", "eta": 0.15}
        extended = xgboost.train(more, xgboost.DMatrix(after.table(), after.counts), 20, xgb_model=refreshed)
        running = copy.deepcopy(evaluator, {id(city): city})
        rows.append(
            {
                "full": evaluator.trial(chosen),
                "20 more trees (the hybrid evaluator)": running.update(after, full=False),
                "Leaf values refreshed": mae(refreshed),
                "Leaf values refreshed, then 20 more trees": mae(extended),
                f"A fresh fit of {TrainingSettings.reward_trees} trees (the training default)": evaluator.trial(
                    chosen, TrainingSettings.reward_trees
                ),
            }
        )
    return pd.DataFrame(rows).corr("spearman")["full"].drop("full")


def main() -> None:
    given = arguments(__doc__, "runs/rewards").parse_args()
    warnings.filterwarnings("ignore", "(?s).*manually specified the `updater`")
    columns = {}
    for name in ["london", "madrid", "manhattan" if has_city(given.data, "manhattan") else "lyon"]:
        city = real_city(given.data, name)
        found = pd.DataFrame([correlations(city, split, standing) for split, standing in enumerate(STATES)])
        columns[city.name] = found.apply(lambda values: f"{values.mean():.2f} ± {values.std():.2f}")
    table = markdown(pd.DataFrame(columns).reset_index(names="Reward"))
    print(table)
    publish("docs/speed.md", rewards=table)


if __name__ == "__main__":
    main()
