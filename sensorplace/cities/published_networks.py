"""The city files of the whole networks that load by name. Each function takes its first fetched file."""

from pathlib import Path
from typing import Any

# Berlin's ranks of roads, as the nearest of OpenStreetMap's classes.
_BERLIN_RANKS = {"I": "primary", "II": "secondary", "III": "tertiary", "IV": "tertiary", "V": "residential"}
# The kinds of link in Roanoke's model, from 1. Those above are connectors.
_ROANOKE_KINDS = (
    *("motorway", "trunk", "primary", "primary", "secondary", "tertiary", "tertiary", "residential"),
    *("motorway_link", "motorway_link"),
)
_ISLAND = (3501, 3505)  # the nodes of its one link that meets no other
_DRESDEN_PLACES = (
    *("department_store", "supermarket", "kiosk", "bakery", "fashion", "furniture", "florist", "cafe"),
    *("restaurant", "place_of_worship", "bank", "pharmacy", "kindergarten", "school", "park", "sportplace"),
)


def berlin_roads(path: Path) -> dict[str, Any]:
    import geopandas as gpd

    roads = gpd.read_file(path)
    columns = {
        "name": roads["str_name"],
        "highway": roads["strklasse1"].map(_BERLIN_RANKS).mask(roads["strklasse"] == "A", "motorway"),
        "oneway": roads["vricht"] != "B",  # B for both directions
        "district": roads["bezirk"],
        "count": roads["dtvw_kfz"],
    }
    return _network(gpd.GeoDataFrame(columns, geometry=roads.line_merge(directed=True))) | {
        "label": "official figures, partly modelled",
        "features": {"road_class": "highway", "oneway": "oneway"},
    }


def dresden(path: Path) -> dict[str, Any]:
    import geopandas as gpd

    features = ["bikeability", "floor_area", *_DRESDEN_PLACES]
    links = gpd.read_file(path).rename(columns={"occurrence": "count"})
    return _network(links[[*features, "count", "geometry"]]) | {
        "mode": "bicycle",
        "label": "app trips",
        "features": {name: name for name in features},
        "feature_sets": {"poi": list(_DRESDEN_PLACES), "infrastructure": features},
    }


def roanoke(path: Path) -> dict[str, Any]:
    """A segment for each pair of the model's nodes, with the links of its two directions added."""
    import geopandas as gpd
    import pandas as pd

    links, volumes = gpd.read_file(path), pd.read_csv(path.with_name("links_vol.csv"))
    # A link that was cut keeps its ID, and both files hold its pieces in the same order.
    links["piece"], volumes["piece"] = links.groupby("ID").cumcount(), volumes.groupby("link_id").cumcount()
    links = links.join(volumes.set_index(["link_id", "piece"])["mpo_vol_total"], ["ID", "piece"])
    links = links[(links["FACTYPE"] <= len(_ROANOKE_KINDS)) & ~links["A"].isin(_ISLAND)]
    pairs = links.groupby([links[["A", "B"]].min(axis=1), links[["A", "B"]].max(axis=1)], sort=False)
    first, count = pairs.first(), pairs["AAWDT"].sum()
    station = pd.to_numeric(first["TMS_ID"], errors="coerce").astype("Int64").astype(str)
    columns = {
        "name": first["RTE_NAME"],
        "highway": first["FACTYPE"].map(dict(enumerate(_ROANOKE_KINDS, 1))),
        "oneway": pairs.size() == 1,
        "lanes": pairs["LANES"].sum(),
        "maxspeed": first["POST_SPD"].where(first["POST_SPD"] > 0),
        "station": station.where(count > 0),
        "proxy": pairs["mpo_vol_total"].sum(min_count=1),
        "count": count.where(count > 0),
    }
    rows = gpd.GeoDataFrame(columns, geometry=first.geometry, crs=4326).reset_index(drop=True)
    segments = _network(rows)["segments"] | {"speed_unit": "mph"}
    counted = pd.DataFrame(rows.loc[rows["count"] > 0, ["segment_id", "station", "count"]])
    return {
        "segments": segments,
        "features": {
            "road_class": "highway",
            "oneway": "oneway",
            "lanes": "lanes",
            "speed_limit": "maxspeed",
        },
        "counts": {
            "file": counted,
            "id": "segment_id",
            "value": "count",
            "station": "station",
            "unit": "per day",
        },
        "proxy": {"value": "proxy"},
    }


def toronto(path: Path) -> dict[str, Any]:
    """Downtown's streets, and the latest short count of each site in the city, with its dates."""
    return {
        "mode": "motor",
        "segments": {"file": path},
        "features": {"road_class": "highway"},
        "counts": {
            "file": path.with_name("svc_most_recent_summary_data.csv"),
            "x": "longitude",
            "y": "latitude",
            "value": "avg_daily_vol",
            "start_date": "latest_count_date_start",
            "end_date": "latest_count_date_end",
            "location": "location_name",
            "site": "location_name",
        },
    }


def _network(rows: Any) -> dict[str, Any]:
    rows.insert(0, "segment_id", [f"S{row:05}" for row in range(len(rows))])
    return {"segments": {"file": rows, "id": "segment_id"}, "counts": {"value": "count"}}
