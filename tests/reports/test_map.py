import html
import http.server
import json
import threading
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

from sensorplace import estimate, load_city, place, write_estimates, write_plan
from sensorplace.reports.map_layers import amount, graded_layer, volumes_of
from sensorplace.reports.streetmap import BASE_MAP, street_map
from tests.browsing import MARKUP, drawn


@pytest.fixture(scope="module")
def volumes(ladder, tmp_path_factory):
    """The page of hourly estimates, and its CSV by segment and hour."""
    times = pd.to_datetime(["2027-03-01 07:00", "2027-03-01 08:00"] * 2)
    counts = pd.DataFrame(
        {"segment_id": ["S1", "S1", "S9", "S9"], "time": times, "count": [50, 900, 20, 300]}
    )
    out = tmp_path_factory.mktemp("volumes") / "volumes.csv"
    write_estimates(estimate(ladder, counts, per="step"), out)
    table = pd.read_csv(out, parse_dates=["time"])
    return out.with_suffix(".html"), table.set_index(["segment_id", table["time"].dt.hour])


@pytest.fixture(scope="module")
def plan(ladder, tmp_path_factory):
    out = tmp_path_factory.mktemp("plan") / "plan.csv"
    write_plan(place(ladder, 6), out)
    return out.with_suffix(".html"), pd.read_csv(out, index_col="rank")


@contextmanager
def mock_base_map():
    """A server of our own, with a style at /style. It hangs under /hang, and fails elsewhere."""
    asked, over = [], threading.Event()
    style = {"version": 8, "sources": {}, "layers": [{"id": "land", "type": "background"}]}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path.startswith("/hang"):
                over.wait()
                return
            self.send_response(200 if self.path == "/style" else 503)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(json.dumps(style).encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            over.set()
            server.shutdown()


def in_words(row):
    return f"Estimate: {amount(row.estimate)} (80% range {amount(row.low)} to {amount(row.high)})"


def test_a_streets_details_are_the_csvs_row_at_the_sliders_time_under_every_layer(reader, volumes):
    (file, table), page = volumes, reader.page
    reader.open(file)
    assert set(drawn(page, "lines", "each.properties.row")) == set(range(29))
    assert len(set(drawn(page, "names", "each.properties.image"))) >= 3
    reader.press_on_map(13.4075, 52.503)
    assert f"{MARKUP}\nSegment: S6\n" in reader.details()
    assert "Time: Mean of all times" in reader.details()
    widths = []
    for hour in (7, 8):
        page.press("#time", "ArrowRight")
        assert f"Time: Mon 2027-03-01 0{hour}:00\n{in_words(table.loc['S6', hour])}" in reader.details()
        widths.append(dict(drawn(page, "lines", "[each.properties.row, each.layer.paint['line-width']]"))[1])
    assert widths[0] < widths[1]

    page.press("#layer", "ArrowDown")
    assert "Uncertainty (±). Mon 2027-03-01 08:00" in page.inner_text("#legend")
    page.press("#time", "ArrowLeft")
    assert in_words(table.loc["S6", 7]) in reader.details()
    assert "Measured: 50\n" in reader.find("s1") + "\n"
    assert [url for url in page.asked if not url.startswith(("data:", "blob:"))] == [page.url]


def test_the_tip_follows_the_slider_and_clicked_details_outlast_the_mouse(desktop, volumes):
    (file, table), page = volumes, desktop.page
    desktop.open(file)
    desktop.press_on_map(13.4075, 52.503)
    page.mouse.move(*desktop.spot(13.4015, 52.506))
    page.press("#time", "End")
    assert in_words(table.loc["S8", 8]) in page.inner_text("#tip")
    page.mouse.move(0, 0)
    assert (page.is_visible("#tip"), in_words(table.loc["S6", 8]) in desktop.details()) == (False, True)
    page.keyboard.press("Escape")
    assert desktop.details() == ""


def test_the_search_finds_what_people_type(reader, plan):
    file, table = plan
    reader.open(file)
    for typed, first in {
        "Queen St W": "Queen Street West",
        "queen st. e": "Queen Street East",
        "St Clair": "Saint Clair Ave W",
        "saint clair avenue west": "Saint Clair Ave W",
        "grosse str": "Große Straße",
        "النيل": "شارع النيل",
        "s12": "Segment S12",
    }.items():
        assert reader.search(typed)[:1] == [first], typed
    assert reader.search("Wellington") == []
    for typed in ("4", "rank 4", "#4"):
        assert f"Segment: {table['segment_id'][4]}\n" in reader.find(typed)
    reader.search("queen")
    reader.press("#found >> text=West")
    assert set(drawn(reader.page, "pointed lines", "each.properties.row")) == {12, 13, 14, 15}


def test_a_site_stays_in_sight_beside_its_details(reader, plan):
    file, table = plan
    reader.open(file)
    for site in table.itertuples():
        reader.press_on_map(site.lon, site.lat)
        assert f"Rank {site.Index}. {site.reason}" in reader.details()
        assert reader.sees(site.lon, site.lat)
        reader.press("#close")
    reader.press("tr[data-marker='3']")
    assert f"Segment: {table['segment_id'][3]}\n" in reader.details()
    assert reader.sees(*table.loc[3, ["lon", "lat"]])
    assert reader.fits("td, #details, #map-tools > *")
    assert reader.box("tr[data-marker='3'] >> text=" + table["reason"][3][:20])["width"] > 200


def test_the_keyboard_leads_from_a_row_to_its_site_and_back(desktop, plan):
    (file, table), keys = plan, desktop.page.keyboard
    desktop.open(file)
    for _ in range(20):
        keys.press("Tab")
        if desktop.page.evaluate("document.activeElement.dataset.marker"):
            break
    for rank in (2, 3):
        keys.press("ArrowDown")
        keys.press("Enter")
        assert f"Segment: {table['segment_id'][rank]}\n" in desktop.details()
        keys.press("Escape")


def test_a_finger_on_the_map_scrolls_the_page(phone, plan):
    phone.open(plan[0])
    page = phone.page
    page.locator("#map").scroll_into_view_if_needed()
    view, top, box = page.evaluate("streetMap.getCenter()"), page.evaluate("scrollY"), phone.box("#map")
    finger, y = page.context.new_cdp_session(page), box["y"] + 250
    for kind, points in [("Start", [y]), *(("Move", [y - 20 * step]) for step in range(1, 9)), ("End", [])]:
        touches = [{"x": 200, "y": each} for each in points]
        finger.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches})
    page.wait_for_function(f"scrollY > {top} + 100")
    assert page.evaluate("streetMap.getCenter()") == view


def test_print_shows_every_site_apart_and_large_even_after_a_click_on_a_row(desktop, tmp_path):
    north = np.r_[[0, 0.05, 0.15, 0.2], np.linspace(0.1, 0.104, 26)]  # long and thin, with a crowded middle
    write_plan(
        place(load_city(pd.DataFrame({"lon": north / 2, "lat": north + 10})), 30), tmp_path / "plan.csv"
    )
    desktop.open(tmp_path / "plan.html")
    desktop.press("tr[data-marker='3']")
    desktop.page.emulate_media(media="print")
    desktop.page.wait_for_selector("#paper svg")
    script = "all => all.map(each => [each.textContent, each.firstChild.getBoundingClientRect().toJSON()])"
    markers, sheet = (
        dict(desktop.page.locator("#paper .marker").evaluate_all(script)),
        desktop.box("#paper svg"),
    )
    desktop.page.emulate_media(media="null")
    assert sorted(map(int, markers)) == list(range(1, 31))
    boxes = pd.DataFrame(markers.values())
    middles = boxes[["x", "y"]].add(boxes["width"] / 2, axis=0).to_numpy() - [sheet["x"], sheet["y"]]
    assert ((middles > 0) & (middles < [sheet["width"], sheet["height"]])).all()
    assert pdist(middles).min() >= boxes["width"].min()
    assert pdist(middles).max() > 750


def test_the_base_map_is_asked_for_only_once_it_is_ticked_and_says_when_it_fails(desktop, plan, tmp_path):
    from playwright.sync_api import expect

    page = desktop.page

    def tick(address):
        (tmp_path / "plan.html").write_text(plan[0].read_text("utf-8").replace(BASE_MAP, address), "utf-8")
        asked.clear()
        desktop.open(tmp_path / "plan.html")
        assert asked == []
        desktop.press("#base")

    with mock_base_map() as (address, asked):
        tick(f"{address}/style")
        shown = "streetMap.getLayer('base land') && streetMap.getLayoutProperty('base land', 'visibility')"
        page.wait_for_function(f"({shown}) === 'visible'")
        expect(page.locator("#base-note")).to_be_empty()
        desktop.press("#base")
        page.wait_for_function(f"({shown}) === 'none'")
        assert asked == ["/style"]
        for path, words in (
            ("/{z}/{x}/{y}.png", "could not be loaded"),
            ("/hang/{z}/{x}/{y}", "does not answer"),
        ):
            tick(address + path)
            expect(page.locator("#base-note")).to_contain_text(words)
            assert page.evaluate("streetMap.queryRenderedFeatures({layers: ['lines']}).length")


def test_the_base_map_can_be_another(town, monkeypatch):
    monkeypatch.setenv("SENSORPLACE_BASE_MAP", "tiles/{z}/{x}/{y}.png")
    assert json.loads(street_map(town)["data"])["base_map"] == "tiles/{z}/{x}/{y}.png"


def test_points_are_drawn_also_in_a_frame_without_an_address(desktop, tmp_path):
    sites = load_city(pd.DataFrame({"lon": [179.99, -179.99, 179.98], "lat": [-16.8, -16.81, -16.82]}))
    write_plan(place(sites, 1), tmp_path / "plan.csv")
    inner = html.escape((tmp_path / "plan.html").read_text("utf-8"))
    (tmp_path / "outer.html").write_text(f'<iframe width=900 height=900 srcdoc="{inner}"></iframe>', "utf-8")
    desktop.page.goto((tmp_path / "outer.html").as_uri())
    frame = desktop.page.frames[1]
    frame.wait_for_selector("#map[data-state=ready]")
    assert set(drawn(frame, "dots", "each.properties.row")) == {0, 1, 2}
    assert frame.evaluate("streetMap.getZoom()") > 10


def test_the_maps_lines_are_the_streets_within_two_metres(town):
    data = json.loads(street_map(town)["data"])
    corners = np.reshape(data["steps"], (-1, 2)).cumsum(axis=0) / data["steps_a_degree"]
    lines = shapely.linestrings(corners, indices=np.repeat(data["owners"], data["sizes"]))
    back = gpd.GeoSeries(lines, crs=4326).to_crs(town.streets.geometry.crs)
    assert back.hausdorff_distance(town.streets.geometry).max() < 2


def test_each_value_lies_in_the_class_that_the_legend_names():
    values = np.r_[np.random.default_rng(0).lognormal(5, 1, 200), np.nan]
    layer = graded_layer("Volume", values)
    assert layer.styles[layer.classes[-1]][0] == "No value"
    for value, at in zip(values[:-1], layer.classes, strict=False):
        low, _, high = layer.styles[at][0].replace(",", "").split()
        assert float(low) <= value < (np.inf if high == "more" else float(high))


@pytest.mark.parametrize(
    ("step", "periods", "by", "first"),
    [
        ("h", 24, None, "Fri 2027-01-01 00:00"),
        ("h", 240, "hour", "Mean of all days at 00:00"),
        ("D", 365, "month", "Mean of January 2027"),
    ],
)
def test_too_many_time_steps_are_averaged(step, periods, by, first):
    times = pd.date_range("2027-01-01", periods=periods, freq=step)
    values = np.random.default_rng(0).random((3, periods))
    steps = pd.DataFrame({"time": np.tile(times, 3), "estimate": values.ravel(), "low": 0, "high": 1})
    volumes = volumes_of(steps[:3].assign(measured=False), steps.assign(measured=False))
    expected = pd.DataFrame(values.T).groupby(getattr(times, by) if by else times).mean().T
    assert (volumes.frames[1], volumes.averaged) == (first, by is not None)
    np.testing.assert_allclose(volumes.estimate[:, 1:], expected)
