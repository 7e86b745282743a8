import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from sensorplace import (
    Fieldwork,
    estimate,
    load_city,
    place,
    schedule,
    write_estimates,
    write_plan,
    write_schedule,
)

NAME = "A & <b>B</b>\x07 Straße"


def city_of(ways, **settings):
    """From (name, oneway, corners in units of about 100 m), near where longitudes have exponents."""
    names, oneway, lines = zip(*ways, strict=True)
    shapes = [shapely.LineString(np.array(line) * [0.0014, 0.0009] + [-0.00065, 51.5]) for line in lines]
    columns = {"segment_id": range(len(ways)), "name": names, "oneway": oneway}
    return load_city(gpd.GeoDataFrame(columns, geometry=shapes, crs=4326), **settings)


def row_of(city, segment):
    return place(city, 1, "random", existing=[segment]).table.iloc[0]


def upright(name, x):
    return (name, "no", [(x, -1), (x, 0), (x, 1)])


@pytest.mark.parametrize(
    ("ways", "expected"),
    [
        (
            [("High", "no", [(0, 0), (1, 0)]), upright("West", 0), upright("East", 1)],
            ("West", "East", "eastbound and westbound"),
        ),
        (
            [("High", "yes", [(1, 0), (0, 0)]), upright("West", 0), upright("East", 1)],
            ("East", "West", "westbound only"),
        ),
        (  # on past a split, an unnamed lane and a bridge, and no further than a dead end
            [
                ("High", "no", [(0, 0), (1, 0)]),
                ("High", "no", [(3, 0), (1, 0)]),
                upright(None, 1),
                ("Bridge", "no", [(2, -1), (2, 1)]),
                upright("East", 3),
            ],
            ("", "East", "eastbound and westbound"),
        ),
        (  # a way that is not split at its junctions
            [("High", "no", [(x, 0) for x in range(4)]), *(upright(f"No. {x}", x) for x in range(4))],
            ("No. 1", "No. 2", "eastbound and westbound"),
        ),
        (
            [("High", "yes", [(0, 0), (1, 1)]), ("High", "yes", [(1, 1), (0, 0)]), upright("West", 0)],
            ("West", "", "north-eastbound only (segment 1 is the other direction)"),
        ),
        ([("Ring", "yes", [(0, 0), (0, 1), (3, 1), (3, 0.5), (0, 0)])], ("", "", "eastbound only")),
    ],
)
def test_a_row_names_the_cross_streets_and_the_directions(ways, expected):
    assert tuple(row_of(city_of(ways), 0)[["from_street", "to_street", "directions"]]) == expected


def test_on_a_real_network_the_cross_streets_touch_the_segments_ends(shared):
    city = load_city(shared / "manhattan")
    plan, lines = place(city, 40, "random"), city.streets.geometry
    names, checked = city.attributes["name"].astype(str), 0
    for sensor, row in zip(plan.sensors, plan.table.itertuples(), strict=True):
        point = gpd.GeoSeries.from_xy([row.lon], [row.lat], crs=4326).to_crs(lines.crs)[0]
        assert lines[sensor].distance(point) < 0.2
        for end, said in ((0, row.from_street), (-1, row.to_street)):
            touching = names[lines.distance(shapely.get_point(lines[sensor], end)) < 0.1].dropna()
            if others := {x for x in touching if x not in row.name and x not in ("nan", "None")}:
                checked += 1
                assert said
                assert any(said.split(" / ")[0] in other for other in others)
    assert checked > 60


@pytest.mark.parametrize("suffix", [".gpx", ".kml"])
def test_gdal_reads_the_waypoints_back(tmp_path, suffix):
    city = city_of([(NAME, "yes", [(0, 0), (1, 0)]), upright("West", 0), upright("East", 1)])
    plan = place(city, 2, existing=[0])
    visits = schedule(city, 4, Fieldwork(start="2027-03-01", end="2027-03-09", devices=1), visits=2)
    write_plan(plan, tmp_path / f"plan{suffix}")
    write_schedule(visits, tmp_path / f"visits{suffix}")
    read, again = (pyogrio.read_dataframe(tmp_path / (name + suffix), layer=0) for name in ("plan", "visits"))
    np.testing.assert_allclose(read.get_coordinates(), plan.table[["lon", "lat"]], atol=1e-7)
    assert (
        read.rename(columns=str.lower)["name"][0]
        == "1. A & <b>B</b>  Straße, between West and East (segment 0)"
    )
    assert "0.000050" in (tmp_path / f"plan{suffix}").read_text("utf-8")
    notes = again.filter(regex="(?i)^desc").iloc[:, 0]
    assert [note.count(": device 1") for note in notes] == [2, 2]


def test_geojson_rings_are_wound_by_the_right_hand_rule(tmp_path):
    clockwise = [shapely.box(x, 50, x + 0.01, 50.01, ccw=False) for x in (8, 8.02)]
    hole = shapely.box(8.002, 50.002, 8.004, 50.004).exterior
    areas = gpd.GeoDataFrame(
        geometry=[shapely.Polygon(clockwise[0].exterior, [hole]), clockwise[1]], crs=4326
    )
    write_estimates(
        estimate(areas, pd.DataFrame({"segment_id": ["0"], "count": [5]})), tmp_path / "v.geojson"
    )
    rings = json.loads((tmp_path / "v.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert [shapely.LinearRing(ring).is_ccw for ring in rings] == [True, False]
