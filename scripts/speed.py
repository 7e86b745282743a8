"""Time sensorplace against plain baselines in one run, check that they agree, and write docs/speed.md.

Needs the `speed` extra, about 4 GB of memory, and a machine that does nothing else.
"""

import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from published import arguments, has_city, markdown, publish, real_city

from sensorplace import City, load_city, make_policy, simulate_city
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import ActiveLearning, FacilityLocation, Voronoi
from sensorplace.cities import network, split_city
from sensorplace.envs import Placement, SensorPlacementEnv, play
from sensorplace.interpolation import Readings, make_interpolator, score

STEPS = 25
PICKS_TIMED = (4, 12, 20)  # sensors standing; the plain way takes about half a minute a pick
SOURCES_TIMED = 400  # networkx's time grows in proportion to the sources


class Row(NamedTuple):
    work: str
    ours: float
    baseline: float
    target: str
    check: str
    met: bool


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def alone(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result of `work` in a fresh process, and that process's peak memory in GB (Linux only)."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result, status = pool.apply(work), pool.apply(Path("/proc/self/status").read_text)
    return result, int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e9


def study_city() -> City:
    """Simulated, in the shape of the study's Berlin: 4,958 segments, 1,826 days and 98 columns."""
    city, rng = simulate_city(4958, times=pd.date_range("2019", periods=1826)), np.random.default_rng(0)
    streets, years = city.streets, pd.date_range("2019", periods=1826).year.to_numpy() - 2019
    residents = streets.features[["residents"]].to_numpy()
    nearby = rng.poisson(residents * rng.uniform(0.01, 1, 78 - len(streets.static.columns)))
    weather = (8 * np.sin(np.arange(1826) / 58)[:, None] + rng.normal(0, 4, (1826, 15))).round(1)
    streets = replace(
        streets,
        features=streets.features.join(pd.DataFrame(nearby).add_prefix("nearby_")),
        time_features=streets.time_features.join(pd.DataFrame(weather).add_prefix("weather_")),
        varying={name: (residents * rng.normal(1, 0.05, (4958, 5)))[:, years].astype("f4") for name in "ab"},
    )
    return replace(
        city, streets=streets, counts=(city.counts * np.exp(weather[:, 0] / 40)).round().astype("f4")
    )


def some_sensors(city: City, count: int) -> IntArray:
    return np.random.default_rng(0).choice(split_city(city).train, count, replace=False)


def table_of(city: City, segments: IntArray) -> FloatArray:
    steps = city.streets.time_steps
    return city.streets.table(np.repeat(segments, steps), np.tile(np.arange(steps), len(segments)))


def plain_estimates(readings: Readings, table: FloatArray) -> FloatArray:
    import xgboost

    booster = xgboost.train({}, xgboost.DMatrix(readings.table(), readings.counts), 100)
    return np.reshape(booster.inplace_predict(table).clip(0), (-1, readings.streets.time_steps))


def our_episode(make_city: Callable[[], City], refit_every: int) -> tuple[float, list[float]]:
    env = SensorPlacementEnv(make_city(), STEPS, refit_every=refit_every)
    sensors = some_sensors(env.city, STEPS)

    def episode(steps: int) -> list[float]:
        env.reset()
        return [env.step(sensor)[4]["mae"] for sensor in sensors[:steps]]

    episode(2)  # loads the compiled code
    return timed(lambda: episode(STEPS))


def episodes(name: str, make_city: Callable[[], City], targets: dict[int, float]) -> Iterator[Row]:
    city = make_city()
    validation, sensors = split_city(city).validation, some_sensors(city, STEPS)
    table, counts = table_of(city, validation), city.counts[validation]

    def plain_step(k: int) -> float:
        return float(
            np.nanmean(np.abs(plain_estimates(Readings.of(city, sensors[:k]), table) - counts), dtype=float)
        )

    plain_step(1)
    baseline, expected = timed(lambda: [plain_step(k) for k in range(1, STEPS + 1)])
    for refit_every, target in targets.items():
        (ours, errors), memory = alone(partial(our_episode, make_city, refit_every))
        gap = np.abs(np.subtract(errors, expected))[refit_every - 1 :: refit_every].max()
        yield Row(
            f"Episode, {name}, `refit_every={refit_every}`",
            ours,
            baseline,
            f"{target}x, under 1.5 GB",
            f"MAE of full fits within {gap:.0e}; {memory:.2f} GB",
            baseline / ours >= target and gap < 1e-4 and memory < 1.5,
        )


def active_learning() -> Iterator[Row]:
    city = study_city()
    train, sensors = split_city(city).train, some_sensors(city, STEPS)
    table = table_of(city, train)

    def plain(placement: Placement) -> FloatArray:
        readings = placement.readings
        resamples = np.sort(placement.rng.integers(len(readings), size=(5, len(readings))))
        return np.var([plain_estimates(readings.take(each), table) for each in resamples], 0, ddof=1).mean(1)

    ours, baseline, gap = 0.0, 0.0, 0.0
    for k in PICKS_TIMED:
        first, second = (
            Placement(city.streets, train, STEPS, sensors[:k].tolist(), 0, city.counts) for _ in "12"
        )
        our_time, scores = timed(partial(ActiveLearning().scores, first))
        plain_time, expected = timed(partial(plain, second))
        ours, baseline = ours + our_time, baseline + plain_time
        gap = max(gap, np.abs(scores[train] - expected)[first.mask[train]].max() / expected.max())
    work = f"`active-learning`, study's size, {len(PICKS_TIMED)} picks of 25"
    yield Row(work, ours, baseline, "5x", f"variances within {gap:.0e}", baseline / ours >= 5 and gap < 1e-4)


def facility_location(city: City) -> Iterator[Row]:
    from apricot import FacilityLocationSelection
    from scipy.spatial.distance import cdist
    from sklearn.metrics import pairwise_distances

    vectors, every = city.streets.vectors(), np.arange(len(city.streets))

    def apricot(points: FloatArray) -> IntArray:
        # Its own "euclidean" squares the distances, which is another objective.
        distances = pairwise_distances(points).astype(float)
        selection = FacilityLocationSelection(100, metric="precomputed", optimizer="lazy")
        return np.asarray(selection.fit(distances.max() - distances).ranking)

    apricot(vectors[:200])
    play(FacilityLocation(), Placement(city.streets, every, 2))
    ours, chosen = timed(lambda: play(FacilityLocation(), Placement(city.streets, every, 100)))
    baseline, theirs = timed(lambda: apricot(vectors))
    ratio = np.divide(*(cdist(vectors, vectors[each]).min(axis=1).mean() for each in (chosen, theirs)))
    check = f"mean distance {ratio:.4f} times theirs"
    yield Row(
        "`facility-location`, Manhattan, K = 100",
        ours,
        baseline,
        "2x",
        check,
        baseline / ours >= 2 and ratio < 1.01,
    )


def voronoi(city: City) -> Iterator[Row]:
    streets = city.streets
    placement = Placement(streets, split_city(city).train, 100, some_sensors(city, STEPS).tolist())

    def plain(candidate: int) -> float:
        points = shapely.multipoints(streets.positions[[*placement.sensors, candidate]])
        cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=streets.area))
        areas = shapely.area(shapely.intersection(cells, streets.area))
        return float(np.abs(areas[:, None] - areas).sum() / (2 * len(areas) ** 2 * areas.mean()))

    Voronoi().scores(placement)
    ours, scores = timed(lambda: Voronoi().scores(placement))
    baseline, expected = timed(
        lambda: [plain(candidate) for candidate in np.flatnonzero(placement.mask).tolist()]
    )
    gap = np.abs((1 - scores[placement.mask]) / expected - 1).max()
    check = f"Gini within {gap:.0e}"
    yield Row(
        "`voronoi`, Manhattan, the 26th pick",
        ours,
        baseline,
        "100x",
        check,
        baseline / ours >= 100 and gap < 0.01,
    )


def centralities(city: City) -> Iterator[Row]:
    import networkx as nx

    graph, adjacency, n = city.streets.graph(), city.streets.adjacency, len(city.streets)
    some = np.random.default_rng(0).permutation(n)[:SOURCES_TIMED].tolist()
    network.centralities(adjacency, 1)
    ours, exact = timed(lambda: network.centralities(adjacency))
    through, sampled = timed(lambda: nx.betweenness_centrality(graph, SOURCES_TIMED, seed=0))
    near, closeness = timed(lambda: [nx.closeness_centrality(graph, node) for node in some])
    baseline = (through + near) * n / SOURCES_TIMED
    gap, likeness = (
        np.abs(exact[1, some] / closeness - 1).max(),
        np.corrcoef(exact[0], list(sampled.values()))[0, 1],
    )
    cached = timed(lambda: network.network_features(adjacency))[0]
    check = (
        f"closeness within {gap:.0e}, betweenness r = {likeness:.3f} with their sample; {cached:.2f} s cached"
    )
    work = f"Centralities, Manhattan (baseline scaled up from {SOURCES_TIMED} sources)"
    yield Row(work, ours, baseline, "20x", check, baseline / ours >= 20 and gap < 1e-5 and likeness > 0.95)

    quick, estimate = timed(lambda: network.centralities(adjacency, network.SAMPLED_SOURCES))
    errors = np.abs(estimate - exact).sum(axis=1) / exact.sum(axis=1)
    check = f"mean error: betweenness {errors[0]:.1%}, closeness {errors[1]:.1%}"
    yield Row(
        f"The same from {network.SAMPLED_SOURCES:,} sources, against our exact ones",
        quick,
        ours,
        "none",
        check,
        True,
    )


def load_place_and_score(folder: Path) -> float:
    def work(source: Path | str) -> None:
        city = load_city(source)
        parts = split_city(city)
        for name in ("facility-location", "rule"):
            sensors = play(make_policy(name), Placement(city.streets, parts.train, 50))
            score(city, make_interpolator("paper"), Readings.of(city, sensors), parts.test)

    os.environ["SENSORPLACE_CACHE"] = str(folder / "empty cache")
    work("demo:200")
    return timed(lambda: work(folder))[0]


def scaling() -> Iterator[Row]:
    measured = []
    for size in (8_000, 80_000):
        city, names = simulate_city(size), ["road_class", "lanes", "speed_limit", "jobs", "shops"]
        with tempfile.TemporaryDirectory() as name:
            folder, streets = Path(name), city.streets
            gpd.GeoDataFrame(
                streets.features[names].assign(id=streets.ids), geometry=streets.geometry
            ).to_file(folder / "s.gpkg")
            counts = pd.DataFrame(city.counts, streets.ids, streets.times).stack().dropna()
            counts.rename_axis(["id", "time"]).reset_index(name="count").to_parquet(folder / "c.parquet")
            features = "".join(f'{each} = "{each}"\n' for each in names)
            (folder / "city.toml").write_text(
                f'[segments]\nfile = "s.gpkg"\nid = "id"\n[features]\n{features}'
                '[counts]\nfile = "c.parquet"\nid = "id"\ntime = "time"\nvalue = "count"\n'
            )
            measured.append(alone(partial(load_place_and_score, folder)))
    (small, _), (large, memory) = measured
    check = f"{large / small:.1f} times as long; {memory:.2f} GB"
    work = "Load, place and score 80,000 segments, against 8,000"
    yield Row(
        work, large, small, "at most 15 times as long, under 2 GB", check, large / small <= 15 and memory < 2
    )


def help_text() -> Iterator[Row]:
    commands = (["-m", "sensorplace", "--help"], ["-c", "import pandas"])
    ours, baseline = (
        timed(partial(subprocess.check_output, [sys.executable, *each]))[0] for each in commands
    )
    yield Row("`sensorplace --help`, against importing pandas", ours, baseline, "under 1 s", "", ours < 1)


def main() -> None:
    parser = arguments(__doc__, "runs/speed")
    parser.add_argument(
        "parts", nargs="*", help="measure only these parts again; the others are kept in --work"
    )
    given = parser.parse_args()
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "study": partial(episodes, "study's size", study_city, {5: 8, 1: 3}),
        "london": partial(episodes, "London", partial(real_city, given.data, "london"), {5: 1.5}),
    }
    if has_city(given.data, "manhattan"):
        manhattan = partial(real_city, given.data, "manhattan")
        parts["manhattan"] = partial(episodes, "Manhattan", manhattan, {5: 1.5})
        parts["facility-location"] = lambda: facility_location(manhattan())
        parts["voronoi"] = lambda: voronoi(manhattan())
        parts["centralities"] = lambda: centralities(manhattan())
    parts |= {"active-learning": active_learning, "scaling": scaling, "help": help_text}

    given.work.mkdir(parents=True, exist_ok=True)
    for name in given.parts or parts:
        rows = [row._replace(met=bool(row.met)) for row in parts[name]()]
        print(*rows, sep="\n", flush=True)
        (given.work / f"{name}.json").write_text(json.dumps(rows))
    kept = [given.work / f"{name}.json" for name in parts]
    rows = [Row(*row) for path in kept if path.exists() for row in json.loads(path.read_text())]
    cells = [
        (
            row.work,
            f"{row.ours:.3g}",
            f"{row.baseline:.3g}",
            f"{row.baseline / row.ours:.{3 if row.baseline > row.ours else 2}g}x",
            row.target + ("" if row.met else " (**missed**)"),
            row.check,
        )
        for row in rows
    ]
    publish(
        "docs/speed.md",
        speed=markdown(
            pd.DataFrame(cells, columns=["Work", "Ours, s", "Baseline, s", "Speed-up", "Target", "Check"])
        ),
    )


if __name__ == "__main__":
    main()
