"""`sensorplace benchmark`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace.cli.constraints import ConstraintOptions, option_groups
from sensorplace.cli.options import CitiesArgument, OutFolder, Resume, Seed, read_city, whole_numbers
from sensorplace.cli.outputs import Overwrite
from sensorplace.errors import InputError

if TYPE_CHECKING:
    from sensorplace.studies.benchmarking import Benchmark


@option_groups
def benchmark(
    cities: CitiesArgument,
    out: OutFolder,
    strategies: Annotated[
        str,
        typer.Option(help="Names, policy folders, rule files or package.module:Name, with commas between."),
    ] = "all",
    budgets: Annotated[str, typer.Option(help="Final numbers of sensors, with commas between.")] = "10,25,50",
    splits: Annotated[int, typer.Option(help="How many splits, numbered from 0.")] = 10,
    split: Annotated[int | None, typer.Option(help="Only this one split.")] = None,
    interpolator: Annotated[
        list[str] | None,
        typer.Option(
            help="paper, robust, prior, gnn, a prior's file or xgboost:KEY=VALUE,..., with commas between.",
            show_default="paper",
        ),
    ] = None,
    random_sets: Annotated[int, typer.Option(help="Random placements on each split.")] = 100,
    *,
    limits: ConstraintOptions,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="Use --existing only as a reference row.")
    ] = False,
    jobs: Annotated[int, typer.Option(help="Processes on this machine.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the work to.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    horizon: Annotated[
        int | None,
        typer.Option(metavar="H", help="Score forecasts H time steps ahead, from the sensors' past."),
    ] = None,
    rounds: Annotated[
        int | None,
        typer.Option(
            help="The counts arrive in this many equal batches. 1 hides them all.",
            show_default="after each sensor",
        ),
    ] = None,
    tracks: Annotated[
        str | None, typer.Option(help="Tracks of suite-v1, with commas between.", show_default="all")
    ] = None,
) -> None:
    """Compare strategies on cities with counts, beside random placement. Or give suite-v1 for the cities."""
    from sensorplace.interpolation.spelling import split_interpolators
    from sensorplace.outputs import locked
    from sensorplace.reports.benchmark_report import write_benchmark
    from sensorplace.studies import benchmarking
    from sensorplace.studies.suite.definition import suite_named

    loaded: Any = cities
    rows: Any = ()
    constraints = None
    if not suite_named(cities):
        loaded = [read_city(city) for city in cities]
        existing, constraints = limits.read(loaded[0])
        rows = existing.rows
        for note in existing.notes:
            print(note)
    elif limits != ConstraintOptions():
        raise InputError("A suite has no constraints and no existing sensors. Leave out those options.")
    with locked(out):
        result = benchmarking.benchmark(
            loaded,
            strategies,
            whole_numbers(budgets, "--budgets"),
            splits if split is None else [split],
            interpolators=[
                name for given in interpolator or ["paper"] for name in split_interpolators(given)
            ],
            random_sets=random_sets,
            existing=rows,
            from_scratch=from_scratch,
            constraints=constraints,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            journal=out,
            resume=resume,
            overwrite=overwrite,
            horizon=horizon,
            rounds=rounds,
            tracks=tracks,
        )
        write_benchmark(result, out)
    show_benchmark(result)
    print(f"Wrote {out / 'report.html'}, and the tables for a paper: tables.md and tables.tex")


def show_benchmark(result: "Benchmark") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from sensorplace.reports.benchmark_report import answers, headline_tables

    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200  # a log file needs no wrapping
    for each in headline_tables(result):
        header, *rows = each.rows
        columns = [
            Column(name, justify="right" if place else "left", overflow="fold")
            for place, name in enumerate(header)
        ]
        table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
        for row in rows:
            table.add_row(*row)
        print(each.caption)
        console.print(table)
        print(each.legend + "\n" * bool(each.legend))
    print(*result.notes, *answers(result), sep="\n")
