"""Pretraining the network across cities, by hiding all counts but those of a few random sensors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.errors import require_at_least
from sensorplace.interpolation.gnn.graph import StreetGraph
from sensorplace.interpolation.gnn.model import Gnn, require_geometric
from sensorplace.interpolation.prior.model import Prior, prior_from
from sensorplace.interpolation.prior.temporal import fit_temporal_profile, floor_of
from sensorplace.interpolation.prior.training import train_prior
from sensorplace.interpolation.readings import Readings
from sensorplace.processes import one_thread
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_cities

if TYPE_CHECKING:
    from torch import Tensor

    from sensorplace.interpolation.gnn.network import Network

STEPS = 3000
SENSORS = (6, 200)  # in an episode, log-uniform
TARGETS = 128
NETWORK_WEIGHT = 5  # how much more often a street network is drawn than a city of sites
RATE, WEIGHT_DECAY, LONGEST_GRADIENT = 6e-3, 0.05, 1.0


class Example(NamedTuple):
    graph: StreetGraph
    counted: IntArray
    volumes: FloatArray  # of the counted segments, over their mean
    twins: IntArray  # likewise


def train_gnn(cities: CitySource | Sequence[CitySource], steps: int = STEPS, seed: int = 0) -> Gnn:
    """Learn the interpolator `gnn` afresh, with a prior of its own from the same cities.

    Args:
        cities: one or more, each with counts on 20 segments or more.
        steps: episodes to learn from, each with one city and one random set of sensors.
        seed: the same seed gives the same weights.

    Returns:
        An interpolator. Written to a `.safetensors` file, its `stored()` bytes serve as `--interpolator`.

    Example:
        >>> train_gnn(sensorplace.simulate_city(60), steps=3).name
        'gnn'
    """
    require_geometric()
    require_at_least("The number of steps", steps, 1)
    import torch

    from sensorplace.interpolation.gnn.network import Network

    loaded, rng = [city.without_outliers() for city in load_cities(cities)], np.random.default_rng(seed)
    prior = prior_from(train_prior(loaded, seed).content(), "gnn")  # rounded, as it will be stored
    examples = [_example(city, prior) for city in loaded]
    shares = np.array([1 if city.streets.adjacency is None else NETWORK_WEIGHT for city in loaded])
    with torch.random.fork_rng(devices=[]), one_thread(), progress("Training the network", steps) as advance:
        torch.manual_seed(seed)
        network = Network()
        optimiser = torch.optim.AdamW(network.parameters(), RATE, weight_decay=WEIGHT_DECAY, fused=True)
        for step, at in enumerate(rng.choice(len(examples), steps, p=shares / shares.sum())):
            optimiser.param_groups[0]["lr"] = RATE * (1 - step / steps)
            optimiser.zero_grad()
            _loss(network, examples[at], rng).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), LONGEST_GRADIENT, foreach=True)
            optimiser.step()
            advance(1)
    return Gnn({name: each.numpy() for name, each in network.state_dict().items()}, prior)


def _example(city: City, prior: Prior) -> Example:
    graph, readings = StreetGraph(city.streets, prior), Readings.of(city, np.flatnonzero(city.counted))
    profile = fit_temporal_profile(readings, prior.calendar_of(city.streets))
    volumes = profile.volumes / (profile.volumes.mean() or 1)
    return Example(graph, profile.sensors, volumes, city.streets.twins[profile.sensors])


def _loss(network: "Network", example: Example, rng: np.random.Generator) -> "Tensor":
    """The hidden segments' absolute error, in volume and in log volume. Both are least at the median."""
    order = rng.permutation(len(example.counted))
    count = min(int(np.exp(rng.uniform(*np.log(SENSORS)))), len(order) // 2)
    shown, hidden = order[:count], order[count:]
    # A sensor's twin often repeats its count, so it comes last.
    hidden = hidden[np.argsort(np.isin(example.twins[hidden], example.twins[shown]), kind="stable")[:TARGETS]]
    logs = np.log(example.volumes + floor_of(example.volumes[shown]))
    estimates = network(example.graph.around(example.counted[shown], example.counted[hidden]), logs[shown])
    truth = estimates.new_tensor(logs[hidden])
    return ((estimates.exp() - truth.exp()).abs() + (estimates - truth).abs() / 2).mean()
