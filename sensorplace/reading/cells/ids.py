"""IDs are text."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sensorplace.arrays import IntArray
from sensorplace.reading.files.table import distinct
from sensorplace.words import examples, quoted

_PROTECTED = re.compile(r"^'(?=[=+\-@\t\r])")  # what storage.csv_text puts before a would-be formula
_AS_TEXT = re.compile(r'^="(.*)"$')  # how exports keep Excel from dropping zeros
_WHOLE_NUMBER = re.compile(r"(?:way/)?(-?\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.0+)?")  # way/12 is Overpass's


def id_text(cell: object) -> str:
    """Text stays as written. A typed whole number has no decimals, whichever type holds it."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def id_key(text: str) -> str:
    """An ID without what saving it may have added."""
    if text.isascii() and text.isalnum():
        return text
    text = unicodedata.normalize("NFC", _PROTECTED.sub("", _AS_TEXT.sub(r"\1", text)).strip())
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1].replace(",", "") if number else text


class IdIndex:
    """Finds the row of an ID: as written, or else in the one way that saving can have changed it."""

    def __init__(self, ids: Sequence[str], rows: Sequence[int] | IntArray | None = None) -> None:
        self.ids = list(ids)
        self._exact = dict(zip(self.ids, range(len(self.ids)) if rows is None else rows, strict=True))
        self._loose: dict[str, int] = {}
        for text, row in self._exact.items():
            key = id_key(text)
            self._loose[key] = row if self._loose.get(key, row) == row else -1

    def rows(self, column: pd.Series) -> IntArray:
        """-1 for a blank and for an ID that is not there."""
        codes, cells = distinct(column)
        found = [self._exact.get(text, self._loose.get(id_key(text), -1)) for text in map(id_text, cells)]
        return np.array([*found, -1], dtype=np.int32)[codes]

    def hint(self, unknown: Sequence[object]) -> str:
        """Why these IDs may have been missed."""
        alike = {text.lstrip("0").casefold(): text for text in self.ids}
        for text in map(id_text, unknown):
            if near := alike.get(id_key(text).lstrip("0").casefold()):
                return f"{quoted(text)} is not {quoted(near)}: IDs are text, so zeros and capitals matter."
        return f"The known IDs look like {examples(self.ids)}."
