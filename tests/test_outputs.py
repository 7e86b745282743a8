import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sensorplace import InputError, benchmark, write_benchmark
from sensorplace.outputs import claim, write_output
from sensorplace.reports.page import render
from sensorplace.storage import versioned_json, write_files

TINY = {"strategies": "dispersion", "budgets": [3], "splits": 1, "random_sets": 2}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def named(kind="plan", text="new", inputs=(), **beside):
    files = {"out.csv": text, "out.html": render("page.html", text), **beside}
    write_output(kind, Path(), files, inputs, named=["out.csv"])


def study(kind, text, **more):
    files = {f"{kind}.json": versioned_json(kind, 1, {}), "results.csv": text}
    write_output(kind, Path("out"), files, **more)


def test_a_command_replaces_its_own_output_but_not_another_commands_page():
    named(text="first")
    named(text="second")
    before = contents()
    with pytest.raises(InputError, match=r"out\.html would be replaced"):
        named("audit")
    assert (contents(), Path("out.csv").read_text()) == (before, "second")


def test_a_page_of_an_earlier_release_is_known_by_its_title():
    Path("out.html").write_text(render("page.html", "Sensor plan: Paris"))
    named()
    assert "Paris" not in Path("out.html").read_text()


def test_the_users_picture_is_kept_even_beside_our_page():
    named("schedule")
    Path("out.png").write_bytes(b"a photograph")
    with pytest.raises(InputError, match=r"out\.png"):
        named("schedule", **{"out.png": b"Matplotlib"})


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_another_name(link):
    Path("counts.csv").write_text("raw")
    link("counts.csv", "out.csv")
    with pytest.raises(InputError, match="one of the inputs"):
        named(inputs=[Path("counts.csv")])


def test_a_finished_study_needs_overwrite_unless_nothing_would_change():
    study("debias", "first")
    study("debias", "first")
    with pytest.raises(InputError, match="--overwrite"):
        study("debias", "second")
    study("debias", "second", overwrite=True)
    assert Path("out/results.csv").read_text() == "second"


def test_overwrite_does_not_reach_the_tables_of_another_study():
    study("debias", "first")
    with pytest.raises(InputError, match=r"results\.csv would be replaced"):
        study("temporary", "second", overwrite=True)


def test_a_finished_benchmark_is_resumed_or_overwritten_but_not_begun_again(town):
    write_benchmark(benchmark(town, **TINY, journal="out"), "out")
    before = contents()
    with pytest.raises(InputError, match="finished benchmark"):
        benchmark(town, **TINY, seed=1, journal="out")
    assert contents() == before
    more = TINY | {"strategies": "dispersion,voronoi"}
    write_benchmark(benchmark(town, **more, journal="out", resume=True), "out")
    assert "voronoi" in Path("out/results.csv").read_text()


def test_a_folder_in_use_is_refused_to_another_thread(town):
    with claim("benchmark", Path("out")), ThreadPoolExecutor() as pool:
        other = pool.submit(benchmark, town, **TINY, journal="out")
        assert "in use" in str(other.exception())
    assert not list(Path().iterdir())


def test_a_killed_run_holds_no_lock_and_its_parts_are_removed():
    code = (
        "import pathlib, sensorplace.outputs as o\n"
        "o.write_output('debias', pathlib.Path('out'), {'results.csv': lambda _: input('writing\\n')})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="in use"):
            study("debias", "mine")
        other.kill()
    assert list(Path("out").glob(".*.part"))
    study("debias", "mine")
    assert sorted(file.name for file in Path("out").iterdir()) == ["debias.json", "results.csv"]


def test_only_old_parts_are_removed_from_a_cache():
    old, young = Path(".a.0123abcd.part"), Path(".a.4567abcd.part")
    old.touch()
    young.touch()
    os.utime(old, (0, 0))
    write_files(Path(), {"a": "whole"})
    assert (old.exists(), young.exists()) == (False, True)
