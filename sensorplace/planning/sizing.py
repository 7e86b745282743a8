"""How many sensors a city needs: the error to expect with each number of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.baselines import VarianceReduction
from sensorplace.cities import City
from sensorplace.display import Displayed
from sensorplace.envs import Constraints, Placement
from sensorplace.envs.constraints import Limits
from sensorplace.envs.feasibility import NoRoomError
from sensorplace.errors import InputError, require_at_least
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.model import Prior, make_prior
from sensorplace.planning.evidence import counted_city, prior_notes
from sensorplace.planning.outlook import blended, outlook_before_counts, outlook_of
from sensorplace.planning.placing import Segments, listed
from sensorplace.planning.suspects import judge, warning
from sensorplace.progress import progress
from sensorplace.reading.load import CitySource, load_city
from sensorplace.words import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Half the width of the 80% range in log error, before any count and after many. Set on validation segments.
HALF_RANGE_BEFORE, HALF_RANGE_AFTER = 0.31, 0.14
HALFWAY_SENSORS = 5  # with counts from so many, the range is halfway between the two
_DEMAND_POINTS = 2000  # segments that stand for the whole city


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Displayed):
    """The error to expect against the number of sensors.

    Attributes:
        table: one row a `budget`, existing sensors included. `error` is the mean absolute error over the
            mean volume, on the segments without a sensor, and lies from `low` to `high` 8 times in 10. With
            costs, `cost` is that of the new sensors so far.
        target: the error that was asked for, if any.
        least_error: what no number of sensors on other streets would remove.
        existing: the number of sensors that stand already.
        counted: how many of those have counts.
    """

    city: City
    table: pd.DataFrame
    target: float | None
    least_error: float
    existing: int
    counted: int
    constraints: Constraints
    notes: Sequence[str]

    @property
    def needed(self) -> int | None:
        """The smallest budget that is expected to reach the target. None if the table has none."""
        return self.first_budget("error")

    def first_budget(self, column: str) -> int | None:
        """The smallest budget at which `column` (low, error or high) reaches the target."""
        reached = self.table["budget"][self.table[column] <= (self.target or -1)]
        return int(reached.iloc[0]) if len(reached) else None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve with its range, on `ax` or in a new figure."""
        from matplotlib.ticker import MaxNLocator, PercentFormatter

        ax, table = self._axes(ax), self.table
        (line,) = ax.plot("budget", "error", data=table, marker="o" * (len(table) < 15), label="Expected")
        shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
        ax.fill_between("budget", "low", "high", data=table, label="80% range", **shade)
        if self.target is not None:
            ax.axhline(self.target, color="black", linestyle="--", linewidth=1, label="Target")
        ax.set(xlabel="Sensors in all", ylabel="Error, as a share of the mean volume", ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        ax.legend(frameon=False, loc="lower left")
        return ax

    def _headline(self) -> str:
        last = self.table.iloc[-1]
        sensors = plural(int(last["budget"]), "sensor")
        return f"an error of {last['error']:.0%} with {sensors} in {self.city.title}"

    def _shown(self) -> pd.DataFrame:
        return self.table


def size(
    city: CitySource,
    up_to: int,
    *,
    counts: Any = None,
    existing: Segments = (),
    constraints: Constraints | None = None,
    target: float | None = None,
    prior: Any = "prior",
    seed: int = 0,
) -> Sizing:
    """The error of `estimate` to expect with each number of sensors, placed as `place` would.

    Args:
        city: a `City`, or anything that `load_city` takes. Of its own counts, only those of the existing
            sensors are read.
        up_to: the largest budget. The curve stops earlier if the constraints leave no room.
        counts: the counts so far, as `place` takes them. Their segments are existing sensors.
        existing: sensors that stand already, as IDs or row numbers.
        constraints: where new sensors may go.
        target: an error to reach, such as 0.3 for 30% of the mean volume.
        prior: the built-in prior, or a prior's file.
        seed: as in `place`.

    Returns:
        The curve. Its `table` has budget, error, low and high, and `needed` is the budget for the target.

    Examples:
        >>> curve = size("demo:200", 20, target=0.01)
        >>> len(curve.table), curve.needed
        (20, None)
    """
    require_at_least("The largest budget (--up-to)", up_to, 1)
    if target is not None and not 0 < target <= 1:
        raise InputError(f"The target is {target:g}. Give a share above 0 and up to 1, such as 0.3 for 30%.")
    prior, constraints = make_prior(prior), constraints or Constraints()
    city = load_city(city) if counts is None else counted_city(city, counts, "to start from")
    existing = listed(city, existing, "Existing sensor")
    with_counts = [] if counts is None else np.flatnonzero(city.counted).tolist()
    old = list(dict.fromkeys([*existing.rows, *with_counts]))
    if up_to < len(old):
        raise InputError(
            f"The largest budget (--up-to) is {up_to}, but {len(old)} sensors exist already. "
            "A budget is the final total, existing sensors included."
        )
    city = city.opened(old)
    limits, readings = constraints.on(city), Readings.of(city, old)
    sensors, stop = _ranked(city, prior, limits, old, up_to, seed)
    errors, least, warnings = _errors(city, prior, readings if readings.counts.any() else None, sensors)

    counted = len(np.unique(readings.segments)) if readings.counts.any() else 0
    half = HALF_RANGE_AFTER + (HALF_RANGE_BEFORE - HALF_RANGE_AFTER) / (1 + counted / HALFWAY_SENSORS)
    table = pd.DataFrame({"budget": np.arange(1, len(sensors) + 1), "error": errors})
    table = table.assign(low=errors * np.exp(-half), high=errors * np.exp(half)).round(4)
    if constraints.cost is not None:
        table["cost"] = np.cumsum(np.where(table.index < len(old), 0, limits.costs[sensors]))
    held = np.bincount(limits.districts[old], minlength=len(limits.least))
    table = table[table["budget"] >= np.maximum(held, limits.least).sum()].reset_index(drop=True)
    notes = [*city.notes, *existing.notes, *limits.notes, *stop, *warnings, *prior_notes(prior, city.streets)]
    if len(readings) and not counted:
        notes.append("Counts of 0 alone say nothing of the city's traffic, so they were not used.")
    elif city.counted.any() and not counted:
        notes.append("The city's own counts were not read. Give those to start from with --counts.")
    if constraints.money is not None:
        notes.append(
            f"The money is spread over {plural(len(sensors), 'sensor')}. Fewer could have dearer sites."
        )
    return Sizing(city, table, target, least, len(old), counted, constraints, list(dict.fromkeys(notes)))


def _ranked(
    city: City, prior: Prior, limits: Limits, existing: list[int], budget: int, seed: int
) -> tuple[IntArray, list[str]]:
    """The sensors in the order of a plan, and why there are fewer than `budget`, if so."""
    everywhere, policy = np.arange(len(city.streets)), VarianceReduction(prior)
    try:
        placement = Placement(city.streets, everywhere, budget, existing, seed, city.counts, limits)
    except NoRoomError as error:
        if error.fits < max(1, len(existing)):
            raise
        why = f"{str(error).rpartition('. ')[0]}. The curve stops there."
        return _ranked(city, prior, limits, existing, error.fits, seed)[0], [why]
    with progress("Placing", budget - len(existing)) as advance:
        while not placement.done:
            placement.add(policy.choose(placement))
            advance(1)
    return placement.sensors, []


def _errors(
    city: City, prior: Prior, readings: Readings | None, sensors: IntArray
) -> tuple[FloatArray, float, list[str]]:
    """The relative error after each of `sensors`, the least one, and any warning about the counts.

    A variance needs the sensors' places alone, and no count to come moves a volume's expectation. So

        error(K) = sum_i E exp(z_i) (2 Phi(sqrt variance_i(K)) - 1) / sum_i E volume_i

    over the demand points i without a sensor.
    """
    streets, kernel, noise = city.streets, prior.kernel(city.streets), np.zeros(len(city.streets))
    rows = np.flatnonzero(~streets.closed)
    rows = rows[even_sample(len(rows), _DEMAND_POINTS)]
    if readings is None:
        outlook, warnings = outlook_before_counts(kernel, streets), []
        variance = _variances(kernel, rows, sensors, noise[sensors])
    else:
        model = prior.fit(readings)
        noise[model.profile.sensors] = model.profile.noise_variance
        outlook = outlook_of(model, kernel, streets)
        both = (_variances(each, rows, sensors, noise[sensors]) for each in (model.process.kernel, kernel))
        variance = blended(next(both), next(both), outlook.counted)
        warnings = warning(streets.ids[model.profile.sensors[judge(city, kernel, model).suspect]])

    rank = np.full(len(streets), len(sensors))
    rank[sensors] = np.arange(len(sensors))
    without = rank[rows] > np.arange(len(sensors))[:, None]
    errors, volumes = outlook.errors_at(rows, variance), outlook.mean[rows]
    curve = (errors[:-1] * without).sum(axis=1) / np.maximum(without @ volumes, np.finfo(float).tiny)
    curve = np.minimum.accumulate(curve)
    return curve, float(min(errors[-1].sum() / volumes.sum(), curve[-1])), warnings


def _variances(kernel: Kernel, rows: IntArray, sensors: IntArray, noise_variance: FloatArray) -> FloatArray:
    """(K + 1, rows): after each of the K sensors, and last the noise that is each segment's own."""
    belief = Belief(kernel, rows)
    before = belief.variance
    after = before - np.cumsum(belief.add(sensors, noise_variance) ** 2, axis=0)
    return np.vstack([after, kernel.noise(rows)])
