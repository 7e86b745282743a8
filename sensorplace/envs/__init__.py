"""The placement that every policy sees, and the Gymnasium environment around it."""

from sensorplace.envs.constraints import Constraints
from sensorplace.envs.environment import SensorPlacementEnv
from sensorplace.envs.placement import Placement, Policy, play

__all__ = ["Constraints", "Placement", "Policy", "SensorPlacementEnv", "play"]
