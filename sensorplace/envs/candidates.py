"""The environment in which one agent learns across cities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.envs.cities import CitiesEnv, Existing
from sensorplace.envs.constraints import Constraints
from sensorplace.envs.placement import round_ends
from sensorplace.envs.rewards import Evaluation, Reward
from sensorplace.envs.spaces import MaskableDiscrete, Observation, observation, observation_space
from sensorplace.envs.terms import POOL, PORTABLE_TERMS, CandidateTerms, names_of
from sensorplace.envs.terms.state import TermFunction, TermState
from sensorplace.errors import InputError, require_at_least
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.reading.load import CitySource


class CandidatePlacementEnv(CitiesEnv[Observation]):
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
      It is free of that count's noise, and far easier to learn from. It needs `paper` or a prior. Like any
      reward, it rests on the counts of all earlier sensors, whether or not the terms have them yet.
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
    - `batched`: the share in which they get them in a drawn number of rounds, in place of `rounds`. It is
      log-uniform, from 2 to a third of the budget.

    ## Options of `reset`

    `city` (a name in `city_names`) and `split` choose those of one episode. `offer` lists segments from
    which up to half of its pool is drawn.

    Example:
        >>> env = CandidatePlacementEnv(["demo:100", "demo:200"], budget=1)
        >>> observation, info = env.reset(seed=0)
        >>> env.step(env.action_space.sample(mask=info["action_mask"]))[2]
        True
    """

    options = (*CitiesEnv.options, "offer")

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
        batched: float = 0.0,
    ) -> None:
        require_at_least("The pool", pool, budget)
        if not (hidden >= 0 and batched >= 0 and hidden + batched <= 1):
            raise InputError(
                f"hidden is {hidden} and batched is {batched}. Each, and their sum, must lie between 0 and 1."
            )
        self.terms, self.prior = names_of(terms), make_prior(prior)
        self.hidden, self.batched, self.rounds = hidden, batched, rounds
        super().__init__(
            cities,
            budget,
            split,
            refit_every,
            existing=existing,
            reward=reward,
            render_mode=render_mode,
            interpolator=interpolator,
            constraints=constraints,
            update=update,
        )
        round_ends(0, budget, rounds)  # refuses what is no number of rounds
        self.action_space = MaskableDiscrete(pool)
        self.observation_space = observation_space(pool, len(self.terms))
        self.segments: IntArray = np.zeros(pool, dtype=np.int64)

    def action_masks(self) -> BoolArray:
        """True for each valid action. sb3-contrib's MaskablePPO looks for this name."""
        return np.asarray(self.env.placement.mask[self.segments])

    @property
    def offered(self) -> IntArray:
        """The action of `env` at each place in the pool."""
        return self.segments

    @property
    def left_in_round(self) -> int:
        """How many more sensors are placed before the terms get more counts, or the episode ends."""
        placed = len(self.env.placement.sensors)
        return min((end for end in self._read_at if end > placed), default=self.env.budget) - placed

    @property
    def evaluation(self) -> Evaluation:
        """The present one. Its lookahead is for the pool's segments, and holds until the next observation."""
        return replace(self.env.evaluation, lookahead=self._lookahead)

    def _begin(self, options: Mapping[str, Any]) -> None:
        rng, env, rounds = self.np_random, self.env, self.rounds
        if (ticket := rng.random()) < self.hidden:
            self._read_at = []
        else:
            if ticket < self.hidden + self.batched:
                rounds = round(2 * max(1, env.budget / 6) ** rng.random())
            self._read_at = [len(env.existing), *round_ends(len(env.existing), env.budget, rounds)]
        self._draw_pool(options.get("offer", ()))

    def _place(self, action: int) -> Evaluation:
        return super()._place(int(self.segments[action]))

    def _lookahead(self, segments: IntArray) -> FloatArray:
        if new := [segment for segment in dict.fromkeys(segments.tolist()) if segment not in self._expected]:
            places = np.equal.outer(new, self.segments).argmax(axis=1)
            drops = self._informed.expected_error.log_drops(places, self.env.interpolator)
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
        self._informed = TermState(placement.streets, self.segments, self.prior, placement.population)

    def _observe(self) -> Observation:
        self._expected: dict[int, float] = {}
        placement = self.env.placement
        if not placement.done and (
            not self.action_masks().any() or (placement.mask > self._drawn_from).any()
        ):
            self._draw_pool(())
        sensors, volumes = placement.sensors, placement.volumes
        self._informed.advance(sensors, volumes.copy())
        volumes[max((end for end in self._read_at if end <= len(sensors)), default=0) :] = np.nan
        return observation(self._terms.values(sensors, volumes), self.action_masks())

    def _info(self, *, invalid: bool) -> dict[str, Any]:
        return super()._info(invalid=invalid) | {"segments": self.segments.copy()}
