"""Estimates as a file, and as a page with a map."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensorplace.errors import InputError
from sensorplace.planning.estimating import TRUSTED_SENSORS, Estimates
from sensorplace.planning.periods import unit_in
from sensorplace.planning.totals import kilometres
from sensorplace.reading.notes import shown
from sensorplace.reports.calibration_report import calibration_answer, calibration_part, correction_layers
from sensorplace.reports.long_tables import write_csv, write_parquet
from sensorplace.reports.map_layers import amount, volume_layers, volumes_of
from sensorplace.reports.page import BLUE, ORANGE, image, label, number, panels, render
from sensorplace.reports.streetmap import street_map
from sensorplace.reports.tables import (
    ON_THE_MAP,
    credited,
    credits_of,
    require_output,
    table_file,
    write_named,
)
from sensorplace.storage import Content, csv_text
from sensorplace.words import plural

SUFFIXES = (".csv", ".parquet", *ON_THE_MAP)
SUSPECT = "#1d2329"
_MOST_MARKERS, _MOST_BARS = 500, 25


def write_estimates(estimates: Estimates, out: str | Path, totals: str | Path | None = None) -> None:
    """Write estimates as a file, and their map beside it as .html. A failure leaves earlier files whole.

    Args:
        estimates: what `estimate` returned.
        out: a .csv or .parquet file or, with one row a segment, a .geojson or .gpkg file.
        totals: a .csv file for the vehicle-km of the city and each district. The page shows them anyway.

    Returns:
        Nothing.

    Examples:
        >>> import sensorplace, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write_estimates(sensorplace.estimate("demo:120", per="mean"), Path(folder, "volumes.csv"))
        ...     len(pd.read_csv(Path(folder, "volumes.csv")))
        120
    """
    out = Path(out)
    require_output(out, SUFFIXES)
    if out.suffix.lower() in ON_THE_MAP and "time" in estimates.table:
        raise InputError(f"{out}: a map file has one row a segment. Add --per mean, or write a .csv file.")
    content: Content
    city, also = estimates.city, {}
    table = estimates.table if estimates.per == "step" else credited(estimates.table, city)
    if out.suffix.lower() in ON_THE_MAP:
        content = table_file(out, "estimates", table, city.streets.geometry)
    else:
        content = partial(write_csv if out.suffix.lower() == ".csv" else write_parquet, table)
    if totals is not None:
        require_output(Path(totals), (".csv",))
        if Path(totals).resolve() == out.resolve():
            raise InputError(f"{out} is named for both the estimates and the totals. Change one name.")
        also[Path(totals)] = csv_text(estimates.totals)
    write_named("estimates", out, content, estimates_page(estimates), city.files, also_named=also)


def estimates_summary(estimates: Estimates) -> list[str]:
    proxy = [] if estimates.calibration is None else [calibration_answer(estimates.calibration)]
    return [*_answers(estimates), _on_the_sensors(estimates), *proxy, *map(shown, estimates.notes)]


def _answers(estimates: Estimates) -> list[str]:
    city, means, whole = estimates.city, estimates.means, estimates.totals.iloc[0]
    sensors, error, unit = int(city.counted.sum()), estimates.expected_mae, f" {unit_in(city)}".rstrip()
    lines = [
        f"{city.title}: {plural(sensors, 'segment')} measured, and {len(city.streets) - sensors:,} estimated "
        f"with the interpolator {estimates.interpolator}. The figures are {estimates.quantity}."
    ]
    if (volume := means["mean"][~city.counted & ~city.streets.closed].mean()) > 0:
        lines.append(
            f"On the streets without a sensor, expect an estimate to be off by {amount(error)}{unit} on "
            f"average{_range(*estimates.expected_mae_range)}, "
            f"which is {error / volume:.0%} of their mean volume."
        )
    if not np.isnan(whole["vehicle_km"]):
        lines.append(
            f"The {amount(kilometres(city.streets)[~city.streets.closed].sum())} km of streets in the file "
            f"carry {_rough(whole['vehicle_km'])} {_total_unit(estimates)}"
            f"{_range(whole['low'], whole['high'], _rough)}."
        )
    return lines


def _on_the_sensors(estimates: Estimates) -> str:
    error, sensors = estimates.left_out, int(estimates.city.counted.sum())
    if np.isnan(error.mae):
        return "One sensor is too few for a leave-one-sensor-out error, so nothing checks the estimates."
    which = "" if error.sensors == sensors else f" ({error.sensors} drawn at random)"
    doubt = f" {sensors} sensors are too few to trust that figure: it takes about {TRUSTED_SENSORS}."
    return (
        f"On the sensors' own streets, leaving one out at a time{which}, the mean absolute error is "
        f"{number(error.mae)} (standard error {number(error.spread, error.mae)}), where the mean count is "
        f"{number(error.mean_count)}.{'' if error.trusted else doubt}"
    )


def estimates_page(estimates: Estimates) -> str:
    city, means = estimates.city, estimates.means
    details: dict[str, Any] = {"Last counted": means["last_counted"]}
    if "counted_steps" in means and estimates.per != "year":
        steps = city.streets.time_steps
        details["Counted"] = [f"{n:,} of {steps:,} time steps" if n else "" for n in means["counted_steps"]]
    marked = np.flatnonzero(city.counted).tolist() if city.counted.sum() <= _MOST_MARKERS else []
    suspects = estimates.suspect_rows[:_MOST_MARKERS]
    markers = [{"row": row, "label": "!", "colour": SUSPECT} for row in suspects]
    markers += [{"row": row, "label": "", "colour": ORANGE} for row in marked if row not in suspects]
    key = ({ORANGE: "Measured"} if marked else {}) | ({SUSPECT: "Counter looks wrong"} if suspects else {})
    volumes = volumes_of(means, estimates.table)
    layers = [*volume_layers(volumes), *correction_layers(estimates.calibration)]
    return render(
        "estimates.html",
        f"Traffic estimates: {city.title}",
        credits_of(city),
        answers=_answers(estimates),
        on_the_sensors=_on_the_sensors(estimates),
        calibration=calibration_part(estimates.calibration),
        notes=estimates.notes,
        **_districts(estimates),
        factors=_factor_tables(estimates.factors),
        outages=estimates.outages.astype(object).fillna("").rename(columns=_heading),
        unit=estimates.quantity,
        map=street_map(city, layers, details, markers, key, volumes),
    )


def _districts(estimates: Estimates) -> dict[str, Any]:
    """Their totals as a table and, the largest of them, as a chart."""
    totals, unit = estimates.totals[1:], _total_unit(estimates)
    errors = (100 * totals["error"]).map("{:.0f}%".format, na_action="ignore").fillna("")
    if not totals["vehicle_km"].any():
        return {
            "totals": pd.DataFrame({"District": totals["district"], "Expected error": errors}),
            "chart": None,
        }
    totals = totals.dropna(subset="vehicle_km").sort_values("vehicle_km", ascending=False)
    drawn = totals[:_MOST_BARS]
    figure, (axes,) = panels(1, 7.5, 0.8 + 0.26 * len(drawn))
    axes.barh(range(len(drawn)), drawn["vehicle_km"], color=BLUE, tick_label=drawn["district"].map(label))
    axes.hlines(range(len(drawn)), drawn["low"], drawn["high"], color=SUSPECT)
    axes.set(xlabel=unit, ylim=(len(drawn) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(lambda value, _: amount(value))
    rows = totals[["vehicle_km", "low", "high"]].map(_rough).set_axis([unit, "Low", "High"], axis=1)
    rows.insert(0, "District", totals["district"])
    return {"totals": rows.assign(**{"Expected error": errors}), "chart": image(figure)}


def _factor_tables(factors: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = factors.assign(factor=factors["factor"].map("{:.3f}".format)).groupby("kind", sort=False)
    return {kind: each.drop(columns="kind").rename(columns=_heading) for kind, each in rows}


def _heading(column: str) -> str:
    return column.removesuffix("_id").capitalize()


def _total_unit(estimates: Estimates) -> str:
    city = estimates.city
    span = unit_in(city) or "in the time that one count covers"
    return f"{'person' if city.streets.mode == 'pedestrian' else 'vehicle'}-km {span}"


def _rough(value: float) -> str:
    return amount(float(f"{value:.3g}"))


def _range(low: float, high: float, words: Callable[[float], str] = amount) -> str:
    return f" (80% range {words(low)} to {words(high)})" if high > low else ""
