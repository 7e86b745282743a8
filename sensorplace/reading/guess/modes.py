"""Which mode a table of counts says that it holds."""

import re

from sensorplace.cities.description import COUNTED
from sensorplace.reading.files.table import Table, mapped, single
from sensorplace.reading.guess.columns import count_columns, direction_columns, labels_of, mode_in
from sensorplace.reading.guess.names import about, has, header_words, named, words
from sensorplace.reading.matching.spelling import is_total
from sensorplace.reading.notes import Question
from sensorplace.reading.sources import CountSource
from sensorplace.words import examples, quoted


def mode_of_cell(cell: object) -> str | None:
    """In a column of modes, a van is motor traffic too."""
    return mode_in(cell) or ("motor" if has(header_words(str(cell)), "motor_class") else None)


def modes_column(head: Table, source: CountSource, own: bool = False) -> str | None:
    """The column that gives each row's mode. In a street's `own` file, "type" is the street's."""
    if source.modes is not None:
        return source.modes and str(head.column(source.modes).name)
    loosely = [x for x in single(head.rows) if has(header_words(x), "modes", "maybe_modes")]
    for header in [
        *named(head.rows, "modes"),
        *([] if own else [*named(head.rows, "maybe_modes"), *loosely]),
    ]:
        modes = set(map(mode_of_cell, labels_of(head, header)))
        if modes - {None} if named([header], "modes") else (modes - {"motor"} and None not in modes):
            return header
    for header in [] if own else [*about(head.rows, "site"), *named(head.rows, "label")]:
        # Such as "Bridge cyclists" beside "Bridge pedestrians", but no "Walker Street".
        stems = {(_without_mode(x), mode) for x in labels_of(head, header)[:500] if (mode := mode_in(x))}
        if len(stems) > len({stem for stem, _ in stems}):
            return header
    return None


def require_no_other_modes(head: Table, unused: list[str], source: CountSource, mode: str) -> None:
    """Stop at a column without a role whose cells all name modes, and not ours alone."""
    for header in unused:
        labels = labels_of(head, header)
        if all(len(words(x)) <= 2 and mode_in(x) for x in labels) and set(map(mode_in, labels)) - {mode}:
            keys = (source.setting(key, quoted(header)) for key in ("modes", "ignore"))
            text = "If that is what was counted, give {}. If not, give {}.".format(*keys)
            text = f"{head.name}: {quoted(header)} holds {examples(labels, 4)}. {text}"
            raise Question(text, "modes", header, [header])


def _without_mode(label: str) -> str:
    return " ".join(word for word in header_words(label) if not has([word], *COUNTED))


def is_all_classes(label: str) -> bool:
    """Whether a class of vehicles holds the others, as Kfz holds Lkw."""
    spelled = set(header_words(re.sub(r"(?i)motor.?(cycle|bike)s?", "", label)))
    return is_total(label) or bool(spelled & {"kfz", "motor", "motorised", "motorized", "mvt"})


def of_mode(piece: Table, source: CountSource, mode: str) -> Table:
    """Without the rows of other modes. A row of no known mode stays only where the user chose it."""
    if not source.modes:
        return piece
    column = piece.column(source.modes)
    said, chosen = mapped(column, mode_of_cell), piece.find(source.modes) in map(piece.find, source.where)
    if about([source.modes], "site") or named([source.modes], "label"):
        said = mapped(column, mode_in).fillna(mode)
    unknown = [x for x in column[said.isna()].dropna().unique() if not is_total(str(x))]
    if (
        mode == "motor"
        and not chosen
        and (doubts := [x for x in unknown if not has(words(x), "other_modes")])
    ):
        keep = source.setting("where", f"{{{quoted(column.name)} = [...]}}")
        text = (
            f"is {examples(doubts)} in {quoted(column.name)} motor traffic? List the kinds to add "
            f"with {keep}."
        )
        raise Question(f"{piece.name}: {text}", "where", str(column.name), column.dropna().unique())
    kept = (said == mode) | (said.isna() & chosen)
    text = (
        f"left out {{}} whose {quoted(column.name)} is not {COUNTED[mode]} "
        f"({examples(column[~kept].unique())})."
    )
    piece.report("rows_of_other_modes", ~kept, text)
    return piece.with_rows(piece.rows[kept])


def mode_of_headers(source: CountSource) -> str | None:
    """The mode that the named columns of counts say, before any file is read."""
    modes = set(map(mode_in, [source.value] if source.value else source.directions))
    return modes.pop() if len(modes) == 1 else None


def mode_said(head: Table, source: CountSource, own: bool = False) -> str | None:
    """The mode of a table that leaves no doubt. Of several it is motor traffic, if that is among them."""
    modes: set[str | None] = set()
    if column := modes_column(head, source, own):
        modes = set(map(mode_of_cell, labels_of(head, column))) - {None}
    if not modes and not source.wide:
        headers = [source.value] if source.value else source.directions
        modes = set(map(mode_in, headers or direction_columns(head) or count_columns(head)))
    return "motor" if "motor" in modes else modes.pop() if len(modes) == 1 else None


def require_mode(head: Table, headers: list[str], mode: str, column: str | None = None) -> None:
    """Refuse counts whose headers, or whose cells in `column`, say that they are all of other modes."""
    said = set(map(mode_of_cell, labels_of(head, column)) if column else map(mode_in, headers))
    if mode == "pedestrian" and headers and all(has(header_words(x), "vehicles") for x in headers):
        said = {x or "motor" for x in said}
    if said and not said & {None, mode}:
        modes = sorted(filter(None, said))
        text = (
            f"{head.name}: by {examples([column] if column else headers)}, the counts are of "
            f"{' and '.join(COUNTED[x] for x in modes)}, but the mode is {mode}. Give --mode "
            f"{' or '.join(modes)} "
            f"(mode = {quoted(modes[0])} in a city file or in load_city), or counts of {COUNTED[mode]}."
        )
        raise Question(text, "mode", column, modes)
