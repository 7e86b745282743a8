"""The files in `released`, which commit 76f3c51 wrote for a simulated town, and how they were made."""

from pathlib import Path

from sensorplace import simulate_city

RELEASED = Path(__file__).with_name("released")
JOURNAL = {
    "strategies": "dispersion,learned,variance-reduction",
    "budgets": [3],
    "splits": 1,
    "interpolators": ["paper", "prior"],
    "random_sets": 2,
}


def town():
    return simulate_city(60, seed=1)
