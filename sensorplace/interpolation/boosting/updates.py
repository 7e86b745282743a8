"""The quick steps between two full fits of a boosted model.

    margin' = keep margin + (1 - keep) intercept + a few new trees, fitted on all readings so far

The intercept is where a full fit would start: for squared error, the readings' mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.errors import InputError, choices

DEFAULT_RATE = 0.3  # XGBoost's learning rate
QUICK_TREES = 15  # at that rate, they leave 0.7^15 = 0.5% of a large leaf's residual


class Update(NamedTuple):
    keep: float  # the share of the old margins
    trees: int
    rate: Callable[[float, int], float]  # of the new trees, from a full fit's rate and number of trees

    def shrink(self, margins: FloatArray, intercept: float) -> FloatArray:
        """Move float32 `margins` towards `intercept`, in place."""
        if self.keep < 1:
            margins *= np.float32(self.keep)
            margins += np.float32((1 - self.keep) * intercept)
        return margins


def _half_rate(rate: float, trees: int) -> float:
    return rate / 2


def _catching_up(rate: float, trees: int) -> float:
    """At least XGBoost's default, since few trees must converge, but never further than a full fit gets."""
    return min(max(rate, DEFAULT_RATE), rate * trees / QUICK_TREES)


UPDATES = {
    # The old trees fit the old sensors exactly, which leaves new ones little to learn. A full fit would
    # rebuild them around the new sensor, and so do trees that start from a tenth of them.
    "shrink": Update(0.1, QUICK_TREES, _catching_up),
    "continue": Update(1.0, 20, _half_rate),  # the study's
}


def make_update(name: str) -> Update:
    if name not in UPDATES:
        raise InputError(f'Unknown update "{name}". {choices(str(name), UPDATES)}')
    return UPDATES[name]
