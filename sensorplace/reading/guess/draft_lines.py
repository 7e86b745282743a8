"""The lines of a draft that say what columns mean. What is not clear stays behind a #."""

from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.cities.tags import USUAL_COLUMNS, is_ours, items_of
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cityfile import toml_line
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.guess.columns import (
    count_columns,
    is_daily,
    mode_in,
    number_columns,
    unused_columns,
)
from sensorplace.reading.guess.names import VALUES, is_id_name, words
from sensorplace.reading.sources import CountSource
from sensorplace.reading.streets.tagging import closed_ways, road_columns, with_geofabrik_codes
from sensorplace.words import examples

MOST_VALUES = 30  # a column with more is no list of classes
OPEN_VALUE = '# value = "..."'


def mode_line(streets: Table, mode: str) -> str:
    line = toml_line("mode", mode, 'guess: "motor", "bicycle" or "pedestrian"')
    matters = mode != "motor" or closed_ways(streets, {}, {}, mode).any()
    return line if matters else f"# {line.replace('guess: ', '')}"


def feature_lines(table: Table, own_id: str | None) -> list[str]:
    found = road_columns(table)
    lines = ["", "[features]  # our name = their column. List only what is known before a sensor stands."]
    for name in SHARED_FEATURES:
        remark = "" if plain(found.get(name)) in (plain(name), USUAL_COLUMNS[name]) else "guess"
        lines.append(toml_line(name, found[name], remark) if name in found else f'# {name} = "..."')
    taken = {*found.values(), own_id, "geometry", *(geometry_columns(table) or []), *count_columns(table)}
    others = (x for x in table.rows if x not in taken and not is_daily(x))
    lines += [f"# {toml_line(plain(x).replace(' ', '_'), x)}" for x in others]
    for name in (x for x in VALUES if x in found):
        lines += _own_words(table, name, found[name])
    return lines


def _own_words(table: Table, name: str, header: str) -> list[str]:
    column = with_geofabrik_codes(table, table.rows[header]) if name == "oneway" else table.rows[header]
    texts = (x for x in mapped(column, id_text).dropna().unique() if items_of(x) and not is_ours(name, x))
    theirs = sorted(x for x in texts if x not in ("unknown", "road") and not x.startswith(("track_", "(")))
    if not 0 < len(theirs) <= MOST_VALUES:
        return []
    federal = "".join(words(header)) == "fsystem"
    ours = {
        word: value
        for value, spellings in VALUES[name].items()
        for word in spellings.split()
        if federal or not word.isdigit()
    }
    lines = ["", f"[values.{name}]  # their value = ours: {', '.join(VALUES[name])}"]
    for value in theirs:
        guess = ours.get("".join(words(value)))
        lines.append(toml_line(value, guess, "guess") if guess else f"# {toml_line(value, '...')}")
    return lines


def open_value(table: Table, source: CountSource, mode: str, certainly: bool = False) -> list[str]:
    """A line that lists the candidates for the column of counts, if the names leave a doubt."""
    taken = set(table.rows) - set(unused_columns(source, table))
    found = [] if source.wide else count_columns(table, taken, mode)
    # A plain "count" beside AADT may count the days.
    daily = [x for x in count_columns(table, [*taken, *found]) if is_daily(x)] if found else []
    if not (certainly or (daily and not is_daily(found[0]) and mode_in(found[0]) in (None, "motor"))):
        return []
    numbers = [x for x in number_columns(table, taken) if not is_id_name(x)]
    candidates = examples(dict.fromkeys([*found, *numbers]), 20)
    return [
        f"{OPEN_VALUE}  # " + (f"open. Candidates: {candidates}" if candidates else "no column holds numbers")
    ]
