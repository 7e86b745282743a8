"""Why a segment was chosen, in a planner's words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sensorplace import baselines
from sensorplace.agents.trained import TrainedPolicy
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines.variance import VarianceReduction
from sensorplace.cities import Streets
from sensorplace.envs import Placement, Policy
from sensorplace.envs.terms import describe as describe_term
from sensorplace.planning.forecast import Curve
from sensorplace.planning.programme import Programme
from sensorplace.planning.visiting import VisitPlanner
from sensorplace.words import plural

_BUSY = 0.75  # the share of segments that a busy street outranks
_NAMED_SHARE = 0.02  # of a gain, for its streets to be worth naming
_CALLED_A_ROAD = ("trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "service")
_AIMS: dict[type, str] = {
    baselines.FacilityLocation: "it is typical of many streets that had no sensor like them",
    baselines.Betweenness: "many shortest routes pass through it",
    baselines.Closeness: "it is central in the street network",
    baselines.Dispersion: "it spreads the sensors furthest apart",
    baselines.Voronoi: "it gives the sensors the most equal shares of the area",
    baselines.Diversity: "it differs most from the streets that have sensors",
    baselines.Redundancy: "it is least like the streets that have sensors",
    baselines.Coverage: "it widens the range of streets that have sensors",
}


def motive(policy: Policy, placement: Placement, segment: int) -> str:
    """What made `policy` choose `segment`, which is about to be added."""
    unranked = (
        isinstance(policy, baselines.GreedyPolicy) and policy.random_start and not len(placement.sensors)
    )
    if unranked or isinstance(policy, baselines.Random):
        return "Drawn at random."
    if isinstance(policy, TrainedPolicy) and (liked := _liked(policy, placement, segment)):
        return f"The strategy favours {liked}."
    if isinstance(policy, VarianceReduction | baselines.SpaceTime | Programme | VisitPlanner):
        return ""  # its gain is the motive
    aim = _AIMS.get(type(policy), "the strategy ranked it first")
    return f"{aim.capitalize()}."


def reasons(
    streets: Streets,
    names: np.ndarray,
    sensors: IntArray,
    motives: Sequence[str],
    volumes: FloatArray,
    curve: Curve,
    counted: np.ndarray | None,
) -> list[str]:
    """For each sensor: what it gains and where, and its road.

    Args:
        motives: the strategy's. One that an earlier row has is not said again.
        volumes: (N,) the expected ones, in any unit.
        curve: of the new sensors, which come last.
        counted: when each sensor's segment was last counted, in a plan with history.
    """
    usable, old = volumes[~streets.closed], len(sensors) - curve.falls.shape[0]
    below = np.searchsorted(np.sort(usable), volumes[sensors]) / len(usable)
    roads, found = streets.roads.iloc[sensors].to_dict("records"), []
    classes, said = set[object](), set[str]()
    for at, (sensor, road) in enumerate(zip(sensors, roads, strict=True)):
        first = pd.notna(road["road_class"]) and road["road_class"] not in classes and counted is None
        sentences = ["" if motives[at] in said else motives[at]]
        if counted is not None and at >= old:
            last = f"Last counted in {counted[at][:4]}" if counted[at] else "Never counted"
            sentences.append(f"{last}{'; a busy street' * bool(below[at] >= _BUSY)}.")
        if at >= old:
            sentences.append(_gain_words(streets, names, sensor, curve, at - old, counted is None and not at))
        if np.ptp(volumes):
            sentences.append(_sentence(_road_words(road, first), _busy_words(below[at])))
        found.append(" ".join(filter(None, sentences)) or "It stands already.")
        classes.add(road["road_class"])
        said.add(motives[at])
    return found


def _gain_words(streets: Streets, names: np.ndarray, sensor: int, curve: Curve, at: int, first: bool) -> str:
    """How far new sensor number `at` lowers the expected error, and on which streets."""
    before, after = curve.errors[at : at + 2]
    if first:
        return f"As the first count, it shows how busy the city is, and leaves an error of {after:.0%}."
    row = curve.falls[[at]]
    rows, falls = row.indices, row.data.clip(0)
    if not falls.any() or after >= before:
        return "It adds nothing to the sensors before it."
    percent = np.format_float_positional(100 * (1 - after / before), 2, fractional=False, trim="-")
    text = f"It lowers the expected error by {percent}%"
    if falls[rows == sensor].sum() > falls.sum() / 2:
        return f"{text}, mostly on its own segment."
    metres = np.hypot(*(streets.positions[rows] - streets.positions[sensor]).T)
    order = np.argsort(metres, kind="stable")
    reach = metres[order][np.searchsorted(np.cumsum(falls[order]), falls.sum() / 2)]
    helped = pd.Series(falls).groupby(names[rows]).sum().drop("", errors="ignore").nlargest(2)
    where = f", most on {' and '.join(helped.index)}" if helped.sum() > _NAMED_SHARE * falls.sum() else ""
    return f"{text}{where}. Half of that gain lies within {distance_words(reach)}."


def _road_words(road: dict[str, Any], first_of_its_class: bool) -> str:
    kind = "segment" if pd.isna(road["road_class"]) else str(road["road_class"]).replace("_", " ")
    if road["road_class"] in _CALLED_A_ROAD:
        kind += " road"
    kind = f"one-way {kind}" if road["oneway"] == 1 else kind
    if road["lanes"] > 0:
        kind += f" with {plural(round(road['lanes']), 'lane')}"
    return "" if kind == "segment" else kind + ", the first of its class with a sensor" * first_of_its_class


def _sentence(*parts: str) -> str:
    text = ", ".join(filter(None, parts))
    return f"{text[0].upper()}{text[1:]}."


def _busy_words(below: float) -> str:
    if below >= 0.5:
        return f"likely among the busiest {max(1, round(100 * (1 - below)))}% of segments"
    return f"likely among the quietest {max(1, round(100 * below))}% of segments"


def distance_words(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 1000 else f"{metres:.0f} m"


def _liked(policy: TrainedPolicy, placement: Placement, segment: int) -> str:
    """The two terms that lift this segment most above the others, by a linear surrogate of the scores.

    With centred terms X (candidates, T) and the least-squares fit scores = X b, term t lifts by b_t X_st.
    """
    rows, terms = policy.offer(placement)
    still_open = placement.mask[rows]
    terms = terms - terms[still_open].mean(axis=0, dtype=float)
    slopes = np.linalg.lstsq(terms[still_open], policy.scores(placement)[rows[still_open]], rcond=1e-4)[0]
    lifts = slopes * terms[np.searchsorted(rows, segment)]
    if np.isnan(placement.volumes).all():  # a first plan cannot give the counts as a reason
        lifts[[describe_term(name).counts for name in policy.terms]] = 0
    best = [at for at in np.argsort(-lifts)[:2].tolist() if lifts[at] > 1e-6]
    words = [describe_term(policy.terms[at]) for at in best]
    return ", and ".join(
        term.high if slopes[at] > 0 else term.low for at, term in zip(best, words, strict=True)
    )
