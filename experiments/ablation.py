"""Change one thing about the agent at a time, and score short runs on validation segments of unseen towns."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import torch

from experiments.retrain import SETTINGS, Fold, folds
from experiments.steps.cities import TAUGHT_NETWORKS
from experiments.steps.pages import markdown, over_cities, publish
from experiments.steps.running import arguments, kept_table
from experiments.steps.sensors import Entry, errors, ratios
from sensorplace import train
from sensorplace.envs.terms.state import TermState

STEPS, SPLITS = 2000, 8
FOLD = 1


def is_sensor(state: TermState) -> Any:
    """1 for a candidate that has a sensor by now"""
    return pd.Index(state.candidates).isin(state.sensors) * 1.0


class SensorSet(torch.nn.Module):
    """Deep Sets: each candidate is rated beside the mean embedding of the rows that have a sensor."""

    def __init__(self, terms: int, width: int = 16) -> None:
        super().__init__()
        self.embed = torch.nn.Sequential(torch.nn.Linear(terms, width), torch.nn.ReLU())
        self.rate = torch.nn.Sequential(
            torch.nn.Linear(terms + width, 2 * width), torch.nn.ReLU(), torch.nn.Linear(2 * width, 1)
        )

    def forward(self, terms: torch.Tensor) -> torch.Tensor:
        chosen = terms[..., -1:]
        pooled = (self.embed(terms) * chosen).sum(-2, True) / chosen.sum(-2, True).clamp(min=1)
        return torch.squeeze(self.rate(torch.cat([terms, pooled.expand(-1, terms.shape[1], -1)], -1)), -1)


VARIANTS: dict[str, dict[str, Any]] = {
    "The default": {},
    "No reward for the whole round": {"round_reward": 0.0},
    "Real n-step returns in place of the expected reward": {"reward": "validation", "gamma": 0.8},
    "A network that also sees the set of sensors": {"network": SensorSet, "terms": ["default", is_sensor]},
    "Never trained for rounds": {"hidden": 0.0, "batched": 0.0},
}


def variant_errors(fold: Fold, variant: dict[str, Any]) -> Iterator[dict[str, Any]]:
    settings: dict[str, Any] = SETTINGS | {"steps": STEPS, "prior": fold.prior} | variant
    agent = train(fold.others, **settings)
    entries = [Entry("agent", agent, rounds) for rounds in (None, 1)]
    for name, city in fold.left_out.items():
        if name in TAUGHT_NETWORKS:
            yield from errors(name, city, entries, range(SPLITS), "validation")


def main() -> None:
    given = arguments(__doc__, "runs/ablation").parse_args()
    fold, rows = list(folds(given.data))[FOLD], []
    for number, (name, variant) in enumerate(VARIANTS.items()):
        found = kept_table(given.work, str(number), partial(variant_errors, fold, variant))
        by_split = ratios(found.assign(city=found["city"] + "/" + found["split"].astype(str)))[
            "paper", "agent"
        ]
        rows.append([name, *(over_cities(by_split[rounds]) for rounds in (0, 1))])
    publish(
        "docs/agent.md",
        ablation=markdown(pd.DataFrame(rows, columns=["Variant", "Each reading", "One round"])),
    )


if __name__ == "__main__":
    main()
