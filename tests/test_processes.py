import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sensorplace import make_policy
from sensorplace.envs import Placement, play
from sensorplace.interpolation.prior.belief import Belief


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_belief_is_updated_on_one_thread_and_the_users_setting_comes_back(town, monkeypatch):
    seen, add = [], Belief.add
    monkeypatch.setattr(Belief, "add", lambda *given: seen.append(blas_threads()) or add(*given))
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        for name in ("rule", "lookahead", "variance-reduction"):
            play(make_policy(name), Placement(town.streets, np.arange(120), 2))
        assert (seen, blas_threads()) == ([{1}] * 3, before)


@pytest.mark.skipif(sys.platform == "win32", reason="a process keeps its parent's ID there")
def test_a_worker_ends_when_its_parent_is_killed():
    worker = "import sys, time; from sensorplace.processes import end_with; "
    worker += "end_with(int(sys.argv[1])); print(flush=True); time.sleep(60)"
    parent = (
        "import os, subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1], str(os.getpid())])"
    )
    with subprocess.Popen([sys.executable, "-c", parent, worker], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
        assert process.communicate(timeout=30)[0] == b""  # the pipe stays open while the worker lives
