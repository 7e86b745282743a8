"""From lanes, directions and sites to one count a segment: that of all its lanes, in both directions.

A stream is one lane and direction of one site. `cells` are readings with their stream's labels.
"""

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, IntArray
from sensorplace.reading.counts.cleaning import grouped, repeat_a_total, usual_of
from sensorplace.reading.files.table import Table, mapped
from sensorplace.reading.guess.modes import is_all_classes
from sensorplace.reading.guess.names import has, words
from sensorplace.reading.matching.spelling import bearings, is_subtotal
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural, quoted

CROSS_SECTION_METRES = 15  # with merge = "sum", sites this close together are the lanes of one
SUM_TOLERANCE = 0.01  # a row is the total of the others where it misses their sum by this share, plus 1
_POOLED = -1  # the site of those that each count only one lane or direction of a segment
_STREAM = ["segment", "partner", "site", "direction", "lane"]
_MOMENT = ["time", "offset"]


def streams_of(places: pd.DataFrame, source: CountSource) -> tuple[IntArray, pd.DataFrame]:
    """Each place's stream, and the streams, each with the `name` that the user knows it by.

    A rule other than the sum is left to merge all rows of a segment.
    """
    own = places["site"].where(places["x"].isna() & places["leg"].isna(), "")
    name = own.where(own != "", places["name"])
    places = places.assign(name=name.where(name != "", places["id"]), minutes=np.nan)
    if source.merge not in (None, "sum"):
        apart = ["site"] if source.directions else ["site", "direction", "lane"]
        places = places if places["leg"].notna().any() else places.assign(**dict.fromkeys(apart, ""))
    elif source.merge:
        places = places.assign(site=_cross_sections(places))
    elif places["part"].nunique() > 1 and places["leg"].isna().all():  # each class may have its own counter
        pooled = places.assign(site=_cross_sections(places), own=places["site"])
        rivals = pooled.groupby([*_STREAM, "part"])["own"].transform("nunique")
        alone = rivals.groupby([pooled["segment"], pooled["site"]]).transform("max") == 1
        places = places.assign(site=pooled["site"].where(alone, places["site"]))
    codes = places.groupby([*_STREAM, "part"], sort=False).ngroup().to_numpy(np.int32)
    return codes, places.drop_duplicates([*_STREAM, "part"]).reset_index(drop=True)


def with_parts_added(readings: pd.DataFrame, streams: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Classes and turns are added, unless one is their total. Each sum goes to the first of its streams.

    A part without a row counts 0, as tables leave out what nobody did. A blank one leaves the sum missing.
    """
    first = streams.reset_index().groupby([*_STREAM, "minutes"], dropna=False)["index"].transform("first")
    if first.is_unique:
        return readings
    own, value = readings["stream"].to_numpy(), readings["value"]
    whole = mapped(streams["part"], is_all_classes).to_numpy(bool)[own]
    blank = value.isna() & (np.bincount(own, value.notna()) > 0)[own] & ~whole
    cells = readings.assign(
        stream=first.to_numpy()[own], part=value.mask(whole), whole=value.where(whole), blank=blank
    )
    sums = grouped(
        cells, part=("part", "sum"), known=("part", "count"), whole=("whole", "max"), blank=("blank", "any")
    )
    such = examples(streams["part"].unique(), 4)
    table.report(
        "added_parts", sums["whole"].isna() & (sums["known"] > 1), f"{such} were added in {{}}.", "case"
    )
    value = sums["whole"].fillna(sums["part"].mask(sums["blank"] | (sums["known"] == 0)))
    return sums[["stream", *_MOMENT]].assign(value=value)


def _cross_sections(places: pd.DataFrame) -> pd.Series:
    """Sites stay apart if they stand apart or, without coordinates, have lanes or directions of their own."""
    from scipy.cluster.hierarchy import fclusterdata

    parts = (places["direction"] + "\x1f" + places["lane"]).groupby([places["segment"], places["site"]])
    sites = places["site"].where(places["x"].notna() | (parts.transform("nunique") > 1), "")
    placed = places[places["x"].notna() & (places["segment"] >= 0)]
    for _, own in placed[placed.groupby("segment")["site"].transform("nunique") > 1].groupby("segment"):
        clusters = fclusterdata(own[["x", "y"]].to_numpy(), CROSS_SECTION_METRES, "distance")
        sites[own.index] = own["site"].groupby(clusters).transform("first")
    return sites


def by_counter(
    readings: pd.DataFrame, streams: pd.DataFrame, two_way: BoolArray, table: Table
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The readings with a counter as their stream, and each counter's segment and name.

    Lanes are added, then directions. Carriageways share a site. A segment's sites stay apart.
    """
    own = readings["stream"].to_numpy()
    used = streams[np.bincount(own, minlength=len(streams)) > 0]
    parted = used.duplicated(["segment", "site"]).any() or (used[["direction", "lane"]] != "").any(axis=None)
    _note_sites(used, table)
    if (used["segment"].is_unique or not parted) and (used["partner"] < 0).all():
        halves = (used["direction"] != "") & ~np.isinf(used["bearing"]) & two_way[used["segment"]]
        _note_halves(halves.sum(), table)
        return readings, streams[["segment", "name"]]
    sites = streams.groupby(["site", "minutes"], dropna=False).ngroup()
    labels = streams.assign(direction=_aligned(streams), site=sites)
    cells = readings.assign(**{name: labels[name].to_numpy()[own] for name in _STREAM})
    cells["shared"] = cells["partner"] >= 0
    cells["value"] /= 1 + cells["shared"]
    cells = pd.concat([cells, cells[cells["shared"]].assign(segment=lambda x: x["partner"])])
    repeated = False
    for label, above in (("lane", ["direction"]), ("direction", [])):
        if (used[label] != "").any():
            cells, repeated = _added(cells, label, above, repeated, table)
    if (used["direction"] != "").any():
        half = ((cells["site"] == _POOLED) & (cells["parts"] == 1)).to_numpy() & two_way[cells["segment"]]
        both = cells["segment"][(cells["site"] != _POOLED) & cells["value"].notna()]
        spare = half & cells["segment"].isin(both).to_numpy()
        _note_halves(cells["segment"][half & ~spare].nunique(), table)
        text = f"{plural(spare.sum(), 'count')} of one direction left out, where another site counts both."
        table.log.count("spare_directions", spare.sum(), f"{table.name}: {text}")
        cells = cells[~spare]
    codes, counters = _counters(cells, used.assign(key=used["site"], site=sites))
    return grouped(cells.assign(stream=codes), value=("value", "mean")), counters


def _counters(cells: pd.DataFrame, streams: pd.DataFrame) -> tuple[IntArray, pd.DataFrame]:
    """Each cell's counter, and the counters. One of pooled sites has all their names."""
    streams = pd.concat([streams, streams[streams["partner"] >= 0].assign(segment=lambda x: x["partner"])])
    codes = cells.groupby(["segment", "site"], sort=False).ngroup().to_numpy()
    found = cells[["segment", "site"]].drop_duplicates()
    pooled = streams.merge(found, how="left", indicator=True).query("_merge == 'left_only'")
    names = pooled.groupby("segment")["name"].agg(lambda each: " + ".join(dict.fromkeys(each)))
    found = found.merge(streams.drop_duplicates(["segment", "site"]), how="left", on=["segment", "site"])
    found["name"] = found["name"].astype(object).fillna(found["segment"].map(names))
    same = found.groupby(["segment", "key"], dropna=False, sort=False).ngroup().to_numpy()
    return same[codes], found.drop_duplicates(["segment", "key"])[["segment", "name"]].reset_index(drop=True)


def _aligned(streams: pd.DataFrame) -> pd.Series:
    """One label for sites that each count the same way along a segment, such as N here and NE there."""
    lone = streams[
        np.isfinite(streams["bearing"])
        & (streams.groupby(["segment", "site"])["direction"].transform("nunique") == 1)
    ]
    turn = lone["bearing"] - lone.groupby("segment")["bearing"].transform("first")
    labels = lone["direction"].groupby([lone["segment"], np.cos(np.radians(turn)) < 0.1]).transform("first")
    return labels.reindex(streams.index).fillna(streams["direction"])


def _added(
    cells: pd.DataFrame, label: str, above: list[str], repeated: bool, table: Table
) -> tuple[pd.DataFrame, bool]:
    """The sums over `label`, and whether its rows only repeated their total, as those below may have."""
    owner, points = ["segment", "site", *above], bearings(cells[label].unique())
    labels = cells[[*owner, label]].drop_duplicates()
    lone = labels[
        ~labels.duplicated(["segment", "site"], keep=False)
        & (labels[label] != "")
        & ~np.isinf(labels[label].map(points).astype(float))
    ]
    pooled = pd.MultiIndex.from_frame(cells[["segment", "site"]]).isin(
        pd.MultiIndex.from_frame(lone[["segment", "site"]])
    )
    cells = cells.assign(site=cells["site"].mask(pooled, _POOLED))
    cells = grouped(cells, [*owner, label, *_MOMENT], value=("value", "mean"), shared=("shared", "max"))

    total = _totals(cells, label, [*owner, *_MOMENT], points)
    shared = cells["shared"].to_numpy() & (total | bool(above))
    subtotal = total & cells[label].isin([x for x in points if is_subtotal(x)]).to_numpy()
    cells = cells.assign(part=cells["value"].mask(total), parts=~total, shared=shared)
    cells = cells.assign(
        whole=cells["value"].where(total & ~subtotal), subtotal=cells["value"].where(subtotal)
    )
    figures = {"value": "sum", "low": "min", "high": "max", "known": "count"}
    columns = {name: ("part", how) for name, how in figures.items()}
    sums = grouped(
        cells,
        [*owner, *_MOMENT],
        **columns,
        parts=("parts", "sum"),
        whole=("whole", "mean"),
        subtotals=("subtotal", "sum"),
        shared=("shared", "max"),
    )
    sums["whole"] = sums["whole"].fillna(sums["subtotals"].where(sums["subtotals"] > 0))
    rule = getattr(table.source, "merge", None)
    repeats = (label == "lane" or repeated) and repeat_a_total(sums, 3 if rule else 1)
    owners = sums.groupby(owner, sort=False).ngroup()
    usual = usual_of(owners, sums["parts"].where(sums["parts"] > 0))
    complete = (sums["known"] > 0) & (repeats | (sums["known"] >= usual))
    by_total = sums["whole"].notna() & ~(sums["shared"] & complete & (not above))
    partial, several = ~complete & ~by_total & (sums["known"] > 0), complete & ~by_total & (sums["known"] > 1)
    spared = by_total & (sums["parts"] > 0)
    such = f"({examples(x for x in points if x)})"
    added = f"the {label}s {such} of a site were added in {{}}."
    same = f"the {label}s {such} all give the same count, which was taken as their total in {{}}."
    table.report(
        "repeated_totals" if repeats else "merged_counts", several, same if repeats else added, "case"
    )
    text = f"a row is the total of a site's {label}s already, and was taken in their place in {{}}."
    table.report("total_rows", spared, text, "case")
    text = f"fewer {label}s were counted than the site usually has in {{}}, taken as missing."
    table.report("partial_sums", partial, text, "case")
    value = np.where(
        by_total, sums["whole"], np.where(complete, sums["high" if repeats else "value"], np.nan)
    )
    return sums.assign(value=value)[[*owner, *_MOMENT, "value", "shared", "parts"]], repeats


def _totals(cells: pd.DataFrame, label: str, cell: list[str], points: dict[str, float]) -> BoolArray:
    """The rows that are called a total, or whose label always holds the sum of the others."""
    groups = cells.groupby(cell, dropna=False, sort=False)["value"]
    names, value = cells[label].to_numpy(), cells["value"].to_numpy()
    others, known = groups.transform("sum").to_numpy() - value, groups.transform("count").to_numpy()
    tested = (known > 2) & (value > 0)
    fits = pd.Series((np.abs(value - others) <= SUM_TOLERANCE * value + 1)[tested])
    always = fits.groupby(names[tested]).mean() >= 0.9
    parts = {
        name
        for name, point in points.items()
        if np.isfinite(point) or (label == "lane" and name in list("12345678")) or has(words(name), "lane")
    }
    totals = {name for name, point in points.items() if np.isinf(point)} | (set(always.index[always]) - parts)
    return np.asarray(cells[label].isin(totals).to_numpy() | ((names == "") & ~(value < 0.9 * others)))


def _note_halves(number: int, table: Table) -> None:
    text = f"{plural(number, 'segment')} not known to be one-way had counts of one direction only"
    table.log.count(
        "one_direction", number, f"{table.name}: {text}, taken as given. A count should hold both."
    )


def _note_sites(streams: pd.DataFrame, table: Table) -> None:
    """Names the sites that count the same lane and direction of a segment, or all of it."""
    if streams["segment"].is_unique:
        return
    parts = streams.groupby(["segment", "site"])["direction"].transform("size") > 1
    kinds = streams.assign(direction=_aligned(streams).mask(parts, ""), lane=streams["lane"].mask(parts, ""))
    kinds = kinds.drop_duplicates(["segment", "direction", "lane", "site"])
    several = kinds[kinds.duplicated(["segment", "direction", "lane"], keep=False)]
    if len(several):
        sites = several["name"][several["segment"] == several["segment"].iloc[0]].unique()[:3]
        text = f"sites on one segment, such as {' and '.join(map(quoted, sites))}, were averaged"
        number = several["segment"].nunique()
        table.log.count("averaged_sites", number, f"{table.name}: {text} ({plural(number, 'segment')}).")
