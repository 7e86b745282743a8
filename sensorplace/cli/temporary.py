"""`sensorplace temporary`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.options import CityArgument, OutFolder, Seed, read_city, whole_numbers
from sensorplace.cli.outputs import Overwrite


def temporary(
    city: CityArgument,
    out: OutFolder,
    strategies: Annotated[
        str,
        typer.Option(
            "--strategies",
            "--strategy",
            help="Where locations come from, with commas between. space-time also tries its own dates.",
        ),
    ] = "dispersion,random",
    days: Annotated[
        str | None,
        typer.Option(help="Budgets in sensor-days, with commas between.", show_default="two that fit"),
    ] = None,
    permanent: Annotated[
        str | None,
        typer.Option(help="Numbers of permanent sensors to compare with.", show_default="10,25,50"),
    ] = None,
    splits: Annotated[int, typer.Option(help="How many splits, numbered from 0.")] = 10,
    draws: Annotated[int, typer.Option(help="Sets of random dates on each split.")] = 3,
    interpolator: Annotated[str, typer.Option(help="paper, robust, prior, gnn or a model's file.")] = "paper",
    daily: Annotated[
        bool, typer.Option("--daily", help="Add the counts up by day first: much faster.")
    ] = False,
    seed: Seed = 0,
    jobs: Annotated[int, typer.Option(help="Processes on this machine.")] = 1,
    overwrite: Overwrite = False,
) -> None:
    """Compare ways of using portable counters, on a city with counts over many days (or demo-long)."""
    from sensorplace.outputs import claim
    from sensorplace.reports.temporary_advice import temporary_answers
    from sensorplace.reports.temporary_report import write_temporary
    from sensorplace.studies.temporary import compare_temporary

    by_day = daily and Path(city).exists()  # the built-in cities have no finer counts over several days
    with claim("temporary", out, overwrite=overwrite):
        study = compare_temporary(
            read_city(city, **({"counts": {"resample": "day"}} if by_day else {})),
            strategies,
            None if days is None else whole_numbers(days, "--days"),
            None if permanent is None else whole_numbers(permanent, "--permanent"),
            splits,
            draws=draws,
            interpolator=interpolator,
            seed=seed,
            jobs=jobs,
        )
        write_temporary(study, out, overwrite)
    print(*temporary_answers(study), *study.notes, f"Wrote {out / 'report.html'}", sep="\n")
