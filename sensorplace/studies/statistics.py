"""Means, intervals and comparisons over the splits of a benchmark."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.studies.lineup import REFERENCE_ROWS

# Splits of one city share most of their segments, so their scores are not independent. Nadeau and Bengio's
# correction adds the test-to-training ratio to the 1/n in the variance of a mean.
OVERLAP = 15 / 70  # test segments over training segments
# What the splits say about a city's noise counts as so many further cities. With 2, false verdicts stay near
# 5% in simulations where cities differ by about that noise.
POOLED_DEGREES = 2
ALL_CITIES = "all cities"  # in the column `city`
_NO_ERROR = 1e-9  # stands for zero under a logarithm
SETTING = ["city", "interpolator", "budget"]


class Interval(NamedTuple):
    mean: float
    low: float  # NaN when there is one value only
    high: float


def interval(values: pd.Series, overlap: float = OVERLAP) -> Interval:
    """Nadeau and Bengio's corrected resampled t interval, at 95%: mean ± t(n - 1) s sqrt(1/n + overlap)."""
    n, mean = values.count(), float(values.mean())
    half = stats.t.ppf(0.975, n - 1) * values.std() * np.sqrt(1 / n + overlap) if n > 1 else np.nan
    return Interval(mean, mean - half, mean + half)


def mean_interval(errors: pd.Series, overlap: float = OVERLAP) -> Interval:
    """The mean of errors, with an interval on the log scale, which stays above zero."""
    return ratio_interval(errors, pd.Series(1.0, errors.index), overlap)


def ratio_interval(errors: pd.Series, others: pd.Series, overlap: float = OVERLAP) -> Interval:
    """mean(a) / mean(b) for errors paired by index, with the delta method's interval for its logarithm.

    To first order, log(mean(a) / mean(b)) varies as the mean of a / mean(a) - b / mean(b).
    """
    errors, others = errors.dropna().align(others.dropna(), join="inner")
    ratio = float(errors.mean() / (others.mean() or np.nan))
    half = interval(errors / (errors.mean() or 1) - others / (others.mean() or 1), overlap).high
    return Interval(ratio, ratio * np.exp(-half), ratio * np.exp(half))


def across_cities(values: pd.Series | FloatArray, cities: pd.Index | IntArray) -> Interval:
    """The mean of the cities' means, with a moderated t interval at 95%.

    `values` has a number for each split, and `cities` says whose it is.
    With C cities, S² the variance between their means, W the mean of their variances as in `interval`, and
    d = POOLED_DEGREES, the half-width is the larger of

        t(d + C - 1) sqrt((d W + (C - 1) S²) / (d + C - 1) / C)    and    t(splits - C) sqrt(W / C).

    So cities that agree by chance cannot narrow it, and few cities can still show a large effect.
    """
    city, numbers = pd.factorize(cities)[0], np.asarray(values)
    splits = np.bincount(city)
    means = np.bincount(city, numbers) / splits
    size, degrees, several = len(means), len(numbers) - len(means), splits > 1
    variances = np.bincount(city, (numbers - means[city]) ** 2)[several] / (splits[several] - 1)
    within = np.mean(variances * (1 / splits[several] + OVERLAP)) if degrees else 0.0
    halves = [stats.t.ppf(0.975, degrees) * np.sqrt(within / size)] if degrees else []
    if size > 1:
        lent = min(POOLED_DEGREES, degrees)
        pooled = (lent * within + (size - 1) * means.var(ddof=1)) / (lent + size - 1)
        halves.append(stats.t.ppf(0.975, lent + size - 1) * np.sqrt(pooled / size))
    mean, half = float(means.mean()), max(halves, default=np.nan)
    return Interval(mean, mean - half, mean + half)


def log_error(errors: pd.Series) -> pd.Series:
    return np.log(errors.clip(lower=_NO_ERROR))


def verdict(difference: Interval) -> str:
    """What a difference in error says."""
    if np.isnan(difference.low):
        return "too few splits to tell"
    return "better" if difference.high < 0 else "worse" if difference.low > 0 else "no clear difference"


def is_reference(strategy: str) -> bool:
    """Rows that are there for comparison, and that no city could choose as its strategy."""
    return strategy.partition(":")[0] in (*REFERENCE_ROWS, "random", "oracle", "random-search", "swap-search")


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row a city, interpolator, budget and strategy.

    Differences are paired by split. `ratio` is mean MAE over the random median's on the same splits. `best`
    has the lowest mean among the strategies that ran on every split and were not trained on the test counts.

    Errors are skewed, so a random set averages more than the random median. `against_random` therefore rests
    on `fair_ratio`, the geometric mean of MAE / `random_geomean`, whose log is 0 on average for a random set.
    """
    rows = []
    for setting, part in results.groupby(SETTING, sort=False):
        mae = part.pivot(index="split", columns="strategy", values="mae")
        typical = part.groupby("split")["random_geomean"].first()
        by_strategy = part.groupby("strategy", sort=False)
        means = by_strategy[["rmse", "clark_evans", "gini", "trained_on_city"]].mean()
        rivals = [
            name for name in means.index if not (is_reference(name) or means.loc[name, "trained_on_city"])
        ]
        complete = mae[rivals].dropna(axis=1).mean()
        best = complete.idxmin() if len(complete) else None
        for name in means.index:
            errors, random = mae[name].dropna(), mae["random-median"][mae[name].notna()]
            to_random = interval(errors - random)
            fair = interval(log_error(errors) - log_error(random if name == "random-median" else typical))
            to_best = interval(errors - mae[best]) if best else Interval(np.nan, np.nan, np.nan)
            rows.append(
                {
                    **dict(zip(SETTING, setting, strict=True)),
                    "strategy": name,
                    "splits": len(errors),
                    **_columns("mae", mean_interval(errors)),
                    **_columns("ratio", ratio_interval(errors, random)),
                    **_columns("to_random", to_random),
                    "against_random": verdict(fair),
                    "best": best,
                    **_columns("to_best", to_best),
                    "against_best": "best" if name == best else verdict(to_best) if best else "",
                    **means.loc[name],
                    **_columns("fair_ratio", Interval(*np.exp(fair))),
                }
            )
    return pd.DataFrame(rows).astype({"trained_on_city": bool})


def with_all_cities(results: pd.DataFrame) -> pd.DataFrame:
    """`summarise`, and below it the rows across cities, if there are several. Those have ratios alone."""
    summary = summarise(results)
    if results["city"].nunique() == 1:
        return summary
    across = overall(results, ("budget",)).assign(city=ALL_CITIES)
    return pd.concat([summary, across], ignore_index=True).astype({"cities": "Int64"})


def overall(results: pd.DataFrame, by: tuple[str, ...] = ()) -> pd.DataFrame:
    """Both ratios' geometric means over cities and budgets, for each interpolator, strategy and `by`."""
    rows, keys = [], ["interpolator", "strategy", *by]
    splits = _log_ratios(results).groupby([*keys, "city", "split"], sort=False)
    for key, by_split in splits[["ratio", "fair_ratio", "trained_on_city"]].mean().groupby(keys, sort=False):
        cities = by_split.index.get_level_values("city")
        fair, sizes = across_cities(by_split["fair_ratio"], cities), cities.value_counts()
        rows.append(
            {
                **dict(zip(keys, key, strict=True)),
                "cities": len(sizes),
                "splits": sizes.min(),
                **_columns("ratio", Interval(*np.exp(across_cities(by_split["ratio"], cities)))),
                "against_random": verdict(fair),
                "trained_on_city": by_split["trained_on_city"].any(),
                **_columns("fair_ratio", Interval(*np.exp(fair))),
            }
        )
    return pd.DataFrame(rows)


def _log_ratios(results: pd.DataFrame) -> pd.DataFrame:
    """With each row's share in the logarithm of each ratio, which is their mean. See `ratio_interval`."""
    medians = results[results["strategy"] == "random-median"].set_index([*SETTING, "split"])["mae"]
    rows = results.join(medians.rename("median"), [*SETTING, "split"])
    typical = rows["random_geomean"].mask(rows["strategy"] == "random-median", rows["median"])
    errors = rows[["mae", "median"]].clip(lower=_NO_ERROR)
    means = errors.groupby([rows[key] for key in (*SETTING, "strategy")]).transform("mean")
    shares = np.log(means) + errors / means
    return rows.assign(
        ratio=shares["mae"] - shares["median"], fair_ratio=log_error(rows["mae"]) - log_error(typical)
    )


def paired(results: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """The geometric mean of `strategy`'s MAE over each other's, on the same cities, splits and budgets.

    There is a row for each interpolator, other strategy and budget, and one for the budget "all".
    """
    keys, own = [*SETTING, "split"], results["strategy"] == strategy
    pairs = results[~own].join(results[own].set_index(keys)["mae"].rename("own"), keys, how="inner")
    pairs = pairs.assign(log=log_error(pairs["own"]) - log_error(pairs["mae"]))
    rows = []
    for (interpolator, other), both in pairs.groupby(["interpolator", "strategy"], sort=False):
        for budget, part in (*both.groupby("budget"), ("all", both)):
            by_split = part.groupby(["city", "split"])["log"].mean()
            logs = across_cities(by_split, by_split.index.get_level_values("city"))
            rows.append((interpolator, strategy, other, budget, *np.exp(logs), verdict(logs)))
    columns = ["interpolator", "strategy", "against", "budget", "ratio", "ratio_low", "ratio_high", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def interpolator_agreement(summary: pd.DataFrame) -> pd.DataFrame:
    """For each city, budget and pair of interpolators: whether they favour the same placements."""
    rows = []
    for (city, budget), part in summary.dropna(subset="best").groupby(["city", "budget"], sort=False):
        table = part[~part["strategy"].map(is_reference)].set_index(["interpolator", "strategy"])
        names = list(part["interpolator"].unique())
        for place, first in enumerate(names):
            for second in names[place + 1 :]:
                one, other = table.loc[first], table.loc[second]
                bests = one["best"].iloc[0], other["best"].iloc[0]
                clear = "worse" in (other.loc[bests[0], "against_best"], one.loc[bests[1], "against_best"])
                ranks = pd.DataFrame({"one": one["ratio"], "other": other["ratio"]}).corr(
                    "spearman", min_periods=3
                )
                rows.append((city, budget, first, second, *bests, clear, ranks.iloc[0, 1]))
    columns = ["city", "budget", "first", "second", "best_first", "best_second", "clear", "correlation"]
    return pd.DataFrame(rows, columns=columns)


def _columns(name: str, values: Interval) -> dict[str, float]:
    return {name: values.mean, f"{name}_low": values.low, f"{name}_high": values.high}
