import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sensorplace import compare_temporary, make_policy, write_temporary
from sensorplace.cities import split_city
from sensorplace.reports.temporary_advice import temporary_answers
from sensorplace.studies.temporary_statistics import equivalent_count, summarise_schemes
from tests.oracles import plain_xgboost_mae, point_city, random_city, with_counts_scaled

SMALL = {"days": [28], "permanent": [5], "splits": 2, "draws": 1}


@pytest.fixture(scope="module")
def city():
    """Alike segments, whose counts halve on Sundays and triple in summer."""
    rng, times = np.random.default_rng(0), pd.date_range("2023-01-01", "2023-12-31")
    means = 200 * np.where(times.day_of_week == 6, 0.5, 1) * np.where(times.month.isin([6, 7, 8]), 3, 1)
    counts = np.where(rng.random((50, 365)) < 0.05, np.nan, rng.poisson(means, (50, 365)))
    return point_city(rng.uniform(0, 3000, (50, 2)), counts=counts.astype(np.float32), times=times)


@pytest.fixture(scope="module")
def study(city):
    return compare_temporary(city, "dispersion", **SMALL)


def test_it_finds_the_planted_weekday_and_season(study):
    change = summarise_schemes(study.results).set_index(["comparison", "scheme"])["change"]
    assert (change["weekday"].idxmax(), change["season"].idxmax()) == ("Sunday", "summer")
    assert change["season"].min() > 0
    assert not study.skipped


def test_every_scheme_spends_the_same_days(study):
    rows = study.results.query("comparison != 'permanent' and split == 0").set_index("scheme")
    assert set(rows["sensor_days"]) == {28}
    names = ["3 days running", "7 days running", "2 days a location", "10 days a location", "Sunday"]
    assert rows["locations"][names].tolist() == [10, 4, 14, 3, 28]
    assert rows["mae"]["1 day running"] == rows["mae"]["1 day a location"]


def test_the_permanent_score_is_plain_xgboosts(city, study):
    parts = split_city(city, 1)
    row = study.results.query("scheme == 'permanent' and split == 1").iloc[-1]
    assert row["mae"] == pytest.approx(plain_xgboost_mae(city, parts.train, parts.test), rel=1e-3)
    assert row["sensor_days"] == (~np.isnan(city.counts[parts.train])).sum()


def test_test_counts_do_not_move_a_location():
    class Spy:
        def __init__(self):
            self.seen = []

        def choose(self, placement):
            self.seen.append(make_policy("active-learning").choose(placement))
            return self.seen[-1]

    city, spies = random_city(0, segments=16, steps=3), [Spy(), Spy()]
    for spy, factor in zip(spies, (1, 50), strict=True):
        compare_temporary(with_counts_scaled(city, split_city(city).test, factor), [spy], splits=1, draws=1)
    assert spies[0].seen == spies[1].seen != []


@pytest.mark.parametrize(("target", "days"), [(35, 75), (30, 100), (45, 50), (25, 175), (10, np.inf)])
def test_the_equivalent_count_is_where_the_curve_first_reaches_the_target(target, days):
    assert equivalent_count(np.array([50, 100, 150, 200]), np.array([40, 30, 30, 20]), target) == days


def test_the_report_holds_every_comparison_and_keeps_a_name_as_text(study, tmp_path):
    write_temporary(replace(study, city=replace(study.city, name="<b>x</b>")), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<b>x</b>" not in page
    assert page.count("the published study found") == 5
    assert page.index("Spread the counts over the seasons") < page.index("summer worst")
    assert "5 permanent sensors equal" in page
    assert len(pd.read_csv(tmp_path / "results.csv")) == len(study.results)


@pytest.mark.parametrize(
    ("factor", "advised"),
    [
        (0.01, "count only on Tuesdays. With 28 sensor-days, that leaves"),
        (100, "spread the counts over all days of the week. With 28 sensor-days, you get"),
    ],
)
def test_the_advice_names_the_scheme_that_did_best_in_this_run(study, factor, advised):
    results = study.results.assign(mae=np.where(study.results["scheme"] == "Tuesday", factor, 1.0))
    answers = temporary_answers(replace(study, results=results))
    (weekday,) = (answer for answer in answers if answer.startswith("Weekday"))
    assert advised in weekday
    assert ("99.0% less error" if factor < 1 else "9900.0% more error") in weekday


def test_a_fortnight_skips_only_the_seasons():
    study = compare_temporary(random_city(0, steps=14, missing=0), "random", splits=1, draws=1)
    assert list(study.skipped) == ["season"]
    assert set(study.results["comparison"]) == {"duration", "revisit", "weekday", "permanent"}


def test_one_day_of_counts_skips_everything_with_a_reason(run, tmp_path):
    done = run("temporary", "demo:120", "--out", tmp_path)
    assert (done.status, done.out.count("skipped, because")) == (0, 5)
    assert "has 1 date" in json.loads((tmp_path / "temporary.json").read_text())["skipped"]["season"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--days", "500"), "Give numbers from 1 to"),
        (("--strategy", "oracle"), "Leave them out"),
        (("--strategy", "dispersal"), 'Did you mean "dispersion"'),
        (("--splits", "0"), "at least 1"),
    ],
)
def test_bad_input_gets_a_message(run, tmp_path, options, words):
    done = run("temporary", "demo-long:40", *options, "--out", tmp_path / "out")
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert words in done.err


def test_two_jobs_give_the_results_of_one(city, study):
    assert compare_temporary(city, "dispersion", **SMALL, jobs=2).results.equals(study.results)
