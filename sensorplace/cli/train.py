"""`sensorplace train`."""

import inspect
import re
import shlex
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace.agents.settings import TrainingSettings
from sensorplace.cli.options import CitiesArgument, OutFolder, Resume, read_city
from sensorplace.cli.outputs import Overwrite

if TYPE_CHECKING:
    from sensorplace.cities import City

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
    splits: Annotated[
        int | None,
        typer.Option(
            help="Train one policy on each of this many splits, into OUT/split-0 and so on, or where "
            "{split} stands in OUT."
        ),
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    tensorboard_log: Annotated[Path | None, typer.Option(help="A folder for TensorBoard's curves.")] = None,
    **settings: Any,
) -> None:
    """Train an agent on one or more cities with counts, and write a policy folder."""
    from sensorplace.errors import InputError, require_at_least
    from sensorplace.strategies import make_agent

    given = {name: value for name, value in settings.items() if value is not None}
    if "terms" in given:
        given["terms"] = [name.strip() for name in given["terms"].split(",")]
    if given.get("prior") == "none":
        given["prior"] = None
    if splits is not None:
        require_at_least("--splits", splits, 1)
        if "split" in given:
            raise InputError("Give --split for one policy or --splits for several, not both.")
    loaded = [read_city(city) for city in cities]
    given |= {"preset": preset, "resume": resume, "overwrite": overwrite, "tensorboard_log": tensorboard_log}
    given["start"] = None if start is None else make_agent(start)
    if splits is None:
        _train(loaded, out, given)
        return
    pattern = str(out if "{split}" in str(out) else out / "split-{split}")
    for split in range(splits):
        _train(loaded, Path(pattern.replace("{split}", str(split))), given | {"split": split}, split > 0)
    print(f"To score them, give benchmark: --strategies {shlex.quote(pattern)} --splits {splits}")


def _train(cities: list["City"], out: Path, options: dict[str, Any], after_others: bool = False) -> None:
    from sensorplace.agents import checkpoints, training
    from sensorplace.outputs import locked
    from sensorplace.reports.training_report import training_answer, write_training_report

    with locked(out):
        try:
            policy = training.train(cities, out, **options)
        except KeyboardInterrupt:
            if after_others or (out / checkpoints.FILE).exists():
                print("Stopped. To go on, run the same command with --resume.", file=sys.stderr)
            else:
                print("Stopped before the first checkpoint, so there is nothing to resume.", file=sys.stderr)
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
