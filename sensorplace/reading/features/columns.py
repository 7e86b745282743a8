"""From a column of cells to a feature."""

import re
import unicodedata

import numpy as np
import pandas as pd

from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.cities.tags import KMH_PER_MPH, parse_feature
from sensorplace.errors import InputError
from sensorplace.reading.cells.ids import id_text
from sensorplace.reading.cells.numbers import read_numbers
from sensorplace.reading.files.table import Table, mapped, plain
from sensorplace.reading.limits import MAX_CATEGORIES, require_within
from sensorplace.words import examples, plural, quoted

NUMBER_SHARE = 0.8  # of a column's filled cells; the rest are then slips, not categories
_NO_VALUE = re.compile(r"na|n/a|nan|null|none|-?inf(inity)?|-+|\?|#.*[!?a0]", re.IGNORECASE)


def feature_of(table: Table, name: str, column: pd.Series, as_category: bool = False) -> pd.Series:
    unknown: list[str]
    if as_category and name not in SHARED_FEATURES:
        feature, unknown = mapped(column, id_text), []
    elif name in ("lanes", "speed_limit"):
        numbers = read_numbers(table, column, thousands=False)
        if name == "speed_limit" and getattr(table.source, "speed_unit", None) == "mph":
            column = mapped(column, lambda cell: re.sub(r"(\d)(?=\s*($|[;|'\]]))", r"\1 mph", str(cell)))
            numbers = numbers * KMH_PER_MPH
        feature, unknown = parse_feature(name, column.astype(object).mask(numbers >= 0, numbers))
    elif name in SHARED_FEATURES:
        feature, unknown = parse_feature(name, column)
    elif is_numeric(table, column):
        feature = pd.Series(read_numbers(table, column))
        unknown = list(column[feature.isna().to_numpy()].dropna())
    else:
        feature, unknown = parse_feature(name, column)
        if feature.dtype == object:
            feature = mapped(feature, lambda cell: unicodedata.normalize("NFC", str(cell)))
        _note_odd_categories(table, column, feature)
    table.log.count(
        "unreadable_features",
        len(unknown),
        f"{table.name}: {plural(len(unknown), 'unreadable value')} of {quoted(column.name)} "
        f"({examples(dict.fromkeys(unknown))}) taken as unknown.",
    )
    if not feature.notna().any():
        table.log.note(f"{table.name}: the feature {quoted(name)} is unknown everywhere.")
    if not pd.api.types.is_numeric_dtype(feature):
        remedy = "Is it a name or an ID? Leave it out of the features."
        require_within(
            feature.nunique(), MAX_CATEGORIES, f"categories in {quoted(column.name)}", table.name, remedy
        )
    return feature.reset_index(drop=True)


def _note_odd_categories(table: Table, column: pd.Series, feature: pd.Series) -> None:
    kinds = pd.Series(feature.dropna().unique(), dtype=object)
    alike = kinds[kinds.map(lambda text: plain(text).strip(".")).duplicated(keep=False)]
    if len(alike):
        table.log.note(f"{table.name}: in {quoted(column.name)}, {examples(alike)} are different categories.")
    words = np.isnan(read_numbers(table, column, thousands=False))
    if 2 * (~words).sum() >= column.count() > 0:
        table.log.note(
            f"{table.name}: {quoted(column.name)} holds numbers, but also "
            f"{examples(column[words].dropna())}, so it is read as categories. Blank those cells."
        )


def is_numeric(table: Table, column: pd.Series) -> bool:
    numbers = ~np.isnan(read_numbers(table, column, thousands=False))
    if numbers.all() or not numbers.any():
        return bool(numbers.any())
    words = mapped(column[~numbers], lambda cell: None if _NO_VALUE.fullmatch(str(cell)) else True).count()
    return bool(numbers.sum() >= NUMBER_SHARE * (numbers.sum() + words))


def typed_attributes(table: Table, id_column: str | None) -> pd.DataFrame:
    """The table with numbers as numbers, where a whole column is clearly so. IDs and 007 stay text."""
    rows = table.rows.copy()
    for at, (name, column) in enumerate(table.rows.items()):
        typed = mapped(column, id_text) if name == id_column else column.astype(object).infer_objects()
        if table.separator and name != id_column and not typed.astype(str).str.match(r"0\d|\d{16}").any():
            try:
                numbers = read_numbers(table, column)
            except InputError:  # a doubt about a column that nothing uses
                numbers = np.full(len(column), np.nan)
            typed = numbers if np.isfinite(numbers).sum() == column.count() else typed
        rows.isetitem(at, typed)
    return rows
