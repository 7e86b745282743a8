"""The placement that every policy sees, and the Gymnasium environments around it.

`SensorPlacementEnv` is the study's, `CandidatePlacementEnv` fits any city, `GraphPlacementEnv` shows the
street graph, and `TemporaryPlacementEnv` is for portable counters. Each docstring is its environment's
specification.
"""

from sensorplace.envs.candidates import CandidatePlacementEnv
from sensorplace.envs.constraints import Constraints
from sensorplace.envs.graph import GraphPlacementEnv
from sensorplace.envs.placement import Placement, Policy, play
from sensorplace.envs.rewards import Evaluation, Reward
from sensorplace.envs.segments import SensorPlacementEnv
from sensorplace.envs.temporary import TemporaryPlacementEnv
from sensorplace.envs.terms.state import TermState

__all__ = [
    "CandidatePlacementEnv",
    "Constraints",
    "Evaluation",
    "GraphPlacementEnv",
    "Placement",
    "Policy",
    "Reward",
    "SensorPlacementEnv",
    "TemporaryPlacementEnv",
    "TermState",
    "play",
]
