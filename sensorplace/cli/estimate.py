"""`sensorplace estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sensorplace.cli.constraints import option_groups
from sensorplace.cli.options import CityArgument, CountOptions, Counts, IdColumn, Mode
from sensorplace.cli.outputs import require_new_output


@option_groups
def estimate(
    city: CityArgument,
    out: Annotated[
        Path, typer.Option(help="A .csv, .parquet, .geojson or .gpkg file. The map goes beside it.")
    ] = Path("volumes.csv"),
    counts: Counts = None,
    per: Annotated[
        str | None,
        typer.Option(
            help="step: each time step. mean: their mean. year: corrected to an average day of the year.",
            show_default="step, or mean for a map file",
        ),
    ] = None,
    interpolator: Annotated[
        str, typer.Option(help="prior, gnn, their files, robust, paper or xgboost:KEY=VALUE,...")
    ] = "prior",
    totals: Annotated[
        Path | None, typer.Option(help="A .csv file for the vehicle-km of the city and each district.")
    ] = None,
    district: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Each segment's district.", show_default="one called district"),
    ] = None,
    drop_suspects: Annotated[
        bool, typer.Option("--drop-suspects", help="Leave out the counters that look wrong.")
    ] = False,
    mode: Mode = None,
    id_column: IdColumn = None,
    *,
    reading: CountOptions,
) -> None:
    """Estimate the traffic on every segment from the counts of some, with an 80% interval and a map."""
    from sensorplace.planning import estimating
    from sensorplace.reading.load import load_counted
    from sensorplace.reports.estimate_report import SUFFIXES, estimates_summary, write_estimates
    from sensorplace.reports.tables import ON_THE_MAP, page_beside

    require_new_output(out, SUFFIXES, city, counts, reading.matches)
    if totals is not None:
        require_new_output(totals, (".csv",), city, counts, reading.matches)
    chosen: Any = per or ("mean" if out.suffix.lower() in ON_THE_MAP else "step")
    loaded = load_counted(city, counts, mode, chosen == "year", **reading.keys(id_column))
    estimates = estimating.estimate(
        loaded, per=chosen, interpolator=interpolator, district=district, drop_suspects=drop_suspects
    )
    write_estimates(estimates, out, totals)
    wrote = f"Wrote {f'{totals}, ' if totals else ''}{out}, and its map {page_beside(out)}"
    print(*estimates_summary(estimates), wrote, sep="\n")
