import numpy as np
import pandas as pd
import pytest

from experiments.steps import priors, scores
from experiments.steps.cities import as_site_means
from sensorplace import Constraints, estimate, place, simulate_city
from sensorplace.cities import split_city
from sensorplace.interpolation.prior.model import shipped_prior


def test_a_figure_is_what_a_user_gets_from_place_and_estimate():
    city = as_site_means(simulate_city(200))
    parts, ids, truth = split_city(city), city.streets.ids, city.counts[:, 0]
    plan = place(city, 25, constraints=Constraints(exclude=[*parts.validation, *parts.test]))
    counts = pd.DataFrame({"segment_id": ids[plan.sensors], "count": truth[plan.sensors]})
    found = estimate(city, counts).table.assign(truth=truth).iloc[parts.test]

    sensors = scores.planned(city, parts, shipped_prior(), 50)[:25]
    _, row = scores.scored(city, parts, shipped_prior(), sensors)
    assert row["total"] == pytest.approx(found["mean"].sum() / found["truth"].sum(), rel=1e-3)
    assert row["mae"] == pytest.approx((found["estimate"] - found["truth"]).abs().mean(), rel=1e-3)
    assert row["constant"] == pytest.approx((np.median(truth[parts.train]) - found["truth"]).abs().mean())
    assert row["covered"] == found["truth"].between(found["low"], found["high"]).mean()


@pytest.mark.parametrize("name", ["berlin", "berlin-roads"])
def test_leaving_berlin_out_leaves_out_its_sites_and_its_roads(name, monkeypatch, tmp_path):
    taught = []
    monkeypatch.setenv("SENSORPLACE_CACHE", str(tmp_path))
    monkeypatch.setattr(priors, "has_city", lambda data, name: True)
    monkeypatch.setattr(priors, "real_city", lambda data, name: name)
    monkeypatch.setattr(priors, "with_proxies", lambda prior, cities: prior)
    monkeypatch.setattr(priors, "train_prior", lambda names: taught.extend(names) or shipped_prior())
    for _ in range(2):  # the second time from the cache
        priors.prior_without(None, name)
    assert sorted([*taught, "berlin", "berlin-roads"]) == sorted(priors.TAUGHT)


def test_the_built_in_prior_credits_every_city_that_it_learned_from():
    cities = shipped_prior().cities
    assert len(cities) == len(priors.TAUGHT)
    assert all(city["credit"].startswith("Counts") for city in cities)
