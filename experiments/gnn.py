"""Measure the interpolator `gnn` on networks that it never saw, and write the results into docs/gnn.md.

What is in --work already is not run again. --ship retrains the built-in network instead.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.steps.cities import real_cities, town
from experiments.steps.pages import markdown, over_cities, over_splits, publish, with_interval
from experiments.steps.priors import TAUGHT
from experiments.steps.running import arguments, kept_table
from sensorplace import City, make_policy
from sensorplace.baselines import Random, VarianceReduction
from sensorplace.cities import split_city
from sensorplace.envs import Placement, play
from sensorplace.interpolation import Interpolator, Readings, make_interpolator
from sensorplace.interpolation.gnn.model import SHIPPED, Gnn, load_gnn
from sensorplace.interpolation.gnn.training import train_gnn
from sensorplace.interpolation.measures import mae_and_rmse
from sensorplace.storage import write_files
from sensorplace.studies.statistics import interval

# Each group's towns are left out of one network and of the prior that feeds it.
GROUPS = (("berlin-roads", "breda", "eindhoven"), ("toronto", "dresden"))
INTERPOLATORS = ("paper", "prior", "gnn")
STRATEGIES = ("dispersion", "voronoi", "facility-location", "diversity", "redundancy", "betweenness")
BUDGETS, SPLITS, RANDOM_SETS = (10, 50), 6, 8

Row = dict[str, Any]


def left_out(cities: Mapping[str, City], group: tuple[str, ...], work: Path) -> Gnn:
    file = work / f"without-{group[0]}.safetensors"
    if not file.exists():
        taught = [city for name, city in cities.items() if town(name) not in map(town, group)]
        write_files(work, {file.name: train_gnn(taught).stored()})
    return load_gnn(file, "gnn")


def errors(city: City, gnn: Gnn) -> Iterator[Row]:
    """Every placement is scored with all three interpolators."""
    fitters: dict[str, Interpolator] = {"paper": make_interpolator("paper"), "prior": gnn.prior, "gnn": gnn}
    policies = [("variance-reduction", VarianceReduction(gnn.prior))]
    for split in range(SPLITS):
        parts = split_city(city, split)
        held_out = np.append(parts.validation, parts.test)
        others = [(name, make_policy(name)) for name in STRATEGIES] + [("random", Random())] * RANDOM_SETS
        for number, (strategy, policy) in enumerate([*policies, *others]):
            placement = Placement(city.streets, parts.train, max(BUDGETS), seed=[split, number])
            sensors = play(policy, placement)
            label = {"city": city.name, "split": split, "strategy": strategy, "set": number}
            for k in BUDGETS:
                for name, fitter in fitters.items():
                    estimates = fitter.fit(Readings.of(city, sensors[:k])).predict(held_out)
                    validation, test = (
                        mae_and_rmse(estimates[part], city.counts[held_out[part]])[0]
                        for part in (slice(len(parts.validation)), slice(len(parts.validation), None))
                    )
                    yield label | {"k": k, "interpolator": name, "validation": validation, "mae": test}


def accuracy_table(rows: pd.DataFrame) -> str:
    random = rows[rows["strategy"] == "random"]
    mae = random.pivot_table(index=["k", "city", "split"], columns="interpolator", values="mae")
    lines = {}
    for k in BUDGETS:
        for one, other in (("gnn", "paper"), ("prior", "paper"), ("gnn", "prior")):
            cells = {city: over_splits(own[one], own[other]) for city, own in mae.loc[k].groupby("city")}
            means = mae.loc[k].groupby("city").mean()
            lines[k, f"`{one}` / `{other}`"] = {"All five": over_cities(means[one] / means[other]), **cells}
    return markdown(pd.DataFrame(lines).T.reset_index(names=["K", "Ratio"]))


def against_random(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Log error over that of random sets, by interpolator and city, with a column for each strategy."""
    logs = rows.assign(log=np.log(rows[column]))
    table = logs.pivot_table(index=["interpolator", "city"], columns="strategy", values="log")
    return table.drop(columns="random").sub(table["random"], axis=0)


def finding(rows: pd.DataFrame) -> str:
    """The best strategies are chosen on validation segments, and compared on test segments."""
    best = against_random(rows, "validation").groupby("interpolator").mean().idxmin(axis=1)
    test, lines, clear = against_random(rows, "mae"), [], False
    for name in INTERPOLATORS:
        line = f"- With `{name}` the best strategy is `{best[name]}`."
        for rival in sorted(set(best) - {best[name]}):
            ratios = np.exp(test.loc[name, rival] - test.loc[name, best[name]])
            line += f" `{rival}` has {over_cities(ratios)} times its error."
            clear |= interval(np.log(ratios), overlap=0).low > 0
        lines.append(line)
    random = rows[rows["strategy"] == "random"]
    mae = random.pivot(index=["city", "k", "split", "set"], columns="interpolator", values="mae")
    ranks = mae.groupby(["city", "k", "split"]).corr("spearman").groupby(["city", "interpolator"]).mean()
    lines += [
        f"- `{one}` and `{other}` rank random sets of sensors with a correlation of "
        f"{_mean_over_cities(ranks.xs(one, level='interpolator')[other])}."
        for one, other in (("paper", "prior"), ("paper", "gnn"), ("prior", "gnn"))
    ]
    answer = "**Yes.** The strategy that is best with one interpolator is beaten with another."
    return "\n".join([answer if clear else "**Not clearly.**", "", *lines])


def _mean_over_cities(values: pd.Series) -> str:
    return with_interval(*(round(each, 2) + 0 for each in interval(values, overlap=0)))  # no "-0.00"


def main() -> None:
    parser = arguments(__doc__, "runs/gnn")
    parser.add_argument("--ship", action="store_true", help="retrain the built-in network")
    given = parser.parse_args()
    cities = real_cities(given.data, TAUGHT)
    if len(cities) < len(TAUGHT):
        raise SystemExit("The network learns from the prior's cities, and not all load by name. Give --data.")
    if given.ship:
        write_files(SHIPPED.parent, {SHIPPED.name: train_gnn(list(cities.values())).stored()})
        return

    def unseen(name: str, group: tuple[str, ...]) -> pd.DataFrame:
        return kept_table(given.work, name, lambda: errors(cities[name], left_out(cities, group, given.work)))

    rows = pd.concat(unseen(name, group) for group in GROUPS for name in group)
    publish(
        "docs/gnn.md",
        accuracy=accuracy_table(rows),
        finding=finding(rows),
    )


if __name__ == "__main__":
    main()
