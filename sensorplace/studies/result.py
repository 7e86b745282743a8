"""What a benchmark returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensorplace.cities import City
from sensorplace.display import Displayed
from sensorplace.errors import InputError, choices
from sensorplace.studies.lineup import REFERENCE_ROWS
from sensorplace.studies.statistics import ALL_CITIES, overall, paired, with_all_cities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BUDGET_SPREAD = 0.6  # of a strategy's row, over which its budgets are drawn


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Displayed):
    cities: Mapping[str, City]
    results: pd.DataFrame  # one row a city, interpolator, strategy, budget and split
    placements: pd.DataFrame  # city, strategy, split, rank, segment_id
    splits: pd.DataFrame  # city, split, segment_id, role
    settings: Mapping[str, Any]
    notes: Sequence[str]  # what was skipped or limited, and why
    files: Sequence[Path] = ()  # that it was made from
    replaces: Path | None = None  # the folder whose earlier benchmark it resumed, or was told to overwrite

    @property
    def summary(self) -> pd.DataFrame:
        """Means, ratios, intervals and verdicts, as in summary.csv. "all cities" combines the cities."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return with_all_cities(self.results)

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Each strategy's ratios and verdict over all cities and budgets together."""
        return overall(self.results)

    def compare(self, strategy: str) -> pd.DataFrame:
        """Compare one strategy with every other, on the cities and splits that both ran on.

        Args:
            strategy: its name in `results`.

        Returns:
            For each other strategy (`against`) and budget, and for the budget "all": the geometric mean of
            its MAE over the other's (`ratio`), the 95% interval, and the `verdict` that follows from it.
        """
        if strategy not in (names := list(self.results["strategy"].unique())):
            raise InputError(f'The benchmark has no strategy "{strategy}". {choices(strategy, names)}')
        return paired(self.results, strategy)

    def plot(self, ax: "Axes | None" = None, interpolator: str | None = None, fair: bool = False) -> "Axes":
        """Draw each strategy's test MAE over the random median's, with 95% intervals.

        Args:
            ax: where to draw. By default, in a new figure.
            interpolator: whose scores to show. By default the first one's.
            fair: divide by the random sets' geometric mean, as the verdicts do.

        Returns:
            The axes.
        """
        from matplotlib.ticker import LogLocator

        names = self.settings["interpolators"]
        if (interpolator := interpolator or names[0]) not in names:
            raise InputError(
                f'The benchmark has no interpolator "{interpolator}". {choices(interpolator, names)}'
            )
        rows = self._ratios().query("interpolator == @interpolator")
        ratio = "fair_ratio" if fair else "ratio"
        order = list(rows.groupby("strategy")[ratio].mean().sort_values(ascending=False).index)
        ax, budgets = self._axes(ax, (7, 1.8 + 0.35 * len(order))), self.settings["budgets"]
        for place, budget in enumerate(budgets):
            part = rows[rows["budget"] == budget]
            heights = part["strategy"].map(order.index) + _BUDGET_SPREAD * (
                0.5 - (place + 0.5) / len(budgets)
            )
            (dots,) = ax.plot(part[ratio], heights, "o", markersize=4, label=f"K = {budget}")
            ax.hlines(
                heights, part[f"{ratio}_low"], part[f"{ratio}_high"], color=dots.get_color(), linewidth=1
            )
        ax.axvline(1, color="grey", linestyle="--", linewidth=1)
        ax.set_yticks(range(len(order)), order, parse_math=False)
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(
            LogLocator(subs=(1.5, 2, 3, 5, 7) if np.ptp(np.log(ax.get_xlim())) > 1 else "all")
        )
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}")
        yardstick = "random placement's" if fair else "the random median's"
        ax.set_xlabel(f"test MAE over {yardstick}, with {interpolator}", parse_math=False)
        ax.legend(frameon=False)
        return ax

    def _ratios(self) -> pd.DataFrame:
        """Of the strategies, by interpolator and budget. Several cities are combined."""
        summary = self.summary[lambda rows: ~rows["strategy"].isin(REFERENCE_ROWS)]
        return summary[summary["city"] == ALL_CITIES].drop(columns="mae") if len(self.cities) > 1 else summary

    def _headline(self) -> str:
        cities = list(self.cities.values())
        where = cities[0].title if len(cities) == 1 else f"{len(cities)} cities"
        strategies, splits = self._ratios()["strategy"].nunique(), len(self.settings["splits"])
        ahead = f", horizon {self.settings['horizon']}" if "horizon" in self.settings else ""
        return (
            f"{strategies} {'strategy' if strategies == 1 else 'strategies'} on {where}, "
            f"K = {', '.join(map(str, self.settings['budgets']))}, {splits} split{'s' * (splits > 1)}{ahead}"
        )

    def _shown(self) -> pd.DataFrame:
        rows = self._ratios().sort_values(["budget", "ratio"], ascending=[False, True], kind="stable")
        scores = ["strategy", "interpolator", "budget", "mae", "ratio"]
        verdict = [
            "fair_ratio",
            "fair_ratio_low",
            "fair_ratio_high",
            "against_random",
        ]  # and what it rests on
        return rows.filter([*scores, *verdict, "trained_on_city"]).round(2)
