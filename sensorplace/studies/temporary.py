"""The study's five comparisons of temporary sensors, with shared locations and dates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.baselines.adaptive import Reference
from sensorplace.baselines.schemes import FEWEST_DAYS_A_SEASON, Scheme, SchemePolicy, seasons_in
from sensorplace.cities import SPLITS_VERSION, City, Split, split_city
from sensorplace.envs import Policy
from sensorplace.envs.temporary import SEASONS, WEEKDAYS, Days, TemporaryPlacement, Visit, play_days
from sensorplace.errors import InputError, UnsupportedError, require_at_least
from sensorplace.interpolation import Interpolator, Readings, make_interpolator, score
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_city
from sensorplace.studies.lineup import line_up, prior_has_seen
from sensorplace.studies.workers import Task, run_tasks
from sensorplace.words import plural

COMPARISONS = ("duration", "revisit", "weekday", "season", "permanent")
CURVE_STEP = 50  # days between points of the curve that gives the equivalent count
MOST_LOCATIONS = 500  # on that curve, before its last point: every training segment
_WHOLE_VISITS = 70  # a multiple of this divides among 7 weekdays and among 2, 5 or 10 visits

Row = dict[str, Any]
Schemes = dict[str, dict[str, Scheme]]  # by comparison and name; the first of each is its reference


@dataclass(frozen=True, eq=False)
class TemporaryStudy:
    city: City
    results: pd.DataFrame  # a row for each strategy, comparison, scheme, budget, split and draw of dates
    skipped: Mapping[str, str]  # the reason, by comparison
    settings: Mapping[str, Any]
    notes: Sequence[str]


def compare_temporary(
    city: CitySource,
    strategies: str | Sequence[Any] = "dispersion,random",
    days: Sequence[int] | None = None,
    permanent: Sequence[int] | None = None,
    splits: int = 10,
    *,
    draws: int = 3,
    interpolator: Any = "paper",
    seed: int = 0,
    jobs: int = 1,
) -> TemporaryStudy:
    """Score every scheme with a fresh fit, on all counts of the test segments.

    Args:
        city: a city with counts on several days.
        strategies: where locations come from. Each plays once a split, at one day a location and seeing only
            those days. All schemes then share its order. One that chooses days also tries its own.
        days: budgets in sensor-days. By default two that the city has enough locations for.
        permanent: numbers of permanent sensors. By default those of 10, 25 and 50 that fit.
        splits: how many splits to score on.
        draws: how many sets of random dates on each split.
        interpolator: as in `benchmark`.
        seed: decides the random locations and dates.
        jobs: processes on this machine. The results do not depend on it.

    Returns:
        The study, whose `results` have a row for each scheme, budget and split.

    Example:
        >>> from sensorplace import simulate_city
        >>> city = simulate_city(60, times=pd.date_range("2024-05-13", periods=14))
        >>> study = compare_temporary(city, "random", days=[7], permanent=[2], splits=1, draws=1)
        >>> bool((study.results["mae"] > 0).all())
        True
    """
    city, fitter = load_city(city).without_outliers(), make_interpolator(interpolator)
    require_at_least("The number of splits", splits, 1)
    require_at_least("The number of draws", draws, 1)
    require_at_least("The number of jobs", jobs, 1)
    parts = [split_city(city, split) for split in range(splits)]
    fewest = min(len(each.train) for each in parts)
    top = min(fewest // _WHOLE_VISITS, 6) * _WHOLE_VISITS or fewest
    days = _budgets(days, [max(top // 2, 1), top], fewest, "sensor-days at one day a location")
    permanent = _budgets(
        permanent, [k for k in (10, 25, 50) if k <= fewest] or [fewest], fewest, "permanent sensors"
    )
    lineup = line_up(city, strategies, range(splits))
    policies = {key: each for key, each in lineup.policies.items() if not isinstance(each, Reference)}
    if len(policies) < len(lineup.policies) and strategies != "all":
        raise InputError(
            "oracle and random-search try whole series, which a temporary sensor never sees. Leave them out."
        )

    try:
        calendar = Days(city)
        schemes, skipped = supported(calendar)
    except UnsupportedError as error:
        schemes, skipped = {}, dict.fromkeys(COMPARISONS, str(error))

    tasks = {
        (name, split): Task(
            f"{name}, split {split}",
            city.name,
            _strategy_rows,
            (calendar, parts[split], fitter, policy, schemes, days, permanent, draws, [seed, split]),
        )
        for (name, split), policy in (policies.items() if schemes else ())
    }
    # Every training segment is the slowest fit, and the same for all strategies.
    everywhere = {
        split: Task(f"split {split}", city.name, _permanent_row, (calendar, each, fitter, each.train))
        for split, each in enumerate(parts if "permanent" in schemes else ())
    }
    done, rows = {}, []
    with progress("Temporary sensors", len(tasks) + len(everywhere)) as advance:
        for key, result in run_tasks([*tasks.values(), *everywhere.values()], {city.name: city}, jobs):
            done[key] = result
            advance(1)
    for (name, split), task in tasks.items():
        label = {"city": city.name, "interpolator": fitter.name, "strategy": name, "split": split}
        fixed, moving = done[task.key]
        whole = [done[everywhere[split].key]] if everywhere else []
        rows += [label | row for row in (*fixed, *whole, *moving)]

    columns = "city interpolator strategy comparison scheme budget split draw locations sensor_days mae rmse"
    results = pd.DataFrame(rows, columns=columns.split())
    notes = list(dict.fromkeys(lineup.notes))
    if prior_has_seen(fitter, city):
        notes.append(f"The interpolator {fitter.name} was trained on this city, so its scores flatter it.")
    if short := int((results["sensor_days"] < results["budget"]).sum()):
        notes.append(
            f"{plural(short, 'run')} ran out of locations with enough data: see sensor_days in results.csv."
        )
    settings = {"days": days, "permanent": permanent, "splits": splits, "draws": draws, "seed": seed}
    made_with = {"interpolator": fitter.name, "splits_version": SPLITS_VERSION}
    return TemporaryStudy(city, results, skipped, settings | made_with, notes)


def supported(days: Days) -> tuple[Schemes, dict[str, str]]:
    """The schemes that the data can serve, and why the other comparisons are skipped."""
    seasons = seasons_in(days)
    schemes: Schemes = {
        "duration": {f"{plural(n, 'day')} running": Scheme(running=n) for n in (1, 3, 7)},
        "revisit": {f"{plural(n, 'day')} a location": Scheme(visits=n) for n in (1, 2, 5, 10)},
        "weekday": {"even": Scheme(weekday="even")}
        | {name: Scheme(weekday=n) for n, name in enumerate(WEEKDAYS)},
        "season": {"even": Scheme(season="even")} | {SEASONS[n]: Scheme(season=n) for n in seasons},
        "permanent": {"one day each": Scheme()},
    }
    needs = {
        "duration": "3 days in a row",
        "revisit": "2 days",
        "weekday": "a whole week from Monday to Sunday",
        "season": f"two seasons with {FEWEST_DAYS_A_SEASON} days each",
        "permanent": "2 days, or a permanent sensor is a temporary one",
    }
    counted, order = days.available[days.available.any(axis=1)], np.arange(len(days))
    sample = counted[:: 1 + len(counted) // 100]

    def serves(scheme: Scheme) -> bool:
        full = [len(scheme.days_at(days, row, 0, order)) == scheme.running * scheme.visits for row in sample]
        return bool(np.mean(full) >= 0.5)

    usable = {key: {name: each for name, each in own.items() if serves(each)} for key, own in schemes.items()}
    enough = {key: len(own) > 1 for key, own in usable.items()}
    enough["season"], enough["permanent"] = len(usable["season"]) > 2, enough["revisit"]
    skipped = {
        key: f"most segments need counts on {needs[key]}, and the data has {plural(len(days), 'date')}."
        for key in COMPARISONS
        if not enough[key]
    }
    return {key: own for key, own in usable.items() if enough[key]}, skipped


def _strategy_rows(
    city: City,
    calendar: Days,
    parts: Split,
    fitter: Interpolator,
    policy: Policy,
    schemes: Schemes,
    days: Sequence[int],
    permanent: Sequence[int],
    draws: int,
    seed: list[int],
) -> tuple[list[Row], list[Row]]:
    """The scores of permanent networks, but for that on every training segment, and of temporary ones."""
    run = _Run(city, calendar, parts, fitter, policy, max(*days, *permanent), seed)
    sizes = [size for size in permanent if size < len(run.order) and "permanent" in schemes]
    return (
        [_permanent_row(city, calendar, parts, fitter, np.array(run.order[:size])) for size in sizes],
        [
            {"draw": draw} | row
            for draw in range(draws)
            for row in run.temporary(schemes, days, permanent, draw)
        ],
    )


def _permanent_row(city: City, days: Days, parts: Split, fitter: Interpolator, sensors: IntArray) -> Row:
    label = {"comparison": "permanent", "scheme": "permanent", "budget": len(sensors), "draw": 0}
    return label | _scored(city, fitter, parts, Readings.of(city, sensors), days.available[sensors].sum())


class _Run:
    """One strategy on one split: its order of locations, and the scores of visits to them."""

    def __init__(
        self,
        city: City,
        days: Days,
        parts: Split,
        fitter: Interpolator,
        policy: Policy,
        most: int,
        seed: list[int],
    ) -> None:
        self._city, self._days, self._parts, self._fitter, self._seed = city, days, parts, fitter, seed
        # A few more than the budget, to stand in for locations whose data cannot serve a scheme.
        self._ranked = min(len(parts.train), max(MOST_LOCATIONS, most + most // 5))
        placement = TemporaryPlacement(city, days, parts.train, self._ranked, seed)
        placement.remember("draw", lambda: self._draw(0))
        chooses_days = getattr(policy, "chooses_days", False)
        visits = play_days(policy if chooses_days else SchemePolicy(policy), placement, city.counts)
        self._own_visits = visits if chooses_days else []
        self.order = [*placement.sensors.tolist(), *np.setdiff1d(parts.train, placement.sensors).tolist()]

    def temporary(
        self, schemes: Schemes, days: Sequence[int], permanent: Sequence[int], draw: int
    ) -> Iterator[Row]:
        dates = self._draw(draw)
        curve = sorted({*permanent, *range(CURVE_STEP, self._ranked + 1, CURVE_STEP), len(self.order)})
        for comparison, own in schemes.items():
            budgets = curve if comparison == "permanent" else days
            for name, scheme in own.items():
                visits = scheme.itinerary(self._days, self.order, max(budgets), dates)
                for budget in budgets if visits else ():
                    yield {"comparison": comparison, "scheme": name, "budget": budget} | self._visited(
                        visits[:budget]
                    )
        if self._own_visits:
            even = schemes.get("weekday", {}).get("even", Scheme())
            spread = even.itinerary(self._days, self.order, max(days), dates)
            for name, visits in (("even", spread), ("its own dates", self._own_visits)):
                for budget in days:
                    label = {"comparison": "dates", "scheme": name, "budget": budget}
                    yield label | self._visited(visits[:budget])

    def _draw(self, number: int) -> IntArray:
        return np.random.default_rng([*self._seed, 1 + number]).permutation(len(self._days))

    def _visited(self, visits: Sequence[Visit]) -> Row:
        return _scored(
            self._city, self._fitter, self._parts, self._days.readings(self._city, visits), len(visits)
        )


def _scored(city: City, fitter: Interpolator, parts: Split, readings: Readings, sensor_days: int) -> Row:
    mae, rmse = score(city, fitter, readings, parts.test)
    locations = len(pd.unique(readings.segments))
    return {"locations": locations, "sensor_days": sensor_days, "mae": mae, "rmse": rmse}


def _budgets(given: Sequence[int] | None, default: Sequence[int], most: int, what: str) -> list[int]:
    budgets = sorted(set(default if given is None else given))
    if not budgets or budgets[0] < 1 or budgets[-1] > most:
        raise InputError(
            f"The numbers of {what} are {budgets}, but the city has {most} training segments. "
            f"Give numbers from 1 to {most}."
        )
    return budgets
