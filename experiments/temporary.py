"""Test the study's claims on temporary sensors, and write the results into docs/temporary.md.

A part whose table is in --work already is not run again.
"""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.claims import claim_row, publish_claims, verdict
from experiments.steps.cities import has_city
from experiments.steps.pages import markdown, over_splits, publish, with_interval
from experiments.steps.priors import prior_without
from experiments.steps.running import arguments, kept_table
from sensorplace import City, compare_temporary, load_city, make_policy
from sensorplace.agents.temporary import train_temporary
from sensorplace.baselines import Scheme, SchemePolicy, SpaceTime
from sensorplace.cities import split_city
from sensorplace.envs import Policy
from sensorplace.envs.temporary import SEASONS, WEEKDAYS, Days, TemporaryPlacement, play_days
from sensorplace.interpolation import make_interpolator, score
from sensorplace.studies.statistics import ratio_interval
from sensorplace.studies.temporary_statistics import equivalent_count, equivalent_counts

STRATEGIES = "dispersion,voronoi"
AGENT: dict[str, Any] = {"budget": 35, "steps": 2100, "trials": 8}
AGENT_SPLITS, EPISODES = 10, 20
CURVE, SAVED_AT = (7, 14, 21, 35, 49, 70, 105, 140), (35, 70)  # sensor-days
DRAWS = 3  # of dates
STUDY_GAP = 1.118  # the larger of its two ratios of one day a site to permanent sensors
# The claim, the study's ratios, the comparison, and the schemes said to be better and worse.
CLAIMS = (
    ("Single days beat 7 days running", "", "duration", ["1 day running"], ["7 days running"]),
    ("Rotating beats 10 days a site", "0.93, 0.79", "revisit", ["1 day a location"], ["10 days a location"]),
    ("All weekdays evenly beat a single one", "", "weekday", ["even"], WEEKDAYS),
    ("Other weekdays beat Sunday", "", "weekday", WEEKDAYS[:6], ["Sunday"]),
    ("All seasons evenly beat a single one", "", "season", ["even"], SEASONS),
    ("Other seasons beat summer", "", "season", ["spring", "autumn", "winter"], ["summer"]),
)

Row = dict[str, Any]


def berlin_by_day(data: Path) -> City:
    return load_city(data / "berlin", counts={"resample": "day"})


def berlin(data: Path) -> pd.DataFrame:
    return compare_temporary(berlin_by_day(data), STRATEGIES, [140], draws=4).results


def agent(data: Path) -> Iterator[Row]:
    """One agent a split. Each policy's score on a split is its mean over the same seeds."""
    city, paper = berlin_by_day(data), make_interpolator("paper")
    days = Days(city)
    for split in range(AGENT_SPLITS):
        parts = split_city(city, split)
        policies: dict[str, Policy] = {
            "Our DQN": train_temporary(city, split=split, **AGENT),
            **{
                f"`{name}`, {words}": SchemePolicy(make_policy(name), scheme)
                for name, words, scheme in (
                    ("random", "one day each", Scheme()),
                    ("dispersion", "one day each", Scheme()),
                    ("dispersion", "weekdays evenly", Scheme(weekday="even")),
                    ("facility-location", "one day each", Scheme()),
                    ("dispersion", "5 days each", Scheme(visits=5)),
                )
            },
        }
        for name, policy in policies.items():
            for seed in range(EPISODES):
                placement = TemporaryPlacement(city, days, parts.train, AGENT["budget"], [split, seed])
                readings = days.readings(city, play_days(policy, placement, city.counts))
                yield {"policy": name, "split": split, "mae": score(city, paper, readings, parts.test)[0]}


def saved(data: Path) -> Iterator[Row]:
    """`space-time` against weekdays evenly, with a prior that has not seen Berlin."""
    city, prior = berlin_by_day(data), prior_without(data, "berlin")
    days, even, most = Days(city), Scheme(weekday="even"), max(SAVED_AT)
    for split in range(AGENT_SPLITS):
        parts = split_city(city, split)
        own = TemporaryPlacement(city, days, parts.train, max(CURVE), [split, 0])
        runs = [("space-time", play_days(SpaceTime(prior), own, city.counts), [*CURVE])]
        same = dict.fromkeys([*own.sensors.tolist(), *parts.train.tolist()])
        for draw in range(1, 1 + DRAWS):
            placement = TemporaryPlacement(city, days, parts.train, most, [split, draw])
            spread = play_days(SchemePolicy(make_policy("dispersion"), even), placement, city.counts)
            dated = even.itinerary(days, same, most, placement.rng.permutation(len(days)))
            runs += [("`dispersion`", spread, [*SAVED_AT]), ("`space-time`", dated, [*SAVED_AT])]
        for name, visits, budgets in runs:
            for budget in budgets:
                mae = score(city, prior, days.readings(city, visits[:budget]), parts.test)[0]
                yield {"split": split, "sites": name, "days": budget, "mae": mae}


def saved_table(rows: pd.DataFrame) -> str:
    """The days that `space-time` needs for the even spread's error, with the range of resampled splits."""
    mae = rows.pivot_table(index="split", columns=["sites", "days"], values="mae")
    curve, splits, table = mae["space-time"], len(mae), []
    picks = [np.arange(splits), *np.random.default_rng(0).integers(splits, size=(1000, splits))]
    ends = {CURVE[0]: f"≤ {CURVE[0]}", np.inf: f"> {CURVE[-1]}"}
    for sites, budget in itertools.product(("`dispersion`", "`space-time`"), SAVED_AT):
        even, errors = mae[sites, budget], curve.to_numpy()
        needs = [
            equivalent_count(np.array(CURVE), errors[pick].mean(axis=0), even.to_numpy()[pick].mean())
            for pick in picks
        ]
        found = [needs[0], *np.quantile(needs[1:], [0.025, 0.975], method="nearest")]
        words = "{} ({} to {})".format(*(ends.get(each, f"{each:.0f}") for each in found))
        table.append((sites, budget, over_splits(curve[budget], even), words))
    columns = ["Even spread, at the sites of", "Days", "MAE of `space-time` over it", "Days to match it"]
    return markdown(pd.DataFrame(table, columns=columns))


def claims(results: pd.DataFrame) -> list[list[str]]:
    """At each comparison's largest budget. Strategies and draws are averaged within each split."""
    most = results["budget"] == results.groupby(["comparison", "split"])["budget"].transform("max")
    mae = results[most].pivot_table(index="split", columns=["comparison", "scheme"], values="mae")
    data, rows = f"Berlin's detectors, {results.loc[most, 'budget'].min()} sensor-days", []
    for text, study, comparison, better, worse in CLAIMS:
        ratio = ratio_interval(*(mae[comparison][list(each)].mean(axis=1) for each in (better, worse)))
        rows.append(claim_row(text, study, ratio, data))
    gap = ratio_interval(mae["permanent", "one day each"], mae["permanent", "permanent"])
    text = f"One day a site has at most {STUDY_GAP - 1:.0%} more error than permanent sensors"
    words = verdict(gap.high < STUDY_GAP, gap.low > STUDY_GAP)
    return [*rows, [text, "1.12, 1.04", with_interval(*gap), "Berlin's detectors", words]]


def equivalents_text(results: pd.DataFrame) -> str:
    found = equivalent_counts(results.assign(strategy="all")).set_index("permanent")
    days = found[["days", "days_low", "days_high"]].map("{:.0f}".format)
    first, last = found["curve_from"].min(), found["curve_to"].max()
    days = days.replace({str(first): f"≤ {first}", "inf": f"> {last}"})
    return "\n".join(
        "- {} permanent sensors equal {} single days ({} to {}).".format(*row) for row in days.itertuples()
    )


def agent_table(rows: pd.DataFrame) -> str:
    table, mae = {}, rows.pivot_table(index="split", columns="policy", values="mae", sort=False)
    for title, other in (("`random`'s", mae["`random`, one day each"]), ("the DQN's", mae["Our DQN"])):
        table[f"Test MAE over {title}"] = {
            name: over_splits(mae[name], other) if name != other.name else "1" for name in mae
        }
    return markdown(pd.DataFrame(table).reset_index(names="Policy"))


def main() -> None:
    def measured(part: Callable[[Path], Any]) -> pd.DataFrame:
        return kept_table(given.work, part.__name__, lambda: part(given.data))

    tables: dict[str, Callable[[], str]] = {
        "equivalents": lambda: equivalents_text(measured(berlin)),
        "saved": lambda: saved_table(measured(saved)),
        "agent": lambda: agent_table(measured(agent)),
    }
    parser = arguments(__doc__, "runs/temporary")
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    given = parser.parse_args()
    if not has_city(given.data, "berlin"):
        raise SystemExit("These figures rest on Berlin's counts. Give --data.")
    publish("docs/temporary.md", **{name: tables[name]() for name in given.tables})
    if "equivalents" in given.tables:  # from the same runs
        publish_claims(claims(measured(berlin)))


if __name__ == "__main__":
    main()
