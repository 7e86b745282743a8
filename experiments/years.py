"""Check old counts, the count programme and short counts against the truth, and write docs/short-counts.md.

Each city is left out of the prior and of the drift. The drift of all four is printed, for `SHIPPED_DRIFT`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from experiments.steps.cities import has_city, real_city
from experiments.steps.pages import markdown, over_cities, over_splits, publish
from experiments.steps.priors import prior_without
from experiments.steps.running import arguments, kept_table
from sensorplace import City, estimate, load_city, place
from sensorplace.baselines import VarianceReduction
from sensorplace.interpolation.prior.drift import Drift, SiteYears, learn_drift
from sensorplace.interpolation.prior.model import Prior
from sensorplace.studies.statistics import interval

LAST_YEAR = {"malmo-years": 2024, "bordeaux-years": 2023, "helsinki-years": 2023, "salt-lake": 2019}
KEPT, NEW_COUNTS, FEWER_COUNTS = 1 / 3, 25, {"helsinki-years": 10}
DRAWS, PROGRAMME_DRAWS, CAMPAIGNS = 20, 10, 10
YEAR, FULL_DAYS, PERMANENT = 2023, 300, 10  # of Berlin's counts
RULES = ("Oldest first", "Busiest first", "Random")

Row = dict[str, Any]


@cache
def sites_of(data: Path, name: str) -> tuple[City, pd.DataFrame]:
    """A city with one segment for each station, and their annual means, with a column a year."""
    table = gpd.read_parquet(data / name / "segments.parquet").dropna(subset="count")
    table = table.drop_duplicates("station" if "station" in table else "segment_id")
    table = table.set_index(table["segment_id"].astype(str))
    means = table.filter(regex=r"^count_\d+").rename(columns=lambda column: int(column[-4:]))
    means[LAST_YEAR[name]] = table["count"]
    streets = table.filter(["segment_id", "highway", "name", "geometry"]).reset_index(drop=True)
    return load_city(streets, segments={"id": "segment_id"}), means.rename_axis("segment_id")


def as_rows(means: pd.DataFrame) -> pd.DataFrame:
    return means.reset_index().melt("segment_id", var_name="year", value_name="count").dropna()


def drift_without(data: Path, left_out: str = "") -> Drift:
    cities = []
    for name in (each for each in LAST_YEAR if each != left_out):
        rows = as_rows(sites_of(data, name)[1]).sort_values(["segment_id", "year"])
        site, counts = pd.factorize(rows["segment_id"])[0], rows["count"].to_numpy(float)
        cities.append(SiteYears(site, rows["year"].to_numpy(int), counts, np.zeros(len(rows))))
    return learn_drift(cities)


def draws(data: Path, name: str, number: int) -> Iterator[tuple[Prior, pd.DataFrame, np.random.Generator]]:
    """Each keeps a third of the earlier counts."""
    earlier = sites_of(data, name)[1].drop(columns=LAST_YEAR[name])
    prior = replace(prior_without(data, name), drift=drift_without(data, name), cities=[])
    for seed in range(number):
        rng = np.random.default_rng([seed, 1])
        yield prior, earlier.mask(rng.random(earlier.shape) > KEPT), rng


def estimated(data: Path, name: str, prior: Prior, earlier: pd.DataFrame, new: Any) -> pd.DataFrame:
    city, means = sites_of(data, name)
    counts = pd.concat([as_rows(earlier), as_rows(means.loc[new, [LAST_YEAR[name]]])])
    table = estimate(city, counts, interpolator=prior).table.set_index("segment_id")
    return table.assign(true=means[LAST_YEAR[name]], miss=lambda x: (x["estimate"] - x["true"]).abs())


def ageing(data: Path, name: str) -> Iterator[Row]:
    for prior, earlier, rng in draws(data, name, DRAWS):
        new = rng.permutation(earlier.index)[: FEWER_COUNTS.get(name, NEW_COUNTS)]
        last = earlier.ffill(axis=1).iloc[:, -1]
        found = estimated(data, name, prior, earlier, new).assign(last=last).dropna(subset="last")
        again, others = found[found.index.isin(new)], found[~found.index.isin(new)]
        grown = others["last"] * again["true"].sum() / again["last"].sum()
        yield {
            "ours": others["miss"].mean() / others["true"].mean(),
            "growth": (grown - others["true"]).abs().mean() / others["true"].mean(),
            "covered": others["true"].between(others["low"], others["high"]).mean(),
        }


def programme(data: Path, name: str) -> Iterator[Row]:
    city, budget = sites_of(data, name)[0], FEWER_COUNTS.get(name, NEW_COUNTS)
    for prior, earlier, rng in draws(data, name, PROGRAMME_DRAWS):
        plan = place(city, budget, VarianceReduction(prior), history=as_rows(earlier), year=LAST_YEAR[name])
        shuffled = earlier.loc[rng.permutation(earlier.index)]
        last_year, last_count = (
            (shuffled.notna() * earlier.columns).max(axis=1),
            shuffled.ffill(axis=1).iloc[:, -1],
        )
        orders = (last_year.sort_values(kind="stable"), last_count.sort_values(ascending=False), shuffled)
        lists = {
            "ours": plan.table["segment_id"],
            **{x: y.index[:budget] for x, y in zip(RULES, orders, strict=True)},
        }
        found = {rule: estimated(data, name, prior, earlier, new) for rule, new in lists.items()}
        yield {rule: each["miss"].mean() / each["true"].mean() for rule, each in found.items()}


def weeks(data: Path) -> Iterator[Row]:
    """Berlin's sites each count for one week, beside no permanent counter and beside a few."""
    city, prior = real_city(data, "berlin"), replace(prior_without(data, "berlin"), cities=[])
    streets = city.streets
    assert streets.times is not None
    hours = pd.DataFrame(city.counts.T, streets.times, streets.ids).loc[str(YEAR)].resample("D")
    days = hours.sum().where(hours.count() >= 23)
    days = days.loc[:, days.count() >= FULL_DAYS].rename_axis(index="date", columns="segment_id")
    rows, truth = days.stack().dropna().rename("count").reset_index(), days.mean()
    whole = days.rolling(7).count().shift(-6) == 7
    for campaign, permanent in ((x, y) for x in range(CAMPAIGNS) for y in (0, PERMANENT)):
        rng = np.random.default_rng([campaign, 1])
        lasting, short = np.split(rng.permutation(days.columns), [PERMANENT])
        first = rows["segment_id"].map({site: rng.choice(days.index[whole[site]]) for site in short})
        week = rows[(rows["date"] - first).dt.days.between(0, 6)]
        always = rows[rows["segment_id"].isin(lasting[:permanent])]
        one_row = week.groupby("segment_id").agg(
            start_date=("date", "min"), end_date=("date", "max"), count=("count", "mean")
        )
        every_day = always.assign(end_date=always["date"]).rename(columns={"date": "start_date"})
        found = {"As counted": one_row["count"]}
        if permanent:  # the mean over the permanent counters of their annual average over their month's
            ratios = truth[lasting] / days[lasting].groupby(pd.DatetimeIndex(days.index).month).mean()
            middle = (one_row["start_date"] + pd.Timedelta(days=3)).dt.month
            found["Monthly factors"] = one_row["count"] * middle.map(ratios.mean(axis=1))
        for form, counts in (
            ("Day by day", [week, always]),
            ("One row each", [one_row.reset_index(), every_day]),
        ):
            table = estimate(city, pd.concat(counts), per="year", interpolator=prior).table.set_index(
                "segment_id"
            )
            found[form] = table["estimate"]
        errors = {form: 100 * (each[short] / truth[short] - 1).abs().mean() for form, each in found.items()}
        covered = truth[short].between(table["low"][short], table["high"][short]).mean()
        yield {"permanent": permanent, "covered": covered, **errors}


def by_city(rows: dict[str, pd.DataFrame], others: dict[str, str]) -> pd.DataFrame:
    """Our error, and its ratio to each of `others`, which maps headings to columns."""
    table = {
        name: {"Our error": f"{own['ours'].mean():.1%}"}
        | {heading: over_splits(own["ours"], own[column]) for heading, column in others.items()}
        for name, own in rows.items()
    }
    table["Geometric mean"] = {
        heading: over_cities(pd.Series([own["ours"].mean() / own[column].mean() for own in rows.values()]))
        for heading, column in others.items()
    }
    return pd.DataFrame(table).T.reset_index(names="City")


def weeks_table(rows: pd.DataFrame) -> pd.DataFrame:
    def error(values: pd.Series) -> str:
        return (
            "" if values.isna().all() else "{:.1f}% ({:.1f} to {:.1f})".format(*interval(values, overlap=0))
        )

    forms = dict.fromkeys(("As counted", "Monthly factors", "Day by day", "One row each"), error)
    table = rows.groupby("permanent").agg(forms | {"covered": lambda each: f"{each.mean():.0%}"})
    return table.rename(columns={"covered": "Within the range"}).reset_index(names="Permanent counters")


def main() -> None:
    given = arguments(__doc__, "runs/years").parse_args()
    if given.data is None or not all(has_city(given.data, name) for name in (*LAST_YEAR, "berlin")):
        raise SystemExit("This needs the cities with earlier years, and Berlin's hourly counts. Give --data.")
    print(drift_without(given.data))
    aged, planned = (
        {x: kept_table(given.work, f"{part.__name__}-{x}", partial(part, given.data, x)) for x in LAST_YEAR}
        for part in (ageing, programme)
    )
    old = by_city(aged, {"Over the last count times one growth factor": "growth"})
    old["Within the range"] = old["City"].map({x: f"{own['covered'].mean():.0%}" for x, own in aged.items()})
    tables = {
        "ageing": old,
        "programme": by_city(planned, {f"Over {rule.lower()}": rule for rule in RULES}),
        "weeks": weeks_table(kept_table(given.work, "weeks", partial(weeks, given.data))),
    }
    publish("docs/short-counts.md", **{name: markdown(table) for name, table in tables.items()})
