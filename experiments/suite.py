"""Score the built-in strategies on suite-v1, and compare that with the scores that come with it.

Each strategy is kept in --work when it is done. With --write, the scores replace those in the package, with a
copy of the prior, and docs/suite.md gets their table. That is for a suite that has not been released.
"""

import importlib.metadata
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.pages import markdown, publish
from experiments.steps.running import arguments, kept_table
from sensorplace import City, benchmark, make_policy
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.reports.benchmark_tables import marked
from sensorplace.storage import versioned_json, write_files
from sensorplace.strategies import unsupported_reason
from sensorplace.studies.suite import definition
from sensorplace.studies.suite.definition import SCORE_KEYS, SUITE_V1
from sensorplace.studies.tasks import Setup, run_random_sets, run_references, run_strategy
from sensorplace.studies.workers import Task, run_tasks

# One placement of these serves every track of a city: no reading reaches them.
BLIND = (
    *("random-sets", "references", "random", "betweenness", "closeness", "dispersion", "voronoi"),
    *("diversity", "redundancy", "coverage", "facility-location", "oracle"),
)
READING = ("variance-reduction", "active-learning", "lookahead", "by-hand", "rule", "learned")
HEADLINE = ["`learned`", "`dispersion`", "`constant`"]  # the README's rows, and its columns
READINGS = {
    "`paper`": "A count after each sensor",
    "`paper-3-rounds`": "Counts in three rounds",
    "`paper-no-readings`": "No counts",
}
MEASURES = ["mae", "rmse"]
_KEPT = ("strategy", "budget", *MEASURES)


def rows_of(name: str, proxy: bool, cities: dict[str, City], jobs: int) -> Iterator[dict[str, Any]]:
    """One strategy's scores, on the tracks with or without a proxy in all of whose cities it can run."""
    function: Any = {"random-sets": run_random_sets, "references": run_references}.get(name)
    policy = None
    more: tuple[Any, ...] = (range(SUITE_V1.random_sets),) if function is run_random_sets else ()
    if function is None:
        function, more = run_strategy, (policy := make_policy(name),)
    tracks = {
        key: track
        for key, track in SUITE_V1.tracks.items()
        if track.proxy == proxy
        and not (policy and any(unsupported_reason(policy, cities[each].streets) for each in track.cities))
    }
    # The tracks that share a placement and an interpolator have one score.
    twins: dict[Any, list[str]] = {}
    for key, track in tracks.items():
        track = tracks[key] = replace(track, rounds=None, about="") if name in BLIND else track
        twins.setdefault(track, []).append(key)
    plays: list[tuple[str, Setup]] = list(
        definition.setups(SUITE_V1, {keys[0]: track for track, keys in twins.items()})
    )
    tasks = [Task(str(at), city, function, (setup, *more)) for at, (city, setup) in enumerate(plays)]
    for at, result in run_tasks(tasks, cities, jobs):
        city, setup = plays[int(at)]
        for row in result["rows"]:
            for twin in twins[tracks[row["interpolator"]]]:
                where = {"track": twin, "city": cities[city].name, "split": setup.split}
                yield where | {"strategy": name} | {key: row[key] for key in row if key in _KEPT}


def score_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each track, city, budget, split and measure, and a column for each strategy."""
    drawn = rows["strategy"] == "random-sets"
    sets = rows[drawn].groupby(SCORE_KEYS)[MEASURES]
    hows = {"min": "min", "median": "median", "max": "max", "geomean": lambda x: np.exp(np.log(x).mean())}
    summaries = [sets.agg(how).assign(strategy=f"random-{name}").reset_index() for name, how in hows.items()]
    rows = pd.concat([rows[~drawn], *summaries]).melt([*SCORE_KEYS, "strategy"], MEASURES, "measure")
    wide = rows.pivot(index=[*SCORE_KEYS, "measure"], columns="strategy", values="value")
    return wide[rows["strategy"].unique()].sort_index()


def published_table() -> pd.DataFrame:
    rows = benchmark(SUITE_V1.name).overall.query("not strategy.str.startswith('random-')")
    cells = rows.assign(cell=rows.apply(marked, axis=1))
    table = cells.pivot(index="strategy", columns="track", values="cell")[list(SUITE_V1.tracks)]
    order = rows.query("track == 'paper'").set_index("strategy")["fair_ratio"].reindex(table.index)
    table = table.loc[order.sort_values().index].fillna("needs a network")
    return table.rename(index="`{}`".format, columns="`{}`".format).rename_axis("Strategy").reset_index()


def main() -> None:
    parser = arguments(__doc__, "runs/suite")
    parser.add_argument("--only", nargs="+", choices=[*BLIND, *READING], help="measure these, and stop")
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    if given.data:
        parser.error("The suite's cities load by name. For local copies, set SENSORPLACE_DATA_URL.")
    if given.write:
        write_files(SUITE_V1.folder, {"prior.json": shipped_prior().text()})
    cities = definition.suite_cities(SUITE_V1, SUITE_V1.tracks)
    tables = [
        kept_table(given.work, name + "-proxy" * proxy, partial(rows_of, name, proxy, cities, given.jobs))
        for name in given.only or (*BLIND, *READING)
        for proxy in (False, True)
    ]
    if given.only:
        return
    scores = score_table(pd.concat(tables))
    if given.write:
        hashes = {name: definition.data_hash(SUITE_V1, city) for name, city in cities.items()}
        record = {"version": importlib.metadata.version("sensorplace"), "data": hashes}
        files = {"suite.json": versioned_json("suite", definition.FORMAT_VERSION, record)}
        write_files(SUITE_V1.folder, files | {"scores.csv": scores.to_csv(float_format="%.8g")})
        publish("docs/suite.md", scores=markdown(table := published_table()))
        headline = table.set_index("Strategy").loc[HEADLINE, list(READINGS)].rename(columns=READINGS)
        publish("README.md", agent=markdown(headline.replace(" [▼▲]", "", regex=True).reset_index()))
    stored = pd.read_csv(SUITE_V1.folder / "scores.csv", index_col=[*SCORE_KEYS, "measure"])
    print("The largest relative difference from the suite's scores:")
    print((scores / stored - 1).abs().max().round(6).to_string())
