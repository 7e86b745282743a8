"""The placement that every policy sees, and the Gymnasium environment around it."""

from sensorplace.envs.environment import SensorPlacementEnv
from sensorplace.envs.placement import Placement, Policy, play

__all__ = ["Placement", "Policy", "SensorPlacementEnv", "play"]
