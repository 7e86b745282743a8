"""Files that a release wrote. They are never written again: a later release must cope with them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sensorplace import InputError, estimate, explain_policy, load_city, make_policy, place, train
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.interpolation.prior.model import make_prior
from sensorplace.reading.matching.lists import read_segment_list
from tests.promises.samples import BENCHMARK, TRAINING


@pytest.fixture(
    autouse=True, params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda x: x.name
)
def _in_a_copy(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "copy"))


def test_city_files_open_whole():
    assert np.nansum(load_city("city.toml").counts) == pd.read_csv("counts.csv")["count"].sum()
    routed = load_city("routed")
    assert (len(routed.streets), routed.total, routed.label) == (40, 4, "routed trips")


PAIRS = (("policy", "why"), ("portable", "portable-why"), ("flat", "flat-why"))


def explained():
    """Each stored policy, and the folder of its explanation."""
    return [(name, why) for name, why in PAIRS if Path(name).exists()]


def test_a_policy_gives_the_values_that_it_gave():
    for name, why in explained():
        city, policy = load_city("city.toml"), make_policy(name)
        placement = Placement(city.streets, split_city(city).train, 3, counts=city.counts)
        for step in pd.read_csv(f"{why}/gaps.csv").itertuples():
            row = city.streets.ids.get_loc(step.segment_id)
            assert policy.scores(placement)[row] == pytest.approx(step.q_value, abs=1e-4)
            placement.add(row, city.counts)
        assert placement.done


def test_a_rule_keeps_its_terms_and_weights():
    for _, why in explained():
        stored, rule = json.loads(Path(why, "rule.json").read_text()), make_policy(f"{why}/rule.json")
        assert rule.weights == [term["weight"] for term in stored["terms"]]
        assert rule.sentences == stored["sentences"]
        assert len(set(play(rule, Placement(load_city("city.toml").streets, np.arange(40), 5)))) == 5


def test_a_prior_keeps_its_numbers_and_gives_the_estimates_that_it_gave():
    stored, opened = json.loads(Path("prior.json").read_text()), make_prior("prior.json").content()
    if "parameters" in stored:
        assert opened["parameters"] == stored["parameters"]
    else:
        for each in opened["parameters"]["motor"].values():
            assert each == {key: stored[key] for key in ("weights", "variances", "calendar")}
    found = estimate("city.toml", "truth.csv", per="step", interpolator="prior.json").table
    # The kernels of format 1 get corrected inputs: the kind of street, and the road attributes.
    tolerance = 1e-3 if "parameters" in stored else 0.05
    np.testing.assert_allclose(found["estimate"], pd.read_csv("volumes.csv")["estimate"], rtol=tolerance)


def test_a_graph_network_gives_the_estimates_that_it_gave():
    require("gnn.safetensors")
    found = estimate("city.toml", "truth.csv", per="step", interpolator="gnn.safetensors").table
    np.testing.assert_allclose(found["estimate"], pd.read_csv("gnn.csv")["estimate"], rtol=1e-3)


def test_a_temporary_policy_opens_whole():
    require("temporary-policy")
    weights = make_policy("temporary-policy").files()["weights.safetensors"]
    assert weights == Path("temporary-policy/weights.safetensors").read_bytes()


def require(file):
    if not Path(file).exists():
        pytest.skip(f"this release wrote no {file}")


def test_a_checkpoint_is_resumed():
    curve = train("city.toml", "stopped", resume=True, **TRAINING).curve
    before = pd.read_csv("policy/learning_curve.csv")["validation_mae"]
    assert [entry["validation_mae"] for entry in curve] == pytest.approx(before.tolist())


def test_a_portable_checkpoint_is_resumed():
    require("stopped-portable")
    assert train("city.toml", "stopped-portable", resume=True, portable=True).curve[-1]["step"] == 12


def test_a_flat_policy_is_explained_by_the_columns_that_it_learned_with():
    require("flat")
    features = explain_policy(make_policy("flat"), "city.toml").attributions["feature"]
    assert set(features) == set(pd.read_csv("flat-why/attributions.csv")["feature"])


def test_a_journal_is_resumed_without_any_work(run, monkeypatch):
    before = pd.read_csv("scores/results.csv")
    monkeypatch.setattr("sensorplace.studies.tasks.score", None)
    monkeypatch.setattr("sensorplace.studies.resuming.xgboost_version", lambda: "3.2.0")  # that wrote it
    assert run(*BENCHMARK.split(), "--resume").status == 0
    pd.testing.assert_frame_equal(pd.read_csv("scores/results.csv")[list(before)], before)


@pytest.mark.parametrize("file", ["plan.csv", "plan.geojson", "plan.gpkg", "visits.csv"])
def test_a_plan_serves_as_existing_sensors(file):
    city, expected = load_city("city.toml"), pd.read_csv(f"{Path(file).stem}.csv")["segment_id"]
    plan = place(city, 4, existing=read_segment_list(Path(file), city)).table
    assert set(plan.loc[plan["existing"], "segment_id"]) == set(expected)


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("city.toml", "check city.toml"),
        ("policy/policy.json", "explain policy city.toml --out new"),
        ("why/rule.json", "place city.toml --budget 2 --strategy why/rule.json --out new.csv"),
        ("prior.json", "estimate city.toml --interpolator prior.json --out new.csv"),
        ("scores/.journal.jsonl", f"{BENCHMARK} --resume"),
        ("plan.gpkg", "place city.toml --budget 5 --existing plan.gpkg --out new.csv"),
        ("plan.geojson", "place city.toml --budget 5 --existing plan.geojson --out new.csv"),
    ],
)
def test_a_file_from_a_newer_release_is_refused(run, file, line):
    make_newer(file)
    done = run(*line.split())
    assert (done.status, Path(file).name in done.err, "upgrade" in done.err.lower()) == (2, True, True)


def test_a_checkpoint_from_a_newer_release_is_refused():
    make_newer("stopped/checkpoint.safetensors")
    with pytest.raises(InputError, match="Upgrade"):
        train("city.toml", "stopped", resume=True, **TRAINING)


def make_newer(file):
    Path(file).write_bytes(re.sub(rb"(format_version\W+)\d", rb"\g<1>9", Path(file).read_bytes()))
