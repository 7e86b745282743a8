"""A first city file from raw files. Every guess is written down as one, for the user to check."""

import os
from collections.abc import Sequence
from pathlib import Path

from sensorplace.errors import InputError
from sensorplace.reading.cells.geometry import geometry_columns, geometry_of
from sensorplace.reading.cityfile import FORMAT_VERSION, toml_line
from sensorplace.reading.files.layers import layer_names
from sensorplace.reading.files.table import plain
from sensorplace.reading.guess.columns import count_columns, repeats_sites, site_columns, time_keys
from sensorplace.reading.guess.draft_lines import feature_lines, mode_line, value_lines
from sensorplace.reading.guess.raw_files import RawFiles, Roles, guess_roles
from sensorplace.words import examples

_MERGE_REMARKS = {
    "sum": "guess: rows that share an ID are lanes or directions of one site",
    "first": "guess: a site's rows are its lanes, and each repeats its total",
}


def draft_city_file(files: Sequence[str], folder: Path, mode: str | None = None) -> str:
    """The text of a city.toml that is to stand in `folder`."""
    roles = guess_roles(files)
    streets, own_id, links = roles.streets, roles.own_id, roles.links
    counted = [streets.paths[0].stem] if roles.across else count_columns(roles.counts.table)
    lines = [
        "# A draft. Check each line marked `guess`, then run: sensorplace check city.toml",
        f"format_version = {FORMAT_VERSION}",
        toml_line("name", streets.paths[0].resolve().parent.name or "My city", "guess"),
        toml_line("mode", mode) if mode else mode_line(streets.table, counted),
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
    lines += _count_lines(roles, folder)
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


def _count_lines(roles: Roles, folder: Path) -> list[str]:
    counts, streets, across = roles.counts, roles.streets, roles.across
    table, own = counts.table, counts is streets
    link = roles.own_id if own else roles.links[counts][1] if counts in roles.links else None
    place = [link] if link else geometry_columns(table)
    parts = site_columns(table, table.source, place or [])
    repeated = across or len(counts.paths) > 1 or repeats_sites(table, place, parts.values())
    keys = time_keys(table, repeated) if repeated or counts.dimension < 0 else {}
    taken = [link, *keys.values(), *parts.values()]
    wide = toml_line("wide", "segments", "guess: a column for each segment")
    values = [wide] if across else value_lines(table, taken, bool(keys))
    if own and values[0].startswith("#"):
        hint = "# No column is clearly that of the counts. If one is, take the # off these lines."
        return ["", hint, "# [counts]", *values]
    lines = ["", "[counts]"] if own else _section("[counts]", counts, folder)
    if not (own or link or across or counts.dimension >= 0):
        lines.append('# id = "..."  # open: its column that holds the id under [segments]')
    elif link and plain(link) == "segment id" and not streets.table.find("segment_id"):
        lines.append("# Are these the row numbers of a plan? Then remove id under [segments].")
    keys = ({"id": link} if link and not own else {}) | keys
    lines += [
        toml_line(key, name, "guess")
        for key, name in (keys | {x: parts[x] for x in parts if x != "site"}).items()
    ] + values
    if set(keys) - {"id"}:
        lines += [
            "# day_first = true  # where 03.04.2024 is 3 April",
            '# timezone = "Europe/Berlin"  # the city\'s, for the days when its clocks change',
            '# resample = "day"  # or "hour"',
        ]
    return lines
