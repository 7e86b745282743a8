"""Strategies side by side: the same splits and seeds, and a fresh fit on test segments for every score."""

import functools
import inspect
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.cities import SPLITS_VERSION, City
from sensorplace.envs import Constraints
from sensorplace.envs.segments import existing_rows
from sensorplace.errors import InputError, require_at_least
from sensorplace.interpolation.boosting.library import xgboost_version
from sensorplace.interpolation.forecasting import Horizon
from sensorplace.reading.load import CitySource, load_cities
from sensorplace.storage import digest
from sensorplace.strategies import make_policy
from sensorplace.studies.lineup import Lineup, Strategies, line_up, named_interpolators, prior_has_seen
from sensorplace.studies.result import Benchmark
from sensorplace.studies.resuming import open_journal
from sensorplace.studies.running import finish, reserved
from sensorplace.studies.suite.definition import suite_named
from sensorplace.studies.suite.scoring import run_suite
from sensorplace.studies.tables import COLUMNS, placements_table, results_table, roles_table
from sensorplace.studies.tasks import Setup, run_random_sets, run_references, run_strategy
from sensorplace.studies.workers import Task
from sensorplace.words import plural

_RANDOM_SETS_PER_TASK = 25
_FIXED_BY_A_SUITE = (
    *("budgets", "splits", "interpolators", "random_sets", "existing", "from_scratch", "constraints"),
    *("seed", "horizon", "rounds"),
)


def benchmark(
    cities: CitySource | Sequence[CitySource],
    strategies: Strategies = "all",
    budgets: int | Sequence[int] = (10, 25, 50),
    splits: int | Sequence[int] = 10,
    *,
    interpolators: Any = "paper",
    random_sets: int = 100,
    existing: Sequence[int | str] = (),
    from_scratch: bool = False,
    constraints: Constraints | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    journal: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    horizon: int | None = None,
    rounds: int | None = None,
    tracks: str | Sequence[str] | None = None,
) -> Benchmark:
    """Score `strategies` beside random placement and the other reference rows.

    Args:
        cities: one or several, with counts. Or "suite-v1", which fixes all that decides a score, and comes
            with those of the built-in strategies.
        strategies: names, paths or policies, or a dict that names them. `all` is every built-in one that
            the city supports. In a path, `{city}` and `{split}` stand for the lower-case name and the number.
        budgets: final numbers of sensors, existing ones included.
        splits: how many, from 0, or a list of their numbers.
        interpolators: one or several preset names, priors' files (with `{city}`) or scikit-learn regressors,
            or a dict that names them.
        random_sets: random placements on each split.
        existing: sensors, as IDs or row numbers, that every placement starts from.
        from_scratch: use `existing` only as a reference row.
        constraints: they bind every strategy and the random sets, but not the other reference rows.
        seed: of the strategies and the random sets. The splits do not depend on it.
        jobs: processes on this machine.
        scheduler: the address of a Dask cluster to use instead.
        journal: a folder in which finished work is kept, for `resume`.
        resume: keep the work that the journal holds.
        overwrite: start afresh though the folder `journal` holds a finished benchmark.
        horizon: score forecasts this many time steps ahead, from the sensors' past alone.
        rounds: strategies get the new sensors' counts in this many equal batches, and 1 hides them all. Each
            budget is then played on its own. By default each count comes before the next sensor is placed.
        tracks: of a suite, those to run. By default all.

    Returns:
        The tables `results`, `placements` and `splits`, and `notes` on what was skipped or limited.

    Examples:
        >>> found = benchmark("demo:60", "dispersion", budgets=[3], splits=2, random_sets=2)
        >>> found.results.query("strategy == 'dispersion'")["split"].tolist()
        [0, 1]
    """
    given = dict(locals())
    folder = None if journal is None else Path(journal)
    if suite := suite_named(cities):
        _require_defaults(given, suite.name)
        return run_suite(suite, strategies, tracks, jobs, scheduler, folder, resume, overwrite)
    if tracks:
        raise InputError("Only a suite has tracks. Give suite-v1 in place of the cities, or leave them out.")
    loaded = _load(cities, filtered=horizon is None)
    numbers = list(dict.fromkeys(map(int, range(splits) if isinstance(splits, int | np.integer) else splits)))
    by_city = {name: named_interpolators(interpolators, city) for name, city in loaded.items()}
    fitted = next(iter(by_city.values()))
    budgets = sorted(
        {int(budget) for budget in ([budgets] if isinstance(budgets, int | np.integer) else budgets)}
    )
    for name, count in {
        "splits": len(numbers),
        "budgets": len(budgets),
        "interpolators": len(fitted),
        "random sets": random_sets,
        "jobs": jobs,
        "rounds": 1 if rounds is None else rounds,
    }.items():
        require_at_least(f"The number of {name}", count, 1)
    if (len(existing) or (constraints and len(constraints.exclude))) and len(loaded) > 1:
        raise InputError(
            "Existing sensors and excluded segments belong to one city. Benchmark that city on its own."
        )
    files = [file for city in loaded.values() for file in city.files]

    limits = {name: constraints.on(city) for name, city in loaded.items() if constraints}
    horizons = {name: Horizon.of(city, horizon) for name, city in loaded.items() if horizon is not None}
    setups = {
        name: [
            Setup(
                split,
                budgets,
                by_city[name],
                existing_rows(city, existing),
                from_scratch,
                seed,
                limits.get(name),
                horizons.get(name),
                rounds,
            )
            for split in numbers
        ]
        for name, city in loaded.items()
    }
    roles = pd.concat(
        [roles_table(loaded[name], setup) for name in loaded for setup in setups[name]], ignore_index=True
    )
    load = functools.cache(make_policy)
    lineups = {name: line_up(city, strategies, numbers, load) for name, city in loaded.items()}
    settings = {
        "budgets": budgets,
        "splits": numbers,
        "interpolators": list(fitted),
        "random_sets": int(random_sets),
        "existing": [
            city.streets.ids[row] for name, city in loaded.items() for row in setups[name][0].existing
        ],
        "from_scratch": bool(from_scratch),
        "seed": int(seed),
        **({"constraints": constraints.in_words()} if constraints else {}),
        **({"horizon": int(horizon)} if horizon else {}),
        **({"rounds": int(rounds)} if rounds else {}),
    }
    data = {f"the data of {name}": city.fingerprint for name, city in loaded.items()}
    data |= {f"the constraints on {name}": digest(*vars(each).values()) for name, each in limits.items()}
    tasks = {
        task.key: (task, label)
        for name in loaded
        for setup in setups[name]
        for task, label in _tasks(name, setup, lineups[name], random_sets)
    }
    with reserved(folder, files, resume, overwrite) as replaces:
        finished, notes = open_journal(folder, settings | data, loaded, lineups, by_city, resume)
        finish([task for task, _ in tasks.values()], finished, loaded, jobs, scheduler, folder is not None)

    done = [(label, finished.results[key]) for key, (_, label) in tasks.items()]
    seen = [
        (city, name)
        for city, named in by_city.items()
        for name, each in named.items()
        if prior_has_seen(each, loaded[city])
    ]
    notes += [note for lineup in lineups.values() for note in dict.fromkeys(lineup.notes)]
    notes += [
        f"{city}: {name} was trained on this city, so its scores here flatter it." for city, name in seen
    ]
    notes += [f"{name}: {note}" for name, each in limits.items() for note in each.notes]
    notes += [f"{name}: {each.in_words()}" for name, each in horizons.items()]
    if constraints and (words := constraints.in_words()):
        notes.append(f"Constraints on new sensors, in every strategy and random set: {'; '.join(words)}.")
    if constraints and constraints.money is not None and len(budgets) > 1:
        notes.append("Each budget spent the money on its own. placements.csv holds the largest.")
    if rounds:
        notes.append(
            f"The counts came in {plural(rounds, 'round')}, and each budget was played on its own. "
            "placements.csv holds the largest."
        )
    results = results_table(done, lineups)
    results["trained_on_city"] |= pd.MultiIndex.from_frame(results[COLUMNS[:2]]).isin(seen)
    settings |= {"xgboost": xgboost_version(), "splits_version": SPLITS_VERSION}
    return Benchmark(loaded, results, placements_table(done, loaded), roles, settings, notes, files, replaces)


def _require_defaults(given: Mapping[str, Any], suite: str) -> None:
    for name in _FIXED_BY_A_SUITE:
        default = inspect.signature(benchmark).parameters[name].default
        if np.ravel(given[name]).tolist() != np.ravel(default).tolist():
            raise InputError(
                f"{suite} fixes {name.replace('_', ' ')}, so that all scores on it can be compared. Leave "
                "that out, or benchmark its cities by name."
            )


def _load(sources: CitySource | Sequence[CitySource], filtered: bool) -> dict[str, City]:
    """The outlier filter looks at a whole series, so a forecast must do without it."""
    cities: dict[str, City] = {}
    for city in load_cities(sources):
        if city.name in cities:
            raise InputError(f'Two cities are called "{city.name}". Give each its own name in city.toml.')
        cities[city.name] = city.without_outliers() if filtered else city
    return cities


def _tasks(
    city: str, setup: Setup, lineup: Lineup, random_sets: int
) -> Iterator[tuple[Task, dict[str, Any]]]:
    """Each task, with the columns that its rows have in common. Random sets have no strategy."""
    label, at = {"city": city, "split": setup.split}, f"{city}/{setup.split}"
    for (name, split), policy in lineup.policies.items():
        if split == setup.split:
            yield (
                Task(f"{at}/strategy/{name}", city, run_strategy, (setup, policy)),
                {**label, "strategy": name},
            )
    for first in range(0, random_sets, _RANDOM_SETS_PER_TASK):
        draws = range(first, min(first + _RANDOM_SETS_PER_TASK, random_sets))
        yield Task(f"{at}/random/{first}", city, run_random_sets, (setup, draws)), label
    yield Task(f"{at}/references", city, run_references, (setup,)), label
