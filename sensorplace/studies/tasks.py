"""A benchmark's tasks. Each stands alone, so any process can run it and a journal can keep it."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import Random, RandomSearch
from sensorplace.baselines.adaptive import Reference
from sensorplace.baselines.spatial import clark_evans, voronoi_gini
from sensorplace.cities import City, Split, split_city
from sensorplace.envs import Placement, Policy, play
from sensorplace.envs.constraints import Limits
from sensorplace.interpolation import Evaluator, Interpolator, Readings, make_interpolator, score
from sensorplace.interpolation.forecasting import ForecastEvaluator, Horizon
from sensorplace.interpolation.measures import mae_and_rmse

Row = dict[str, Any]


@dataclass(frozen=True)
class Setup:
    """What all tasks of one city and split share."""

    split: int
    budgets: Sequence[int]
    interpolators: Mapping[str, Interpolator]
    existing: Sequence[int]
    from_scratch: bool
    seed: int
    limits: Limits | None = None
    horizon: Horizon | None = None
    rounds: int | None = None

    def parts(self, city: City) -> Split:
        return split_city(city, self.split, self.existing)

    def placement(self, city: City, parts: Split, budget: int, draw: int = 0) -> Placement:
        """Every strategy gets the same seed, so those that start at random start alike."""
        start = () if self.from_scratch else self.existing
        seed = [self.seed, self.split, draw]
        candidates = self.horizon.candidates(city, parts.train, start) if self.horizon else parts.train
        return Placement(
            city.streets, candidates, budget, start, seed, self.known(city), self.limits, self.rounds
        )

    def known(self, city: City) -> FloatArray:
        """The counts that a choice may rest on."""
        return self.horizon.known(city.counts) if self.horizon else city.counts

    def evaluator(self, city: City, parts: Split) -> Evaluator:
        """For the references that choose by validation MAE."""
        paper = make_interpolator("paper")
        if self.horizon is None:
            return Evaluator(city, parts.validation, paper)
        city, earlier = city.with_counts(self.known(city)), self.horizon.within_past()
        if earlier.has_truth(city, parts.validation):
            return ForecastEvaluator(city, parts.validation, paper, earlier)
        return Evaluator(city, parts.validation, paper)  # the past is too short to forecast within it

    def play(self, city: City, parts: Split, policy: Policy, draw: int = 0) -> dict[int, IntArray]:
        """The sensors by budget: the first K of the largest placement, unless the budget shapes the play.

        A placement that saves money for later sensors is not what a smaller budget would have bought, and
        rounds end where the budget puts them.
        """

        def played(budget: int) -> IntArray:
            fresh = copy.deepcopy(policy)  # a user's policy may keep state
            if isinstance(fresh, Reference):
                fresh = replace(fresh, evaluator=self.evaluator(city, parts))
            return play(fresh, self.placement(city, parts, budget, draw), self.known(city))

        in_rounds = self.rounds is not None and not isinstance(policy, Random | Reference)
        if in_rounds or (self.limits is not None and self.limits.money < np.inf):
            return {budget: played(budget) for budget in self.budgets}
        sensors = played(max(self.budgets))
        return {budget: sensors[:budget] for budget in self.budgets}


def run_strategy(city: City, setup: Setup, policy: Policy) -> Row:
    parts = setup.parts(city)
    sensors = setup.play(city, parts, policy)
    # A searched set has no order, so its first sensors mean nothing.
    budgets = [max(setup.budgets)] if isinstance(policy, RandomSearch) else setup.budgets
    rows = [
        {**row, "budget": budget, **_spread(city, sensors[budget])}
        for budget in budgets
        for row in _scores(city, setup, sensors[budget], parts.test)
    ]
    return {"rows": rows, "sensors": sensors[max(budgets)].tolist()}


def run_random_sets(city: City, setup: Setup, draws: Sequence[int]) -> Row:
    parts, rows = setup.parts(city), []
    for draw in draws:
        for budget, sensors in setup.play(city, parts, Random(), 1 + draw).items():
            rows += [{**row, "budget": budget} for row in _scores(city, setup, sensors, parts.test)]
    return {"rows": rows}


def run_references(city: City, setup: Setup) -> Row:
    """Rows that do not depend on the budget. They are repeated at each, to stand beside the others."""
    parts = setup.parts(city)
    rows = [{**row, "strategy": "all-training"} for row in _scores(city, setup, parts.train, parts.test)]
    if setup.existing:
        sensors = np.array(setup.existing)
        rows += [
            {**row, "strategy": "existing", **_spread(city, sensors)}
            for row in _scores(city, setup, sensors, parts.test)
        ]
    counts = setup.horizon.truth(city, parts.test) if setup.horizon else city.counts[parts.test]
    median = float(np.nanmedian(setup.known(city)[parts.train]))  # the constant with the lowest MAE
    guesses = {"constant": np.full_like(counts, median)}
    if setup.horizon:
        guesses["seasonal-naive"] = setup.horizon.seasonal_naive(city.counts[parts.test], median)
    for strategy, estimates in guesses.items():
        mae, rmse = mae_and_rmse(estimates, counts)
        rows += [
            {"interpolator": name, "strategy": strategy, "mae": mae, "rmse": rmse}
            for name in setup.interpolators
        ]
    return {"rows": [{**row, "budget": budget} for row in rows for budget in setup.budgets]}


def _scores(city: City, setup: Setup, sensors: IntArray, test: IntArray) -> list[Row]:
    readings, rows = Readings.of(city, sensors), []
    for name, interpolator in setup.interpolators.items():
        mae, rmse = (setup.horizon.score if setup.horizon else score)(city, interpolator, readings, test)
        rows.append({"interpolator": name, "mae": mae, "rmse": rmse, "sensors": len(sensors)})
    return rows


def _spread(city: City, sensors: IntArray) -> Row:
    return {"clark_evans": clark_evans(city.streets, sensors), "gini": voronoi_gini(city.streets, sensors)}
