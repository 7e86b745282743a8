"""What the environments over several cities share: the choice of a city, a step's reward and the ending."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import gymnasium
import numpy as np

from sensorplace.arrays import BoolArray
from sensorplace.cities import City
from sensorplace.envs.options import OPTIONS, checked_options
from sensorplace.envs.rewards import Evaluation, Reward, earned, expected_log_mae_drop, make_reward
from sensorplace.envs.segments import STEPS_PER_SENSOR, SensorPlacementEnv
from sensorplace.errors import InputError, choices
from sensorplace.reading.load import CitySource, load_cities

Existing = Sequence[int | str]
Seen = TypeVar("Seen")


class CitiesEnv(gymnasium.Env[Seen, Any]):
    """Each episode runs in one city's `SensorPlacementEnv`. A subclass gives the actions and observations.

    Attributes:
        city_names: in the order given.
        env: the environment of the present episode.
    """

    metadata = SensorPlacementEnv.metadata
    options: tuple[str, ...] = OPTIONS  # that `reset` knows

    def __init__(
        self,
        cities: CitySource | Sequence[CitySource],
        *arguments: Any,
        existing: Existing | Mapping[str, Existing],
        reward: str | Reward,
        render_mode: str | None,
        **shared: Any,
    ) -> None:
        self.reward, self.render_mode = make_reward(reward), render_mode
        loaded = load_cities(cities)
        self._envs = [
            environment(
                city, *arguments, existing=sensors, reward=self.reward, render_mode=render_mode, **shared
            )
            for city, sensors in zip(loaded, _existing_by_city(loaded, existing), strict=True)
        ]
        self.city_names = [city.name for city in loaded]
        self.env = self._envs[0]
        self._fits = self.reward is not expected_log_mae_drop  # which asks the belief alone
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Seen, dict[str, Any]]:
        """`options` may name the episode's `city` and `split`. Otherwise a city is drawn."""
        options = checked_options(options, self.city_names, self.options)
        super().reset(seed=seed)
        rng, self._steps_left = self.np_random, 0
        drawn = rng.integers(len(self._envs))
        self.env = self._envs[self.city_names.index(options["city"]) if "city" in options else drawn]
        self.env.reset(seed=int(rng.integers(2**31)), options={"split": options.get("split")})
        self._steps_left = STEPS_PER_SENSOR * (self.env.budget - len(self.env.existing))
        self._begin(options)
        return self._observe(), self._info(invalid=False)

    def step(self, action: Any) -> tuple[Seen, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        mask, reward = self.action_masks(), 0.0
        if not self.action_space.contains(action):
            raise ValueError(f"Action {action!r} is no whole number from 0 to {len(mask) - 1}.")
        if valid := mask[action]:
            reward = earned(self.reward, self.evaluation, self._place(int(action)))
        terminated = self.env.placement.done
        self._steps_left = 0 if terminated else self._steps_left - 1
        truncated = not (terminated or self._steps_left)
        return self._observe(), reward, terminated, truncated, self._info(invalid=not valid)

    def render(self) -> Any:
        return self.env.render()

    @property
    def evaluation(self) -> Evaluation:
        """The present one."""
        return self.env.evaluation

    @abstractmethod
    def action_masks(self) -> BoolArray:
        """True for each valid action."""

    @abstractmethod
    def _observe(self) -> Seen: ...

    def _begin(self, options: Mapping[str, Any]) -> None:
        """Called once an episode's city is known."""

    def _place(self, action: int) -> Evaluation:
        env = self.env
        if self._fits:
            return env.place(action)
        env.placement.add(action, env.city.counts)
        env.evaluation = replace(env.evaluation, sensors=env.placement.sensors, mae=np.nan)
        return env.evaluation

    def _info(self, *, invalid: bool) -> dict[str, Any]:
        return {
            "action_mask": self.action_masks(),
            "invalid_action": invalid,
            "city": self.env.city.name,
            **({"mae": self.env.evaluation.mae} if self._fits else {}),
        }


def _existing_by_city(cities: Sequence[City], existing: Existing | Mapping[str, Existing]) -> list[Existing]:
    names = [city.name for city in cities]
    if not isinstance(existing, Mapping):
        if len(existing) and len(cities) > 1:
            raise InputError(f"With several cities, give existing by city, as in {{{names[0]!r}: [...]}}.")
        return [existing] * len(cities)
    for name in existing:
        if name not in names:
            raise InputError(f'existing names "{name}", which is none of the cities. {choices(name, names)}')
    return [existing.get(name, ()) for name in names]


def environment(city: City, *arguments: Any, **options: Any) -> SensorPlacementEnv:
    """`SensorPlacementEnv`, whose complaints name the city."""
    try:
        return SensorPlacementEnv(city, *arguments, **options)
    except InputError as error:
        raise error if city.name in str(error) else InputError(f"{city.name}: {error}") from None
