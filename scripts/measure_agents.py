"""Measure the agent in its own city and in cities that it never saw, and write the results into the docs."""

from pathlib import Path

from published import ANNUAL, arguments, has_city, real_city
from retrain import train_for_other_cities

from sensorplace import City, benchmark, train, write_benchmark
from sensorplace.agents.settings import Settings

OWN_SPLITS = 5
OWN_BUDGETS = (10, 25)
OWN_STEPS = 3000
UNSEEN_BUDGETS = (10, 25, 50)


def own_city(city: City, work: Path, jobs: int) -> None:
    """One agent a split and budget. The fixed strategies on the same splits come from reproduce.py."""
    for budget in OWN_BUDGETS:
        for split in range(OWN_SPLITS):
            train(
                city, work / f"own/{budget}-{split}", resume=True, budget=budget, steps=OWN_STEPS, split=split
            )
        evaluations = OWN_STEPS * (1 + Settings.trials)
        strategies = {
            "agent": work / f"own/{budget}-{{split}}",
            "random-search": f"random-search:{evaluations}",
        }
        out = work / f"own/benchmark-{budget}"
        write_benchmark(
            benchmark(
                city, strategies, [budget], OWN_SPLITS, random_sets=1, jobs=jobs, journal=out, resume=True
            ),
            out,
        )


def unseen_cities(cities: list[City], work: Path, jobs: int) -> None:
    for city in cities:
        train_for_other_cities(
            [other for other in cities if other is not city], work / "without" / city.name.lower()
        )
    strategies = {"agent": work / "without/{city}", "agent's rule": work / "without/{city}/rule.json"}
    out = work / "unseen"
    write_benchmark(
        benchmark(cities, strategies, UNSEEN_BUDGETS, random_sets=1, jobs=jobs, journal=out, resume=True), out
    )


def main() -> None:
    parser = arguments(__doc__, "runs/agents")
    parser.add_argument("parts", nargs="*", default=["own", "unseen", "pages"], help="own, unseen, pages")
    given = parser.parse_args()
    if "own" in given.parts and has_city(given.data, "manhattan"):
        own_city(real_city(given.data, "manhattan"), given.work, given.jobs)
    if "unseen" in given.parts:
        unseen_cities([real_city(given.data, name) for name in ANNUAL], given.work, given.jobs)


if __name__ == "__main__":
    main()
