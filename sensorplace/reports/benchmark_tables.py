"""A benchmark's results as tables of text, for the terminal, the report and a paper alike."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sensorplace.reports.benchmark_words import NO_INTERVAL, WIDEST, ranked, ratio_text
from sensorplace.reports.page import number
from sensorplace.reports.paper_tables import Table
from sensorplace.studies.lineup import REFERENCE_ROWS
from sensorplace.studies.result import Benchmark
from sensorplace.studies.statistics import is_reference, summarise

MARKS = {"better": " ▼", "worse": " ▲"}
_NOT_RUN = "largest K only"  # a searched set has no order, so its first sensors are no placement
_RATIO = "over that of a random placement (the random sets' geometric mean), with 95% intervals"
_OF_RANDOM = ("random-min", "random-median", "random-max")


def city_tables(results: pd.DataFrame, summary: pd.DataFrame, title: str) -> list[Table]:
    """For one city and interpolator. A strategy that ran on fewer splits is compared on those alone."""
    ran = results.groupby("strategy", sort=False)["split"].agg(lambda each: tuple(sorted(set(each))))
    whole = summary[summary["splits"] == summary["splits"].max()]
    splits = len(ran["random-median"])
    over = f"the mean over {splits} splits, with 95% intervals" if splits > 1 else "on one split"
    tables = [_table(f"{title}: test MAE, {over}", _errors(whole))]
    ratios = _by_budget(whole[~whole["strategy"].isin(_OF_RANDOM)], marked)
    tables.append(_table(f"{title}: test MAE {_RATIO}", ratios))
    for some in dict.fromkeys(ran[ran.map(len) < splits]):
        alike = results["split"].isin(some) & results["strategy"].map(ran.map(set(some).issubset))
        caption = f"{title}: test MAE on split {', '.join(map(str, some))} alone"
        tables.append(_table(caption, _errors(summarise(results[alike]))))
    return tables


def overall_table(
    benchmark: Benchmark, interpolator: str, title: str, more: dict[str, pd.Series] | None = None
) -> Table:
    """Across cities. `more` has further columns, by strategy."""
    rows, summary = (
        each[each["interpolator"] == interpolator] for each in (benchmark.overall, benchmark.summary)
    )
    rows = rows[~rows["strategy"].isin(_OF_RANDOM)].sort_values("fair_ratio", kind="stable")
    summary = summary[summary["city"] == summary["city"].iloc[-1]]  # the rows across cities, if several
    by_budget = summary.pivot(index="strategy", columns="budget", values="fair_ratio")
    most = rows[["cities", "splits"]].max()
    frame = pd.DataFrame(
        {
            "Strategy": _name(row, most),
            **{
                f"K = {budget}": _NOT_RUN if np.isnan(ratio) else f"{ratio:.2f}"
                for budget, ratio in by_budget.loc[row["strategy"]].items()
            },
            "All budgets": marked(row),
            **{header: cells[row["strategy"]] for header, cells in (more or {}).items()},
        }
        for _, row in rows.iterrows()
    )
    return _table(f"{title}: test MAE {_RATIO}", frame)


def detail_table(summary: pd.DataFrame) -> pd.DataFrame:
    """For one city, interpolator and budget."""
    scale = summary["mae"].median()
    rows = summary[~summary["strategy"].isin(("random-min", "random-max"))]

    def against_best(row: pd.Series) -> str:
        if row["against_best"] in ("best", ""):
            return "the best" if row["against_best"] else "none has a fair score"
        mean, low, high = (number(row["to_best" + end], scale, "+") for end in ("", "_low", "_high"))
        return f"{mean}{f' ({low} to {high})' if low else ''}: {row['against_best']}"

    return pd.DataFrame(
        {
            "Strategy": _name(row, summary[["splits"]].max()),
            "Over the random median": number(row["ratio"], 1) or "which has no error",
            "Against the best": against_best(row),
            "RMSE": number(row["rmse"], scale),
            "Clark-Evans": number(row["clark_evans"], 1) or _no_spread(row),
            "Gini": number(row["gini"], 1) or _no_spread(row),
        }
        for _, row in rows.sort_values("ratio", kind="stable").iterrows()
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
            "Rank correlation": number(row.correlation, 1) or "too few strategies",
        }
        for row in agreement.itertuples()
    )


def marked(row: pd.Series, name: str = "fair_ratio", verdict: str = "against_random") -> str:
    return ratio_text(row, name).replace(" to ", "-") + MARKS.get(row[verdict], "")


def _errors(summary: pd.DataFrame) -> pd.DataFrame:
    scale = summary["mae"].median()

    def cell(row: pd.Series) -> str:
        mean, low, high = (number(row[name], scale) for name in ("mae", "mae_low", "mae_high"))
        return f"{mean} ({low}-{high})" if row["mae_high"] <= WIDEST * row["mae_low"] else mean + NO_INTERVAL

    return _by_budget(summary, cell)


def _by_budget(summary: pd.DataFrame, cell: Callable[[pd.Series], str]) -> pd.DataFrame:
    """Strategies down, budgets across, as the study prints them."""
    cells = summary.assign(cell=summary.apply(cell, axis=1))
    table = cells.pivot(index="strategy", columns="budget", values="cell").fillna(_NOT_RUN)
    table = table.loc[ranked(summary) + [name for name in REFERENCE_ROWS if name in table.index]]
    names = {row["strategy"]: _name(row) for _, row in summary.iterrows()}
    return table.rename(index=names, columns="K = {}".format).rename_axis("Strategy").reset_index()


def _table(caption: str, frame: pd.DataFrame) -> Table:
    """With a legend for the signs that it uses."""
    text = " ".join(frame.to_numpy(str).ravel())
    signs = {
        "▼": "▼ clearly lower.",
        "▲": "▲ clearly higher.",
        NO_INTERVAL: "† Too few splits for a useful interval.",
        "(flattered)": "Flattered: a model behind the score learned from this city.",
    }
    return Table(f"{caption}.", frame, " ".join(words for sign, words in signs.items() if sign in text))


def _no_spread(row: pd.Series) -> str:
    return "no placement" if row["strategy"] in REFERENCE_ROWS else "too few sensors"


def _name(row: pd.Series, most: pd.Series | None = None) -> str:
    """`most` has the numbers of splits or cities that a full row has."""
    name = str(row["strategy"])
    remarks = [f"{row[of]} of {n} {of}" for of, n in ({} if most is None else most).items() if row[of] < n]
    if is_reference(name) and name != "random":
        remarks.append("reference")
    elif row["trained_on_city"]:
        remarks.append("flattered")
    return name + "".join(f" ({each})" for each in remarks)
