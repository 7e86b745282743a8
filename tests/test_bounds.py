"""The kernels' property tests once more, with Numba checking every index."""

import os
import subprocess
import sys
from pathlib import Path

KERNEL_TESTS = {
    "baselines/test_lookahead.py": [
        "test_terms_of_the_belief_are_the_same_kept_up_afresh_and_in_another_unit"
    ],
    "baselines/test_policies.py": ["test_voronoi_areas_in_a_boundary_with_a_bay_a_hole_and_an_island"],
    "cities/network/test_flow.py": ["test_loads_are_those_of_walking_every_shortest_path"],
    "cities/network/test_graph.py": ["test_network_features_equal_those_of_networkx"],
    "envs/test_constraints.py": ["test_a_placement_is_completed_exactly_when_brute_force_finds_one"],
    "envs/test_gains.py": ["test_gains_kept_up_step_by_step_equal_gains_computed_afresh"],
    "interpolation/test_interpolators.py": [
        "test_paper_is_xgboost_where_values_outnumber_the_bins",
        "test_paper_is_xgboost_where_a_feature_changes_seldom",
        "test_trees_of_any_depth_are_xgboosts_on_readings_in_any_order",
        "test_steps_between_full_fits_are_continued_xgboost_training",
    ],
}


def test_no_kernel_reads_or_writes_outside_its_arrays():
    """In a process of its own, since Numba reads the switch when it compiles."""
    tests = [f"tests/{file}::{name}" for file, names in KERNEL_TESTS.items() for name in names]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
