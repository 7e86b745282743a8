"""`sensorplace debias`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.options import CityArgument, OutFolder, Seed, read_city
from sensorplace.cli.outputs import Overwrite


def debias(
    city: CityArgument,
    truth: Annotated[
        Path, typer.Option(help="Physical sensors' counts: segment_id, count and perhaps time.")
    ],
    out: OutFolder,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Correct the city's counts, taken as a proxy, to true volumes, and say which correction is best."""
    from sensorplace.outputs import claim
    from sensorplace.reports.debias_report import debias_answer, write_debiasing
    from sensorplace.studies import debiasing

    with claim("debias", out, [truth], overwrite):
        found = debiasing.debias(read_city(city), truth, seed)
        write_debiasing(found, out, overwrite)
    print(
        *found.notes, debias_answer(found), f"Wrote {out / 'volumes.csv'} and {out / 'report.html'}", sep="\n"
    )
