"""What `estimate`, `size` and `audit` start from: a city with the user's counts, and a prior."""

from dataclasses import replace
from typing import Any

import numpy as np

from sensorplace.cities import City, Streets
from sensorplace.errors import InputError
from sensorplace.interpolation.prior.model import Prior
from sensorplace.interpolation.prior.training import has_seen
from sensorplace.reading.load import CitySource, load_counted
from sensorplace.reading.notes import Note
from sensorplace.words import plural

_FEWEST_ALIKE = 3  # counters with one and the same count, for that to be no chance


def counted_city(source: CitySource, counts: Any, purpose: str, dated: bool = False) -> City:
    """No outlier is dropped here: a count that the user gave comes back as given."""
    if isinstance(counts, City):
        from sensorplace.planning.placing import with_counts

        city = with_counts(source, counts)[0]
    else:
        city = load_counted(source, counts, dated=dated)
    if not city.counted.any():
        raise InputError(
            f"{city.name} has no counts {purpose}. Give --counts FILE, with the columns segment_id, "
            "count and perhaps time, or name them under [counts] in a city.toml."
        )
    dropped = [f"{plural(city.outliers, 'outlier')} had been dropped, and were treated like any gap."]
    notes = [*city.notes, *dropped * bool(city.outliers), *_all_alike(city)]
    return replace(city, notes=tuple(dict.fromkeys(notes)))


def _all_alike(city: City) -> list[str]:
    least, most = np.nanmin(city.counts), np.nanmax(city.counts)
    if least < most or (most and city.counted.sum() < _FEWEST_ALIKE):
        return []
    return [Note("warning", "all_alike", f"Every count is {most:,g}. Check that the right column was read.")]


def prior_notes(prior: Prior, streets: Streets) -> list[str]:
    seen = ["The prior learned from this city among others, which flatters the error a little."]
    return prior.notes(streets) + (seen if has_seen(prior, streets) else [])
