"""The curve of error against sensors as a file, and as a page with a chart."""

from pathlib import Path

import pandas as pd

from sensorplace.planning.sizing import Sizing
from sensorplace.reading.notes import shown
from sensorplace.reading.streets.tagging import TRAFFIC
from sensorplace.reports.page import image, panels, render
from sensorplace.reports.tables import credits_of, require_output, write_named
from sensorplace.storage import csv_text
from sensorplace.words import plural

SUFFIXES = (".csv",)
BY_DISTRICT = "-districts.csv"  # the end of that table's name
_ROUND_BUDGETS = (1, 2, 3, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 200, 300, 500, 750, 1000, 2000)


def write_sizing(sizing: Sizing, out: str | Path) -> None:
    """Write the curve as a file, and its chart beside it as .html. A failure leaves earlier files whole.

    Args:
        sizing: what `size` returned.
        out: a .csv file. In a city with districts, their curves go beside it as -districts.csv.

    Returns:
        Nothing.

    Examples:
        >>> write_sizing(sensorplace.size("demo:120", 5), "curve.csv")
        >>> Path("curve.csv").read_text().splitlines()[0]
        'budget,error,low,high'
    """
    require_output(out := Path(out), SUFFIXES)
    beside = {BY_DISTRICT: csv_text(sizing.districts)} if len(sizing.districts) else {}
    write_named("size", out, csv_text(sizing.table), sizing_page(sizing), sizing.city.files, beside=beside)


def sizing_summary(sizing: Sizing) -> list[str]:
    return [*_answers(sizing), *_grounds(sizing), *map(shown, sizing.notes)]


def _answers(sizing: Sizing) -> list[str]:
    def at(budget: int) -> str:
        row = sizing.table.set_index("budget").loc[budget]
        if not row["error"]:
            return "no error, since no street is left to estimate"
        # An error that just misses the target must not read as if it met it.
        digits = int(round(row["error"], 2) <= (sizing.target or 0) < row["error"])
        return f"an error of {row['error']:.{digits}%} (80% range {row['low']:.0%} to {row['high']:.0%})"

    budgets, lines = sizing.table["budget"].tolist(), [] if sizing.target is None else [_for_target(sizing)]
    if sizing.yearly_rise is not None:
        return [
            *lines,
            *_with_history(sizing),
            f"With {plural(budgets[-1] - sizing.existing, 'new count')}, expect {at(budgets[-1])}.",
        ]
    if budgets[0] == sizing.existing < budgets[-1]:
        lines.append(f"With the {plural(sizing.existing, 'existing sensor')}, expect {at(budgets[0])}.")
    return [*lines, f"With {plural(budgets[-1], 'sensor')} in all, expect {at(budgets[-1])}."]


def _with_history(sizing: Sizing) -> list[str]:
    when, most = f" in {sizing.year}" * bool(sizing.year), sizing.table["budget"].iloc[-1] - sizing.existing
    counts = f"more than {most:,} counts"
    if sizing.counts_a_year is not None:
        counts = f"about {plural(sizing.counts_a_year, 'count')}"
    return [
        f"Without a new count, expect an error of {sizing.error_before:.1%}{when}. As the counts age, it "
        f"grows by {100 * (sizing.yearly_rise or 0):.2g} percentage points a year.",
        f"It takes {counts} a year to keep it where it is. That number grows once the most telling sites "
        "have been counted.",
    ]


def _for_target(sizing: Sizing) -> str:
    goal, most = f"an error of {100 * (sizing.target or 0):.3g}%", sizing.table["budget"].iloc[-1]
    lucky, needed, safe = (sizing.first_budget(column) for column in ("low", "error", "high"))
    if needed == sizing.existing:
        doubt = "" if safe == needed else f" With bad luck it takes {_at_most(safe, most)}."
        return f"For {goal}, no further sensor should be needed.{doubt}"
    if needed is not None:
        cost = sizing.table.set_index("budget").get("cost")
        price = "" if cost is None else f" The new ones cost {cost[needed]:,.10g}."
        band = f" (80% range {lucky:,} to {_at_most(safe, most)})" * (lucky != safe)
        return f"For {goal}, plan on {plural(needed, 'sensor')} in all{band}.{price}"
    luck = f" With luck, {lucky:,} would." if lucky else ""
    if (sizing.target or 0) < sizing.least_error:
        return (
            f"No number of sensors is expected to reach {goal}: about {sizing.least_error:.0%} is each "
            f"street's own, and only a count on that street removes it.{luck}"
        )
    return f"No number of sensors up to {most:,} is expected to reach {goal}.{luck}"


def _at_most(safe: int | None, most: int) -> str:
    return f"{safe:,}" if safe else f"more than {most:,}"


def _grounds(sizing: Sizing) -> list[str]:
    basis = "the street file alone. The first counts will narrow its range"
    if sizing.counted:
        basis = f"the street file and the counts on {plural(sizing.counted, 'segment')}"
    words = sizing.constraints.in_words()
    if sizing.city.streets.proxy is not None:
        basis = basis.replace("the street file alone", "the street file").replace(
            "file", "file with its proxy"
        )
    streets = "all streets" if sizing.yearly_rise is not None else "the streets without a sensor"
    meaning = (
        f"The error is how far an estimate of {TRAFFIC[sizing.city.streets.mode]} is off on average, on "
        f"{streets}, as a share of their mean volume."
    )
    return [meaning, f"The curve rests on {basis}.", *[f"Constraints: {'; '.join(words)}."] * bool(words)]


def _by_district(sizing: Sizing) -> pd.DataFrame:
    """A row a district, and a column for a few of the budgets."""
    budgets = sizing.table["budget"]
    some = sizing.districts[
        sizing.districts["budget"].isin([10, 25, 50, 100, budgets.min(), budgets.max(), sizing.needed])
    ]
    errors = some.pivot_table("error", "district", "budget", sort=False).map("{:.0%}".format)
    return (
        errors.rename(columns=lambda budget: plural(budget, "sensor")).rename_axis("District").reset_index()
    )


def sizing_page(sizing: Sizing) -> str:
    figure, (axes,) = panels(1, 7.5, 4.2)
    sizing.plot(axes)
    table, budgets = sizing.table, sizing.table["budget"]
    table = table[budgets.isin([*_ROUND_BUDGETS, budgets.min(), budgets.max(), sizing.needed])]
    formats = {"budget": "{:,}", "cost": "{:,.10g}"}
    rows = table.apply(
        lambda column: column.map(
            formats.get(column.name, "{:.1%}" if sizing.yearly_rise else "{:.0%}").format
        )
    )
    return render(
        "size.html",
        f"How many sensors: {sizing.city.title}",
        credits_of(sizing.city),
        answers=_answers(sizing),
        grounds=_grounds(sizing),
        notes=sizing.notes,
        chart=image(figure),
        districts=_by_district(sizing),
        rows=rows.rename(columns={"budget": "sensors"}).rename(columns=str.capitalize),
    )
