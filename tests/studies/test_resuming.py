import json
import shutil
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge
from xgboost import XGBRegressor

from sensorplace import InputError, benchmark
from sensorplace.cities.provenance import TrainedOn
from sensorplace.explain.rule import Rule
from sensorplace.interpolation.interpolators import PRESETS
from sensorplace.studies import journal, resuming, tasks
from tests.cities.test_splits import road
from tests.promises import answers

TINY = {"strategies": "dispersion", "budgets": [3], "splits": 1, "random_sets": 2}


@dataclass
class Shipped:
    trees: int
    name = "robust"

    def fit(self, readings):
        return replace(PRESETS["paper"](), trees=self.trees).fit(readings)


@pytest.fixture
def fits(monkeypatch):
    """The names of the interpolators that are scored."""
    names, score = [], tasks.score
    monkeypatch.setattr(tasks, "score", lambda *given: names.append(given[1].name) or score(*given))
    return names


def test_a_released_journal_resumes_to_what_a_fresh_run_gives(tmp_path, fits):
    folder = shutil.copytree(answers.RELEASED / "journal", tmp_path / "journal")
    resumed = benchmark(answers.town(), **answers.JOURNAL, journal=folder, resume=True)
    assert fits.count("paper") <= 2  # for `learned` and `variance-reduction`, which rest on shipped models
    assert fits.count("paper") == sum("version of the strategy" in note for note in resumed.notes)
    fresh = benchmark(answers.town(), **answers.JOURNAL)
    pd.testing.assert_frame_equal(resumed.results, fresh.results, rtol=1e-5)
    pd.testing.assert_frame_equal(resumed.placements, fresh.placements)


def test_only_the_rows_of_a_replaced_shipped_interpolator_run_again(town, tmp_path, monkeypatch, fits):
    both = TINY | {"interpolators": ["robust", "paper"]}
    monkeypatch.setitem(PRESETS, "robust", lambda: Shipped(trees=3))
    benchmark(town, **both, journal=tmp_path)
    monkeypatch.setitem(PRESETS, "robust", lambda: Shipped(trees=9))
    fits.clear()
    resumed = benchmark(town, **both, journal=tmp_path, resume=True)
    assert set(fits) == {"robust"}
    assert "another version of the interpolator robust" in resumed.notes[0]
    pd.testing.assert_frame_equal(resumed.results, benchmark(town, **both).results)


def test_everything_runs_again_under_another_xgboost(town, tmp_path, monkeypatch, fits):
    benchmark(town, **TINY, journal=tmp_path)
    before = len(fits)
    monkeypatch.setattr(resuming, "xgboost_version", lambda: "99")
    assert "another version of XGBoost" in benchmark(town, **TINY, journal=tmp_path, resume=True).notes[0]
    assert len(fits) == 2 * before


def test_a_further_strategy_joins_a_journal(town, tmp_path, fits):
    benchmark(town, **TINY, journal=tmp_path)
    fits.clear()
    benchmark(town, **TINY | {"strategies": "dispersion,voronoi"}, journal=tmp_path, resume=True)
    assert fits == ["paper"]


def test_a_changed_setting_of_the_users_interpolator_is_refused(town, tmp_path):
    benchmark(town, **TINY, interpolators={"mine": Ridge(2)}, journal=tmp_path)
    with pytest.raises(InputError, match=r"mine \(was Ridge\(alpha=2\), is Ridge\(alpha=3\)\)"):
        benchmark(town, **TINY, interpolators={"mine": Ridge(3)}, journal=tmp_path, resume=True)


@pytest.mark.parametrize(("regressor", "kept"), [(Ridge(2), True), (XGBRegressor(n_estimators=2), False)])
def test_a_regressors_rows_of_version_1_are_kept_if_its_name_was_whole(town, tmp_path, fits, regressor, kept):
    first = benchmark(town, **TINY, interpolators=regressor, journal=tmp_path)
    path, old = tmp_path / journal.FILE, " ".join(BaseEstimator.__repr__(regressor).split())
    header, *lines = path.read_text().replace(first.settings["interpolators"][0], old).splitlines()
    run = json.loads(header)["run"]
    run = {key: run[key] for key in run if not key.startswith(("the interpolator", "the version"))}
    path.write_text("\n".join([json.dumps({"format_version": 1, "run": run}), *lines]))
    fits.clear()
    resumed = benchmark(town, **TINY, interpolators=regressor, journal=tmp_path, resume=True)
    assert (not fits, not resumed.notes) == (kept, kept)
    pd.testing.assert_frame_equal(resumed.results, first.results)


@pytest.mark.parametrize(("counts", "kept"), [(range(1, 61), True), (np.repeat(range(1, 21), 3), False)])
def test_an_older_journal_is_kept_only_where_the_splits_are_the_same(tmp_path, fits, counts, kept):
    first = benchmark(road(counts), **TINY, journal=tmp_path)
    header, *lines = (tmp_path / journal.FILE).read_text().splitlines()
    run = {key: value for key, value in json.loads(header)["run"].items() if "the splits" not in key}
    (tmp_path / journal.FILE).write_text("\n".join([json.dumps({"format_version": 2, "run": run}), *lines]))
    fits.clear()
    resumed = benchmark(road(counts), **TINY, journal=tmp_path, resume=True)
    assert (not fits, "older version of the splits" not in str(resumed.notes)) == (kept, kept)
    pd.testing.assert_frame_equal(resumed.results, first.results)


def test_a_policy_from_before_the_groups_is_not_scored_on_them():
    before = TrainedOn.of(road(range(1, 61)), 0)  # the same segments, each split on its own
    rule = Rule(terms=["map_gain"], weights=[1], cities=[before])
    with pytest.raises(InputError, match="other splits of this city"):
        benchmark(road(np.repeat(range(1, 21), 3)), **TINY | {"strategies": rule})


@pytest.mark.parametrize(("name", "seen"), [("copenhagen-streets", True), ("dublin", False)])
def test_a_seen_city_is_known_under_another_name(shared, name, seen):
    found = benchmark(shared / name, **TINY | {"random_sets": 1}, interpolators="prior")
    assert set(found.results["trained_on_city"]) == {seen}


def test_a_policy_whose_code_was_edited_is_not_resumed(town, write, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    code = "class Mine:\n    def choose(self, placement):\n        return placement.mask.nonzero()[0][{}]\n"
    write("edited.py", code.format(0))
    settings = {"budgets": [2], "splits": 1, "random_sets": 1, "journal": tmp_path / "out"}
    benchmark(town, "edited:Mine", **settings)
    write("edited.py", code.format(-1))
    with pytest.raises(InputError, match="the code of edited:Mine"):
        benchmark(town, "edited:Mine", **settings, resume=True)
