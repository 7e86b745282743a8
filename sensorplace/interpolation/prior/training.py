"""Learning the interpolator `prior` from cities with counts, and recognising those cities afterwards."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.cities import City, Streets
from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.cities.provenance import TrainedOn
from sensorplace.cities.streets import MODES
from sensorplace.errors import InputError
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.adaptation import fit_variances
from sensorplace.interpolation.prior.features import FEATURES, LAYOUTS, feature_matrix, layout_of
from sensorplace.interpolation.prior.kernels import KERNELS
from sensorplace.interpolation.prior.model import CALENDAR, Parameters, Prior, kernel_of
from sensorplace.interpolation.prior.proxy_training import ProxyExample, learn_proxy_settings
from sensorplace.interpolation.prior.temporal import TemporalProfile, fit_temporal_profile, floor_of
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_cities

FEWEST_SEGMENTS = 20
RIDGE = 0.02
SAMPLES, SAMPLE_SIZE = 4, 200  # from each city, for the variances
START_VARIANCE = 0.02  # of each part, in squared log volume
# What all cities of another mode, or of another layout, weigh together. One of the right kind weighs 1.
OTHER_MODE, OTHER_LAYOUT = 0.5, 1.0


class Example(NamedTuple):
    """A city's counts, with its streets as given or without their road attributes."""

    city: int
    streets: Streets
    features: FloatArray  # (sensors, FEATURES), around their own mean
    attributes: bool
    profile: TemporalProfile
    logs: FloatArray


def train_prior(cities: CitySource | Sequence[CitySource], seed: int = 0) -> Prior:
    """Learn from every counted segment of `cities`, each of which keeps its own level.

    Each mode and layout learns most from its own cities. Of other modes it learns only what a network's
    structure says, since a road class means something else to a cyclist than to a driver.
    """
    loaded = [city.without_outliers() for city in load_cities(cities)]
    profiles = [_profile(city) for city in loaded]
    examples = [each for at, city in enumerate(loaded) for each in _examples(at, city.streets, profiles[at])]
    rng, fits = np.random.default_rng(seed), []
    with progress("Learning the prior", len(examples)) as advance:
        for example in examples:
            fits.append(_variances(example, examples, rng))
            advance(1)

    parameters = {}
    for mode in MODES:
        own = [at for at, city in enumerate(loaded) if city.streets.mode == mode]
        calendar = _calendar([loaded[at] for at in own], [profiles[at] for at in own])
        for layout in LAYOUTS:
            shares = _shares(examples, mode, layout)
            known = ~np.isnan(fits) * (shares[:, None] + 1e-9)
            means = ((known * np.nan_to_num(fits)).sum(axis=0) + 1e-12 * START_VARIANCE) / (
                known.sum(axis=0) + 1e-12
            )
            variances = dict(zip(KERNELS, means.tolist(), strict=True))
            weights = _weights(examples, shares)
            if (mode, layout) == ("motor", "network"):
                # Service roads are hardly ever counted, and the ridge would leave them at the city's mean.
                weights["minor"] = min(weights["minor"], weights["residential"])
            parameters[mode, layout] = Parameters(weights, variances, calendar)
    origin = [asdict(TrainedOn.of(city, None)) for city in loaded]
    prior = Prior(parameters, origin, sorted({city.streets.mode for city in loaded}))
    return with_proxies(prior, [city for city in loaded if city.streets.proxy is not None], seed)


def with_proxies(prior: Prior, cities: Sequence[City], seed: int = 0) -> Prior:
    """The prior with settings for proxies, learned from `cities`. A city may come once for each proxy."""
    examples = []
    for city in cities:
        streets, profile = city.streets, _profile(city)
        kernel = prior.street_kernel(streets)
        examples.append(ProxyExample(city.name, streets, kernel, profile.sensors, profile.volumes))
    if not examples:
        return prior
    origin = {city.name: asdict(TrainedOn.of(city, None)) for city in cities}
    settings = learn_proxy_settings(examples, np.random.default_rng(seed))
    return replace(prior, proxy=settings, proxy_cities=list(origin.values()))


def _examples(city: int, streets: Streets, profile: TemporalProfile) -> list[Example]:
    """A network with road classes also shows what its structure alone would say."""
    logs = np.log(profile.volumes + floor_of(profile.volumes))

    def example(streets: Streets, attributes: bool) -> Example:
        features = feature_matrix(streets, list(FEATURES))[profile.sensors]
        return Example(city, streets, features - features.mean(axis=0), attributes, profile, logs)

    found = [example(streets, bool(streets.roads[list(SHARED_FEATURES)].notna().any(axis=None)))]
    if layout_of(streets) == "network":
        roads = streets.roads.assign(**dict.fromkeys(SHARED_FEATURES, np.nan))
        given = streets.given.drop(columns=list(SHARED_FEATURES), errors="ignore")
        found.append(example(replace(streets, roads=roads, given=given), False))
    return found


def _shares(examples: Sequence[Example], mode: str, layout: str) -> FloatArray:
    """What each example weighs for one mode and layout. A city's bare copy serves where attributes cannot."""
    kinds = [(each.streets.mode == mode, layout_of(each.streets)) for each in examples]
    with_attributes = {each.city for each in examples if each.attributes}
    shares = np.zeros(len(examples))
    for at, (same_mode, own_layout) in enumerate(kinds):
        if not same_mode:
            shares[at] = 0 if examples[at].attributes else OTHER_MODE / kinds.count(kinds[at])
        elif own_layout == layout:
            shares[at] = 1
        elif examples[at].attributes != (layout == "bare") or examples[at].city not in with_attributes:
            shares[at] = OTHER_LAYOUT / kinds.count(kinds[at])
    return shares


def _weights(examples: Sequence[Example], shares: FloatArray) -> dict[str, float]:
    """Ridge regression of log volume y on the features X, over cities c with shares s:

    (sum_c s_c X_c' X_c / n_c + ridge) w = sum_c s_c X_c' y_c / n_c
    """
    gram, moments = RIDGE * np.eye(len(FEATURES)), np.zeros(len(FEATURES))
    for example, share in zip(examples, shares, strict=True):
        gram += share * example.features.T @ example.features / len(example.logs)
        moments += share * example.features.T @ example.logs / len(example.logs)
    return dict(zip(FEATURES, np.linalg.solve(gram, moments).tolist(), strict=True))


def _variances(example: Example, examples: Sequence[Example], rng: np.random.Generator) -> FloatArray:
    """Of what the other cities' weights miss in this one. NaN for the parts that it has no data for."""
    others = [each for each in examples if each.city != example.city] or examples
    streets, profile = example.streets, example.profile
    weights = _weights(others, _shares(others, streets.mode, layout_of(streets)))
    kernel = kernel_of(streets, weights, dict.fromkeys(KERNELS, START_VARIANCE))
    order = rng.permutation(len(example.logs))[: SAMPLES * SAMPLE_SIZE]
    samples = [
        kernel.observations(profile.sensors[some], example.logs[some], profile.noise_variance[some])
        for some in np.array_split(order, -(-len(order) // SAMPLE_SIZE))
    ]
    fitted = fit_variances(kernel, samples, rounds=8).variances
    return np.array([fitted.get(name, np.nan) for name in KERNELS])


def has_seen(learner: object, streets: Streets) -> bool:
    """Whether `learner` is a prior, or a policy that rests on one, and learned from these streets."""
    prior = getattr(learner, "prior", learner)
    return isinstance(prior, Prior) and any(
        TrainedOn(**each).is_about(streets) for each in prior.teachers(streets)
    )


def _profile(city: City) -> TemporalProfile:
    city.require_counts()
    if (counted := int(city.counted.sum())) < FEWEST_SEGMENTS:
        raise InputError(
            f"{city.name} has counts on {counted} segments, and a prior needs {FEWEST_SEGMENTS} or more "
            "in each city. Leave it out."
        )
    readings = Readings.of(city, np.flatnonzero(city.counted))
    return fit_temporal_profile(readings, np.zeros(len(CALENDAR)))


def _calendar(cities: Sequence[City], profiles: Sequence[TemporalProfile]) -> FloatArray:
    """Weekday effects from the cities that counted on every weekday, and month effects likewise."""
    calendar = np.zeros(len(CALENDAR))
    for part, name, size in ((slice(7), "day_of_week", 7), (slice(7, None), "month", 12)):
        found = [
            profile.calendar[part]
            for city, profile in zip(cities, profiles, strict=True)
            if city.streets.times is not None and getattr(city.streets.times, name).nunique() == size
        ]
        if found:
            calendar[part] = np.mean(found, axis=0) - np.mean(found)
    return calendar
