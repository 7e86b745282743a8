"""A benchmark's results as sentences."""

import pandas as pd

from sensorplace.reports.page import number
from sensorplace.studies.lineup import REFERENCE_ROWS
from sensorplace.studies.result import Benchmark
from sensorplace.studies.statistics import is_reference, log_error
from sensorplace.words import plural

WIDEST = 20  # an interval whose ends differ by a larger factor says nothing, and is not printed
NO_INTERVAL = " †"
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
            f"against {number(random['mae'])} for the random median.",
            _verdict(row),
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


def overall_answer(across: pd.DataFrame) -> str:
    """From the rows of `overall` for one interpolator."""
    cities = across["cities"].max()
    rows = across[(across["cities"] == cities) & ~across["strategy"].map(is_reference)]
    rows = rows[~rows["trained_on_city"]]
    if rows.empty:
        return f"No strategy has an unbiased score in all {cities} cities. Each city's result is below."
    best = rows[rows["splits"] == rows["splits"].max()].sort_values("fair_ratio", kind="stable").iloc[0]
    return f"Across {cities} cities, the best strategy is {best['strategy']}. {_verdict(best)}"


def suite_answer(track: Benchmark, own: list[str]) -> str:
    """Each of the user's strategies against random placement, and against the best built-in one."""
    rows = track.overall.set_index("strategy").sort_values("fair_ratio", kind="stable")
    rivals = [name for name in rows.index if name not in own and not is_reference(name)]
    sentences = []
    for name in (name for name in own if name in rows.index):
        flattered = " It learned from a test city, which flatters it." * bool(
            rows.loc[name, "trained_on_city"]
        )
        sentences.append(_verdict(rows.loc[name], f"The error of {name}") + flattered)
        for best in rivals[:1]:
            pair = track.compare(name).query("against == @best and budget == 'all'").iloc[0]
            ratio, clearly = ratio_text(pair, "ratio"), "clearly " * (pair["verdict"] in ("better", "worse"))
            sentences.append(
                f"It is {ratio.removesuffix(NO_INTERVAL)} times that of {best}, the best built-in strategy: "
                f"{clearly}{pair['verdict']}."
            )
    return " ".join(sentences or [f"The best strategy is {rivals[0]}.", _verdict(rows.loc[rivals[0]])])


def _verdict(row: pd.Series, subject: str = "Its error") -> str:
    """The verdict, with the figure that it rests on."""
    ratio = ratio_text(row).removesuffix(NO_INTERVAL)
    return f"{subject} is {ratio} times a random placement's: {_AGAINST_RANDOM[row['against_random']]}."


def ratio_text(row: pd.Series, name: str = "fair_ratio") -> str:
    """A ratio with its interval, in enough decimals to show on which side of 1 that ends."""
    mean, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if not (high <= WIDEST * low or high < 1 or low > 1):
        return f"{mean:.2f}{NO_INTERVAL}"
    clear = [end for end in (low, high) if not low <= 1 <= high]
    digits = next((n for n in (2, 3, 4) if all(round(end, n) != 1 for end in clear)), 5)
    return f"{mean:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def agreement_answer(agreement: pd.DataFrame) -> str:
    differ, clear = (agreement["best_first"] != agreement["best_second"]).sum(), agreement["clear"].sum()
    answer = "Yes" if clear else "Not clearly" if differ else "No"
    return (
        f"{answer}. The best strategy changes with it in {differ} of {len(agreement)} "
        f"comparisons, and in {clear} of them one interpolator's best is clearly worse under the other."
    )


def _few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{len(names)} other strategies"
