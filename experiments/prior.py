"""Place and estimate in cities that the prior never saw, and write the results into docs/prior.md.

A city's rows that are in --work already are not measured again.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from experiments.steps.cities import ALL_NETWORKS, ANNUAL, has_city, real_city
from experiments.steps.pages import markdown, publish
from experiments.steps.priors import prior_without
from experiments.steps.running import arguments, kept_table
from experiments.steps.scores import (
    Row,
    drawn,
    errors,
    estimated,
    geometric_mean,
    held_out,
    planned,
    publish_headline,
    scored,
    share_range,
)
from sensorplace import City
from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import Split, split_city
from sensorplace.interpolation import make_interpolator
from sensorplace.interpolation.prior.belief import Belief
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.posterior import CrossCovariance
from sensorplace.interpolation.prior.temporal import floor_of

BUDGETS, SPLITS, DRAWS = (10, 25, 50), 10, 5
OURS, RANDOM = "`place`, then `estimate`", "Random sites, then `estimate`"
XGBOOST, KRIGING = "Random sites, then XGBoost (`paper`)", "Random sites, then kriging"
HINDSIGHT = "Sites chosen with hindsight, then `estimate`"
MOST_ROWS = 500  # candidates, and validation segments, that hindsight looks at


def kriged(city: City, sensors: IntArray, rows: IntArray) -> FloatArray:
    """Ordinary kriging of log volume, with the exponential variogram that PyKrige fits."""
    from pykrige.ok import OrdinaryKriging

    positions, volumes = city.streets.positions, city.counts[sensors, 0].astype(float)
    floor = floor_of(volumes)
    kriging = OrdinaryKriging(
        *positions[sensors].T, np.log(volumes + floor), variogram_model="exponential", pseudo_inv=True
    )
    return np.asarray(np.exp(kriging.execute("points", *positions[rows].T)[0]) - floor).clip(0)


def with_hindsight(city: City, parts: Split, prior: Prior, budget: int) -> IntArray:
    """Greedily the sensors that leave the least validation MAE, from counts that no city has beforehand."""
    candidates, demand = (each[even_sample(len(each), MOST_ROWS)] for each in (parts.train, parts.validation))
    belief = Belief(prior.kernel(city.streets), np.append(candidates, demand))
    own, others = np.split(np.arange(len(belief.rows)), [len(candidates)])
    covariance, floor = CrossCovariance(belief, own, others), floor_of(city.counts[candidates, 0])
    volumes = city.counts[:, 0].astype(float)
    for _ in range(budget):
        pulls = (np.log(volumes[candidates] + floor) - belief.mean[own]) / belief.variance[own]
        pulls[taken := np.isin(candidates, belief.sensors)] = 0
        after = np.exp(belief.mean[others] + pulls[:, None] * covariance.matrix) - floor
        maes = np.where(taken, np.inf, np.abs(after - volumes[demand]).mean(axis=1))
        belief.add(candidates[[maes.argmin()]])
        belief.read(volumes[belief.sensors], floor)
    return belief.sensors


def measure(city: City, prior: Prior) -> Iterator[Row]:
    for split in range(SPLITS):
        parts = split_city(city, split)
        rows, plan = held_out(parts), planned(city, parts, prior, max(BUDGETS))
        best = with_hindsight(city, parts, prior, max(BUDGETS))
        for k in BUDGETS:
            found = [(OURS, scored(city, parts, prior, plan[:k]))]
            found += [
                (RANDOM, estimated(city, parts, prior, drawn(parts, k, split, n))) for n in range(DRAWS)
            ]
            sensors = drawn(parts, k, split)
            found += [(XGBOOST, estimated(city, parts, make_interpolator("paper"), sensors))]
            found += [(HINDSIGHT, estimated(city, parts, prior, best[:k]))]
            found += [(KRIGING, errors(city, parts, kriged(city, sensors, rows)))]
            yield from ({"method": name, "split": split, "k": k} | row for name, own in found for row in own)


def _cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Of several random draws, the median counts."""
    return rows.drop(columns="part").groupby(["method", "city", "k", "split"]).median()


def tables(rows: pd.DataFrame) -> dict[str, str]:
    """`rows` are those of one part."""
    cells = _cells(rows)
    logs = np.log(cells["mae"] / cells["constant"])
    gain = logs[OURS] - logs[RANDOM]

    def by_method(title: str, names: list[str]) -> str:
        own = logs[logs.index.isin(names, level="city")].groupby(["method", "k"]).agg(geometric_mean)
        table = own.unstack("k").loc[[OURS, RANDOM, XGBOOST, KRIGING, HINDSIGHT]].add_prefix("K = ")
        best = geometric_mean((logs[HINDSIGHT] - logs[RANDOM]).loc[names])
        together = f"`place` leaves {geometric_mean(gain.loc[names])} of the error of random sites, "
        together += f"and hindsight {best}."
        return f"{markdown(table.reset_index(names=title))}\n\n{together}"

    def of_network(name: str) -> Row:
        own = cells.loc[OURS, name].groupby("k").mean()
        return {
            "Network": f"`{name}`",
            "Over the constant": f"{np.exp(logs[OURS, name].mean()):.2f}",
            "Over random sites": geometric_mean(gain[name]),
            "Inside the 80% interval": share_range(own["covered"]),
            "Sum over the true sum, K = 50": f"{own.loc[50, 'total']:.2f}",
        }

    networks, annual = ([name for name in names if name in gain] for names in (ALL_NETWORKS, ANNUAL))
    covered = share_range(cells.loc[OURS, "covered"].loc[annual].groupby(["city", "k"]).mean())
    return {
        "networks": by_method(f"{len(networks)} networks", networks),
        "each": markdown(pd.DataFrame(map(of_network, networks))),
        "annual": by_method(f"{len(annual)} cities of counted sites", annual)
        + f" By city and budget, the 80% intervals hold {covered} of the counts.",
    }


def main() -> None:
    parser = arguments(__doc__, "runs/prior")
    parser.add_argument("--validation", action="store_true", help="print validation scores; publish nothing")
    given = parser.parse_args()

    def of_city(name: str) -> Iterator[Row]:
        return measure(real_city(given.data, name), prior_without(given.data, name))

    names = [name for name in (*ALL_NETWORKS, *ANNUAL) if has_city(given.data, name)]
    rows = pd.concat(kept_table(given.work, name, partial(of_city, name)).assign(city=name) for name in names)
    if given.validation:
        print(*tables(rows[rows["part"] == "validation"]).values(), sep="\n\n")
    else:
        publish("docs/prior.md", **tables(rows := rows[rows["part"] == "test"]))
        logs = np.log(_cells(rows[rows["city"].isin(ALL_NETWORKS)])["mae"])
        known = f"a street file ([{logs.index.unique('city').size} networks](docs/prior.md#results))"
        publish_headline(known, "count at random, and interpolate in a GIS", logs[OURS] - logs[KRIGING])
