"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_CITY_HELP = "A city.toml, its folder, a segments file, or a built-in name such as demo."

CityArgument = Annotated[str, typer.Argument(metavar="CITY", help=_CITY_HELP)]
CitiesArgument = Annotated[list[str], typer.Argument(metavar="CITY...", help=_CITY_HELP)]
OutFolder = Annotated[Path, typer.Option("--out", help="The folder to write to.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same result.")]
