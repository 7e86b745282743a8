from dataclasses import replace

import numpy as np
import pytest
import torch

from sensorplace import InputError, explain_policy, make_policy
from sensorplace.baselines import GreedyPolicy
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.reports.explanation_report import trust_sentences


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr("sensorplace.explain.deletion.DRAWS", 2)


def played(policy, town, budget):
    placement = Placement(town.streets, split_city(town).train, budget, counts=town.counts)
    return play(policy, placement, town.counts).tolist()


@pytest.mark.parametrize("name", ["learned", "rule"])
def test_a_shipped_strategy_is_explained_by_its_name(town, name):
    explanation = explain_policy(name, town, budget=3)
    assert [step.chosen for step in explanation.steps] == played(make_policy(name), town, 3)
    assert explanation.relative_delta < 0.01


def test_a_rules_attribution_is_its_weight_times_the_terms_value(town):
    rule = make_policy("rule")
    rows = explain_policy(rule, town, budget=2).attributions.query("other_terms == ''")
    weights = rows["term"].map(dict(zip(rule.terms, rule.weights, strict=True)))
    np.testing.assert_allclose(rows["signed"], weights * rows["value"], atol=1e-5)


class Pooling(torch.nn.Module):
    """Each candidate's score depends on all the others."""

    def __init__(self, terms):
        super().__init__()
        torch.manual_seed(0)
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(2 * terms, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1)
        )

    def forward(self, terms):
        pooled = terms.amax(dim=-2, keepdim=True).expand_as(terms)
        return self.layers(torch.cat([terms, pooled], dim=-1)).squeeze(-1)


def test_attributions_of_a_pooling_network_add_up_to_the_value_on_which_it_acted(town):
    shipped = make_policy("learned")
    policy = replace(shipped, network=Pooling(len(shipped.terms)))
    totals = explain_policy(policy, town, budget=3).attributions.groupby("step")["signed"].sum()
    baseline = policy.network(torch.zeros(1, len(policy.terms))).item()
    placement = Placement(town.streets, split_city(town).train, 3, counts=town.counts)
    for total in totals:
        chosen = policy.choose(placement)
        assert total == pytest.approx(policy.scores(placement)[chosen] - baseline, abs=0.005)
        placement.add(chosen, town.counts)


def on_lanes(town):
    layer = torch.nn.Linear(len(town.streets.static.columns), 1)
    layer.weight.data = torch.tensor([[1.0 * (name == "lanes") for name in town.streets.static.columns]])
    return layer


class Own:
    """A user's policy that knows nothing of explanations."""

    def __init__(self, network):
        self.network = network

    def choose(self, placement):
        candidates = np.flatnonzero(placement.mask)
        with torch.no_grad():
            return int(candidates[self.network(torch.tensor(placement.features()[candidates])).argmax()])


def test_a_users_torch_policy_is_explained_in_the_citys_own_features(town):
    explanation = explain_policy(Own(on_lanes(town)), town, budget=6)
    assert explanation.features["share"]["lanes"] == pytest.approx(1)
    assert explanation.rule.terms[0] == "lanes"
    assert "many lanes" in explanation.story[1]
    assert explanation.complete


class Adjusted(Own, GreedyPolicy):
    choose = GreedyPolicy.choose

    def scores(self, placement):
        return self.network(torch.tensor(placement.features())).detach().numpy()[:, 0] + 10


def test_a_policy_that_acts_on_more_than_its_network_fails_the_completeness_check(town):
    explanation = explain_policy(Adjusted(on_lanes(town)), town, budget=2)
    assert [step.number for step in explanation.steps] == [2]  # it draws the first at random
    assert trust_sentences(explanation)[0].startswith("Completeness FAILED")


class Detached(torch.nn.Module):
    def forward(self, features):
        return features.detach().sum(dim=-1)


@pytest.mark.parametrize("policy", ["dispersion", "random", Own(Detached())])
def test_what_has_no_gradient_is_refused(town, policy):
    with pytest.raises(InputError, match="no gradient"):
        explain_policy(policy, town, budget=2)


def test_what_is_no_policy_is_refused(town):
    with pytest.raises(InputError, match="is no policy"):
        explain_policy(3, town)
