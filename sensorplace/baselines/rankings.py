"""Policies that rank the segments by their centrality in the street graph."""

from sensorplace.arrays import FloatArray
from sensorplace.baselines.greedy import GreedyPolicy
from sensorplace.cities import Streets
from sensorplace.envs import Placement
from sensorplace.errors import UnsupportedError


class _Ranking(GreedyPolicy):
    random_start = False
    feature: str

    def check(self, streets: Streets) -> None:
        if self.feature not in streets.features.select_dtypes("number"):
            raise UnsupportedError(
                "it needs a street network, and these segments are points or lines that do not meet. "
                "Use a connected street file, or another strategy."
            )

    def scores(self, placement: Placement) -> FloatArray:
        self.check(placement.streets)
        return placement.streets.features[self.feature].fillna(0).to_numpy()


class Betweenness(_Ranking):
    """The segments that the largest share of shortest paths pass through."""

    feature = "betweenness"


class Closeness(_Ranking):
    """The segments with the shortest paths to all others."""

    feature = "closeness"
