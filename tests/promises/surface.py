"""The public surface as lines of text. `python -m tests.promises.surface` rewrites surface.txt."""

import importlib
import inspect
import os
import pkgutil
import tempfile
from dataclasses import fields
from pathlib import Path

import gymnasium
import pandas as pd
import typer

import sensorplace
from sensorplace.agents.settings import TrainingSettings
from sensorplace.cli import app
from tests.promises.samples import write_samples

PINNED = Path(__file__).with_name("surface.txt")
# Users get these from a function and do not build them. docs/api.md lists the members that they may use.
RECEIVED = {"City", "InputError", "Interpolator", "Model", "Policy", "Readings", "Split", "Streets"}


def public_names():
    packages = [
        each.name for each in pkgutil.walk_packages(sensorplace.__path__, "sensorplace.") if each.ispkg
    ]
    for module in map(importlib.import_module, ["sensorplace", *packages]):
        for name in getattr(module, "__all__", ()):
            yield module.__name__, name, getattr(module, name)


def signature(function):
    def plain(parameter):
        default = parameter.default if " at 0x" not in repr(parameter.default) else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    return str(inspect.Signature(list(map(plain, inspect.signature(function).parameters.values()))))


def surface(samples):
    for module, name, value in public_names():
        yield f"{module}.{name}{signature(value) if callable(value) and name not in RECEIVED else ''}"
    yield from (f"train setting {field.name}" for field in fields(TrainingSettings))
    for name, spec in gymnasium.registry.items():
        if name.startswith("sensorplace/"):
            yield f"{name}{signature(gymnasium.envs.registration.load_env_creator(spec.entry_point))}"
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            required = " (required)" if parameter.required else ""
            yield f"sensorplace {name} {'/'.join(parameter.opts + parameter.secondary_opts)}{required}"
    for path in sorted(samples.rglob("*.csv")):
        if path.name not in ("streets.csv", "counts.csv", "truth.csv", "trips.csv"):
            yield f"{path.relative_to(samples).as_posix()}: {', '.join(pd.read_csv(path))}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["SENSORPLACE_CACHE"]:
        folder = Path(os.environ["SENSORPLACE_CACHE"], "samples")
        write_samples(folder)
        PINNED.write_text("".join(f"{line}\n" for line in surface(folder)))
