"""Train the strategies `learned`, `rule` and `by-hand` on 12 networks and 18 cities of counted sites."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

from experiments.steps.cities import ALL_ANNUAL, ALL_NETWORKS, TAUGHT_NETWORKS, real_cities, town
from experiments.steps.priors import prior_file_without
from experiments.steps.running import arguments
from sensorplace import City, train
from sensorplace.agents.policy import LearnedPolicy
from sensorplace.baselines import VarianceReduction
from sensorplace.explain import by_hand
from sensorplace.explain.distillation import distil
from sensorplace.explain.episodes import play_traced
from sensorplace.explain.first_round import distil_by_hand, following
from sensorplace.explain.rule import Rule, load_rule
from sensorplace.storage import write_files
from sensorplace.strategies import SHIPPED

# No checkpoint but the last: one that is lucky in the training cities is not lucky elsewhere.
SETTINGS: dict[str, Any] = {"budget": 50, "steps": 8_000, "portable": True, "checkpoint_episodes": 1000}
POOL = 384  # to choose from. Half as many are enough to learn from
CITIES = (*TAUGHT_NETWORKS, *ALL_ANNUAL)
# Towns that are left out together. Each group has motor traffic and bicycles, and gets a third of the rest.
GROUPS = (
    ("copenhagen", "berlin"),
    ("toronto", "dresden", "salt"),
    ("leeds", "breda", "eindhoven", "roanoke"),
)


class Fold(NamedTuple):
    others: list[City]  # to learn from
    left_out: dict[str, City]
    prior: Path  # which never saw those


def folds(data: Path | None) -> Iterator[Fold]:
    free = sorted(set(ALL_ANNUAL).difference(*GROUPS))
    for number, group in enumerate(GROUPS):
        towns = {*group, *free[number :: len(GROUPS)]}
        left_out = [name for name in (*ALL_NETWORKS, *ALL_ANNUAL) if town(name) in towns]
        others = real_cities(data, [name for name in CITIES if name not in left_out])
        yield Fold(list(others.values()), real_cities(data, left_out), prior_file_without(data, *left_out))


def trained(cities: Sequence[City], out: Path, **settings: Any) -> LearnedPolicy:
    """A finished folder is reused."""
    return replace(train(cities, out, resume=True, **SETTINGS | settings), pool=POOL)


def rule_of(agent: LearnedPolicy, cities: Sequence[City], out: Path) -> Rule:
    """From one episode in each city: in turn with each reading, in three rounds and in one."""
    if not (out / "rule.json").exists():
        plays = zip(cities, cycle([None, 3, 1]))
        distil(
            agent, [step for city, n in plays for step in play_traced(agent, city, None, 0, rounds=n)]
        ).save(out)
    return load_rule(out / "rule.json")


def rules_by_hand(agent: LearnedPolicy, cities: Sequence[City]) -> dict[str, by_hand.ByHand]:
    """Both have the agent's points. That for `prior` has the places and spacing of `variance-reduction`."""
    assert agent.prior is not None
    networks = [city for city in cities if city.streets.flow is not None]
    rule = distil_by_hand(agent, networks)
    return {"by-hand": rule, "by-hand:prior": following(rule, VarianceReduction(agent.prior), networks)}


def main() -> None:
    given = arguments(__doc__, "runs/agents").parse_args()
    cities, folder = list(real_cities(given.data, CITIES).values()), given.work / "all"
    agent = trained(cities, folder)
    rule, taught = (
        rule_of(agent, cities, folder / "rule"),
        [replace(each, split=None) for each in agent.cities],
    )
    for policy in (agent, rule):
        replace(policy, lenient=True, cities=taught).save(SHIPPED, overwrite=True)
    rules = rules_by_hand(agent, cities)
    content: dict[str, Any] = {name: asdict(replace(each, cities=[])) for name, each in rules.items()}
    for each in content.values():
        del each["cities"]
    content["cities"] = [asdict(each) for each in taught]
    write_files(by_hand.SHIPPED.parent, {by_hand.SHIPPED.name: json.dumps(content, indent=1) + "\n"})
    print(rule.formula, *(step for each in rules.values() for step in each.steps), sep="\n")


if __name__ == "__main__":
    main()
