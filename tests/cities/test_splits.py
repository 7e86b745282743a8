import hashlib
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from sensorplace.cities import SPLITS_VERSION, load_city, split_city
from sensorplace.cities.city import build_city
from sensorplace.errors import InputError


def streets(counts, twins=0, order=slice(None)):
    """Short streets apart from each other. The last `twins` are the first ones, drawn the other way."""
    lines = [
        shapely.LineString([(4e5 + 99 * at, 58e5), (4e5 + 99 * at, 58e5 + 50)]) for at in range(len(counts))
    ]
    lines[len(lines) - twins :] = map(shapely.reverse, lines[:twins])
    ids = [f"s{at}" for at in range(len(counts))]
    geometry = gpd.GeoSeries(lines[order], crs=32633)
    return build_city(
        "test", geometry, pd.DataFrame(index=ids), np.array(counts, float)[order], ids=ids[order]
    )


def roles(city, split=0, existing=()):
    parts = split_city(city, split, existing)
    return {
        city.streets.ids[row]: role
        for role in ("train", "validation", "test")
        for row in getattr(parts, role)
    }


PLAIN = streets([1] * 100)
MIXED = streets([1] * 30 + [np.nan] * 10 + [0] * 20, twins=20)


def test_the_parts_hold_70_15_and_15_percent():
    assert pd.Series(roles(PLAIN)).value_counts().to_dict() == {"train": 70, "validation": 15, "test": 15}
    assert roles(PLAIN, 0) != roles(PLAIN, 1)


@given(st.integers(0, 10_000))
def test_twins_stay_together_and_uncounted_segments_stay_out(split):
    role = roles(MIXED, split)
    assert set(role) == {f"s{at}" for at in [*range(30), *range(40, 60)]}
    assert all(role[f"s{at}"] == role[f"s{at + 40}"] for at in range(20))


def test_existing_sensors_move_to_training_with_their_twins_and_nothing_else_moves():
    before = roles(MIXED)
    row = next(at for at in range(20) if before[f"s{at}"] != "train")
    assert roles(MIXED, existing=[row]) == before | {f"s{row}": "train", f"s{row + 40}": "train"}


def test_the_order_of_the_rows_does_not_matter():
    assert roles(streets([1] * 60, 20, slice(None, None, -1))) == roles(streets([1] * 60, 20))


@pytest.mark.parametrize(("counts", "cause"), [([1, 1], "too few"), ([np.nan] * 5, "has no counts")])
def test_a_city_that_cannot_be_split_is_refused(counts, cause):
    with pytest.raises(InputError, match=cause):
        split_city(streets(counts))


def test_the_order_is_the_rule_that_the_docs_state():
    ranked = sorted(PLAIN.streets.ids, key=lambda name: hashlib.sha256(f"7:{name}".encode()).digest())
    assert SPLITS_VERSION == 2
    assert roles(PLAIN, 7) == dict(
        zip(ranked, ["test"] * 15 + ["validation"] * 15 + ["train"] * 70, strict=True)
    )


def road(counts):
    """Segments end to end."""
    lines = [
        shapely.LineString([(4e5 + 99 * at, 58e5), (4e5 + 99 * (at + 1), 58e5)]) for at in range(len(counts))
    ]
    geometry, features = gpd.GeoSeries(lines, crs=32633), pd.DataFrame(index=range(len(counts)))
    return build_city("road", geometry, features, np.array(counts, float))


@given(st.lists(st.integers(0, 2), min_size=20, max_size=20), st.integers(0, 99))
def test_touching_segments_with_one_count_share_a_part(tail, split):
    counts = [5, 6, 7, 8, *tail]
    role = roles(road(counts), split)
    repeats = [at for at in range(1, 24) if counts[at] == counts[at - 1] > 0]
    assert all(role[str(at)] == role[str(at - 1)] for at in repeats)


@pytest.mark.parametrize("counts", [[0] * 40, [1, 2] * 20])
def test_zeros_and_equal_counts_that_do_not_touch_stay_apart(counts):
    assert roles(road(counts)) == roles(road(range(40)))


@given(st.integers(0, 99))
def test_the_segments_of_a_station_share_a_part_though_their_counts_differ(split):
    role = roles(replace(road(range(40)), stations=np.arange(40) % 20), split)
    assert all(role[str(at)] == role[str(at + 20)] for at in range(20))


def test_an_existing_sensor_takes_its_repeats_to_training():
    city = road(np.repeat(range(1, 21), 3))
    row = split_city(city).test[0]
    assert {row, row + 1, row + 2} <= set(split_city(city, 0, [row]).train)


@pytest.mark.parametrize("name", ["paris", "salt-lake", "berlin-roads"])
def test_no_test_segment_touches_a_training_segment_with_its_count(shared, name):
    city = load_city(shared / name)
    parts, frame = (
        split_city(city),
        gpd.GeoDataFrame({"n": city.counts[:, 0]}, geometry=city.streets.geometry),
    )
    pairs = frame.iloc[parts.test].sjoin(frame.iloc[parts.train])
    assert len(pairs) > 50
    assert not ((pairs["n_left"] == pairs["n_right"]) & (pairs["n_left"] > 0)).any()


def checksum(city):
    text = "\n".join(
        f"{split},{name},{role}" for split in range(10) for name, role in sorted(roles(city, split).items())
    )
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def test_the_splits_of_twins_are_pinned():
    assert (SPLITS_VERSION, checksum(MIXED)) == (2, "41dae9bfea1690c1")


@pytest.mark.parametrize(
    ("name", "pinned"),
    [
        ("bordeaux", "a2fdd5901ba8cf6f"),
        ("brno", "80551ea0057057f9"),
        ("lille", "6d7bba3226c1b4c0"),
        ("london", "5e7a0303d77c89fd"),
        ("lyon", "c07282d2d8aecbba"),
        ("madrid", "2b621c4beb433feb"),
        ("paris", "c82fb43264bf593f"),
        ("toulouse", "7ecfd286ba7a6be5"),
    ],
)
def test_the_benchmarks_splits_are_pinned(shared, monkeypatch, name, pinned):
    monkeypatch.setenv("SENSORPLACE_DATA_URL", str(shared))
    assert (SPLITS_VERSION, checksum(load_city(name))) == (2, pinned)
