"""How well do the steps between full fits rank candidates, against a full fit? Writes docs/environment.md."""

import copy
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from experiments.steps.cities import real_cities
from experiments.steps.pages import markdown, publish
from experiments.steps.running import arguments, kept_table
from sensorplace import City
from sensorplace.cities import split_city
from sensorplace.interpolation import Evaluator, Readings, make_interpolator
from sensorplace.interpolation.boosting.updates import UPDATES
from sensorplace.interpolation.measures import mae_and_rmse

STATES = (5, 10, 20, 40) * 3  # sensors standing at the full fit, each time on another split
STEPS = 4  # between two full fits
CANDIDATES = 25


def correlations(city: City) -> Iterator[dict[str, Any]]:
    """After a full fit on random sensors, four more are added. At each step, candidates are ranked."""
    for split, standing in enumerate(STATES):
        parts = split_city(city, split)
        order = np.random.default_rng(split).permutation(parts.train)
        running = {
            name: Evaluator(city, parts.validation, make_interpolator("paper"), name) for name in UPDATES
        }
        for evaluator in running.values():
            evaluator.update(Readings.of(city, order[:standing]), full=True)
        for step in range(STEPS):
            sets = [np.append(order[: standing + step], each) for each in order[-CANDIDATES:]]
            full = [evaluator.trial(sensors) for sensors in sets]
            for name, evaluator in running.items():
                errors, seconds = [], 0.0
                for sensors in sets:
                    trial = copy.deepcopy(evaluator, {id(city): city, id(city.streets): city.streets})
                    start = time.process_time()
                    estimates = trial.update(Readings.of(city, sensors), full=False)
                    seconds += time.process_time() - start
                    errors.append(mae_and_rmse(estimates, evaluator.truth)[0])
                rho = spearmanr(errors, full).statistic
                yield {"update": name, "step": step + 1, "split": split, "rho": rho, "seconds": seconds}
                evaluator.update(Readings.of(city, order[: standing + step + 1]), full=False)


def main() -> None:
    given = arguments(__doc__, "runs/rewards").parse_args()
    rows = []
    for name, city in real_cities(given.data, ["london", "madrid", "manhattan"]).items():
        found = kept_table(given.work, name, partial(correlations, city))
        seconds = found.groupby("update")["seconds"].median()
        for update, means in found.pivot_table("rho", "update", "step").iloc[::-1].iterrows():
            steps = {f"Step {step}": f"{rho:.2f}" for step, rho in means.items()}
            share = f"{seconds[update] / seconds['continue']:.2f}"
            rows.append({"City": name, "`update`": update, **steps, "Time": share})
    table = markdown(pd.DataFrame(rows))
    print(table)
    publish("docs/environment.md", rewards=table)


if __name__ == "__main__":
    main()
