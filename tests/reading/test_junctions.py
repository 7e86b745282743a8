"""The junction at 200, 200 has the arms h10 (west), h11 (east), v01 (south) and v11 (north)."""

import numpy as np
import pytest

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.matching.lists import read_segment_list
from sensorplace.reading.notes import Question

ARMS = {"N": "v11", "E": "h11", "S": "v01", "W": "h10"}
BY_ARM = {"v11": 1, "h11": 20, "v01": 300, "h10": 4000}


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("leg", "N E S W"),
        ("Arm", "Nord Ost Süd West"),
        ("approach", "north east south west"),
        ("leg", "SB WB NB EB"),
    ],
)
def test_legs_go_to_their_arms(grid, header, labels):
    rows = [f"J1,206,195,{leg},{n}" for leg, n in zip(labels.split(), BY_ARM.values(), strict=True)]
    assert grid.read(f"junction,x,y,{header},count", *rows) == BY_ARM


def test_legs_may_be_columns_have_directions_or_stand_in_a_table_of_sites(grid):
    assert grid.read("x,y,north leg,east leg,south leg,west leg", "200,200,1,20,300,4000") == BY_ARM
    assert grid.read("x,y,N,E,S,W", "200,200,1,20,300,4000") == BY_ARM
    assert grid.read("x,y,leg,direction,count", "200,200,N,in,1", "200,200,N,out,2") == {"v11": 3}
    sites = {"file": grid.table("junction,x,y", "J1,200,200"), "id": "junction"}
    counts = {"file": grid.table("junction,leg,count", "J1,N,1", "J1,W,4")}
    assert grid.by_id(load_city(grid.streets, sites=sites, counts=counts)) == {"v11": 1, "h10": 4}


def test_four_directions_at_a_junction_are_asked_about(grid):
    lines = "site,x,y,direction,count", *(f"J,200,200,{leg},{BY_ARM[arm]}" for leg, arm in ARMS.items())
    with pytest.raises(Question, match="leg=direction"):
        grid.read(*lines)
    assert grid.read(*lines, leg="direction") == BY_ARM
    with pytest.raises(InputError, match="where a leg leads"):
        grid.read("x,y,arm,count", "200,200,A,1", "200,200,B,2", "200,200,C,3")


def test_a_leg_without_an_arm_is_named_and_a_skewed_junction_keeps_its_order(grid):
    assert grid.read("x,y,leg,count", "200,0,N,1", "200,0,S,2") == {"v01": 1}
    assert "no arm of the junction leads that way" in grid.notes
    grid.streets["geometry"] = grid.streets.rotate(38, grid.streets.geometry[3].coords[0])
    assert (
        grid.read("x,y,leg,count", *(f"200,200,{leg},{BY_ARM[arm]}" for leg, arm in ARMS.items())) == BY_ARM
    )


@pytest.mark.parametrize("form", ["turns", "exits", "columns", "by approach"])
def test_an_arm_carries_every_movement_from_it_and_to_it(grid, form):
    flows = np.random.default_rng(0).integers(1, 500, (4, 4)) * (1 - np.eye(4, dtype=int))
    legs, bound, turns = list(ARMS), ["SB", "WB", "NB", "EB"], ["U", "Left", "Thru", "Right"]
    moves = [(a, b, turns[(b - a) % 4], n) for (a, b), n in np.ndenumerate(flows) if a != b]
    lines = {
        "turns": ["approach,movement,count", *(f"{bound[a]},{turn},{n}" for a, _, turn, n in moves)],
        "exits": ["from_leg,to_leg,count", *(f"{legs[a]},{legs[b]},{n}" for a, b, _, n in moves)],
        "columns": [
            ",".join(bound[a] + turn[0] for a, _, turn, _ in moves),
            ",".join(str(x[3]) for x in moves),
        ],
        "by approach": [
            "approach,Left,Thru,Right",
            *(",".join([legs[a], *(str(flows[a, (a + at) % 4]) for at in (1, 2, 3))]) for a in range(4)),
        ],
    }[form]
    found = grid.read(f"x,y,{lines[0]}", *(f"200,200,{row}" for row in lines[1:]))
    assert found == dict(zip(ARMS.values(), flows.sum(axis=0) + flows.sum(axis=1), strict=True))


def test_each_carriageway_gets_its_own_direction(grid):
    grid.streets = grid.streets[grid.streets["segment_id"] != "v11"]
    grid.add("up", "Column 1", "primary", [(205, 200), (205, 400)], oneway="yes")
    grid.add("down", "Column 1", "primary", [(195, 400), (195, 200)], oneway="yes")
    found = grid.read("x,y,from_leg,to_leg,count", "200,200,N,S,10", "200,200,S,N,3")
    assert found == {"up": 3, "down": 10, "v01": 13}


@pytest.mark.parametrize(
    ("lines", "covered"),
    [
        (["camera,x,y", "C1,210,192"], set(ARMS.values())),
        (["x,y", "201,200"], set(ARMS.values())),
        (["type,x,y", "camera,210,192", "loop,100,1"], {*ARMS.values(), "h00"}),
        (["x,y,leg", "200,200,N", "200,200,E"], {"v11", "h11"}),
        (["x,y", "215,201"], {"h11"}),
    ],
)
def test_a_camera_covers_its_arms(grid, lines, covered):
    city = load_city(grid.streets)
    assert set(city.streets.ids[read_segment_list(grid.table(*lines), city).rows]) == covered
