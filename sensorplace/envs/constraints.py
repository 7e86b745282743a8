"""Where sensors may go: as a user says it, and as arrays over one city's segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensorplace.arrays import BoolArray, FloatArray, IntArray
from sensorplace.cities import City
from sensorplace.errors import InputError, choices
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.table import Table
from sensorplace.reading.notes import Log
from sensorplace.reading.sources import Source
from sensorplace.words import plural, quoted

NO_LIMIT = 2**40  # sensors in a district that has no maximum
_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "si", "sí"}
_NO = {"no", "n", "false", "f", "0", "0.0", "nein", "non"}

PerDistrict = int | Mapping[str, int] | None


@dataclass(frozen=True, eq=False)
class Limits:
    """`Constraints` on one city. Segments without a district share a last one, which has no limits."""

    excluded: BoolArray
    ineligible: BoolArray
    spacing: float
    costs: FloatArray  # NaN where the file gives none
    money: float
    districts: IntArray
    names: Sequence[str]  # of the districts
    least: IntArray
    most: IntArray
    notes: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """They bind new sensors. Existing ones cost nothing, may stand anywhere, and count toward their district.

    Attributes:
        exclude: segments that get no sensor, as row numbers (`int`) or IDs (`str`).
        eligible: a yes-or-no column of the segments file. Only segments with yes get a sensor.
        min_spacing: metres in a straight line from a new sensor's midpoint to any other sensor's.
        cost: a column with the cost of a sensor on each segment.
        money: the most that the new sensors may cost together.
        district: a column with each segment's district.
        district_min: the least number of sensors in each district, or a dict by name, `"*"` for the others.
        district_max: likewise, the most.

    Examples:
        >>> Constraints(min_spacing=300, district="ward", district_min={"North": 3, "*": 1}).in_words()
        ['at least 300 m from any other sensor', 'at least 3 in North, 1 in each other district']
    """

    exclude: Sequence[int | str] = ()
    eligible: str | None = None
    min_spacing: float = 0.0
    cost: str | None = None
    money: float | None = None
    district: str | None = None
    district_min: PerDistrict = None
    district_max: PerDistrict = None

    def __post_init__(self) -> None:
        for name, value in (("minimum spacing", self.min_spacing), ("money", self.money or 0)):
            if not 0 <= value < np.inf:
                raise InputError(f"The {name} is {value}, but must be a number of 0 or more.")
        if isinstance(self.exclude, str):
            raise InputError(f'exclude is the text "{self.exclude}". Give a list of IDs or of row numbers.')
        if self.money is not None and self.cost is None:
            raise InputError("A money budget needs costs. Name their column with --cost.")
        if self.district is None and (self.district_min is not None or self.district_max is not None):
            raise InputError("A number for each district needs districts. Name their column with --district.")

    def on(self, city: City) -> Limits:
        n = len(city.streets)
        table = Table(city.attributes.set_axis(range(1, n + 1)), (city.name,), "record", Source(), Log())
        districts, names = np.zeros(n, np.int64), list[str]()
        if self.district is not None:
            districts, found = pd.factorize(_texts(table.column(self.district)), sort=True)
            districts, names = np.where(districts < 0, len(found), districts), list(found)
            if blank := int((districts == len(names)).sum()):
                table.log.note(f"No district's limits apply to the {plural(blank, 'segment')} without one.")
        least = _per_district(self.district_min, names, 0)
        most = _per_district(self.district_max, names, NO_LIMIT)
        if (least > most).any():
            at = int((least > most).argmax())
            raise InputError(
                f"The district {quoted(names[at])} is to have at least {least[at]} sensors and at most "
                f"{most[at]}. Change one of the two."
            )
        return Limits(
            excluded=np.isin(np.arange(n), self.excluded_rows(city)),
            ineligible=np.zeros(n, bool) if self.eligible is None else ~_yes(table, self.eligible),
            spacing=min(float(self.min_spacing), 1e9),  # beyond any two streets, and its square is finite
            costs=np.zeros(n) if self.cost is None else _costs(table, self.cost),
            money=np.inf if self.money is None else float(self.money),
            districts=districts,
            names=names,
            least=least,
            most=most,
            notes=table.log.notes,
        )

    def excluded_rows(self, city: City) -> list[int]:
        return rows_of(city, self.exclude, "Excluded segment")

    def in_words(self) -> list[str]:
        def numbers(value: PerDistrict) -> str:
            named = value if isinstance(value, Mapping) else {"*": value}
            rest = "each other district" if len(named) > 1 else "each district"
            return ", ".join(f"{count} in {rest if name == '*' else name}" for name, count in named.items())

        said = {
            f"none on {plural(len(self.exclude), 'excluded segment')}": len(self.exclude),
            f"only where {quoted(self.eligible)} says yes": self.eligible is not None,
            f"at least {self.min_spacing:,g} m from any other sensor": self.min_spacing,
            f"a total cost of at most {self.money or 0:,.10g}": self.money is not None,
            f"at least {numbers(self.district_min)}": self.district_min is not None,
            f"at most {numbers(self.district_max)}": self.district_max is not None,
        }
        return [words for words, given in said.items() if given]


def rows_of(city: City, segments: Sequence[int | str], what: str) -> list[int]:
    """Row numbers, each once, from row numbers and IDs. Text on its own is one ID."""
    segments = [segments] if isinstance(segments, str) else segments
    named = iter(city.rows_of([each for each in segments if isinstance(each, str)]))
    rows = [next(named) if isinstance(each, str) else int(each) for each in segments]
    for row in rows:
        if not 0 <= row < len(city.streets):
            raise InputError(f"{what} {row} is no row number from 0 to {len(city.streets) - 1}.")
    return list(dict.fromkeys(rows))


def _texts(column: pd.Series) -> pd.Series:
    """One blank turns a column of whole numbers into floats, and district 3 is still "3"."""

    def text(cell: object) -> str | None:
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip() or None

    return column.astype(object).map(text, na_action="ignore")


def _yes(table: Table, name: str) -> BoolArray:
    column = table.column(name)
    words = _texts(column).astype("string").str.casefold()
    if (odd := (words.notna() & ~words.isin(_YES | _NO)).to_numpy()).any():
        raise table.refuse(column, int(odd.argmax()), "is neither yes nor no. Write yes, no, 1 or 0.")
    if blank := int(words.isna().sum()):
        table.log.note(f"{quoted(name)} is blank on {plural(blank, 'segment')}, which was taken as no.")
    return np.asarray(words.isin(_YES))


def _costs(table: Table, name: str) -> FloatArray:
    column = table.column(name)
    costs = read_numbers(table, column)
    if (odd := _texts(column).notna().to_numpy() & ~(costs >= 0)).any():
        raise table.refuse(column, int(odd.argmax()), "is no cost. Write a plain number of 0 or more.")
    return costs


def _per_district(given: PerDistrict, names: Sequence[str], default: int) -> IntArray:
    named = {} if given is None else given if isinstance(given, Mapping) else {"*": given}
    named = {str(name): number for name, number in named.items()}
    for name, number in named.items():
        if name != "*" and name not in names:
            raise InputError(f"There is no district {quoted(name)}. {choices(name, names)}")
        if not isinstance(number, int | np.integer) or not 0 <= number < NO_LIMIT:
            raise InputError(f"A district's number of sensors is {number}. Give a whole number of 0 or more.")
    return np.array([*(named.get(name, named.get("*", default)) for name in names), default], np.int64)
