"""Measure the agent and its rules in cities that they never saw, and write the model card."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from experiments.agent_pages import write_pages
from experiments.retrain import CITIES, folds, rule_of, rules_by_hand, trained
from experiments.steps.cities import ALL_NETWORKS, has_city, real_cities, real_city
from experiments.steps.running import arguments, kept_table
from experiments.steps.sensors import Entry, errors
from sensorplace import explain_policy, make_policy
from sensorplace.baselines import Dispersion, Lookahead, Oracle, VarianceReduction
from sensorplace.envs.terms import ROUND_TERMS
from sensorplace.interpolation.prior.model import load_prior
from sensorplace.reports.explanation_report import trust_sentences
from sensorplace.strategies import make_agent

NETWORK_SPLITS, SITE_SPLITS = 10, 3
FOLD_STEPS = 4000  # half of the built-in agent's
ROUNDS = (None, 3, 1)


def unseen(data: Path | None, work: Path, rivals: Mapping[str, str]) -> None:
    for number, (others, left_out, prior_file) in enumerate(folds(data)):
        folder, prior = work / f"fold-{number}", load_prior(prior_file, "prior")
        agent = trained(others, folder, prior=prior_file, steps=FOLD_STEPS)
        rule, hand = rule_of(agent, others, folder / "rule"), rules_by_hand(agent, others)
        everywhere = [
            *(Entry("agent", agent, rounds) for rounds in ROUNDS),
            *(Entry("its rule", rule, rounds) for rounds in ROUNDS),
            Entry("by-hand", hand["by-hand"], 1),
            Entry("dispersion", Dispersion(), 1),
        ]
        in_networks = [
            *(Entry("lookahead", Lookahead(prior), rounds) for rounds in (None, 1)),
            Entry("oracle", Oracle(), 1),
            *(Entry(name, policy, 1, prior) for name, policy in hand.items()),
            Entry("variance-reduction", VarianceReduction(prior), 1, prior),
            *(Entry(name, make_policy(path), rounds) for name, path in rivals.items() for rounds in ROUNDS),
        ]
        for name, city in left_out.items():
            whole = name in ALL_NETWORKS
            entries, splits = (
                (everywhere + in_networks, NETWORK_SPLITS) if whole else (everywhere, SITE_SPLITS)
            )
            kept_table(work / "unseen", name, partial(errors, name, city, entries, range(splits), "test"))


def explanation(data: Path | None, work: Path) -> None:
    """Of `learned` in a city that it never saw, beside the same training with another seed."""

    def lines() -> Iterator[dict[str, Any]]:
        twin = trained(list(real_cities(data, CITIES).values()), work / "all-seed-1", seed=1)
        agent = make_agent("learned")
        twin = replace(twin, lenient=True, cities=agent.cities)  # as `retrain` labels the built-in one
        found = explain_policy(agent, real_city(data, "manhattan"), budget=25, compare=[twin])
        top = found.features["share"].drop(list(ROUND_TERMS)).nlargest(3)
        leading = f"{', '.join(f'`{name}`' for name in top.index)} hold {top.sum():.0%} of the importance."
        return ({"line": line} for line in [*found.story, leading, *trust_sentences(found)])

    if has_city(data, "manhattan"):
        kept_table(work, "explanation", lines)


def main() -> None:
    parser = arguments(__doc__, "runs/agents")
    parser.add_argument("parts", nargs="*", default=["unseen", "explanation", "pages"], help="%(default)s")
    parser.add_argument("--rival", action="append", default=[], metavar="NAME=STRATEGY", help="to score too")
    given = parser.parse_args()
    if "unseen" in given.parts:
        unseen(given.data, given.work, dict(each.split("=", 1) for each in given.rival))
    if "explanation" in given.parts:
        explanation(given.data, given.work)
    if "pages" in given.parts:
        write_pages(given.work)


if __name__ == "__main__":
    main()
