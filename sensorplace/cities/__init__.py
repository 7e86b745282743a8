"""A city: its streets, their features and their counts."""

from typing import TYPE_CHECKING, Any

from sensorplace.cities.city import City
from sensorplace.cities.simulated import simulate_city
from sensorplace.cities.splits import SPLITS_VERSION, Split, split_city
from sensorplace.cities.streets import Streets

if TYPE_CHECKING:
    from sensorplace.reading.load import load_city

__all__ = [
    "SPLITS_VERSION",
    "City",
    "Split",
    "Streets",
    "load_city",
    "simulate_city",
    "split_city",
]


def __getattr__(name: str) -> Any:
    """`load_city` is imported on first use, because reading builds on this package."""
    if name != "load_city":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sensorplace.reading.load import load_city

    return load_city
