"""The reports of check, audit and schedule in a browser, against the files written beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sensorplace import Fieldwork, audit, load_city, schedule, write_audit, write_schedule
from sensorplace.reading.load import load_counted
from sensorplace.reports.map_layers import amount
from sensorplace.reports.match_report import write_matches
from tests.browsing import drawn


@pytest.fixture(scope="module")
def matches(ladder, tmp_path_factory):
    """320 sites that name a street which is not there, one that lies far from its own, and a sound one."""
    lon = np.r_[np.linspace(13.4005, 13.4115, 320), 13.4045, 13.4015]
    lat = np.r_[[52.5] * 320, 52.5094, 52.512]
    streets = [*["Elm Road"] * 320, "Queen Street West", "Queen Street East"]
    names = [*(f"Elm {n}" for n in range(320)), "Town Hall", "Old Mill on Queen St W"]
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
    assert reader.search("Queen St W")[0] == "Queen Street West"
    assert reader.fits("td")


def test_the_streets_that_a_proxy_missed_are_mapped_and_listed(desktop, matches):
    desktop.open(matches.with_name("matches-proxy.html"))
    orange = "each.layer.paint['line-color'].r > 0.8 && `S${each.properties.row}`"
    listed = pd.read_csv(matches.with_name("matches-proxy.csv"))["segment_id"]
    assert (
        set(drawn(desktop.page, "lines", orange)) - {False} == set(listed) == {f"S{n}" for n in range(20, 29)}
    )
    assert "covers 20 of 29 segments" in desktop.page.inner_text(".answer")


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    """A fortnight of 520 counters, of which one writes zeros for four days."""
    rng, days = np.random.default_rng(0), pd.date_range("2027-03-01", periods=14)
    sites = pd.DataFrame({"site": [f"Post {n}" for n in range(520)], "lon": 13.4, "lat": 52.5})
    sites[["lon", "lat"]] += np.column_stack(np.divmod(np.arange(520), 20)) * 0.002
    counts = sites.merge(pd.DataFrame({"date": days}), how="cross").assign(count=rng.poisson(900, 520 * 14))
    counts.loc[(counts["site"] == "Post 77") & counts["date"].isin(days[5:9]), "count"] = 0
    out = tmp_path_factory.mktemp("audit") / "audit.csv"
    write_audit(audit(load_city(sites[["lon", "lat"]]), counts), out)
    return out


def test_the_audit_maps_every_counter_and_its_rows_lead_there(reader, audited):
    table = pd.read_csv(audited, index_col="counter")
    reader.open(audited.with_suffix(".html"))
    assert len(set(drawn(reader.page, "markers", "each.properties.at"))) == len(table) == 520
    assert {row[0]: row[2] for row in reader.table("#worth")} == table["count"].map(amount).to_dict()
    assert reader.table("#outages") == [
        ["Post 77", "2027-03-06", "2027-03-09", "a run of zeros", "96", "71%"]
    ]
    reader.press("#outages tbody tr")
    assert f"Post 77 counts {amount(table['count']['Post 77'])}" in reader.details()
    assert reader.sees(*table.loc["Post 77", ["lon", "lat"]])
    assert f"Segment: {table['segment_id']['Post 519']}\n" in reader.find("post 519")
    assert reader.fits("td")


@pytest.fixture(scope="module")
def visits(ladder, tmp_path_factory):
    work = Fieldwork(start="2027-03-01", end="2027-04-30", devices=2, visit_days=7)
    out = tmp_path_factory.mktemp("schedule") / "visits.csv"
    write_schedule(schedule(ladder, 42, work), out)
    return out


def test_the_crews_sheet_has_a_row_for_each_visit(visits):
    days, sheet = pd.read_csv(visits).groupby("visit"), pd.read_csv(visits.with_name("visits-crew.csv"))
    expected = days.agg(device=("device", "max"), set_up=("date", "min"), collect=("date", "max"))
    expected = expected.join(days[["segment_id", "lon", "lat"]].first()).reset_index()
    pd.testing.assert_frame_equal(sheet[expected.columns], expected)
    assert len(sheet) == 6


def test_a_crew_can_read_the_sheet_and_the_calendar(reader, visits):
    sheet = pd.read_csv(visits.with_name("visits-crew.csv"), parse_dates=["set_up", "collect"])
    reader.open(visits.with_suffix(".html"))
    for row, visit in zip(reader.table("#crew"), sheet.itertuples(), strict=True):
        assert row[:3] == [f"{visit.set_up:%a %Y-%m-%d}", f"{visit.collect:%a %Y-%m-%d}", str(visit.device)]
        assert f"Segment {visit.segment_id}," in row[4]
    script = "all => all.map(each => [each.parentNode.dateTime, +each.innerText.slice(1)])"
    counting = dict(reader.page.locator("#calendar time b").evaluate_all(script))
    assert counting == pd.read_csv(visits)["date"].value_counts().to_dict()
    assert reader.box("#calendar time b")["height"] >= 14
    assert reader.fits("td, #calendar time")
    reader.press("#crew tbody tr:last-child")
    assert f"device {sheet['device'].iloc[-1]}" in reader.details()
    assert reader.sees(*sheet[["lon", "lat"]].iloc[-1])
