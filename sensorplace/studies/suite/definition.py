"""What suite-v1 is. A released suite never changes: any change here needs a new name."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.cities import City, simulate_city, split_city
from sensorplace.errors import InputError, choices
from sensorplace.interpolation import Interpolator, make_interpolator
from sensorplace.interpolation.prior.model import load_prior
from sensorplace.reading.load import load_city
from sensorplace.storage import digest, read_versioned_json
from sensorplace.studies.tasks import Setup

FORMAT_VERSION = 1
SCORE_KEYS = ["track", "city", "budget", "split"]


@dataclass(frozen=True)
class Track:
    about: str
    cities: tuple[str, ...]
    interpolator: str = "paper"
    rounds: int | None = None  # as in `benchmark`
    proxy: bool = False  # without it, policy and interpolator both see the city bare of its proxy


@dataclass(frozen=True)
class Suite:
    """A fixed benchmark.

    Attributes:
        name: what `benchmark` takes in place of cities.
        training_cities: the names of those that a policy may learn from and be tuned on.
        test_cities: the names of the real ones that it is scored on.
        simulated: the segments and the seed of each simulated test city, for `simulate_city`.
        tracks: by name, what a policy may see and how its sensors are scored.
        budgets: numbers of sensors.
        splits: how many, from 0.
        random_sets: random placements on each split.
        seed: of the strategies and the random sets.
    """

    name: str
    training_cities: tuple[str, ...]
    test_cities: tuple[str, ...]
    simulated: Mapping[str, tuple[int, int]]
    tracks: Mapping[str, Track]
    budgets: tuple[int, ...] = (10, 25, 50)
    splits: int = 10
    random_sets: int = 100
    seed: int = 0

    @property
    def folder(self) -> Path:
        """Its scores, and its own copy of the prior, which later priors do not replace."""
        return Path(__file__).parent / self.name.removeprefix("suite-")


_REAL = ("stockholm", "dublin", "birmingham", "roanoke")
_SIMULATED = {"simulated-400": (400, 9001), "simulated-800": (800, 9002), "simulated-1200": (1200, 9003)}
SUITE_V1 = Suite(
    name="suite-v1",
    training_cities=(
        *("berlin-roads", "bordeaux", "brno", "cardiff", "copenhagen", "dresden", "edinburgh", "glasgow"),
        *("grenoble", "lille", "london", "luxembourg", "lyon", "madrid", "malmo", "manchester", "paris"),
        *("rouen", "toulouse", "zurich"),
    ),
    test_cities=_REAL,
    simulated=_SIMULATED,
    tracks={
        "paper": Track("XGBoost, a reading after each sensor", _REAL),
        "paper-3-rounds": Track("XGBoost, readings in three rounds", _REAL, rounds=3),
        "paper-no-readings": Track("XGBoost, no readings", _REAL, rounds=1),
        "prior": Track("the prior, no readings", _REAL, "prior", rounds=1),
        "proxy": Track("the prior with a transport model, no readings", ("roanoke",), "prior", 1, proxy=True),
        "simulated": Track("simulated cities, XGBoost, a reading after each sensor", tuple(_SIMULATED)),
    },
)


def suite_named(cities: object) -> Suite | None:
    """The suite that was given in place of cities, if any."""
    given = cities if isinstance(cities, list | tuple) else [cities]
    if not any(
        each is SUITE_V1 or (isinstance(each, str) and each.lower() == SUITE_V1.name) for each in given
    ):
        return None
    if len(given) > 1:
        raise InputError(f"{SUITE_V1.name} has its own cities. Give it alone.")
    return SUITE_V1


def chosen_tracks(suite: Suite, names: str | Sequence[str] | None) -> dict[str, Track]:
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    for name in names or ():
        if name not in suite.tracks:
            raise InputError(f'{suite.name} has no track "{name}". {choices(name, list(suite.tracks))}')
    return {name: track for name, track in suite.tracks.items() if not names or name in names}


def variant(name: str, track: Track) -> str:
    return f"{name} with its proxy" if track.proxy else name


def suite_cities(suite: Suite, tracks: Mapping[str, Track]) -> dict[str, City]:
    """By `variant`."""

    @functools.cache
    def load(name: str) -> City:
        if name in suite.simulated:
            return replace(simulate_city(*suite.simulated[name]), name=name)
        try:
            return load_city(name)
        except InputError as error:
            raise InputError(f"{error} Without any download, run --tracks simulated.") from error

    cities: dict[str, City] = {}
    for track in tracks.values():
        for name in track.cities:
            city = load(name)
            if not track.proxy and city.streets.proxy is not None:
                city = replace(city, streets=replace(city.streets, proxy=None))
            cities.setdefault(variant(name, track), city)
    return cities


def setups(suite: Suite, tracks: Mapping[str, Track]) -> Iterator[tuple[str, Setup]]:
    """Each variant of a city, split and number of rounds. Interpolators go by their tracks' names."""
    prior = functools.cache(lambda: load_prior(suite.folder / "prior.json", "prior"))
    plays: dict[tuple[str, int | None], dict[str, Interpolator]] = {}
    for name, track in tracks.items():
        fitter = prior() if track.interpolator == "prior" else make_interpolator(track.interpolator)
        for city in track.cities:
            plays.setdefault((variant(city, track), track.rounds), {})[name] = fitter
    for (city, rounds), fitters in plays.items():
        for split in range(suite.splits):
            yield city, Setup(split, suite.budgets, fitters, (), False, suite.seed, rounds=rounds)


def data_hash(suite: Suite, city: City) -> str:
    """Of the segments, counts, proxy and splits. Rounding keeps it the same on every machine."""
    parts = [vars(split_city(city, split)).values() for split in range(suite.splits)]
    volumes = [city.counts, *([] if city.streets.proxy is None else [city.streets.proxy])]
    whole = [np.nan_to_num(each, nan=-1).round() for each in volumes] + [x for each in parts for x in each]
    return digest(list(city.streets.ids), *(each.astype("<i8") for each in whole))


def reference_record(suite: Suite) -> dict[str, Any]:
    """The `version` that made the reference scores, and each city's `data_hash`."""
    return read_versioned_json(suite.folder / "suite.json", "suite", FORMAT_VERSION)


def reference_scores(suite: Suite) -> pd.DataFrame:
    """A row for each track, city, budget, split and strategy, with `mae`, `rmse` and `random_geomean`."""
    wide = pd.read_csv(suite.folder / "scores.csv", index_col=[*SCORE_KEYS, "measure"])
    typical = wide.pop("random-geomean").xs("mae", level="measure").rename("random_geomean")
    rows = wide.melt(var_name="strategy", ignore_index=False).dropna().reset_index()
    rows = rows.pivot_table("value", [*SCORE_KEYS, "strategy"], "measure", sort=False).reset_index()
    return rows.rename_axis(columns=None).join(typical, SCORE_KEYS)
