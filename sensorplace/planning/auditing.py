"""Whether each counter can be trusted, and what it is worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, even_sample
from sensorplace.cities import City, Streets
from sensorplace.display import Mapped
from sensorplace.errors import InputError
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.covariance import LEVEL_VARIANCE
from sensorplace.interpolation.prior.fitted import Z_80, PriorModel
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.planning.evidence import counted_city, prior_notes
from sensorplace.planning.jumps import FEWEST_DAYS, FEWEST_SENSORS, Jump
from sensorplace.planning.outlook import LogNormals, outlook_of
from sensorplace.planning.sites import site_table
from sensorplace.planning.suspects import Verdicts, judge
from sensorplace.reading.load import CitySource
from sensorplace.words import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RELIABLE_SENSORS = 10  # with fewer, only gross faults show
_DEMAND_POINTS = 4000  # segments without a sensor that stand for all of them
_NEARLY_NOTHING = 0.1  # a jump by this factor is a counter that stops


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Mapped):
    """Counts against what the other counts predict.

    Attributes:
        table: one row a sensor. `count` is its mean count, and `expected` what the others predict for the
            same times, from `low` to `high` 8 times in 10. `suspect` comes with a `reason`, and `changed_on`
            is the day on which its level jumps. `worth` is how much the mean absolute error over the city's
            segments would rise without it. A suspect's worth is that of a sound counter in its place.
    """

    city: City
    table: pd.DataFrame
    notes: Sequence[str]

    def _headline(self) -> str:
        sensors, suspects = plural(len(self.table), "sensor"), plural(self.table["suspect"].sum(), "suspect")
        return f"{sensors} in {self.city.title}, {suspects}"

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _places(self) -> gpd.GeoSeries:
        return self.city.streets.geometry[self.city.counted]

    def _backdrop(self) -> gpd.GeoSeries:
        return self.city.streets.geometry

    def plot(self, ax: "Axes | None" = None, column: str | None = None, **style: Any) -> "Axes":
        """Draw the counted segments on a map, with a cross on each suspect."""
        ax, suspect = super().plot(ax, column, **style), self.table["suspect"].to_numpy()
        if suspect.any():
            x, y = self.city.streets.positions[self.city.counted][suspect].T
            ax.scatter(x, y, marker="X", color="#d55e00", zorder=3, label="Looks wrong")
            if column is None:
                ax.legend(frameon=False)
        return ax


def audit(city: CitySource, counts: Any = None, *, prior: Any = "prior") -> Audit:
    """Compare each count with what the others predict, mark the suspects, and give each sensor's worth.

    Args:
        city: a `City`, or anything that `load_city` takes.
        counts: a file or data frame (segment_id, count and perhaps time) to use in place of the city's own.
        prior: the built-in prior, or a prior's file.

    Returns:
        The audit. Its `table` has segment_id, count, expected, suspect, worth and reason for each sensor.

    Examples:
        >>> counts = pd.DataFrame({"segment_id": range(0, 200, 10), "count": [0] + [900] * 19})
        >>> audit("demo:200", counts).table.query("suspect")["segment_id"].tolist()
        ['0']
    """
    prior, city = make_prior(prior), counted_city(city, counts, "to audit")
    streets, sensors = city.streets, np.flatnonzero(city.counted)
    if len(sensors) < 2:
        raise InputError(
            f"{city.name} has counts on 1 segment, and an audit compares counts. Give 2 or more."
        )
    kernel, readings = prior.kernel(streets), Readings.of(city, sensors)
    model = prior.fit(readings)
    verdicts = judge(city, kernel, model)
    place, steps = np.searchsorted(sensors, readings.segments), np.bincount(readings.segments)[sensors]
    share = np.bincount(place, model.profile.factors[readings.times]) / steps  # of a volume, at their times
    if (wrong := verdicts.contradicted[place]).any():
        repaired = np.outer(verdicts.expected(), model.profile.factors)[place, readings.times]
        model = prior.fit(
            Readings(streets, readings.segments, readings.times, np.where(wrong, repaired, readings.counts))
        )

    sites = site_table(city, sensors)
    table = pd.DataFrame(
        {
            "segment_id": sites["segment_id"],
            "count": (np.bincount(place, readings.counts) / steps).round(2),
            "expected": (share * verdicts.expected()).round(2),
            "suspect": verdicts.suspect,
            "worth": [float(f"{x:.4g}") for x in _worth(streets, model, outlook_of(model, kernel, streets))],
            "reason": _reasons(verdicts),
            "low": (share * verdicts.expected(-Z_80)).round(2),
            "high": (share * verdicts.expected(Z_80)).round(2),
            "changed_on": [
                f"{verdicts.jumps[at].day:%Y-%m-%d}" if at in verdicts.jumps else "" for at in sites.index
            ],
            **{name: sites[name] for name in ("name", "lon", "lat")},
        }
    )
    return Audit(city, table, [*city.notes, *_limits(city), *prior_notes(prior, streets)])


def _reasons(verdicts: Verdicts) -> list[str]:
    """Why each sensor is a suspect. Empty for the others."""
    found, expected, dead = [""] * len(verdicts.volumes), verdicts.expected(), verdicts.dead
    for at in np.flatnonzero(verdicts.contradicted).tolist():
        volume = verdicts.volumes[at]
        if dead[at]:
            found[at] = f"It reads {'next to nothing' if volume else '0'} where the others predict traffic."
        elif volume < expected[at]:
            found[at] = f"It reads only {volume / expected[at]:.0%} of what the others predict."
        elif expected[at]:
            found[at] = f"It reads {volume / expected[at]:,.1f} times what the others predict."
        else:
            found[at] = "It reads much traffic where the others predict none."
    for at, jump in verdicts.jumps.items():
        found[at] = f"{found[at]} {_jump_in_words(jump)}".strip()
    return found


def _jump_in_words(jump: Jump) -> str:
    if jump.factor < _NEARLY_NOTHING:
        change = "falls to next to nothing"
    elif jump.factor > 1 / _NEARLY_NOTHING:
        change = "rises from next to nothing"
    else:
        change = f"falls by {1 - jump.factor:.0%}" if jump.factor < 1 else f"rises by {jump.factor - 1:.0%}"
    return f"On {jump.day:%Y-%m-%d} its level {change}, unlike the others'."


def _worth(streets: Streets, model: PriorModel, outlook: LogNormals) -> FloatArray:
    """The rise in the expected absolute error, as a mean over the open segments.

    With P the sensors' precision and c_i their covariance with segment i, leaving sensor k out adds
    (P c_i)_k^2 / P_kk to that segment's variance, and gives its own segment the variance 1 / P_kk.
    """
    sensors = model.profile.sensors
    others = np.setdiff1d(np.flatnonzero(~streets.closed), sensors)
    points = others[even_sample(len(others), _DEMAND_POINTS)]
    rises, rows = np.zeros(len(sensors)), np.append(sensors, points)
    for inside, near, belief in model.process.tiles(rows):
        own, asked = inside[inside < len(sensors)], rows[inside[inside >= len(sensors)]]
        rises[own] += outlook.errors_at(sensors[own], belief.left_out()[1][np.searchsorted(near, own)])
        if len(asked):
            precision, now = belief.precision(), outlook.variance[asked]
            across = belief.kernel.covariance(belief.sensors, asked) + LEVEL_VARIANCE
            added = (precision @ across) ** 2 / np.diag(precision)[:, None]
            more = outlook.errors_at(asked, now + added) - outlook.errors_at(asked, now)
            rises[near] += more.sum(axis=1) * len(others) / len(points)
    return np.asarray(rises / (len(others) + len(sensors)))


def _limits(city: City) -> list[str]:
    notes, sensors, times = [], int(city.counted.sum()), city.streets.times
    if sensors < RELIABLE_SENSORS:
        notes.append(f"With {sensors} sensors only gross faults show. It takes about {RELIABLE_SENSORS}.")
    if times is None or sensors < FEWEST_SENSORS or times.normalize().nunique() < 2 * FEWEST_DAYS:
        notes.append(
            f"Jumps in a counter's level were not looked for. That takes {FEWEST_SENSORS} sensors with "
            f"counts on the same {2 * FEWEST_DAYS} days or more."
        )
    return notes
