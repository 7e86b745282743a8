"""The environment in which one agent learns across cities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.envs.constraints import Constraints
from sensorplace.envs.rewards import Evaluation, Reward, earned, expected_log_mae_drop, make_reward
from sensorplace.envs.segments import STEPS_PER_SENSOR, SensorPlacementEnv
from sensorplace.envs.spaces import MaskableDiscrete, Observation, observation, observation_space
from sensorplace.envs.terms import POOL, PORTABLE_TERMS, CandidateTerms, names_of
from sensorplace.envs.terms.state import TermFunction
from sensorplace.errors import InputError, choices, require_at_least
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.reading.load import CitySource, load_cities

Existing = Sequence[int | str]


class CandidatePlacementEnv(gymnasium.Env[Observation, Any]):
    """Place sensors from a pool of candidates, each described by terms that mean the same in every city.

    An episode draws one of `cities`, and a pool of its training segments. The spaces depend on `pool` and
    `terms` alone, so a trained model plays in any city: see `sensorplace.as_policy`.

    ## Actions

    `Discrete(pool)`: a place in the pool. In a city with fewer candidates, they repeat. Once constraints
    have closed the whole pool, or opened other segments, a new one is drawn. A masked action changes
    nothing, earns 0 and sets `info["invalid_action"]`. One outside the space raises `ValueError`.

    ## Observation

    - `candidates`: `Box(-8, 8, (pool, terms))`, float32. The columns are named in `terms`. They come from the
      streets, the sensors so far and those sensors' counts, and are near 0 for an ordinary candidate.
    - `action_mask`: `MultiBinary(pool)`, 1 for each candidate without a sensor. `info["action_mask"]` and
      `action_masks()` hold it as booleans.

    `info` also has `city`, `segments` (the pool's row numbers) and, unless the reward is `"expected"`, `mae`.

    ## Reward

    - `reward="validation"`: for sensor k, `2 sqrt(k)` times the drop in log MAE over the validation segments,
      so that all cities and all steps weigh about alike.
    - `reward="expected"`: the same for the MAE that the belief expects, before the new count is seen.
      It is free of that count's noise, and far easier to learn from. It needs `paper` or a prior.
    - `reward="mae"`: the plain drop in MAE, as in `SensorPlacementEnv`.
    - A `Reward` of your own, or its `module:Name`.

    ## Ending

    Terminated when `budget` sensors stand. Truncated after 4 steps a sensor, masked actions included.

    ## Arguments

    - `cities`: one city or several, each as `SensorPlacementEnv` takes it.
    - `budget`, `split`, `refit_every`, `update`, `interpolator`, `constraints`, `render_mode`: as there.
    - `existing`: as there. With several cities, a dictionary from a city's name to its sensors.
    - `rounds`: the terms get the new sensors' counts in this many equal batches. By default, each at once.
    - `pool`: the number of candidates on offer, at least `budget`.
    - `terms`: each is a name, a function of a `TermState`, or its `module:Name`. `"default"` stands for
      the built-in agent's.
    - `prior`: the prior behind the belief: `"prior"`, or a file from `train-prior`.
    - `hidden`: the share of episodes in which the terms get no counts, as in a first plan.

    Example:
        >>> env = CandidatePlacementEnv(["demo:100", "demo:200"], budget=1)
        >>> observation, info = env.reset(seed=0)
        >>> env.step(env.action_space.sample(mask=info["action_mask"]))[2]
        True
    """

    metadata = SensorPlacementEnv.metadata

    def __init__(
        self,
        cities: CitySource | Sequence[CitySource] = "demo",
        budget: int = 25,
        split: int = 0,
        refit_every: int = 1,
        *,
        pool: int = POOL,
        terms: Sequence[str | TermFunction] = PORTABLE_TERMS,
        reward: str | Reward = "validation",
        hidden: float = 0.0,
        interpolator: Any = "paper",
        prior: Any = "prior",
        existing: Existing | Mapping[str, Existing] = (),
        constraints: Constraints | None = None,
        update: str = "shrink",
        render_mode: str | None = None,
        rounds: int | None = None,
    ) -> None:
        require_at_least("The pool", pool, budget)
        if not 0 <= hidden <= 1:
            raise InputError(f"hidden is {hidden}, but must lie between 0 and 1.")
        self.terms, self.prior, self.reward = names_of(terms), make_prior(prior), make_reward(reward)
        self.hidden, self.render_mode = hidden, render_mode
        loaded = load_cities(cities)
        shared = {
            "interpolator": interpolator,
            "constraints": constraints,
            "update": update,
            "rounds": rounds,
            "reward": self.reward,
            "render_mode": render_mode,
        }
        self._envs = [
            environment(city, budget, split, refit_every, existing=sensors, **shared)
            for city, sensors in zip(loaded, _existing_by_city(loaded, existing), strict=True)
        ]
        self.env = self._envs[0]
        self.action_space = MaskableDiscrete(pool)
        self.observation_space = observation_space(pool, len(self.terms))
        self.segments: IntArray = np.zeros(pool, dtype=np.int64)
        self._fits = self.reward is not expected_log_mae_drop  # which asks the belief alone
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options["offer"]` lists segments from which up to half of the pool is drawn."""
        super().reset(seed=seed)
        rng = self.np_random
        self.env = self._envs[rng.integers(len(self._envs))]
        self.env.reset(seed=int(rng.integers(2**31)))
        self._steps_left = STEPS_PER_SENSOR * (self.env.budget - len(self.env.existing))
        self._reads = rng.random() >= self.hidden
        self._draw_pool((options or {}).get("offer", ()))
        return self._observe(), self._info(invalid=False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        if not self.action_space.contains(action):
            raise ValueError(f"Action {action!r} is no place in the pool, 0 to {len(self.segments) - 1}.")
        placement, reward = self.env.placement, 0.0
        if valid := placement.mask[self.segments[action]]:
            reward = earned(self.reward, self.evaluation, self._place(int(self.segments[action])))
        terminated = placement.done
        if not terminated and (not self.action_masks().any() or (placement.mask > self._drawn_from).any()):
            self._draw_pool(())
        self._steps_left = 0 if terminated else self._steps_left - 1
        truncated = not (terminated or self._steps_left)
        return self._observe(), reward, terminated, truncated, self._info(invalid=not valid)

    def action_masks(self) -> BoolArray:
        """True for each valid action. sb3-contrib's MaskablePPO looks for this name."""
        return np.asarray(self.env.placement.mask[self.segments])

    def render(self) -> Any:
        return self.env.render()

    @property
    def offered(self) -> IntArray:
        """The action of `env` at each place in the pool."""
        return self.segments

    @property
    def evaluation(self) -> Evaluation:
        """The present one. Its lookahead is for the pool's segments, and holds until the next observation."""
        return replace(self.env.evaluation, lookahead=self._lookahead)

    def _place(self, segment: int) -> Evaluation:
        env = self.env
        if self._fits:
            return env.place(segment)
        env.placement.add(segment, env.city.counts)
        env.evaluation = replace(env.evaluation, sensors=env.placement.sensors, mae=np.nan)
        return env.evaluation

    def _lookahead(self, segments: IntArray) -> FloatArray:
        if new := [segment for segment in dict.fromkeys(segments.tolist()) if segment not in self._expected]:
            places = np.equal.outer(new, self.segments).argmax(axis=1)
            drops = self._terms.state.expected_error.log_drops(places, self.env.interpolator)
            self._expected |= zip(new, drops, strict=True)
        return np.array([self._expected[segment] for segment in segments.tolist()])

    def _draw_pool(self, offer: Sequence[int]) -> None:
        size, rng, placement = len(self.segments), self.np_random, self.env.placement
        candidates = rng.permutation(np.flatnonzero(placement.mask))
        self._drawn_from = placement.mask.copy()
        first = rng.permutation(np.intersect1d(offer, candidates).astype(np.int64))[: size // 2]
        self.segments = np.resize(np.concatenate([first, candidates[~np.isin(candidates, first)]]), size)
        self._terms = CandidateTerms(
            placement.streets, self.segments, self.terms, self.prior, placement.population
        )

    def _observe(self) -> Observation:
        self._expected: dict[int, float] = {}
        placement = self.env.placement
        inputs = self._terms.values(placement.sensors, placement.volumes if self._reads else None)
        return observation(inputs, self.action_masks())

    def _info(self, *, invalid: bool) -> dict[str, Any]:
        return {
            "action_mask": self.action_masks(),
            "invalid_action": invalid,
            "city": self.env.city.name,
            "segments": self.segments.copy(),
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
