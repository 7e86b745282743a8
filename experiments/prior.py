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
    geometric_mean,
    held_out,
    planned,
    scored,
    share_range,
)
from sensorplace import City
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import split_city
from sensorplace.interpolation import Readings, make_interpolator
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.temporal import floor_of

BUDGETS, SPLITS, DRAWS = (10, 25, 50), 10, 5
OURS, RANDOM = "`place`, then `estimate`", "Random sites, then `estimate`"
XGBOOST, KRIGING = "Random sites, then XGBoost (`paper`)", "Random sites, then kriging"


def kriged(city: City, sensors: IntArray, rows: IntArray) -> FloatArray:
    """Ordinary kriging of log volume, with the exponential variogram that PyKrige fits."""
    from pykrige.ok import OrdinaryKriging

    positions, volumes = city.streets.positions, city.counts[sensors, 0].astype(float)
    floor = floor_of(volumes)
    kriging = OrdinaryKriging(
        *positions[sensors].T, np.log(volumes + floor), variogram_model="exponential", pseudo_inv=True
    )
    return np.asarray(np.exp(kriging.execute("points", *positions[rows].T)[0]) - floor).clip(0)


def measure(city: City, prior: Prior) -> Iterator[Row]:
    for split in range(SPLITS):
        parts = split_city(city, split)
        rows, plan = held_out(parts), planned(city, parts, prior, max(BUDGETS))
        for k in BUDGETS:
            found = [(OURS, scored(city, parts, prior, plan[:k]))]
            found += [(RANDOM, scored(city, parts, prior, drawn(parts, k, split, n))) for n in range(DRAWS)]
            sensors = drawn(parts, k, split)
            boosted = make_interpolator("paper").fit(Readings.of(city, sensors)).predict(rows)[:, 0]
            found += [(XGBOOST, errors(city, parts, boosted))]
            found += [(KRIGING, errors(city, parts, kriged(city, sensors, rows)))]
            yield from ({"method": name, "split": split, "k": k} | row for name, own in found for row in own)


def tables(rows: pd.DataFrame) -> dict[str, str]:
    """`rows` are those of one part. Of several random draws, the median counts."""
    cells = rows.drop(columns="part").groupby(["method", "city", "k", "split"]).median()
    logs = np.log(cells["mae"] / cells["constant"])
    gain = logs[OURS] - logs[RANDOM]

    def by_method(title: str, names: list[str]) -> str:
        own = logs[logs.index.isin(names, level="city")].groupby(["method", "k"]).agg(geometric_mean)
        table = own.unstack("k").loc[[OURS, RANDOM, XGBOOST, KRIGING]].add_prefix("K = ")
        together = f"`place` leaves {geometric_mean(gain.loc[names])} of the error of random sites."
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
        publish("docs/prior.md", **tables(rows[rows["part"] == "test"]))
