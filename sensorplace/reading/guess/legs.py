"""Which columns of a table of counts name a junction's legs, and the turns between them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.files.table import Table, mapped, plain, row_hashes
from sensorplace.reading.guess.columns import filled, labels_of, unused_columns
from sensorplace.reading.guess.names import ID_ENDINGS, about, has, header_words, named
from sensorplace.reading.matching.spelling import direction_in, is_total, leg_in, movement_in, turn_in
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted


def with_legs(source: CountSource, head: Table) -> CountSource:
    """`source` with `leg`, `turn` or `exit_leg`, where the table has them, and its junctions as sites."""
    free = unused_columns(source, head)

    def parts(header: str) -> list[str]:
        return [label for label in labels_of(head, header) if not is_total(label)]

    def column(
        job: str, fits: Callable[[str], object] = lambda label: not np.isnan(leg_in(label))
    ) -> str | None:
        headers = named(free, job, endings=(*ID_ENDINGS, "bearing"))
        return next((x for x in headers if parts(x) and all(map(fits, parts(x)))), None)

    turn = column("turn", lambda label: movement_in(label) or turn_in(label) is not None)
    leg, exit_leg, junctions = column("leg"), column("exit_leg"), about(free, "junction")
    if leg and has(header_words(leg), "start") and not (turn or exit_leg):  # "from" alone is a direction
        leg = None
    by_turn = [x for x in free if turn_in(x) is not None and not movement_in(x)]
    way = column("direction") or column("maybe_direction")
    if (turn and not all(map(movement_in, parts(turn)))) or (not turn and len(by_turn) > 2):
        leg = leg or way
        turn = turn if leg or source.leg else None
        if leg and not (turn or source.value or source.directions):
            source = replace(source, directions=by_turn)
    elif way and not (leg or turn or source.leg or any(map(direction_in, parts(way)))):
        leg = way if _names_legs(way, head, source, bool(junctions)) else None
    for header in [] if leg or turn or source.leg is not None else named(free, "leg", endings=ID_ENDINGS):
        if has(header_words(header), "arm") and not source.where and _crossings(head, header, str).any():
            text = f"{quoted(header)} holds {examples(parts(header), 4)}, which do not say where a leg leads."
            raise InputError(f"{head.name}: {text} Write N, E, S or W there, or add a column segment_id.")
    source = filled(source, leg=leg, turn=turn)
    source = filled(source, exit_leg=exit_leg) if source.leg and not source.turn else source
    if source.leg or source.turn or not about(free, "site"):
        source = filled(source, site=next(iter(junctions), None))
    return source


def _crossings(head: Table, header: str, read: Callable[[str], object]) -> pd.Series:
    """For each place, whether a column has three or more values there. No street has so many directions."""
    if (place := geometry_columns(head)) is None:
        return pd.Series([False])
    sites = row_hashes(head.rows[place or [head.rows.geometry.name]])
    return mapped(head.rows[header], lambda x: read(str(x))).groupby(sites).nunique() > 2


def _names_legs(header: str, head: Table, source: CountSource, at_junctions: bool) -> bool:
    if source.direction is not None or not (crossing := _crossings(head, header, leg_in)).any():
        return False
    if {"approach", "side"} & set(header_words(header)):
        return True
    if at_junctions or crossing.mean() > 0.5:  # a few sites may have changed their labels over the years
        legs, ways = (source.setting(key, quoted(header)) for key in ("leg", "direction"))
        text = f"{quoted(header)} holds {examples(labels_of(head, header), 4)} at one place. If those are a"
        text += f" junction's legs, give {legs}. If they are where the traffic heads, give {ways}."
        raise Question(f"{head.name}: {text}", "leg", header, [header])
    return False


def with_leg_columns(source: CountSource, head: Table) -> CountSource:
    """`source` with `legs`, for columns such as "north leg", or for three points of the compass in a row."""
    headers = [x for x in source.directions if not is_total(x)]
    at_junctions = about([source.site or ""], "junction")
    if headers and not np.isnan(list(map(leg_in, headers))).any() and not any(map(movement_in, headers)):
        crossing = (head.rows[[head.column(x).name for x in headers]].count(axis=1) > 2).mean() > 0.5
        bare = (at_junctions or crossing) and not any(map(direction_in, headers))
        return filled(source, legs=bool(bare or all(has(header_words(x), "arm") for x in headers)))
    parted = headers or source.leg or source.turn or source.direction or source.street
    if at_junctions and not parted and plain(source.site) not in ("camera", "node"):
        text = f"each count was put on one street, though {quoted(source.site)} suggests a junction. The sum"
        text += " of its legs is no street's count: give a row for each, with a column leg."
        head.log.note(f"{head.name}: {text}", "warning", "junction_totals")
    return source
