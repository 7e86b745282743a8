import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata, zscore

from sensorplace import explain_policy
from sensorplace.explain.noise import DECOYS, above_noise, lifts
from sensorplace.explain.rule import Rule


@pytest.mark.parametrize(
    ("term", "weight", "feature", "words"),
    [
        ("road_rank", 1, "road_class", "major roads"),
        ("remoteness", -1, "centre_m", "streets near the centre"),
    ],
)
def test_a_planted_preference_is_found_in_the_visible_features(town, term, weight, feature, words):
    explanation = explain_policy(Rule(terms=[term], weights=[weight], cities=[]), town, budget=9)
    assert all(words in sentence for sentence in explanation.story)
    rows = explanation.streets.query("feature == @feature")
    assert list(rows["phase"]) == ["early", "late"]
    assert (weight * rows["lift"] > rows["noise"]).all()
    assert (explanation.rule.terms, explanation.rule.weights) == ([term], [weight])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 5), min_size=2, max_size=20).filter(lambda values: len(set(values)) > 1))
def test_a_lift_is_the_standardised_rank_among_the_known_values(values):
    column = np.array([*values, np.nan])[:, None]
    assert lifts(column)[0] == pytest.approx(zscore(rankdata(values))[0], abs=1e-9)
    assert lifts(column[::-1])[0] == 0


def test_a_useless_column_seldom_rises_above_the_decoys():
    effects = np.random.default_rng(0).normal(size=(200, 1, 20 + DECOYS))
    passed = np.mean([above_noise(each[:, :20], each[:, 20:]) for each in effects])
    assert passed == pytest.approx(1 / (DECOYS + 1), abs=0.01)
