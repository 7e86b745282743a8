"""The rows of speed.py for large networks: `place` from an empty cache, and the belief."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from experiments.steps.timing import Row, alone, timed
from sensorplace.cli import main as run_command

BUDGET, SMALL = 50, 20_000
MOST_GB = {90_000: 1.2, 200_000: 1.5}  # by number of segments
BLOCK_METRES = 100
_CLASSES = {32: "primary", 16: "secondary", 4: "tertiary", 1: "residential"}  # of every so many streets


def grid(size: int) -> gpd.GeoDataFrame:
    """Simulated streets with names and classes: an uneven grid of lines with five vertices each."""
    rng, side = np.random.default_rng(0), int(np.sqrt(size / 2)) + 2
    junctions = np.indices((side, side)).transpose(1, 2, 0) + rng.normal(0, 0.1, (side, side, 2))
    ways = np.concatenate([junctions, junctions.transpose(1, 0, 2)])
    starts, ends = (each.reshape(-1, 1, 2)[:size] for each in (ways[:, :-1], ways[:, 1:]))
    vertices = starts + (ends - starts) * np.linspace(0, 1, 5)[:, None]
    vertices[:, 1:-1] += rng.normal(0, 0.02, (size, 3, 2))
    street = np.arange(size) // (side - 1)
    tags = {
        "name": [f"Street {number}" for number in street],
        "highway": np.select([street % every == 0 for every in _CLASSES], list(_CLASSES.values()), ""),
        "lanes": rng.integers(1, 3, size) + 2 * (street % 16 == 0),
    }
    lines = shapely.linestrings(BLOCK_METRES * vertices + [500_000, 5_500_000])
    return gpd.GeoDataFrame(tags, geometry=lines, crs=32632)


def place(source: Path | str, compiling: bool = False) -> float:
    """The CPU seconds of this whole process, after it has written a plan and its map."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        os.environ["SENSORPLACE_CACHE"] = folder
        if compiling:
            os.environ["NUMBA_CACHE_DIR"] = folder
        with contextlib.suppress(SystemExit):
            run_command(["place", str(source), "--budget", str(BUDGET), "--out", f"{folder}/plan.csv"])
        if len(Path(folder, "plan.csv").read_text("utf-8").splitlines()) != 1 + BUDGET:
            raise RuntimeError(f"The plan for {source} lacks rows.")
    return time.process_time()


def large_networks() -> Iterator[Row]:
    measured = {}
    with tempfile.TemporaryDirectory() as folder:
        for size in (500, SMALL, *MOST_GB):  # the first one compiles
            grid(size).to_file(file := Path(folder, f"{size}.gpkg"))
            measured[size] = alone(partial(place, file))
    for size, most in MOST_GB.items():
        (seconds, memory), baseline = measured[size], measured[SMALL][0]
        work = f"`place`, empty cache, {size:,} simulated segments against {SMALL:,}"
        target, met = f"at most 12 times as long, under {most} GB", seconds <= 12 * baseline and memory < most
        yield Row(work, seconds, baseline, target, f"{memory:.2f} GB", met)


def million() -> Iterator[Row]:
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (500, 200_000, 1_000_000):  # the first one compiles
            grid(size).to_file(file := Path(folder, f"{size}.gpkg"))
            measured.append(alone(partial(place, file)))
    (baseline, _), (seconds, memory) = measured[1:]
    work = "`place`, empty cache, 1,000,000 simulated segments against 200,000"
    target, met = "at most 6 times as long, under 4 GB", seconds <= 6 * baseline and memory < 4
    yield Row(work, seconds, baseline, target, f"{memory:.2f} GB", met)


def dresden(source: Path | str) -> Iterator[Row]:
    seconds, memory = alone(partial(place, source, compiling=True))
    baseline = timed(lambda: subprocess.check_output([sys.executable, "-c", "import geopandas"]))[0]
    work = "`place`, Dresden, empty cache and no compiled code, against importing geopandas"
    yield Row(work, seconds, baseline, "under 30 s and 1 GB", f"{memory:.2f} GB", seconds < 30 and memory < 1)


def belief() -> Iterator[Row]:
    from sensorplace import load_city
    from sensorplace.interpolation.prior.belief import Belief
    from sensorplace.interpolation.prior.model import shipped_prior

    def update(kept: Belief) -> None:
        for sensor in np.linspace(0, len(kept.rows) - 1, BUDGET).astype(int):
            kept.add(np.array([sensor]))
            kept.read(np.linspace(100, 5000, len(kept.sensors)))

    seconds = []
    for size in (SMALL, 10 * SMALL):
        kernel = shipped_prior().kernel(load_city(grid(size)).streets)
        seconds.append(timed(partial(update, Belief(kernel, np.arange(size))))[0] / BUDGET)
    work = f"The belief takes in a sensor, {10 * SMALL:,} simulated segments against {SMALL:,}"
    yield Row(work, seconds[1], seconds[0], "none", f"the mean of the first {BUDGET}", True)
