import html
import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from captum.attr import IntegratedGradients

from sensorplace import InputError, explain_policy, make_policy, train, write_explanation
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.envs.terms import offer
from sensorplace.interpolation import Evaluator
from tests.oracles import open_placement, point_city

QUICK = {"budget": 4, "steps": 60, "pool": 16, "trials": 3, "width": 16}


@pytest.fixture(scope="module")
def agent(town):
    return train(town, **QUICK)


@pytest.fixture(scope="module")
def explanation(town, agent):
    return explain_policy(replace(agent, remembered=[]), town)


@pytest.mark.parametrize("network", ["shared", "flat"])
def test_attributions_add_up_to_the_change_in_q_value(town, network, agent, explanation):
    policy = agent if network == "shared" else train(town, **QUICK, network=network)
    explanation = explanation if network == "shared" else explain_policy(policy, town)
    totals = explanation.attributions.groupby("step")[["signed", "importance"]].sum()
    with torch.no_grad():
        if network == "flat":
            baseline = policy.network(torch.zeros(1, 120, 1), torch.zeros_like(policy.network.vectors))[0]
        else:
            baseline = policy.network(torch.zeros(120, len(policy.terms)))
    for number, step in enumerate(explanation.steps, 1):
        change = step.values[step.chosen] - float(baseline[step.chosen])
        assert totals["signed"][number] == pytest.approx(
            change, abs=0.01 * float(totals["importance"][number])
        )
    assert explanation.relative_delta < 0.01


def terms_at(step, agent, town):
    """Every segment's terms, worked out afresh for the sensors before that step."""
    placement = Placement(town.streets, split_city(town).train, 4, step.sensors)
    return offer(placement, agent.terms, None, None)[1]


def test_importance_is_summed_over_all_segments_with_categories_under_their_feature(town, agent, explanation):
    step = explanation.steps[2]
    whole = IntegratedGradients(agent.network).attribute(
        torch.from_numpy(terms_at(step, agent, town))[None], target=step.chosen, n_steps=256
    )
    columns = [place for place, name in enumerate(agent.terms) if name.startswith("city:surface=")]
    (reported,) = explanation.attributions.query("step == 3 and feature == 'surface'")["importance"]
    assert len(columns) == 2
    assert reported == pytest.approx(float(whole[0][:, columns].abs().sum()), rel=0.1)


def test_attributions_name_the_segment_and_every_terms_value(town, agent, explanation):
    step, rows = explanation.steps[2], explanation.attributions.query("step == 3")
    values = dict(zip(rows["term"], rows["value"], strict=True))
    others = (pair.rsplit(": ", 1) for text in rows["other_terms"] if text for pair in text.split("; "))
    values |= {name: float(value) for name, value in others}
    assert set(rows["segment_id"]) == {town.streets.ids[step.chosen]}
    expected = dict(zip(agent.terms, terms_at(step, agent, town)[step.chosen], strict=True))
    assert values == pytest.approx(expected, abs=1e-4)


def test_the_report_has_streets_before_terms_and_each_terms_formula(explanation, tmp_path):
    write_explanation(explanation, tmp_path)
    page = html.unescape((tmp_path / "report.html").read_text())
    assert page.index(explanation.story[0]) < page.index('id="map-data"') < page.index("Its own terms")
    assert all(formula in page for formula in explanation.weights["formula"])
    data = json.loads(page.split('id="map-data" type="application/json">')[1].split("</script>")[0])
    assert [marker["row"] for marker in data["markers"]] == [step.chosen for step in explanation.steps]


def test_gaps_compare_the_choice_with_the_open_candidates(explanation):
    for step, gap in zip(explanation.steps, explanation.gaps.itertuples(), strict=True):
        *others, best = np.sort(step.values[step.mask])
        assert (gap.gap_to_second, gap.gap_to_mean) == pytest.approx(
            (best - others[-1], best - np.mean(others)), abs=1e-6
        )


def test_a_reward_planted_on_one_feature_ranks_it_first(monkeypatch):
    planted, sign, words = "f5", -1, "low f5"
    rng = np.random.default_rng(0)
    features = {f"f{index}": rng.normal(size=200) for index in range(8)}
    city = point_city(rng.uniform(0, 3000, (200, 2)), features, np.ones(200))

    def error(sensors):
        return float(np.exp(-0.2 * sign * features[planted][sensors].sum()))

    def reward(before, after):
        return sign * features[planted][after.sensors[-1]]

    monkeypatch.setattr(Evaluator, "trial", lambda self, sensors, trees=None: error(sensors))
    first, second = (
        train(
            city,
            budget=4,
            steps=500,
            pool=32,
            width=32,
            seed=seed,
            checkpoint_episodes=1000,
            reward=reward,
            gamma=0,
            trials=4,
            reward_trees=1,
        )
        for seed in (0, 1)
    )
    first, second = (replace(each, remembered=[]) for each in (first, second))
    explanation = explain_policy(first, city, compare=[second])
    assert explanation.features.index[0] == planted
    assert explanation.features["effect"].iloc[0] == f"prefers {words}"
    assert f"it prefers: {words}" in explanation.story[0]
    assert (explanation.rule.terms[0], explanation.rule.weights[0]) == (f"city:{planted}", sign)
    assert explanation.deletion_passed
    assert 0 < explanation.agreement[0] < 0.999
    # The networks weigh the seven random columns too, but those cannot be told from decoys.
    assert [name for name in explanation.rule.terms if name.startswith("city:")] == [f"city:{planted}"]
    assert explanation.features["above_noise"].filter(regex=r"^f\d").sum() == 1


def linear(agent, **weights):
    network = torch.nn.Sequential(torch.nn.Linear(len(agent.terms), 1), torch.nn.Flatten(-2))
    network[0].weight.data = torch.tensor([[weights.get(name, 0.0) for name in agent.terms]])
    return replace(agent, network=network, remembered=[])


def test_the_rule_of_a_linear_policy_is_that_policy(town, agent, tmp_path):
    policy = linear(agent, map_distance=2.0, lanes=-1.0, class_deficit=0.5, step=9.0)
    rule = explain_policy(policy, town, budget=12).rule
    assert len(rule.terms) <= 6
    assert dict(zip(rule.terms, rule.weights, strict=True)) == pytest.approx(
        {"map_distance": 1, "lanes": -0.5, "class_deficit": 0.25}, abs=0.08
    )
    assert rule.sentences[0] == "Strongly prefer places far from any sensor."
    rule.save(tmp_path)
    stored = make_policy(tmp_path / "rule.json")
    assert play(stored, open_placement(town, 5)).tolist() == play(rule, open_placement(town, 5)).tolist()
    assert stored.own_split(town) == 0


def test_a_policy_without_a_preference_gets_no_rule_and_fails_the_deletion_check(town, agent):
    explanation = explain_policy(linear(agent, step=1.0), town)
    assert not explanation.deletion_passed
    assert explanation.rule.weights == [0]
    assert "random column" in explanation.rule.sentences[0]


def test_seeds_are_pooled_and_a_term_on_which_they_disagree_is_left_out(town, agent):
    first, *others = (
        linear(agent, map_distance=2.0, road_rank=rank, lanes=lanes)
        for rank, lanes in ((0.8, 1.0), (1.0, -1.0), (1.2, 1.0))
    )
    explanation = explain_policy(first, town, budget=6, compare=others)
    weights = explanation.weights
    assert (explanation.seeds, list(weights.index)) == (3, ["map_distance", "road_rank"])
    assert weights.loc["road_rank", "low"] < 0.5 < weights.loc["road_rank", "high"]
    assert (explanation.features["low"] <= explanation.features["share"]).all()


@pytest.mark.parametrize(
    "terms", [[], [{"name": "lanse", "weight": 1}], [{"name": "lanes", "weight": "NaN"}], 3]
)
def test_a_damaged_rule_is_refused(terms, tmp_path):
    content = {
        "format": "sensorplace-rule",
        "format_version": 1,
        "cities": [],
        "lenient": False,
        "terms": terms,
    }
    (tmp_path / "rule.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="rule is damaged"):
        make_policy(tmp_path / "rule.json")
