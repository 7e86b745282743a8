"""`sensorplace cities`."""

import json
from typing import Annotated

import typer


def cities(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
) -> None:
    """List the real cities that a name alone loads."""
    from sensorplace.cities.catalogue import CATALOGUE, MIRROR_SETTING, is_cached, path_of, url_of
    from sensorplace.cities.published import ANNUAL_CITIES, SOURCE, STREETS_CREDIT, TEST_CITIES

    if as_json:
        listed = [
            {
                "name": name,
                "segments": entry.segments,
                "bytes": sum(each.size for each in entry.downloads),
                "source": entry.source,
                "url": url_of(entry),
                "sha256": entry.sha256,
                "licence": entry.licence,
                "cached": all(map(is_cached, entry.downloads)),
                "path": str(path_of(entry)),
                "further_files": {url_of(each): each.sha256 for each in entry.downloads[1:]},
            }
            for name, entry in CATALOGUE.items()
        ]
        print(json.dumps(listed, indent=2))
        return
    print(f"{'city':14}{'segments':>8}{'size':>9}  {'counts':10}{'cached':8}publisher's licence")
    for name, entry in CATALOGUE.items():
        cached = "yes" if all(map(is_cached, entry.downloads)) else "no"
        size = f"{entry.segments:8,}{sum(each.size for each in entry.downloads) / 1e6:6.1f} MB"
        print(f"{name:14}{size}  {entry.counts:10}{cached:8}{entry.licence}")
    whole = [entry for entry in CATALOGUE.values() if entry.source != SOURCE]
    print(
        "\nAADT is the annual mean of a day's traffic, and AAWT that of a weekday's.\n"
        f"Cities of counted sites: {SOURCE}; on GitHub as {ANNUAL_CITIES[0].repository}. {STREETS_CREDIT}\n"
        + "".join(f"{each.name}, a whole network. {each.credit}\n" for each in whole)
        + f"No built-in model has trained on {', '.join(each.name.lower() for each in TEST_CITIES)}.\n"
        f"A city is fetched when first used, and kept in {path_of(entry).parent}.\n"
        f"{MIRROR_SETTING} names another base URL or a local folder.\n"
        "The simulated city, demo or demo:SIZE, needs no download."
    )
