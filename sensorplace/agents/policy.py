"""A trained network as a policy, and its folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors.torch
import torch

from sensorplace.agents.forward import SENSORS, Forward
from sensorplace.agents.networks import FlatNetwork, SharedNetwork, make_network
from sensorplace.agents.settings import TrainingSettings
from sensorplace.agents.trained import TrainedPolicy, read_origin
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.envs import Placement
from sensorplace.envs.terms import column_terms, describe
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.migrations import read_upgraded
from sensorplace.processes import one_thread
from sensorplace.storage import csv_text, digest, versioned_json

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class LearnedPolicy(TrainedPolicy):
    """Choose the candidate with the highest Q-value. In its own city, its remembered set comes first."""

    network: torch.nn.Module
    settings: TrainingSettings
    curve: list[dict[str, Any]] = field(default_factory=list)  # one entry a checkpoint
    data: dict[str, str] = field(default_factory=dict)  # hashes of what it was trained from
    search: dict[str, float] | None = None  # in one city: a random search's evaluations and validation_mae
    remembered: list[str] = field(default_factory=list)  # in one city: the IDs of the best set that it found

    def choose(self, placement: Placement) -> int:
        rows = placement.remember(("remembered", self), lambda: self._remembered_in(placement.streets))
        if len(rows := rows[placement.mask[rows]]):
            return int(rows[self.scores(placement)[rows].argmax()])
        return super().choose(placement)

    def _remembered_in(self, streets: Streets) -> IntArray:
        if not (self.remembered and self.cities[-1].is_about(streets)):
            return np.zeros(0, dtype=np.int64)
        return np.flatnonzero(streets.ids.isin(self.remembered))

    def check(self, streets: Streets) -> None:
        """A flat network keeps the X' that it learned with, so it only needs the same segments in order."""
        if not isinstance(self.network, FlatNetwork):
            super().check(streets)
            return
        trained, present = self.network.vectors.numpy(), streets.vectors()
        columns = [
            (self.terms.index(name), column_terms(streets).index(name)) for name in ("city:x", "city:y")
        ]
        if len(trained) != len(present) or not all(
            np.allclose(trained[:, i], present[:, j], atol=1e-3) for i, j in columns
        ):
            raise UnsupportedError(
                f"a flat network fits only the city that it was trained on ({self.cities[-1].name}). "
                "Train one with --network shared."
            )

    def forward_pass(self, placement: Placement) -> Forward:
        if isinstance(self.network, FlatNetwork):
            placement.remember(self, lambda: self.check(placement.streets))
            every = np.arange(len(placement.mask))
            state = np.column_stack([self.network.vectors.numpy(), np.isin(every, placement.sensors)])
            return Forward(every, state, [*self.terms, SENSORS], self.network.on_state, of_terms=True)
        rows, inputs = self.offer(placement)
        if self.pool and not isinstance(self.network, SharedNetwork):  # as in its environment, they repeat
            rows, inputs = np.resize(rows, self.pool), np.resize(inputs, (self.pool, len(self.terms)))
        return Forward(rows, inputs, self.terms, self.network, of_terms=True)

    def scores(self, placement: Placement) -> FloatArray:
        with one_thread():
            return self.forward_pass(placement).scores(len(placement.mask))

    def values(self, inputs: FloatArray) -> FloatArray:
        with torch.no_grad(), one_thread():
            return np.asarray(self.network(torch.from_numpy(inputs)[None])[0])

    def plugins(self) -> list[str]:
        return [*self.terms, self.settings.network]

    def files(self) -> dict[str, str | bytes]:
        weights = safetensors.torch.save(self.network.state_dict())
        content = {
            "features": list(dict.fromkeys(filter(None, (describe(name).needs for name in self.terms)))),
            "terms": self.terms,
            "split": self.settings.split,
            "settings": self.settings.stored(),
            **self.origin(),
            "data": self.data,
            "weights": digest(weights),
            "curve": self.curve,
            **({"remembered": self.remembered} if self.remembered else {}),
            **({"search": self.search} if self.search else {}),
        }
        return {
            "weights.safetensors": weights,
            "learning_curve.csv": csv_text(pd.DataFrame(self.curve)),
            "policy.json": versioned_json("policy", FORMAT_VERSION, content),
        }


def load_policy(folder: Path) -> LearnedPolicy:
    with opened(folder, "policy", FORMAT_VERSION) as (content, weights):
        settings = TrainingSettings(**content["settings"])
        network = make_network(settings, len(content["terms"]), weights.get("vectors"))
        network.load_state_dict(weights)
        return LearnedPolicy(
            terms=content["terms"],
            network=network.eval(),
            settings=settings,
            curve=content["curve"],
            data=content["data"],
            remembered=content.get("remembered", []),
            search=content.get("search"),
            **read_origin(content),
        )


@contextmanager
def opened(folder: Path, kind: str, version: int) -> Iterator[tuple[dict[str, Any], dict[str, torch.Tensor]]]:
    """A policy folder's JSON and safetensors, never a pickle. What fails in the block counts as damage."""
    content = read_upgraded(folder / "policy.json", kind, version)
    try:
        stored = (folder / "weights.safetensors").read_bytes()
        if digest(stored) != content["weights"]:
            raise ValueError("weights.safetensors is not the file that policy.json was written with")
        yield content, safetensors.torch.load(stored)
    except InputError as error:
        raise InputError(f"{folder / 'policy.json'}: {error}") from error
    except (OSError, AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{folder}: the policy is damaged ({type(error).__name__}: {error}). "
            "Restore it, or train it again."
        ) from error
