import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sensorplace import Constraints, make_policy, place, simulate_city
from sensorplace.envs import Placement, play
from sensorplace.envs.terms import TERMS
from sensorplace.explain.first_round import distil_by_hand
from sensorplace.explain.rule import Rule
from tests.oracles import random_city

PAGE = (Path(__file__).parents[2] / "docs/by-hand.md").read_text("utf-8")
CLASSES = ["minor", "residential", "unclassified", "tertiary", "secondary", "primary", "trunk", "motorway"]


def spreadsheet(streets):
    """What a GIS gives an engineer."""
    table = streets.roads[["road_class", "lanes"]].reset_index(drop=True)
    table[["x", "y"]] = streets.positions
    table["street"] = table.index if streets.flow is None else streets.flow.stroke
    metres = pd.Series(streets.geometry.length.to_numpy()).groupby(table["street"]).transform("sum")
    return table.assign(metres=metres.clip(lower=20), proxy=0 if streets.proxy is None else streets.proxy)


def follow(table, budget, strategy):
    """The printed steps, with pandas alone."""
    steps = dict(re.findall(r"^(\d)\. (.*)", PAGE, re.MULTILINE))
    assert list(steps) == ["1", "2", "3", "4", "5"]
    shares = [int(each) for each in re.findall(r"(\d+)%", steps["4"])]
    spacing = float(re.search(r"at least ([\d.]+) radii", steps["5"])[1])
    if strategy == "by-hand:prior":
        other = re.search(r"In step 4, skip (.*)\. In step 5, keep ([\d.]+) radii", PAGE)
        shares, spacing = [int(each) for each in re.findall(r"\d+", other[1])], float(other[2])

    centre = ((table["x"] - table["x"].median()) ** 2 + (table["y"] - table["y"].median()) ** 2) ** 0.5
    radius = centre.median()
    level = table["road_class"].map(dict(zip(CLASSES, range(8), strict=True))).astype(float)
    units = {
        "through-street": np.log2(table["metres"]),
        "road class": level.fillna(level.median()),
        "lanes": np.log2(table["lanes"].fillna(table["lanes"].median())),
        "centre": centre / radius,
    }
    points = sum(
        int(value) * next(units[name] for name in units if name in words).fillna(0)
        for value, words in re.findall(r"([+-]\d+) (for [^;.]*)", steps["2"])
    )
    table = table.assign(points=points.round(4), proxy=table["proxy"].fillna(table["proxy"].median()))
    listed, sensors = table.sort_values(["proxy", "points"], ascending=False), []
    for n in range(1, budget + 1):
        skipped = len(listed) * shares[(n - 1) % 5] // 100
        walk = pd.concat([listed[skipped:], listed[:skipped]]).drop(sensors).assign(nearest=float("inf"))
        for x, y in table.loc[sensors, ["x", "y"]].to_numpy():
            walk["nearest"] = walk["nearest"].clip(upper=((walk["x"] - x) ** 2 + (walk["y"] - y) ** 2) ** 0.5)
        fits = (walk["nearest"] >= spacing * radius / n**0.5) & ~walk["street"].isin(table["street"][sensors])
        sensors.append(fits.idxmax() if fits.any() else walk["nearest"].idxmax())
    return sensors


@pytest.mark.parametrize("strategy", ["by-hand", "by-hand:prior"])
@pytest.mark.parametrize("kind", ["network", "proxy", "points"])
def test_the_printed_steps_give_the_strategys_sites(town, strategy, kind):
    streets = random_city(0, 60).streets if kind == "points" else town.streets
    if kind == "proxy":
        streets = replace(streets, proxy=np.where(np.arange(120) % 7, town.counts[:, 8], np.nan))
    chosen = play(make_policy(strategy), Placement(streets, np.arange(len(streets)), 20))
    assert chosen.tolist() == follow(spreadsheet(streets), 20, strategy)


def test_the_worked_example_has_the_sites_of_place():
    printed = re.findall(r"^\| \d \| .* \| `(\w+)` \|", PAGE, re.MULTILINE)
    assert place("demo:400", 5, "by-hand").table["segment_id"].tolist() == printed


def test_it_keeps_away_from_existing_sensors_and_obeys_constraints(town):
    first, second = place(town, 2, "by-hand").table["segment_id"]
    assert place(town, 2, "by-hand", existing=[first]).table["segment_id"].tolist() == [first, second]
    barred = place(town, 3, "by-hand", constraints=Constraints(exclude=[first, second])).table["segment_id"]
    assert not {first, second} & set(barred)


def test_the_points_come_from_what_the_agent_calls_busy_and_the_places_from_its_choices(monkeypatch):
    def planted(state):
        lanes = state.streets.roads["lanes"]
        return np.log2(lanes.fillna(lanes.median()).to_numpy(float)[state.candidates])

    monkeypatch.setitem(TERMS, "volume", replace(TERMS["volume"], function=planted))
    rule = distil_by_hand(Rule(terms=["volume"], weights=[1], cities=[]), [simulate_city(400)])
    assert rule.points == {"lanes": 10}
    assert max(rule.starts) <= 25
