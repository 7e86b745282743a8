"""`sensorplace size`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.constraints import ConstraintOptions, option_groups
from sensorplace.cli.evidence import PlanOptions
from sensorplace.cli.options import (
    CityArgument,
    CountOptions,
    Mode,
    PriorFile,
    ProxyOptions,
    Seed,
    print_reading,
)
from sensorplace.errors import InputError


@option_groups
def size(
    city: CityArgument,
    up_to: Annotated[int, typer.Option(help="The largest number of sensors, existing ones included.")] = 100,
    out: Annotated[Path, typer.Option(help="A .csv file. The chart goes beside it.")] = Path("curve.csv"),
    target: Annotated[
        str | None, typer.Option(metavar="ERROR", help="Say how many reach this error, such as 30% or 0.3.")
    ] = None,
    counts: Annotated[
        Path | None,
        typer.Option(help="The counts so far, as for estimate. Those that go on are existing sensors."),
    ] = None,
    prior: PriorFile = "prior",
    *,
    limits: ConstraintOptions,
    planning: PlanOptions,
    reading: CountOptions,
    proxy: ProxyOptions,
    seed: Seed = 0,
    mode: Mode = None,
) -> None:
    """Show the error to expect with each number of sensors, as a table and a chart. Needs no counts."""
    from sensorplace.planning import sizing
    from sensorplace.reports.size_report import BY_DISTRICT, SUFFIXES, sizing_summary, write_sizing
    from sensorplace.reports.tables import page_beside, require_output

    require_output(out, SUFFIXES)
    share = None if target is None else _share(target)
    loaded, known = planning.read(city, counts, mode, reading, proxy, limits.id_column)
    print_reading(loaded, notes=False)
    existing, constraints = limits.read(loaded)
    require_output(out, SUFFIXES, "size")
    curve = sizing.size(
        loaded,
        up_to,
        existing=existing,
        constraints=constraints,
        target=share,
        prior=prior,
        seed=seed,
        **known,
    )
    write_sizing(curve, out)
    print(*sizing_summary(curve), f"Wrote {out}, and its chart {page_beside(out)}", sep="\n")
    if len(curve.districts):
        print(f"The error by district is in {out.with_name(out.stem + BY_DISTRICT)}")


def _share(text: str) -> float:
    try:
        share = float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(f'--target is "{text}". Give an error above 0 and up to 100%, such as 30% or 0.3.')
    return share
