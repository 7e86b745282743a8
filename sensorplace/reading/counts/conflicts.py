"""Rows that would be merged, and the column without a role that tells them apart.

That one rule stops modes, directions, classes, legs and days that no known header names.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sensorplace.reading.cells.calendars import numbers_of
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.files.opening import read_pieces
from sensorplace.reading.files.table import Table, mapped
from sensorplace.reading.guess.layout import Layout
from sensorplace.reading.guess.names import about, has, header_words, is_id_name, named, words
from sensorplace.reading.guess.time_columns import BOOKKEEPING, date_columns, is_about_time
from sensorplace.reading.notes import Log, Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, plural, quoted

MOST_GROUPS = 2000  # that are looked at
NEARLY_ALL = 0.9  # of the groups, in which a column's cells must differ
MOST_CODES = 12  # a column with more numbers, hardly any of them twice, holds measurements
SITE_METRES = 15  # counters this close together may be the channels of one


def unused_cells(layout: Layout, groups: pd.Series) -> tuple[Table, np.ndarray]:
    """The unused cells of some rows, as text, and their groups. `groups` is indexed by the rows' labels."""
    groups = groups[groups.isin(groups.unique()[:MOST_GROUPS])]
    head, name = layout.head, layout.source.site_name
    headers = [*layout.unused, *([str(head.column(name).name)] if name else [])]
    pieces: Iterable[Table] = [head]
    if not groups.index.isin(head.rows.index).all():
        pieces = read_pieces(layout.source, (), Log())
    rows = pd.concat([pd.DataFrame(x.rows[x.rows.index.isin(groups.index)]) for x in pieces]).reindex(
        groups.index
    )
    cells = {x: mapped(rows[x], id_text).fillna("").to_numpy() for x in headers if x in rows}
    return head.with_rows(pd.DataFrame(cells, groups.index, dtype=object)), groups.to_numpy()


def telling(cells: Table, groups: np.ndarray) -> list[str]:
    """The columns that part nearly every group, but for a row's own number, bookkeeping and measurements."""

    def says_what(header: str, column: pd.Series) -> bool:
        own = column.nunique() > len(column) / 2
        if own and (is_id_name(header) or named([header], "row_id")):
            return False
        numbers = pd.to_numeric(column, errors="coerce")
        codes = column.nunique() <= MOST_CODES and (numbers % 1 == 0).all() and numbers.abs().max() <= 100
        measured = own and numbers.notna().all() and not (codes or is_about_time(header))
        return not (measured or BOOKKEEPING.search(header.lower()) or has(header_words(header), "edge"))

    return [
        str(header)
        for header, column in cells.rows.items()
        if (column.groupby(groups).nunique() > 1).mean() >= NEARLY_ALL and says_what(str(header), column)
    ]


def question(start: str, cells: Table, columns: list[str], source: CountSource) -> Question:
    """What the user must say about the `columns` that tell rows apart."""
    header = next((x for x in columns if _is_time(cells, x)), columns[0])
    labels, name = [x for x in cells.rows[header].unique() if x], quoted(header)
    text = (
        f"{start}. They differ in {examples(dict.fromkeys([header, *columns]), 6)}, which holds "
        f"{examples(labels, 4)}."
    )
    keep = source.setting("where", f"{{{_key(header)} = {quoted(labels[0])}}}")
    if _is_time(cells, header):
        keys = source.setting("time", name)
        text += (
            f" If that says when they were counted, give {keys}, or the same for year, month, day or hour."
        )
        return Question(f"{text} For their mean, give {_rule(source, 'mean')}.", "time", header, labels)
    # Days that go by a number must not be added, and only the user knows what the numbers are.
    parts = about([header], "lane", "direction") or not any(map(str.isdigit, "".join(labels)))
    add = _rule(source, "sum") if parts and len(columns) == 1 else source.setting("add", name)
    text += (
        f" To keep one kind, give {keep}. If they are parts of one count, such as lanes or classes, "
        f"give {add}."
    )
    text += (
        f" If they are directions, give {source.setting('direction', name)}. For their mean, give "
        f"{_rule(source, 'mean')}."
    )
    return Question(text, "where", header, labels)


def _key(header: str) -> str:
    return header if re.fullmatch(r"[A-Za-z0-9_-]+", header) else quoted(header)


def _rule(source: CountSource, rule: str) -> str:
    return source.setting("merge", quoted(rule))


def _is_time(cells: Table, header: str) -> bool:
    labels = [x for x in cells.rows[header].unique() if x]
    spelled = any(len(numbers_of(labels, unit)) == len(labels) > 1 for unit in ("days", "months"))
    clocks = all(re.search(r"\d:\d\d", x) for x in labels)
    return bool(
        is_about_time(header) or spelled or clocks or date_columns(cells.with_rows(cells.rows[[header]]))
    )


def require_alike_sites(readings: pd.DataFrame, streams: pd.DataFrame, layout: Layout) -> None:
    """Refuse to average counters that stand together, where one column sorts them into the same few kinds."""
    way = streams.groupby(["segment", "direction", "lane"]).ngroup()
    places = streams[["x", "y"]].groupby(way)
    together = ~((places.transform("max") - places.transform("min")).max(axis=1) > SITE_METRES)
    shared = (together & (streams.groupby(way)["site"].transform("nunique") > 1)).to_numpy()
    if layout.source.merge or not shared.any():
        return
    own = readings[shared[readings["stream"]]]
    own = own.assign(way=way.to_numpy()[own["stream"]])
    own = own[own.duplicated(["way", "time"], keep=False)]
    own = own[own["time"] == own.groupby("way")["time"].transform("first")]
    if (number := own["way"].nunique()) < way.nunique() / 5:
        return
    cells, groups = unused_cells(layout, own["way"])
    name = cells.find(layout.source.site_name or "")
    for header in list(cells.rows):  # "Mill Road up" and "Oak Road up" are of one kind
        if header == name and number == 1:
            del cells.rows[header]
        elif streams["x"].notna().all() and (header == name or cells.rows[header].str.contains(" ").any()):
            cells.rows[header] = _differing_words(cells.rows[header], groups)
    most = min(max(2, len(cells) / 2), MOST_CODES)
    few = [x for x in telling(cells, groups) if cells.rows[x].nunique() <= most]
    if few:
        text = (
            f"{cells.place(own.index[0])}: counters at one place would be averaged in "
            f"{plural(number, 'case')}"
        )
        raise question(text, unused_cells(layout, own["way"])[0], few, layout.source)


def _differing_words(names: pd.Series, groups: np.ndarray) -> list[str]:
    spelled = [set(enumerate(words(name))) for name in names]
    common = pd.Series(spelled).groupby(groups).agg(lambda each: set.intersection(*each))
    others = (sorted(own - common[group]) for own, group in zip(spelled, groups, strict=True))
    return [" ".join(word for _, word in each) for each in others]
