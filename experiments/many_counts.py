"""Time the planners' commands on thousands of counts and on long series, and write docs/short-counts.md.

Each command runs in a process of its own. The counts in Dresden are simulated from its annual values.
"""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.cities import real_city
from experiments.steps.pages import markdown, publish
from experiments.steps.running import arguments, kept_table
from experiments.steps.timing import alone, timed
from sensorplace.cli import main as run

COUNTS, FIRST_YEAR, LAST_YEAR = (2500, 10_000), 1996, 2025
COUNTERS, SERIES_YEARS = 50, 10
FIELDWORK = ["--start", "2026-04-01", "--end", "2026-10-31", "--devices", "4", "--visit-days", "3"]


def commands(data: Path, folder: Path) -> Iterator[tuple[str, list[Any]]]:
    """What each run is called, and its arguments. The files of counts are written to `folder`."""
    published = data / "as-published/toronto"
    toronto = [published / "roads_downtown.geojson", "--counts", *published.glob("*.csv")]
    yield "Toronto as published: `estimate`", ["estimate", *toronto]
    yield "The same: `place`, 100 counts", ["place", *toronto, "--budget", 100]

    city, rng = real_city(data, "dresden"), np.random.default_rng(0)
    table = pd.DataFrame({"segment_id": city.streets.ids, "count": city.counts[:, 0]}).dropna()
    table = table.sample(frac=1, random_state=0)
    for size in COUNTS:
        table[:size].assign(year=rng.integers(FIRST_YEAR, LAST_YEAR + 1, size)).to_csv(
            folder / f"{size}.csv", index=False
        )
        old = [data / "dresden", "--history", folder / f"{size}.csv"]
        yield f"Dresden, {size:,} old counts: `place`, 30 counts", ["place", *old, "--budget", 30]
    yield "The same: `schedule`, 30 visits", ["schedule", *old, "--days", 90, *FIELDWORK]
    yield "The same: `size`, up to 100", ["size", *old]
    table[:size].to_csv(folder / "standing.csv", index=False)
    standing = [data / "dresden", "--counts", folder / "standing.csv"]
    yield f"Dresden, {size:,} standing sensors: `place`, 30 more", ["place", *standing, "--budget", size + 30]

    hours = pd.date_range(f"{LAST_YEAR - SERIES_YEARS + 1}", f"{LAST_YEAR}-12-31 23:00", freq="h")
    series = table[:COUNTERS].merge(pd.DataFrame({"time": hours}), how="cross")
    series["count"] = rng.poisson(series["count"] * (1 - 0.8 * np.cos(series["time"].dt.hour * np.pi / 12)))
    series.to_parquet(folder / "series.parquet")
    yield (
        f"Dresden, {COUNTERS} counters with {SERIES_YEARS} years of hours: `estimate`",
        ["estimate", data / "dresden", "--counts", folder / "series.parquet"],
    )


def cpu_seconds(command: list[str]) -> float:
    def work() -> None:
        try:
            run(command)
        except SystemExit as end:
            if end.code:
                raise RuntimeError(f"{command} failed.") from end

    with contextlib.redirect_stdout(io.StringIO()):
        return timed(work)[0]


def measure(data: Path) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        for at, (name, command) in enumerate(commands(data, Path(folder))):
            seconds, memory = alone(
                partial(cpu_seconds, [*map(str, command), "--out", f"{folder}/out{at}.csv"])
            )
            print(f"{name}: {seconds:.0f} s, {memory:.2f} GB", flush=True)
            yield {"Work": name, "CPU, s": round(seconds), "Peak memory, GB": round(memory, 1)}


def main() -> None:
    given = arguments(__doc__, "runs/many-counts").parse_args()
    if given.data is None:
        raise SystemExit("This needs Dresden, and Toronto as published. Give --data.")
    publish(
        "docs/short-counts.md", many=markdown(kept_table(given.work, "many", partial(measure, given.data)))
    )
