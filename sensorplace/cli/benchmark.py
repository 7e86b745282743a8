"""`sensorplace benchmark`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sensorplace.cli.constraints import ConstraintOptions, option_groups
from sensorplace.cli.options import CitiesArgument, OutFolder, Resume, Seed, read_city, whole_numbers
from sensorplace.cli.outputs import Overwrite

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
) -> None:
    """Compare strategies on cities with counts, beside random placement."""
    from sensorplace.interpolation.spelling import split_interpolators
    from sensorplace.outputs import locked
    from sensorplace.reports.benchmark_report import write_benchmark
    from sensorplace.studies import benchmarking

    loaded = [read_city(city) for city in cities]
    existing, constraints = limits.read(loaded[0])
    for note in existing.notes:
        print(note)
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
            existing=existing.rows,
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
        )
        write_benchmark(result, out)
    show_benchmark(result)
    print(f"Wrote {out / 'report.html'}")


def show_benchmark(result: "Benchmark") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from sensorplace.reports.benchmark_report import answers
    from sensorplace.reports.benchmark_words import overall_table, study_table
    from sensorplace.studies.statistics import summarise

    summary = summarise(result.results)
    several = len(result.cities) > 1
    for name, part in summary.groupby("interpolator", sort=False):
        rows = (
            overall_table(part).drop(columns=["Interpolator", "Against random"])
            if several
            else study_table(part)
        )
        columns = [
            Column(each, justify="right" if place else "left", overflow="fold")
            for place, each in enumerate(rows)
        ]
        table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
        for row in rows.astype(str).itertuples(index=False):
            table.add_row(*row)
        print("Test MAE" + (" over the random median's" if several else "") + f", interpolator {name}:")
        Console(markup=False, emoji=False, highlight=False).print(table)
    print(*result.notes, *answers(result, summary), sep="\n")
