"""How many sensors a city needs: the error to expect with each number of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import VarianceReduction
from sensorplace.cities import City
from sensorplace.display import Displayed
from sensorplace.envs import Constraints
from sensorplace.envs.feasibility import NoRoomError
from sensorplace.errors import InputError, require_at_least
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.planning.evidence import prior_notes
from sensorplace.planning.expected_error import error_range
from sensorplace.planning.forecast import Forecast
from sensorplace.planning.placing import choose_sites
from sensorplace.planning.situation import Situation, situation_of
from sensorplace.planning.sources import Segments, listed, read_sources
from sensorplace.planning.suspects import judge, warning
from sensorplace.planning.totals import districts_of
from sensorplace.processes import one_blas_thread
from sensorplace.reading.load import CitySource
from sensorplace.words import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        counted: the number of segments whose counts the curve rests on.
        districts: district, budget, error, low and high. Empty where the city has no districts.
        year: with earlier counts, the one that the curve is for. `error` is then that of all segments.
        yearly_rise: with earlier counts, how much the error grows in a year without a new one.
        error_before: the error without a new sensor.
    """

    city: City
    table: pd.DataFrame
    target: float | None
    least_error: float
    existing: int
    counted: int
    constraints: Constraints
    notes: Sequence[str]
    districts: pd.DataFrame
    year: int | None
    yearly_rise: float | None
    error_before: float

    @property
    def counts_a_year(self) -> int | None:
        """How many new counts a year keep the error where it is. None without history, or past the table."""
        if self.yearly_rise is None:
            return None
        enough = self.table["budget"][self.table["error"] <= self.error_before - self.yearly_rise]
        return int(enough.iloc[0]) - self.existing if len(enough) else None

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


@one_blas_thread()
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
    history: Any = None,
    year: int | None = None,
    proxy: Any = None,
    weight: Any = None,
) -> Sizing:
    """The error of `estimate` to expect with each number of sensors, placed as `place` would.

    Args:
        city: a `City`, or anything that `load_city` takes. Of its own counts, only those of the existing
            sensors are read.
        up_to: the largest budget. The curve stops earlier if the constraints leave no room.
        counts: the counts so far, as `place` takes them.
        existing: sensors that stand already, as IDs or row numbers.
        constraints: where new sensors may go.
        target: an error to reach, such as 0.3 for 30% of the mean volume.
        prior: the built-in prior, or a prior's file.
        seed: as in `place`.
        history: earlier counts, as in `place`. The budget then counts next year's counts.
        year: the one that the curve is for. By default the year after the latest count.
        proxy: another source's volumes, as `load_city` takes them.
        weight: how much each segment's error matters, as in `place`.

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
    if counts is None and history is None:
        city, proxy = read_sources(city, proxy=proxy)[0], None
        existing = listed(city, existing, "Existing sensor")
        own = city.counters.keeping(np.isin(city.counters.segments, existing.rows))
        counts = replace(city, counters=own) if len(own) else None
    known = {"counts": counts, "history": history, "year": year, "proxy": proxy, "weight": weight}
    start = situation_of(city, make_prior(prior), existing=existing, constraints=constraints, **known)
    city, limits, old = start.city, start.limits, len(start.standing)
    if up_to < old:
        raise InputError(
            f"The largest budget (--up-to) is {up_to}, but {old} sensors exist already. "
            "A budget is the final total, existing sensors included."
        )
    districts = dict(districts_of(city, start.constraints.district)[1:])
    forecast = Forecast(start, list(districts.values()))
    sensors, stop = _ranked(start, forecast, up_to, seed)
    curve, budgets = forecast.curve(sensors[old:]), np.arange(old, len(sensors) + 1)
    held = np.bincount(limits.districts[start.standing], minlength=len(limits.least))
    valid = budgets >= max(1, np.maximum(held, limits.least).sum())

    def table_of(errors: FloatArray, **first: Any) -> pd.DataFrame:
        low, high = error_range(errors, forecast.counted, relative=True)
        table = pd.DataFrame({**first, "budget": budgets, "error": errors, "low": low, "high": high})
        return table[valid].reset_index(drop=True).round(5 if start.has_history else 4)

    table = table_of(curve.errors)
    if start.constraints.cost is not None:
        table["cost"] = np.cumsum(np.append(0, limits.costs[sensors[old:]]))[valid]
    by_district = [table_of(curve.by_district[at], district=name) for at, name in enumerate(districts)]
    by_district = by_district or [table_of(curve.errors, district="")[:0]]
    ages = start.has_history and forecast.counted > 0
    return Sizing(
        city=city,
        table=table,
        target=target,
        least_error=min(forecast.least_error, curve.errors[-1]),
        existing=old,
        counted=forecast.counted,
        constraints=start.constraints,
        notes=list(dict.fromkeys([*city.notes, *stop, *_notes(start, forecast, len(sensors))])),
        districts=pd.concat(by_district, ignore_index=True),
        year=start.year,
        yearly_rise=forecast.yearly_rise() if ages else None,
        error_before=float(curve.errors[0]),
    )


def _ranked(start: Situation, forecast: Forecast, budget: int, seed: int) -> tuple[IntArray, list[str]]:
    """The sensors in the order of a plan, and why there are fewer than `budget`, if so."""
    policy = VarianceReduction(start.prior)
    try:
        return choose_sites(start, forecast, policy, start.standing, budget, seed, start.limits)[0], []
    except NoRoomError as error:
        if error.fits < max(1, len(start.standing)):
            raise
        why = f"{str(error).rpartition('. ')[0]}. The curve stops there."
        return _ranked(start, forecast, error.fits, seed)[0], [why]


def _notes(start: Situation, forecast: Forecast, sensors: int) -> list[str]:
    notes = [*start.existing.notes, *start.limits.notes, *start.notes]
    if start.evidence and forecast.counted:
        notes += warning(judge(start.evidence).names)
    elif start.evidence:
        notes.append("Counts of 0 alone say nothing of the city's traffic, so they were not used.")
    if start.constraints.money is not None:
        notes.append(f"The money is spread over {plural(sensors, 'sensor')}. Fewer could have dearer sites.")
    return [*notes, *prior_notes(start.prior, start.city.streets)]
