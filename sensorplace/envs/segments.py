"""The study's environment, in which an action is a segment."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City, split_city
from sensorplace.envs.constraints import Constraints, rows_of
from sensorplace.envs.expected_error import ExpectedError, supports_lookahead
from sensorplace.envs.options import checked_options
from sensorplace.envs.placement import Placement
from sensorplace.envs.rewards import Evaluation, Reward, earned, expected_log_mae_drop, make_reward
from sensorplace.envs.spaces import MaskableDiscrete
from sensorplace.errors import InputError, require_at_least
from sensorplace.interpolation import Evaluator, Readings, make_interpolator
from sensorplace.interpolation.forecasting import ForecastEvaluator, Horizon
from sensorplace.interpolation.measures import mae_and_rmse
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.reading.load import CitySource, load_city

STEPS_PER_SENSOR = 4


class SensorPlacementEnv(gymnasium.Env[FloatArray, Any]):
    """Place sensors one at a time, so that their counts let an interpolator estimate all other segments.

    ## Actions

    `Discrete(N)`: a segment's row number. Valid actions are the training segments of the split that have no
    sensor yet: see `info["action_mask"]` or `action_masks()`, which `action_space.sample(mask=)` takes.
    A masked action changes nothing, earns 0 and sets `info["invalid_action"]`. An action outside the space
    raises `ValueError`.

    ## Observation

    `Box(N + N d')`, float32: `[b, vec(X')]`. `b` is 1 at each sensor. `X'` holds the d' static features,
    segment after segment, with numbers standardised (0 where unknown) and categories one-hot encoded.

    ## Reward

    The drop in `info["mae"]`, the MAE over all counts of the validation segments. With no sensor the
    estimate is zero everywhere. The interpolator is fitted in full on the first readings, on every
    `refit_every`-th step and on the last one. On other steps it gets a few more trees: see `update`. So an
    episode's rewards add up to the starting MAE minus that of a full fit on the final sensors.

    ## Ending

    Terminated when `budget` sensors stand. Truncated after 4 steps for each sensor to place, masked
    actions included.

    ## Arguments

    - `city`: a `City`, a city.toml or its folder, or a built-in name.
    - `budget`: the final number of sensors, existing ones included.
    - `split`: the number of the split into training, validation and test segments. Test counts are not used.
    - `refit_every`: 1 makes every fit a full one.
    - `update`: the step between full fits. `"shrink"` keeps a tenth of the old model's estimate, fills up
      with the sensors' mean, and adds 15 trees. `"continue"` is the study's: it keeps all, and adds 20
      trees at half the rate. `SensorPlacement-v1` shrinks, and `SensorPlacement-v0` continues.
    - `reward`: `"mae"` as above, a name that `CandidatePlacement-v0` lists, a `Reward`, or its `module:Name`.
    - `rounds`: `placement` reveals the new sensors' counts in this many equal batches, and 1 hides them all
      until the end. By default each comes at once. The reward rests on all of them either way.
    - `existing`: sensors that stand from the start, as row numbers (`int`) or IDs (`str`).
    - `constraints`: a `Constraints`. They narrow the mask, and every episode can still reach the budget.
    - `interpolator`: what `make_interpolator` takes. All but `paper`, `robust` and `XGBoost` are fitted in
      full at every step.
    - `render_mode`: `"rgb_array"` draws a map.
    - `horizon`: score forecasts this many time steps ahead, from the sensors' past alone. The placement then
      reveals only the first 70% of the time steps, and a candidate needs a count among them.
    - `forecast_weight`: with a horizon, `info["mae"]` is this share (default 1) of `info["forecast_mae"]`
      plus the rest of `info["interpolation_mae"]`. A part without weight is left out. A reward gets the
      forecasts as `estimates`, unless their weight is 0.

    ## Options of `reset`

    `options={"split": 3}` plays one episode on another split. `city` may only be this city's name.

    >>> env = SensorPlacementEnv("demo:200", budget=1)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(info["action_mask"].argmax())
    >>> terminated
    True
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        city: CitySource = "demo",
        budget: int = 25,
        split: int = 0,
        refit_every: int = 5,
        *,
        existing: Sequence[int | str] = (),
        constraints: Constraints | None = None,
        interpolator: Any = "paper",
        render_mode: str | None = None,
        horizon: int | None = None,
        forecast_weight: float | None = None,
        update: str = "shrink",
        reward: str | Reward = "mae",
        rounds: int | None = None,
    ) -> None:
        require_at_least("refit_every", refit_every, 1)
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f'Unknown render_mode "{render_mode}". Use "rgb_array" or None.')
        # A segment's mean and spread look into the future, so a forecast keeps its outliers.
        self.city = load_city(city) if horizon is not None else load_city(city).without_outliers()
        self.budget, self.rounds = budget, rounds
        self.refit_every = refit_every
        self.render_mode = render_mode
        self.existing = existing_rows(self.city, existing)
        self.limits = None if constraints is None else constraints.on(self.city)
        self.interpolator = make_interpolator(interpolator)
        self.reward = make_reward(reward)
        self.horizon = None if horizon is None else Horizon.of(self.city, horizon)
        self.forecast_weight = _forecast_weight(forecast_weight, self.horizon)
        self._known = self.horizon.known(self.city.counts) if self.horizon else self.city.counts
        self._update, self._default_split = update, split
        self._use_split(split)
        if self.reward is expected_log_mae_drop and not self._supports_lookahead():
            raise InputError(
                'The reward "expected" needs permanent sensors, no horizon, and paper or a prior as the '
                'interpolator. Use reward="validation".'
            )
        self._parts: dict[str, float] = {}
        self.placement = self._start(np.random.default_rng(0))
        if self.placement.done:
            raise InputError(f"The budget is {budget}, and so many sensors exist already. Raise it.")
        self._steps_left = 0
        self.evaluation = self._updated(self.evaluator, Readings.of(self.city, []), True)

        n, vectors = len(self._open()), self.city.streets.vectors()
        bound = max(1.0, float(np.abs(vectors).max()))
        self.action_space = MaskableDiscrete(n)
        self.observation_space = gymnasium.spaces.Box(-bound, bound, (n + vectors.size,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[FloatArray, dict[str, Any]]:
        """`options` may name the episode's `split`, and the `city`, which must be this one."""
        split = checked_options(options, [self.city.name]).get("split", self._default_split)
        super().reset(seed=seed)
        self._steps_left = 0  # the last episode is over, even if this split has no room for the budget
        if split != self._split_number:
            self._use_split(split)
        self.placement = self._start(self.np_random)
        self._steps_left = STEPS_PER_SENSOR * (self.budget - len(self.existing))
        self.evaluation = self._evaluate(full=True)
        return self._observation(), self._info(invalid=False)

    def step(self, action: Any) -> tuple[FloatArray, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        if not self.action_space.contains(action):
            raise ValueError(f"Action {action!r} is no row number from 0 to {len(self._open()) - 1}.")
        before, reward = self.evaluation, 0.0
        if valid := self._open()[action]:
            reward = earned(self.reward, before, self.place(int(action)))
        terminated = self.placement.done
        self._steps_left = 0 if terminated else self._steps_left - 1
        truncated = not (terminated or self._steps_left)
        return self._observation(), reward, terminated, truncated, self._info(invalid=not valid)

    def action_masks(self) -> BoolArray:
        """True for each valid action. sb3-contrib's MaskablePPO looks for this name."""
        return self._open().copy()

    def place(self, action: int) -> Evaluation:
        """Take a valid action, without a step's reward and observation."""
        self._take(action)
        placed = len(self._taken()) - len(self.existing)
        self.evaluation = self._evaluate(full=self.placement.done or placed % self.refit_every == 0)
        return self.evaluation

    def trial(self, actions: IntArray) -> Evaluation:
        """A fresh fit on the existing sensors and `actions`, without forecasts. The episode is left alone."""
        sensors, readings = self._revealed_by(actions)
        estimates, truth = self.evaluator.fresh(readings), self.evaluator.truth
        lookahead = partial(self._lookahead, sensors)
        return Evaluation(
            sensors, estimates, truth, mae_and_rmse(estimates, truth)[0], self._mean_count, lookahead
        )

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from sensorplace.envs.rendering import render_rgb

        title = self.city.title
        if not np.isnan(mae := self.evaluation.mae):
            title += f": MAE {mae:,.0f}" if mae >= 1000 else f": MAE {mae:.4g}"
        return render_rgb(self.city.streets, self.placement.sensors, title)

    def _use_split(self, number: int) -> None:
        city, split = self.city, split_city(self.city, number, self.existing)
        candidates = split.train
        if self.horizon:
            candidates = self.horizon.candidates(city, split.train, self.existing)
            self._forecasts = ForecastEvaluator(
                city, split.validation, self.interpolator, self.horizon, self._update
            )
        self.evaluator = Evaluator(city, split.validation, self.interpolator, self._update)
        self._mean_count = float(np.nanmean(self.evaluator.truth, dtype=float))
        self.split, self._split_number, self._candidates = split, number, candidates

    def _evaluate(self, *, full: bool) -> Evaluation:
        readings, weight = self._readings(), self.forecast_weight
        if self.horizon is None:
            return self._updated(self.evaluator, readings, full)
        tasks = {"interpolation_mae": (1 - weight, self.evaluator), "forecast_mae": (weight, self._forecasts)}
        parts = {name: self._updated(each, readings, full) for name, (share, each) in tasks.items() if share}
        self._parts = {name: part.mae for name, part in parts.items()}
        return replace(
            [*parts.values()][-1], mae=sum(tasks[name][0] * mae for name, mae in self._parts.items())
        )

    def _updated(self, evaluator: Evaluator, readings: Readings, full: bool) -> Evaluation:
        sensors, estimates, truth = self._sensors(), evaluator.update(readings, full=full), evaluator.truth
        lookahead = partial(self._lookahead, sensors)
        return Evaluation(
            sensors, estimates, truth, mae_and_rmse(estimates, truth)[0], self._mean_count, lookahead
        )

    def _supports_lookahead(self) -> bool:
        return self.horizon is None and supports_lookahead(self.interpolator)

    def _lookahead(self, sensors: IntArray, segments: IntArray) -> FloatArray:
        prior = self.interpolator if isinstance(self.interpolator, Prior) else shipped_prior()
        expectation = ExpectedError(prior, self.city.streets, segments, self.placement.population)
        expectation.catch_up(sensors, np.nanmean(self.city.counts[sensors], axis=1, dtype=float))
        return expectation.log_drops(np.arange(len(segments)), self.interpolator)

    def _revealed_by(self, actions: IntArray) -> tuple[IntArray, Readings]:
        sensors = np.append(np.array(self.existing, dtype=np.int64), actions)
        return sensors, Readings.of(self.city, sensors)

    def _readings(self) -> Readings:
        """Those that the policy has yet to see included."""
        return Readings.of(self.city, self.placement.sensors)

    def _sensors(self) -> IntArray:
        return self.placement.sensors

    def _start(self, rng: np.random.Generator) -> Placement:
        return Placement(
            self.city.streets,
            self._candidates,
            self.budget,
            self.existing,
            rng,
            self._known,
            self.limits,
            self.rounds,
        )

    def _open(self) -> BoolArray:
        return self.placement.mask

    def _take(self, action: int) -> None:
        self.placement.add(action, self._known)

    def _taken(self) -> IntArray:
        return self.placement.sensors

    def _observation(self) -> FloatArray:
        chosen = np.zeros(len(self._open()), dtype=np.float32)
        chosen[self._taken()] = 1
        return np.concatenate([chosen, self.city.streets.vectors().ravel()])

    def _info(self, *, invalid: bool) -> dict[str, Any]:
        return {
            "action_mask": self.action_masks(),
            "mae": self.evaluation.mae,
            "invalid_action": invalid,
            **self._parts,
        }


def _forecast_weight(weight: float | None, horizon: Horizon | None) -> float:
    if weight is None:
        return float(horizon is not None)
    if horizon is None or not 0 <= weight <= 1:
        raise InputError(f"forecast_weight is {weight}. It needs a horizon, and must be from 0 to 1.")
    return weight


def existing_rows(city: City, existing: Sequence[int | str]) -> list[int]:
    """Row numbers of sensors that are to be evaluated, which needs their counts."""
    city.require_counts()
    if isinstance(existing, str):
        raise InputError(f'existing is the text "{existing}". Give a list of IDs or of row numbers.')
    rows = rows_of(city, existing, "Existing sensor")
    for row in rows:
        if not city.counted[row]:
            raise InputError(
                f'The existing sensor on segment "{city.streets.ids[row]}" of {city.name} has no counts. '
                "Add them, or leave it out."
            )
    return rows
