import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from sensorplace import InputError, benchmark, simulate_city
from sensorplace.baselines import Dispersion, Random
from sensorplace.envs import Constraints, Placement, SensorPlacementEnv, play

SMALL = simulate_city(24)


def with_columns(city, **columns):
    return replace(city, attributes=city.attributes.assign(**columns))


def valid(city, rules, existing, new):
    """The constraints, read straight from their description."""
    table, places = city.attributes, city.streets.positions
    sensors = [*existing, *new]
    apart = cdist(places[list(new)], places[sensors]) + 1e9 * np.equal.outer(new, sensors)
    held = [list(table["ward"].to_numpy()[sensors]).count(name) for name in "ab"]
    added = [list(table["ward"].to_numpy()[list(new)]).count(name) for name in "ab"]
    return (
        not set(new) & set(rules.exclude)
        and (apart >= rules.min_spacing).all()
        and table["price"].to_numpy()[list(new)].sum() <= rules.money
        and all(count >= rules.district_min for count in held)
        and all(count <= rules.district_max or not more for count, more in zip(held, added, strict=True))
    )


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([0, 130, 200, 300]), st.integers(1, 5), st.integers(0, 1))
def test_a_placement_is_completed_exactly_when_brute_force_finds_one(seed, spacing, wanted, least):
    rng = np.random.default_rng(seed)
    city = with_columns(SMALL, ward=rng.choice(["a", "b"], 24), price=rng.integers(1, 10, 24))
    order = rng.permutation(24).tolist()
    existing, free = order[: rng.integers(3)], order[3:12]
    rules = Constraints(
        exclude=[row for row in order if row not in free],
        min_spacing=spacing,
        cost="price",
        money=int(rng.integers(5, 30)),
        district="ward",
        district_min=least,
        district_max=int(rng.integers(2, 5)),
    )
    fitting = [
        size
        for size in range(wanted + 1)
        if any(valid(city, rules, existing, new) for new in itertools.combinations(free, size))
    ]

    def start():
        budget = len(existing) + wanted
        return Placement(city.streets, np.arange(24), budget, existing, seed, limits=rules.on(city))

    if wanted in fitting:
        new = play(Random(), start())[len(existing) :].tolist()
        assert len(new) == wanted
        assert all(valid(city, rules, existing, new[:size]) for size in fitting)
    else:
        with pytest.raises(InputError) as refusal:
            start()
        if fitting:
            assert int(re.search(r"only (\d+) sensor", str(refusal.value))[1]) == len(existing) + fitting[-1]


def test_a_loose_spacing_masks_only_what_is_too_close(town):
    limits = Constraints(min_spacing=200).on(town)
    placement = Placement(town.streets, np.arange(120), 4, [7], limits=limits)
    assert (placement.mask == (cdist(town.streets.positions, town.streets.positions[[7]])[:, 0] >= 200)).all()


def test_the_number_that_is_said_to_fit_does_fit():
    city = simulate_city(400)
    limits = Constraints(min_spacing=400).on(city)
    with pytest.raises(InputError, match=r"spacing of 400 m \(--min-spacing\) binds") as refusal:
        Placement(city.streets, np.arange(400), 200, limits=limits)
    fits = int(re.search(r"only (\d+) sensors fit", str(refusal.value))[1])
    for policy in (Random(), Dispersion()):
        sensors = play(policy, Placement(city.streets, np.arange(400), fits, limits=limits))
        assert len(sensors) == fits
        assert pdist(city.streets.positions[sensors]).min() >= 400


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            {"cost": "price", "money": 35, "min_spacing": 10},
            r"but the money[^:]*\) binds: only 3 sensors fit",
        ),
        ({"district": "ward", "district_max": 2}, r"district maximum \(--district-max\) binds: only 4"),
        ({"district": "ward", "district_min": 4}, "needs 8 sensors in all"),
        ({"district": "ward", "district_min": {"c": 1}}, 'no district "c"'),
        ({"district": "ward", "district_min": 3, "district_max": 2}, "at least 3 sensors and at most 2"),
        ({"eligible": "open"}, r"eligible column \(--eligible\) binds: only 2"),
        ({"eligible": "ward"}, 'record 1: "a" in column "ward" is neither yes nor no'),
        ({"cost": "ward"}, "is no cost"),
        ({"cost": "gaps"}, 'cost is blank on 1 candidate, such as segment "23"'),
        ({"cost": "prize"}, 'Did you mean "price"'),
        ({"money": 5}, "needs costs"),
        ({"min_spacing": float("nan")}, "must be a number"),
    ],
)
def test_a_refusal_names_its_cause(rules, message):
    columns = {"ward": ["a", "b"] * 12, "price": 10, "open": ["Yes", "1", None] + ["no"] * 21}
    city = with_columns(SMALL, **columns, gaps=[1] * 23 + [None])
    with pytest.raises(InputError, match=message):
        Placement(city.streets, np.arange(24), 6, limits=Constraints(**rules).on(city))


@pytest.mark.filterwarnings("ignore:.*not having a spec")
def test_the_environment_keeps_to_constraints(town):
    env = SensorPlacementEnv(town, 6, constraints=Constraints(min_spacing=400, exclude=["3", 4]))
    check_env(env)
    info, done = env.reset(seed=0)[1], False
    assert not info["action_mask"][[3, 4]].any()
    while not done:
        _, _, done, _, info = env.step(info["action_mask"].argmax())
    assert len(env.placement.sensors) == 6
    assert pdist(town.streets.positions[env.placement.sensors]).min() >= 400


def test_a_benchmark_spends_the_money_on_each_budget_alone(town):
    city = with_columns(town, price=np.where(town.streets.features["road_class"] == "residential", 1, 5))
    rules = Constraints(cost="price", money=12)

    def result(budgets):
        return benchmark(city, "facility-location", budgets, 1, random_sets=2, constraints=rules)

    both, alone = result([3, 8]), result([3])
    assert both.results.query("budget == 3")["mae"].tolist() == alone.results["mae"].tolist()
    assert city.attributes["price"][both.placements["segment_id"].astype(int)].sum() <= 12
    assert len(both.placements) == 8
