"""Every example in the README and the manual runs, on small stand-ins for the files that it names."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import sensorplace
from experiments.pictures import TUTORIALS, Picture, credit_of
from experiments.steps.examples import BLOCK, files_in, follow

ROOT = Path(__file__).parents[1]
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text())
]
SHORTER = {
    "serve": ["--help"],
    "suite-v1": ["--tracks", "simulated", "--jobs", "1"],
    "demo": ["--size", "100", "--steps", "20"],
    "train": ["--steps", "20"],
    "benchmark": ["--random-sets", "2", "--budgets", "3"],
    "temporary": ["--splits", "1", "--draws", "1", "--days", "14", "--permanent", "3"],
}


@pytest.fixture
def stand_ins(tmp_path, monkeypatch):
    """Writes the files, and returns the variables that Python examples take as given."""
    import osmnx

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    city = sensorplace.simulate_city(400, times=pd.date_range("2024-03-04", periods=14))
    ids, own = city.streets.ids, city.streets.features
    columns = {
        "segment_id": ids,
        "highway": own["road_class"],
        "lanes": own["lanes"],
        "mean": city.counts[:, 0],
    }
    streets = gpd.GeoDataFrame(columns, geometry=city.streets.geometry).to_crs(4326)
    table = pd.DataFrame(city.counts, ids, city.streets.times).stack().dropna()
    table = table.rename_axis(["segment_id", "time"]).reset_index(name="count")
    streets.drop(columns="mean").to_file("streets.gpkg")
    table.to_csv("counts_2024.csv", index=False)
    for name in ("counts.csv", "truth.csv"):
        table[: 14 * 12].to_csv(name, index=False)
    Path("counters.csv").write_text("segment_id\n7\n")
    for place, name in enumerate(
        ["london", "paris", "lyon", "lille", "brno", "berlin", "manhattan", "my-city"]
    ):
        Path(name).mkdir()
        streets[:150].set_geometry(streets[:150].translate(place / 10)).to_file(f"{name}/streets.gpkg")
        Path(name, "city.toml").write_text(
            f'name = "{name}"\n[segments]\nfile = "streets.gpkg"\nid = "segment_id"\n'
            '[features]\nroad_class = "highway"\n'
            '[counts]\nfile = "../counts_2024.csv"\nid = "segment_id"\ntime = "time"\nvalue = "count"\n'
        )
    last = pd.DataFrame(city.streets.lonlat, columns=["lon", "lat"]).assign(aadt=streets["mean"])[:150:3]
    for name, more in {"roanoke": '[proxy]\nvalue = "mean"\n', "toronto-years": ""}.items():
        Path(name).mkdir()
        streets[:200].to_file(f"{name}/streets.gpkg")
        (last if more else last.assign(year=2015 + last.index % 10)).to_csv(f"{name}/counts.csv", index=False)
        Path(name, "city.toml").write_text(
            '[segments]\nfile = "streets.gpkg"\nid = "segment_id"\n[features]\nroad_class = "highway"\n'
            f'[counts]\nfile = "counts.csv"\nx = "lon"\ny = "lat"\nvalue = "aadt"\n{more}'
        )
    trips = city.streets.lonlat[np.random.default_rng(0).integers(400, size=(50, 2))].reshape(-1, 4)
    pd.DataFrame(trips, columns=["start_lon", "start_lat", "end_lon", "end_lat"]).to_csv(
        "trips.csv", index=False
    )
    Path("mine.py").write_text(files_in((ROOT / "docs/researchers.md").read_text())["mine.py"])

    graph = osmnx.graph.nx.MultiDiGraph(crs="epsg:4326")
    for line, road in zip(streets.geometry, streets["highway"], strict=True):
        ends = [hash(point) for point in (line.coords[0], line.coords[-1])]
        for node, (x, y) in zip(ends, (line.coords[0], line.coords[-1]), strict=True):
            graph.add_node(node, x=x, y=y)
        graph.add_edge(*ends, highway=road)
    monkeypatch.setattr(osmnx, "graph_from_place", lambda *_, **__: graph)
    return {"sensorplace": sensorplace, "streets": streets, "table": table}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, stand_ins, run):
    def command(arguments):
        done = run(*arguments, *SHORTER.get("suite-v1" if "suite-v1" in arguments else arguments[0], []))
        assert done.status == 0, f"{arguments}: {done.err}"

    text = re.sub(r"steps=[\d_]+", "steps=20", page.read_text())
    ran = follow(text, command, stand_ins)
    assert ran or "sensorplace " not in "".join(code for *_, code in BLOCK.findall(text))
    if page.stem in TUTORIALS:
        pictures = TUTORIALS[page.stem]
        assert re.findall(r"\(pictures/([\w-]+)\.png\)", text) == list(pictures)
        assert all(Path(each.source).is_file() for name, each in pictures.items() if name != "streets")


def test_counts_without_a_licence_are_not_pictured():
    assert "Paris: ODbL" in credit_of(Picture("map.html", ("paris",)))
    with pytest.raises(SystemExit, match="Dresden states no licence"):
        credit_of(Picture("map.html", ("paris", "dresden")))
