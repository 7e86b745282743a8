"""The options that say where sensors may go, which `place`, `schedule` and `benchmark` share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace.cli.options import IdColumn
from sensorplace.errors import InputError

if TYPE_CHECKING:
    from sensorplace.cities import City
    from sensorplace.envs import Constraints
    from sensorplace.reading.matching.lists import SegmentList


def option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass among `command`'s parameters as options of their own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {x.name: x.annotation for x in parameters.values() if is_dataclass(x.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        made = {name: groups[name](**{key: given.pop(key) for key in fields[name]}) for name in groups}
        command(**given, **made)

    flat = [each for name, one in parameters.items() for each in fields.get(name, {name: one}).values()]
    vars(gathered)["__signature__"] = inspect.Signature([x.replace(kind=x.KEYWORD_ONLY) for x in flat])
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Constraints")


Existing = Annotated[Path | None, _option("FILE", "Sensors that stand already: IDs or points.")]
Exclude = Annotated[Path | None, _option("FILE", "Segments that get no sensor: IDs or areas.")]
Eligible = Annotated[str | None, _option("COLUMN", "A yes-or-no column. Only yes gets a sensor.")]
MinSpacing = Annotated[float, _option("METRES", "The least distance from a new sensor to any other.")]
Cost = Annotated[str | None, _option("COLUMN", "The cost of a sensor on each segment.")]
Money = Annotated[float | None, _option("AMOUNT", "The most that the new sensors may cost together.")]
District = Annotated[str | None, _option("COLUMN", "Each segment's district.")]
DistrictMin = Annotated[
    list[str] | None, _option("N|NAME=N", "The fewest sensors in a district. May be repeated.")
]
DistrictMax = Annotated[
    list[str] | None, _option("N|NAME=N", "The most sensors in a district. May be repeated.")
]


@dataclass(frozen=True)
class ConstraintOptions:
    existing: Existing = None
    exclude: Exclude = None
    eligible: Eligible = None
    min_spacing: MinSpacing = 0
    cost: Cost = None
    money: Money = None
    district: District = None
    district_min: DistrictMin = None
    district_max: DistrictMax = None
    id_column: IdColumn = None

    def listed(self, file: Path | None, city: "City") -> "SegmentList":
        from sensorplace.reading.matching.lists import SegmentList, read_segment_list

        if file is None:
            return SegmentList([], {}, [])
        return read_segment_list(file, city, id_column=self.id_column)

    def read(self, city: "City") -> tuple["SegmentList", "Constraints | None"]:
        """The existing sensors, whose notes are the caller's to show, and the constraints, if any."""
        from sensorplace.envs import Constraints

        existing, excluded = self.listed(self.existing, city), self.listed(self.exclude, city)
        for note in excluded.notes:
            print(note)
        constraints = Constraints(
            exclude=excluded.to_exclude(city.streets) if excluded.rows else (),
            eligible=self.eligible,
            min_spacing=self.min_spacing,
            cost=self.cost,
            money=self.money,
            district=self.district,
            district_min=_by_district(self.district_min, "--district-min"),
            district_max=_by_district(self.district_max, "--district-max"),
        )
        return existing, None if constraints == Constraints() else constraints


def _by_district(given: list[str] | None, option: str) -> dict[str, int] | None:
    numbers: dict[str, int] = {}
    for text in given or ():
        name, _, number = (piece.strip() for piece in text.rpartition("="))
        if not number.isdecimal():
            raise InputError(
                f'{option} is "{text}". Give a whole number, or a name and one, such as North=2.'
            )
        if numbers.setdefault(name or "*", int(number)) != int(number):
            raise InputError(f"{option} is given twice for {name or 'all districts'}. Leave one out.")
    return numbers or None
