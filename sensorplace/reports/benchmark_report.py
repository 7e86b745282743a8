"""The files that a benchmark writes."""

from pathlib import Path
from typing import Any

import pandas as pd

from sensorplace.outputs import write_output
from sensorplace.reports import benchmark_charts as charts
from sensorplace.reports import benchmark_words as words
from sensorplace.reports.page import image, render
from sensorplace.storage import csv_text, versioned_json
from sensorplace.studies.benchmarking import Benchmark
from sensorplace.studies.statistics import interpolator_agreement, summarise

FORMAT_VERSION = 1


def write_benchmark(benchmark: Benchmark, out: str | Path, overwrite: bool = False) -> None:
    """Write report.html, results.csv, summary.csv, placements.csv, splits.csv and benchmark.json.

    Args:
        benchmark: what `sensorplace.benchmark` returned.
        out: the folder to write to.
        overwrite: replace a finished benchmark there. One that `benchmark` resumed is always replaced.

    Examples:
        >>> import sensorplace, tempfile
        >>> found = sensorplace.benchmark("demo:60", "dispersion", budgets=[3], splits=2, random_sets=2)
        >>> with tempfile.TemporaryDirectory() as out:
        ...     write_benchmark(found, out)
        ...     Path(out, "report.html").exists()
        True
    """
    summary = summarise(benchmark.results)
    cities = [
        {"name": city.name, "label": city.label, "credit": city.credit} for city in benchmark.cities.values()
    ]
    record = {"cities": cities, **benchmark.settings, "notes": benchmark.notes}
    files = {
        "results.csv": csv_text(benchmark.results),
        "summary.csv": csv_text(summary),
        "placements.csv": csv_text(benchmark.placements),
        "splits.csv": csv_text(benchmark.splits),
        "benchmark.json": versioned_json("benchmark", FORMAT_VERSION, record),
        "report.html": _page(benchmark, summary),
    }
    overwrite = overwrite or Path(out).resolve() == benchmark.replaces
    write_output("benchmark", Path(out), files, benchmark.files, overwrite=overwrite)


def answers(benchmark: Benchmark, summary: pd.DataFrame) -> list[str]:
    """The result in a sentence or two, for each interpolator."""
    found = []
    for interpolator, part in summary.groupby("interpolator", sort=False):
        only = benchmark.cities[part["city"].iloc[0]]
        answer = (
            words.overall_answer(part) if len(benchmark.cities) > 1 else words.city_answer(part, only.title)
        )
        if horizon := benchmark.settings.get("horizon"):
            answer = f"Forecasts at a horizon of {horizon}. {answer}"
        found.append(f"Interpolator {interpolator}: {answer}" if len(part) < len(summary) else answer)
    return found


def _page(benchmark: Benchmark, summary: pd.DataFrame) -> str:
    answer, *further = answers(benchmark, summary)
    agreement = interpolator_agreement(summary)
    return render(
        "benchmark.html",
        "Benchmark: " + ", ".join(city.title for city in benchmark.cities.values()),
        (city.credit for city in benchmark.cities.values()),
        answer=answer,
        further=further,
        settings=benchmark.settings,
        across=words.overall_table(summary) if len(benchmark.cities) > 1 else None,
        sections=[
            _section(benchmark, part) for _, part in summary.groupby(["city", "interpolator"], sort=False)
        ],
        agreement=words.agreement_table(agreement) if len(agreement) else None,
        agreement_answer=words.agreement_answer(agreement),
        notes=benchmark.notes,
    )


def _section(benchmark: Benchmark, summary: pd.DataFrame) -> dict[str, Any]:
    name, interpolator = summary.iloc[0][["city", "interpolator"]]
    city, strategies = benchmark.cities[name], words.ranked(summary)
    results = benchmark.results.query("city == @name and interpolator == @interpolator")
    placements = benchmark.placements.query("city == @name")
    first = interpolator == benchmark.settings["interpolators"][0]  # the placements are the same for all
    return {
        "title": f"{city.title}, interpolator {interpolator}",
        "answer": words.city_answer(summary, city.title),
        "errors": image(charts.error_against_budget(summary, strategies)),
        "spread": image(charts.random_spread(results)),
        "maps": image(charts.sensor_maps(city, placements, strategies), "png") if first else None,
        "maps_caption": f"{summary['budget'].max()} sensors, on the first split that each strategy ran on.",
        "study": words.study_table(summary),
        "details": {budget: words.detail_table(part) for budget, part in summary.groupby("budget")},
    }
