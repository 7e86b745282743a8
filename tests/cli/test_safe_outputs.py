"""Every command and public writer, against the files that a user has lying there."""

import contextlib
import shutil
from pathlib import Path

import pytest

import sensorplace
from sensorplace import InputError
from sensorplace.cli import app
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.reports.demo_report import write_unfinished_index
from sensorplace.reports.training_report import write_training_report
from tests.promises.samples import DATES, TRAINING, write_inputs

CITY = """
[segments]
file = "streets.csv"
id = "segment_id"
[features]
road_class = "highway"
[counts]
file = "counts_*.csv"
id = "segment_id"
time = "time"
value = "count"
"""
# Those that write a named file. HERE stands for the folder's full path.
TO_A_FILE = {
    "check": "HERE/city.toml --counts HERE/sites.csv",
    "place": "HERE/city.toml --budget 3 --counts HERE/sites.csv --strategy HERE/policy",
    "schedule": f"HERE/city.toml {DATES}",
    "size": "HERE/city.toml --up-to 5",
    "estimate": "HERE/city.toml --interpolator HERE/prior.json",
    "audit": "HERE/city.toml --counts HERE/truth.csv",
    "train-prior": "HERE/city.toml",
}
# Those that write a folder, and a name that they write there.
TO_A_FOLDER = {
    "train": ("HERE/city.toml --budget 3 --steps 4 --interpolator HERE/prior.json", "report.html"),
    "explain": ("HERE/policy HERE/city.toml --compare HERE/policy", "report.html"),
    "benchmark": (
        "HERE/city.toml --strategies HERE/policy --budgets 3 --splits 1 --random-sets 2",
        "tables.md",
    ),
    "temporary": (
        "HERE/city.toml --days 4 --permanent 2 --splits 1 --draws 1 --strategy HERE/policy "
        "--interpolator HERE/prior.json",
        "results.csv",
    ),
    "debias": ("HERE/city.toml --truth HERE/truth.csv", "summary.csv"),
    "route": ("HERE/city.toml --trips HERE/trips.csv", "city.toml"),
    "demo": ("--size 60 --steps 4", "index.html"),
}
FINISHED = ("train", "benchmark", "temporary", "debias")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("inputs")):
        write_inputs()
        Path("counts.csv").rename("counts_2030.csv")
        Path("prior.json").write_text(shipped_prior().text())
        Path("city.toml").write_text(CITY)
        Path("sites.csv").write_text("site,lon,lat,count\nA,4.001,50.0,90\nB,4.005,50.002,40\nC,5,51,7\n")
        write_training_report(sensorplace.train("city.toml", "policy", **TRAINING), Path("policy"))
    return folder


@pytest.fixture
def here(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(inputs, tmp_path / "Ann Lee" / "town"))
    return folder


@pytest.fixture
def command(run, here):
    def call(name, out, *more):
        line = TO_A_FILE.get(name) or TO_A_FOLDER[name][0]
        return run(
            name, *(word.replace("HERE", str(here)) for word in line.split()), "--out", here / out, *more
        )

    return call


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def assert_refused(call, cause):
    before, done = contents(), call()
    assert (done.status, cause in done.err) == (2, True), done.err
    assert contents() == before


def test_no_command_is_missing_here():
    names = {each.name or each.callback.__name__.replace("_", "-") for each in app.registered_commands}
    assert names - {"cities", "serve"} == {*TO_A_FILE, *TO_A_FOLDER}


@pytest.mark.parametrize("name", TO_A_FILE)
@pytest.mark.parametrize("file", ["counts_2030.csv", "streets.csv"])
def test_no_input_is_replaced(command, name, file):
    assert_refused(lambda: command(name, file), "JSON file" if name == "train-prior" else "one of the inputs")


def test_a_prior_does_not_replace_a_street_file_in_json(run, here):
    streets = sensorplace.load_city("city.toml")
    streets.attributes.set_geometry(streets.streets.geometry.to_crs(4326)).to_file(
        "streets.json", driver="GeoJSON"
    )
    Path("city.toml").write_text(
        CITY.replace("streets.csv", "streets.json").replace('road_class = "highway"', "")
    )
    assert_refused(lambda: run("train-prior", "city.toml", "--out", "streets.json"), "one of the inputs")


@pytest.mark.parametrize("name", sorted({*TO_A_FILE, *TO_A_FOLDER} - {"train-prior"}))
def test_no_file_that_nobody_named_is_replaced(command, name):
    mine = Path("out.html" if name in TO_A_FILE else f"out/{TO_A_FOLDER[name][1]}")
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("<p>Mine</p>")
    assert_refused(lambda: command(name, "out.csv" if name in TO_A_FILE else "out"), "would be replaced")


def test_an_explanation_does_not_replace_the_training_report(command):
    assert_refused(lambda: command("explain", "policy"), "report.html would be replaced")


@pytest.mark.parametrize("name", sorted({*TO_A_FILE, *TO_A_FOLDER} - {"demo"}))
def test_reports_hold_no_folder_and_finished_work_is_kept(command, name):
    out = "out" if name in TO_A_FOLDER else "out.json" if name == "train-prior" else "out.csv"
    before, done = contents(), command(name, out)
    assert done.status == 0, done.err
    written = {file: text for file, text in contents().items() if file not in before}
    shared = {file: text for file, text in written.items() if file.suffix not in (".csv", ".jsonl")}
    assert shared
    assert [file for file, text in shared.items() if b"Ann Lee" in text] == []
    if name in FINISHED:
        assert_refused(lambda: command(name, out, "--seed", 1), "--overwrite")


@pytest.mark.parametrize(
    ("writer", "make"),
    [
        ("write_estimates", lambda: sensorplace.estimate("city.toml")),
        ("write_plan", lambda: sensorplace.place("city.toml", 3, counts="sites.csv")),
        ("write_sizing", lambda: sensorplace.size("city.toml", up_to=5)),
        ("write_audit", lambda: sensorplace.audit(sensorplace.load_city("city.toml"), "truth.csv")),
    ],
)
def test_no_writer_replaces_an_input(here, writer, make):
    result, before = make(), contents()
    for file in ("counts_2030.csv", "streets.csv"):
        with pytest.raises(InputError, match="one of the inputs"):
            getattr(sensorplace, writer)(result, file)
    assert contents() == before


def test_the_demo_runs_again_but_keeps_a_policy_that_the_user_put_there(command, monkeypatch):
    monkeypatch.setattr("sensorplace.cli.demo._run", lambda *_: None)
    shutil.copytree("policy", "out/policy")
    assert_refused(lambda: command("demo", "out"), "--overwrite")
    write_unfinished_index(Path("out"))
    assert command("demo", "out").status == 0
