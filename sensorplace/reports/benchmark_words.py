"""A benchmark's results as sentences and as tables of text."""

import numpy as np
import pandas as pd

from sensorplace.reports.page import number
from sensorplace.studies.lineup import REFERENCE_ROWS
from sensorplace.studies.statistics import is_reference, log_error, overall
from sensorplace.words import plural

_MARKS = {"better": " ▼", "worse": " ▲"}
_AGAINST_RANDOM = {
    "better": "clearly better than random placement",
    "worse": "clearly worse than random placement",
    "no clear difference": "no clear difference from random placement",
    "too few splits to tell": "one split is too few to tell whether that is chance",
}


def ranked(summary: pd.DataFrame) -> list[str]:
    """The strategies that place sensors, from the lowest error to the highest."""
    ratios = summary[~summary["strategy"].isin(REFERENCE_ROWS)].groupby("strategy", sort=False)["ratio"]
    return list(ratios.agg(lambda values: log_error(values).mean()).sort_values(kind="stable").index)


def city_answer(summary: pd.DataFrame, title: str) -> str:
    """For one city and interpolator, at the largest budget."""
    rows = summary[summary["budget"] == summary["budget"].max()].set_index("strategy")
    best, budget, random = rows["best"].iloc[0], rows["budget"].iloc[0], rows.loc["random-median"]
    where = f"On {title} with {plural(budget, 'sensor')}"
    sentences = [f"{where}, the random median has a test MAE of {number(random['mae'])}."]
    rivals = [name for name in ranked(rows.reset_index()) if not is_reference(name)]
    if random["trained_on_city"] and rivals:  # through the interpolator
        return (
            f"{sentences[0]} The lowest is that of {rivals[0]}, at {rows.loc[rivals[0], 'ratio']:.2f} times "
            "as much. The interpolator learned from this city, which flatters every score."
        )
    unlike = (rows["splits"] < random["splits"]) | rows["trained_on_city"]
    apart = [name for name in rivals if unlike[name]]
    if pd.notna(best):
        row, among = rows.loc[best], " with a fair score" if apart and best not in apart else ""
        sentences = [
            f"{where}, the best strategy{among} is {best}, with a test MAE of {number(row['mae'])} "
            f"against {number(random['mae'])} for the random median: "
            f"{_AGAINST_RANDOM[row['against_random']]}."
        ]
        level = [
            name
            for name in rows.index[rows["against_best"] == "no clear difference"]
            if not is_reference(name)
        ]
        if level:
            sentences.append(f"There is no clear difference between it and {_few(level)}.")
    for flattered, why in (
        (True, "Flattered, by training or by a prior that learned from this city"),
        (False, "Scored only on the split it trained on"),
    ):
        some = rows.loc[[name for name in apart if rows.loc[name, "trained_on_city"] == flattered], "ratio"]
        if ratios := ", ".join(f"{name} has {ratio:.2f}" for name, ratio in some.items()):
            sentences.append(f"{why}: {ratios} times the random median's error.")
    return " ".join(sentences)


def overall_answer(summary: pd.DataFrame) -> str:
    """For one interpolator, across cities and budgets."""
    rows, cities = overall(summary), summary["city"].nunique()
    rows = rows[(rows["cities"] == cities) & ~rows["strategy"].map(is_reference) & ~rows["trained_on_city"]]
    if rows.empty:
        return f"No strategy has an unbiased score in all {cities} cities. Each city's result is below."
    best = rows.loc[rows["ratio"].idxmin()]
    return (
        f"Across {cities} cities, the best strategy is {best['strategy']}, with {_ratio(best)} times "
        f"the random median's test MAE: {_AGAINST_RANDOM[best['against_random']]}."
    )


def study_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Strategies down, budgets across."""
    scale = summary["mae"].median()

    def cell(row: pd.Series) -> str:
        mean, low, high = (number(row[name], scale) for name in ("mae", "mae_low", "mae_high"))
        return mean + (f" ({low}-{high})" if low else "") + _MARKS.get(row["against_random"], "")

    table = summary.assign(cell=summary.apply(cell, axis=1)).pivot(
        index="strategy", columns="budget", values="cell"
    )
    table = table.loc[ranked(summary) + [name for name in REFERENCE_ROWS if name in table.index]].fillna("")
    names = {row["strategy"]: _name(row, summary["splits"].max()) for _, row in summary.iterrows()}
    return table.rename(index=names, columns="K = {}".format).rename_axis("Strategy").reset_index()


def detail_table(summary: pd.DataFrame) -> pd.DataFrame:
    """For one budget."""
    scale = summary["mae"].median()
    rows = summary[~summary["strategy"].isin(("random-min", "random-max"))].sort_values(
        "ratio", kind="stable"
    )

    def against_random(row: pd.Series) -> str:
        words = "" if np.isnan(row["fair_ratio_low"]) else f": {row['against_random']}"
        return "" if row["strategy"] == "random-median" else _ratio(row, "fair_ratio") + words

    def against_best(row: pd.Series) -> str:
        if row["against_best"] == "best":
            return "the best"
        mean, low, high = (number(row["to_best" + end], scale, "+") for end in ("", "_low", "_high"))
        return f"{mean} ({low} to {high}): {row['against_best']}" if low else mean

    return pd.DataFrame(
        {
            "Strategy": _name(row, summary["splits"].max()),
            "Ratio": number(row["ratio"], 1),
            "Against random": against_random(row),
            "Against the best": against_best(row),
            "RMSE": number(row["rmse"], scale),
            "Clark-Evans": number(row["clark_evans"], 1),
            "Gini": number(row["gini"], 1),
        }
        for _, row in rows.iterrows()
    )


def overall_table(summary: pd.DataFrame) -> pd.DataFrame:
    by_budget = overall(summary, ("budget",)).pivot(
        index=["interpolator", "strategy"], columns="budget", values="ratio"
    )
    rows = overall(summary[summary["strategy"] != "random-median"]).sort_values(["interpolator", "ratio"])
    return pd.DataFrame(
        {
            "Strategy": _name(row),
            "Interpolator": row["interpolator"],
            "Cities": row["cities"],
            **{
                f"K = {budget}": f"{ratio:.2f}"
                for budget, ratio in by_budget.loc[row["interpolator"], row["strategy"]].dropna().items()
            },
            "All budgets": _ratio(row),
            "Against random": f"{_ratio(row, 'fair_ratio')}: {row['against_random']}" * (row["cities"] > 1),
        }
        for _, row in rows.iterrows()
    ).fillna("")


def agreement_answer(agreement: pd.DataFrame) -> str:
    differ, clear = (agreement["best_first"] != agreement["best_second"]).sum(), agreement["clear"].sum()
    answer = "Yes" if clear else "Not clearly" if differ else "No"
    return (
        f"{answer}. The best strategy changes with it in {differ} of {len(agreement)} "
        f"comparisons, and in {clear} of them one interpolator's best is clearly worse under the other."
    )


def agreement_table(agreement: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "City": row.city,
            "Sensors": row.budget,
            "Interpolators": f"{row.first}, {row.second}",
            "Best with the first": row.best_first,
            "Best with the second": row.best_second,
            "Difference": "clear" if row.clear else "no clear difference",
            "Rank correlation": number(row.correlation, 1),
        }
        for row in agreement.itertuples()
    )


def _name(row: pd.Series, splits: int = 0) -> str:
    name = str(row["strategy"])
    if is_reference(name) and name != "random":
        return f"{name} (reference)"
    if row["trained_on_city"]:
        return f"{name} (flattered)"
    if row.get("splits", 0) < splits:
        return f"{name} ({row['splits']} of {splits} splits)"
    return name


def _ratio(row: pd.Series, name: str = "ratio") -> str:
    mean, low, high = (row[name + end] for end in ("", "_low", "_high"))
    return f"{mean:.2f}" + ("" if np.isnan(low) else f" ({low:.2f} to {high:.2f})")


def _few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{len(names)} other strategies"
