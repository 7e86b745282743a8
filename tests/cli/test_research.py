import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from sensorplace import train

ROOT = Path(__file__).parents[2]
HOSTILE = '<script>alert("x")</script> $\\frac$'
QUICK = ["--budgets", "3", "--splits", "2", "--random-sets", "3"]


def write_city(folder, name="Points", counts='[counts]\nvalue = "volume"', lanes="lanes"):
    rng = np.random.default_rng(0)
    columns = {
        "code": [f"=cmd{row}" for row in range(40)],
        "lanes": rng.integers(1, 4, 40),
        "volume": rng.integers(9, 99, 40),
    }
    folder.mkdir()
    points = gpd.points_from_xy(rng.uniform(4, 4.1, 40), rng.uniform(50, 50.1, 40))
    gpd.GeoDataFrame(columns, geometry=points, crs=4326).to_file(folder / "sites.geojson")
    (folder / "city.toml").write_text(
        f'name = {json.dumps(name)}\n[segments]\nfile = "sites.geojson"\nid = "code"\n'
        f'[features]\nlanes = "{lanes}"\n{json.dumps(name)} = "lanes"\n{counts}\n'
    )
    return folder


def tags(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page.read_text())
    return found


def test_the_demo_writes_three_linked_reports_that_need_no_network(run, tmp_path):
    done = run("demo", "--out", tmp_path, "--size", 100, "--steps", 40)
    assert done.status == 0
    assert "simulated" in done.out
    links = [tmp_path / attributes["href"] for tag, attributes in tags(tmp_path / "index.html") if tag == "a"]
    pages = [link for link in links if link.suffix == ".html"]
    assert [page.parent.name for page in pages] == ["policy", "benchmark", "explanation"]
    assert all(link.is_file() for link in links)
    for page in pages:
        assert {each["src"][:10] for _, each in tags(page) if "src" in each} == {"data:image"}
        back, *tables = [(page.parent / each["href"]).resolve() for _, each in tags(page) if "href" in each]
        assert back == tmp_path / "index.html"
        assert {(table.suffix, table.is_file()) for table in tables} == {(".csv", True)}
        assert "simulated" in page.read_text()
    headers = {
        "benchmark/results.csv": "city,interpolator,strategy,budget,split,mae,rmse",
        "benchmark/placements.csv": "city,strategy,split,rank,segment_id\n",
        "benchmark/splits.csv": "city,split,segment_id,role\n",
        "explanation/attributions.csv": "step,feature,importance,signed,segment_id,term,value",
        "explanation/gaps.csv": "step,segment_id,q_value,gap_to_second",
    }
    for name, header in headers.items():
        assert (tmp_path / name).read_text().startswith(header)


def test_a_users_text_stays_text_through_all_three_commands(run, tmp_path):
    city, policy = write_city(tmp_path / "city", HOSTILE), tmp_path / "policy"
    assert run("train", city, "--budget", 3, "--steps", 20, "--out", policy).status == 0
    assert run("explain", policy, city, "--out", tmp_path / "explained").status == 0
    strategies = f"{policy},{tmp_path / 'explained/rule.json'},voronoi"
    done = run(
        "benchmark",
        city,
        "--strategies",
        strategies,
        *QUICK,
        "--interpolator",
        "paper,robust",
        "--out",
        tmp_path / "scored",
    )
    assert done.status == 0
    assert HOSTILE in done.out
    for folder, scripts in {"policy": 1, "explained": 5, "scored": 1}.items():
        assert [tag for tag, _ in tags(tmp_path / folder / "report.html")].count("script") == scripts
    assert "depend on the interpolator" in (tmp_path / "scored/report.html").read_text()
    for name in ("scored/placements.csv", "scored/splits.csv", "explained/gaps.csv"):
        assert pd.read_csv(tmp_path / name)["segment_id"].str.startswith("'=cmd").all()


def test_the_policy_in_the_docs_joins_from_the_command_line(run, tmp_path, monkeypatch):
    page = (ROOT / "docs/researchers.md").read_text()
    (tmp_path / "mine.py").write_text(page.split('title="mine.py"\n')[1].split("```")[0])
    monkeypatch.chdir(tmp_path)
    assert (
        run(
            "benchmark", "demo:100", "demo:120", "--strategies", "mine:Farthest", *QUICK, "--out", "out"
        ).status
        == 0
    )
    assert len(pd.read_csv("out/results.csv").query("strategy == 'mine:Farthest'")) == 4
    assert "Across 2 cities, the best strategy is mine:Farthest" in Path("out/report.html").read_text()


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, town):
    folder = tmp_path_factory.mktemp("inputs")
    write_city(folder / "points")
    write_city(folder / "uncounted", counts="")
    write_city(folder / "miscolumned", lanes="spuren")
    train(town, folder / "policy", budget=2, steps=4)
    train(town, folder / "flat", budget=2, steps=4, network="flat")
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("benchmark nowhere.toml", "nowhere.toml"),
        ("train miscolumned", "spuren"),
        ("train points --budget 0", "budget is 0"),
        ("train points --budget 29", "only 28 candidates"),
        ("train points --network deep", "shared, flat"),
        ("train points demo:120 --network flat", "one city"),
        ("train points --from dispersion", "no trained network"),
        ("train uncounted", "no counts"),
        ("benchmark uncounted", "no counts"),
        ("benchmark points --budgets 0,5", "budget is 0"),
        ("benchmark points --budgets 5,29", "only 28 candidates"),
        ("benchmark points --budgets ten", "whole numbers"),
        ("benchmark points --budgets 5 --splits 0", "splits is 0"),
        ("benchmark points points", "Two cities"),
        ("benchmark points --budgets 5 --strategies dispersoin", "Choose from: random, betweenness"),
        ("benchmark points --budgets 5 --strategies diverstiy:all", 'Did you mean "diversity"'),
        ("benchmark points --budgets 5 --strategies diversity:poi", 'set "poi"'),
        ("benchmark points --budgets 5 --strategies closeness", "street network"),
        ("benchmark points --budgets 5 --strategies absent:Policy", "cannot be imported"),
        ("benchmark points --budgets 5 --strategies json:JSONDecoder", "no policy"),
        ("benchmark points --budgets 5 --strategies policy", "lacks: betweenness"),
        ("benchmark demo:100 --budgets 5 --strategies flat", "fits only the city"),
        ("benchmark points --interpolator forest", "paper, robust"),
        ("explain policy points", "lacks: betweenness"),
        ("explain points points", "policy.json"),
        ("explain policy demo:120 --budget 0", "budget is 0"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_results_whole(
    run, inputs, tmp_path, monkeypatch, command, message
):
    monkeypatch.chdir(inputs)
    earlier = f'<meta name="generator" content="sensorplace {command.split()[0]}">'
    (tmp_path / "report.html").write_text(earlier)
    done = run(*command.split(), "--out", tmp_path)
    assert done.status == 2
    assert done.err.startswith("Error: ")
    assert message in done.err
    assert "Traceback" not in done.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"report.html": earlier}


def test_an_output_path_that_is_a_file_is_refused_before_the_work(run, tmp_path):
    (tmp_path / "taken").write_text("earlier")
    done = run("train", "demo:120", "--out", tmp_path / "taken" / "policy")
    assert (done.status, "is a file" in done.err) == (2, True)


def modules_after(*arguments):
    code = (
        "import sys\nfrom sensorplace.cli import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_heavy_package():
    assert not modules_after("--help") & {"torch", "pandas", "numba", "xgboost", "matplotlib", "scipy"}


def test_no_fixed_strategy_and_no_rule_loads_torch(tmp_path):
    fixed = "random,betweenness,dispersion,voronoi,coverage,facility-location,active-learning,oracle,rule"
    loaded = modules_after("benchmark", "demo:100", "--strategies", fixed, *QUICK, "--out", tmp_path)
    assert "numba" in loaded
    assert "torch" not in loaded


@pytest.mark.parametrize("command", ["train", "benchmark", "explain"])
def test_the_scripts_are_the_commands(command):
    done = subprocess.run(
        [sys.executable, ROOT / f"scripts/{command}.py", "--help"], capture_output=True, text=True, check=True
    )
    assert f"sensorplace {command}" in done.stdout
