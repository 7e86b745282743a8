"""The environment in which one agent learns across cities."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from sensorplace.agents.signals import Observation, log_error, observation, observation_space, step_weight
from sensorplace.agents.terms import POOL, PORTABLE_TERMS, CandidateTerms, require_known
from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.baselines.outlook import can_imagine
from sensorplace.cities import City
from sensorplace.envs import SensorPlacementEnv
from sensorplace.envs.environment import STEPS_PER_SENSOR
from sensorplace.envs.spaces import MaskableDiscrete
from sensorplace.errors import InputError, choices, require_at_least
from sensorplace.interpolation.prior.model import Prior, make_prior
from sensorplace.reading.load import CitySource, load_cities

REWARDS = ("validation", "expected")


class CandidatePlacementEnv(gymnasium.Env[Observation, Any]):
    """Place sensors from a pool of candidates, each described by terms that mean the same in every city.

    An episode draws one of `cities`, and a pool of its training segments. The spaces depend on `pool` and
    `terms` alone, so a trained model plays in any city: see `sensorplace.as_policy`.

    ## Actions

    `Discrete(pool)`: a place in the pool. In a city with fewer candidates, they repeat. A masked action
    changes nothing, earns 0 and sets `info["invalid_action"]`. One outside the space raises `ValueError`.

    ## Observation

    - `candidates`: `Box(-8, 8, (pool, terms))`, float32. The columns are named in `terms`. They come from the
      streets, the sensors so far and those sensors' counts, and are near 0 for an ordinary candidate.
    - `action_mask`: `MultiBinary(pool)`, 1 for each candidate without a sensor. `info["action_mask"]` and
      `action_masks()` hold it as booleans.

    `info` also has `city`, `segments` (the pool's row numbers) and, with the first reward below, `mae`.

    ## Reward

    For sensor k, `2 sqrt(k)` times the drop in log MAE, so that all cities and all steps weigh about alike.

    - `reward="validation"`: the MAE over the validation segments, as in `SensorPlacement-v0`.
    - `reward="expected"`: the MAE that the belief expects, before the new sensor's count is seen. It is free
      of that count's luck, and far easier to learn from. It needs the interpolator `paper`, or a prior.

    ## Ending

    Terminated when `budget` sensors stand. Truncated after 4 steps a sensor, masked actions included.

    ## Arguments

    - `cities`: one city or several, each as `SensorPlacement-v0` takes it.
    - `budget`, `split`, `refit_every`, `interpolator`: as in `SensorPlacement-v0`. Test counts are not used.
    - `pool`: the number of candidates on offer, at least `budget`.
    - `terms`: their names. By default those of the built-in agent.
    - `prior`: the prior behind the belief: `"prior"`, or a file from `train-prior`.
    - `hidden`: the share of episodes in which the terms get no counts, as in a first plan.

    Example:
        >>> env = CandidatePlacementEnv(["demo:100", "demo:200"], budget=1)
        >>> observation, info = env.reset(seed=0)
        >>> env.step(env.action_space.sample(mask=info["action_mask"]))[2]
        True
    """

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        cities: CitySource | Sequence[CitySource] = "demo",
        budget: int = 25,
        split: int = 0,
        refit_every: int = 1,
        *,
        pool: int = POOL,
        terms: Sequence[str] = PORTABLE_TERMS,
        reward: str = "validation",
        hidden: float = 0.0,
        interpolator: Any = "paper",
        prior: Any = "prior",
    ) -> None:
        require_at_least("The pool", pool, budget)
        require_known(terms)
        if reward not in REWARDS:
            raise InputError(f'Unknown reward "{reward}". {choices(reward, REWARDS)}')
        if not 0 <= hidden <= 1:
            raise InputError(f"hidden is {hidden}, but must lie between 0 and 1.")
        self._envs = [
            environment(city, budget, split, refit_every, interpolator) for city in load_cities(cities)
        ]
        self.env = self._envs[0]
        if reward == "expected" and not can_imagine(self.env.interpolator):
            raise InputError('The reward "expected" needs paper or a prior. Use reward="validation".')
        self.terms, self.prior, self.reward, self.hidden = list(terms), make_prior(prior), reward, hidden
        self.action_space = MaskableDiscrete(pool)
        self.observation_space = observation_space(pool, len(self.terms) or 1)
        self.segments: IntArray = np.zeros(pool, dtype=np.int64)
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options["offer"]` lists segments from which up to half of the pool is drawn."""
        super().reset(seed=seed)
        rng = self.np_random
        self.env = self._envs[rng.integers(len(self._envs))]
        self._mae = self.first_mae = self.env.reset(seed=int(rng.integers(2**31)))[1]["mae"]
        self._steps_left, self._reads = STEPS_PER_SENSOR * self.env.budget, rng.random() >= self.hidden
        self.segments = self._draw_pool((options or {}).get("offer", ()))
        self._terms = CandidateTerms(
            self.env.city.streets, self.segments, self.terms, self.prior, self.env.placement.population
        )
        return self._observe(), self._info(invalid=False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        if not self.action_space.contains(action):
            raise ValueError(f"Action {action!r} is no place in the pool, 0 to {len(self.segments) - 1}.")
        placement, reward = self.env.placement, 0.0
        if valid := placement.mask[self.segments[action]]:
            reward = self._place(int(action))
        terminated = placement.done or not self.action_masks().any()
        self._steps_left = 0 if terminated else self._steps_left - 1
        truncated = not (terminated or self._steps_left)
        return self._observe(), reward, terminated, truncated, self._info(invalid=not valid)

    def action_masks(self) -> BoolArray:
        """True for each valid action. sb3-contrib's MaskablePPO looks for this name."""
        return np.asarray(self.env.placement.mask[self.segments])

    def expected_rewards(self, actions: IntArray) -> FloatArray:
        """What each of `actions` would earn now under `reward="expected"`. Nothing is placed."""
        trees, placed = not isinstance(self.env.interpolator, Prior), len(self.env.placement.sensors)
        outlook = self._terms.outlook
        if new := [action for action in dict.fromkeys(actions.tolist()) if action not in self._expected]:
            self._expected |= zip(new, outlook.errors_after(np.array(new), trees), strict=True)
        errors = np.array([self._expected[action] for action in actions.tolist()])
        return step_weight(placed) * np.log(outlook.error(trees) / errors)

    def _place(self, action: int) -> float:
        placement, segment = self.env.placement, int(self.segments[action])
        if self.reward == "expected":
            reward = float(self.expected_rewards(np.array([action]))[0])
            placement.add(segment, self.env.city.counts)
            return reward
        before, weight = log_error(self._mae, self.first_mae), step_weight(len(placement.sensors))
        self._mae = self.env.step(segment)[4]["mae"]
        return weight * (before - log_error(self._mae, self.first_mae))

    def _draw_pool(self, offer: Sequence[int]) -> IntArray:
        size, rng = len(self.segments), self.np_random
        candidates = rng.permutation(np.flatnonzero(self.env.placement.mask))
        first = rng.permutation(np.intersect1d(offer, candidates).astype(np.int64))[: size // 2]
        return np.resize(np.concatenate([first, candidates[~np.isin(candidates, first)]]), size)

    def _inputs(self) -> FloatArray:
        placement = self.env.placement
        return self._terms.values(placement.sensors, placement.volumes if self._reads else None)

    def _observe(self) -> Observation:
        self._expected: dict[int, float] = {}
        return observation(self._inputs(), self.action_masks())

    def _info(self, *, invalid: bool) -> dict[str, Any]:
        return {
            "action_mask": self.action_masks(),
            "invalid_action": invalid,
            "city": self.env.city.name,
            "segments": self.segments.copy(),
            **({"mae": self._mae} if self.reward == "validation" else {}),
        }


def environment(
    city: City, budget: int, split: int, refit_every: int, interpolator: Any
) -> SensorPlacementEnv:
    """`SensorPlacementEnv`, whose complaints name the city."""
    try:
        return SensorPlacementEnv(city, budget, split, refit_every, interpolator=interpolator)
    except InputError as error:
        raise error if city.name in str(error) else InputError(f"{city.name}: {error}") from None
