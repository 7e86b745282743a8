"""`sensorplace debias`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.options import CityArgument, OutFolder, Seed, read_city


def debias(
    city: CityArgument,
    truth: Annotated[
        Path, typer.Option(help="Physical sensors' counts: segment_id, count and perhaps time.")
    ],
    out: OutFolder,
    seed: Seed = 0,
) -> None:
    """Check whether the city's counts, taken as a proxy, can be corrected to true ones."""
    from sensorplace.reports.debias_report import debias_answer, write_debiasing
    from sensorplace.storage import require_writable
    from sensorplace.studies import debiasing

    require_writable(out)
    found = debiasing.debias(read_city(city), truth, seed)
    write_debiasing(found, out)
    print(*found.notes, debias_answer(found), f"Wrote {out / 'report.html'}", sep="\n")
