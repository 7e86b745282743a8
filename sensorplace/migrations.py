"""Upgrades of older stored files, so that no other module asks for a version."""

from collections.abc import Mapping
from typing import Any


def upgrade_prior(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """Format 1 has one set of parameters, learned from motor traffic. Format 2 only lacks `proxy`."""
    if "parameters" in content:
        return content
    motor = {key: content[key] for key in ("weights", "variances", "calendar")}
    other = motor | {"calendar": dict.fromkeys(content["calendar"], 0.0)}
    by_mode = {"motor": motor, "bicycle": other, "pedestrian": other}
    parameters = {mode: dict.fromkeys(("sites", "network", "bare"), each) for mode, each in by_mode.items()}
    return {"parameters": parameters, "modes": ["motor"], "cities": content["cities"]}
