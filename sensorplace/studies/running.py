"""Holding a benchmark's folder, and running the tasks that its journal lacks."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sensorplace.cities import City
from sensorplace.outputs import claim, locked
from sensorplace.progress import progress
from sensorplace.studies.journal import FILE, Journal
from sensorplace.studies.workers import Task, run_tasks


@contextlib.contextmanager
def reserved(folder: Path | None, files: list[Path], resume: bool, overwrite: bool) -> Iterator[Path | None]:
    """Hold the journal's folder. Gives it back if a finished benchmark there may be replaced."""
    if folder is None:
        yield None
        return
    with locked(folder):
        resumed = resume and (folder / FILE).exists()  # every row is kept, so nothing is lost
        with contextlib.nullcontext() if resumed else claim("benchmark", folder, files, overwrite):
            yield folder.resolve() if resumed or overwrite else None


def finish(
    tasks: Sequence[Task],
    journal: Journal,
    cities: Mapping[str, City],
    jobs: int,
    scheduler: str | None,
    resumable: bool,
) -> None:
    """Run each task with the interpolators for which the journal has no rows."""
    waiting, kept = [], {}
    names = list(dict.fromkeys(name for task in tasks for name in task.arguments[0].interpolators))
    for task in tasks:
        setup, *arguments = task.arguments
        kept[task.key] = journal.results.get(task.key, {}).get("rows", [])
        scored = {row["interpolator"] for row in kept[task.key]}
        if missing := {name: each for name, each in setup.interpolators.items() if name not in scored}:
            waiting.append(task._replace(arguments=(replace(setup, interpolators=missing), *arguments)))
    with progress("Benchmark", len(tasks), len(tasks) - len(waiting)) as advance:
        for key, result in run_tasks(waiting, cities, jobs, scheduler, resumable):
            rows = sorted(kept[key] + result["rows"], key=lambda row: names.index(row["interpolator"]))
            journal.add(key, {**result, "rows": rows})
            advance(1)
