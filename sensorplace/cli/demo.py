"""`sensorplace demo`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.benchmark import show_benchmark
from sensorplace.cli.explain import show_explanation
from sensorplace.cli.options import OutFolder, Seed

BUDGETS = (5, 10)
STRATEGIES = ("betweenness", "closeness", "dispersion", "voronoi", "facility-location", "active-learning")


def demo(
    out: OutFolder = Path("runs/demo"),
    size: Annotated[int, typer.Option(help="Segments in the simulated city.")] = 1500,
    steps: Annotated[int, typer.Option(help="Environment steps to train for.")] = 3000,
    seed: Seed = 0,
) -> None:
    """Train, benchmark and explain an agent on a simulated city."""
    from sensorplace.agents.training import train
    from sensorplace.cities import simulate_city
    from sensorplace.explain.explanation import explain_policy
    from sensorplace.reports.benchmark_report import write_benchmark
    from sensorplace.reports.demo_report import write_index
    from sensorplace.reports.explanation_report import write_explanation
    from sensorplace.reports.training_report import training_answer, write_training_report
    from sensorplace.studies.benchmarking import benchmark

    city = simulate_city(size)
    print(f"1. Training on {city.title}, {len(city.streets):,} segments", flush=True)
    policy = train(city, out / "policy", budget=max(BUDGETS), steps=steps, seed=seed)
    write_training_report(policy, out / "policy")
    print(training_answer(policy))

    print("\n2. Benchmark on the agent's own split", flush=True)
    result = benchmark(
        city, {"agent": policy, **{name: name for name in STRATEGIES}}, BUDGETS, splits=1, seed=seed
    )
    write_benchmark(result, out / "benchmark")
    show_benchmark(result)

    print("\n3. Explanation", flush=True)
    explanation = explain_policy(policy, city, seed=seed)
    write_explanation(explanation, out / "explanation")
    show_explanation(explanation)

    write_index(policy, result, explanation, out)
    print(f"\nOpen {out / 'index.html'}")
