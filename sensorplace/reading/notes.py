"""What was assumed or dropped in reading."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Self

from sensorplace.errors import InputError
from sensorplace.storage import without_folders

Level = Literal["info", "warning"]


class Note(str):
    """A sentence for the user. It is its own text, so it prints and compares as one.

    Attributes:
        level: `warning` where the user should check something, and else `info`.
        kind: a word for programs, such as `doubtful_ids`. It may be empty.
    """

    level: Level
    kind: str

    def __new__(cls, level: Level, kind: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.level, note.kind = level, kind
        return note

    def __getnewargs__(self) -> tuple[Level, str, str]:  # type: ignore[override]
        return self.level, self.kind, self.text

    @property
    def text(self) -> str:
        return str(self)


class Question(InputError):
    """Reading has stopped for something that only the user can say.

    Attributes:
        key: the key of [counts] that settles it, or `mode`.
        column: the column that it is about, if any.
        options: the values to choose from, where they are known.
    """

    def __init__(
        self, text: str, key: str = "", column: str | None = None, options: Iterable[object] = ()
    ) -> None:
        super().__init__(text)
        self.key, self.column, self.options = key, column, list(options)


def is_warning(note: str) -> bool:
    return isinstance(note, Note) and note.level == "warning"


def shown(note: str) -> str:
    """A note for a terminal, where nothing else can show its level."""
    return f"Warning: {note}" if is_warning(note) else note


@dataclass
class Log:
    notes: list[str] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)  # the numbers in the notes, for programs

    def note(self, text: str, level: Level = "info", kind: str = "") -> None:
        if (text := without_folders(text)) not in self.notes:  # a large file is read more than once
            self.notes.append(Note(level, kind, text))

    def count(self, kind: str, number: int, text: str, level: Level = "info") -> None:
        if number and without_folders(text) not in self.notes:
            self.tally[kind] += int(number)
            self.note(text, level, kind)
