"""`sensorplace check`."""

import json
from typing import Annotated

import typer

from sensorplace.cli.options import CityArgument


def check(
    city: CityArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
) -> None:
    """Show what was read from a city, and what was dropped."""
    from sensorplace.cities import load_city

    loaded = load_city(city)
    streets = loaded.streets
    summary = {
        "name": loaded.title,
        "segments": len(streets),
        "counted_segments": int(loaded.counted.sum()),
        "time_steps": streets.time_steps,
        "observations": loaded.observations,
        "total": loaded.total,
        "outliers": loaded.outliers,
        "network": streets.adjacency is not None,
        "features": [*streets.features, *streets.time_features, *streets.varying],
        "notes": list(loaded.notes),
    }
    if as_json:
        print(json.dumps(summary, indent=2, ensure_ascii=False))
    else:
        for key, value in summary.items():
            print(f"{key.replace('_', ' '):18}{', '.join(value) if isinstance(value, list) else value}")
