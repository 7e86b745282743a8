"""The figures in docs/prior.md, on test segments: python tests/planning/measure.py CITIES_FOLDER

Each city is scored with a prior that learned from the other cities alone. This takes some minutes.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sensorplace import load_city
from sensorplace.baselines import FacilityLocation, Random
from sensorplace.baselines.variance import VarianceReduction
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.interpolation import Readings, make_interpolator, score
from sensorplace.planning.estimating import estimate
from sensorplace.studies.prior_training import train_prior
from sensorplace.studies.statistics import interval

ANNUAL = ("bordeaux", "brno", "lille", "london", "lyon", "madrid", "paris", "toulouse")
BUDGETS, SPLITS, RANDOM_SETS = (10, 25, 50), 10, 50
PAPER, ROBUST = make_interpolator("paper"), make_interpolator("robust")


def placed(city, policy, split, budget, draw=0):
    return play(policy, Placement(city.streets, split.train, budget, seed=[len(split.train), draw]))


def row(city, prior, sensors, test):
    readings = Readings.of(city, sensors)
    estimates, low, high = prior.fit(readings).intervals(test)
    counts = city.counts[test]
    return {
        "prior": np.nanmean(np.abs(estimates - counts)),
        "robust": score(city, ROBUST, readings, test)[0],
        "covered": ((low <= counts) & (counts <= high))[~np.isnan(counts)].mean(),
    }


def text(values, overlap=0, back=np.exp):
    return "{:.2f} ({:.2f}-{:.2f})".format(*back(interval(values, overlap)))


def unseen_cities(cities, priors):
    rows = []
    for name in ANNUAL:
        city, prior = cities[name], priors[name]
        policies = {"default": VarianceReduction(prior), "facility": FacilityLocation(), "random": Random()}
        for number in range(SPLITS):
            split = split_city(city, number)
            rng = np.random.default_rng(number)
            draws = [rng.permutation(split.train) for _ in range(RANDOM_SETS)]
            sensors = {key: placed(city, each, split, max(BUDGETS), number) for key, each in policies.items()}
            for k in BUDGETS:
                median = np.median(
                    [score(city, PAPER, Readings.of(city, x[:k]), split.test)[0] for x in draws]
                )
                rows += [
                    {
                        "city": name,
                        "k": k,
                        "strategy": key,
                        "median": median,
                        **row(city, prior, x[:k], split.test),
                    }
                    for key, x in sensors.items()
                ]
    means = pd.DataFrame(rows).groupby(["strategy", "k", "city"]).mean()
    for column in ("prior", "robust"):
        ratios = np.log(means[column] / means["median"])
        print(
            f"{column}, over the random median with paper",
            ratios.groupby(level=[0, 1]).agg(text).unstack(),
            sep="\n",
        )
    print((means["prior"] / means["median"])["default"].unstack().round(2))
    print("covered", means["covered"].groupby(level=[0, 1]).agg(["mean", "min", "max"]).round(3), sep="\n")


def misfits(cities, priors):
    cases = {"manhattan": (cities["manhattan"], make_interpolator("prior"))}
    for name in ("lyon", "madrid", "toulouse"):
        streets = cities[name].streets
        classes = np.random.default_rng(0).permutation(streets.features["road_class"].to_numpy())
        streets = replace(streets, features=streets.features.assign(road_class=classes))
        cases[f"{name}, shuffled"] = replace(cities[name], streets=streets), priors[name]
    rows = []
    for name, (city, prior) in cases.items():
        for number in range(SPLITS):
            split = split_city(city, number)
            for key, policy, budgets in (
                ("default", VarianceReduction(prior), BUDGETS),
                ("random", Random(), (*BUDGETS, 300)),
            ):
                x = placed(city, policy, split, max(budgets), number)
                rows += [
                    {"city": name, "strategy": key, "k": k, **row(city, prior, x[:k], split.test)}
                    for k in budgets
                ]

    def ratio(part):
        return text(1 + (part["prior"] - part["robust"]) / part["robust"].mean(), 15 / 70, np.array)

    groups = pd.DataFrame(rows).groupby(["strategy", "city", "k"])
    print(
        "prior over robust",
        groups.apply(ratio).unstack(),
        "covered",
        groups["covered"].mean().unstack().round(2),
        sep="\n",
    )


def campaign(cities):
    """One day at each of Berlin's sites in 2024, with a prior that knows only its other sites in 2023."""
    city, rows = cities["berlin"], []
    times, rng = city.streets.times, np.random.default_rng(0)
    day, dates = pd.factorize(times.normalize())
    later = np.asarray(times.year == 2024)
    taught = rng.random(len(city.counts)) < 0.5
    earlier = replace(city, counts=np.where(taught[:, None] & ~later, city.counts, np.nan))
    prior = train_prior([*(cities[name] for name in ANNUAL), earlier])
    sites = np.flatnonzero(~taught & ((~np.isnan(city.counts[:, later])).mean(axis=1) > 0.7))
    truth = np.nanmean(city.counts[sites][:, later], axis=1)
    whole = np.array([np.bincount(day, ~np.isnan(city.counts[site]) & later) == 24 for site in sites])
    periods = {
        "any day": True,
        "Tuesday to Thursday": np.isin(dates.day_of_week, (1, 2, 3)),
        "summer": np.isin(dates.month, (7, 8)),
    }
    for period, allowed in periods.items():
        for _ in range(SPLITS):
            counts = np.full_like(city.counts, np.nan)
            for site, days in zip(sites, whole & allowed, strict=True):
                hours = day == rng.choice(np.flatnonzero(days))
                counts[site, hours] = city.counts[site, hours]
            used = ~np.isnan(counts).all(axis=0)
            streets = replace(city.streets, times=times[used], time_features=city.streets.time_features[used])
            for key, each in (
                ("corrected", prior),
                ("no calendar", replace(prior, calendar=0 * prior.calendar)),
            ):
                brought = replace(city, streets=streets, counts=counts[:, used])
                found = estimate(brought, per="year", interpolator=each).table.iloc[sites]
                covered = ((found["low"] <= truth) & (truth <= found["high"])).mean()
                rows.append((period, key, np.abs(found["estimate"] - truth).mean() / truth.mean(), covered))
            rows.append(
                (
                    period,
                    "plain",
                    np.abs(np.nanmean(counts[sites], axis=1) - truth).mean() / truth.mean(),
                    np.nan,
                )
            )
    groups = pd.DataFrame(rows, columns=["period", "how", "error", "covered"]).groupby(["period", "how"])
    errors = groups["error"].agg(lambda values: text(100 * values, 0, np.array))
    print(
        f"{len(sites)} sites: MAE in % of their true mean",
        errors.unstack(),
        groups["covered"].mean().unstack().round(2),
        sep="\n",
    )


if __name__ == "__main__":
    pd.set_option("display.width", 200, "display.max_columns", 20)
    loaded = {name: load_city(Path(sys.argv[1]) / name) for name in (*ANNUAL, "berlin", "manhattan")}
    without = {
        name: train_prior([loaded[other] for other in sorted((*ANNUAL, "berlin")) if other != name])
        for name in ANNUAL
    }
    unseen_cities(loaded, without)
    misfits(loaded, without)
    campaign(loaded)
