"""What a study of temporary sensors advises, in a planner's words."""

import numpy as np
import pandas as pd

from sensorplace.envs.temporary import WEEKDAYS
from sensorplace.studies.temporary import COMPARISONS, TemporaryStudy
from sensorplace.studies.temporary_statistics import equivalent_counts, summarise_schemes
from sensorplace.words import plural

TITLES = {
    "duration": "Length of a count",
    "revisit": "Rotate or revisit",
    "weekday": "Weekday",
    "season": "Season",
    "permanent": "Portable or permanent",
    "dates": "Dates chosen by the strategy",
}
_EVEN = {
    "weekday": "spread the counts over all days of the week",
    "season": "spread the counts over the seasons",
    "dates": "spread the dates evenly",
}


def pooled(study: TemporaryStudy) -> pd.DataFrame:
    """The results with the strategies taken together, against noise."""
    return study.results.assign(strategy="all")


def advice(study: TemporaryStudy) -> dict[str, tuple[str, str]]:
    """For each comparison, at its largest budget: what to do, and the figures that say so."""
    summary, found = summarise_schemes(pooled(study)), {}
    for key in dict.fromkeys([*COMPARISONS, *summary["comparison"]]):
        part = summary[summary["comparison"] == key]
        part = part[(part["budget"] == part["budget"].max()) & (part["verdict"] != "")]
        if key in study.skipped or part.empty:
            cause = study.skipped.get(key, "some splits have no location that serves it.")
            found[key] = (f"skipped, because {cause}", "")
        elif key == "permanent":
            found[key] = _against_permanent(part.iloc[0], equivalent_counts(pooled(study)))
        else:
            found[key] = _scheme_to_use(key, part.sort_values("change"))
    return found


def temporary_answers(study: TemporaryStudy) -> list[str]:
    return [f"{TITLES[key]}: {what} {why}".strip() for key, (what, why) in advice(study).items()]


def _scheme_to_use(key: str, others: pd.DataFrame) -> tuple[str, str]:
    """The reference scheme, unless another is clearly better. `others` has the least error first."""
    usual, days = _doing(key, others["reference"].iloc[0]), plural(others["budget"].iloc[0], "sensor-day")
    best, worst = others.iloc[0], others.iloc[-1]
    if len(better := others[others["verdict"] == "better"]):
        gain = f"With {days}, that leaves {_less_or_more(better.iloc[0])} than if you {usual}."
        return f"{_doing(key, better['scheme'].iloc[0])}.", gain
    if best["verdict"] == "too few splits to tell":
        lowest = _doing(key, best["scheme"]) if best["change"] < 0 else usual
        return "run more splits before you choose.", f"With {days}, the error was least if you {lowest}."
    reasons = []
    if len(worse := others[others["verdict"] == "worse"]):
        worst = worse.iloc[-1]
        reasons.append(f"With {days}, you get {_less_or_more(worst)} if you {_doing(key, worst['scheme'])}.")
    else:
        reasons.append(f"With {days}, no other way is clearly better or worse, so convenience may decide.")
    if best["change"] < 0:
        doing = _doing(key, best["scheme"])
        reasons.append(f"If you {doing}, you get {_less_or_more(best)}, which may be chance.")
    return f"{usual}.", " ".join(reasons)


def _against_permanent(everywhere: pd.Series, equivalents: pd.DataFrame) -> tuple[str, str]:
    sentences = [
        f"{plural(row['permanent'], 'permanent sensor')} equal {equivalent_days(row)}."
        for _, row in equivalents.iterrows()
    ]
    sentences.append(
        f"One day at each of {plural(everywhere['budget'], 'location')} leaves {_less_or_more(everywhere)} "
        "than a permanent sensor at each."
    )
    if (reached := equivalents[np.isfinite(equivalents["days"])]).empty:
        return "use permanent sensors, since no number of single days did as well.", " ".join(sentences)
    row = reached.iloc[-1]
    return (
        f"in place of {plural(row['permanent'], 'permanent sensor')}, you can count for one day at each of "
        f"{_days(row, 'days')} locations.",
        " ".join(sentences),
    )


def _doing(key: str, scheme: str) -> str:
    """A scheme's name as what a planner does."""
    if scheme == "even":
        return _EVEN[key]
    if key in ("duration", "revisit"):
        number = int(scheme.split()[0])
        several = f"for {number} days in a row" if key == "duration" else f"on {number} separate days"
        return f"count each location {several if number > 1 else 'for one day'}"
    if key == "dates":
        return "let the strategy choose the dates"
    return f"count only on {scheme}s" if scheme in WEEKDAYS else f"count only in {scheme}"


def _less_or_more(row: pd.Series) -> str:
    ends = (
        "" if np.isnan(row["change_low"]) else f" ({row['change_low']:+.1f}% to {row['change_high']:+.1f}%)"
    )
    return f"{abs(row['change']):.1f}% {'less' if row['change'] < 0 else 'more'} error{ends}"


def equivalent_days(row: pd.Series) -> str:
    """A row of `equivalent_counts` in words."""
    ends = (
        "" if np.isnan(row["days_low"]) else f" (from {_days(row, 'days_low')} to {_days(row, 'days_high')})"
    )
    return f"{_days(row, 'days')} single days{ends}"


def _days(row: pd.Series, name: str) -> str:
    if np.isinf(row[name]):
        return f"more than {row['curve_to']:,}"
    return f"{row[name]:,.0f}{' or fewer' if row[name] <= row['curve_from'] else ''}"
