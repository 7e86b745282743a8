"""A network's pass over one state. A policy acts on it and `explain_policy` differentiates it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sensorplace.arrays import FloatArray, IntArray

if TYPE_CHECKING:
    from torch import Tensor

SENSORS = "sensors so far"  # the name of b in the state [b, vec(X')]


@dataclass(frozen=True, eq=False)
class Forward:
    """What a policy's `forward_pass(placement)` returns. Any policy with that method can be explained.

    Attributes:
        rows: (R,) the segment that each row describes. A segment may repeat.
        inputs: (R, T) float32, exactly what the network gets.
        names: of the T columns.
        network: maps (B, R, T) to (B, R), a score for each row, with gradients. Masks and edges are
            bound in it.
        of_terms: whether the names, but for `SENSORS`, are those of terms, so that a rule can use them.
    """

    rows: IntArray
    inputs: FloatArray
    names: Sequence[str]
    network: Callable[["Tensor"], "Tensor"]
    of_terms: bool = False

    def values(self) -> FloatArray:
        """(R,) the network's score for each row."""
        import torch

        with torch.no_grad():
            return np.asarray(self.network(torch.from_numpy(self.inputs)[None])[0].cpu())

    def scores(self, size: int) -> FloatArray:
        """One for each of `size` segments: that of its best row, or -inf if it has none."""
        scores = np.full(size, -np.inf)
        np.maximum.at(scores, self.rows, self.values())
        return scores
