import re
from pathlib import Path

import sensorplace
from sensorplace.cities import split_city
from sensorplace.interpolation import Readings
from tests.promises.samples import write_samples
from tests.promises.surface import PINNED, surface

API = (Path(__file__).parents[2] / "docs/api.md").read_text()


def test_the_public_surface_is_the_pinned_one(tmp_path):
    write_samples(tmp_path)
    now, pinned = set(surface(tmp_path)), set(PINNED.read_text().splitlines())
    assert now == pinned, "If this is meant, run: python -m tests.promises.surface"


def test_results_have_the_members_that_the_manual_promises(town):
    agent = sensorplace.train(town, budget=2, steps=4)
    work = sensorplace.Fieldwork(start="2030-01-01", end="2030-01-20", devices=1)
    results = {
        "City": town,
        "Streets": town.streets,
        "Split": split_city(town),
        "Readings": Readings.of(town, split_city(town).train),
        "agent": agent,
        "benchmark": sensorplace.benchmark(town, "random", [2], 1, random_sets=1),
        "explanation": sensorplace.explain_policy(agent, town),
        "plan": sensorplace.place(town, 2),
        "estimates": sensorplace.estimate(town),
        "schedule": sensorplace.schedule(town, 2, work),
    }
    rows = dict(re.findall(r"^\| `?(\w+)`? \| (`.*) \|$", API.split("## Results")[1], re.MULTILINE))
    assert set(results) <= set(rows)
    for name, result in results.items():
        assert [each for each in re.findall(r"`(\w+)[`(]", rows[name]) if not hasattr(result, each)] == []
