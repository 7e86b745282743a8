"""The prior as an interpolator, and its file, which names the features and kernels that it uses."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.cities import Streets
from sensorplace.cities.streets import MODES
from sensorplace.errors import InputError
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.drift import SHIPPED_DRIFT, Drift
from sensorplace.interpolation.prior.features import FEATURES, LAYOUTS, feature_matrix, layout_of
from sensorplace.interpolation.prior.fitted import PriorModel
from sensorplace.interpolation.prior.kernels import KERNELS, Inputs
from sensorplace.interpolation.prior.proxy import PROXY_KERNELS, fill_gaps, with_proxy
from sensorplace.interpolation.prior.trust import ProxySettings
from sensorplace.interpolation.readings import Readings
from sensorplace.migrations import upgrade_prior
from sensorplace.storage import read_versioned_json, versioned_json

VERSION = 3
SHIPPED = Path(__file__).with_name("prior.json")
CALENDAR = (
    *("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"),
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
LARGEST = 20  # of any stored number, all of which are logs or their variances
_CITY_KEYS = {"name", "split", "credit", "segments", "landmarks"}
_HYPOTHESIS_KEYS = ("trusts", "scales", "chances")


class Parameters(NamedTuple):
    weights: Mapping[str, float]  # by name in FEATURES
    variances: Mapping[str, float]  # by name in KERNELS
    calendar: FloatArray  # log effects, in the order of CALENDAR


@dataclass(frozen=True, eq=False)
class Prior:
    """What other cities teach about log volume, for each mode and layout."""

    parameters: Mapping[tuple[str, str], Parameters]
    cities: Sequence[Mapping[str, Any]]  # those that it learned from, as a policy records them
    modes: Sequence[str]  # of those cities
    name: str = "prior"
    proxy: ProxySettings | None = None  # None if it learned from no proxy: the built-in settings then serve
    proxy_cities: Sequence[Mapping[str, Any]] = ()  # those that `proxy` was learned from
    drift: Drift = SHIPPED_DRIFT  # how counts age. No file stores it: few cities have the years to learn it

    def kernel(self, streets: Streets) -> Kernel:
        """The belief before any count: from the street file and, if there is one, the proxy."""
        if streets.proxy is None or not (streets.proxy > 0).any():
            return self.street_kernel(streets)
        kept = _kept(self, streets)
        if "proxy" not in kept:
            settings = self.proxy or shipped_prior().proxy
            assert settings is not None
            without = self.street_kernel(streets)
            kept["proxy"] = with_proxy(without, streets, fill_gaps(without, streets), settings)
        return kept["proxy"]

    def street_kernel(self, streets: Streets) -> Kernel:
        """The same from the street file alone."""
        kept = _kept(self, streets)
        if "streets" not in kept:
            weights, variances, _ = self.parameters[streets.mode, layout_of(streets)]
            kept["streets"] = kernel_of(streets, weights, variances)
        return kept["streets"]

    def expected(self, streets: Streets) -> FloatArray:
        """Each segment's log volume over the city's mean, before any count."""
        return self.kernel(streets).expected

    def calendar_of(self, streets: Streets) -> FloatArray:
        return self.parameters[streets.mode, LAYOUTS[0]].calendar

    def teachers(self, streets: Streets) -> Sequence[Mapping[str, Any]]:
        """The cities behind its belief about these streets."""
        return self.cities if streets.proxy is None else [*self.cities, *self.proxy_cities]

    def notes(self, streets: Streets) -> list[str]:
        """What a user should know about this prior in this city."""
        if streets.mode in self.modes:
            return []
        return [
            f"The prior has learned from no {streets.mode} counts. It uses what other traffic shows of the "
            "streets, and your own sensors."
        ]

    def fit(self, readings: Readings) -> PriorModel:
        return PriorModel(self, readings)

    def content(self) -> dict[str, Any]:
        """As stored: in a file of its own, and in the policies that rest on it."""

        def stored(parameters: Parameters) -> dict[str, dict[str, float]]:
            calendar = dict(zip(CALENDAR, parameters.calendar, strict=True))
            return {
                key: _short(each) for key, each in (parameters._asdict() | {"calendar": calendar}).items()
            }

        by_mode = {mode: {each: stored(self.parameters[mode, each]) for each in LAYOUTS} for mode in MODES}
        content = {"parameters": by_mode, "modes": list(self.modes), "cities": list(self.cities)}
        if self.proxy is None:
            return content
        hypotheses = {key: [float(f"{x:.4g}") for x in getattr(self.proxy, key)] for key in _HYPOTHESIS_KEYS}
        about = {"variances": _short(self.proxy.variances), "cities": list(self.proxy_cities)}
        return content | {"proxy": hypotheses | about}

    def text(self) -> str:
        return versioned_json("prior", VERSION, self.content())


def kernel_of(streets: Streets, weights: Mapping[str, float], variances: Mapping[str, float]) -> Kernel:
    """The named features and kernels in this city, less the kernels that it lacks the data for."""
    features = feature_matrix(streets, list(weights))
    inputs = Inputs(streets, features, features @ np.array(list(weights.values())))
    parts = {name: part for name in variances if (part := KERNELS[name](inputs)) is not None}
    return Kernel(parts, {name: variances[name] for name in parts}, inputs.expected, layout_of(streets))


_KERNELS: WeakKeyDictionary[Streets, WeakKeyDictionary[Prior, dict[str, Kernel]]] = WeakKeyDictionary()


def _kept(prior: Prior, streets: Streets) -> dict[str, Kernel]:
    return _KERNELS.setdefault(streets, WeakKeyDictionary()).setdefault(prior, {})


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
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the prior is damaged ({type(error).__name__}: {error}). Run train-prior again."
        ) from error


def prior_from(content: Mapping[str, Any], name: str) -> Prior:
    """The reverse of `Prior.content`."""
    content = upgrade_prior(content)

    def read(stored: Mapping[str, Any]) -> Parameters:
        calendar = _numbers(stored["calendar"], CALENDAR)
        return Parameters(
            _numbers(stored["weights"], FEATURES),
            _numbers(stored["variances"], KERNELS, above=0),
            np.array([calendar[each] for each in CALENDAR]),
        )

    parameters = {(mode, each): read(content["parameters"][mode][each]) for mode in MODES for each in LAYOUTS}
    proxy = content.get("proxy")
    about_proxies = (None, ()) if proxy is None else (_proxy_settings(proxy), _cities(proxy))
    return Prior(parameters, _cities(content), list(content["modes"]), name, *about_proxies)


def _proxy_settings(stored: Mapping[str, Any]) -> ProxySettings:
    trusts, scales, chances = hypotheses = np.array([stored[key] for key in _HYPOTHESIS_KEYS], float)
    if not ((hypotheses >= 0) & (hypotheses < LARGEST)).all() or trusts.max() > 1 or chances.min() <= 0:
        raise ValueError("its trust in a proxy must lie from 0 to 1, and each chance above 0")
    variances = _numbers(stored["variances"], PROXY_KERNELS, above=0)
    return ProxySettings(trusts, scales, chances / chances.sum(), variances)


def _cities(stored: Mapping[str, Any]) -> Sequence[Mapping[str, Any]]:
    if any(set(city) != _CITY_KEYS for city in stored["cities"]):
        raise ValueError(f"each of its cities needs {', '.join(sorted(_CITY_KEYS))}")
    return list(stored["cities"])


def _numbers(
    stored: Mapping[str, Any], known: Sequence[str] | Mapping[str, Any], above: float = -LARGEST
) -> dict[str, float]:
    for name, value in stored.items():
        if name not in known:
            raise ValueError(f'it uses "{name}", which this sensorplace does not have')
        if not above < float(value) < LARGEST:
            raise ValueError(f'"{name}" must lie between {above} and {LARGEST}')
    return {name: float(value) for name, value in stored.items()}


def _short(numbers: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.4g}") for name, value in numbers.items()}
