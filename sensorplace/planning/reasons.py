"""Why a segment was chosen, in a planner's words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from sensorplace import baselines
from sensorplace.agents.trained import TrainedPolicy
from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines.variance import VarianceReduction
from sensorplace.cities import Streets
from sensorplace.envs import Placement, Policy
from sensorplace.envs.terms import describe as describe_term
from sensorplace.interpolation.prior.spaces import region_and_type
from sensorplace.words import plural

_MOST_PAIRS = 5_000_000  # segment-to-sensor distances in memory at once
_CALLED_A_ROAD = ("trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "service")
_AIMS: dict[type, str] = {
    VarianceReduction: "it tells most about traffic that is still unknown",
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
    if type(policy).__module__ == "sensorplace.planning.visiting":  # which a plain plan need not import
        return f"On its dates {_AIMS[VarianceReduction]}."
    aim = _AIMS.get(type(policy), "the strategy ranked it first")
    return f"{aim.capitalize()}."


def reasons(
    streets: Streets, names: np.ndarray, sensors: IntArray, motives: Sequence[str], volumes: FloatArray
) -> list[str]:
    """For each sensor: its road, what it adds to those before it, and which streets it stands for.

    `motives` are empty for sensors that were given. One that an earlier row has is not said again.
    `volumes` (N,) are the expected ones, in any unit.
    """
    usable = np.flatnonzero(~streets.closed)
    pieces = np.array_split(usable, 1 + len(usable) * len(sensors) // _MOST_PAIRS)
    space = region_and_type(streets)
    distances = (cdist(space[rows], space[sensors]) for rows in pieces)
    closest = np.concatenate([each.argmin(axis=1) for each in distances])
    below = np.searchsorted(np.sort(volumes[usable]), volumes[sensors]) / len(usable)
    roads, found = streets.roads.iloc[sensors].to_dict("records"), []
    for at, (sensor, road) in enumerate(zip(sensors, roads, strict=True)):
        first = pd.notna(road["road_class"]) and road["road_class"] not in [
            x["road_class"] for x in roads[:at]
        ]
        sentences = [
            "" if motives[at] in motives[:at] else motives[at],
            _sentence(_road_words(road, first), _busy_words(below[at])) if np.ptp(volumes) else "",
            _match_words(names[usable[closest == at]], names[sensor]),
        ]
        if at:
            metres = np.hypot(*(streets.positions[sensors[:at]] - streets.positions[sensor]).T)
            sentences.append(f"{distance_words(metres.min())} from the nearest earlier sensor.")
        found.append(" ".join(filter(None, sentences)) or "The first sensor.")
    return found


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


def _match_words(names: np.ndarray, own: str) -> str:
    """`names` are those of the segments to which this sensor is the closest in kind and place."""
    if len(names) < 2:
        return ""
    others = [name for name, _ in Counter(names.tolist()).most_common(4) if name not in ("", own)][:2]
    such_as = f", such as on {' and '.join(others)}" if others else ""
    return f"The closest match in kind and place for {len(names):,} segments{such_as}."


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
