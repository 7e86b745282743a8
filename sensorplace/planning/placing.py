"""Where to put the sensors, in a city that need have no counts."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from sensorplace.arrays import IntArray
from sensorplace.baselines import VarianceReduction
from sensorplace.cities import City, Streets
from sensorplace.display import Mapped
from sensorplace.envs import Constraints, Placement, Policy, play
from sensorplace.envs.constraints import Limits, rows_of
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.planning.addresses import addresses
from sensorplace.planning.expectations import expectations
from sensorplace.planning.reasons import motive, reasons
from sensorplace.planning.sites import REPLACEMENTS, points_of, replacements, site_table, street_names
from sensorplace.planning.validation import violations
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_city, load_counted
from sensorplace.reading.matching.lists import SegmentList
from sensorplace.strategies import READ_COUNTS, features_missed, make_policy
from sensorplace.words import examples, plural, quoted

DEFAULT_STRATEGY = "variance-reduction"
WHY_DEFAULT = "Of the strategies compared, it gave the best estimates in cities that it had never seen."

Segments = Sequence[int | str] | SegmentList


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

    def _headline(self) -> str:
        sensors, old = plural(len(self.table), "sensor"), self.table["existing"].sum()
        return f"{sensors}{f' ({old} existing)' if old else ''} for {self.city.title}, by {self.strategy}"

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _places(self) -> gpd.GeoSeries:
        return points_of(self.table)

    def _backdrop(self) -> gpd.GeoSeries:
        return self.city.streets.geometry


def place(
    city: CitySource,
    budget: int,
    strategy: str | os.PathLike[str] | Policy = DEFAULT_STRATEGY,
    *,
    existing: Segments = (),
    constraints: Constraints | None = None,
    seed: int = 0,
    counts: Any = None,
    keep: Segments = (),
) -> Plan:
    """A ranked plan of `budget` sensors, `existing` ones included. It reads no count unless given `counts`.

    Args:
        city: a `City`, or anything that `load_city` takes.
        budget: the final number of sensors.
        strategy: a name, a stored policy's path, or a policy.
        existing: sensors that stand already, as IDs or row numbers.
        constraints: where new sensors may go.
        seed: the same seed gives the same plan.
        counts: the counts so far, as `estimate` takes them, or a `City` that has them. Their segments
            are existing sensors.
        keep: approved sites, which stay while the rest are planned again. They are new, and cost money.

    Returns:
        The plan. Its `table` has a row a sensor, by rank, and its `sensors` are their row numbers.

    Raises:
        InputError: if the constraints leave room for fewer. The message names the one that binds.

    Examples:
        >>> place("demo:200", 5, constraints=Constraints(min_spacing=300)).table["rank"].tolist()
        [1, 2, 3, 4, 5]
    """
    name, policy = _policy(strategy)
    city, notes = with_counts(city, counts)
    existing, keep = listed(city, existing, "Existing sensor"), listed(city, keep, "Kept site")
    counted = [] if counts is None else np.flatnonzero(city.counted).tolist()
    old = list(dict.fromkeys([*existing.rows, *counted]))
    given = list(dict.fromkeys([*old, *keep.rows]))
    city, constraints = city.opened(given), constraints or Constraints()
    streets, limits = city.streets, constraints.on(city)
    _require_within(budget, len(existing.rows), len(old), len(given))
    rest = _after_keeping(streets, limits, given[len(old) :])

    known = city.counts if counted else None
    placement = Placement(streets, np.arange(len(streets)), budget, given, seed, known, limits=rest)
    try:
        with progress("Placing", budget - len(given)) as advance:
            recorder = _Recorder(policy, advance, [""] * len(given))
            sensors = play(recorder, placement)
    except UnsupportedError as error:
        raise InputError(f"{name} cannot plan for {city.name}: {error}") from error
    if found := violations(streets, rest, sensors.tolist(), given, budget):
        raise InputError(
            f"{name} made a plan that is not valid: {'; '.join(found[:3])}. Use another strategy."
        )

    expected, volumes, about_volumes = expectations(city, sensors, bool(counted))
    names, ranks = street_names(city).to_numpy(), np.arange(1, budget + 1)
    table = site_table(city, sensors)
    table.insert(0, "rank", ranks)
    table.insert(2, "existing", ranks <= len(old))
    table["reason"] = reasons(streets, names, sensors, recorder.motives, volumes)
    table = table.join(_under_constraints(streets, constraints, limits, sensors, len(old)))
    if snapped := keep.distances | existing.distances:
        table["snapped_m"] = pd.Series(sensors).map(snapped).round(1)
    table = table.join([addresses(streets, names, sensors), expected])
    table["kept"] = (ranks > len(old)) & (ranks <= len(given))

    if unlisted := len(old) - len(existing.rows):
        notes.append(f"{plural(unlisted, 'segment')} with counts took a place in the budget, as existing.")
    notes += [*existing.notes, *keep.notes, *limits.notes, *about_volumes]
    notes += _about_given(streets, limits, sensors[: len(given)], len(old))
    if missed := features_missed(policy, streets):
        notes.append(f"{name} had to do without {', '.join(missed)}, which the street file lacks.")
    elif isinstance(policy, VarianceReduction) and streets.roads["road_class"].isna().all():
        notes.append("The street file gives no road class. With one, the plan would be better.")
    return Plan(city, table, sensors, name, constraints, limits, notes)


def listed(city: City, segments: Segments, what: str) -> SegmentList:
    if isinstance(segments, SegmentList):
        return segments
    return SegmentList(rows_of(city, segments, what), {}, [])


def with_counts(source: CitySource, counts: Any) -> tuple[City, list[str]]:
    """The city, with any counts put on it, and the notes on reading those."""
    city = load_city(source)
    if counts is None:
        return city, []
    counted = counts if isinstance(counts, City) else load_counted(city, counts)
    if not counted.streets.ids.equals(city.streets.ids):
        raise InputError(f"The counts are those of {counted.name}, whose segments differ from {city.name}'s.")
    counted.require_counts()
    return counted, [note for note in counted.notes if note not in city.notes]


def _require_within(budget: int, existing: int, old: int, given: int) -> None:
    if existing < given > budget:
        parts = {"exist": existing, "have counts": old - existing, "are kept": given - old}
        raise InputError(
            f"The budget is {budget}, but {given:,} sensors are fixed already: "
            f"{', '.join(f'{count:,} {words}' for words, count in parts.items() if count)}. "
            f"The budget is the final total, so raise it to {given:,} or more."
        )


def _after_keeping(streets: Streets, limits: Limits, kept: list[int]) -> Limits:
    """The limits on the other new sensors, once the kept ones are paid for."""
    for row in kept:
        site = f"Segment {quoted(streets.ids[row])} is to be kept"
        if limits.excluded[row]:
            raise InputError(f"{site}, and is also excluded. Take it out of --keep or out of --exclude.")
        if np.isnan(limits.costs[row]):
            raise InputError(f"{site}, and its cost is blank. Fill it in.")
    if (spent := limits.costs[kept].sum()) > limits.money * (1 + 1e-9):
        raise InputError(
            f"The kept sites cost {spent:,.10g}, and the money is {limits.money:,.10g}. "
            "Raise --money, or keep fewer."
        )
    return replace(limits, money=max(limits.money - spent, 0))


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
        if not (isinstance(segment, int | np.integer) and segment in np.flatnonzero(placement.mask)):
            raise UnsupportedError(f"its choose returned {segment!r}, for which placement.mask is not true.")
        self.motives.append(motive(self.policy, placement, segment))
        self.advance(1)
        return segment


def _policy(strategy: str | os.PathLike[str] | Policy) -> tuple[str, Policy]:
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


def _about_given(streets: Streets, limits: Limits, given: IntArray, old: int) -> list[str]:
    """Where existing sensors, the first `old` of `given`, and kept sites go against the constraints."""
    notes, barred = [], (limits.excluded | limits.ineligible)[given]
    if barred[:old].any():
        notes.append(
            f"Kept {plural(barred[:old].sum(), 'existing sensor')} where no new one would be allowed."
        )
    close = cdist(streets.positions[given[old:]], streets.positions[given]) < limits.spacing
    for words, against in (("not eligible", barred[old:]), ("too close to another", close.sum(axis=1) > 1)):
        if against.any():
            notes.append(
                f"Kept as asked, though {words}: segment {examples(streets.ids[given[old:][against]])}."
            )
    held = np.bincount(limits.districts[given], minlength=len(limits.most))
    for district in np.flatnonzero(held > limits.most).tolist():
        notes.append(f"{quoted(limits.names[district])} is over its maximum already, and gets no new sensor.")
    return notes
