"""The network as an interpolator, and its file. Torch is imported when the first estimate is made."""

import importlib.util
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import safetensors
import safetensors.numpy

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.errors import InputError
from sensorplace.interpolation.gnn.graph import EDGE_FEATURES, NODE_FEATURES, StreetGraph
from sensorplace.interpolation.prior.model import Prior, prior_from
from sensorplace.interpolation.prior.temporal import fit_temporal_profile, floor_of
from sensorplace.interpolation.readings import Readings
from sensorplace.storage import digest, note_inputs, require_version, versioned_json

if TYPE_CHECKING:
    from sensorplace.interpolation.gnn.network import Network

VERSION = 1
SHIPPED = Path(__file__).with_name("gnn.safetensors")
_INPUTS = {"nodes": list(NODE_FEATURES), "edges": list(EDGE_FEATURES)}
_TARGETS_AT_ONCE = 2000
_GRAPHS: WeakKeyDictionary[Streets, dict[str, StreetGraph]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Gnn:
    """Attributes:
    weights: the network's.
    prior: gives it each segment's expected volume and the calendar. Both learned from `prior.cities` alone.
    """

    weights: Mapping[str, FloatArray]
    prior: Prior
    name: str = "gnn"

    def fit(self, readings: Readings) -> "GnnModel":
        return GnnModel(self, readings)

    def text(self) -> str:
        return digest(self.stored())

    def stored(self) -> bytes:
        """A safetensors file, whose metadata holds the version, the prior and the cities."""
        about = versioned_json("gnn", VERSION, {"inputs": _INPUTS, "prior": self.prior.content()})
        return safetensors.numpy.save(dict(self.weights), {"sensorplace": json.dumps(json.loads(about))})


class GnnModel:
    """The network estimates each segment's volume, and the prior's time profile spreads it over time."""

    def __init__(self, gnn: Gnn, readings: Readings) -> None:
        self._gnn, self._streets = gnn, readings.streets
        kept, key = (
            _GRAPHS.setdefault(self._streets, {}),
            digest(gnn.prior.street_kernel(self._streets).expected),
        )
        if key not in kept:
            kept[key] = StreetGraph(self._streets, gnn.prior)
        self._graph = kept[key]
        calendar = gnn.prior.calendar_of(self._streets)
        self._profile = fit_temporal_profile(readings, calendar)

    def predict(self, segments: IntArray) -> FloatArray:
        network = network_of(self._gnn)
        sensors, known = self._profile.sensors, self._profile.volumes
        floor, volumes = floor_of(known), np.zeros(len(self._streets))
        for start in range(0, len(segments) if known.any() else 0, _TARGETS_AT_ONCE):
            some = segments[start : start + _TARGETS_AT_ONCE]
            logs = network.estimate(self._graph.around(sensors, some), np.log(known / floor + 1))
            volumes[some] = floor * np.expm1(logs).clip(0)
        volumes[self._streets.closed] = 0
        volumes[sensors] = known
        return np.outer(volumes[segments].astype(np.float32), self._profile.factors.astype(np.float32))


def require_geometric() -> None:
    if importlib.util.find_spec("torch_geometric") is None:
        raise InputError(
            'The interpolator gnn needs PyTorch Geometric. Install it: pip install "sensorplace[gnn]"'
        )


@lru_cache(maxsize=8)
def network_of(gnn: Gnn) -> "Network":
    require_geometric()
    import torch

    from sensorplace.interpolation.gnn.network import Network

    with torch.random.fork_rng(devices=[]):  # the caller's random numbers stay as they were
        network = Network()
    try:
        network.load_state_dict({name: torch.tensor(each) for name, each in gnn.weights.items()})
    except RuntimeError as error:
        raise InputError(f"{gnn.name}: its weights do not fit the network. Train it again.") from error
    return network.eval()


@cache
def shipped_gnn() -> Gnn:
    return load_gnn(SHIPPED, "gnn")


def load_gnn(path: Path, name: str) -> Gnn:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    note_inputs(path)
    try:
        with safetensors.safe_open(path, "numpy") as file:
            about = json.loads((file.metadata() or {}).get("sensorplace", "{}"))
            if about.get("format") != "sensorplace-gnn":
                raise InputError(f"{path}: not a sensorplace gnn file. Check the path.")
            require_version(path, about.get("format_version"), VERSION)
            weights = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
        prior = prior_from(about["prior"], name)
        if about["inputs"] != _INPUTS:
            raise ValueError("it reads other inputs")
        if not all(np.isfinite(each).all() for each in weights.values()):
            raise ValueError("some weights are not numbers")
    except InputError:
        raise
    except (safetensors.SafetensorError, OSError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the network is damaged ({error}). Restore it, or train it again."
        ) from error
    return Gnn(weights, prior, name)
