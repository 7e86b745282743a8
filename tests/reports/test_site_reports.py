"""The reports of check, audit and schedule in a browser, against the files written beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sensorplace.reading.load import load_counted
from sensorplace.reports.match_report import write_matches
from tests.browsing import drawn


@pytest.fixture(scope="module")
def matches(ladder, tmp_path_factory):
    """320 sites that name a street which is not there, one that lies far from its own, and a sound one."""
    lon = np.r_[np.linspace(13.4005, 13.4115, 320), 13.4045, 13.4015]
    lat = np.r_[[52.5] * 320, 52.5094, 52.512]
    streets = [*["Elm Road"] * 320, "Queen Street West", "Queen Street East"]
    names = [*(f"Elm {n}" for n in range(320)), "Town Hall", "Old Mill"]
    sites = pd.DataFrame({"site": names, "street": streets, "lon": lon, "lat": lat, "count": 100})
    city = load_counted(ladder, sites)
    proxy = np.where(np.arange(29) < 20, 500.0, np.nan)
    out = tmp_path_factory.mktemp("matches") / "matches.csv"
    write_matches(replace(city, streets=replace(city.streets, proxy=proxy)), out)
    return out


def test_every_doubtful_site_has_a_row_and_a_marker_and_is_found_by_its_name(reader, matches):
    doubtful = pd.read_csv(matches).dropna(subset="doubts").set_index("site")
    reader.open(matches.with_suffix(".html"))
    rows = reader.table(".sites")
    assert sorted(row[1].strip() for row in rows) == sorted(doubtful.index)
    assert len(set(drawn(reader.page, "markers", "each.properties.at"))) == len(doubtful) > 300
    reader.press("tr:has-text('Town Hall')")
    assert f"Doubts: {doubtful['doubts']['Town Hall']}" in reader.details()
    assert reader.sees(*doubtful.loc["Town Hall", ["lon", "lat"]])
    assert "Segment: S16\n" in reader.find("old mill")
    assert reader.fits("td")


def test_the_streets_that_a_proxy_missed_are_mapped_and_listed(desktop, matches):
    desktop.open(matches.with_name("matches-proxy.html"))
    orange = "each.layer.paint['line-color'].r > 0.8 && `S${each.properties.row}`"
    listed = pd.read_csv(matches.with_name("matches-proxy.csv"))["segment_id"]
    assert (
        set(drawn(desktop.page, "lines", orange)) - {False} == set(listed) == {f"S{n}" for n in range(20, 29)}
    )
    assert "covers 20 of 29 segments" in desktop.page.inner_text(".answer")
