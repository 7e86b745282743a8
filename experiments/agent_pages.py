"""The results of agents.py, as the tables in the model card and on the page of `by-hand`."""

from pathlib import Path

import pandas as pd

from experiments.steps.cities import ALL_NETWORKS
from experiments.steps.pages import markdown, over_cities, publish
from experiments.steps.sensors import ratios
from sensorplace.explain.rule import load_rule
from sensorplace.strategies import SHIPPED

ROUNDS = {0: "Each reading", 3: "Three rounds", 1: "One round"}
SHOWN = ["agent", "its rule", "lookahead", "by-hand", "dispersion", "oracle"]
BY_HAND = {
    "XGBoost (`paper`)": ("paper", "by-hand", "agent"),
    "`estimate` (`prior`)": ("prior", "by-hand:prior", "variance-reduction"),
}


def by_rounds(table: pd.DataFrame) -> str:
    cells = table["paper"].dropna(axis=1).apply(over_cities).unstack()
    shown = cells.reindex([name for name in SHOWN if name in cells.index])[list(ROUNDS)]
    return markdown(shown.rename(columns=ROUNDS).reset_index(names="Strategy"))


def by_network(table: pd.DataFrame) -> str:
    columns = {f"Agent, {name.lower()}": table["paper", "agent", rounds] for rounds, name in ROUNDS.items()}
    columns["`by-hand`"] = table["paper", "by-hand", 1]
    return markdown(pd.DataFrame(columns).map("{:.2f}".format).reset_index(names="Network"))


def by_hand(table: pd.DataFrame) -> str:
    rows = [
        {
            "Estimated with": title,
            "Rule": f"`{rule}`",
            "Its error": over_cities(own := table[fitter, rule, 1]),
            "Its worst network": f"{own.max():.2f}",
            "The software's error": f"{over_cities(table[fitter, rival, 1])}, {rival}",
        }
        for title, (fitter, rule, rival) in BY_HAND.items()
    ]
    mixed = over_cities(table["prior", "by-hand", 1])
    advice = f"Take the rule that suits your estimates: with `prior`, plain `by-hand` has {mixed}."
    return f"{markdown(pd.DataFrame(rows))}\n\n{advice}"


def write_pages(work: Path) -> None:
    table = ratios(pd.concat(map(pd.read_csv, sorted((work / "unseen").glob("*.csv")))))
    whole = table.index.isin(ALL_NETWORKS)
    print(table[whole].apply(over_cities).to_string())
    rule, paper = load_rule(SHIPPED / "rule.json"), table.loc[whole, "paper"]
    publish(
        "docs/model-card.md",
        networks=by_rounds(table[whole])
        + "\n\nThe agent's error is "
        + " times that of `lookahead` with each reading, and ".join(
            over_cities(paper["agent", rounds] / paper["lookahead", rounds]) for rounds in (0, 1)
        )
        + " in one round.",
        each=by_network(table[whole]),
        sites=by_rounds(table[~whole]),
        rule="\n".join([f"```text\n{rule.formula}\n```\n", *(f"- {each}" for each in rule.sentences)]),
    )
    publish("docs/by-hand.md", loss=by_hand(table[whole]))
    if (file := work / "explanation.csv").exists():
        publish(
            "docs/model-card.md", explanation="\n".join(f"- {line}" for line in pd.read_csv(file)["line"])
        )
