"""The files that a benchmark writes."""

import base64
import importlib.metadata
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sensorplace.outputs import write_output
from sensorplace.reports import benchmark_charts as charts
from sensorplace.reports import benchmark_tables as tables
from sensorplace.reports import benchmark_words as words
from sensorplace.reports.page import image, panels, render
from sensorplace.reports.paper_tables import Table, latex, markdown
from sensorplace.storage import Content, csv_text, versioned_json, without_folders
from sensorplace.studies.result import Benchmark
from sensorplace.studies.statistics import interpolator_agreement, is_reference
from sensorplace.studies.suite.scoring import SuiteBenchmark

FORMAT_VERSION = 2
_CHART = re.compile(r"chart-[\w-]+\.(svg|png)")


class _Part(NamedTuple):
    """The scores under one interpolator, or on one track of a suite."""

    name: str
    title: str
    benchmark: Benchmark
    interpolator: str
    own: Iterable[str] | None = None  # in a suite, the strategies that the user ran

    def of(self, table: pd.DataFrame, city: str | None = None) -> pd.DataFrame:
        rows = table[table["interpolator"] == self.interpolator]
        return rows if city is None else rows[rows["city"] == city]


def write_benchmark(benchmark: Benchmark, out: str | Path, overwrite: bool = False) -> None:
    """Write report.html, the scores as CSV, benchmark.json, and the tables and charts for a paper.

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
    shown, out = _without_folders(benchmark), Path(out)
    files: dict[str, Content] = {}
    page, for_a_paper = _page(shown, files)
    record = {
        "version": importlib.metadata.version("sensorplace"),
        "cities": [
            {"name": city.name, "label": city.label, "credit": city.credit, "data": city.fingerprint}
            for city in shown.cities.values()
        ],
        "strategies": words.ranked(shown.overall),
        **shown.settings,
        "notes": list(map(without_folders, shown.notes)),
    }
    files |= {
        "results.csv": csv_text(benchmark.results),
        "summary.csv": csv_text(benchmark.summary),
        "placements.csv": csv_text(benchmark.placements),
        "splits.csv": csv_text(benchmark.splits),
        "tables.md": markdown(for_a_paper),
        "tables.tex": latex(for_a_paper),
        "benchmark.json": versioned_json("benchmark", FORMAT_VERSION, record | {"charts": list(files)}),
        "report.html": page,
    }
    if isinstance(benchmark, SuiteBenchmark):
        files["comparison.csv"] = csv_text(benchmark.comparison)
    earlier = _charts_in(out)
    overwrite = overwrite or out.resolve() == benchmark.replaces
    write_output("benchmark", out, files, benchmark.files, overwrite=overwrite)
    for name in earlier.difference(files):  # it would pass for a chart of these results
        (out / name).unlink(missing_ok=True)


def answers(benchmark: Benchmark) -> list[str]:
    """The result in a sentence or two, for each interpolator or track."""
    found, parts = [], list(_parts(benchmark))
    for part in parts:
        city, *others = part.benchmark.cities.values()
        if part.own is not None:
            answer = words.suite_answer(part.benchmark, list(part.own))
        elif others:
            answer = words.overall_answer(part.of(benchmark.overall))
        else:
            answer = words.city_answer(part.of(benchmark.summary), city.title)
        if horizon := benchmark.settings.get("horizon"):
            answer = f"Forecasts at a horizon of {horizon}. {answer}"
        named = len(parts) > 1 or part.own is not None
        found.append(f"{part.title[0].upper()}{part.title[1:]}: {answer}" if named else answer)
    return found


def headline_tables(benchmark: Benchmark) -> list[Table]:
    """Those across cities, or else the one city's."""
    found = []
    for part in _parts(benchmark):
        across = _across(part)
        found += [across] if across else _city_tables(part, next(iter(benchmark.cities)))
    return found


def _parts(benchmark: Benchmark) -> Iterator[_Part]:
    if isinstance(benchmark, SuiteBenchmark):
        for name, each in benchmark.tracks.items():
            title = f"track {name} of {benchmark.settings['suite']} ({each.settings['about']})"
            yield _Part(name, title, each, each.settings["interpolators"][0], benchmark.own)
    else:
        for name in benchmark.settings["interpolators"]:
            yield _Part(name, f"interpolator {name}", benchmark, name)


def _across(part: _Part) -> Table | None:
    cities = part.benchmark.cities.values()
    if len(cities) == 1 and part.own is None:
        return None
    more = {}
    for name in set(part.benchmark.overall["strategy"]).intersection(part.own or ()):
        pairs = part.benchmark.compare(name).query("budget == 'all'").set_index("against")
        cells = pairs.apply(tables.marked, axis=1, args=("ratio", "verdict"))
        more[f"{name} over it"] = pd.concat([cells, pd.Series({name: "itself"})])
    where = ", ".join(city.title for city in cities) if len(cities) < 5 else f"{len(cities)} cities"
    if len(cities) >= 5 and (simulated := sum(city.label == "simulated" for city in cities)):
        where += f" ({simulated} simulated)"
    title = f"{where}, {part.title}"
    return tables.overall_table(part.benchmark, part.interpolator, title, dict(sorted(more.items())))


def _city_tables(part: _Part, city: str) -> list[Table]:
    results, summary = (part.of(each, city) for each in (part.benchmark.results, part.benchmark.summary))
    return tables.city_tables(results, summary, f"{part.benchmark.cities[city].title}, {part.title}")


def _page(benchmark: Benchmark, files: dict[str, Content]) -> tuple[str, list[Table]]:
    """The page and its tables. Its charts are added to `files`."""

    def chart(figure: Any, *about: str, kind: str = "svg") -> str:
        stem = "-".join(["chart", *(re.sub(r"\W+", "-", each.lower()).strip("-")[:40] for each in about)])
        name = f"{stem}.{kind}" if f"{stem}.{kind}" not in files else f"{stem}-{len(files)}.{kind}"
        address = image(figure, kind)
        files[name] = base64.b64decode(address.partition(",")[2])
        return address

    overviews, sections = [], []
    for place, part in enumerate(_parts(benchmark)):
        scores = part.benchmark
        if table := _across(part):
            figure, (axes,) = panels(1, 7, 1.4 + 0.35 * len(words.ranked(scores.overall)))
            scores.plot(axes, part.interpolator, fair=True)
            overviews.append(
                {"name": part.title, "table": table, "chart": chart(figure, "ratios", part.name)}
            )
        for name, city in scores.cities.items():
            summary = part.of(scores.summary, name)
            section: dict[str, Any] = {
                "title": f"{city.title}, {part.title}",
                "tables": _city_tables(part, name),
            }
            sections.append(section)
            if part.own is not None:
                continue
            strategies, placements = words.ranked(summary), scores.placements.query("city == @name")
            section |= {
                "answer": words.city_answer(summary, city.title),
                "errors": chart(charts.error_against_budget(summary, strategies), "errors", name, part.name),
                "spread": chart(
                    charts.random_spread(part.of(scores.results, name)), "random", name, part.name
                ),
                "details": {budget: tables.detail_table(rows) for budget, rows in summary.groupby("budget")},
            }
            if not place:  # the placements are the same for all interpolators
                maps = charts.sensor_maps(city, placements, strategies)
                section["maps"] = chart(maps, "sensors", name, kind="png")

    suite = benchmark.settings.get("suite")
    agreement = pd.DataFrame() if suite else interpolator_agreement(benchmark.summary)
    answer, *further = answers(benchmark)
    page = render(
        "benchmark.html",
        "Benchmark: " + (suite or ", ".join(city.title for city in benchmark.cities.values())),
        (city.credit for city in benchmark.cities.values()),
        answer=answer,
        further=further,
        settings=benchmark.settings,
        overviews=overviews,
        sections=sections,
        agreement=tables.agreement_table(agreement) if len(agreement) else None,
        agreement_answer=words.agreement_answer(agreement) if len(agreement) else "",
        notes=benchmark.notes,
    )
    found: list[Any] = [each["table"] for each in overviews]
    return page, found + [x for each in sections for x in each["tables"]]


def _without_folders(benchmark: Benchmark) -> Benchmark:
    """Strategies and interpolators that were given as full paths, by their last names."""
    names: dict[str, str] = {}
    given = [*benchmark.results["strategy"].unique(), *benchmark.settings["interpolators"]]
    for name in given:
        if (short := without_folders(name)) != name:
            taken = short in (*given, *names.values()) or is_reference(short) != is_reference(name)
            names[name] = f"{short} ({len(names) + 1})" if taken else short
    notes = list(benchmark.notes)
    for name in sorted(names, key=len, reverse=True):
        notes = [note.replace(name, names[name]) for note in notes]
    if not names:
        return benchmark
    columns = dict.fromkeys(("strategy", "interpolator"), names)
    changes: dict[str, Any] = {
        "results": benchmark.results.replace(columns),
        "placements": benchmark.placements.replace({"strategy": names}),
        "settings": {
            **benchmark.settings,
            "interpolators": [names.get(name, name) for name in benchmark.settings["interpolators"]],
        },
        "notes": notes,
    }
    if isinstance(benchmark, SuiteBenchmark):
        changes["own"] = [names.get(name, name) for name in benchmark.own]
    return replace(benchmark, **changes)


def _charts_in(folder: Path) -> set[str]:
    """The charts that an earlier benchmark there has listed as its own."""
    try:
        listed = json.loads((folder / "benchmark.json").read_bytes())["charts"]
        return set(filter(_CHART.fullmatch, listed))
    except (OSError, ValueError, KeyError, TypeError):
        return set()
