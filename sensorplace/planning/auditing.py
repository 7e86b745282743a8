"""Whether each counter can be trusted, and what it is worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import City
from sensorplace.display import Mapped
from sensorplace.errors import InputError
from sensorplace.interpolation import Readings
from sensorplace.interpolation.prior.covariance import LEVEL_VARIANCE
from sensorplace.interpolation.prior.fitted import Z_80, PriorModel
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.planning.evidence import Evidence, as_usual, has_steps, prior_notes
from sensorplace.planning.jumps import FEWEST_DAYS, FEWEST_SENSORS, Jump
from sensorplace.planning.periods import mode_and_unit, outage_table
from sensorplace.planning.sites import site_table
from sensorplace.planning.sources import read_sources, require_counts
from sensorplace.planning.suspects import Verdicts, judge
from sensorplace.processes import one_blas_thread
from sensorplace.reading.load import CitySource
from sensorplace.words import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RELIABLE_SENSORS = 10  # with fewer, only gross faults show
_DEMAND_POINTS = 4000  # segments without a sensor that stand for all of them
_BRIEF_HOURS = 24  # a counter that was out for less, in all, has its outages listed but is no suspect
_NEARLY_NOTHING = 0.1  # a jump by this factor is a counter that stops


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Mapped):
    """Counts against what the other counts predict.

    Attributes:
        table: one row a `counter`. `count` is its mean count, and `expected` what the others predict for the
            same times, from `low` to `high` 8 times in 10. `suspect` comes with a `reason`, and `changed_on`
            is the day on which its level jumps. `worth` is how much the mean absolute error over the city's
            segments would rise without it. A suspect's worth is that of a sound counter in its place.
            Counters on one segment share its worth.
        outages: what was left out as dead: counter, segment_id, from, to, cause and the `hours` lost, with
            `share_worked`, the share of its days on which that counter worked throughout.
    """

    city: City
    table: pd.DataFrame
    notes: Sequence[str]
    outages: pd.DataFrame

    def _headline(self) -> str:
        suspect = self.table.groupby("counter")["suspect"].any()  # a counter may cover several segments
        return f"{plural(len(suspect), 'sensor')} in {self.city.title}, {plural(suspect.sum(), 'suspect')}"

    def _shown(self) -> pd.DataFrame:
        return self.table

    def _places(self) -> gpd.GeoSeries:
        return self.city.streets.geometry.iloc[self.city.rows_of(self.table["segment_id"].tolist())]

    def _backdrop(self) -> gpd.GeoSeries:
        return self.city.streets.geometry

    def plot(self, ax: "Axes | None" = None, column: str | None = None, **style: Any) -> "Axes":
        """Draw the counted segments on a map, with a cross on each suspect."""
        ax, suspect = super().plot(ax, column, **style), self.table["suspect"].to_numpy()
        if suspect.any():
            x, y = self.city.streets.positions[
                self.city.rows_of(self.table["segment_id"][suspect].tolist())
            ].T
            ax.scatter(x, y, marker="X", color="#d55e00", zorder=3, label="Looks wrong")
            if column is None:
                ax.legend(frameon=False)
        return ax


@one_blas_thread()
def audit(city: CitySource, counts: Any = None, *, prior: Any = "prior", proxy: Any = None) -> Audit:
    """Compare each count with what the others predict, mark the suspects, and give each sensor's worth.

    Args:
        city: a `City`, or anything that `load_city` takes.
        counts: a file or data frame (segment_id, count and perhaps time) to use in place of the city's own.
        prior: the built-in prior, or a prior's file.
        proxy: another source's volumes, as `load_city` takes them.

    Returns:
        The audit. Its `table` has segment_id, count, expected, suspect, worth and reason for each counter.

    Examples:
        >>> counts = pd.DataFrame({"segment_id": range(0, 200, 10), "count": [0] + [900] * 19})
        >>> audit("demo:200", counts).table.query("suspect")["segment_id"].tolist()
        ['0']
    """
    prior, given = make_prior(prior), read_sources(city, counts, proxy=proxy)[0]
    require_counts(given, "to audit")
    if given.counted.sum() < 2:
        raise InputError(
            f"{given.name} has counts on 1 segment, and an audit compares counts. Give 2 or more."
        )
    evidence = as_usual(prior, given)
    city, verdicts, outages = evidence.counted, judge(evidence), outage_table(evidence.counted)
    reasons, changed = _reasons(verdicts), {at: jump.day for at, jump in verdicts.jumps.items()}
    verdicts = _with_dead(verdicts, given, outages)
    reasons += [""] * (len(verdicts.counters) - len(reasons))
    for name, own in outages.groupby("counter", sort=False):
        brief = own["hours"].sum(skipna=False) < _BRIEF_HOURS and own["share_worked"].iloc[0] > 0
        for at in np.flatnonzero((verdicts.counters == name) & (not brief)).tolist():
            reasons[at] = f"{_outage_in_words(own, verdicts.volumes[at])} {reasons[at]}".strip()
            if own["share_worked"].iloc[0] > 0:
                changed[at] = pd.Timestamp(own["from"].iloc[0])

    sites, scale = site_table(city, verdicts.segments), verdicts.scale
    table = pd.DataFrame(
        {
            "segment_id": sites["segment_id"],
            "count": (scale * verdicts.volumes).round(2),
            "expected": (scale * verdicts.expected()).round(2),
            "suspect": [bool(each) for each in reasons],
            "worth": [float(f"{x:.4g}") for x in _worth(evidence, verdicts)],
            "reason": reasons,
            "low": (scale * verdicts.expected(-Z_80)).round(2),
            "high": (scale * verdicts.expected(Z_80)).round(2),
            "changed_on": [f"{changed[at]:%Y-%m-%d}" if at in changed else "" for at in sites.index],
            **{name: sites[name] for name in ("name", "lon", "lat")},
            "counter": verdicts.counters,
            **mode_and_unit(city),
        }
    )
    table = table.iloc[np.argsort(verdicts.segments, kind="stable")].reset_index(drop=True)
    return Audit(city, table, [*city.notes, *_limits(city), *prior_notes(prior, city.streets)], outages)


def _with_dead(verdicts: Verdicts, given: City, outages: pd.DataFrame) -> Verdicts:
    """With an entry for each counter that was left out whole, which holds what it read."""
    dead = outages[~outages["counter"].isin(verdicts.counters)].drop_duplicates(["counter", "segment_id"])
    rows, counters = np.array(given.rows_of(dead["segment_id"].tolist()), np.int64), given.counters
    if not len(rows):
        return verdicts
    read = dict(zip(counters.names, np.nanmean(counters.values, axis=1), strict=True))
    logs, variance = verdicts.process.predict(rows, spread=True)
    more: dict[str, Any] = {
        "counters": dead["counter"],
        "segments": rows,
        "logs": logs,
        "variance": variance + 1e-9,
    }
    more |= {"volumes": [read.get(name, 0.0) for name in dead["counter"]], "scale": np.ones(len(rows))}
    more = {key: np.append(getattr(verdicts, key), x) for key, x in more.items()}
    return replace(verdicts, **more)


def _outage_in_words(own: pd.DataFrame, volume: float) -> str:
    first, last, worked = own.loc[own["hours"].fillna(0).idxmax(), ["from", "to", "share_worked"]]
    if not worked and len(own) == 1:
        return _reads_nothing(volume)
    when = f"on {first}" if first == last else f"from {first} to {last}"
    more = f", and {plural(len(own) - 1, 'more time')}" * (len(own) > 1)
    return f"It was out {when}{more}. It worked on {min(worked, 0.99):.0%} of its days."


def _reads_nothing(volume: float) -> str:
    return f"It reads {'next to nothing' if volume else '0'} where the others predict traffic."


def _reasons(verdicts: Verdicts) -> list[str]:
    """Why each sensor is a suspect. Empty for the others."""
    found, expected, dead = [""] * len(verdicts.volumes), verdicts.expected(), verdicts.dead
    for at in np.flatnonzero(verdicts.contradicted).tolist():
        volume = verdicts.volumes[at]
        if dead[at]:
            found[at] = _reads_nothing(volume)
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


def _worth(evidence: Evidence, verdicts: Verdicts) -> FloatArray:
    """Each counter's, in a belief where the others' prediction stands in for every count that is wrong."""
    sensors, place = np.unique(verdicts.segments, return_inverse=True)
    profile, sound = (
        evidence.model.profile,
        ~verdicts.contradicted & np.isin(verdicts.segments, evidence.model.profile.sensors),
    )
    if not sound.all():
        volumes = np.bincount(place, np.where(sound, verdicts.volumes, verdicts.expected())) / np.bincount(
            place
        )
        noise = pd.Series(profile.noise_variance, profile.sensors).reindex(sensors, fill_value=0).to_numpy()
        profile = replace(profile, sensors=sensors, volumes=volumes, noise_variance=noise)
        readings = Readings.of(evidence.city, evidence.model.profile.sensors)
        evidence = replace(evidence, model=PriorModel(evidence.prior, readings, profile))
    return np.asarray((_rises(evidence, sensors) / np.bincount(place))[place])


def _rises(evidence: Evidence, sensors: IntArray) -> FloatArray:
    """The rise in the expected absolute error without each sensor, as a mean over the open segments.

    With P the sensors' precision and c_i their covariance with segment i, leaving sensor k out adds
    (P c_i)_k^2 / P_kk to that segment's variance, and gives its own segment the variance 1 / P_kk.
    """
    streets, model, error = evidence.city.streets, evidence.model, evidence.error
    others = np.setdiff1d(np.flatnonzero(~streets.closed), sensors)
    points = others[even_sample(len(others), _DEMAND_POINTS)]
    rises, rows = np.zeros(len(sensors)), np.append(sensors, points)
    for inside, near, belief in model.process.tiles(rows):
        own, asked = inside[inside < len(sensors)], rows[inside[inside >= len(sensors)]]
        rises[own] += error.errors_at(sensors[own], belief.left_out()[1][np.searchsorted(near, own)])
        if len(asked):
            precision, now = belief.precision(), error.variance[asked]
            across = belief.kernel.covariance(belief.sensors, asked) + LEVEL_VARIANCE
            added = (precision @ across) ** 2 / np.diag(precision)[:, None]
            more = error.errors_at(asked, now + added) - error.errors_at(asked, now)
            rises[near] += more.sum(axis=1) * len(others) / len(points)
    return np.asarray(rises / (len(others) + len(sensors)))


def _limits(city: City) -> list[str]:
    notes, sensors, times = [], int(city.counted.sum()), city.streets.times
    if sensors < RELIABLE_SENSORS:
        notes.append(f"With {sensors} sensors only gross faults show. It takes about {RELIABLE_SENSORS}.")
    if (
        times is None
        or not has_steps(city)
        or sensors < FEWEST_SENSORS
        or times.normalize().nunique() < 2 * FEWEST_DAYS
    ):
        notes.append(
            f"Jumps in a counter's level were not looked for. That takes {FEWEST_SENSORS} sensors with "
            f"counts on the same {2 * FEWEST_DAYS} days or more."
        )
    return notes
