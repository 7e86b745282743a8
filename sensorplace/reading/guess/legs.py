"""Which columns of a table of counts name a junction's legs, and the turns between them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.files.table import Table, mapped, row_hashes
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
        headers = named(free, job, endings=ID_ENDINGS)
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
    source = filled(source, leg=leg, turn=turn)
    source = filled(source, exit_leg=exit_leg) if source.leg and not source.turn else source
    if source.leg or source.turn or not about(free, "site"):
        source = filled(source, site=next(iter(junctions), None))
    return source


def _names_legs(header: str, head: Table, source: CountSource, at_junctions: bool) -> bool:
    """Three points of the compass at one place are no street's two directions."""
    place = geometry_columns(head)
    if place is None or source.direction is not None:
        return False
    sites = row_hashes(head.rows[place or [head.rows.geometry.name]])
    if not mapped(head.rows[header], lambda x: leg_in(str(x))).groupby(sites).nunique().max() > 2:
        return False
    if {"approach", "side"} & set(header_words(header)):
        return True
    if at_junctions:
        legs, ways = (source.setting(key, quoted(header)) for key in ("leg", "direction"))
        text = (
            f"{quoted(header)} holds {examples(labels_of(head, header), 4)} at a junction. If those are its"
        )
        text += f" legs, give {legs}. If they are where the traffic heads, give {ways}."
        raise Question(f"{head.name}: {text}", "leg", header, [header])
    return False
