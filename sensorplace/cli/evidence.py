"""The options that say what a city knows already, which the planners' commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace.cli.options import CountOptions, ProxyOptions
from sensorplace.errors import InputError

if TYPE_CHECKING:
    from sensorplace.cities import City

History = Annotated[
    Path | None,
    typer.Option(help="Earlier counts, as for --counts, or a city with them. They are no sensors."),
]


@dataclass(frozen=True)
class PlanOptions:
    """For `option_groups`."""

    history: History = None
    year: Annotated[
        int | None,
        typer.Option(help="The year that the new counts are for.", show_default="the next one"),
    ] = None
    weight: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="How much each segment's error matters, such as 10.")
    ] = None

    def read(
        self,
        source: str,
        counts: Path | None,
        mode: str | None,
        reading: CountOptions,
        proxy: ProxyOptions,
        id_column: str | None,
    ) -> tuple["City", dict[str, Any]]:
        """The city, and the keyword arguments that `place`, `schedule` and `size` have in common."""
        from sensorplace.planning.sources import read_sources

        if counts is None and self.history is None and (given := [x for x, y in vars(reading).items() if y]):
            option = f"--{given[0].replace('_', '-')}"
            raise InputError(f"{option} says how to read --counts, which is missing. Give both, or neither.")
        keys = reading.keys(id_column) if counts or self.history else {}
        city, so_far, earlier = read_sources(source, counts, self.history, proxy.setting(), mode, **keys)
        return city, {"counts": so_far, "history": earlier, "year": self.year, "weight": self.weight}
