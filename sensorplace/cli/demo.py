"""`sensorplace demo`."""

import io
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace.cli.benchmark import show_benchmark
from sensorplace.cli.explain import show_explanation
from sensorplace.cli.options import OutFolder, Seed
from sensorplace.cli.outputs import Overwrite

if TYPE_CHECKING:
    from sensorplace.agents.policy import LearnedPolicy
    from sensorplace.cities import City

BUDGETS = (10, 25)
STRATEGIES = ("betweenness", "dispersion", "facility-location", "lookahead")
INDEX = "../index.html"  # from the folder of each report
TOWNS, TOWN_SIZE = 4, 500  # that the agent learns from, and their segments
SETTINGS: dict[str, Any] = {"portable": True, "weight_decay": 3}  # a short run is steadier with more decay
SPLITS, RANDOM_SETS = 10, 20
JOBS = 2  # one for each seed


def demo(
    out: OutFolder = Path("runs/demo"),
    size: Annotated[int, typer.Option(help="Segments in the city that the agent never sees.")] = 1500,
    steps: Annotated[int, typer.Option(help="Environment steps to train for.")] = 1500,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Train an agent on simulated towns, then benchmark and explain it in a city that it never saw."""
    from sensorplace.outputs import claim

    with claim("demo", out):
        again = (out / "index.html").exists()  # an earlier demo's, or the claim would have failed
        with (
            claim("policy", out / "policy", overwrite=overwrite or again),
            claim("benchmark", out / "benchmark", overwrite=overwrite or again),
            claim("explanation", out / "explanation"),
        ):
            _run(out, size, steps, seed)
    print(f"\nOpen {out / 'index.html'}")


def _trained(town: "City", others: list["City"], settings: dict[str, Any], shown: bool) -> "LearnedPolicy":
    from sensorplace.agents.training import train

    with redirect_stderr(sys.stderr if shown else io.StringIO()):  # two bars would overwrite each other
        return train([town, *others], **SETTINGS, **settings)


def _run(out: Path, size: int, steps: int, seed: int) -> None:
    from sensorplace.cities import simulate_city
    from sensorplace.outputs import write_output
    from sensorplace.reports.benchmark_report import write_benchmark
    from sensorplace.reports.demo_report import write_index, write_unfinished_index
    from sensorplace.reports.explanation_report import write_explanation
    from sensorplace.reports.page import linking_back
    from sensorplace.reports.training_report import training_answer, write_training_report
    from sensorplace.studies.benchmarking import benchmark
    from sensorplace.studies.explaining import explain_policy
    from sensorplace.studies.workers import Task, run_tasks

    city = simulate_city(size)
    towns = [simulate_city(min(size, TOWN_SIZE), number + 1) for number in range(TOWNS)]
    budgets = sorted({min(budget, size // 2) for budget in BUDGETS})
    print(f"1. Training on {TOWNS} simulated towns, with two seeds", flush=True)
    settings = {"budget": budgets[-1], "steps": steps}
    tasks = [
        Task(key, "town", _trained, (towns[1:], settings | {"seed": seed + other}, not other))
        for other, key in enumerate(("policy", "twin"))
    ]
    trained = dict(run_tasks(tasks, {"town": towns[0]}, JOBS))
    policy, twin = trained["policy"], trained["twin"]
    write_unfinished_index(out)  # so that a demo that is stopped from here on can be run again
    write_output("policy", out / "policy", policy.files(), overwrite=True)
    with linking_back(INDEX):
        write_training_report(policy, out / "policy")
    print(training_answer(policy))

    print(f"\n2. Benchmark in {city.title}, which it never saw", flush=True)
    strategies: dict[str, Any] = {"agent": policy, **{name: name for name in STRATEGIES}}
    result = benchmark(city, strategies, budgets, SPLITS, random_sets=RANDOM_SETS, seed=seed, jobs=JOBS)
    with linking_back(INDEX):
        write_benchmark(result, out / "benchmark", overwrite=True)
    show_benchmark(result)

    print("\n3. Explanation in that city", flush=True)
    explanation = explain_policy(policy, city, compare=[twin], seed=seed)
    with linking_back(INDEX):
        write_explanation(explanation, out / "explanation")
    show_explanation(explanation)

    write_index(policy, result, explanation, out)
