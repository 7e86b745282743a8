"""The prior as an interpolator, and its file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.cities import Streets
from sensorplace.cities.streets import MODES
from sensorplace.errors import InputError
from sensorplace.interpolation.prior.features import TERMS, VERSION, describe
from sensorplace.interpolation.prior.fitted import PriorModel
from sensorplace.interpolation.prior.kernels import KERNELS, Kernel
from sensorplace.interpolation.readings import Readings
from sensorplace.storage import read_versioned_json, versioned_json

SHIPPED = Path(__file__).with_name("prior.json")
LAYOUTS = ("sites", "network", "bare")
CALENDAR = (
    *("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"),
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CITY_KEYS = {"name", "split", "credit", "segments", "landmarks"}


class Parameters(NamedTuple):
    weights: FloatArray  # of TERMS
    variances: FloatArray  # of KERNELS
    calendar: FloatArray  # log effects, in the order of CALENDAR


@dataclass(frozen=True, eq=False)
class Prior:
    """What other cities teach about log volume, for each mode and layout. In version 1 all are the same."""

    parameters: Mapping[tuple[str, str], Parameters]
    cities: Sequence[Mapping[str, Any]]  # those that it learned from, as a policy records them
    modes: Sequence[str]  # of those cities
    name: str = "prior"
    version: int = VERSION

    def kernel(self, streets: Streets) -> Kernel:
        features = describe(streets, self.version)
        weights, variances, _ = self.parameters[streets.mode, features.layout]
        named = dict(zip(KERNELS[self.version], variances.tolist(), strict=True))
        return Kernel(features, features.terms @ weights, named)

    def expected(self, streets: Streets) -> FloatArray:
        """Each segment's log volume over the city's mean, before any count."""
        return self.kernel(streets).expected

    def calendar_of(self, streets: Streets) -> FloatArray:
        return self.parameters[streets.mode, LAYOUTS[0]].calendar

    def notes(self, streets: Streets) -> list[str]:
        """What a user should know about this prior in this city."""
        if streets.mode in self.modes:
            return []
        if self.version == 1:
            return [f"The prior {self.name} knows no modes, and treats {streets.mode} traffic as any other."]
        return [
            f"The prior has learned from no {streets.mode} counts. It uses the network's structure and "
            "your own sensors alone."
        ]

    def fit(self, readings: Readings) -> PriorModel:
        return PriorModel(self, readings)

    def content(self) -> dict[str, Any]:
        """As stored: in a file of its own, and in the policies that rest on it."""

        def named(parameters: Parameters) -> dict[str, dict[str, float]]:
            return {
                key: {name: float(f"{value:.4g}") for name, value in zip(names, values, strict=True)}
                for (key, names), values in zip(_keys(self.version).items(), parameters, strict=True)
            }

        if self.version == 1:
            return {**named(self.parameters[MODES[0], LAYOUTS[0]]), "cities": list(self.cities)}
        by_mode = {mode: {each: named(self.parameters[mode, each]) for each in LAYOUTS} for mode in MODES}
        return {"parameters": by_mode, "modes": list(self.modes), "cities": list(self.cities)}

    def text(self) -> str:
        return versioned_json("prior", self.version, self.content())


@cache
def shipped_prior() -> Prior:
    return load_prior(SHIPPED, "prior")


def make_prior(source: "str | os.PathLike[str] | Prior") -> Prior:
    """From the name `prior`, a file that `train-prior` wrote, or a prior."""
    if isinstance(source, Prior):
        return source
    return shipped_prior() if source == "prior" else load_prior(Path(source), os.fspath(source))


def load_prior(path: Path, name: str) -> Prior:
    content = read_versioned_json(path, "prior", VERSION)
    try:
        return prior_from(content, name)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the prior is damaged ({type(error).__name__}: {error}). Run train-prior again."
        ) from error


def prior_from(content: Mapping[str, Any], name: str) -> Prior:
    """The reverse of `Prior.content`."""
    version = 2 if "parameters" in content else 1

    def read(stored: Mapping[str, Any]) -> Parameters:
        found = Parameters(
            *(np.array([float(stored[key][each]) for each in names]) for key, names in _keys(version).items())
        )
        if not (np.abs(np.concatenate(found)) < 20).all() or found.variances.min() <= 0:
            raise ValueError("its numbers must lie between -20 and 20, and its variances above 0")
        return found

    if any(set(city) != _CITY_KEYS for city in content["cities"]):
        raise ValueError(f"each of its cities needs {', '.join(sorted(_CITY_KEYS))}")
    parameters = {
        (mode, layout): read(content if version == 1 else content["parameters"][mode][layout])
        for mode in MODES
        for layout in LAYOUTS
    }
    modes = MODES[:1] if version == 1 else list(content["modes"])
    return Prior(parameters, content["cities"], modes, name, version)


def _keys(version: int) -> dict[str, Sequence[str]]:
    return {"weights": TERMS[version], "variances": KERNELS[version], "calendar": CALENDAR}
