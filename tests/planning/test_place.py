import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from sensorplace import InputError, estimate, load_city, simulate_city
from sensorplace.envs import Constraints
from sensorplace.explain.rule import Rule
from sensorplace.planning import situation
from sensorplace.planning.placing import place
from sensorplace.planning.validation import violations

RNG = np.random.default_rng(0)
TOWN = simulate_city(120)
TOWN = replace(
    TOWN,
    attributes=pd.DataFrame(
        {
            "ward": np.where(TOWN.streets.positions[:, 0] < 500_000, "west", "east"),
            "price": RNG.integers(1, 9, 120),
            "power": RNG.random(120) < 0.8,
        }
    ),
)
MARKUP = '</script><b id="x">&'


@pytest.fixture
def streets(tmp_path):
    """A planner's file: no counts, and names that a spreadsheet or a browser might act on."""
    table = TOWN.attributes.assign(
        segment_id=[f"{row:04}" for row in range(120)],
        name=["=1+1", MARKUP, "['High St', 'Low St']"] + ["Großer Weg"] * 117,
        highway=TOWN.streets.features["road_class"],
    )
    gpd.GeoDataFrame(table, geometry=TOWN.streets.geometry).to_crs(4326).to_file(tmp_path / "streets.geojson")
    (tmp_path / "old.csv").write_text("segment_id\n0000\n0001\n0002\n")
    (tmp_path / "city.toml").write_text(
        '[segments]\nfile = "streets.geojson"\nid = "segment_id"\n[features]\nroad_class = "highway"\n'
    )
    return tmp_path / "city.toml"


@given(
    st.sampled_from(["variance-reduction", "dispersion", "random", "betweenness"]),
    st.integers(3, 12),
    st.sampled_from([0, 150, 350]),
    st.integers(15, 60),
    st.integers(0, 2),
    st.lists(st.integers(0, 119), max_size=3, unique=True),
)
def test_plans_their_first_rows_and_their_replacements_are_valid(
    strategy, budget, spacing, money, least, old
):
    rules = Constraints(
        exclude=range(40, 60),
        eligible="power",
        min_spacing=spacing,
        cost="price",
        money=money,
        district="ward",
        district_min=least,
        district_max=6,
    )
    try:
        plan = place(TOWN, budget, strategy, existing=old, constraints=rules)
    except InputError as error:
        assume("not valid" in str(error))
        raise
    sensors = plan.sensors.tolist()
    for size in range(len(old) + 2 * least, budget + 1):
        assert not violations(TOWN.streets, plan.limits, sensors[:size], old, size)
    for at, row in plan.table.iterrows():
        for spare in filter(None, row.filter(like="replacement")):
            assert not violations(
                TOWN.streets, plan.limits, [*sensors[:at], int(spare), *sensors[at + 1 :]], old, budget
            )


@given(st.lists(st.integers(0, 119), min_size=2, max_size=8, unique=True))
def test_the_check_accepts_a_plan_at_each_limit_and_refuses_it_one_step_beyond(sensors):
    table = TOWN.attributes.iloc[sensors]
    points = shapely.points(TOWN.streets.positions[sensors])
    closest = min(a.distance(b) for a in points for b in points if a is not b)
    west = int((table["ward"] == "west").sum())

    def found(budget=None, existing=(), plan=sensors, **rules):
        limits = Constraints(cost="price", district="ward", **rules).on(TOWN)
        return violations(TOWN.streets, limits, plan, existing, budget or len(plan))

    exact = {"west": west}
    assert not found(min_spacing=closest, money=table["price"].sum(), district_min=exact, district_max=exact)
    assert not found(existing=sensors, min_spacing=9999, money=0, exclude=sensors, district_max=0)
    assert found(min_spacing=closest + 0.01)
    assert found(money=table["price"].sum() - 0.01)
    assert found(district_min={"west": west + 1})
    assert found(
        district_max={table["ward"].iloc[0]: int((table["ward"] == table["ward"].iloc[0]).sum()) - 1}
    )
    assert found(exclude=sensors[-1:])
    assert bool(found(eligible="power")) != table["power"].all()
    assert found(budget=len(sensors) + 1)
    assert found(plan=[*sensors, sensors[0]])
    assert found(existing=sensors[:1], plan=sensors[1:])


def test_a_faulty_mask_cannot_hand_out_a_plan(monkeypatch):
    unbound = situation.Placement
    monkeypatch.setattr(situation, "Placement", lambda *arguments: unbound(*arguments[:-1]))
    with pytest.raises(InputError, match=r"not valid: segment \d+ is only"):
        place(TOWN, 30, "betweenness", constraints=Constraints(min_spacing=300))


def test_text_is_one_id_and_half_a_sensor_is_refused():
    assert place(TOWN, 2, existing=TOWN.streets.ids[117]).sensors[0] == 117
    with pytest.raises(InputError, match="whole number"):
        place(TOWN, 6.5)


def test_options_for_counts_are_refused_without_counts(run, tmp_path):
    done = run("place", "demo:60", "--budget", "2", "--count-column", "n", "--out", tmp_path / "plan.csv")
    assert (done.status, "--counts" in done.err) == (2, True)


def test_a_smaller_budget_is_the_first_rows_and_counts_play_no_part():
    blind = replace(TOWN, counts=np.full_like(TOWN.counts, np.nan))
    assert place(blind, 4).sensors.tolist() == place(TOWN, 9).sensors[:4].tolist()


def test_reasons_differ_and_a_strategys_aim_is_said_once():
    reasons = place(TOWN, 12).table["reason"]
    assert reasons.is_unique
    assert reasons[1:].str.contains("It lowers the expected error by").all()
    aims = place(TOWN, 4, "closeness").table["reason"].str.contains("central")
    assert aims.tolist() == [True, False, False, False]


def test_counts_make_their_segments_existing_and_draw_the_next_sensors_to_the_traffic():
    west = TOWN.streets.positions[:, 0] < np.median(TOWN.streets.positions[:, 0])
    order = np.argsort(TOWN.streets.positions[:, 0])
    rows, shares = np.r_[order[:40:8], order[-40::8]], []
    for busy in (west, ~west):
        counts = pd.DataFrame({"segment_id": TOWN.streets.ids[rows], "count": np.where(busy[rows], 9000, 30)})
        plan = place(TOWN, 22, counts=counts, existing=[int(order[60])])
        assert set(plan.sensors[plan.table["existing"]]) == {*rows, order[60]}
        estimated = estimate(TOWN, counts).means.iloc[plan.sensors]
        np.testing.assert_allclose(
            plan.table[["expected", "low", "high"]], estimated[["estimate", "low", "high"]], atol=0.01
        )
        shares.append(west[plan.sensors[11:]].mean())
    assert shares[0] > 0.5 > shares[1]


@given(st.lists(st.integers(0, 119), min_size=1, max_size=4, unique=True), st.integers(0, 2))
def test_kept_sites_stay_cost_money_and_keep_the_others_away(keep, spare):
    prices = TOWN.attributes["price"].to_numpy()
    old = next(row for row in range(120) if row not in keep)
    rules = Constraints(min_spacing=150, cost="price", money=prices[keep].sum() + 4 + spare)
    plan = place(TOWN, len(keep) + 3, "random", existing=[old], keep=[*keep, old], constraints=rules)
    assert plan.sensors[plan.table["kept"]].tolist() == keep
    assert plan.table["existing"].tolist() == [True] + [False] * (len(keep) + 2)
    assert plan.table["cost"].sum() == prices[plan.sensors[1:]].sum() <= rules.money
    points = shapely.points(TOWN.streets.positions[plan.sensors])
    apart = shapely.distance(np.c_[points], points) + np.diag([np.inf] * len(points))
    assert apart[-2:].min() >= 150
    assert ("too close" in " ".join(plan.notes)) == (apart[1:-2].min() < 150)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": range(7)}, "7 sensors are fixed already: 7 are kept"),
        ({"counts": TOWN}, "120 have counts"),
        ({"keep": [3], "constraints": Constraints(exclude=[3])}, "also excluded"),
        ({"keep": [3], "constraints": Constraints(cost="price", money=0.5)}, "Raise --money"),
    ],
)
def test_given_sites_that_cannot_stay_get_a_message(options, message):
    with pytest.raises(InputError, match=message):
        place(TOWN, 6, **options)


def test_the_command_takes_counts_and_the_approved_rows_of_an_earlier_plan(run, streets, monkeypatch):
    monkeypatch.chdir(streets.parent)
    Path("counts.csv").write_text("segment_id,count\n0005,700\n0090,40\n")
    run("place", streets, "--budget", 6, "--counts", "counts.csv", "--out", "first.csv")
    approved = pd.read_csv("first.csv", dtype=str).iloc[[3, 5]]
    approved.to_csv("approved.csv", index=False)
    done = run("place", streets, "--budget", 7, "--counts", "counts.csv", "--keep", "approved.csv")
    assert "5 new (2 of them kept), 2 existing" in done.out
    plan = pd.read_csv("plan.csv", dtype={"segment_id": str})
    assert plan["segment_id"][:4].tolist() == ["0005", "0090", *approved["segment_id"]]
    assert plan["expected"][:2].tolist() == [700, 40]


def test_a_plan_names_its_mode_and_its_closed_ways_once(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kinds = np.where(np.arange(120) < 30, "motorway", "residential")
    gpd.GeoDataFrame({"highway": kinds}, geometry=TOWN.streets.geometry.values).to_file("ways.gpkg")
    Path("counts.csv").write_text("segment_id,people,dogs\n40,700,3\n90,40,1\n")
    counts = ["--counts", "counts.csv", "--count-column", "people"]
    done = run("place", "ways.gpkg", "--budget", 9, "--mode", "pedestrian", *counts)
    for text in (done.out, Path("plan.html").read_text()):
        for note in ("30 segments closed to pedestrians", "counting pedestrians", "taken by"):
            assert text.count(note) == 1, note
    plan = pd.read_csv("plan.csv")
    assert plan["expected"][:2].tolist() == [700, 40]
    assert plan["segment_id"].min() >= 30


def test_with_a_warm_cache_the_command_imports_nothing_heavy_that_it_does_not_call(run, streets, tmp_path):
    command = ["place", str(streets), "--budget", "3", "--out", str(tmp_path / "plan.csv")]
    assert run(*command).status == 0
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sensorplace", *command],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "geopandas" in loaded
    assert not loaded & {
        "numba",
        "networkx",
        "torch",
        "xgboost",
        "matplotlib",
        "scipy.stats",
        "scipy.optimize",
    }


def test_no_site_or_replacement_is_on_a_closed_way_unless_it_was_given():
    closed = np.arange(120) % 2 == 0
    plan = place(replace(TOWN, streets=replace(TOWN.streets, closed=closed)), 20, existing=[0], keep=[2])
    spares = [int(each) for each in plan.table.filter(like="replacement").to_numpy().ravel() if each]
    assert plan.sensors[:2].tolist() == [0, 2]
    assert spares
    assert not closed[[*plan.sensors[2:], *spares]].any()


def test_a_trained_policy_gives_its_own_reason():
    rule = Rule(terms=["road_rank", "oneway"], weights=[-1, 0.1], cities=[], lenient=True)
    plan = place(TOWN, 2, rule)
    assert plan.table["reason"][0].startswith("The strategy favours minor roads. ")
    assert "Residential road with 1 lane, the first of its class" in plan.table["reason"][0]
    assert "without oneway" in plan.notes[0]


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".gpkg"])
def test_the_command_writes_a_plan_and_its_map(run, streets, suffix):
    out = streets.with_name("plan" + suffix)
    old = streets.with_name("old.csv")
    done = run("place", streets, "--budget", 8, "--existing", old, "--min-spacing", 300, "--out", out)
    assert "5 new, 3 existing" in done.out
    plan = pd.read_csv(out, dtype={"segment_id": str}) if suffix == ".csv" else gpd.read_file(out)
    assert list(plan)[:5] == ["rank", "segment_id", "existing", "lon", "lat"]
    assert plan["segment_id"][plan["existing"]].tolist() == ["0000", "0001", "0002"]
    assert plan["name"][:3].tolist() == ["'=1+1" if suffix == ".csv" else "=1+1", MARKUP, "High St / Low St"]
    for new in plan[3:].itertuples():
        metres = pyproj.Geod(ellps="WGS84").inv([new.lon] * 8, [new.lat] * 8, plan["lon"], plan["lat"])[2]
        assert sorted(metres)[1] >= 299.5

    page = out.with_suffix(".html").read_text()
    assert MARKUP not in page
    drawn = json.loads(re.search('application/json">(.*?)</script>', page)[1])
    assert (len(drawn["sizes"]), drawn["names"]["texts"][1]) == (120, MARKUP)
    on_top_first = plan.sort_values(["existing", "rank"])
    assert [f"{each['row']:04}" for each in drawn["markers"]] == on_top_first["segment_id"].tolist()


def test_points_are_snapped_and_areas_excluded(run, streets):
    city, folder = load_city(streets), streets.parent
    line = city.streets.geometry[70]
    beside = line.offset_curve(20).interpolate(0.5, normalized=True)
    west = shapely.box(0, 0, 500_000, 9e6).intersection(city.streets.area.buffer(10))
    for name, shape in (("point", beside), ("west", west)):
        gpd.GeoSeries([shape], crs=32624).to_crs(4326).to_file(folder / f"{name}.geojson")
    files = ["--existing", folder / "point.geojson", "--exclude", folder / "west.geojson"]
    run("place", streets, "--budget", 6, *files, "--district", "ward", "--out", folder / "plan.csv")
    plan = pd.read_csv(folder / "plan.csv")
    assert (plan["segment_id"][0], plan["snapped_m"][0]) == (70, pytest.approx(20, abs=0.2))
    assert set(plan["district"][1:]) == {"east"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--min-spacing", 5000], "(--min-spacing) binds: only 1 sensor fits"),
        (["--district", "ward", "--district-max", 1, "--district-max", "east=3"], "only 4 sensors fit"),
        (["--district", "ward", "--district-min", "two"], "Give a whole number"),
        (["--strategy", "active-learning"], "needs the counts"),
        (["--strategy", "oracle"], "needs the counts"),
        (["--out", "plan.shp"], "Use one of .csv"),
        (["--out", "streets.geojson"], "one of the inputs"),
    ],
)
def test_a_refusal_writes_nothing(run, streets, monkeypatch, arguments, message):
    monkeypatch.chdir(streets.parent)
    before = {file: file.read_bytes() for file in streets.parent.iterdir()}
    done = run("place", streets, "--budget", 6, *arguments)
    assert done.status == 2
    assert message in done.err
    assert before == {file: file.read_bytes() for file in streets.parent.iterdir()}
