"""Masking, ties and the first pick, for every policy that scores the segments."""

from abc import ABC, abstractmethod

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.cities import Streets
from sensorplace.envs import Placement
from sensorplace.errors import InputError

_TIE = 1e-9  # scores this close, relative to the best, differ by rounding alone


class GreedyPolicy(ABC):
    """Choose the open candidate with the highest score. Ties are drawn at random, not by file order."""

    random_start = True  # with no sensor yet, take any candidate and do not call `scores`

    @abstractmethod
    def scores(self, placement: Placement) -> FloatArray:
        """One number for each segment. Those of masked segments are ignored."""

    def check(self, streets: Streets) -> None:  # noqa: B027
        """Raise `UnsupportedError` if this policy cannot work on these streets."""

    def choose(self, placement: Placement) -> int:
        candidates = np.flatnonzero(placement.mask)
        if len(placement.sensors) or not self.random_start:
            scores = np.asarray(self.scores(placement), dtype=float)
            if scores.shape != placement.mask.shape or np.isnan(scores[candidates]).any():
                raise InputError(
                    f"{type(self).__name__}.scores must return one number, not NaN, for each of the "
                    f"{len(placement.mask)} segments. It returned the shape {scores.shape}."
                )
            best = scores[candidates].max()
            candidates = candidates[scores[candidates] >= min(best * (1 - _TIE), best * (1 + _TIE))]
        return int(placement.rng.choice(candidates))


class Random:
    """Any open candidate, each as likely as the next."""

    def choose(self, placement: Placement) -> int:
        return int(placement.rng.choice(np.flatnonzero(placement.mask)))
