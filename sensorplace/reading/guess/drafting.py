"""A first city file from raw files. Every guess is written down as one, for the user to check."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns, geometry_of
from sensorplace.reading.cityfile import FORMAT_VERSION, toml_line
from sensorplace.reading.files.layers import layer_names
from sensorplace.reading.files.table import plain
from sensorplace.reading.guess.columns import mode_in, repeats_sites, time_keys, unused_columns
from sensorplace.reading.guess.draft_lines import feature_lines, mode_line, open_value
from sensorplace.reading.guess.layout import guessed_keys
from sensorplace.reading.guess.modes import mode_said
from sensorplace.reading.guess.raw_files import RawFiles, Roles, guess_roles
from sensorplace.reading.guess.roles import with_roles, with_value
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples

_MERGE_REMARKS = {
    "sum": "guess: rows that share an ID are lanes or directions of one site",
    "first": "guess: a site's rows are its lanes, and each repeats its total",
}
_REMARKS = {
    "directions": "guess: these columns are added, unless one is their total",
    "wide": "guess: there is a column for each",
    "modes": "guess: only the rows of the mode are read",
    "time_steps": "guess: each site has one count, and these columns say when",
    "vehicles": "guess: each row is one vehicle",
}


def draft_city_file(files: Sequence[str], folder: Path, mode: str | None = None) -> str:
    """The text of a city.toml that is to stand in `folder`."""
    roles = guess_roles(files)
    streets, own_id, links = roles.streets, roles.own_id, roles.links
    said = mode_in(streets.paths[0].stem) if roles.across else None
    said = said or mode_said(roles.counts.table, CountSource(), roles.counts is streets) or "motor"
    lines = [
        "# A draft. Check each line marked `guess`, then run: sensorplace check city.toml",
        f"format_version = {FORMAT_VERSION}",
        toml_line("name", streets.paths[0].resolve().parent.name or "My city", "guess"),
        toml_line("mode", mode) if mode else mode_line(streets.table, said),
        *_section("[segments]", streets, folder),
        toml_line("id", own_id, "guess")
        if own_id
        else '# id = "..."  # without it, segments are numbered from 0',
    ]
    if roles.merge and own_id and streets.table.column(own_id).dropna().duplicated().any():
        lines.append(toml_line("merge", roles.merge, _MERGE_REMARKS[roles.merge]))
    if roles.boundary:
        lines.append(toml_line("boundary", _paths(roles.boundary, folder), "guess: the study area"))
    lines += feature_lines(streets.table, own_id)
    if roles.sites:
        lines += [*_section("[sites]", roles.sites, folder), toml_line("id", links[roles.counts][0], "guess")]
    lines += _count_lines(roles, folder, mode or said)
    for raw in roles.spare:
        keys = time_keys(raw.table, True) | ({"id": links[raw][1]} if raw in links else {})
        block = _section("[[feature_tables]]", raw, folder) + [toml_line(*pair) for pair in keys.items()]
        block.append(toml_line("features", [name for name in raw.table.rows if name not in keys.values()]))
        lines += ["", "# To use this file's columns as features, take the # off the lines below."]
        lines += [f"# {line}" for line in block[1:]]
    return "\n".join(lines) + "\n"


def _paths(raw: RawFiles, folder: Path) -> str | list[str]:
    def written(path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        except ValueError:  # Windows has no relative path to another drive
            return path.resolve().as_posix()

    return written(raw.paths[0]) if len(raw.paths) == 1 else list(map(written, raw.paths))


def _section(title: str, raw: RawFiles, folder: Path) -> list[str]:
    lines, columns = ["", title, toml_line("file", _paths(raw, folder))], geometry_columns(raw.table)
    if len(layers := layer_names(raw.paths[0])) > 1:
        lines.append(toml_line("layer", layers[0], f"guess, among {examples(layers, 10)}"))
    if columns and len(columns) == 2:
        lines += [toml_line("x", columns[0]), toml_line("y", columns[1])]
    try:
        if columns is not None:
            geometry_of(raw.table)
    except InputError:
        lines.append('# crs = "EPSG:..."  # needed: the CRS of these coordinates; EPSG:4326 for degrees')
    return lines


def _count_lines(roles: Roles, folder: Path, mode: str) -> list[str]:
    """The same settings that reading would fill in, each as a guess."""
    counts, streets, own = roles.counts, roles.streets, roles.counts is roles.streets
    link = roles.own_id if own else roles.links[counts][1] if counts in roles.links else None
    head = replace(counts.table, files=tuple(map(str, counts.paths)))
    given = CountSource(section="[counts]", id=link if own else None, site="" if own else None)
    source = replace(given, id=link, wide="segments" if roles.across else None)
    values: list[str] = []
    try:
        # A file of sites with a row for each time or direction is a table of counts, more than of streets.
        alone = own and not repeats_sites(head, [link] if link else geometry_columns(head), [])
        source = with_roles(source, head, mode, alone, linked=own or bool(link and not roles.sites))
        if own and link and roles.merge == "first":
            source = replace(source, direction=None, lane=None)
        if not (values := open_value(head, source, mode)):
            source = with_value(source, head, mode, alone)
    except InputError:  # loading the draft says why
        values = open_value(head, source, mode, certainly=True)
    if own and values:
        hint = "# No column is clearly that of the counts. If one is, take the # off these lines."
        return ["", hint, "# [counts]", *values]
    lines = ["", "[counts]"] if own else _section("[counts]", counts, folder)
    if not (own or link or roles.across or counts.dimension >= 0):
        lines.append('# id = "..."  # open: its column that holds the id under [segments]')
    elif link and plain(link) == "segment id" and not streets.table.find("segment_id"):
        lines.append("# Are these the row numbers of a plan? Then remove id under [segments].")
    keys = guessed_keys(given, source)
    lines += [toml_line(key, x, _REMARKS.get(key, "guess")) for key, x in keys.items()] + values
    if not (own or source.wide) and (unused := unused_columns(source, head)):
        lines.append(f"# Not used: {examples(unused, 40)}")
    if source.timed:
        lines += [
            "# day_first = true  # where 03.04.2024 is 3 April",
            '# timezone = "Europe/Berlin"  # the city\'s, for the days when its clocks change',
            '# resample = "day"  # or "hour"',
        ]
    return lines
