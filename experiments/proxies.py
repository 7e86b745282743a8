"""Place and estimate with real proxies that the prior never saw, and write the results into docs/proxy.md.

A proxy's rows that are in --work already are not measured again.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.steps.pages import markdown, publish
from experiments.steps.priors import prior_without
from experiments.steps.proxies import USEFUL, USELESS, Case, proxy_cities, proxy_city, with_proxy
from experiments.steps.running import arguments, kept_table
from experiments.steps.scores import (
    Row,
    drawn,
    estimated,
    geometric_mean,
    planned,
    publish_headline,
    scored,
    share_range,
)
from sensorplace import City
from sensorplace.cities import split_city
from sensorplace.interpolation import make_interpolator
from sensorplace.interpolation.prior.model import Prior

BUDGETS, SPLITS, DRAWS = (10, 25, 50), 10, 5
OURS, RANDOM, FACTOR, WITHOUT, SHUFFLED = "place", "random", "factor", "without", "shuffled"


def measure(city: City, prior: Prior) -> Iterator[Row]:
    """Only the counted segments that have a proxy take part, since one factor says nothing of the others."""
    assert city.streets.proxy is not None
    proxy, factor = city.streets.proxy, make_interpolator("factor")
    city = city.with_counts(np.where(np.isnan(proxy)[:, None], np.float32("nan"), city.counts))
    versions = {OURS: city, WITHOUT: with_proxy(city, None)}
    for split in range(SPLITS):
        versions[SHUFFLED] = with_proxy(city, np.random.default_rng(split).permutation(proxy))
        parts = split_city(city, split)
        plans = {name: planned(each, parts, prior, max(BUDGETS)) for name, each in versions.items()}
        for k in BUDGETS:
            found = [(name, scored(each, parts, prior, plans[name][:k])) for name, each in versions.items()]
            for sensors in (drawn(parts, k, split, draw) for draw in range(DRAWS)):
                found += [(RANDOM, estimated(city, parts, prior, sensors))]
                found += [(FACTOR, estimated(city, parts, factor, sensors))]
            yield from ({"method": name, "split": split, "k": k} | row for name, own in found for row in own)


def _cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Of several random draws, the mean counts."""
    return rows.drop(columns="part").groupby(["method", "case", "k", "split"]).mean()


def tables(rows: pd.DataFrame) -> dict[str, str]:
    """`rows` are those of one part."""
    cells = _cells(rows)
    logs, cases = np.log(cells["mae"]), set(rows["case"])
    useful, useless = ([_name(each) for each in some if _name(each) in cases] for some in (USEFUL, USELESS))

    def over(method: str, other: str, names: list[str]) -> str:
        return geometric_mean((logs[method] - logs[other]).loc[names])

    def row(title: str, names: list[str]) -> Row:
        covered = cells.loc[OURS, "covered"].loc[names].groupby("case").mean()
        return {
            "Proxy": title,
            "`place`, then `estimate`": over(OURS, FACTOR, names),
            "Random sites, then `estimate`": over(RANDOM, FACTOR, names),
            "`place`, then `estimate` without the proxy": over(WITHOUT, FACTOR, names),
            "Inside the 80% interval": share_range(covered),
        }

    bad = {name: over(OURS, WITHOUT, [name]) for name in useless}
    bad[f"The {len(useful)} proxies above, shuffled"] = over(SHUFFLED, WITHOUT, useful)
    return {
        "useful": markdown(pd.DataFrame([*(row(name, [name]) for name in useful), row("Together", useful)])),
        "useless": markdown(pd.DataFrame({"Proxy": list(bad), "Over no proxy": list(bad.values())})),
    }


def _name(case: Case) -> str:
    return f"`{case.city}`, {case.about}"


def main() -> None:
    parser = arguments(__doc__, "runs/proxies")
    parser.add_argument("--validation", action="store_true", help="print validation scores; publish nothing")
    given = parser.parse_args()

    def of_case(data: Path, case: Case) -> Iterator[Row]:
        return measure(proxy_city(data, case), prior_without(data, case.city))

    found = [
        kept_table(given.work, f"{case.city}-{case.column}", partial(of_case, given.data, case)).assign(
            case=_name(case)
        )
        for case in proxy_cities(given.data, (*USEFUL, *USELESS))
    ]
    if not found:
        raise SystemExit("These cities do not load by name. Give their folders in --data.")
    rows = pd.concat(found)
    if given.validation:
        print(*tables(rows[rows["part"] == "validation"]).values(), sep="\n\n")
    else:
        publish("docs/proxy.md", **tables(rows := rows[rows["part"] == "test"]))
        logs = np.log(_cells(rows[rows["case"].isin(map(_name, USEFUL))])["mae"])
        known = f"a proxy too ([{logs.index.unique('case').size} cases](docs/proxy.md#results))"
        publish_headline(known, "count at random, and scale it by one factor", logs[OURS] - logs[FACTOR])
