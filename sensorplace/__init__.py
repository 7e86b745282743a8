"""Decide where a city should put its traffic sensors."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from sensorplace.agents.adapter import as_policy
    from sensorplace.agents.settings import TrainingSettings
    from sensorplace.agents.temporary import train_temporary
    from sensorplace.agents.training import train
    from sensorplace.cities import City, simulate_city
    from sensorplace.envs import Constraints
    from sensorplace.errors import InputError
    from sensorplace.interpolation.gnn.training import train_gnn
    from sensorplace.planning.auditing import audit
    from sensorplace.planning.estimating import estimate
    from sensorplace.planning.placing import place
    from sensorplace.planning.scheduling import schedule
    from sensorplace.planning.sizing import size
    from sensorplace.planning.timetable import Fieldwork
    from sensorplace.reading.load import load_city
    from sensorplace.reports.audit_report import write_audit
    from sensorplace.reports.benchmark_report import write_benchmark
    from sensorplace.reports.debias_report import write_debiasing
    from sensorplace.reports.estimate_report import write_estimates
    from sensorplace.reports.explanation_report import write_explanation
    from sensorplace.reports.plan_report import write_plan
    from sensorplace.reports.schedule_report import write_schedule
    from sensorplace.reports.size_report import write_sizing
    from sensorplace.reports.temporary_report import write_temporary
    from sensorplace.strategies import make_policy
    from sensorplace.studies.benchmarking import benchmark
    from sensorplace.studies.debiasing import debias
    from sensorplace.studies.explaining import explain_policy
    from sensorplace.studies.suite.definition import SUITE_V1
    from sensorplace.studies.temporary import compare_temporary

__all__ = [
    "SUITE_V1",
    "City",
    "Constraints",
    "Fieldwork",
    "InputError",
    "TrainingSettings",
    "as_policy",
    "audit",
    "benchmark",
    "compare_temporary",
    "debias",
    "estimate",
    "explain_policy",
    "load_city",
    "make_policy",
    "place",
    "schedule",
    "simulate_city",
    "size",
    "train",
    "train_gnn",
    "train_temporary",
    "write_audit",
    "write_benchmark",
    "write_debiasing",
    "write_estimates",
    "write_explanation",
    "write_plan",
    "write_schedule",
    "write_sizing",
    "write_temporary",
]

gymnasium.register(
    "sensorplace/SensorPlacement-v0", "sensorplace.envs:SensorPlacementEnv", kwargs={"update": "continue"}
)
gymnasium.register("sensorplace/SensorPlacement-v1", "sensorplace.envs:SensorPlacementEnv")
gymnasium.register("sensorplace/CandidatePlacement-v0", "sensorplace.envs:CandidatePlacementEnv")
gymnasium.register("sensorplace/GraphPlacement-v0", "sensorplace.envs:GraphPlacementEnv")
gymnasium.register(
    "sensorplace/TemporaryPlacement-v0",
    "sensorplace.envs:TemporaryPlacementEnv",
    kwargs={"update": "continue"},
)
gymnasium.register("sensorplace/TemporaryPlacement-v1", "sensorplace.envs:TemporaryPlacementEnv")

# Imported on first use, so that `sensorplace --help` waits for neither pandas nor torch.
_HOMES = {
    "City": "cities",
    "Constraints": "envs",
    "Fieldwork": "planning.timetable",
    "InputError": "errors",
    "SUITE_V1": "studies.suite.definition",
    "TrainingSettings": "agents.settings",
    "as_policy": "agents.adapter",
    "audit": "planning.auditing",
    "benchmark": "studies.benchmarking",
    "compare_temporary": "studies.temporary",
    "debias": "studies.debiasing",
    "estimate": "planning.estimating",
    "explain_policy": "studies.explaining",
    "load_city": "reading.load",
    "make_policy": "strategies",
    "place": "planning.placing",
    "schedule": "planning.scheduling",
    "simulate_city": "cities",
    "size": "planning.sizing",
    "train": "agents.training",
    "train_gnn": "interpolation.gnn.training",
    "train_temporary": "agents.temporary",
    "write_audit": "reports.audit_report",
    "write_benchmark": "reports.benchmark_report",
    "write_debiasing": "reports.debias_report",
    "write_estimates": "reports.estimate_report",
    "write_explanation": "reports.explanation_report",
    "write_plan": "reports.plan_report",
    "write_schedule": "reports.schedule_report",
    "write_sizing": "reports.size_report",
    "write_temporary": "reports.temporary_report",
}
_PACKAGES = ("baselines", "cities", "envs", "interpolation")  # whose names are public too


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("sensorplace")
    if name in _PACKAGES:
        return importlib.import_module(f"sensorplace.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'sensorplace' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sensorplace.{_HOMES[name]}"), name)
