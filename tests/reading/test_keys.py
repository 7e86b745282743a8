"""The manual's page on city files."""

import re
from dataclasses import fields
from pathlib import Path

import pandas as pd

from sensorplace.cities import load_city
from sensorplace.reading.cityfile import Settings
from sensorplace.reading.sources import CountSource, SegmentSource

PAGE = (Path(__file__).parents[2] / "docs/city-file.md").read_text("utf-8")


def test_every_key_is_explained():
    keys = {x.name for kind in (Settings, SegmentSource, CountSource) for x in fields(kind)} - {"section"}
    assert keys - set(re.findall(r"`\[*(\w+)", PAGE.partition("## Keys")[2])) == set()


def test_the_studys_shape_of_data_loads_as_shown(write):
    file = write("city.toml", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    write("locations.csv", "counter_name,latitude,longitude\nA,52.5,13.4\nB,52.51,13.41\n")
    rows = {"counter_name": list("AABB"), "date": ["2023-05-01", "2023-05-02"] * 2, "rain": [0, 3] * 2}
    rows |= {"shops": [1, 1, 9, 9], "strava_total_trip_count": [5, 0, 7, 8], "strava_rides": [4, 0, 6, 7]}
    pd.DataFrame(rows).to_parquet(file.with_name("berlin_data.parquet"))
    city = load_city(file)
    assert city.counts.tolist() == [[5, 0], [7, 8]]
    assert ("shops" in city.streets.given, "rain" in city.streets.time_features) == (True, True)
    assert not city.streets.varying
