"""Train a graph network by deep Q-learning on the suite's training cities, and score it on the suite.

    python examples/graph_dqn.py --steps 20000 --out runs/graph-dqn

Needs the extra `gnn`. The whole algorithm is in this file, so copy it and change what you like.
"""

import argparse
import copy
import random
from collections import deque
from dataclasses import dataclass, fields
from pathlib import Path

import gymnasium
import numpy as np
import torch
from torch import nn
from torch_geometric.data import Batch, Data
from torch_geometric.nn import SAGEConv, global_add_pool, global_max_pool

import sensorplace
from sensorplace.envs import GraphPlacementEnv


@dataclass
class Args:
    out: str = "runs/graph-dqn"
    cities: str = ",".join(sensorplace.SUITE_V1.training_cities)
    largest_city: int = 1000  # segments; larger cities are left out, since a batch holds whole graphs
    tracks: str = ",".join(sensorplace.SUITE_V1.tracks)  # to score on; "" scores nothing
    seed: int = 0
    steps: int = 20_000
    budget: int = 25
    width: int = 32
    learning_rate: float = 2e-3  # falls linearly to zero
    gamma: float = 0.5
    epsilon: float = 0.3  # the share of random actions, to which it falls in the first half of the steps
    batch_size: int = 16
    learning_starts: int = 500
    train_every: int = 8  # steps
    target_every: int = 500  # steps


COLUMN = {name: place for place, name in enumerate(GraphPlacementEnv.node_features)}


def mean_where(values, chosen, batch):
    """At each node, the mean of `values` over the chosen nodes of its graph."""
    return (global_add_pool(values * chosen, batch) / global_add_pool(chosen, batch).clamp(min=1))[batch]


class QNetwork(nn.Module):
    """Two GraphSAGE layers describe each segment. The head compares it with the sensors and the city."""

    def __init__(self, width):
        super().__init__()
        self.encode = nn.Linear(len(COLUMN), width)
        self.layers = nn.ModuleList(SAGEConv(width, width) for _ in range(2))
        self.head = nn.Sequential(nn.Linear(3 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, x, edge_index, batch=None):
        batch = torch.zeros(len(x), dtype=torch.long) if batch is None else batch
        sensor, population, read = (x[:, [COLUMN[name]]] for name in ("sensor", "population", "has_reading"))
        # Cities count in different units, so a volume matters only beside the city's others.
        x = x.clone()
        for name, known in (("reading", read), ("expected", torch.ones_like(read))):
            volume = x[:, [COLUMN[name]]]
            x[:, [COLUMN[name]]] = (volume - mean_where(volume, known, batch)) * known
        x[:, [COLUMN["has_proxy"], COLUMN["proxy"]]] = 0  # no training city has one
        h = self.encode(x).relu()
        for layer in self.layers:
            h = h + layer(h, edge_index).relu()
        context = [h - mean_where(h, sensor, batch), h - mean_where(h, population, batch)]
        return self.head(torch.cat([h, *context], dim=1))[:, 0]


def batched(graphs):
    return Batch.from_data_list(
        [Data(torch.from_numpy(each.nodes), torch.from_numpy(each.edge_links.T)) for each in graphs]
    )


def open_values(network, graphs):
    """Q of each node, and minus infinity where the action is masked."""
    values = network(graphs.x, graphs.edge_index, graphs.batch)
    return values.masked_fill(graphs.x[:, COLUMN["open"]] == 0, -torch.inf)


def train(args):
    random.seed(args.seed)
    torch.manual_seed(args.seed)
    cities = [sensorplace.load_city(name) for name in args.cities.split(",")]
    cities = [city for city in cities if len(city.streets) <= args.largest_city]
    env = gymnasium.make("sensorplace/GraphPlacement-v0", cities=cities, budget=args.budget)
    network = QNetwork(args.width)
    target = copy.deepcopy(network)
    optimizer = torch.optim.AdamW(network.parameters(), args.learning_rate)
    replay, errors = [], deque(maxlen=100)  # an observation refers to its city's graph, so all can be kept

    graph, info = env.reset(seed=args.seed)
    for step in range(1, args.steps + 1):
        if random.random() < max(args.epsilon, 1 - 2 * (1 - args.epsilon) * step / args.steps):
            action = int(random.choice(np.flatnonzero(info["action_mask"])))
        else:
            with torch.no_grad():
                action = int(open_values(network, batched([graph])).argmax())
        following, reward, terminated, _, info = env.step(action)  # only masked actions could truncate
        replay.append((graph, action, reward, following, terminated))
        graph = following
        if terminated:
            errors.append(info["mae"] / env.unwrapped.evaluation.mean_count)
            graph, info = env.reset(options={"split": random.randrange(10)})

        if step >= args.learning_starts and step % args.train_every == 0:
            before, actions, rewards, after, ends = zip(*random.sample(replay, args.batch_size), strict=True)
            before, after = batched(before), batched(after)
            with torch.no_grad():
                best = global_max_pool(open_values(target, after)[:, None], after.batch)[:, 0]
                wanted = torch.tensor(rewards) + args.gamma * best.masked_fill(torch.tensor(ends), 0)
            taken = open_values(network, before)[before.ptr[:-1] + torch.tensor(actions)]
            optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - step / args.steps)
            optimizer.zero_grad()
            nn.functional.huber_loss(taken, wanted).backward()
            optimizer.step()
        if step % args.target_every == 0:
            target.load_state_dict(network.state_dict())
        if step % 2500 == 0:
            print(f"Step {step:,}: validation MAE is {np.mean(errors):.1%} of the mean count", flush=True)
    return network


def main(args):
    torch.set_num_threads(1)
    network, out = train(args), Path(args.out)
    out.mkdir(parents=True, exist_ok=True)
    torch.save(network.state_dict(), out / f"weights-{args.seed}.pt")
    if args.tracks:
        policies = {"graph-dqn": sensorplace.as_policy(network)}
        scores = sensorplace.benchmark("suite-v1", policies, tracks=args.tracks)
        sensorplace.write_benchmark(scores, out / f"suite-{args.seed}", overwrite=True)
        print(scores)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for field in fields(Args):
        parser.add_argument("--" + field.name.replace("_", "-"), type=field.type, default=field.default)
    main(Args(**vars(parser.parse_args())))
