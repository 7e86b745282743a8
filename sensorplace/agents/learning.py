"""Running the DQN: its worker processes, its callbacks and its log."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import get_latest_run_id
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnv

from sensorplace.agents.checkpoints import Checkpoints, Stored
from sensorplace.agents.dqn import MaskedDQN
from sensorplace.agents.episodes import make_episodes
from sensorplace.agents.policy import LearnedPolicy
from sensorplace.cities import City
from sensorplace.errors import InputError
from sensorplace.processes import watched_workers
from sensorplace.progress import progress
from sensorplace.storage import require_writable

RUN_NAME = "DQN"  # of a run's folder for TensorBoard, before its number


def learn(
    policy: LearnedPolicy,
    cities: Sequence[City],
    keeper: Checkpoints,
    stored: Stored | None,
    callback: Any,
    logger: Logger,
    *,
    resumable: bool,
) -> None:
    """Train `policy.network` in place, from the checkpoint `stored` if there is one."""
    settings = policy.settings
    given = callback if isinstance(callback, list | tuple) else [callback] * (callback is not None)
    callbacks = [each if isinstance(each, BaseCallback) else ConvertCallback(each) for each in given]
    done = 0 if stored is None else stored.record["state"]["steps"]
    with (
        watched_workers(resumable=resumable, spawns=settings.envs > 1),
        _vector(partial(make_episodes, policy, cities), settings.envs) as vector,
        progress("Training", settings.steps, done) as keeper.advance,
    ):
        model = MaskedDQN(vector, policy.network, settings)
        model.set_logger(logger)
        if stored is not None:
            keeper.restore(model, stored)
        model.learn(settings.steps - done, [keeper, *callbacks], None, reset_num_timesteps=False)  # type: ignore[arg-type]
    policy.network.load_state_dict(keeper.best)
    policy.network.eval()


@contextmanager
def open_logger(tensorboard_log: str | Path | None) -> Iterator[Logger]:
    """As in Stable-Baselines3, each run gets a numbered folder of its own."""
    logger = Logger(None, [])
    if tensorboard_log is not None:
        if find_spec("tensorboard") is None:
            raise InputError("A log for TensorBoard needs that package. Run: pip install tensorboard")
        require_writable(Path(tensorboard_log))
        number = get_latest_run_id(str(tensorboard_log), RUN_NAME) + 1
        folder = str(Path(tensorboard_log, f"{RUN_NAME}_{number}"))
        logger = Logger(folder, [TensorBoardOutputFormat(folder)])
    try:
        yield logger
    finally:
        logger.close()


@contextmanager
def _vector(make_env: Callable[[int], Any], count: int) -> Iterator[VecEnv]:
    first = make_env(0)  # here, so that bad settings are reported once and not by each worker
    if count == 1:
        yield DummyVecEnv([lambda: first])
        return
    vector = SubprocVecEnv([partial(make_env, worker) for worker in range(count)], "spawn")
    try:
        yield vector
    finally:  # closing would wait for the answer of a worker that may be dead
        for process in vector.processes:
            process.terminate()
            process.join()
