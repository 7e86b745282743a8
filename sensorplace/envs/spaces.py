"""The spaces that the environments share."""

from typing import Any

import gymnasium
import numpy as np

from sensorplace.arrays import BoolArray, FloatArray

Observation = dict[str, Any]


class MaskableDiscrete(gymnasium.spaces.Discrete):
    """`Discrete`, whose `sample` also takes the boolean `info["action_mask"]`.

    >>> int(MaskableDiscrete(3).sample(mask=np.array([False, False, True])))
    2
    """

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if isinstance(mask, np.ndarray) and mask.dtype == bool:
            mask = mask.astype(np.int8)
        return super().sample(mask, probability)


def observation_space(actions: int, inputs: int) -> gymnasium.spaces.Dict:
    """A row of inputs for each action, and the mask."""
    candidates = gymnasium.spaces.Box(-8, 8, (actions, inputs), np.float32)
    return gymnasium.spaces.Dict(
        {"candidates": candidates, "action_mask": gymnasium.spaces.MultiBinary(actions)}
    )


def observation(inputs: FloatArray, mask: BoolArray) -> Observation:
    return {"candidates": inputs, "action_mask": mask.astype(np.int8)}
