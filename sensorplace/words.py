"""Numbers and users' text in messages."""

from collections.abc import Iterable
from itertools import islice


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(cell: object) -> str:
    """A user's text, made short and printable for a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def examples(cells: Iterable[object], most: int = 3) -> str:
    first = list(islice(cells, most + 1))
    return ", ".join(map(quoted, first[:most])) + (" and more" if len(first) > most else "")
