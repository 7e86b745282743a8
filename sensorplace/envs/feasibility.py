"""Whether a budget fits the constraints and, if not, which of them binds."""

from dataclasses import replace

import numpy as np

from sensorplace.arrays import BoolArray, IntArray
from sensorplace.cities import Streets
from sensorplace.envs.constraints import NO_LIMIT, Limits
from sensorplace.envs.feasibility_mask import MOST_SOLVED, FeasibilityMask
from sensorplace.errors import InputError
from sensorplace.words import plural, quoted


class NoRoomError(InputError):
    """The constraints leave room for `fits` sensors only, existing ones included."""

    fits = 0


def reserve_for(
    limits: Limits, streets: Streets, candidates: BoolArray, existing: IntArray, budget: int
) -> FeasibilityMask:
    """The mask, or else an error that names the binding constraint and, by bisection, how many fit."""

    def fresh(tried: Limits, total: int) -> FeasibilityMask:
        return FeasibilityMask(tried, streets.positions, candidates, existing, total)

    feasible = fresh(limits, budget)
    if (unpriced := feasible.open & np.isnan(limits.costs)).any():
        raise InputError(
            f"The cost is blank on {plural(unpriced.sum(), 'candidate')}, such as segment "
            f"{quoted(streets.ids[unpriced.argmax()])}. Fill it in, or exclude them."
        )
    if feasible.find():
        return feasible

    held = np.bincount(limits.districts[existing], minlength=len(limits.least))
    possible = held + np.bincount(limits.districts[feasible.open], minlength=len(held))
    if (short := possible < limits.least).any():
        at = int(short.argmax())
        raise InputError(
            f"The district minimum (--district-min) cannot be met: {quoted(limits.names[at])} is to have "
            f"{plural(limits.least[at], 'sensor')}, and at most {possible[at]} fit there. Lower its minimum."
        )
    fewest = int(np.maximum(held, limits.least).sum())
    if fewest > budget:
        raise InputError(
            f"The district minimum (--district-min) needs {plural(fewest, 'sensor')} in all, and only "
            f"{budget} fit the budget. Raise the budget to {fewest}, or lower the minimum."
        )

    fits, fails = fewest - 1, min(budget, int(possible.sum()) + 1)
    while fails - fits > 1:
        middle = (fits + fails) // 2
        fits, fails = (middle, fails) if fresh(limits, middle).find() else (fits, middle)
    lifted = _lifted(limits)
    binding = [name for name, rest in lifted.items() if fresh(rest, budget).find()]
    if not lifted:
        raise _no_room(fits, f"The budget is {budget}, but there are only {fits} candidates. Lower it.")
    binding = binding or [name for name, rest in lifted.items() if fresh(rest, fails).find()] or list(lifted)
    cause = f"The budget is {budget}, but {' and '.join(binding)} bind{'s' * (len(binding) == 1)}"
    if fits < fewest:
        raise InputError(
            f"{cause}: 0 plans fit, not even the {fewest} sensors that the districts need. Relax one."
        )
    found = (
        " (the tightest arrangement found)" if limits.spacing and feasible.open.sum() > MOST_SOLVED else ""
    )
    raise _no_room(
        fits,
        f"{cause}: only {plural(fits, 'sensor')} fit{'s' * (fits == 1)}{found}"
        + (f", {len(existing)} of them existing" if len(existing) else "")
        + (f". Lower the budget to {fits}, or relax a constraint." if fits else ". Relax a constraint."),
    )


def _no_room(fits: int, message: str) -> NoRoomError:
    error = NoRoomError(message)
    error.fits = fits
    return error


def _lifted(limits: Limits) -> dict[str, Limits]:
    """For each constraint in force, by its name, the limits without it."""
    none = np.zeros_like(limits.excluded)
    each = [
        (limits.excluded.any(), "the exclusion list (--exclude)", replace(limits, excluded=none)),
        (limits.ineligible.any(), "the eligible column (--eligible)", replace(limits, ineligible=none)),
        (
            limits.spacing,
            f"the spacing of {limits.spacing:,g} m (--min-spacing)",
            replace(limits, spacing=0.0),
        ),
        (
            limits.money < np.inf,
            f"the money for costs, {limits.money:,.10g} (--money)",
            replace(limits, money=np.inf),
        ),
        (
            limits.least.any(),
            "the district minimum (--district-min)",
            replace(limits, least=0 * limits.least),
        ),
        (
            limits.most.min() < NO_LIMIT,
            "the district maximum (--district-max)",
            replace(limits, most=np.full_like(limits.most, NO_LIMIT)),
        ),
    ]
    return {name: rest for applies, name, rest in each if applies}
