"""Running tasks here, on several cores, or on a Dask cluster."""

import os
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import joblib

from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.processes import end_with, one_thread, watched_workers


class Task(NamedTuple):
    key: str
    city: str
    function: Callable[..., Any]  # takes the city, then the arguments
    arguments: tuple[Any, ...]


def run_tasks(
    tasks: Sequence[Task],
    cities: Mapping[str, City],
    jobs: int = 1,
    scheduler: str | None = None,
    resumable: bool = False,
) -> Iterator[tuple[str, Any]]:
    """Each task's key and result, in the order in which they finish."""
    if jobs == 1 and scheduler is None:
        with one_thread():
            yield from ((task.key, task.function(cities[task.city], *task.arguments)) for task in tasks)
        return
    packed = [(task.city, _pack(task)) for task in tasks]
    if scheduler is not None:
        from sensorplace.studies.cluster import run_on_cluster

        yield from run_on_cluster(_run_packed, packed, cities, scheduler, resumable)
        return
    with watched_workers(resumable=resumable), joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(
            jobs,
            return_as="generator_unordered",
            max_nbytes=None,
            batch_size=1,
            initializer=end_with,
            initargs=(os.getpid(),),
        )
        yield from parallel(joblib.delayed(_run_packed)(task, cities[city]) for city, task in packed)


def _pack(task: Task) -> bytes:
    """Classes that a script or a notebook defines travel with the task."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(task))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The task {task.key} cannot be sent to other processes ({error}). Keep open files and locks out "
            "of policies and interpolators, or use one job and no scheduler."
        ) from error


def _run_packed(packed: bytes, city: City) -> tuple[str, Any]:
    try:
        task = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker lacks code that the task needs ({error}). Install the same packages and modules there."
        ) from error
    return task.key, task.function(city, *task.arguments)
