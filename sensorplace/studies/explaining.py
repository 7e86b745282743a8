"""Explaining a policy, however it is given."""

import os
from collections.abc import Sequence
from typing import Any

from sensorplace.explain.explanation import Explanation, explain
from sensorplace.explain.gradients import explainable
from sensorplace.reading.load import CitySource, load_city
from sensorplace.strategies import make_policy


def explain_policy(
    policy: Any, city: CitySource, *, budget: int | None = None, compare: Sequence[Any] = (), seed: int = 0
) -> Explanation:
    """Play `policy` in `city`, which needs no counts, and say which streets it takes, and why.

    Args:
        policy: anything with a gradient: a trained agent or a rule, a strategy's name or path, a model or
            torch module that `as_policy` takes, or a policy of yours that calls a torch module.
        city: where it plays.
        budget: how many choices to explain. By default the budget that it was trained with, or else 25.
        compare: the same training with other seeds. Rankings and weights then pool all seeds.
        seed: draws the decoys and the candidates of further episodes, and breaks ties.

    Returns:
        The streets that it takes early and late, attributions by Integrated Gradients, the checks on them,
        and a rule that imitates the policy.

    Raises:
        InputError: if the policy has no gradient.

    Example:
        >>> len(explain_policy("rule", "demo:60", budget=3).steps)
        3
    """
    given = [policy, *(compare if isinstance(compare, list | tuple) else [compare])]
    first, *others = (explainable(make_policy(x) if isinstance(x, str | os.PathLike) else x) for x in given)
    return explain(first, load_city(city).without_outliers(), budget, others, seed)
