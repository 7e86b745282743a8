"""`sensorplace schedule`."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.constraints import ConstraintOptions, option_groups
from sensorplace.cli.evidence import PlanOptions
from sensorplace.cli.options import CityArgument, CountOptions, Mode, ProxyOptions, Seed, print_reading
from sensorplace.errors import InputError


@option_groups
def schedule(
    city: CityArgument,
    days: Annotated[int, typer.Option(help="Sensor-days in all.")],
    start: Annotated[str, typer.Option(metavar="DATE", help="The first date, such as 2027-03-01.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last date.")],
    devices: Annotated[int, typer.Option(help="How many portable counters there are.")],
    out: Annotated[
        Path,
        typer.Option(
            help="A .csv, .ics, .geojson, .gpkg, .gpx or .kml file. The map and calendar go beside it."
        ),
    ] = Path("visits.csv"),
    visit_days: Annotated[int, typer.Option(help="Days in a row at each visit.")] = 1,
    visits: Annotated[int, typer.Option(help="Visits to each location.")] = 1,
    move_days: Annotated[int, typer.Option(help="Working days that it takes to move a device.")] = 0,
    days_off: Annotated[
        list[str] | None, typer.Option(metavar="WEEKDAYS", help="When crews don't work, such as sat,sun.")
    ] = None,
    avoid: Annotated[
        list[str] | None, typer.Option(metavar="DATES", help="Such as 2027-05-03,2027-07-01..2027-08-14.")
    ] = None,
    holidays: Annotated[
        str | None, typer.Option(metavar="COUNTRY", help="Avoid its public holidays, such as DE or DE-BE.")
    ] = None,
    strategy: Annotated[
        str | None,
        typer.Option(
            help="As for place, with dates spread evenly. space-time chooses the dates too.",
            show_default="variance-reduction",
        ),
    ] = None,
    *,
    limits: ConstraintOptions,
    seed: Seed = 0,
    mode: Mode = None,
    counts: Annotated[
        Path | None,
        typer.Option(help="The campaign's counts so far, as for estimate. --days are then the days left."),
    ] = None,
    planning: PlanOptions,
    reading: CountOptions,
    proxy: ProxyOptions,
) -> None:
    """Plan where and when portable counters count. Needs no counts."""
    from sensorplace.planning import scheduling
    from sensorplace.planning.placing import DEFAULT_STRATEGY
    from sensorplace.planning.timetable import Fieldwork
    from sensorplace.reports.schedule_report import CREW_SHEET, SUFFIXES, schedule_summary, write_schedule
    from sensorplace.reports.tables import page_beside, require_output

    require_output(out, SUFFIXES)
    work = Fieldwork(
        start=start,
        end=end,
        devices=devices,
        visit_days=visit_days,
        move_days=move_days,
        days_off=_pieces(days_off),
        avoid=[date for piece in _pieces(avoid) for date in _dates(piece)],
        holidays=holidays,
    )
    loaded, known = planning.read(city, counts, mode, reading, proxy, limits.id_column)
    print_reading(loaded)
    existing, constraints = limits.read(loaded)
    require_output(out, SUFFIXES, "schedule")
    chosen = DEFAULT_STRATEGY if strategy is None else strategy
    made = scheduling.schedule(
        loaded,
        days,
        work,
        chosen,
        visits=visits,
        existing=existing,
        constraints=constraints,
        seed=seed,
        **known,
    )
    write_schedule(made, out)
    print(*schedule_summary(made), sep="\n")
    print(f"Wrote {out}, its map {page_beside(out)} and its calendar {out.with_suffix('.png')}")
    print(f"The crew's sheet, with a row for each visit, is {out.with_name(out.stem + CREW_SHEET)}")


def _pieces(given: list[str] | None) -> list[str]:
    return [piece for text in given or () for piece in text.split(",") if piece.strip()]


def _dates(text: str) -> list[datetime.date]:
    from sensorplace.planning.timetable import read_date

    first, dots, last = text.partition("..")
    start, end = (read_date(each, "A date in --avoid") for each in (first, last if dots else first))
    if end < start:
        raise InputError(f'--avoid has "{text}", which ends before it starts. Put the earlier date first.')
    return [start + datetime.timedelta(days) for days in range((end - start).days + 1)]
