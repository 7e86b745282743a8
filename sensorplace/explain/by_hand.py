"""A rule of five steps that needs a map and a spreadsheet, and no model."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.cities.provenance import TrainedOn
from sensorplace.envs import Placement
from sensorplace.explain.visible import visible_features

SHIPPED = Path(__file__).with_name("by_hand.json")
VARIANTS = {"by-hand": "paper", "by-hand:prior": "prior"}  # the interpolator that each is for
UNITS = {  # what earns a feature's points once
    "through_street_m": "for each doubling of the through-street's length",
    "road_class": "for each step up in road class",
    "lanes": "for each doubling of the lanes",
    "centre_m": "for each radius of distance from the centre",
}
_DECIMALS = 6  # of points; a spreadsheet's rounding must not break a tie


def radius_of(visible: pd.DataFrame) -> float:
    """Metres from the centre within which half of the candidates lie."""
    return max(float(visible["centre_m"].median()), 1.0)


def in_units(visible: pd.DataFrame) -> pd.DataFrame:
    """The candidates' visible features in `UNITS`. An unknown value counts as the median of the known."""
    table = _filled(visible[list(UNITS)])
    doubled = {name: np.log2(table[name].clip(lower=1)) for name in ("lanes", "through_street_m")}
    return table.assign(centre_m=table["centre_m"] / radius_of(visible), **doubled)


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    known = table.dropna(axis=1, how="all")
    return known.fillna(known.median()).reindex(columns=table.columns, fill_value=0.0)


@dataclass(frozen=True, eq=False)
class ByHand:
    """Sort the candidates from busy to quiet, and take each sensor from a set place in that list."""

    points: dict[str, int]  # for one unit of each feature of `UNITS`
    starts: list[int]  # per cent of the way down the list, for each sensor in turn
    spacing: float  # sensor n keeps this many radii / sqrt(n) from the others
    cities: list[TrainedOn]  # that the policies behind it learned from

    def total(self, visible: pd.DataFrame) -> FloatArray:
        """The points of each of the candidates."""
        return np.asarray((in_units(visible)[list(self.points)] @ pd.Series(self.points)).round(_DECIMALS))

    def listed(self, visible: pd.DataFrame) -> IntArray:
        """The places of the candidates, from the top of the list."""
        proxy = _filled(visible[["proxy"]])["proxy"].to_numpy()
        return np.lexsort((-self.total(visible), -proxy))

    def choose(self, placement: Placement) -> int:
        streets, sensors, number = placement.streets, placement.sensors, len(placement.sensors) + 1
        listed, radius, nearest = placement.remember(self, lambda: self._prepared(placement))
        for sensor in sensors[nearest[sensors] > 0]:  # those that are new
            np.minimum(nearest, np.hypot(*(streets.positions - streets.positions[sensor]).T), out=nearest)
        walk = np.roll(listed, -(self.starts[(number - 1) % len(self.starts)] * len(listed) // 100))
        walk, street = walk[placement.mask[walk]], through_streets(streets)
        far = nearest[walk] >= self.spacing * radius / np.sqrt(number)
        fits = far & ~np.isin(street[walk], street[sensors])
        return int(walk[fits.argmax() if fits.any() else nearest[walk].argmax()])

    def _prepared(self, placement: Placement) -> tuple[IntArray, float, FloatArray]:
        """The list, the radius, and room for each segment's distance to the nearest sensor."""
        candidates = placement.population
        visible = visible_features(placement.streets, candidates).iloc[candidates]
        return candidates[self.listed(visible)], radius_of(visible), np.full(len(placement.mask), np.inf)

    @property
    def steps(self) -> list[str]:
        """The whole rule, in words."""
        points = "; ".join(f"{value:+g} {UNITS[name]}" for name, value in self.points.items())
        first, *others, last = (f"{start}%" for start in self.starts)
        return [
            "List the candidate segments with their midpoints. The centre is their median x and median y. "
            "The radius is their median distance from the centre.",
            f"Give each segment points: {points}. Where a value is unknown, use the median of the others.",
            "Sort the list by points, with the most at the top. If you have a proxy, sort by that first, "
            "with the highest at the top.",
            f"For the first sensor, skip the top {first} of the list, rounded down. For the next ones, "
            f"skip {', '.join(others)} and {last}, and then repeat these shares.",
            "From there, go down the list, and on from the top if need be. Sensor number n goes on the first "
            f"segment that is at least {self.spacing:g} radii / √n from every sensor, and whose "
            "through-street has no sensor yet. If there is none, take the segment farthest from any sensor.",
        ]

    def text(self) -> str:
        """Changes with its numbers."""
        return " ".join(self.steps)


def through_streets(streets: Streets) -> IntArray:
    """A number for each segment, the same along a through-street. Without a network, each is its own."""
    return streets.twins if streets.flow is None else streets.flow.stroke


def load_by_hand(name: str) -> ByHand:
    """The shipped rule of that name in `VARIANTS`."""
    content = json.loads(SHIPPED.read_text("utf-8"))
    return ByHand(**content[name], cities=[TrainedOn(**each) for each in content["cities"]])
