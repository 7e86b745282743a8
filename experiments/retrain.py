"""Train the built-in strategies `learned` and `rule` on the five networks and the 18 annual cities."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.steps.cities import ALL_ANNUAL, NETWORKS, real_cities
from experiments.steps.priors import prior_file_without
from experiments.steps.running import arguments
from sensorplace import City, train
from sensorplace.agents.policy import LearnedPolicy
from sensorplace.explain.distillation import distil
from sensorplace.explain.episodes import play_traced
from sensorplace.explain.rule import Rule
from sensorplace.strategies import SHIPPED

# No checkpoint but the last: one that is lucky in the training cities is not lucky elsewhere.
SETTINGS: dict[str, Any] = {"budget": 50, "steps": 8_000, "portable": True, "checkpoint_episodes": 1000}
CITIES = (*NETWORKS, *ALL_ANNUAL)
GROUPS = 3  # of cities, each left out in turn


def folds(data: Path | None) -> Iterator[tuple[list[City], dict[str, City], Path]]:
    """The cities to learn from, those that are left out, and a prior that never saw the latter."""
    for group in range(GROUPS):
        left_out = (*NETWORKS[group::GROUPS], *sorted(ALL_ANNUAL)[group::GROUPS])
        others = real_cities(data, [name for name in CITIES if name not in left_out])
        yield list(others.values()), real_cities(data, left_out), prior_file_without(data, *left_out)


def agent_and_rule(cities: Sequence[City], out: Path, **settings: Any) -> tuple[LearnedPolicy, Rule]:
    """An agent, and a rule distilled from its play in the same cities. A finished folder is reused."""
    policy = train(cities, out, resume=True, **SETTINGS | settings)
    rule = distil(policy, [step for city in cities for step in play_traced(policy, city, None, 0)])
    rule.save(out)
    return policy, rule


def main() -> None:
    parser = arguments(__doc__, "runs/agents")
    parser.add_argument("--out", type=Path, default=SHIPPED)
    given = parser.parse_args()
    policy, rule = agent_and_rule(list(real_cities(given.data, CITIES).values()), given.work / "all")
    for trained in (policy, rule):
        replace(trained, lenient=True, cities=[replace(each, split=None) for each in policy.cities]).save(
            given.out
        )
    print(rule.formula)


if __name__ == "__main__":
    main()
