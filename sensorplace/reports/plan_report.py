"""A plan as a file, and as a page with a map."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace.arrays import BoolArray
from sensorplace.cities import City, Streets
from sensorplace.cities.description import COUNTED
from sensorplace.planning.addresses import address_words
from sensorplace.planning.expectations import RELATIVE
from sensorplace.planning.placing import DEFAULT_STRATEGY, WHY_DEFAULT, Plan
from sensorplace.planning.reasons import distance_words
from sensorplace.planning.sites import street_names
from sensorplace.reading.notes import shown
from sensorplace.reading.streets.tagging import TRAFFIC
from sensorplace.reports.field_files import FOR_NAVIGATION, Waypoint, waypoint_file
from sensorplace.reports.map_layers import STREET, Layer, Style, amount
from sensorplace.reports.page import BLUE, render
from sensorplace.reports.streetmap import street_map
from sensorplace.reports.tables import (
    ON_THE_MAP,
    credited,
    credits_of,
    require_output,
    table_file,
    write_named,
)
from sensorplace.words import plural

SUFFIXES = (".csv", *ON_THE_MAP, *FOR_NAVIGATION)
EXISTING, KEPT = "#1d2329", "#007a58"
_STREET_STYLES: list[Style] = [
    ("Street", STREET, 1),
    ("No new sensor allowed", "#f0b48c", 1),
    ("Closed to this traffic", "#dfe5d8", 0.7),
]


def write_plan(plan: Plan, out: str | Path) -> None:
    """Write a plan as a file, and its map beside it as .html. A failure leaves earlier files whole.

    Args:
        plan: what `place` returned.
        out: a .csv, .geojson, .gpkg, .gpx or .kml file.

    Returns:
        Nothing.

    Examples:
        >>> write_plan(sensorplace.place("demo:120", 3), "plan.gpx")
        >>> sorted(file.name for file in Path().glob("plan.*"))
        ['plan.gpx', 'plan.html']
    """
    out = Path(out)
    require_output(out, SUFFIXES)
    if out.suffix.lower() in FOR_NAVIGATION:
        points = [
            waypoint(site, f"{site['rank']}. ", [site["reason"], *credits_of(plan.city)])
            for site in site_words(plan)
        ]
        content: str | bytes = waypoint_file(out.suffix, "plan", f"Sensor plan: {plan.city.title}", points)
    else:
        content = table_file(out, "plan", credited(plan.table, plan.city))
    write_named("plan", out, content, plan_page(plan), plan.city.files)


def plan_summary(plan: Plan) -> list[str]:
    first, *rest = _answers(plan)
    return [first, *gain_lines(plan), *rest, *map(shown, plan.notes)]


def _answers(plan: Plan) -> list[str]:
    old = int(plan.table["existing"].sum())
    kept = f" ({plan.table['kept'].sum():,} of them kept)" if plan.table["kept"].any() else ""
    total = len(plan.table)
    first = f"{plural(total, 'sensor')} for {plan.city.title}: {total - old} new{kept}, {old} existing."
    if "cost" in plan.table:
        first += f" The new ones cost {plan.table['cost'].sum():,.10g}."
    lines = [first, *choice_lines(plan)]
    held = np.bincount(plan.limits.districts[plan.sensors[:old]], minlength=len(plan.limits.least))
    if owed := int((plan.limits.least - held).clip(0).sum()):
        lines.append(f"The district minimums are met from rank {old + owed:,} on.")
    return lines


def gain_lines(plan: Plan) -> list[str]:
    """The plan's expected error, and what it gains over each other list."""
    errors, digits = plan.comparison.set_index("name"), int(plan.year is not None)
    if not errors.at["plan", "error"]:
        return ["No street is left to estimate."]
    error, low, high = errors.loc["plan"]
    band = f"80% range {low:.0%} to {high:.0%}"
    lines = [f"Expect estimates to be off by {error:.{digits}%} of the mean volume ({band})."]
    for other in plan.gains.itertuples():
        if plan.table["existing"].all() and other.sensors == len(plan.table):
            continue
        error = errors.at[other.name, "error"]
        who = f"With {_list_words(plan, other.name, other.sensors)}, expect {error:.{digits}%}"
        band = f"80% range {other.low:.0%} to {other.high:.0%}"
        if other.low > 0:
            lines.append(f"{who}: the plan leaves {other.gain:.0%} less error ({band}).")
        elif other.high < 0:
            lines.append(f"{who}: that is better than the plan.")
        else:
            lines.append(f"{who}: the plan is no clear gain over that ({other.gain:.0%} less error, {band}).")
    return lines


def _list_words(plan: Plan, name: str, sensors: int) -> str:
    if name == "random":
        return "as many random sites"
    if sensors > (old := plan.table["existing"].sum()):
        return f"your list of {plural(sensors, 'site')}{' in all' * bool(old)}"
    return f"the {plural(old, 'existing sensor')} alone" if old and not plan.year else "no new count"


def choice_lines(plan: Plan) -> list[str]:
    """The strategy, the constraints, and any traffic other than the usual."""
    why = f" {WHY_DEFAULT}" if plan.strategy == DEFAULT_STRATEGY and not plan.year else ""
    words, mode = plan.constraints.in_words(), plan.city.streets.mode
    unit = plan.table["unit"].iloc[0].replace(RELATIVE, "multiples of the typical segment's")
    return [
        f"Strategy: {plan.strategy}.{why}",
        *[f"Constraints: {'; '.join(words)}."] * bool(words),
        f"The sites are for counting {TRAFFIC[mode]}{f' in {plan.year}' * bool(plan.year)}. "
        f"Expected volumes are {unit}.",
    ]


def sites_page(template: str, title: str, plan: Plan, markers: list[dict], new: str, **content: Any) -> str:
    """The page of a plan or a schedule: a marker for each sensor, of which the legend calls the new `new`."""
    existing = plan.table["existing"]
    colours = np.select([existing, plan.table["kept"]], [EXISTING, KEPT], BLUE).tolist()
    markers = [
        {"row": row, "colour": colour, **marker}
        for row, colour, marker in zip(plan.sensors.tolist(), colours, markers, strict=True)
    ]
    markers.sort(key=lambda marker: marker["colour"] == EXISTING)  # so that none hides a new site
    words = {BLUE: new, KEPT: "Kept site", EXISTING: "Existing sensor"}
    key = {colour: text for colour, text in words.items() if colour in colours}
    layer = _street_layer(plan.city.streets, plan.limits.excluded | plan.limits.ineligible)
    drawn = street_map(plan.city, [layer], {}, markers, key)
    content["notes"] = [
        x for x in dict.fromkeys([*plan.notes, *plan.city.notes]) if x not in content["summary"]
    ]
    return render(template, f"{title}: {plan.city.title}", credits_of(plan.city), map=drawn, **content)


def streets_page(city: City) -> str:
    """The streets as they were read."""
    drawn = street_map(city, [_street_layer(city.streets, np.zeros(len(city.streets), bool))])
    return render("streets.html", f"Streets: {city.title}", credits_of(city), map=drawn)


def _street_layer(streets: Streets, barred: BoolArray) -> Layer:
    used, classes = np.unique(np.where(streets.closed, 2, barred), return_inverse=True)
    return Layer("Sites", [_STREET_STYLES[kind] for kind in used], classes)


def site_words(plan: Plan) -> list[dict[str, Any]]:
    """The plan's rows, with `address`, `volume` and `spares` in words, and their `spare_rows`."""
    streets, names, rows = plan.city.streets, street_names(plan.city), plan.table.to_dict("records")
    for sensor, row, ids in zip(
        plan.sensors.tolist(), rows, plan.table.filter(like="replacement").to_numpy(), strict=True
    ):
        row["address"] = address_words(row["name"], row["from_street"], row["to_street"])
        band = f" (range {amount(row['low'])} to {amount(row['high'])})" * (row["high"] > row["low"])
        row["volume"] = f"{amount(row['expected'])} {row['unit']}{band}"
        row["spare_rows"] = spares = plan.city.rows_of([each for each in ids if each])
        metres = np.hypot(*(streets.positions[spares] - streets.positions[sensor]).T)
        row["spares"] = [
            f"{letter}: {_named(names[spare], streets.ids[spare])}, {distance_words(away)}"
            for letter, spare, away in zip("ABC", spares, metres, strict=False)
        ]
    return list(rows)


def _named(name: str, segment_id: str) -> str:
    return f"{name} ({segment_id})" if name else f"segment {segment_id}"


def waypoint(site: Mapping[str, Any], prefix: str = "", lines: Sequence[str] = ()) -> Waypoint:
    """One of `site_words`, for a navigation or calendar app."""
    segment = f"segment {site['segment_id']}"
    name = f"{site['address']} ({segment})" if site["address"] else segment
    about = [
        *lines,
        f"Count {COUNTED[site['mode']]}, {site['directions']}.",
        f"Expected: {site['volume']}.",
        *(f"Replacement {each}" for each in site["spares"]),
    ]
    return Waypoint(prefix + name, site["lon"], site["lat"], about)


def plan_page(plan: Plan) -> str:
    rows, markers = site_words(plan), []
    for row in rows:
        row["extras"] = [f"District: {row['district']}"] if row.get("district") else []
        if "cost" in row and not row["existing"]:
            row["extras"].append(f"Cost: {row['cost']:,.10g}")
        lines = [f"Rank {row['rank']}. {row['reason']}", *waypoint(row).lines]
        markers.append({"label": str(row["rank"]), "lines": lines, "spares": row["spare_rows"]})
    content = {"summary": _answers(plan), "gains": gain_lines(plan), "rows": rows}
    return sites_page("plan.html", "Sensor plan", plan, markers, "New sensor, with its rank", **content)
