"""The fixed policies."""

from sensorplace.baselines.adaptive import ActiveLearning, Oracle, RandomSearch, SwapSearch
from sensorplace.baselines.features import Coverage, Diversity, FacilityLocation, Redundancy
from sensorplace.baselines.greedy import GreedyPolicy, Random
from sensorplace.baselines.lookahead import Lookahead
from sensorplace.baselines.rankings import Betweenness, Closeness
from sensorplace.baselines.schemes import Scheme, SchemePolicy
from sensorplace.baselines.spacetime import SpaceTime
from sensorplace.baselines.spatial import Dispersion, Voronoi
from sensorplace.baselines.variance import VarianceReduction

__all__ = [
    "ActiveLearning",
    "Betweenness",
    "Closeness",
    "Coverage",
    "Dispersion",
    "Diversity",
    "FacilityLocation",
    "GreedyPolicy",
    "Lookahead",
    "Oracle",
    "Random",
    "RandomSearch",
    "Redundancy",
    "Scheme",
    "SchemePolicy",
    "SpaceTime",
    "SwapSearch",
    "VarianceReduction",
    "Voronoi",
]
