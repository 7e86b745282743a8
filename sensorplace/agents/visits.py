"""A trained network that chooses a segment and a day, and its folder."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import safetensors.torch
import torch

from sensorplace.agents.networks import SharedNetwork
from sensorplace.agents.policy import opened
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.trained import TrainedPolicy, read_origin
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.envs import Placement
from sensorplace.envs.temporary import TemporaryPlacement
from sensorplace.envs.terms import CandidateTerms
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.storage import digest, read_versioned_json, versioned_json

FORMAT_VERSION = 2
DAY_TERMS = (
    "saturday",
    "sunday",
    "winter",
    "summer",
    "weekday_deficit",
    "season_deficit",
    "date_used",
    "revisit",
)


def offer_visits(placement: TemporaryPlacement, terms: list[str], size: int) -> tuple[IntArray, FloatArray]:
    """`size` random open actions, on as many segments as can be, and the network's inputs for them."""
    days, rng = placement.days, placement.rng
    rows = np.flatnonzero(placement.candidates)
    spatial = placement.remember(
        ("visit terms", *terms), lambda: CandidateTerms(placement.streets, rows, terms)
    )
    places = np.resize(rng.permutation(np.flatnonzero(placement.open[rows].any(axis=1))), size)
    segments = rows[places]
    day = (rng.random((size, len(days))) + placement.open[segments]).argmax(axis=1)
    visited, used = np.array(placement.visits, np.int64).reshape(-1, 2).T

    def deficit(groups: IntArray) -> FloatArray:
        due = np.bincount(groups) / len(groups) * (len(used) + 1)
        held = np.bincount(groups[used], minlength=len(due))
        return np.asarray(((due - held) / np.sqrt(due + 1)).clip(-3, 3)[groups[day]])

    columns = [
        *(days.weekdays[day] == weekday for weekday in (5, 6)),
        *(days.seasons[day] == season for season in (3, 1)),
        deficit(days.weekdays),
        deficit(days.seasons),
        np.isin(day, used),
        np.log1p(np.bincount(visited, minlength=len(placement.mask))[segments]),
    ]
    inputs = np.column_stack([spatial.values(placement.sensors)[places], *columns]).astype(np.float32)
    return segments * len(days) + day, inputs


@dataclass(frozen=True, eq=False, kw_only=True)
class VisitPolicy(TrainedPolicy):
    """Of a fresh offer at each step, take the action with the highest Q-value."""

    network: torch.nn.Module
    settings: TrainingSettings
    chooses_days = True

    def offer(self, placement: Placement) -> tuple[IntArray, FloatArray]:
        if not isinstance(placement, TemporaryPlacement):
            raise UnsupportedError("it chooses days too, so it serves temporary and its environment only.")
        placement.remember(("checked", self), lambda: self.check(placement.streets))
        return offer_visits(placement, self.terms, self.settings.pool)

    def choose(self, placement: Placement) -> int:
        actions, inputs = self.offer(placement)
        return int(actions[self.values(inputs).argmax()])

    def values(self, inputs: FloatArray) -> FloatArray:
        with torch.no_grad():
            return np.asarray(self.network(torch.from_numpy(inputs)))

    def files(self) -> dict[str, str | bytes]:
        weights = safetensors.torch.save(self.network.state_dict())
        content = {"terms": self.terms, "day_terms": DAY_TERMS, "settings": self.settings.stored()}
        content |= self.origin() | {"weights": digest(weights)}
        return {
            "weights.safetensors": weights,
            "policy.json": versioned_json("temporary-policy", FORMAT_VERSION, content),
        }


def visit_network(terms: list[str], settings: TrainingSettings) -> SharedNetwork:
    return SharedNetwork(len(terms) + len(DAY_TERMS), settings.width, settings.dropout)


def holds_visit_policy(folder: Path) -> bool:
    try:
        read_versioned_json(folder / "policy.json", "temporary-policy", sys.maxsize)
    except InputError:
        return False
    return True


def load_visit_policy(folder: Path) -> VisitPolicy:
    with opened(folder, "temporary-policy", FORMAT_VERSION) as (content, weights):
        if content["day_terms"] != list(DAY_TERMS):
            raise ValueError("it reads other terms of the day")
        terms, settings = content["terms"], TrainingSettings(**content["settings"])
        network = visit_network(terms, settings)
        network.load_state_dict(weights)
        return VisitPolicy(terms=terms, network=network.eval(), settings=settings, **read_origin(content))
