"""Arguments that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace.errors import InputError
from sensorplace.reading.typed_keys import typed_keys

if TYPE_CHECKING:
    from sensorplace.cities import City

_CITY_HELP = "A city.toml, its folder, a segments file, or a built-in name such as demo."

CityArgument = Annotated[str, typer.Argument(metavar="CITY", help=_CITY_HELP)]
CitiesArgument = Annotated[list[str], typer.Argument(metavar="CITY", help=_CITY_HELP)]
OutFolder = Annotated[Path, typer.Option("--out", help="The folder to write to.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same result.")]
Mode = Annotated[
    str | None,
    typer.Option(
        "--mode",
        metavar="MODE",
        help="What is counted: motor, bicycle or pedestrian.",
        show_default="the city file's, or motor",
    ),
]
Counts = Annotated[
    Path | None, typer.Option(help="segment_id, count and perhaps time, in place of the city's counts.")
]
PriorFile = Annotated[
    str,
    typer.Option(metavar="FILE", help="A file that train-prior wrote.", show_default="the built-in prior"),
]
Resume = Annotated[bool, typer.Option("--resume", help="Keep the work that a stopped run left in --out.")]


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading")


IdColumn = Annotated[
    str | None,
    _reading(
        "--id-column",
        "COLUMN",
        "The street file's column that your IDs refer to, or your own. Both: YOURS=STREETS.",
    ),
]


@dataclass(frozen=True)
class CountOptions:
    """What a user can say about a table of counts. For `option_groups`."""

    count_column: Annotated[str | None, _reading("--count-column", "COLUMN", "The column of counts.")] = None
    time_column: Annotated[
        str | None, _reading("--time-column", "COLUMN", "The column of dates or timestamps.")
    ] = None
    matches: Annotated[
        Path | None,
        _reading("--matches", "FILE", "The table of sites that check wrote, as you corrected it."),
    ] = None
    counts_key: Annotated[
        list[str] | None,
        _reading(
            "--counts-key",
            "KEY=VALUE",
            "Any other key of a city file's counts, such as day_first=true. May be repeated.",
        ),
    ] = None

    def keys(self, id_column: str | None = None) -> dict[str, Any]:
        """The keyword arguments for `load_counted`."""
        given = {
            "value": self.count_column,
            "time": self.time_column,
            "matches": self.matches,
            "id_column": id_column,
        }
        keys = {key: value for key, value in given.items() if value is not None}
        return keys | typed_keys(self.counts_key, "--counts-key")


@dataclass(frozen=True)
class ProxyOptions:
    """Another source's volumes. For `option_groups`."""

    proxy: Annotated[
        str | None,
        _reading(
            "--proxy",
            "COLUMN|FILE",
            "Volumes from a transport model, an app or an old map: a column of the street file, or a file.",
        ),
    ] = None
    proxy_key: Annotated[
        list[str] | None,
        _reading(
            "--proxy-key", "KEY=VALUE", "A key of a city file's proxy, such as value=VOL. May be repeated."
        ),
    ] = None

    def setting(self) -> object:
        """The argument `proxy` of `load_city` and `load_counted`."""
        keys = typed_keys(self.proxy_key, "--proxy-key")
        return (keys | ({"file": self.proxy} if self.proxy else {})) if keys else self.proxy


def read_city(source: str, **settings: Any) -> "City":
    """Load a city, and say what was read."""
    from sensorplace.reading.load import load_city

    city = load_city(source, **settings)
    print_reading(city)
    return city


def print_reading(city: "City", notes: bool = True) -> None:
    """One sentence on what was read, and then what was assumed or dropped."""
    from sensorplace.reading.notes import shown

    print(f"{city.title}: {city.described}.", *map(shown, city.notes if notes else ()), sep="\n")


def whole_numbers(text: str, option: str) -> list[int]:
    try:
        return [int(piece) for piece in text.split(",")]
    except ValueError:
        raise InputError(
            f'{option} is "{text}". Give whole numbers with commas between, such as 10,25.'
        ) from None
