"""`sensorplace explain`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sensorplace.cli.options import CityArgument, OutFolder, Seed, read_city

if TYPE_CHECKING:
    from sensorplace.explain.explanation import Explanation


def explain(
    policy: Annotated[
        str,
        typer.Argument(metavar="POLICY", help="A policy folder, a rule file, learned, rule, or module:Name."),
    ],
    city: CityArgument,
    out: OutFolder,
    budget: Annotated[
        int | None, typer.Option(help="Steps to explain.", show_default="the policy's own budget")
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="POLICY", help="The same training with another seed, to pool. May be repeated."),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Show which streets a trained policy takes and why, and distil it into a rule."""
    from sensorplace.outputs import claim
    from sensorplace.reports.explanation_report import write_explanation
    from sensorplace.strategies import make_policy
    from sensorplace.studies.explaining import explain_policy

    others = [make_policy(other) for other in compare or ()]
    agent, loaded = make_policy(policy), read_city(city)
    with claim("explanation", out):
        explanation = explain_policy(agent, loaded, budget=budget, compare=others, seed=seed)
        write_explanation(explanation, out)
    show_explanation(explanation)
    print(f"Wrote {out / 'report.html'}")


def show_explanation(explanation: "Explanation") -> None:
    from sensorplace.reports.explanation_report import trust_sentences, warning_sentences

    print(*explanation.story, *warning_sentences(explanation), sep="\n")
    print(f"The rule: {explanation.rule.formula}", *explanation.rule.sentences, sep="\n  ")
    print(*trust_sentences(explanation), sep="\n")
