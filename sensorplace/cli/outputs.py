"""The option that lets a command replace finished work."""

from typing import Annotated

import typer

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a finished policy or study in --out.")]
