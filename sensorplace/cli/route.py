"""`sensorplace route`."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sensorplace.cli.options import CityArgument, OutFolder, read_city
from sensorplace.errors import InputError

Cost = StrEnum("Cost", ["time", "length"])
Period = StrEnum("Period", ["hour", "day", "total"])


def _option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, **more)


def route(
    city: CityArgument,
    trips: Annotated[Path, _option("A table with a row for each trip, or a pattern for several.")],
    out: OutFolder,
    cost: Annotated[Cost | None, _option("Take the fastest way (default) or the shortest.")] = None,
    per: Annotated[
        Period, _option("The time step. A trip counts in the one in which it starts.")
    ] = Period.hour,
    ignore_oneway: Annotated[bool, _option("Open one-way streets both ways.", "--ignore-oneway")] = False,
    bicycle: Annotated[
        bool,
        _option("Route bicycles by length. One-ways bind them if the file tags any exception.", "--bicycle"),
    ] = False,
    max_distance: Annotated[float, _option("Metres from a trip's ends to the streets, at most.")] = 150,
    origin: Annotated[str | None, _option("The columns of a trip's start.", metavar="LON,LAT")] = None,
    destination: Annotated[str | None, _option("The columns of its end.", metavar="LON,LAT")] = None,
    time: Annotated[str | None, _option("The column of its starting time.")] = None,
    crs: Annotated[str | None, _option("The CRS of the coordinates, unless they are in degrees.")] = None,
    day_first: Annotated[bool | None, _option("How to read 03/04/2024.", "--day-first/--month-first")] = None,
    timezone: Annotated[str | None, _option("The city's time zone, where the times are in UTC.")] = None,
) -> None:
    """Make a city whose counts are trips, routed over its streets.

    Each end goes to the nearest junction, and each segment on the way counts the trip once.

    The new city keeps the segments and their static features, but no counts or features by time.

    Columns such as pickup_longitude, end_lat and started_at are found without being named.
    """
    from sensorplace.cities.tags import ONEWAY_TAGS
    from sensorplace.outputs import claim
    from sensorplace.routing import TripColumns, route_trips, write_routed_city
    from sensorplace.routing.counting import REASONS

    columns = TripColumns(
        origin=_pair(origin, "--origin"),
        destination=_pair(destination, "--destination"),
        time=time,
        crs=crs,
        day_first=day_first,
        timezone=timezone,
    )
    simulated = not Path(city).exists() and city.lower().startswith("demo")  # it takes no settings
    loaded = read_city(city, mode="bicycle" if bicycle and not simulated else None)
    if bicycle and simulated:
        loaded = replace(loaded, streets=replace(loaded.streets, mode="bicycle"))
    rules: dict[str, Any] = {
        "cost": cost.value if cost else "length" if bicycle else "time",
        "per": per.value,
        # A file that tags no contraflow cycling at all does not tell which one-ways bind bicycles.
        "oneway": not ignore_oneway and (not bicycle or ONEWAY_TAGS["bicycle"] in loaded.streets.roads),
    }
    with claim("routing", out):
        routed = route_trips(loaded, trips, max_distance=max_distance, columns=columns, **rules)
        write_routed_city(loaded, routed, out)
    for note in routed.notes:
        print(note)
    print(f"Routed {routed.routed:,} of {routed.trips:,} trips. Dropped:")
    for reason, number in routed.dropped.items():
        print(f"{number:>12,}  {REASONS[reason]}")
    print(
        f"{routed.counts.sum(dtype=int):,} passages on {len(routed.counts):,} segments, of which "
        f"{(~routed.counts.any(axis=1)).sum():,} got none. The city is in {out}."
    )


def _pair(text: str | None, option: str) -> tuple[str, str] | None:
    if text is None:
        return None
    if text.count(",") != 1:
        raise InputError(f'{option} is "{text}". Give two columns with a comma between, such as lon,lat.')
    x, y = text.split(",")
    return x.strip(), y.strip()
