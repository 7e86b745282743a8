"""An audit as a file, and as a page with a chart and a map."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sensorplace.cities.description import COUNTED
from sensorplace.planning.auditing import Audit
from sensorplace.reading import notes
from sensorplace.reports.map_layers import amount
from sensorplace.reports.page import BLUE, GREY, ORANGE, image, panels, render
from sensorplace.reports.streetmap import site_names, street_map
from sensorplace.reports.tables import (
    ON_THE_MAP,
    credited,
    credits_of,
    require_output,
    table_file,
    write_named,
)
from sensorplace.storage import csv_text
from sensorplace.words import plural, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", *ON_THE_MAP)
OUTAGES = "-outages.csv"  # the end of that table's name
_MOST_PRINTED = 10  # counters in a terminal
_MOST_IN_SVG = 500  # dots of a chart


def write_audit(audit: Audit, out: str | Path) -> None:
    """Write an audit as a file, and its report beside it as .html. A failure leaves earlier files whole.

    Args:
        audit: what `audit` returned.
        out: a .csv, .geojson or .gpkg file.

    Returns:
        Nothing.

    Examples:
        >>> write_audit(sensorplace.audit("demo:120"), "audit.csv")
        >>> len(pd.read_csv("audit.csv"))
        120
    """
    require_output(out := Path(out), SUFFIXES)
    content = table_file(out, "audit", credited(audit.table, audit.city))
    beside = {OUTAGES: csv_text(audit.outages)} if len(audit.outages) else {}
    write_named("audit", out, content, audit_page(audit), audit.city.files, beside=beside)


def audit_summary(audit: Audit) -> list[str]:
    suspects = audit.table[audit.table["suspect"]]
    lines = [
        f"{'Segment' if row.counter == row.segment_id else 'Counter'} {quoted(row.counter)}"
        f"{f' on {quoted(row.name)}' if row.name else ''}: {row.reason}"
        for row in suspects[:_MOST_PRINTED].itertuples()
    ]
    if len(suspects) > _MOST_PRINTED:
        lines.append(f"The file has the other {len(suspects) - _MOST_PRINTED:,}.")
    return [_answer(audit), *lines, *map(notes.shown, audit.notes)]


def _answer(audit: Audit) -> str:
    suspects = audit.table["counter"][audit.table["suspect"]].nunique()
    verdict = f"{suspects:,} look{'s' * (suspects == 1)} wrong" if suspects else "none looks wrong"
    counters, unit = plural(audit.table["counter"].nunique(), "counter"), audit.table["unit"].iloc[0]
    counted = f"They count {COUNTED[audit.city.streets.mode]}, {unit}."
    out = audit.outages["counter"].nunique()
    outages = f" {out:,} had outages, which the estimates leave out." * bool(out)
    return f"Of {counters} in {audit.city.title}, {verdict}. {counted}{outages}"


def audit_page(audit: Audit) -> str:
    city, table = audit.city, audit.table.sort_values("worth", kind="stable")
    table = table.assign(row=city.rows_of(table["segment_id"].tolist()))
    table = table.assign(**{x: table[x].map(amount) for x in ("count", "expected", "low", "high", "worth")})
    markers = [
        {
            "row": site["row"],
            "label": "!" * site["suspect"],
            "colour": ORANGE if site["suspect"] else BLUE,
            "lines": [_about(site)],
        }
        for site in table.sort_values("suspect", ascending=False, kind="stable").to_dict("records")
    ]
    outages = audit.outages.assign(row=city.rows_of(audit.outages["segment_id"].tolist()))
    named = {"Counting site": site_names(city, table["counter"], table["segment_id"])}
    return render(
        "audit.html",
        f"Audit of the counters: {city.title}",
        credits_of(city),
        answer=_answer(audit),
        suspects=table[table["suspect"]][::-1].to_dict("records"),
        outages=outages.drop_duplicates(["counter", "from"]).to_dict("records"),
        counters=table.to_dict("records"),
        chart=image(_chart(audit.table), "png" if len(table) > _MOST_IN_SVG else "svg"),
        map=street_map(city, (), named, markers, {BLUE: "Counter", ORANGE: "Looks wrong"}),
        notes=audit.notes,
    )


def _about(site: dict[Any, Any]) -> str:
    who = "It" if site["counter"] == site["segment_id"] else site["counter"]
    return f"{who} counts {site['count']}, and {site['expected']} is expected. {site['reason']}".strip()


def _chart(table: pd.DataFrame) -> "Figure":
    """On scales of square roots, which spread out the quiet streets and still have a zero."""
    figure, (axes,) = panels(1, 5.6, 4.8)
    for suspect, words, colour, shape in ((False, "Counter", BLUE, "o"), (True, "Looks wrong", ORANGE, "X")):
        if len(some := table[table["suspect"] == suspect]):
            size = 8 if suspect else 4
            axes.plot(some["expected"], some["count"], shape, c=colour, ms=size, label=words, clip_on=False)
    top = 1.05 * table[["count", "expected"]].max(axis=None) or 1
    axes.plot([0, top], [0, top], color=GREY, linewidth=0.8, zorder=0)
    roots = (lambda x: x.clip(0) ** 0.5, lambda x: x**2)
    axes.set_xscale("function", functions=roots)
    axes.set_yscale("function", functions=roots)
    ticks = [float(f"{top * share**2:.1g}") for share in (0, 0.22, 0.44, 0.66, 0.88)]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [amount(tick) for tick in ticks])
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted from the other counters", ylabel="Counted")
    figure.legend(frameon=False, loc="outside upper center", ncols=2)
    return figure
