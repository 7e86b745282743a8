"""Time sensorplace against plain baselines in one run, check that they agree, and write docs/speed.md.

Needs the `speed` extra, 4 GB of disk and 18 GB of memory.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd

from experiments.speed_of_agent import picks
from experiments.speed_of_fits import active_learning, episodes, study_city
from experiments.speed_of_gnn import gnn_fits
from experiments.speed_of_loading import loading
from experiments.speed_of_networks import belief, dresden, large_networks, million
from experiments.speed_of_placing import place_command
from experiments.speed_of_strategies import centralities, facility_location, voronoi
from experiments.speed_of_writing import writing
from experiments.steps.cities import has_city, real_city
from experiments.steps.pages import publish_rows
from experiments.steps.running import arguments
from experiments.steps.timing import Row, alone, timed
from sensorplace import load_city, make_policy, simulate_city
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.interpolation import Readings, make_interpolator, score

COLUMNS = ["Work", "Ours, s", "Baseline, s", "Ratio", "Check"]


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
    check = f"{memory:.2f} GB"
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


def ratio(row: Row) -> str:
    faster = row.baseline / row.ours
    return f"{float(f'{faster:.3g}'):,g}x faster" if faster >= 1 else f"{1 / faster:.1f}x as long"


def main() -> None:
    parser = arguments(__doc__, "runs/speed")
    parser.add_argument("parts", nargs="*", help="measure only these parts; the other rows stay")
    given = parser.parse_args()
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "study": partial(episodes, "study's size", study_city, {5: 30, 1: 14}),
        "london": partial(episodes, "London", partial(real_city, given.data, "london"), {5: 1.5}),
        "loading": partial(loading, given.work),
        "writing": writing,
    }
    if has_city(given.data, "manhattan"):
        manhattan = partial(real_city, given.data, "manhattan")
        parts["manhattan"] = partial(episodes, "Manhattan", manhattan, {5: 1.5})
        parts["facility-location"] = lambda: facility_location(manhattan())
        parts["voronoi"] = lambda: voronoi(manhattan())
        parts["centralities"] = lambda: centralities(manhattan())
        parts["place"] = lambda: place_command(given.data / "manhattan")
    if has_city(given.data, "berlin-roads"):
        parts["gnn"] = lambda: gnn_fits(real_city(given.data, "berlin-roads"))
    parts |= {"picks": picks, "active-learning": active_learning, "scaling": scaling, "help": help_text}
    parts["dresden"] = partial(dresden, given.data / "dresden" if given.data else "dresden")
    parts |= {"large-networks": large_networks, "million": million, "belief": belief}

    if unknown := set(given.parts) - set(parts):
        parser.error(f"There is no part {min(unknown)}. Choose from: {', '.join(parts)}.")
    for name in given.parts or parts:
        rows = list(parts[name]())
        for row in rows:
            print(f"{row.work}: {ratio(row)}. Target: {row.target}, {'met' if row.met else 'MISSED'}.")
        cells = [(row.work, f"{row.ours:.3g}", f"{row.baseline:.3g}", ratio(row), row.check) for row in rows]
        publish_rows("docs/speed.md", "speed", pd.DataFrame(cells, columns=COLUMNS))


if __name__ == "__main__":
    main()
