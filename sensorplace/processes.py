"""Sharing the cores: every limit on libraries' threads, and the start and end of worker processes."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

from sensorplace.errors import InputError

_UNGUARDED = 86  # the exit status of a worker that finds itself starting workers


class WorkerError(InputError):
    """The processes or the cluster that should do the work are gone."""


def resume_advice(resumable: bool) -> str:
    return " The finished work is kept: run again with --resume (resume=True)." if resumable else ""


@contextmanager
def watched_workers(*, resumable: bool, spawns: bool = False) -> Iterator[None]:
    """Around all use of worker processes, from their start to their closing.

    Args:
        resumable: whether finished work is on disk.
        spawns: the workers start by `multiprocessing`'s spawn, which runs the main script again.
    """
    if spawns:
        _require_guarded_script()
    try:
        yield
    except (EOFError, BrokenPipeError, ConnectionResetError, BrokenExecutor) as error:
        raise WorkerError(
            "A worker process ended before its work was done. If it printed no error above, it was killed, "
            f"most often for lack of memory: use fewer processes.{resume_advice(resumable)}"
        ) from error


def _require_guarded_script() -> None:
    """Start one worker with nothing to do. One that fails while a city is sent to it blocks us for ever."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(_UNGUARDED)
    probe = multiprocessing.get_context("spawn").Process()
    probe.start()
    probe.join()
    if probe.exitcode:
        cause = "this one starts workers again" if probe.exitcode == _UNGUARDED else "that failed (see above)"
        raise WorkerError(
            f"Worker processes cannot start: each first imports the main script, and {cause}. "
            'Keep the script in a file, with its work under `if __name__ == "__main__":`, or use one process.'
        )


def end_with(parent: int) -> None:
    """Call this in a worker: it then ends within a second of the process `parent`, even if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent or sys.platform != "win32":  # there, a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small matrices. NumPy and SciPy each keep threads spinning, which slows a pick several times."""
    with _pools().select(user_api="blas").limit(limits=1):
        yield


@contextmanager
def one_thread() -> Iterator[None]:
    """For BLAS, OpenMP and torch, so that results do not depend on the number of cores."""
    with ExitStack() as limits:
        if torch := sys.modules.get("torch"):
            limits.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        limits.enter_context(_pools().limit(limits=1))
        yield


def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS)

    return _pools_among(tuple(name in sys.modules for name in ("torch", "xgboost", "sklearn")))


@lru_cache(maxsize=1)
def _pools_among(_imported: tuple[bool, ...]) -> ThreadpoolController:
    """Finding the libraries takes longer than a pick, so it waits until one more has been imported."""
    return ThreadpoolController()
