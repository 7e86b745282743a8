from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t

from experiments.steps.cities import as_site_means
from sensorplace import estimate, simulate_city
from sensorplace.reports.estimate_report import estimates_page, estimates_summary

SIZE = 200
SITES = np.arange(0, SIZE, 8)


@pytest.fixture(scope="module")
def truth():
    return np.nanmean(simulate_city(SIZE).counts, axis=1) * np.exp(
        np.random.default_rng(1).normal(0, 0.4, SIZE)
    )


def estimated(truth, proxy, sites=SITES):
    """From one hour's counts."""
    city = simulate_city(SIZE)
    counts = pd.DataFrame({"segment_id": city.streets.ids[sites], "count_per_hour": truth[sites]})
    return estimate(replace(city, streets=replace(city.streets, proxy=proxy)), counts)


def test_the_factor_and_the_scores_are_those_of_a_spreadsheet(truth):
    proxy = truth / 4 * np.exp(np.random.default_rng(2).normal(0, 0.2, SIZE))
    found = estimated(truth, proxy)
    calibration, counts, raw = found.calibration, truth[SITES], proxy[SITES]
    assert calibration.factor == pytest.approx(counts.sum() / raw.sum(), rel=1e-4)
    assert calibration.low < 4 < calibration.high
    scaled = np.array(
        [raw[n] * np.delete(counts, n).sum() / np.delete(raw, n).sum() for n in range(len(raw))]
    )
    logs = np.log(scaled / raw)
    half = t.ppf(0.9, 24) * np.sqrt(24 / 25 * ((logs - logs.mean()) ** 2).sum())
    assert calibration.high / calibration.factor == pytest.approx(np.exp(half), rel=1e-3)
    for method, guess in {"raw": raw, "factor": scaled}.items():
        misses = guess - counts
        geh = np.sqrt(2 * misses**2 / (guess + counts))
        expected = [
            np.abs(misses).mean(),
            100 * np.sqrt((misses**2).mean()) / counts.mean(),
            (geh < 5).mean(),
        ]
        assert calibration.scores.loc[method].tolist() == pytest.approx(expected, rel=1e-3)
    assert calibration.scores.loc["calibrated", "mae"] == pytest.approx(found.left_out.mae, rel=1e-3)
    assert calibration.useful
    page = estimates_page(found)
    assert all(words in page for words in ("%RMSE", "GEH under 5", "Correction to the proxy"))


def test_a_useless_proxy_is_called_so(truth):
    found = estimated(truth, np.random.default_rng(3).permutation(truth))
    assert found.calibration.useful is False
    assert "The proxy is useless here" in " ".join(estimates_summary(found))


@pytest.mark.parametrize(
    ("sites", "words"), [([8], "It takes 5 to judge"), ([0], "nothing checks the proxy")]
)
def test_too_few_sites_get_no_verdict(truth, sites, words):
    found = estimated(truth, np.where(np.arange(SIZE) > 0, truth, np.nan), sites)
    assert found.calibration.useful is None
    assert words in estimates_page(found)


def test_a_city_without_a_proxy_has_no_calibration(truth):
    assert estimated(truth, None).calibration is None


def test_segments_that_repeat_one_count_do_not_vouch_for_each_other(truth):
    city, near = simulate_city(SIZE), np.append(SITES, SITES + 1)
    proxy = truth * np.exp(np.random.default_rng(2).normal(0, 0.3, SIZE))
    proxy[SITES + 1], counts = proxy[SITES], np.full((SIZE, 1), np.nan, np.float32)
    counts[near, 0] = np.tile(truth[SITES], 2)
    city = replace(as_site_means(city), stations=np.arange(SIZE) // 2).with_counts(counts)
    twice = estimate(replace(city, streets=replace(city.streets, proxy=proxy))).calibration
    once = estimated(truth, proxy).calibration
    assert twice.scores.loc["factor", "mae"] == pytest.approx(once.scores.loc["factor", "mae"], rel=1e-3)
    assert twice.scores.loc["calibrated", "mae"] > 0.8 * once.scores.loc["calibrated", "mae"]
    assert twice.high == pytest.approx(once.high, rel=1e-3)
