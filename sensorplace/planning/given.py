"""The sites that a plan must hold, which are existing or kept, against its budget and constraints."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from sensorplace.arrays import IntArray
from sensorplace.cities import Streets
from sensorplace.envs.constraints import Limits
from sensorplace.errors import InputError
from sensorplace.words import examples, plural, quoted


def require_within(budget: int, existing: int, old: int, given: int) -> None:
    if existing < given > budget:
        parts = {"exist": existing, "have counts": old - existing, "are kept": given - old}
        raise InputError(
            f"The budget is {budget}, but {given:,} sensors are fixed already: "
            f"{', '.join(f'{count:,} {words}' for words, count in parts.items() if count)}. "
            f"The budget is the final total, so raise it to {given:,} or more."
        )


def after_keeping(streets: Streets, limits: Limits, kept: list[int]) -> Limits:
    """The limits on the other new sensors, once the kept ones are paid for."""
    for row in kept:
        site = f"Segment {quoted(streets.ids[row])} is to be kept"
        if limits.excluded[row]:
            raise InputError(f"{site}, and is also excluded. Take it out of --keep or out of --exclude.")
        if np.isnan(limits.costs[row]):
            raise InputError(f"{site}, and its cost is blank. Fill it in.")
    if (spent := limits.costs[kept].sum()) > limits.money * (1 + 1e-9):
        raise InputError(
            f"The kept sites cost {spent:,.10g}, and the money is {limits.money:,.10g}. "
            "Raise --money, or keep fewer."
        )
    return replace(limits, money=max(limits.money - spent, 0))


def about_given(streets: Streets, limits: Limits, given: IntArray, old: int) -> list[str]:
    """Where existing sensors, the first `old` of `given`, and kept sites go against the constraints."""
    notes, barred = [], (limits.excluded | limits.ineligible)[given]
    if barred[:old].any():
        notes.append(
            f"Kept {plural(barred[:old].sum(), 'existing sensor')} where no new one would be allowed."
        )
    close = cdist(streets.positions[given[old:]], streets.positions[given]) < limits.spacing
    for words, against in (("not eligible", barred[old:]), ("too close to another", close.sum(axis=1) > 1)):
        if against.any():
            notes.append(
                f"Kept as asked, though {words}: segment {examples(streets.ids[given[old:][against]])}."
            )
    held = np.bincount(limits.districts[given], minlength=len(limits.most))
    for district in np.flatnonzero(held > limits.most).tolist():
        notes.append(f"{quoted(limits.names[district])} is over its maximum already, and gets no new sensor.")
    return notes
