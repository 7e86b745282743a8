"""Timing a piece of work, for speed.py."""

import multiprocessing
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    ours: float
    baseline: float
    target: str
    check: str
    met: bool


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Its seconds of CPU, in all threads and in the processes that it waits for, and its result."""
    start = _cpu_seconds()
    result = work()
    return _cpu_seconds() - start, result


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def alone(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result of `work` in a fresh process, and that process's peak memory in GB (Linux only)."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result, status = pool.apply(work), pool.apply(Path("/proc/self/status").read_text)
    return result, int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e9
