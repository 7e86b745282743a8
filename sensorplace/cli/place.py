"""`sensorplace place`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.constraints import ConstraintOptions, option_groups
from sensorplace.cli.evidence import PlanOptions
from sensorplace.cli.options import CityArgument, CountOptions, Mode, ProxyOptions, Seed, print_reading

Strategy = Annotated[
    str | None,
    typer.Option(
        help="Any strategy that needs no counts.",
        show_default="variance-reduction",
    ),
]


@option_groups
def place(
    city: CityArgument,
    budget: Annotated[int, typer.Option(help="The final number of sensors, existing ones included.")],
    out: Annotated[
        Path, typer.Option(help="A .csv, .geojson, .gpkg, .gpx or .kml file. The map goes beside it.")
    ] = Path("plan.csv"),
    strategy: Strategy = None,
    *,
    limits: ConstraintOptions,
    seed: Seed = 0,
    counts: Annotated[
        Path | None,
        typer.Option(help="The counts so far, as for estimate. Those that go on are existing sensors."),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(help="Approved sites, by segment_id or as points. The rest are planned again."),
    ] = None,
    mode: Mode = None,
    compare: Annotated[
        Path | None, typer.Option(help="Your own list of sites, by segment_id or as points, to compare with.")
    ] = None,
    planning: PlanOptions,
    reading: CountOptions,
    proxy: ProxyOptions,
) -> None:
    """Choose where to put the sensors, as a ranked list and a map. Needs no counts."""
    from sensorplace.planning import placing
    from sensorplace.planning.sources import read_kept
    from sensorplace.reports.plan_report import SUFFIXES, plan_summary, write_plan
    from sensorplace.reports.tables import page_beside, require_output

    require_output(out, SUFFIXES)
    loaded, known = planning.read(city, counts, mode, reading, proxy, limits.id_column)
    print_reading(loaded)
    existing, constraints = limits.read(loaded)
    kept = limits.listed(None, loaded)
    if keep is not None:
        existing, kept = read_kept(keep, loaded, existing, limits.id_column)
    require_output(out, SUFFIXES, "plan")
    chosen = placing.DEFAULT_STRATEGY if strategy is None else strategy
    plan = placing.place(
        loaded,
        budget,
        chosen,
        existing=existing,
        constraints=constraints,
        seed=seed,
        keep=kept,
        compare=None if compare is None else limits.listed(compare, loaded),
        **known,
    )
    write_plan(plan, out)
    print(*plan_summary(plan), f"Wrote {out}, and its map {page_beside(out)}", sep="\n")
