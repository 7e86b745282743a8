"""Check `size`, `expected_mae`, `totals` and `audit` against the truth, and write docs/questions.md.

Each city is left out of the prior. Sensors stand on training segments, and errors are those on test segments.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.cities import NETWORKS, has_city, real_city
from experiments.steps.pages import markdown, publish
from experiments.steps.priors import prior_without
from experiments.steps.running import arguments, kept_table
from experiments.steps.scores import drawn, planned
from sensorplace import City, audit, estimate, size
from sensorplace.arrays import IntArray
from sensorplace.baselines import Random, VarianceReduction
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.interpolation.prior.model import Prior, shipped_prior
from sensorplace.planning.bands import mean_band
from sensorplace.planning.evidence import as_counted
from sensorplace.planning.expected_error import error_range
from sensorplace.planning.totals import kilometres
from sensorplace.studies.statistics import interval

BUDGETS, SPLITS = (25, 50), 4
FEW = (1, 3, 10, 30)  # sensors, for the range of the expected error
TEST_CITIES = ("stockholm", "dublin", "birmingham", "roanoke")
RANGE_CITIES = (*NETWORKS, "salt-lake", "copenhagen-pedestrian", "leeds", "bordeaux", "malmo")
FIRST_COUNTS = 10  # sensors that have counted when `size` is asked again
CLOSE = 1.33  # a factor
BUSY = 0.75  # the quantile of a city's volumes from which a street is busy
DEAD_TRIALS = 3  # for each set of sensors, one counter at a time
JUMP_TRIALS, JUMP_DAYS, JUMP_FACTORS = 30, 90, (0.5, 2)

Row = dict[str, Any]


def counted_at(city: City, sensors: IntArray) -> City:
    counts = np.full_like(city.counts, np.nan)
    counts[sensors] = city.counts[sensors]
    return city.with_counts(counts)


def measure(data: Path, name: str, part: str) -> Iterator[Row]:
    city = real_city(data, name)
    prior = replace(prior_without(data, name), cities=[])  # the list serves a note only, and takes time
    # A total can be checked only where the truth is known, so those segments are made a district.
    city = replace(city, attributes=city.attributes.assign(known=np.where(city.counted, "yes", "no")))
    for split in range(SPLITS):
        parts, rng = split_city(city, split), np.random.default_rng([split, part == "test"])
        for placed, policy in (("place", VarianceReduction(prior)), ("random", Random())):
            order = play(policy, Placement(city.streets, parts.train, max(BUDGETS), seed=rng))
            for k in BUDGETS:
                label = {"city": city.name, "split": split, "placed": placed, "k": k}
                answers = answered(city, prior, order[:k], getattr(parts, part))
                yield label | answers | audited(city, prior, order[:k], rng)


def answered(city: City, prior: Prior, sensors: IntArray, scored: IntArray) -> Row:
    found = estimate(counted_at(city, sensors), interpolator=prior, district="known")
    truth, km = city.counts[:, 0].astype(float), kilometres(city.streets)
    mae = np.abs(found.table["estimate"].to_numpy() - truth)[scored].mean()
    total, true_total = found.totals.set_index("district").loc["yes"], np.nansum(km * truth)
    row = {
        "error": mae / truth[scored].mean(),
        "expected": found.expected_mae / mae,
        "left_out": found.left_out.mae / mae,
        "total": total["vehicle_km"] / true_total,
        "total_covered": total["low"] <= true_total <= total["high"],
        "medians": (km * found.table["estimate"])[city.counted].sum() / true_total,
        "scored_total": (km * found.table["mean"])[scored].sum() / (km * truth)[scored].sum(),
        "marked": len(found.suspects) / len(sensors),
    }
    for when, known in (("before", sensors[:0]), ("after", sensors[:FIRST_COUNTS])):
        curve = size(counted_at(city, known), len(sensors), existing=sensors.tolist(), prior=prior)
        row |= curve.table[["error", "low", "high"]].iloc[-1].add_prefix(f"{when}_").to_dict()
    return row


def audited(city: City, prior: Prior, sensors: IntArray, rng: np.random.Generator) -> Row:
    busy = sensors[city.counts[sensors, 0] >= np.nanquantile(city.counts, BUSY)]
    found = []
    for dead in rng.permutation(busy)[:DEAD_TRIALS]:
        broken = counted_at(city, sensors)
        broken.counts[dead] = 0
        evidence = as_counted(prior, broken.with_counts(broken.counts))
        found.append(not evidence.city.counted[dead])
    return {"dead_found": np.mean(found) if found else np.nan}


def ranges(data: Path, name: str) -> Iterator[Row]:
    """The expected error and the true one after a few sensors, on validation and on test segments."""
    city = real_city(data, name)
    prior = shipped_prior() if name in TEST_CITIES else prior_without(data, name)
    truth = city.counts[:, 0]
    for split in range(SPLITS):
        parts = split_city(city, split)
        orders = {"place": planned(city, parts, prior, max(FEW)), "random": drawn(parts, max(FEW), split)}
        for (placed, order), k in product(orders.items(), FEW):
            evidence = as_counted(prior, counted_at(city, order[:k]))
            estimates = mean_band(evidence)[0]
            expected, label = evidence.error.errors_of(estimates), {"split": split, "placed": placed, "k": k}
            for part in ("validation", "test"):
                rows = getattr(parts, part)
                mae, stated = np.abs(estimates - truth)[rows].mean(), expected[rows].mean()
                yield label | {"city": name, "part": part, "mae": mae, "expected": stated}


def ranges_table(rows: pd.DataFrame) -> pd.DataFrame:
    ends = np.array([error_range(row.expected, row.k) for row in rows.itertuples()])
    rows = rows.assign(inside=rows["mae"].between(*ends.T), factor=ends[:, 1] / rows["expected"])
    by_city = rows.groupby([rows["city"].isin(TEST_CITIES), "k", "city"])["inside"].mean()
    columns = {
        "The range reaches up and down by a factor of": rows.groupby("k")["factor"].mean().round(1),
        f"True error in it, {len(RANGE_CITIES)} cities": by_city[False].groupby("k").agg(share),
        f"{len(TEST_CITIES)} cities on which nothing was set": by_city[True].groupby("k").agg(share),
    }
    return pd.DataFrame(columns).reset_index(names="Sensors")


def jumps(data: Path, part: str) -> Iterator[Row]:
    """Berlin's hourly counts over 90 days, with one of 25 counters scaled from some day on."""
    city, prior = real_city(data, "berlin"), prior_without(data, "berlin")
    streets = city.streets
    assert streets.times is not None
    day, dates = pd.factorize(streets.times.normalize())
    for trial in range(JUMP_TRIALS):
        rng = np.random.default_rng([trial, part == "test"])
        start = rng.integers(len(dates) - JUMP_DAYS)
        steps = np.flatnonzero((day >= start) & (day < start + JUMP_DAYS))
        calendar = streets.time_features.iloc[steps].reset_index(drop=True)
        shorter = replace(streets, times=streets.times[steps], time_features=calendar, varying={})
        sensors = getattr(split_city(city, trial), part)
        shares = (~np.isnan(city.counts[sensors][:, steps])).mean(axis=1)
        sensors = sensors[np.argsort(-shares, kind="stable")[: BUDGETS[0]]]
        few = counted_at(replace(city, streets=shorter).with_counts(city.counts[:, steps]), sensors)
        first, broken = start + rng.integers(10, JUMP_DAYS - 10), rng.choice(sensors)
        few.counts[broken, day[steps] >= first] *= JUMP_FACTORS[trial % 2]
        days = audit(few, prior=prior).table.set_index("segment_id")["changed_on"]
        off = pd.Timestamp(days.pop(streets.ids[broken])) - dates[first]
        yield {"found": pd.notna(off) and abs(off.days) <= 1, "others": (days != "").mean()}


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Each check's mean over the cities, with its 95% interval, and the worst city's."""
    rows = rows.reset_index(drop=True)

    def inside(when: str) -> pd.Series:
        return rows["error"].between(rows[f"{when}_low"], rows[f"{when}_high"])

    checks = {
        "`size`: true error in the range, before counts": (inside("before"), min),
        f"The same after {FIRST_COUNTS} counts": (inside("after"), min),
        f"`expected_mae` within a factor {CLOSE}": (rows["expected"].between(1 / CLOSE, CLOSE), min),
        "The same for the leave-one-out error": (rows["left_out"].between(1 / CLOSE, CLOSE), min),
        "Error of the whole network's total, K = 50": ((rows["total"] - 1).abs()[rows["k"] == 50], max),
        "True total in the range": (rows["total_covered"], min),
        "Dead counters left out, busiest quarter of streets": (rows["dead_found"], min),
        "Sound counters marked": (rows["marked"], max),
    }
    table = []
    for words, (values, worst) in checks.items():
        means = values.astype(float).groupby([rows["placed"], rows["city"]]).mean()
        own = means["place"]
        table.append(
            (words, share(own), f"{worst(own):.0%}, {worst(own.index, key=own.get)}", share(means["random"]))
        )
    return pd.DataFrame(table, columns=["Check", "Sensors by `place`", "Worst city", "At random"])


def share(values: pd.Series) -> str:
    mean, low, high = 100 * np.clip(interval(values.astype(float), overlap=0), 0, 1)
    return f"{mean:.{int(mean < 10)}f}% ({low:.0f} to {high:.0f})"


def main() -> None:
    parser = arguments(__doc__, "runs/questions")
    parser.add_argument(
        "--validation", action="store_true", help="score validation segments; publish nothing"
    )
    given = parser.parse_args()
    part = "validation" if given.validation else "test"
    cities = (*RANGE_CITIES, *TEST_CITIES)
    if not all(has_city(given.data, name) for name in (*cities, "berlin")):
        raise SystemExit("This needs the networks and Berlin's hourly counts. Give --data.")
    few = pd.concat([kept_table(given.work, f"ranges-{x}", partial(ranges, given.data, x)) for x in cities])
    few_table = markdown(ranges_table(few[few["part"] == part].reset_index()))
    rows = [kept_table(given.work, f"{x}-{part}", partial(measure, given.data, x, part)) for x in NETWORKS]
    jumped = kept_table(given.work, f"jumps-{part}", partial(jumps, given.data, part))
    text = (
        f"{markdown(summary(pd.concat(rows)))}\n\nWith one of {BUDGETS[0]} hourly counters in Berlin halved "
        f"or doubled, `audit` dates the jump to within a day in {share(jumped['found'])} of {JUMP_TRIALS} "
        f"trials. It finds a jump in {share(jumped['others'])} of the others, whose real faults are unknown."
    )
    print(text, few_table, sep="\n\n")
    if not given.validation:
        publish("docs/questions.md", questions=text, ranges=few_table)
