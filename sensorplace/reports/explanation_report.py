"""The files that an explanation writes."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sensorplace.outputs import write_output
from sensorplace.reports.explanation_charts import (
    gap_chart,
    importance_chart,
    score_map,
    sensor_map,
    street_chart,
)
from sensorplace.reports.page import image, render
from sensorplace.storage import csv_text

if TYPE_CHECKING:
    from sensorplace.explain.explanation import Explanation

_ROUNDING = 1e-5  # of a score


def write_explanation(explanation: "Explanation", out: str | Path) -> None:
    """Write report.html, attributions.csv, gaps.csv and rule.json.

    Args:
        explanation: what `explain_policy` returned.
        out: the folder, which is made if need be.

    Example:
        >>> why = sensorplace.explain_policy("rule", "demo:60", budget=2)
        >>> write_explanation(why, "why")
        >>> Path("why/rule.json").exists()
        True
    """
    page = render(
        "explanation.html",
        f"What the policy looks for: {explanation.city.title}",
        [explanation.city.credit, *(city.credit for city in explanation.rule.cities)],
        explanation=explanation,
        warnings=warning_sentences(explanation),
        pooling=_pooling(explanation),
        map=sensor_map(explanation),
        preferences=image(street_chart(explanation)),
        importance=image(importance_chart(explanation)),
        gaps=image(gap_chart(explanation.gaps)),
        scores=score_map(explanation),
        trust=trust_sentences(explanation),
        left_out=list(explanation.features.query("not above_noise").index),
        **_tables(explanation),
    )
    tables = {"attributions.csv": csv_text(explanation.attributions), "gaps.csv": csv_text(explanation.gaps)}
    files = {**tables, **explanation.rule.files(), "report.html": page}
    write_output("explanation", Path(out), files, explanation.city.files)


def warning_sentences(explanation: "Explanation") -> list[str]:
    """What a reader must know before the rest."""
    found = []
    if not explanation.complete:
        found.append(
            "Warning: the attributions do not add up to the scores on which the policy acted. "
            "Something other than its network's output for this input decides those."
        )
    if not explanation.deletion_passed:
        found.append(
            "Warning: the deletion check did not pass. The top features decide what the policy chooses, "
            "but may not be what makes a placement good."
        )
    if (explanation.gaps["gap_to_second"] < -_ROUNDING).any():
        found.append(
            "Some choices are not those with the highest score, as when an agent in its own city takes the "
            "best set that it found. The streets are those that it took; the terms explain its scores."
        )
    if explanation.lacking:
        found.append(f"The city lacks {', '.join(explanation.lacking)}. The policy treats that as unknown.")
    return found


def trust_sentences(explanation: "Explanation") -> list[str]:
    """On completeness, the deletion check and, last, agreement between seeds."""
    top, bottom = explanation.deletion["error"] - 1
    low, high = explanation.deletion.loc["top", ["error_low", "error_high"]] - 1
    counts = ", on counts simulated from the prior" if explanation.simulated else ""
    agreement = "not measured. Train with other seeds and pass each of those policies to --compare"
    if explanation.agreement:
        values = ", ".join(f"{value:.2f}" for value in explanation.agreement)
        agreement = f"the rank correlation of feature importance is {values}"
        if apart := 1 + len(explanation.agreement) - explanation.seeds:
            agreement += f". Not pooled, for its other inputs or cities: {apart} of those compared"
    outcome = "passed" if explanation.deletion_passed else "FAILED, so do not rely on this ranking"
    return [
        f"Completeness{'' if explanation.complete else ' FAILED'}: the attributions miss the score on which "
        f"the policy acted by at most {explanation.relative_delta:.2%} of their sum.",
        f"Deletion check {outcome}: the placement's error changes by {top:+.0%} ({low:+.0%} to {high:+.0%}) "
        f"without the top features, and by {bottom:+.0%} without the bottom ones{counts}.",
        f"Agreement between training seeds: {agreement}.",
    ]


def _pooling(explanation: "Explanation") -> str:
    from sensorplace.explain.explanation import STREET_EPISODES

    streets, terms = max(STREET_EPISODES, explanation.seeds), explanation.episodes
    pool = f"The streets pool {streets} episodes, and the terms {terms},"
    if explanation.seeds > 1:
        return f"{pool} of {explanation.seeds} training seeds. Their 95% intervals are over the seeds."
    return (
        f"{pool} of one policy, each on other candidates. Their 95% "
        "intervals are over those, and do not show what another training seed would change."
    )


def _with_interval(table: pd.DataFrame, column: str, style: str) -> list[str]:
    rows = table[[column, "low", "high"]].to_numpy()
    return [f"{value:{style}} ({low:{style}} to {high:{style}})" for value, low, high in rows]


def _tables(explanation: "Explanation") -> dict[str, pd.DataFrame]:
    streets, weights = explanation.streets.query("prefers != ''"), explanation.weights.query("weight != 0")
    features, deletion = explanation.features.query("above_noise"), explanation.deletion
    errors = deletion.rename(columns={"error_low": "low", "error_high": "high"})
    columns = {
        "streets": {
            "When": streets["phase"],
            "It prefers": streets["prefers"],
            "Median of its streets": streets["chosen"],
            "Of the candidates": streets["offered"],
            "Lift": _with_interval(streets, "lift", "+.2f"),
        },
        "weights": {
            "Term": weights.index,
            "Weight": _with_interval(weights, "weight", ".2f"),
            "Formula": weights["formula"],
        },
        "features": {
            "Feature": features.index,
            "Importance": _with_interval(features, "share", ".0%"),
            "Effect": features["effect"],
            "Formula": features["formula"],
        },
        "deletion": {
            "Blanked": ["most important", "least important"],
            "Features": deletion["features"],
            "Error, over that with all features": _with_interval(errors, "error", ".2f"),
            "Choices that change": deletion["changed"].map("{:.0%}".format),
        },
    }
    tables = {name: pd.DataFrame(table) for name, table in columns.items()}
    return {name: table.loc[:, (table != "").any()] for name, table in tables.items()}
