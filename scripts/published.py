"""What the scripts that produce the published figures share: the real cities, and writing to the docs."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sensorplace import City, load_city
from sensorplace.cities.catalogue import CATALOGUE
from sensorplace.storage import write_files

ROOT = Path(__file__).parents[1]
ANNUAL = tuple(CATALOGUE)


def arguments(description: str | None, work: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="a folder of city folders; without it, cities load by name")
    parser.add_argument("--work", type=Path, default=Path(work), help="where results are kept and resumed")
    parser.add_argument("--jobs", type=int, default=1)
    return parser


def real_city(data: Path | None, name: str) -> City:
    city = load_city(name if data is None else data / name)
    if name in CATALOGUE:
        return replace(city, credit=CATALOGUE[name].credit)
    return replace(city, label="real trips, assumed routes") if name == "manhattan" else city


def has_city(data: Path | None, name: str) -> bool:
    """Manhattan and Berlin do not load by name."""
    found = data is not None and (data / name).is_dir()
    if not found:
        print(f"Skipping {name}: it is not in --data.")
    return found


def as_site_means(city: City) -> City:
    streets = replace(city.streets, times=None, time_features=pd.DataFrame(index=range(1)), varying={})
    return replace(city, streets=streets, counts=np.nanmean(city.counts, axis=1, keepdims=True))


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.fillna("").itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def with_interval(mean: float, low: float, high: float) -> str:
    return f"{mean:.2f}" if np.isnan(low) else f"{mean:.2f} ({low:.2f} to {high:.2f})"


def publish(page: str, **sections: str) -> None:
    """Replace what stands between `<!-- NAME -->` and `<!-- end -->` in a page of the repository."""
    text = (ROOT / page).read_text()
    for name, content in sections.items():
        found = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if found is None:
            raise SystemExit(f"{page} has no section <!-- {name} -->.")
        text = f"{text[: found.start(1)]}\n{content}\n\n{text[found.end(1) :]}"
    write_files(ROOT, {page: text})
    print(f"Wrote {', '.join(sections)} in {page}")
