import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sensorplace import SUITE_V1, InputError, benchmark, make_policy
from sensorplace.cities.catalogue import CATALOGUE
from sensorplace.studies.lineup import prior_has_seen
from sensorplace.studies.suite import definition
from sensorplace.studies.tasks import run_strategy
from tests.oracles import with_counts_scaled


@pytest.fixture(scope="module")
def stored():
    keys = ["track", "strategy", "city", "split", "budget"]
    return definition.reference_scores(SUITE_V1).set_index(keys).sort_index()


def test_the_stored_scores_are_whole(stored):
    sizes = stored.groupby(["track", "strategy"]).size().unstack()
    expected = {name: len(track.cities) * 10 * 3 for name, track in SUITE_V1.tracks.items()}
    for name in ("random-median", "constant", "oracle", "all-training", "learned", "rule"):
        assert sizes[name].to_dict() == expected
    assert set(SUITE_V1.training_cities) <= set(CATALOGUE) - set(SUITE_V1.test_cities)


def test_a_policy_is_compared_with_the_stored_scores_offline(run, stored, tmp_path):
    """This also pins the simulated cities: a released suite never changes."""
    done = run(
        "benchmark", "suite-v1", "--tracks", "simulated", "--strategies", "diversity:all", "--out", tmp_path
    )
    assert done.status == 0, done.err
    results = pd.read_csv(tmp_path / "results.csv").set_index(["strategy", "city", "split", "budget"])["mae"]
    theirs = stored.loc["simulated", "mae"].sort_index()
    np.testing.assert_allclose(results["diversity:all"].sort_index(), theirs["diversity"], rtol=1e-5)

    pairs = pd.read_csv(tmp_path / "comparison.csv").set_index(["against", "budget"])
    expected = np.exp(np.log(theirs["diversity"] / theirs["learned"]).mean())
    assert pairs.loc[("learned", "all"), "ratio"] == pytest.approx(expected, rel=1e-5)
    for name in ("tables.md", "tables.tex", "report.html"):
        assert all(text in (tmp_path / name).read_text() for text in ("(simulated)", f"{expected:.2f}"[:3]))
    assert "all cities" in set(pd.read_csv(tmp_path / "summary.csv")["city"])
    assert json.loads((tmp_path / "benchmark.json").read_text())["suite"] == "suite-v1"


def test_the_real_tracks_still_give_their_stored_scores_and_no_model_has_seen_them(
    shared, stored, monkeypatch
):
    monkeypatch.setenv("SENSORPLACE_DATA_URL", str(shared))
    tracks = {name: each for name, each in SUITE_V1.tracks.items() if name != "simulated"}
    cities, record = definition.suite_cities(SUITE_V1, tracks), definition.reference_record(SUITE_V1)
    assert [name for name, city in cities.items() if city.streets.proxy is not None] == [
        "roanoke with its proxy"
    ]
    rule = make_policy("rule")
    for name, city in cities.items():
        assert definition.data_hash(SUITE_V1, city) == record["data"][name]
        assert not prior_has_seen(rule, city)
        assert not any(each.overlaps(city) for each in rule.cities)
    for name, setup in definition.setups(SUITE_V1, tracks):
        for row in (
            run_strategy(cities[name], setup, make_policy("random"))["rows"] if setup.split == 3 else ()
        ):
            key = row["interpolator"], "random", cities[name].name, 3, row["budget"]
            assert row["mae"] == pytest.approx(stored.loc[key, "mae"], rel=1e-4), key


def test_a_city_that_differs_is_refused(monkeypatch, town):
    monkeypatch.setattr(definition, "simulate_city", lambda *_: replace(town))
    with pytest.raises(InputError, match="differs from the city of suite-v1"):
        benchmark("suite-v1", "random", tracks="simulated")
    assert definition.data_hash(SUITE_V1, town) != definition.data_hash(
        SUITE_V1, with_counts_scaled(town, [0], 2)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("suite-v1", "could not be fetched.*--tracks simulated"),
        ("suite-v1 --tracks papr", 'Did you mean "paper"'),
        ("suite-v1 --budgets 5", "fixes budgets"),
        ("suite-v1 --min-spacing 100", "no constraints"),
        ("suite-v1 demo", "Give it alone"),
        ("demo:60 --tracks paper", "Only a suite has tracks"),
    ],
)
def test_what_cannot_be_run_says_why(run, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.setenv("SENSORPLACE_CACHE", str(tmp_path / "cache"))
    done = run("benchmark", *arguments.split(), "--out", tmp_path / "out")
    assert (done.status, bool(re.search(cause, done.err))) == (2, True), done.err
