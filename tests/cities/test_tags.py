import numpy as np
import pandas as pd
import pytest

from sensorplace.cities.tags import parse_feature


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        ("speed_limit", "25 mph", 40.2336),
        ("speed_limit", "50 km/h", 50),
        ("speed_limit", "['30', '50']", 40),
        ("speed_limit", "DE:urban", 50),
        ("speed_limit", "RU:urban", 60),
        ("speed_limit", "DE:rural", 100),
        ("speed_limit", "GB:nsl_single", 96.56064),
        ("speed_limit", "DE:zone30", 30),
        ("speed_limit", ["DE:zone:20", "walk"], 13.5),
        ("oneway", "alternating", 0),
        ("oneway", "reversible", 0),
        ("lanes", ["2", "3"], 2.5),
        ("lanes", "2;4", 3),
        ("lanes", 3.0, 3),
        ("oneway", "-1", 1),
        ("oneway", False, 0),
        ("oneway", "[False, True]", 1),
        ("road_class", "['residential', 'primary_link']", "primary_link"),
        ("road_class", ["primary_link", "primary"], "primary"),
        ("road_class", " Secondary", "secondary"),
    ],
)
def test_a_tag_is_read_as_it_comes(name, cell, value):
    values, unreadable = parse_feature(name, pd.Series([cell], dtype=object))
    assert list(values) == pytest.approx([value])
    assert not unreadable


def test_blanks_are_unknown_and_only_other_text_is_reported():
    values, unreadable = parse_feature("speed_limit", pd.Series(["", None, np.nan, "signals", "30"]))
    np.testing.assert_array_equal(values, [np.nan] * 4 + [30])
    assert unreadable == ["signals"]
