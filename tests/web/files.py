"""Small files to upload."""

from pathlib import Path

import pandas as pd


def sites_file(name, lon=13.4):
    """Twenty points, S0 to S19."""
    Path(name).parent.mkdir(exist_ok=True)
    rows = [f"S{n},{lon + 0.004 * (n % 5)},{52.5 + 0.003 * (n // 5)}" for n in range(20)]
    Path(name).write_text("\n".join(["segment_id,lon,lat", *rows]))
    return name


def counts_file(name, **counts):
    Path(name).parent.mkdir(exist_ok=True)
    pd.Series(counts, name="count").rename_axis("segment_id").to_csv(name)
    return name
