"""Files of earlier releases, brought up to date as they are read, so that no other module asks for a version.

A step takes the content of one version to that of the next. To change a format, raise the version that its
module writes, add a step to `STEPS`, and keep a file of the old version in tests/promises.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from sensorplace.errors import InputError
from sensorplace.storage import read_versioned_json

Content = dict[str, Any]
T = TypeVar("T")

_RENAMED_TERMS = {
    "mending": "expected_leaf_gain",
    "gain": "expected_cell_gain",
    "reach": "cell_share",
    "unusual": "volume_deviation",
    "luck": "count_std",
    "misfit": "residual_to_belief",
    "correction": "bias_alignment",
    "shortage": "stratum_deficit",
    "local_shortage": "local_stratum_deficit",
}


def upgrade(kind: str, content: Content) -> Content:
    """`content`, which has a `format_version`, as the present release would have written it."""
    version = int(content["format_version"])
    while step := STEPS.get(kind, {}).get(version):
        version += 1
        content = step(content) | {"format_version": version}
    return content


def read_upgraded(path: Path, kind: str, newest: int) -> Content:
    """The content of a file that `versioned_json` wrote, in this release or an earlier one."""
    content = read_versioned_json(path, kind, newest)
    try:
        return upgrade(kind, content)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the {kind} is damaged ({type(error).__name__}: {error}). Restore it, or write it again."
        ) from error


def upgrade_prior(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """Format 1 has one set of parameters, learned from motor traffic. Format 2 only lacks `proxy`."""
    if "parameters" in content:
        return content
    motor = {key: content[key] for key in ("weights", "variances", "calendar")}
    other = motor | {"calendar": dict.fromkeys(content["calendar"], 0.0)}
    by_mode = {"motor": motor, "bicycle": other, "pedestrian": other}
    parameters = {mode: dict.fromkeys(("sites", "network", "bare"), each) for mode, each in by_mode.items()}
    return {"parameters": parameters, "modes": ["motor"], "cities": content["cities"]}


def term_name(name: str) -> str:
    """Today's name of a term."""
    return _RENAMED_TERMS.get(name, name)


def checkpoint_tensors(tensors: Mapping[str, T]) -> dict[str, T]:
    """In version 1 the network stood beside a value head, whose tensors go."""
    return {
        re.sub(r"^(dqn/\w+)\.network\.", r"\1.", name): value
        for name, value in tensors.items()
        if not re.match(r"dqn/\w+\.state_value\.", name)
    }


def _unchanged(content: Content) -> Content:
    """The next version only added keys that may be absent."""
    return content


def _settings(stored: Content) -> Content:
    """Two settings without effect go, and those that were left out or fixed are stated."""
    update = "continue" if stored["refit_every"] > 1 else "shrink"  # it has no effect with full fits alone
    added = {
        "prior": None,
        "reward": "validation",
        "hidden": 0.0,
        "batched": 0.0,
        "round_reward": 0.0,
        "rounds": None,
        "memory": False,
        "update": update,
        "double": True,
        "terms": ["default"],
    }
    return added | {name: value for name, value in stored.items() if name not in ("variants", "borrow")}


def _policy_2(content: Content) -> Content:
    return content | {
        "terms": [*map(term_name, content["terms"])],
        "settings": _settings(content["settings"]),
    }


def _rule_2(content: Content) -> Content:
    return content | {"terms": [term | {"name": term_name(term["name"])} for term in content["terms"]]}


def _checkpoint_2(content: Content) -> Content:
    """It holds no replay, and no state of the random generators: the run goes on with fresh ones."""
    state = {"steps": content["curve"][-1]["step"], "rewards": [], "recent": [], "best_sensors": []}
    # The hash of its prior was one of that file's format, which has changed.
    run = {name: value for name, value in _settings(content["run"]).items() if name != "the prior"}
    return content | {"run": run, "state": state}


STEPS: dict[str, dict[int, Callable[[Content], Content]]] = {
    "policy": {1: _unchanged, 2: _policy_2},
    "temporary-policy": {1: _policy_2},
    "rule": {1: _unchanged, 2: _rule_2},
    "checkpoint": {1: _unchanged, 2: _checkpoint_2},
}
