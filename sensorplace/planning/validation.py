"""A plain check of a finished plan. It shares no code with the mask, so it can catch the mask's faults."""

import math
from collections import Counter
from collections.abc import Sequence

from sensorplace.cities import Streets
from sensorplace.envs.constraints import Limits


def faults(
    streets: Streets, limits: Limits, sensors: Sequence[int], existing: Sequence[int], budget: int
) -> list[str]:
    """Everything that is wrong with a plan. Empty for a valid one."""
    found, ids = [], streets.ids
    new = [sensor for sensor in sensors if sensor not in existing]
    if len(sensors) != budget:
        found.append(f"it has {len(sensors)} sensors, and the budget is {budget}")
    found += [
        f"segment {ids[row]} has {times} sensors" for row, times in Counter(sensors).items() if times > 1
    ]
    found += [f"the existing sensor {ids[row]} is missing" for row in existing if row not in sensors]
    found += [f"segment {ids[row]} is excluded" for row in new if limits.excluded[row]]
    found += [f"segment {ids[row]} is not eligible" for row in new if limits.ineligible[row]]

    places = {row: streets.positions[row].tolist() for row in sensors} if limits.spacing else {}
    for row in new:
        for other, place in places.items():
            if other != row and (metres := math.dist(places[row], place)) < limits.spacing - 1e-6:
                found.append(f"segment {ids[row]} is only {metres:.0f} m from segment {ids[other]}")

    spent = math.fsum(limits.costs[row] for row in new)
    if not spent <= limits.money * (1 + 1e-9):
        found.append(f"it costs {spent:g}, and the money is {limits.money:g}")

    held = Counter(int(limits.districts[row]) for row in sensors)
    enlarged = {int(limits.districts[row]) for row in new}
    for district, name in enumerate(limits.names):
        if held[district] < limits.least[district]:
            found.append(f"{name} has {held[district]} sensors, and needs {limits.least[district]}")
        if held[district] > limits.most[district] and district in enlarged:
            found.append(f"{name} has {held[district]} sensors, and may have {limits.most[district]}")
    return found
