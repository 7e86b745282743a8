"""The page in a policy folder."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from sensorplace.agents.validation import best_entry
from sensorplace.outputs import write_output
from sensorplace.reports.page import BLUE, GREY, ORANGE, image, number, panels, render

if TYPE_CHECKING:
    from sensorplace.agents.policy import LearnedPolicy


def write_training_report(policy: "LearnedPolicy", out: Path) -> None:
    settings = pd.DataFrame(
        (policy.settings.stored() | {"terms": ", ".join(policy.settings.terms)}).items(),
        columns=["Setting", "Value"],
    )
    caption = "Validation MAE of a full fit on the placement that each checkpoint chooses."
    several = " It is the geometric mean over cities and budgets."
    if "validation_return" in policy.curve[0]:
        caption = (
            f"The sum of the reward {policy.settings.reward} over the placement that each checkpoint chooses."
        )
        several = " It is the mean over cities."
    page = render(
        "training.html",
        "Training: " + ", ".join(city.name for city in policy.cities),
        (city.credit for city in policy.cities),
        answer=training_answer(policy),
        curve=image(learning_curve(policy)),
        caption=caption + several * (len(policy.cities) > 1),
        settings=settings,
    )
    write_output("policy", out, {"report.html": page})


def training_answer(policy: "LearnedPolicy") -> str:
    best = best_entry(policy.curve)
    if "validation_return" in best:
        return (
            f"Kept the checkpoint of step {best['step']:,}: a return of {best['validation_return']:,.4g} on "
            f"the reward {policy.settings.reward}, against {best['random_return']:,.4g} for the random "
            f"median. Its validation MAE is {number(best['validation_mae'])}, against "
            f"{number(best['random_median'])}."
        )
    answer = (
        f"Kept the checkpoint of step {best['step']:,}: validation MAE {number(best['validation_mae'])}, "
        f"against {number(best['random_median'])} for the random median."
    )
    if policy.search is None:
        return answer
    searched = policy.search["validation_mae"]
    verdict = "does better than" if best["validation_mae"] < searched else "does no better than"
    return (
        f"{answer} The agent {verdict} a random search with as many fits ({policy.search['evaluations']:,}), "
        f"which reaches {number(searched)}. Both pick a set that suits this city's counts: for insight that "
        "carries over, train on several cities."
    )


def learning_curve(policy: "LearnedPolicy") -> Figure:
    curve = pd.DataFrame(policy.curve).set_index("step")
    custom, kept = "validation_return" in curve, best_entry(policy.curve)["step"]
    error = curve["validation_return" if custom else "validation_mae"]
    figure, (axes,) = panels(1, 8, 3.2)
    axes.plot(error, ".-", color=BLUE, linewidth=0.8, markersize=4, label="checkpoint")
    if "network_mae" in curve:
        axes.plot(curve["network_mae"], ".", color=BLUE, alpha=0.3, markersize=3, label="without its memory")
    axes.plot(curve["random_return" if custom else "random_median"], "--", color=GREY, label="random median")
    axes.plot(kept, error[kept], "*", color=ORANGE, markersize=14, label="kept")
    if error.max() > 4 * error.min() > 0:
        axes.set_yscale("log", base=2)
        axes.yaxis.set(
            major_formatter=FuncFormatter(lambda value, _: f"{value:,g}"), minor_formatter=NullFormatter()
        )
    axes.set(xlabel="training steps", ylabel="return on validation" if custom else "validation MAE")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
