"""The names of months and weekdays in Europe's languages, from the Unicode CLDR by way of Babel."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Literal

Unit = Literal["months", "days"]

# Where a shortened word fits several, as "mar" does in English and Finnish, the first has it.
_LANGUAGES = "en de de_AT fr es it pt nl ca sv da nb pl cs sk sl hu ro fi et lv lt el tr ru uk bg hr eu gl ga"
_ALSO = {("de", "months"): {"mrz": 3, "maerz": 3}, ("es", "months"): {"setiembre": 9}}
_SHORTEST_PREFIX = 3  # letters
CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969


def folded(text: str) -> str:
    """Without case, accents and a closing full stop."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each)).strip(". ")


def numbers_of(words: Iterable[str], unit: Unit) -> dict[str, int]:
    """The month (January is 1) or weekday (Monday is 1) that each word names, in full or shortened.

    The words of one column tell its language. Left out are those that name none, and those that stay in
    doubt: "listopad" alone is November in Poland, and October in Croatia.
    """
    keys = {word: folded(word) for word in words}
    if all(key in _names("en", unit) for key in keys.values()):
        return {word: _names("en", unit)[key] for word, key in keys.items()}
    readings = [
        {word: number for word, key in keys.items() if (number := _number(key, _names(language, unit)))}
        for language in _LANGUAGES.split()
    ]
    most = max(map(len, readings))
    found = {}
    for word, key in keys.items():
        knowing = [each for each in readings if word in each]
        numbers = [each[word] for each in knowing if len(each) == most] or [each[word] for each in knowing]
        if numbers and (len(set(numbers)) == 1 or len(key) <= _SHORTEST_PREFIX):
            found[word] = numbers[0]
    return found


def _number(key: str, names: dict[str, int]) -> int | None:
    if key in names or len(key) < _SHORTEST_PREFIX:
        return names.get(key)
    numbers = {number for name, number in names.items() if name.startswith(key)}
    return numbers.pop() if len(numbers) == 1 else None


@cache
def _names(language: str, unit: Unit) -> dict[str, int]:
    import babel

    names = dict(_ALSO.get((language, unit), {}))
    forms = getattr(babel.Locale.parse(language), unit)
    for context in ("format", "stand-alone"):
        for width in ("wide", "abbreviated"):
            for number, name in forms[context][width].items():
                word = re.sub(r"^(de |d\W)", "", folded(name))  # Catalan writes "de gener"
                if not word[0].isdigit():
                    names[word] = number + (unit == "days")
    return names
