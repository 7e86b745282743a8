"""A user's strategies on a suite, beside the scores that come with it."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sensorplace.cities import SPLITS_VERSION, City
from sensorplace.errors import InputError, choices, require_at_least
from sensorplace.interpolation.boosting.library import xgboost_version
from sensorplace.strategies import make_policy
from sensorplace.studies.lineup import Lineup, Strategies, line_up, named_strategies, prior_has_seen
from sensorplace.studies.result import Benchmark
from sensorplace.studies.resuming import open_journal
from sensorplace.studies.running import finish, reserved
from sensorplace.studies.suite import definition
from sensorplace.studies.suite.definition import SCORE_KEYS, Suite
from sensorplace.studies.tables import COLUMNS, MORE_COLUMNS, placements_table, roles_table
from sensorplace.studies.tasks import run_strategy
from sensorplace.studies.workers import Task

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SuiteBenchmark(Benchmark):
    """A benchmark whose tables have a further column, `track`."""

    own: Sequence[str] = ()  # the strategies that were run; the other rows come with the suite

    @functools.cached_property
    def tracks(self) -> dict[str, Benchmark]:
        """Each track as a benchmark of its own."""
        found = {}
        for name, rows in self.results.groupby("track", sort=False):
            found[name] = Benchmark(
                {city: self.cities[city] for city in rows["city"].unique()},
                rows.drop(columns="track").reset_index(drop=True),
                self.placements[self.placements["track"] == name].drop(columns="track"),
                self.splits[self.splits["city"].isin(rows["city"])],
                {
                    **self.settings,
                    "interpolators": [rows["interpolator"].iloc[0]],
                    "about": self.settings["tracks"][name],
                },
                self.notes,
            )
        return found

    @functools.cached_property
    def comparison(self) -> pd.DataFrame:
        """`compare`, for each strategy that was run."""
        tables = [self.compare(name) for name in self.own]
        return pd.concat(tables or [self.compare("random").iloc[:0]], ignore_index=True)

    def compare(self, strategy: str) -> pd.DataFrame:
        ran = {name: each for name, each in self.tracks.items() if strategy in set(each.results["strategy"])}
        return _stacked({name: each.compare(strategy) for name, each in (ran or self.tracks).items()})

    def plot(self, ax: "Axes | None" = None, interpolator: str | None = None, fair: bool = False) -> "Axes":
        """As `Benchmark.plot`, where `interpolator` names a track."""
        if (track := interpolator or next(iter(self.tracks))) not in self.tracks:
            raise InputError(f'The benchmark has no track "{track}". {choices(track, list(self.tracks))}')
        return self.tracks[track].plot(ax, fair=fair)

    @functools.cached_property
    def overall(self) -> pd.DataFrame:
        return _stacked({name: each.overall for name, each in self.tracks.items()})

    @functools.cached_property
    def _summary(self) -> pd.DataFrame:
        return _stacked({name: each.summary for name, each in self.tracks.items()})

    def _headline(self) -> str:
        return f"{', '.join(self.own) or 'the built-in strategies'} on {self.settings['suite']}"

    def _shown(self) -> pd.DataFrame:
        rows = self.overall[self.overall["strategy"].isin(self.own) | (not self.own)]
        return rows.filter(regex="track|strategy|fair_ratio|against_random").round(2)


def run_suite(
    suite: Suite,
    strategies: Strategies,
    track_names: str | Sequence[str] | None,
    jobs: int,
    scheduler: str | None,
    folder: Path | None,
    resume: bool,
    overwrite: bool,
) -> SuiteBenchmark:
    """The arguments are those of `benchmark`. `all` runs nothing, since those scores come with the suite."""
    require_at_least("The number of jobs", jobs, 1)
    tracks, own = definition.chosen_tracks(suite, track_names), named_strategies(strategies)
    own.pop("all", None)
    cities, record = definition.suite_cities(suite, tracks), definition.reference_record(suite)
    for name, city in cities.items():
        if definition.data_hash(suite, city) != record["data"][name]:
            raise InputError(
                f"{name} differs from the city of {suite.name}, so its scores could not be compared. If a "
                "city of your own lies here under that name, run elsewhere. Else install sensorplace afresh."
            )
    load, plays = functools.cache(make_policy), list(definition.setups(suite, tracks))
    lineups = {
        name: line_up(city, own, range(suite.splits), load) if own else Lineup()
        for name, city in cities.items()
    }
    tasks = {
        (key := f"{city}/{split}/rounds {setup.rounds}/strategy/{name}"): (
            Task(key, city, run_strategy, (setup, policy)),
            {"city": cities[city].name, "strategy": name, "split": split},
        )
        for city, setup in plays
        for (name, split), policy in lineups[city].policies.items()
        if split == setup.split
    }
    settings: dict[str, Any] = {
        "suite": suite.name,
        "tracks": {name: track.about for name, track in tracks.items()},
    }
    with reserved(folder, [], resume, overwrite) as replaces:
        journal, notes = open_journal(folder, settings, cities, lineups, {"": {}}, resume)
        finish([task for task, _ in tasks.values()], journal, cities, jobs, scheduler, folder is not None)

    # In these results, the name of an interpolator is that of its track.
    done = [(task.city, label, journal.results[key]) for key, (task, label) in tasks.items()]
    seen = {
        (track, cities[city].name)
        for city, setup in plays
        for track, fitter in setup.interpolators.items()
        if not setup.split and prior_has_seen(fitter, cities[city])
    }
    results = _results(suite, list(tracks), done, lineups)
    results["trained_on_city"] |= pd.MultiIndex.from_frame(results[["track", "city"]]).isin(seen)
    by_name = {city.name: city for city in cities.values()}
    roles = {(cities[city].name, setup.split): (cities[city], setup) for city, setup in plays}
    notes += dict.fromkeys(note for lineup in lineups.values() for note in lineup.notes)
    notes.append(
        f"Run here: {', '.join(own) or 'nothing'}. The other rows come with {suite.name}, from sensorplace "
        f"{record['version']}."
    )
    settings |= {
        "budgets": list(suite.budgets),
        "splits": list(range(suite.splits)),
        "interpolators": list(results["interpolator"].unique()),
        "random_sets": suite.random_sets,
        "existing": [],
        "seed": suite.seed,
        "data": {name: record["data"][name] for name in cities},
        "xgboost": xgboost_version(),
        "splits_version": SPLITS_VERSION,
    }
    splits = pd.concat([roles_table(*each) for each in roles.values()], ignore_index=True)
    placements = _placements(list(tracks), done, by_name)
    return SuiteBenchmark(by_name, results, placements, splits, settings, notes, (), replaces, list(own))


_Done = Sequence[tuple[str, dict[str, Any], dict[str, Any]]]  # a task's city, its labels and its result


def _results(suite: Suite, tracks: list[str], done: _Done, lineups: Mapping[str, Lineup]) -> pd.DataFrame:
    """A strategy that was run takes the place of the reference rows of its name."""
    rows = definition.reference_scores(suite).query("track in @tracks").assign(trained_on_city=False)
    own = pd.DataFrame(
        label
        | row
        | {"track": row["interpolator"], "trained_on_city": label["strategy"] in lineups[city].trained_here}
        for city, label, result in done
        for row in result["rows"]
    )
    if len(own):
        own = own.join(rows.groupby(SCORE_KEYS)["random_geomean"].first(), SCORE_KEYS)
        rows = pd.concat([own, rows[~rows["strategy"].isin(own["strategy"])]])
    rows["interpolator"] = [suite.tracks[name].interpolator for name in rows["track"]]
    rows = rows.sort_values("track", key=lambda names: names.map(tracks.index), kind="stable")
    return (
        rows.reindex(columns=[*COLUMNS, *MORE_COLUMNS, "track"])
        .astype({"sensors": "Int64"})
        .reset_index(drop=True)
    )


def _placements(tracks: list[str], done: _Done, cities: Mapping[str, City]) -> pd.DataFrame:
    def of(track: str) -> pd.DataFrame:
        on_it = [each[1:] for each in done if any(row["interpolator"] == track for row in each[2]["rows"])]
        return placements_table(on_it, cities)

    return _stacked({track: of(track) for track in tracks})


def _stacked(by_track: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table.assign(track=name) for name, table in by_track.items()], ignore_index=True)
