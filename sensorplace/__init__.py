"""Decide where a city should put its traffic sensors."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from sensorplace.agents.training import train
    from sensorplace.cities import City, load_city, simulate_city
    from sensorplace.errors import InputError
    from sensorplace.explain.explanation import explain_policy
    from sensorplace.reports.benchmark_report import write_benchmark
    from sensorplace.reports.explanation_report import write_explanation
    from sensorplace.strategies import make_policy
    from sensorplace.studies.benchmarking import benchmark

__all__ = [
    "City",
    "InputError",
    "benchmark",
    "explain_policy",
    "load_city",
    "make_policy",
    "simulate_city",
    "train",
    "write_benchmark",
    "write_explanation",
]

gymnasium.register("sensorplace/SensorPlacement-v0", entry_point="sensorplace.envs:SensorPlacementEnv")

# Imported on first use, so that `sensorplace --help` waits for neither pandas nor torch.
_HOMES = {
    "City": "cities",
    "InputError": "errors",
    "benchmark": "studies.benchmarking",
    "explain_policy": "explain.explanation",
    "load_city": "cities",
    "make_policy": "strategies",
    "simulate_city": "cities",
    "train": "agents.training",
    "write_benchmark": "reports.benchmark_report",
    "write_explanation": "reports.explanation_report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sensorplace' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sensorplace.{_HOMES[name]}"), name)
