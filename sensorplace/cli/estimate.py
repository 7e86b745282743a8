"""`sensorplace estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sensorplace.cli.constraints import option_groups
from sensorplace.cli.evidence import History
from sensorplace.cli.options import (
    CityArgument,
    CountOptions,
    Counts,
    IdColumn,
    Mode,
    ProxyOptions,
    print_reading,
)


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
            show_default="year for short counts and annual means; else step, or mean for a map file",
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
        bool,
        typer.Option("--drop-suspects", help="Also leave out counters that read far too much or little."),
    ] = False,
    year: Annotated[
        int | None, typer.Option(help="Estimate this year's average day.", show_default="the latest counted")
    ] = None,
    history: History = None,
    factors: Annotated[
        Path | None, typer.Option(help="Your agency's factors: a table of month, weekday and factor.")
    ] = None,
    mode: Mode = None,
    id_column: IdColumn = None,
    *,
    reading: CountOptions,
    proxy: ProxyOptions,
) -> None:
    """Estimate the traffic on every segment from the counts of some, with an 80% interval and a map."""
    from sensorplace.planning import estimating
    from sensorplace.planning.evidence import usual_per
    from sensorplace.planning.sources import read_sources
    from sensorplace.reports.estimate_report import SUFFIXES, estimates_summary, write_estimates
    from sensorplace.reports.tables import ON_THE_MAP, page_beside, require_output

    require_output(out, SUFFIXES)
    if totals is not None:
        require_output(totals, (".csv",))
    keys = reading.keys(id_column)
    loaded, _, earlier = read_sources(city, counts, history, proxy.setting(), mode, own=True, **keys)
    print_reading(loaded, notes=False)
    require_output(out, SUFFIXES, "estimates")
    chosen: Any = per
    if out.suffix.lower() in ON_THE_MAP and not (per or year or history or factors) and loaded.counted.any():
        chosen = "mean" if usual_per(loaded) == "step" else None
    estimates = estimating.estimate(
        loaded,
        per=chosen,
        interpolator=interpolator,
        district=district,
        drop_suspects=drop_suspects,
        year=year,
        history=earlier,
        factors=factors,
    )
    write_estimates(estimates, out, totals)
    wrote = f"Wrote {f'{totals}, ' if totals else ''}{out}, and its map {page_beside(out)}"
    print(*estimates_summary(estimates), wrote, sep="\n")
