"""An experiment's arguments, and the results that it keeps so that a stopped run resumes."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from sensorplace.storage import write_files


def arguments(description: str | None, work: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        sys.argv[0], description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="a folder of city folders; without it, cities load by name")
    parser.add_argument("--work", type=Path, default=Path(work), help="where results are kept and resumed")
    parser.add_argument("--jobs", type=int, default=1)
    return parser


def kept_table(work: Path, name: str, measure: Callable[[], Any]) -> pd.DataFrame:
    """The table `name` in the folder `work`. If it is not there yet, `measure` gives its rows."""
    file = work / f"{name}.csv"
    if not file.exists():
        print(f"Measuring: {name}", flush=True)
        write_files(work, {file.name: pd.DataFrame(measure()).to_csv(index=False)})
    return pd.read_csv(file)
