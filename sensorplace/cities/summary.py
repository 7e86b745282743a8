"""A city in a few figures, for `check`."""

from typing import Any

import numpy as np

from sensorplace.cities.city import City


def summarise(city: City) -> dict[str, Any]:
    streets, times = city.streets, city.streets.times
    kinds = {
        "segment": list(streets.features),
        "time": list(streets.time_features),
        "both": list(streets.varying),
    }
    unknown = {**streets.features.isna().mean(), **streets.time_features.isna().mean()}
    unknown |= {name: np.isnan(values).mean() for name, values in streets.varying.items()}
    return {
        "format_version": 1,
        "name": city.title,
        "credit": city.credit,
        "segments": len(streets),
        "counted_segments": int(city.counted.sum()),
        "centre": np.median(streets.lonlat, axis=0).round(5).tolist(),
        "network": streets.adjacency is not None,
        "time_steps": streets.time_steps,
        "first_time": None if times is None else str(times[0]),
        "last_time": None if times is None else str(times[-1]),
        "observations": city.observations,
        "total": city.total,
        "zeros": int((city.counts_of(np.flatnonzero(city.counted)) == 0).sum()),
        "outliers": city.outliers,
        "features": [name for names in kinds.values() for name in names],
        "features_by": kinds,
        "unknown_share": {name: round(float(share), 4) for name, share in unknown.items() if share},
        "tally": dict(city.tally),
        "notes": list(city.notes),
        "mode": streets.mode,
        "closed": int(streets.closed.sum()),
        "unit": city.unit,
        "proxy_segments": 0 if streets.proxy is None else int((~np.isnan(streets.proxy)).sum()),
        "files": [file.name for file in city.files],
        "read": city.described,
        "outages": city.outages.astype("string").fillna("").to_dict("records"),
    }
