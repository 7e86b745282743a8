"""The table of which site went to which segment, which a user can correct and hand back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from sensorplace.reading.cells.ids import IdIndex, id_text
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.guess.names import words
from sensorplace.reading.matching.junctions import NO_ARM
from sensorplace.reading.matching.roads import Roads
from sensorplace.reading.matching.snapping import NO_SEGMENT, ONLY_CLOSED, OTHER_STREET, middles
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import examples, plural, quoted

BY_HAND = "set by hand"
UNKNOWN_NAME = "no site or segment has this name"
LEAST_LIKENESS = 0.3  # of two spellings: the share of their runs of three letters that both have


def match_table(places: pd.DataFrame, roads: Roads) -> pd.DataFrame:
    """A row for each site and direction, and two where carriageways share it. Those in doubt come first."""
    sites = places[places["label"] != ""].drop_duplicates(["label", "direction"])
    second = sites[sites["partner"] >= 0]
    sites = pd.concat([sites, second.assign(segment=second["partner"])]).sort_index(kind="stable")
    rows, xy = sites["segment"].to_numpy(), sites[["x", "y"]].to_numpy()
    metres = shapely.distance(shapely.points(np.nan_to_num(xy)), np.asarray(roads.geometry)[rows])
    metres[np.isnan(xy[:, 0])] = np.nan
    named = np.isnan(xy[:, 0]) & (rows >= 0)  # by its ID, so it is shown on its segment
    xy = xy.copy()
    xy[named] = middles(roads.geometry.iloc[rows[named]], roads.geometry.crs)
    lonlat = np.where(np.isfinite(xy), roads.lonlat(xy).round(6), np.nan)
    table = pd.DataFrame(
        {
            "site": sites["label"].to_numpy(),
            "direction": sites["direction"].to_numpy(),
            "segment_id": np.array([*roads.ids, None], object)[rows],
            "metres": np.where(rows >= 0, metres.round(1), np.nan),
            "doubts": sites["doubts"].to_numpy(),
            "street": sites["street"].to_numpy(),
            "segment_name": np.array([*roads.tag("name"), None], object)[rows],
            "lon": lonlat[:, 0],
            "lat": lonlat[:, 1],
        }
    )
    if (table["doubts"] == UNKNOWN_NAME).any():
        table.insert(5, "nearest_spelling", sites["nearest"].to_numpy())
    order = np.select([table["doubts"] == NO_SEGMENT, table["doubts"] == ""], [2, 1], 0)
    return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)


def nearest_spellings(names: Sequence[str], known: Sequence[str]) -> list[str | None]:
    """For each name, the known one with the most runs of three letters in common (Dice's coefficient).

    None for a number, of which a neighbour says nothing, and where no name is much like it.
    """

    def runs(text: str) -> set[str]:
        text = f"  {' '.join(words(text))} "
        return {text[at : at + 3] for at in range(len(text) - 2)}

    asked = [runs(name) if any(map(str.isalpha, name)) else set() for name in names]
    wanted, holders, sizes = set().union(*asked), dict[str, list[int]](), np.zeros(len(known))
    for at, own in enumerate(map(runs, known if wanted else ())):
        sizes[at] = len(own)
        for run in own & wanted:
            holders.setdefault(run, []).append(at)
    arrays, found = {run: np.array(rows) for run, rows in holders.items()}, list[str | None]()
    for own in asked:
        shared = np.bincount(np.concatenate([[0], *(arrays[x] + 1 for x in own if x in arrays)]))[1:]
        likeness = 2 * shared / (sizes[: len(shared)] + len(own))
        found.append(known[int(likeness.argmax())] if likeness.max(initial=0) >= LEAST_LIKENESS else None)
    return found


def corrected(places: pd.DataFrame, file: object, roads: Roads, log: Log) -> pd.DataFrame:
    """`places` with the segments that a table of matches gives. A blank segment_id leaves a site out."""
    table = file if isinstance(file, Table) else read_table(Source(file=file), ["site", "segment_id"], log)
    ids, names = table.column("segment_id"), table.column("site")
    rows = roads.index.rows(ids)
    if (wrong := (rows < 0) & ids.notna().to_numpy()).any():
        raise table.refuse(
            ids, int(wrong.argmax()), f"is not a segment. {roads.index.hint(list(ids[wrong]))}"
        )
    labels = list(places["label"].unique())
    sites = IdIndex(labels).rows(names)
    if (sites < 0).any():
        log.note(f"{table.name}: the counts have no site {examples(names[sites < 0].dropna().unique())}.")
    ways = [""] * len(table)
    if table.find("direction"):
        ways = list(mapped(table.column("direction"), lambda x: plain(id_text(x))).fillna(""))
    chosen: dict[tuple[str, str], list[int]] = {}
    for at, (site, way, row) in enumerate(zip(sites, ways, rows, strict=True)):
        own = chosen.setdefault((labels[site], way), []) if site >= 0 else []
        own += [row] if row >= 0 and row not in own else []
        if len(own) > 2:
            raise table.refuse(
                names, at, "has a third segment. Give one, or two carriageways that share its count."
            )
    found = places[["segment", "partner"]].to_numpy(copy=True)
    for at, (label, way) in enumerate(zip(places["label"], map(plain, places["direction"]), strict=True)):
        if (given := chosen.get((label, way), chosen.get((label, "")))) is not None:
            found[at] = [*given, -1, -1][:2]
    changed = (np.sort(found) != np.sort(places[["segment", "partner"]].to_numpy())).any(axis=1)
    number = places["label"][changed].nunique()
    log.note(f"{table.name}: it changes the segment of {plural(number, 'site')}.")
    places = places.assign(segment=found[:, 0], partner=found[:, 1])
    places.loc[changed, ["doubts", "metres"]] = BY_HAND, 0.0
    return places


def note_matches(places: pd.DataFrame, table: Table, street: str | None) -> None:
    log, source = table.log, table.source
    near = places[places["segment"] >= 0]
    used = len({*near["segment"], *near["partner"]} - {-1})
    by = f", by position and the names in {quoted(street)}" if street else ""
    log.note(
        f"{table.name}: places were snapped to {plural(used, 'segment')}{by}, at most "
        f"{near['metres'].max() if used else 0:.1f} m away."
    )
    sites = places[places["label"] != ""].drop_duplicates(["label", "doubts"])

    def report(kind: str, chosen: pd.Series, text: str, remedy: str = "") -> None:
        some = sites[chosen].drop_duplicates("label")
        pairs = zip(some["label"], some["street"], strict=True)
        such = examples(f"{label}: {name}" if name and name != label else label for label, name in pairs)
        text = f"{table.name}: {text.format(plural(len(some), 'site'))} ({such}). {remedy}"
        log.count(kind, len(some), text.strip())

    doubts, shared = sites["doubts"], sites["partner"] >= 0
    text = f"dropped {{}} with no segment within {source.max_distance:g} m"
    report("far_sites", doubts == NO_SEGMENT, text, source.remedy("a larger max_distance", ""))
    text = "left {} unmatched, whose street is not within reach in the street file"
    report("sites_off_their_street", doubts == OTHER_STREET, text)
    text = "left {} unmatched, with only closed ways within reach"
    report("sites_on_closed_ways", doubts == ONLY_CLOSED, text, "Do they count another mode? Give --mode.")
    report(
        "legs_without_arm", doubts == NO_ARM, "left {} unmatched, where no arm of the junction leads that way"
    )
    report("shared_sites", shared, "{} between two carriageways, shared by both")
    doubtful = (sites["segment"] >= 0) & ~shared & ~doubts.isin(["", BY_HAND])
    remedy = "sensorplace check with --out matches.csv lists each site, to be corrected."
    report("doubtful_sites", doubtful, "the segment of {} is in doubt", remedy)
