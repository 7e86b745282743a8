"""A city: its streets, their features and their counts."""

from sensorplace.cities.city import City
from sensorplace.cities.loading import CitySource as CitySource
from sensorplace.cities.loading import load_city
from sensorplace.cities.simulated import simulate_city
from sensorplace.cities.splits import SPLITS_VERSION, Split, split_city
from sensorplace.cities.streets import Streets

__all__ = [
    "SPLITS_VERSION",
    "City",
    "Split",
    "Streets",
    "load_city",
    "simulate_city",
    "split_city",
]
