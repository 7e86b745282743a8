"""The lines of a draft that say what columns mean. What is not clear stays behind a #."""

from collections.abc import Sequence

from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.cities.tags import USUAL_COLUMNS, is_ours, items_of
from sensorplace.reading.cells.geometry import geometry_columns
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cityfile import toml_line
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.guess.columns import (
    count_columns,
    direction_columns,
    is_daily,
    number_columns,
    wide_keys,
)
from sensorplace.reading.guess.names import VALUES, has, header_words, is_id_name, words
from sensorplace.reading.streets.tagging import closed_ways, road_columns, with_geofabrik_codes
from sensorplace.words import examples

MOST_VALUES = 30  # a column with more is no list of classes
OPEN_VALUE = '# value = "..."'


def mode_line(streets: Table, counts: Sequence[str]) -> str:
    spelled = {word for header in counts for word in header_words(header)}
    mode = next((mode for mode in ("bicycle", "pedestrian") if has(spelled, mode)), "motor")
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


def value_lines(table: Table, taken: Sequence[str | None], dated: bool) -> list[str]:
    """The column of counts where its name leaves no doubt, and otherwise the candidates."""
    if parts := direction_columns(table, taken):
        return [toml_line("directions", parts, "guess: these columns are added, unless one is their total")]
    found = count_columns(table, taken)
    numbers = [x for x in number_columns(table, taken) if not is_id_name(x)]
    if found and not is_daily(found[0]):  # a plain "count" beside AADT may count the days
        found += [x for x in count_columns(table, [*taken, *found]) if is_daily(x)]
    if len(found) == 1:
        rest = examples((x for x in numbers if x != found[0]), 8)
        return [toml_line("value", found[0], f"guess; other columns of numbers: {rest}" if rest else "guess")]
    if not found and (wide := wide_keys(table, taken, dated)):
        return [
            toml_line(key, value, "guess: a column for each time" if key == "wide" else "")
            for key, value in wide.items()
        ]
    candidates = examples(dict.fromkeys([*found, *numbers]), 20)
    return [
        f"{OPEN_VALUE}  # " + (f"open. Candidates: {candidates}" if candidates else "no column holds numbers")
    ]
