import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from sensorplace.errors import InputError
from sensorplace.reading.files import opening as files

DAYS = "site,t,n\nA,2024-03-01,1\nA,2024-03-02,2\nB,2024-03-03,3\n"


def table_of(write, content, **settings):
    return {"feature_tables": [{"file": write("f.csv", content), "features": ["*"], **settings}]}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("cells", [10**7, 20], ids=["whole", "in pieces"])
def test_one_long_table_is_factorised(counted, tmp_path, monkeypatch, suffix, cells):
    monkeypatch.setattr(files, "PIECE_CELLS", cells)
    people = np.array([[5.0, 5, 5, 5], [7, 7, 7, 7], [9, 9, nan, 10]])
    table = pd.DataFrame(
        {
            "site": np.repeat(list("ABC"), 4),
            "t": np.tile(pd.date_range("2024-03-01", periods=4), 3),
            "n": range(12),
            "maxspeed": np.repeat(["30", "50", "25 mph"], 4),
            "surface": [None, *["cobbles"] * 3, *["asphalt"] * 8],
            "rain": np.tile([0, 1.5, 0, 4], 3),
            "people": people.ravel(),
            "works": ["no"] * 11 + ["yes"],
            "ebikes": range(12),
        }
    ).sample(frac=1, random_state=0)
    getattr(table, f"to_{suffix}")(tmp_path / f"long.{suffix}", index=False)
    more = {"features": {"speed_limit": "maxspeed"}}
    city = counted(tmp_path / f"long.{suffix}", more, time="t", features=["*"], ignore=["e*"])
    streets = city.streets
    assert_array_equal(city.counts, np.arange(12).reshape(3, 4))
    assert list(streets.features) == ["speed_limit", "surface", "x", "y"]
    assert list(streets.features["speed_limit"]) == pytest.approx([30, 50, 40.2336])
    assert list(streets.features["surface"]) == ["cobbles", "asphalt", "asphalt"]
    assert streets.time_features.to_dict("list") == {"rain": [0, 1.5, 0, 4], "weekday": [4, 5, 6, 0]}
    assert list(streets.varying) == ["people", "works=no", "works=yes"]
    assert_array_equal(streets.varying["people"], people)
    assert list(streets.varying["works=yes"].ravel()) == [0] * 11 + [1]


@pytest.mark.parametrize("settings", [{"features": ["N"]}, {"more": {"features": {"volume": "n"}}}])
def test_the_counts_cannot_be_a_feature(counted, settings):
    with pytest.raises(InputError, match="holds the counts"):
        counted(DAYS, time="t", **settings)


def test_hourly_weather_is_averaged_over_daily_counts(counted, write):
    weather = "t;temp\n01.03.2024 00:00;-1,5\n01.03.2024 01:00;2,5\n02.03.2024 00:00;4\n13.03.2024 00:00;9\n"
    city = counted(DAYS, table_of(write, weather, time="t"), time="t")
    assert_array_equal(city.streets.time_features["temp"], [0.5, 4, nan])
    assert city.tally["steps_without_features"] == 1


def test_daily_weather_holds_for_each_hour_of_its_day(counted, write):
    hours = "site,t,n\nA,2024-03-01 00:00,1\nA,2024-03-02 23:00,2\nA,2024-03-04 01:00,3\n"
    weather = "t,sky\n2024-03-01,Allée\n2024-03-02,Alle\u0301e\n2024-03-03,rain\n"
    city = counted(hours, table_of(write, weather, time="t"), time="t")
    assert list(city.streets.time_features["sky"].fillna("")) == ["Allée", "Allée", ""]


def test_a_years_value_holds_for_all_its_days(counted, write):
    people = "site,year,people\nA,2023,1\nA,2024,2\nB,2023,3\nB,2024,4\n"
    city = counted(DAYS + "A,2023-12-31,1\n", table_of(write, people, id="site", year="year"), time="t")
    assert_array_equal(city.streets.varying["people"], [[1, 2, 2, 2], [3, 4, 4, 4], [nan] * 4])


def test_a_table_by_segment_is_joined_unless_it_disagrees_with_itself(counted, write):
    city = counted(DAYS, table_of(write, "site,shops\nC,4\nA,0\n", id="site"), time="t")
    assert_array_equal(city.streets.features["shops"], [0, nan, 4])
    with pytest.raises(InputError, match='disagree about "shops"'):
        counted(DAYS, table_of(write, "site,shops\nC,4\nC,0\n", id="site"), time="t")


def test_weather_of_another_period_is_refused(counted, write):
    with pytest.raises(InputError, match="meet none of the counts"):
        counted(DAYS, table_of(write, "t,temp\n2020-03-04,1\n2020-03-05,2\n", time="t"), time="t")
