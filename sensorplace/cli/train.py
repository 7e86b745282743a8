"""`sensorplace train`."""

import inspect
import re
import sys
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from sensorplace.agents.settings import TrainingSettings
from sensorplace.cli.options import CitiesArgument, OutFolder, Resume, read_city
from sensorplace.cli.outputs import Overwrite

_INTERRUPTED = 130  # the exit status after Ctrl-C


def train(
    cities: CitiesArgument,
    out: OutFolder,
    preset: Annotated[
        str | None,
        typer.Option(
            help="paper for the study's agent, one-city or other-cities. The settings below change it.",
            show_default="one-city; other-cities with several cities or --portable",
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="POLICY", help="A policy to fine-tune, such as learned.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    tensorboard_log: Annotated[Path | None, typer.Option(help="A folder for TensorBoard's curves.")] = None,
    **settings: Any,
) -> None:
    """Train an agent on one or more cities with counts, and write a policy folder."""
    from sensorplace.agents import checkpoints, training
    from sensorplace.outputs import locked
    from sensorplace.reports.training_report import training_answer, write_training_report
    from sensorplace.strategies import make_agent

    given = {name: value for name, value in settings.items() if value is not None}
    if "terms" in given:
        given["terms"] = [name.strip() for name in given["terms"].split(",")]
    if given.get("prior") == "none":
        given["prior"] = None
    loaded, first = [read_city(city) for city in cities], None if start is None else make_agent(start)
    with locked(out):
        try:
            policy = training.train(
                loaded,
                out,
                preset=preset,
                start=first,
                resume=resume,
                overwrite=overwrite,
                tensorboard_log=tensorboard_log,
                **given,
            )
        except KeyboardInterrupt:
            if (out / checkpoints.FILE).exists():
                print("Stopped. To go on, run the same command with --resume.", file=sys.stderr)
            raise typer.Exit(_INTERRUPTED) from None
        write_training_report(policy, out)
    print(training_answer(policy))
    print(f"Wrote the policy to {out}, with its learning curve in report.html")


def _setting_options() -> list[inspect.Parameter]:
    """An option for each field of `TrainingSettings`, with its help from there. None leaves the preset's."""
    helps = dict(
        re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", inspect.getdoc(TrainingSettings) or "", re.MULTILINE)
    )
    notes = {"terms": " With commas between.", "prior": " none for no belief."}
    options = []
    for field in fields(TrainingSettings):
        option = typer.Option(
            help=" ".join(helps.get(field.name, "").split()) + notes.get(field.name, ""),
            show_default="default" if field.name == "terms" else str(field.default).lower(),
            rich_help_panel="Settings (with the defaults of one-city)",
        )
        kind: Any = field.type if field.type in (int, float, bool, int | None) else str
        annotation: Any = Annotated[kind | None, option]
        options.append(
            inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return options


_parameters = [*list(inspect.signature(train).parameters.values())[:-1], *_setting_options()]
vars(train)["__signature__"] = inspect.Signature(_parameters)
train.__annotations__ = {each.name: each.annotation for each in _parameters}
