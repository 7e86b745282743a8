"""The option that lets a command replace finished work."""

import contextlib
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from sensorplace.errors import InputError

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a finished policy or study in --out.")]


def require_new_output(out: Path, suffixes: Sequence[str], city: str, *inputs: Path | None) -> None:
    from sensorplace.reports.tables import require_output

    require_output(out, suffixes)
    for file in (Path(city), *_named_by(Path(city)), *filter(None, inputs)):
        with contextlib.suppress(OSError):
            if out.samefile(file):
                raise InputError(f"{out} is one of the inputs, and would be lost. Write to another name.")


def _named_by(city: Path) -> list[Path]:
    """The files in a city file. One that cannot be read is left for the loader to refuse."""
    try:
        file = city / "city.toml" if city.is_dir() else city
        sections = tomllib.loads(file.read_text("utf-8-sig")).values() if file.suffix == ".toml" else ()
        names = [name for each in sections if isinstance(each, dict) for name in each.values()]
        return [file.parent / name for name in names if isinstance(name, str)]
    except (OSError, ValueError, RecursionError):
        return []
