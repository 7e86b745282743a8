"""Which rows of a benchmark's journal still hold."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sensorplace.cities import City
from sensorplace.cities.splits import regrouping
from sensorplace.interpolation import Interpolator
from sensorplace.interpolation.boosting.library import xgboost_version
from sensorplace.interpolation.interpolators import PRESETS, identity
from sensorplace.storage import digest, require_same_run
from sensorplace.studies.journal import FILE, Journal
from sensorplace.studies.lineup import Lineup, code_identity, policy_identity

Interpolators = Mapping[str, Mapping[str, Interpolator]]  # by city, then by name
_STRATEGY, _INTERPOLATOR, _XGBOOST = "the strategy ", "the interpolator ", "the version of XGBoost"


def open_journal(
    folder: Path | None,
    settings: Mapping[str, Any],
    cities: Mapping[str, City],
    lineups: Mapping[str, Lineup],
    interpolators: Interpolators,
    resume: bool,
) -> tuple[Journal, list[str]]:
    """A change by the user is refused. Rows that rest on what an upgrade changed are dropped, with a note."""
    if folder is None:
        return Journal(None, {}), []
    models = _identities(lineups, interpolators)
    regrouped = {name: groups for name, city in cities.items() if (groups := regrouping(city))}
    splits = {f"the splits of {name}": groups for name, groups in regrouped.items()}
    journal = Journal(folder, {**settings, **splits, **models})
    if not (resume and (stored := journal.read())):
        return journal, []

    version, earlier, results = stored
    if version == 1:
        earlier, results = _from_version_1(earlier, results, interpolators)
    resplit = list(regrouped) if version < 3 else []  # those journals rest on version 1 of the splits
    if resplit:
        earlier |= splits
        results = {key: each for key, each in results.items() if not _is_of(key, resplit)}
    shipped = {_XGBOOST, *(_STRATEGY + name for lineup in lineups.values() for name in lineup.built_in)}
    shipped |= {
        _INTERPOLATOR + name
        for named in interpolators.values()
        for name, each in named.items()
        if each.name in PRESETS and each == PRESETS[each.name]()
    }
    # Version 1 hashed a model as that release held it in memory, so a difference may be ours.
    changed = [
        key
        for key, now in models.items()
        if earlier.get(key, now) != now and (key in shipped or version == 1)
    ]
    added = [key for key in models if key not in earlier]  # `all` grows
    require_same_run(folder / FILE, {**earlier, **{key: models[key] for key in changed + added}}, journal.run)

    for key, result in {} if _XGBOOST in changed else results.items():
        if not any(key.endswith(f"/strategy/{each.removeprefix(_STRATEGY)}") for each in changed):
            rows = [row for row in result["rows"] if _INTERPOLATOR + row["interpolator"] not in changed]
            journal.results[key] = {**result, "rows": rows}
    notes = [
        f"The journal was written with another version of {key.removeprefix('the version of ')}, "
        "so the rows that rest on it were run again."
        for key in changed
    ]
    notes += [
        f"{name}: the journal was written with an older version of the splits, so its rows were run again."
        for name in resplit
    ]
    return journal, notes


def _is_of(task: str, cities: list[str]) -> bool:
    return task.startswith(tuple(f"{name}/" for name in cities))


def _identities(lineups: Mapping[str, Lineup], interpolators: Interpolators) -> dict[str, str]:
    policies: dict[str, dict[int, Any]] = {}
    for lineup in lineups.values():
        for (name, _), policy in lineup.policies.items():
            policies.setdefault(name, {})[id(policy)] = policy
    found = {
        _STRATEGY + name: "+".join(map(policy_identity, each.values())) for name, each in policies.items()
    }
    for name, each in policies.items():
        if code := "".join(dict.fromkeys(map(code_identity, each.values()))):
            found[f"the code of {name}"] = code
    for name in next(iter(interpolators.values())):
        texts = dict.fromkeys(identity(named[name]) for named in interpolators.values())
        found[_INTERPOLATOR + name] = " + ".join(texts)
    return found | {_XGBOOST: xgboost_version()}


def _from_version_1(
    run: Mapping[str, Any], results: Mapping[str, Any], interpolators: Interpolators
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Version 1 knew a prior by its text, and a regressor by a name that could be cut short."""
    earlier, renamed = dict(run), dict[str, str]()
    for city, named in interpolators.items():
        for name, each in named.items():
            old = _name_in_version_1(name, each)
            renamed.setdefault(old, name)
            text = earlier.pop(f"{old} for {city}", None)
            if "..." in old or text != (digest(each.text()) if hasattr(each, "text") else None):
                earlier[_INTERPOLATOR + name] = "unknown"
    if earlier.get("interpolators") == list(renamed):
        earlier["interpolators"] = list(next(iter(interpolators.values())))
    return earlier, {
        key: {
            **result,
            "rows": [{**row, "interpolator": renamed.get(row["interpolator"], "")} for row in result["rows"]],
        }
        for key, result in results.items()
    }


def _name_in_version_1(name: str, interpolator: Any) -> str:
    if not hasattr(interpolator, "regressor"):
        return name
    from sklearn.base import BaseEstimator

    return " ".join(BaseEstimator.__repr__(interpolator.regressor).split())
