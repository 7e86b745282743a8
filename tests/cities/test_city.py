import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from sensorplace.cities import simulate_city
from sensorplace.cities.city import build_city
from sensorplace.cities.features import calendar_features, encode
from sensorplace.errors import InputError


def city_of(lines, counts=None, crs=32633, **more):
    geometry = gpd.GeoSeries(shapely.linestrings(np.add(lines, [400_000, 5_800_000])), crs=32633).to_crs(crs)
    return build_city("test", geometry, pd.DataFrame(index=range(len(lines))), counts, **more)


STAR = [[(0, 0), (100, 0)], [(100, 0), (200, 0)], [(100, 0), (100, 60)], [(200, 0), (300, 0)]]


@pytest.mark.parametrize("crs", [32633, 4326, 3857])
def test_derived_features_are_in_metres_whatever_the_crs(crs):
    features = city_of(STAR, crs=crs).streets.features
    assert list(features["x"] - 400_000) == pytest.approx([50, 150, 100, 250], abs=0.01)
    assert list(features["y"] - 5_800_000) == pytest.approx([0, 0, 30, 0], abs=0.01)
    assert list(features["degree"]) == [2, 3, 2, 1]
    assert list(features["clustering"]) == pytest.approx([1, 1 / 3, 1, 0])


@pytest.mark.parametrize("place", [(13.4, 52.5), (-74, 40.7), (-0.1, 51.5), (151.2, -33.9), (-179.9, -16.7)])
def test_a_city_is_measured_in_its_utm_zone(place):
    points = gpd.GeoSeries([shapely.Point(place)], crs=4326)
    assert (
        build_city("test", points, pd.DataFrame(index=[0])).streets.geometry.crs == points.estimate_utm_crs()
    )


def test_ends_that_miss_by_centimetres_still_meet():
    assert city_of([[(0, 0), (100, 0)], [(100.2, 0.1), (200, 0)]]).streets.adjacency.nnz == 2
    assert city_of([[(0, 0), (100, 0)], [(103, 0), (200, 0)]]).streets.adjacency is None


def test_calendar_features_are_those_that_vary():
    features = calendar_features(pd.DatetimeIndex(["2024-05-14 07:00", "2024-05-18 09:00"]))
    assert features.to_dict("list") == {"hour": [7, 9], "weekday": [1, 5]}


def test_numbers_are_standardised_and_text_is_one_hot():
    encoded = encode(pd.DataFrame({"n": [1, 3, np.nan], "kind": ["b", None, "a"]}))
    assert encoded.columns == ("n", "kind=a", "kind=b")
    np.testing.assert_array_equal(encoded.values, [[-1, 0, 1], [1, 0, 0], [np.nan, 1, 0]])


def test_an_outlier_is_judged_by_its_own_segment():
    rng = np.random.default_rng(0)
    counts = rng.lognormal([[1], [3], [5], [7]], 1, (4, 200)).round()
    counts[rng.random(counts.shape) < 0.1] = np.nan
    table, times = pd.DataFrame(counts.T), pd.date_range("2024", periods=200)
    far = ((table - table.mean()).abs() > 3 * table.std()).to_numpy().T
    city = city_of(STAR, counts, times=times).without_outliers()
    np.testing.assert_array_equal(city.counts, np.where(far, np.nan, counts))
    assert city.outliers == far.sum() > 0
    assert city.total == np.nansum(counts)
    np.testing.assert_array_equal(city_of(STAR, counts, times=times).counts, counts)
    assert city.without_outliers() is city


def test_the_simulated_city_is_connected_skewed_and_partly_zero():
    city = simulate_city()
    totals = pd.Series(np.nansum(city.counts, axis=1))
    by_class = totals.groupby(city.streets.features["road_class"]).mean()
    assert (len(totals), city.title) == (1500, "demo (simulated)")
    assert nx.is_connected(city.streets.graph())
    assert totals.skew() > 1
    assert 0.1 < (city.counts == 0).mean() < 0.6
    assert by_class["trunk"] > by_class["secondary"] > by_class["residential"]


def test_the_simulated_city_follows_its_size_and_seed():
    assert len(simulate_city(57).streets) == 57
    assert simulate_city(57).fingerprint == simulate_city(57).fingerprint != simulate_city(57, 1).fingerprint
    with pytest.raises(InputError, match="cannot have 3 segments"):
        simulate_city(3)
