"""`sensorplace train-prior`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.options import CitiesArgument, Seed, read_city
from sensorplace.errors import InputError


def train_prior(
    cities: CitiesArgument,
    out: Annotated[Path, typer.Option(help="The .json file to write.")],
    seed: Seed = 0,
) -> None:
    """Learn the interpolator prior afresh, from cities with counts."""
    from sensorplace.interpolation.prior import training
    from sensorplace.outputs import require_free, write_output

    if out.suffix != ".json":
        raise InputError(f"--out is {out}, but a prior is a JSON file. End its name with .json.")
    loaded = [read_city(city) for city in cities]
    require_free("prior", out.parent, [out.name], named=[out.name])
    prior = training.train_prior(loaded, seed)
    write_output("prior", out.parent, {out.name: prior.text()}, named=[out.name])
    print(f"Learned from {', '.join(city['name'] for city in prior.cities)}.")
    if not any(each.calendar.any() for each in prior.parameters.values()):
        print("None of them counted on every weekday or in every month, so it knows neither effect.")
    if prior.proxy is None:
        print("None of them has a proxy, so it treats proxies as the built-in prior does.")
    print(f"Wrote {out}. Use it with --interpolator {out}")
