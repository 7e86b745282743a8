"""`sensorplace cities`."""

import json
from typing import Annotated

import typer


def cities(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
) -> None:
    """List the real cities that a name alone loads."""
    from sensorplace.cities.catalogue import (
        CATALOGUE,
        MIRROR_SETTING,
        REPOSITORY,
        SOURCE,
        STREETS_CREDIT,
        url_of,
    )

    if as_json:
        listed = [
            {
                "name": name,
                "segments": entry.segments,
                "bytes": entry.size,
                "source": SOURCE,
                "url": url_of(entry),
                "sha256": entry.sha256,
                "licence": entry.licence,
                "cached": entry.cached,
                "path": str(entry.path),
            }
            for name, entry in CATALOGUE.items()
        ]
        print(json.dumps(listed, indent=2))
        return
    print(f"{'city':10}{'segments':>8}{'size':>9}  {'counts':8}{'cached':8}publisher's licence")
    for name, entry in CATALOGUE.items():
        cached = "yes" if entry.cached else "no"
        size = f"{entry.segments:8,}{entry.size / 1e6:6.1f} MB"
        print(f"{name:10}{size}  {entry.value:8}{cached:8}{entry.licence}")
    print(
        "\nAADT is the annual mean of a day's traffic, and AAWT that of a weekday's.\n"
        f"Source: {SOURCE}; on GitHub as {REPOSITORY}. {STREETS_CREDIT}\n"
        f"A city is fetched when first used, and kept in {entry.path.parent}.\n"
        f"{MIRROR_SETTING} names another base URL or a local folder.\n"
        "The simulated city, demo or demo:SIZE, needs no download."
    )
