"""`sensorplace estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sensorplace.cli.options import CityArgument
from sensorplace.cli.outputs import require_new_output


def estimate(
    city: CityArgument,
    out: Annotated[
        Path, typer.Option(help="A .csv, .parquet, .geojson or .gpkg file. The map goes beside it.")
    ] = Path("volumes.csv"),
    counts: Annotated[
        Path | None, typer.Option(help="segment_id, count and perhaps time, in place of the city's counts.")
    ] = None,
    per: Annotated[
        str | None,
        typer.Option(
            help="step: each time step. mean: their mean. year: corrected to an average day of the year.",
            show_default="step, or mean for a map file",
        ),
    ] = None,
    interpolator: Annotated[str, typer.Option(help="prior, a prior's file, robust or paper.")] = "prior",
) -> None:
    """Estimate the traffic on every segment from the counts of some, with an 80% interval and a map."""
    from sensorplace.planning import estimating
    from sensorplace.reports.estimate_report import SUFFIXES, estimates_summary, write_estimates
    from sensorplace.reports.tables import ON_THE_MAP, page_beside

    require_new_output(out, SUFFIXES, city, counts)
    chosen: Any = per or ("mean" if out.suffix.lower() in ON_THE_MAP else "step")
    estimates = estimating.estimate(city, counts, per=chosen, interpolator=interpolator)
    write_estimates(estimates, out)
    print(*estimates_summary(estimates), f"Wrote {out}, and its map {page_beside(out)}", sep="\n")
