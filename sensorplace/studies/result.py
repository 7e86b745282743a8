"""What a benchmark returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensorplace.cities import City
from sensorplace.display import Displayed
from sensorplace.errors import InputError, choices
from sensorplace.studies.lineup import REFERENCE_ROWS
from sensorplace.studies.statistics import overall, summarise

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
        """Means, ratios, intervals and verdicts over the splits, as in summary.csv."""
        return summarise(self.results)

    def plot(self, ax: "Axes | None" = None, interpolator: str | None = None) -> "Axes":
        """Draw each strategy's test MAE over the random median's, with 95% intervals.

        Args:
            ax: where to draw. By default, in a new figure.
            interpolator: whose scores to show. By default the first one's.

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
        order = list(rows.groupby("strategy")["ratio"].mean().sort_values(ascending=False).index)
        ax, budgets = self._axes(ax, (7, 1.8 + 0.35 * len(order))), self.settings["budgets"]
        for place, budget in enumerate(budgets):
            part = rows[rows["budget"] == budget]
            heights = part["strategy"].map(order.index) + _BUDGET_SPREAD * (
                0.5 - (place + 0.5) / len(budgets)
            )
            (dots,) = ax.plot(part["ratio"], heights, "o", markersize=4, label=f"K = {budget}")
            ax.hlines(heights, part["ratio_low"], part["ratio_high"], color=dots.get_color(), linewidth=1)
        ax.axvline(1, color="grey", linestyle="--", linewidth=1)
        ax.set_yticks(range(len(order)), order, parse_math=False)
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(
            LogLocator(subs=(1.5, 2, 3, 5, 7) if np.ptp(np.log(ax.get_xlim())) > 1 else "all")
        )
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}")
        ax.set_xlabel(f"test MAE over the random median's, with {interpolator}", parse_math=False)
        ax.legend(frameon=False)
        return ax

    def _ratios(self) -> pd.DataFrame:
        """Of the strategies, by interpolator and budget. Several cities are combined."""
        summary = self.summary[lambda rows: ~rows["strategy"].isin(REFERENCE_ROWS)]
        return overall(summary, ("budget",)) if len(self.cities) > 1 else summary

    def _headline(self) -> str:
        cities = list(self.cities.values())
        where = cities[0].title if len(cities) == 1 else f"{len(cities)} cities"
        strategies, splits = self.placements["strategy"].nunique(), len(self.settings["splits"])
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
