import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.neighbors import KNeighborsRegressor

from sensorplace import InputError, benchmark, simulate_city
from sensorplace.cities.provenance import TrainedOn
from sensorplace.explain.rule import Rule
from sensorplace.studies import benchmarking, journal
from tests.oracles import plain_xgboost_mae, random_city, with_counts_scaled

SMALL = {
    "strategies": "dispersion,voronoi,active-learning",
    "budgets": [3, 6],
    "splits": 3,
    "random_sets": 30,
}


@pytest.fixture(scope="module")
def result(town):
    return benchmark(town, **SMALL)


def assert_same(one, other):
    for table in ("results", "placements", "splits"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def rows_with_role(result, split, role):
    return result.splits.query("split == @split and role == @role")["segment_id"].astype(int).tolist()


def test_every_score_is_a_fresh_fit_on_the_test_segments(town, result):
    for row in result.results.query("strategy in ['dispersion', 'active-learning']").itertuples():
        placed = result.placements.query(
            "strategy == @row.strategy and split == @row.split and rank <= @row.budget"
        )
        sensors = placed["segment_id"].astype(int).tolist()
        assert len(set(sensors) & set(rows_with_role(result, row.split, "train"))) == row.budget
        assert row.mae == pytest.approx(
            plain_xgboost_mae(town, sensors, rows_with_role(result, row.split, "test"))
        )


def test_strategies_share_their_random_start(result):
    assert result.placements.query("rank == 1").groupby("split")["segment_id"].nunique().tolist() == [1, 1, 1]


def test_reference_rows(town, result):
    mae = result.results.query("split == 1 and budget == 6").set_index("strategy")["mae"]
    train, test = (rows_with_role(result, 1, role) for role in ("train", "test"))
    assert mae["random-min"] < mae["random-median"] < mae["random-max"]
    assert mae["all-training"] == pytest.approx(plain_xgboost_mae(town, train, test))
    assert mae["constant"] == pytest.approx(
        np.nanmean(np.abs(town.counts[test] - np.nanmedian(town.counts[train])))
    )


def test_the_random_rows_span_all_possible_sets():
    city = random_city(4, segments=7)
    result = benchmark(city, "random", [1], 1, random_sets=80)
    every = [
        plain_xgboost_mae(city, [row], rows_with_role(result, 0, "test"))
        for row in rows_with_role(result, 0, "train")
    ]
    mae = result.results.set_index("strategy")["mae"]
    assert mae[["random-min", "random-median", "random-max"]].tolist() == pytest.approx(
        np.percentile(every, [0, 50, 100])
    )


@pytest.mark.parametrize("from_scratch", [False, True])
def test_existing_sensors_are_a_reference_row_and_the_start_of_each_placement(town, from_scratch):
    result = benchmark(
        town, "closeness", [4], 2, existing=["7", "99"], from_scratch=from_scratch, random_sets=2
    )
    assert (result.placements.query("rank <= 2")["segment_id"].tolist() == ["7", "99"] * 2) != from_scratch
    (mae,) = result.results.query("strategy == 'existing' and split == 1")["mae"]
    assert mae == pytest.approx(plain_xgboost_mae(town, [7, 99], rows_with_role(result, 1, "test")))


def test_several_interpolators_score_the_same_placements(town, result):
    both = benchmark(town, **SMALL | {"random_sets": 2}, interpolators=["paper", KNeighborsRegressor(2)])
    assert both.placements.equals(result.placements)
    mae = both.results.query("strategy == 'voronoi'").groupby("interpolator")["mae"].apply(list)
    assert mae["paper"] == result.results.query("strategy == 'voronoi'")["mae"].tolist()
    assert mae["KNeighborsRegressor(n_neighbors=2)"] != mae["paper"]


def test_an_unsupported_strategy_is_skipped_from_all_and_refused_by_name():
    city = random_city(0)
    lenient = Rule(terms=["oneway", "speed_limit"], weights=[1, 1], cities=[], lenient=True)
    result = benchmark(city, ["all", lenient], [2], 1, random_sets=1)
    assert {"voronoi", "rule", "learned"} <= set(result.results["strategy"])
    assert "betweenness" not in set(result.results["strategy"])
    assert any("skipped betweenness: it needs a street network" in note for note in result.notes)
    assert any("Rule works without oneway, speed_limit" in note for note in result.notes)
    with pytest.raises(InputError, match="betweenness cannot run on random 0: it needs a street network"):
        benchmark(city, "all,betweenness", [2], 1)


def rule_from(city, split):
    return Rule(terms=["map_gain"], weights=[1], cities=[TrainedOn.of(city, split)])


def test_a_policy_is_scored_on_its_own_city_only_with_its_own_split(town):
    renamed, other = replace(town, name="renamed"), simulate_city(90, seed=1)
    result = benchmark([renamed, other], {"mine": rule_from(town, 1)}, [2], 3, random_sets=1)
    splits = result.results.query("strategy == 'mine'").groupby("city")["split"].apply(list)
    assert splits.to_dict() == {"renamed": [1], other.name: [0, 1, 2]}
    assert "scored on split 1 only" in result.notes[0]
    with pytest.raises(InputError, match="Add --split 1"):
        benchmark(town, [rule_from(town, 1)], [2], 1)
    renumbered = replace(town, streets=replace(town.streets, ids=town.streets.ids[::-1]))
    with pytest.raises(InputError, match="other splits of this city"):
        benchmark(renumbered, [rule_from(town, 1)], [2], 3)


def test_a_built_in_policys_rows_are_marked_on_a_city_it_trained_on(town):
    result = benchmark([town, simulate_city(90, seed=1)], rule_from(town, None), 2, 2, random_sets=1)
    marked = result.results[result.results["trained_on_city"]]
    assert marked[["city", "strategy", "split"]].to_numpy().tolist() == [
        [town.name, "Rule", 0],
        [town.name, "Rule", 1],
    ]


def test_a_path_can_name_a_policy_for_each_split(town, tmp_path):
    for split in (0, 1):
        rule_from(town, split).save(tmp_path / str(split))
    result = benchmark(town, {"mine": f"{tmp_path}/{{split}}/rule.json"}, [2], 2, random_sets=1)
    assert result.results.query("strategy == 'mine'")["split"].tolist() == [0, 1]


def test_a_policy_with_state_starts_afresh_on_each_split(town):
    class Counting:
        calls = 0

        def choose(self, placement):
            self.calls += 1
            return int(np.flatnonzero(placement.mask)[self.calls])

    result = benchmark(town, [Counting()], [1], 2, random_sets=1)
    assert result.placements["segment_id"].astype(int).tolist() == [
        rows_with_role(result, split, "train")[1] for split in (0, 1)
    ]


def test_two_jobs_give_the_same_result(town, result):
    assert_same(benchmark(town, **SMALL, jobs=2), result)


def test_a_resumed_run_equals_an_unbroken_one_and_redoes_nothing(town, result, tmp_path, monkeypatch):
    calls, run_strategy = [], benchmarking.run_strategy

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return run_strategy(*arguments)

    monkeypatch.setattr(benchmarking, "run_strategy", stopping)
    with pytest.raises(KeyboardInterrupt):
        benchmark(town, **SMALL, journal=tmp_path)
    with (tmp_path / journal.FILE).open("a") as file:
        file.write('["a line that a kill cut sh')
    for changed, named in [
        ({"seed": 1}, r"seed \(was 0, is 1\)"),
        ({"strategies": "dispersion"}, "the strategy voronoi"),
        ({"cities": with_counts_scaled(town, [0], 2)}, "the data of demo:120"),
    ]:
        with pytest.raises(InputError, match=named):
            benchmark(**{"cities": town, **SMALL, **changed}, journal=tmp_path, resume=True)
    for _ in range(2):
        assert_same(benchmark(town, **SMALL, journal=tmp_path, resume=True), result)
        assert len(calls) == 9 + 1


def test_a_cluster_gives_the_same_result_when_a_worker_is_killed(town, result, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, distributed.Client(cluster) as client:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        add = journal.Journal.add

        def add_and_kill(self, key, value):
            add(self, key, value)
            if len(self.results) == 2:
                workers[0].kill()
                workers[0].wait()

        try:
            client.wait_for_workers(2, timeout=300)
            monkeypatch.setattr(journal.Journal, "add", add_and_kill)
            assert_same(benchmark(town, **SMALL, scheduler=address), result)
            assert [worker.poll() is None for worker in workers] == [False, True]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_benchmark_shows_itself_in_a_line_a_table_and_a_figure(town, result):
    assert repr(result) == f"<Benchmark: 3 strategies on {town.title}, K = 3, 6, 3 splits>"
    assert "<td>voronoi</td>" in result._repr_html_()
    axes = result.plot(Figure().subplots())
    names = [label.get_text() for label in axes.get_yticklabels()]
    drawn = {names[round(height)]: ratio for ratio, height in axes.lines[1].get_xydata()}
    mae = result.results.query("budget == 6").groupby("strategy")["mae"].mean()
    assert drawn == pytest.approx((mae[names] / mae["random-median"]).to_dict())
