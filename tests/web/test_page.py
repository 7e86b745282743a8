"""The whole way through the page, in a real browser."""

import math
import shutil
import signal
import socket
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from tests.web.serving import served, status_of

HOSTILE = "<img src=x onerror=alert(1)> ![a](x.png) **Main**"


def test_the_users_streamlit_settings_do_not_move_the_page_and_a_closed_terminal_leaves_nothing(tmp_path):
    (tmp_path / ".streamlit").mkdir()
    settings = '[server]\nbaseUrlPath = "apps"\nsslCertFile = "a.pem"\nsslKeyFile = "b.pem"\n'
    (tmp_path / ".streamlit/config.toml").write_text(settings)
    with served(tmp_path, signal.SIGHUP) as address:
        assert status_of(int(address.rpartition(":")[2]), "/") == 200


def test_from_a_street_file_to_estimates_the_page_gives_what_the_commands_do(planner, town):
    columns = town.streets.features[["road_class", "lanes"]].assign(code="S" + town.streets.ids, name=HOSTILE)
    gpd.GeoDataFrame(columns, geometry=town.streets.geometry).to_crs(4326).to_file("streets.geojson")
    Path("city.toml").write_text(
        'name = "streets"\nmode = "pedestrian"\n[segments]\nfile = "streets.geojson"\nid = "code"\n'
        '[features]\nroad_class = "road_class"\nlanes = "lanes"\n'
    )
    Path("existing.csv").write_text("segment_id\nS7\nS7\n")
    Path("counts.csv").write_text("segment_id,count\nS7,900\nS30,150\nS77,4200\n")

    planner.upload("Street file", "streets.geojson")
    planner.reads("120 segments, motor vehicles")
    planner.pick("Segment ID", "code")
    planner.pick("What is counted", "Pedestrians")
    planner.reads("120 segments, pedestrians")
    planner.step("Where")
    planner.report_says("10 new")
    planner.upload("Existing sensors", "existing.csv")
    planner.report_says("9 new")
    assert planner.times_said("1 repeat of a segment") == 1
    planner.enter("Least spacing, in metres", 5000)
    limits = ["city.toml", "--existing", "existing.csv", "--min-spacing"]
    refusal = planner.run("place", *limits, 5000, "--budget", 10).err.strip()
    planner.reads(refusal.replace("--min-spacing", '"Least spacing"'))
    planner.enter("Least spacing, in metres", 200)
    planner.report_says("200 m")
    planner.enter("Sensors in all, existing ones included", 5)
    planner.report_says("4 new")
    rejected, kept = planner.gets("plan.csv", "place", *limits, 200, "--budget", 5)["segment_id"][3:]

    planner.pick("Sites that you have looked at", f"({kept})")
    planner.press("Keep")
    planner.report_says("1 of them kept")
    planner.press("Free them")
    planner.report_says("4 new,")
    planner.pick("Sites that you have looked at", f"({rejected})")
    planner.press("Reject and plan again")
    planner.reads(f"Rejected: {HOSTILE} ({rejected})")
    planner.report_says(HOSTILE)
    Path("rejected.csv").write_text(f"segment_id\n{rejected}\n")
    limits += [200, "--exclude", "rejected.csv"]
    assert rejected not in set(planner.gets("plan.csv", "place", *limits, "--budget", 5)["segment_id"])

    planner.tick("Portable counters")
    planner.enter("Sensor-days in all", 6)
    planner.report_says("6 sensor-days")
    today = pd.Timestamp.today()
    period = ["--start", today.date(), "--end", (today + pd.Timedelta(days=364)).date()]
    planner.gets("visits.csv", "schedule", *limits, "--days", 6, "--devices", 2, *period)
    planner.looks("portable")

    planner.step("Counts")
    planner.upload("Counts", "counts.csv")
    planner.report_says("Of 3 counters")
    planner.step("Results")
    planner.report_says("3 segments measured")
    planner.gets("volumes.csv", "estimate", "city.toml", "--counts", "counts.csv")


def test_the_five_steps_on_a_zipped_real_network(planner, shared):
    published = shared / "as-published/toronto"
    Path("Toronto").mkdir()
    shutil.copyfile(published / "roads_downtown.geojson", "Toronto/roads.geojson")
    Path("Toronto/city.toml").write_text(
        '[segments]\nfile = "roads.geojson"\n[features]\nroad_class = "highway"\n'
    )
    sites = pd.read_csv(published / "svc_most_recent_summary_data.csv")
    sites = sites[sites["longitude"].between(-79.41, -79.37) & sites["latitude"].between(43.645, 43.67)]
    weekdays = "avg_weekday_daily_vol"  # not the column that would be found
    sites = sites.dropna(subset=weekdays).sample(30, random_state=0)
    sites.loc[sites[weekdays].idxmax(), weekdays] = 0
    sites.to_csv("counts.csv", index=False)
    counts = ["--counts", "counts.csv", "--count-column", weekdays]

    planner.upload("Street file", shutil.make_archive("upload", "zip", ".", "Toronto"))
    planner.report_says("Streets: Toronto")
    planner.looks("1-streets")

    planner.step("How many")
    planner.enter("Most sensors to consider", 20)
    planner.report_says("With 20 sensors")
    curve = planner.gets("curve.csv", "size", "Toronto", "--up-to", 20)
    percent = math.ceil(100 * curve["error"][14])
    needed = curve["budget"][curve["error"] <= percent / 100].min()
    planner.enter("Error to reach, in percent", percent)
    planner.report_says(f"plan on {needed} sensors")
    planner.looks("2-how-many")
    planner.press(f"Plan {needed} sensors")
    planner.report_says(f"{needed} new")
    planner.gets("plan.csv", "place", "Toronto", "--budget", needed)
    assert planner.download("plan.gpx").count("<wpt") == needed
    planner.looks("3-where")

    planner.step("Counts")
    planner.upload("Counts", "counts.csv")
    planner.pick("Column of counts", weekdays)
    planner.report_says("It reads 0 where the others predict traffic")
    counted = len(planner.gets("audit.csv", "audit", "Toronto", *counts))
    assert planner.times_said("places were snapped") == 1
    planner.looks("4-counts")
    planner.download("matches.csv")
    matches = pd.read_csv("matches.csv", dtype=str)
    matches.loc[matches["segment_id"] == matches["segment_id"].dropna().iloc[0], "segment_id"] = None
    matches.to_csv("matches.csv", index=False)
    planner.unfold("Dates, repeats, corrected sites")
    planner.upload("Corrected matches", "matches.csv")
    planner.report_says(f"Of {counted - 1} counters")
    counts += ["--matches", "matches.csv"]

    planner.step("Results")
    planner.report_says("vehicle-km")
    planner.gets("volumes.csv", "estimate", "Toronto", *counts)
    assert planner.times_said("places were snapped") == 1
    assert str(Path.cwd()) not in planner.download("volumes.html")
    planner.looks("5-results")

    planner.step("Where")
    planner.tick("Plan the next round")
    planner.enter("Sensors in all, existing ones included", 5)
    planner.report_says("5 new, 0 existing")  # their dates show that the counts are over
    planner.gets("plan.csv", "place", "Toronto", "--budget", 5, *counts)
    planner.looks("6-next-round")


@pytest.mark.parametrize("browser", [True], ids=["maps"], indirect=True)
def test_the_map_in_the_page_takes_typed_keys(planner):
    planner.pick("City", "demo")
    assert "Segment: 17\n" in planner.finds_on_the_map("17")


def test_a_port_in_use_gets_a_message(run):
    pytest.importorskip("streamlit")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("serve", "--port", taken.getsockname()[1])
    assert (done.status, "Give another --port" in done.err) == (2, True)
