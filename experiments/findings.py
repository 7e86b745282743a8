"""Test the study's claims on real cities, and write the results into docs/findings.md."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from experiments import claims
from experiments.claims import BUDGETS, CLAIMS, PAGE, Claim, claim_row, combined, gaps, log_errors, ratios
from experiments.steps.cities import ANNUAL, has_city, real_city
from experiments.steps.pages import markdown, publish, with_interval
from experiments.steps.running import arguments, kept_table
from sensorplace import City, benchmark, debias, make_policy
from sensorplace.strategies import unsupported_reason
from sensorplace.studies.statistics import mean_interval, ratio_interval

CYCLING = ("dresden", "breda", "eindhoven")
NETWORKS = (*CYCLING, "manhattan")
SMALL_BUDGETS = BUDGETS[:3]
FIXED = (
    *("betweenness", "closeness", "dispersion", "voronoi", "active-learning", "facility-location"),
    *(name for each in ("all", "streets") for name in claims.on_set(each)),
)
FURTHER_SETS = (*claims.on_set("poi"), *claims.on_set("infrastructure"))
SNAP_METRES = 50  # from a detector to its road
EXISTING_SPLITS, RANDOM_SETS = 5, 25
USABLE_MAPE = 25  # percent; our line between a correction that serves and one that does not


def scores(city: City, names: Sequence[str], out: Path, **options: Any) -> pd.DataFrame:
    print(f"Running {city.name}", flush=True)
    supported = [name for name in names if not unsupported_reason(make_policy(name), city.streets)]
    return benchmark(city, supported, **options, journal=out, resume=True).results


def detectors(city: City, sites: Path) -> list[int]:
    """The rows of the roads on which they stand."""
    roads = gpd.GeoDataFrame(geometry=city.streets.geometry.reset_index(drop=True))
    points = gpd.read_file(sites).to_crs(roads.crs)[["geometry"]]
    nearest = points.sjoin_nearest(roads, max_distance=SNAP_METRES)["index_right"].groupby(level=0).min()
    return [int(row) for row in nearest.unique() if city.counted[row]]


def existing_row(data: Path, work: Path, jobs: int) -> list[str]:
    city = real_city(data, "berlin-roads")
    rows = detectors(city, data / "berlin" / "sites.geojson")
    options = {"splits": EXISTING_SPLITS, "random_sets": 1, "existing": rows, "from_scratch": True}
    results = scores(city, ["dispersion"], work / "existing", budgets=[len(rows)], jobs=jobs, **options)
    claim = Claim(
        "As many sensors placed by `dispersion` beat the existing ones", ("dispersion",), ("existing",)
    )
    # The study's networks have 34 and 8 sensors. Its nearest budgets are 25 and 10.
    study = f"{claims.STUDY['dispersion'][1] / 21.7:.2f} / {claims.STUDY['dispersion'][5] / 44.0:.2f}"
    ratio = combined(gaps(claim, {city.name: log_errors(results)}))
    return claim_row(claim.text, study, ratio, f"Berlin, {len(rows)} sensors")


def debiasing_rows(data: Path, work: Path) -> Iterator[list[str]]:
    folds = kept_table(
        work, "debias", lambda: debias(real_city(data, "portland"), data / "portland" / "truth.csv").results
    )
    mae, mape = (folds.pivot(index="segment_id", columns="method", values=name) for name in ("mae", "mape"))
    overlap, where = 1 / (len(mae) - 1), f"Portland, {len(mae)} sites"
    mean, low, high = mean_interval(mape["corrected"], overlap)
    yield [
        f"Corrected proxy counts stay far off (MAPE over {USABLE_MAPE}%)",
        "76% / 226%",
        f"{mean:.0f}% ({low:.0f} to {high:.0f})",
        where,
        claims.verdict(low > USABLE_MAPE, high < USABLE_MAPE),
    ]
    ratio = ratio_interval(mae["corrected"], mae["scaled"], overlap)
    yield claim_row("That correction beats one scaling factor", "", ratio, where)


def placement_rows(logs: Mapping[str, pd.DataFrame]) -> Iterator[list[str]]:
    """A claim is judged on whole networks, the study's kind of data. Counted sites stand beside."""
    for claim in CLAIMS:
        study = " / ".join(f"{each.mean:.2f}" for each in ratios(claim, claims.study_errors()).values())
        networks, sites = (
            gaps(claim, {name: logs[name] for name in names if name in logs}) for names in (NETWORKS, ANNUAL)
        )
        if networks:
            where = f"{len(networks)} networks" if len(networks) > 1 else next(iter(networks)).title()
            beside = with_interval(*combined(sites)) if len(sites) == len(ANNUAL) else ""
            yield [*claim_row(claim.text, study, combined(networks), where), beside]


def cycling_table(logs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    cities, rows = {name.title(): logs[name] for name in CYCLING if name in logs}, []
    for name in (*FIXED, *FURTHER_SETS, "all-training"):
        claim = Claim("", (name,))
        if ours := ratios(claim, cities):
            theirs = ratios(claim, claims.study_errors()).get("Berlin")
            cells = {city: with_interval(*ratio) for city, ratio in ours.items()}
            rows.append({"Strategy": name, "Study's Berlin": theirs and f"{theirs.mean:.2f}", **cells})
    return pd.DataFrame(rows)


def main() -> None:
    given = arguments(__doc__, "runs/reproduce").parse_args()
    data, work = given.data, given.work

    def study(name: str) -> pd.DataFrame:
        return scores(
            real_city(data, name),
            FIXED + FURTHER_SETS * (name in CYCLING),
            work / "study" / name,
            budgets=BUDGETS if name in CYCLING else SMALL_BUDGETS,
            random_sets=RANDOM_SETS,
            jobs=given.jobs,
        )

    logs = {name: log_errors(study(name)) for name in (*NETWORKS, *ANNUAL) if has_city(data, name)}
    if set(CYCLING) & set(logs):
        publish(PAGE, cycling=markdown(cycling_table(logs)))
    rows = list(placement_rows(logs))
    if has_city(data, "berlin-roads") and has_city(data, "berlin"):
        rows.append(existing_row(data, work, given.jobs))
    if has_city(data, "portland"):
        rows += debiasing_rows(data, work)
    claims.publish_claims(rows)
