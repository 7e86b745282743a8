"""What the shared network knows about a candidate: numbers that mean the same in every city.

A term is one function in `blind.py` or `belief.py`, a column of X' as `city:COLUMN`, or a user's function.
Ours are near 0 for an ordinary candidate.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sensorplace.arrays import FloatArray, IntArray, even_sample
from sensorplace.cities import Streets
from sensorplace.cities.features import SHARED_FEATURES
from sensorplace.envs.placement import Placement
from sensorplace.envs.terms.belief import BELIEF_TERMS
from sensorplace.envs.terms.blind import BLIND_TERMS
from sensorplace.envs.terms.state import Term, TermFunction, TermState
from sensorplace.errors import InputError, choices
from sensorplace.interpolation.identity import name_of
from sensorplace.interpolation.prior.model import Prior
from sensorplace.migrations import term_name
from sensorplace.plugins import is_plugin, load_callable
from sensorplace.processes import one_blas_thread

TERMS = BLIND_TERMS | BELIEF_TERMS
ROUND_TERMS = ("step", "unread_share")  # the same for every candidate: they say how far the rounds have come
PORTABLE_TERMS = tuple(name for name in BELIEF_TERMS if name not in ROUND_TERMS)
POOL = 192  # candidates that get terms from the belief
LIMIT, CENTRED_LIMIT, COLUMN_LIMIT = 8, 4, 5  # of any term, of a centred one, and of a column of X'
_REMEDY = "A term is a function of the state that returns one number for each of state.candidates."


def term_names(cities: Sequence[Streets], portable: bool = False, belief: bool = False) -> list[str]:
    """The terms for training on `cities`: ours, and `city:COLUMN` for the columns of X' that all share.

    With the belief, the blind terms on road types and spacing add nothing, and are left out.
    Coordinates are standardised within each city, so they help in one city and mislead across several.
    """
    features = set.intersection(*(set(streets.feature_names) for streets in cities))
    blind = [name for name, term in BLIND_TERMS.items() if term.needs is None or term.needs in features]
    names = list(PORTABLE_TERMS) if belief else blind
    if portable:
        return names
    wanted = features - set(SHARED_FEATURES) - ({"x", "y"} if len(cities) > 1 else set())
    return names + [name for name in column_terms(cities[0]) if describe(name).needs in wanted]


def column_terms(streets: Streets) -> list[str]:
    """X' as terms: all that the flat network sees of a segment."""
    return [f"city:{column}" for column in streets.static.columns]


def names_of(terms: Sequence[str | TermFunction], default: Sequence[str] = PORTABLE_TERMS) -> list[str]:
    """The names of terms that a user gave, each checked. A function's name carries the function."""
    terms = [terms] if isinstance(terms, str) or callable(terms) else terms
    terms = [each for given in terms for each in (default if given == "default" else [given])]
    names = [term_name(each) if isinstance(each, str) else name_of(each) for each in terms]
    for name in names:
        describe(name)
    if len(set(names)) < len(names) or not names:
        raise InputError(f"The terms are {names}. Give one or more, each once.")
    return names


def describe(name: str) -> Term:
    """The term of that name."""
    if name in TERMS:
        return TERMS[name]
    if name.startswith("city:"):
        return _column_term(name.removeprefix("city:"))
    if not is_plugin(name):
        raise InputError(f'Unknown term "{name}". {choices(name, TERMS)} Or give module:Name.')
    short = name.rpartition(":")[2]
    return Term(load_callable(name, _REMEDY), short, f"high {short}", f"low {short}")


def _column_term(column: str) -> Term:
    feature, _, category = column.partition("=")
    sides = {"x": ("the east", "the west"), "y": ("the north", "the south")}
    words = sides.get(feature, (f"high {feature}", f"low {feature}"))
    if category:
        words = f"{feature} {category}", f"{feature} other than {category}"
    return Term(partial(_column, column), feature, *words, needs=feature, static=True)


def _column(column: str, state: TermState) -> FloatArray:
    """0 in a city without that column, as for an unknown value."""
    columns = state.streets.static.columns
    if column not in columns:
        return np.zeros(len(state.candidates))
    return state.streets.vectors()[state.candidates, columns.index(column)].clip(-COLUMN_LIMIT, COLUMN_LIMIT)


def lacking(names: Sequence[str], streets: Streets) -> list[str]:
    """The features that these terms come from and the city does not have."""
    needs = {describe(name).needs for name in names}
    return sorted(need for need in needs if need is not None and need not in streets.feature_names)


def offer(
    placement: Placement, names: Sequence[str], prior: Prior | None, pool: int | None
) -> tuple[IntArray, FloatArray]:
    """Segments to choose from, and their terms in the present state.

    They are all segments or, with `pool`, an even sample of the open ones. That is drawn again when half of
    it has closed, or when constraints open segments that it could not hold.
    """
    kept: dict[str, Any] = placement.remember(("terms", prior, pool, *names), dict)
    mask = placement.mask
    if "terms" not in kept or (
        pool and (2 * mask[kept["terms"].rows].sum() < min(pool, mask.sum()) or (mask > kept["mask"]).any())
    ):
        rows = np.flatnonzero(placement.mask) if pool else np.arange(len(placement.mask))
        rows = rows[even_sample(len(rows), pool)] if pool else rows
        kept.update(
            terms=CandidateTerms(placement.streets, rows, names, prior, placement.population),
            sensors=None,
            mask=mask.copy(),
        )
    if kept["sensors"] != len(placement.sensors):
        values = kept["terms"].values(placement.sensors, placement.volumes)
        kept.update(sensors=len(placement.sensors), values=values)
    return kept["terms"].rows, kept["values"]


class CandidateTerms:
    """The terms `names` of the segments `rows`, for one placement as it grows."""

    def __init__(
        self,
        streets: Streets,
        rows: IntArray,
        names: Sequence[str],
        prior: Prior | None = None,
        population: IntArray | None = None,
    ) -> None:
        """The belief comes from `prior`, and its demand points from `population`: by default, from `rows`."""
        self.rows, self._names, self._terms = rows, names, [describe(name) for name in names]
        self.state = TermState(streets, rows, prior, rows if population is None else population)
        self._values = np.zeros((len(names), len(rows)))
        self._centred = [place for place, term in enumerate(self._terms) if term.centred]
        self._fill(static=True)

    @one_blas_thread()
    def values(self, sensors: IntArray, volumes: FloatArray | None = None) -> FloatArray:
        """Shape (rows, names). `sensors` may only grow from call to call; `volumes` are their readings."""
        self.state.advance(sensors, volumes)
        self._fill(static=False)
        centred = self._values[self._centred]
        self._values[self._centred] = (centred - centred.mean(axis=1, keepdims=True)).clip(
            -CENTRED_LIMIT, CENTRED_LIMIT
        )
        return self._values.T.astype(np.float32, order="C")

    def _fill(self, *, static: bool) -> None:
        for place, (name, term) in enumerate(zip(self._names, self._terms, strict=True)):
            if term.static == static:
                values = term.function(self.state)
                self._values[place] = values if name in TERMS else self._checked(name, values)

    def _checked(self, name: str, values: Any) -> FloatArray:
        if np.shape(values) != self.rows.shape or not np.isfinite(values).all():
            raise InputError(
                f'The term "{name}" returned the shape {np.shape(values)}, where {len(self.rows)} finite '
                f"numbers are needed. {_REMEDY}"
            )
        return np.clip(values, -LIMIT, LIMIT)
