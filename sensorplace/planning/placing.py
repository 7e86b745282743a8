"""Where to put the sensors, in a city that need have no counts."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.baselines import SpaceTime, VarianceReduction
from sensorplace.cities import City, Streets
from sensorplace.display import Mapped
from sensorplace.envs import Constraints, Placement, Policy, play
from sensorplace.envs.constraints import Limits
from sensorplace.envs.feasibility import NoRoomError
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.planning.addresses import addresses
from sensorplace.planning.comparison import Comparison, compared
from sensorplace.planning.expectations import expectations
from sensorplace.planning.forecast import Forecast
from sensorplace.planning.given import about_given, after_keeping, require_within
from sensorplace.planning.periods import last_counted
from sensorplace.planning.programme import Programme
from sensorplace.planning.reasons import motive, reasons
from sensorplace.planning.sites import REPLACEMENTS, points_of, replacements, site_table, street_names
from sensorplace.planning.situation import Situation, situation_of
from sensorplace.planning.sources import Segments, listed
from sensorplace.planning.validation import violations
from sensorplace.planning.visiting import VisitPlanner
from sensorplace.processes import one_blas_thread
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource
from sensorplace.strategies import READ_COUNTS, features_missed, make_policy
from sensorplace.words import plural

DEFAULT_STRATEGY = "variance-reduction"
WHY_DEFAULT = (
    "In cities that it had never seen, it left about as much error as random sites: less in some, and "
    "more in others."
)

Strategy = str | os.PathLike[str] | Policy


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Mapped):
    """Sites for sensors. `to_geodataframe()` has a point for each row of `table`."""

    city: City
    table: pd.DataFrame  # one row a sensor, by rank, existing ones first
    sensors: IntArray  # their row numbers
    strategy: str
    constraints: Constraints
    limits: Limits
    notes: Sequence[str]
    year: int | None  # the one that a plan with earlier counts is for
    _compared: Callable[[], Comparison]

    @property
    def comparison(self) -> pd.DataFrame:
        """The error to expect, as in `size`, with its 80% range: name, error, low and high.

        The names are `plan`, `random` for as many random sites, and `yours` for the list `compare` or,
        without one, for what the city has already.
        """
        return self._compared().errors

    @property
    def gains(self) -> pd.DataFrame:
        """The share of each other list's error that the plan saves: name, sensors, gain, low and high."""
        return self._compared().gains

    def _headline(self) -> str:
        sensors, old = plural(len(self.table), "sensor"), self.table["existing"].sum()
        return f"{sensors}{f' ({old} existing)' if old else ''} for {self.city.title}, by {self.strategy}"

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _places(self) -> gpd.GeoSeries:
        return points_of(self.table)

    def _backdrop(self) -> gpd.GeoSeries:
        return self.city.streets.geometry


@one_blas_thread()
def place(
    city: CitySource,
    budget: int,
    strategy: Strategy = DEFAULT_STRATEGY,
    *,
    existing: Segments = (),
    constraints: Constraints | None = None,
    seed: int = 0,
    counts: Any = None,
    keep: Segments = (),
    history: Any = None,
    year: int | None = None,
    proxy: Any = None,
    weight: Any = None,
    compare: Segments | None = None,
) -> Plan:
    """A ranked plan of `budget` sensors, `existing` ones included. It reads only the counts it is given.

    Args:
        city: a `City`, or anything that `load_city` takes.
        budget: the final number of sensors.
        strategy: a name, a stored policy's path, or a policy.
        existing: sensors that stand already, as IDs or row numbers.
        constraints: where new sensors may go.
        seed: the same seed gives the same plan.
        counts: the counts so far, as `estimate` takes them, or a `City` that has them. Their segments
            are existing sensors, unless the dates show that a count is over. Then it is history.
        keep: approved sites, which stay while the rest are planned again. They are new, and cost money.
        history: earlier counts, as `counts`. They are evidence, and their segments may be counted again.
        year: the one that the plan is for. By default the year after the latest count.
        proxy: another source's volumes, as `load_city` takes them.
        weight: how much each segment's error matters: a column of the street file, or a number for each.
        compare: the user's own sites, as `existing` or as a file, for `Plan.comparison`.

    Returns:
        The plan. Its `table` has a row a sensor, by rank, with the `gain` by which it lowers the
        expected error. Its `sensors` are their row numbers.

    Raises:
        InputError: if the constraints leave room for fewer. The message names the one that binds.

    Examples:
        >>> place("demo:200", 5, constraints=Constraints(min_spacing=300)).table["rank"].tolist()
        [1, 2, 3, 4, 5]
    """
    name, policy = named_policy(strategy)
    known = {"counts": counts, "history": history, "year": year, "proxy": proxy, "weight": weight}
    start = situation_of(city, prior_of(policy), existing=existing, constraints=constraints, **known)
    return plan_from(start, budget, name, policy, seed, keep, compare)


def plan_from(
    start: Situation,
    budget: int,
    name: str,
    policy: Policy,
    seed: int,
    keep: Segments = (),
    compare: Segments | None = None,
) -> Plan:
    """`place`, once its inputs are read."""
    keep, old = listed(start.city, keep, "Kept site"), len(start.standing)
    yours = None if compare is None else listed(start.city, compare, "Site to compare")
    given = list(dict.fromkeys([*start.standing, *keep.rows]))
    city, limits = start.city.opened([*given, *(yours.rows if yours else ())]), start.limits
    start, streets = replace(start, city=city), city.streets
    require_within(budget, len(start.existing.rows), old, len(given))
    rest, forecast = after_keeping(streets, limits, given[old:]), Forecast(start)
    try:
        sensors, motives = choose_sites(start, forecast, policy, given, budget, seed, rest)
    except UnsupportedError as error:
        raise InputError(f"{name} cannot plan for {city.name}: {error}") from error
    except NoRoomError as error:
        if len(given) > old:
            words = f"of them kept{f' and {old} existing' * bool(old)}"
            error.args = (
                str(error).replace(f"{len(given)} of them existing", f"{len(given) - old} {words}"),
            )
        raise
    if found := violations(streets, rest, sensors.tolist(), given, budget):
        raise InputError(
            f"{name} made a plan that is not valid: {'; '.join(found[:3])}. Use another strategy."
        )

    curve, names, ranks = (
        forecast.curve(sensors[old:]),
        street_names(city).to_numpy(),
        np.arange(1, budget + 1),
    )
    expected, volumes, about_volumes = expectations(city, start.prior, sensors, start.evidence)
    counted = last_counted(start.evidence)[sensors] if start.evidence and start.has_history else None
    table = site_table(city, sensors)
    table.insert(0, "rank", ranks)
    table.insert(2, "existing", ranks <= old)
    table["reason"] = reasons(streets, names, sensors, motives, volumes, curve, counted)
    table = table.join(_under_constraints(streets, start.constraints, limits, sensors, old))
    if snapped := keep.distances | start.existing.distances:
        table["snapped_m"] = pd.Series(sensors).map(snapped).round(1)
    table = table.join([addresses(streets, names, sensors), expected])
    table["kept"] = (ranks > old) & (ranks <= len(given))
    table["gain"] = np.append(np.full(old, np.nan), np.abs(np.diff(curve.errors)).round(6))
    table = table.assign(**{} if counted is None else {"last_counted": counted}, mode=streets.mode)

    notes = [
        *start.existing.notes,
        *keep.notes,
        *(yours.notes if yours else ()),
        *limits.notes,
        *about_volumes,
    ]
    if unlisted := old - len(start.existing.rows):
        notes.append(f"{plural(unlisted, 'segment')} with counts took a place in the budget, as existing.")
    notes += [*about_given(streets, limits, sensors[: len(given)], old), *_about_policy(start, name, policy)]
    others = None if yours is None else np.setdiff1d(yours.rows, start.standing).astype(np.int64)
    comparison = cache(lambda: compared(start, forecast, curve.errors, others, seed))
    about = [*notes, *start.notes], start.year, comparison
    return Plan(city, table, sensors, name, start.constraints, limits, *about)


def choose_sites(
    start: Situation,
    forecast: Forecast,
    policy: Policy,
    given: list[int],
    budget: int,
    seed: int,
    limits: Limits,
) -> tuple[IntArray, list[str]]:
    """The sensors by rank, after those `given`, and the motive for each."""
    placement = start.placement(given, budget, seed, limits)
    if _reads_belief(policy):
        placement.population = start.population()
        if start.needs_programme and forecast.counted:
            policy = Programme(forecast, len(start.standing), start.waiting)
    with progress("Placing", budget - len(given)) as advance:
        recorder = _Recorder(policy, advance, [""] * len(given))
        return play(recorder, placement), recorder.motives


def _reads_belief(policy: Policy) -> bool:
    return isinstance(policy, VarianceReduction | SpaceTime | VisitPlanner)


def _about_policy(start: Situation, name: str, policy: Policy) -> list[str]:
    """What it had to do without."""
    streets, notes = start.city.streets, []
    unread = ["the earlier counts"] * start.has_history + ["the weights"] * bool(np.ptp(start.weights))
    if unread and not _reads_belief(policy):
        notes.append(f"{name} chooses without {' and '.join(unread)}. {DEFAULT_STRATEGY} would use them.")
    if missed := features_missed(policy, streets):
        notes.append(f"{name} had to do without {', '.join(missed)}, which the street file lacks.")
    elif _reads_belief(policy) and streets.roads["road_class"].isna().all() and streets.proxy is None:
        notes.append("The street file gives no road class. With one, the plan would be better.")
    return notes


def _under_constraints(
    streets: Streets, constraints: Constraints, limits: Limits, sensors: IntArray, old: int
) -> pd.DataFrame:
    """Each sensor's replacements, district and cost."""
    places = range(len(sensors))
    spares = [replacements(streets, limits, sensors, old, at) if at >= old else [] for at in places]
    table = pd.DataFrame(index=places)
    for at in range(REPLACEMENTS):
        table[f"replacement_{at + 1}"] = [streets.ids[rows[at]] if at < len(rows) else "" for rows in spares]
    if constraints.district is not None:
        table["district"] = np.array([*limits.names, ""], dtype=object)[limits.districts[sensors]]
    if constraints.cost is not None:
        table["cost"] = np.where(table.index < old, 0, limits.costs[sensors])
    return table


@dataclass
class _Recorder:
    """Passes a policy's choices on, and keeps the motive for each."""

    policy: Policy
    advance: Callable[[int], None]
    motives: list[str]

    def choose(self, placement: Placement) -> int:
        segment = self.policy.choose(placement)
        if not (
            isinstance(segment, int | np.integer)
            and 0 <= segment < len(placement.mask)
            and placement.mask[segment]
        ):
            raise UnsupportedError(f"its choose returned {segment!r}, for which placement.mask is not true.")
        self.motives.append(motive(self.policy, placement, segment))
        self.advance(1)
        return segment


def prior_of(policy: Policy) -> Prior:
    return policy.prior if isinstance(policy, VarianceReduction | SpaceTime) else shipped_prior()


def named_policy(strategy: Strategy) -> tuple[str, Policy]:
    if isinstance(strategy, str | os.PathLike):
        name, policy = os.fspath(strategy), make_policy(strategy)
    else:
        name, policy = type(strategy).__name__, strategy
    if isinstance(policy, READ_COUNTS):
        raise InputError(
            f"{name} needs the counts of the sites that it tries, and a plan is made before any are known. "
            f"Use another strategy, such as {DEFAULT_STRATEGY}."
        )
    return name, policy
