import numpy as np
import pandas as pd
import pytest

from sensorplace import InputError, compare_temporary, make_policy, place, write_temporary
from sensorplace.envs.temporary import Days, TemporaryPlacement, play_days
from sensorplace.interpolation.prior.campaign import CampaignBelief, Counted
from sensorplace.interpolation.prior.covariance import PLACING_LEVEL_VARIANCE
from sensorplace.interpolation.prior.model import shipped_prior
from sensorplace.interpolation.prior.time_of_year import MOTOR
from tests.oracles import random_city, with_counts_scaled


def test_a_score_is_the_fall_in_variance_of_a_textbook_process_over_all_pairs():
    """Segment 4 has counted on five dates, which the belief takes in as one mean and its contrasts."""
    size, dates = 7, pd.date_range("2024-04-26", periods=9)
    streets, prior = random_city(0, segments=size).streets, shipped_prior()
    rows, past, visits = np.arange(size), [0, 1, 2, 5, 8], [(2, 3), (5, 3), (2, 7)]
    counted = Counted(np.array([4]), np.isin(np.arange(9), past)[None], np.array([np.nan]))
    belief = CampaignBelief(prior, streets, dates, rows, np.arange(9)[:, None], counted)
    for visit in visits:
        belief.visit(*visit)
    segments, scores = belief.scores(np.ones(size, bool))

    kernel, (x, d) = prior.kernel(streets), np.divmod(np.arange(size * 9), 9)
    effects = ((MOTOR.weekday, dates.day_of_week), (MOTOR.month, dates.month), (MOTOR.date, dates))
    time = (
        sum(sd**2 * np.equal.outer(*[np.asarray(each)[d]] * 2) for sd, each in effects)
        + PLACING_LEVEL_VARIANCE
    )
    counts, to_city = (kernel.covariance(x, x, noise=noise) + time for noise in (True, False))
    weights = np.exp(kernel.expected[x]) / np.exp(kernel.expected[x]).sum()

    def explained(seen):
        inverse = np.linalg.inv(counts[np.ix_(seen, seen)] + MOTOR.site_day**2 * np.eye(len(seen)))
        return weights @ np.diag(to_city[:, seen] @ inverse @ to_city[seen])

    seen = [4 * 9 + day for day in past] + [segment * 9 + day for segment, day in visits]
    falls = np.reshape([explained([*seen, pair]) - explained(seen) for pair in range(size * 9)], (size, 9))
    assert scores == pytest.approx(falls[segments], rel=2e-3)


@pytest.fixture(scope="module")
def city():
    return random_city(0, segments=40, steps=21, missing=0.1)


def visits_in(city, budget, **options):
    placement = TemporaryPlacement(city, Days(city), np.arange(30), budget, **options)
    return play_days(make_policy("space-time"), placement, city.counts)


def test_it_counts_on_every_weekday_and_reads_only_what_it_counted(city):
    visits = visits_in(city, 14)
    assert len({day % 7 for _, day in visits}) == 7
    unvisited = np.setdiff1d(np.arange(40), [segment for segment, _ in visits])
    assert visits_in(with_counts_scaled(city, unvisited, 50), 14) == visits


def test_it_revisits_once_the_segments_run_out_and_passes_over_a_permanent_sensor(city):
    visits = visits_in(city, 45, existing=[3])
    assert len(set(visits)) == 45
    assert 3 not in {segment for segment, _ in visits}


def test_the_study_sets_its_dates_against_an_even_spread(city, tmp_path):
    study = compare_temporary(city, "space-time,random", [7], [3], splits=2, draws=1)
    dates = study.results.query("comparison == 'dates'")
    assert (set(dates["strategy"]), list(dates["scheme"])) == ({"space-time"}, ["even", "its own dates"] * 2)
    write_temporary(study, tmp_path)
    assert "Dates chosen by the strategy" in (tmp_path / "report.html").read_text()


def test_permanent_sensors_have_no_use_for_it(city):
    with pytest.raises(InputError, match="temporary and schedule only"):
        place(city, 3, "space-time")
