"""The XGBoost library, with any of its settings."""

import functools
import importlib.metadata
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.errors import InputError, choices
from sensorplace.interpolation.batches import table_batches
from sensorplace.interpolation.boosting.updates import DEFAULT_RATE, Update
from sensorplace.interpolation.identity import settings_text, short_name
from sensorplace.interpolation.readings import Readings

_DEFAULTS = {"n_estimators": 100, "nthread": 1}
_ALIASES = {"num_boost_round": "n_estimators", "learning_rate": "eta", "n_jobs": "nthread"}
_LINEAR_RATE = 0.5  # the default learning rate of the booster gblinear
# Of XGBRegressor's own settings, these change no estimate: categories arrive one-hot encoded.
_WITHOUT_EFFECT = ("enable_categorical", "importance_type")
_UNSUPPORTED = {
    "missing": "an unknown feature is always NaN",
    "early_stopping_rounds": "a fit has no validation set",
    "callbacks": "they would carry their state from one fit to the next",
    "feature_types": "features arrive as numbers, with categories one-hot encoded",
    "feature_weights": "the columns differ from city to city",
}
_SQUARED_ERROR = "reg:squarederror"
_BY_FEATURE = ("monotone_constraints", "interaction_constraints")


class XGBoost:
    """The XGBoost library as an interpolator, with estimates clipped at zero.

    In an environment, it gets a few more rounds between full fits, as `update` says there.

    Args:
        **params: XGBoost's parameters, by their native or scikit-learn names, and `n_estimators` (100).
            `monotone_constraints` and `interaction_constraints` may name features. It uses one thread
            unless `n_jobs` is given. `XGBoost(**regressor.get_params())` copies an `XGBRegressor`.

    Examples:
        >>> from sensorplace import simulate_city
        >>> deep = XGBoost(max_depth=10, objective="count:poisson", monotone_constraints={"lanes": 1})
        >>> deep.fit(Readings.of(simulate_city(60), range(20))).predict(np.arange(20, 60)).shape
        (40, 24)
    """

    def __init__(self, **params: Any) -> None:
        self.params = {key: value for key, value in params.items() if _matters(key, value)}
        for key in sorted(self.params.keys() & _UNSUPPORTED):
            raise InputError(f"{self.name} cannot take {key}, since {_UNSUPPORTED[key]}. Leave it out.")
        self._native = {_ALIASES.get(key, key): value for key, value in self.params.items()}
        if len(self._native) < len(self.params):
            raise InputError(f"{self.name} has one setting under two names. Leave one out.")
        self._linear = self._native.get("booster") == "gblinear"
        self._native = _DEFAULTS | {"eta": _LINEAR_RATE if self._linear else DEFAULT_RATE} | self._native
        self._rounds = self._native.pop("n_estimators")
        if not isinstance(self._rounds, int | np.integer) or self._rounds < 1:
            raise InputError(f"{self.name}: n_estimators must be a whole number, at least 1.")
        self._try_settings()

    def __repr__(self) -> str:
        settings = (f"{key}={settings_text(self.params[key])}" for key in sorted(self.params))
        return f"XGBoost({', '.join(settings)})"

    @property
    def name(self) -> str:
        return short_name(repr(self))

    def fit(self, readings: Readings) -> "_Fitted":
        """A full fit."""
        settings = self._settings(readings.streets)
        return _Fitted(
            self._train(settings, readings.table(), readings.counts, self._rounds), readings.streets
        )

    def shortened(self, trees: int) -> "XGBoost":
        """A quick stand-in that gets as far as `trees` trees at XGBoost's default rate would.

        The linear booster and other losses than the squared error converge at their own pace, and stay whole.
        """
        if self._linear:
            return self
        if self._native.get("objective", _SQUARED_ERROR) != _SQUARED_ERROR or not self._native["eta"]:
            return self
        rounds = min(self._rounds, max(1, round(trees * DEFAULT_RATE / float(self._native["eta"]))))
        return XGBoost(**self._native, n_estimators=rounds)

    def running(self, streets: Streets, segments: IntArray, update: Update) -> "_Continued | _Shrunk":
        return (_Continued if update.keep == 1 else _Shrunk)(self, streets, segments, update)

    def _settings(self, streets: Streets) -> dict[str, Any]:
        """With features' names turned into the numbers of their columns."""
        columns = [*streets.static.columns, *streets.temporal.columns, *streets.varying]

        def number(name: Any) -> int:
            if isinstance(name, str) and name not in columns:
                raise InputError(f'{self.name}: the city has no feature "{name}". {choices(name, columns)}')
            return columns.index(name) if isinstance(name, str) else int(name)

        settings = dict(self._native)
        monotone, groups = map(settings.get, _BY_FEATURE)
        if isinstance(monotone, Mapping):
            signs = {number(name): sign for name, sign in monotone.items()}
            monotone = [signs.get(column, 0) for column in range(len(columns))]
        if isinstance(monotone, list | tuple):
            settings["monotone_constraints"] = f"({','.join(map(str, monotone))})"
        if isinstance(groups, list | tuple):
            settings["interaction_constraints"] = str([list(map(number, group)) for group in groups])
        return settings

    def _train(
        self,
        settings: dict[str, Any],
        table: FloatArray,
        counts: FloatArray,
        rounds: int,
        start: Any = None,
        margins: FloatArray | None = None,
    ) -> Any:
        import xgboost

        settings, gradients = dict(settings), None
        if callable(settings.get("objective")):
            loss = settings.pop("objective")

            def gradients(margins: FloatArray, _: Any) -> Any:
                return loss(counts, margins)

        try:
            rows = xgboost.DMatrix(table, counts, base_margin=margins, nthread=settings["nthread"])
            return xgboost.train(settings, rows, rounds, xgb_model=start, obj=gradients)
        except (xgboost.core.XGBoostError, TypeError) as error:
            cause = re.sub(r"^\[[\d:]+\] \S+ ", "", str(error).partition("\n")[0])
            raise InputError(
                f"{self.name}: XGBoost says: {cause.rstrip('.')}. Change that setting."
            ) from error

    def _try_settings(self) -> None:
        """XGBoost only warns of a misspelt setting, and only once it trains."""
        settings = {key: value for key, value in self._native.items() if key not in _BY_FEATURE}
        table = np.eye(2, dtype=np.float32)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            booster = self._train(settings | {"verbosity": 1}, table, np.ones(2), 1)
        for warning in caught:
            if unused := re.search(r"Parameters: \{ (.*) \} are not used", str(warning.message)):
                raise InputError(f"{self.name}: XGBoost has no use for {unused[1]}. Check the spelling.")
        if _predict(booster, table).ndim > 1:
            raise InputError(f"{self.name} gives several values for each count. Ask it for one.")


def _matters(key: str, value: Any) -> bool:
    unset = value is None or (key == "missing" and isinstance(value, float | np.floating) and np.isnan(value))
    return not unset and key not in _WITHOUT_EFFECT


@dataclass(frozen=True, eq=False)
class _Fitted:
    booster: Any
    streets: Streets

    def predict(self, segments: IntArray) -> FloatArray:
        estimates = np.empty((len(segments), self.streets.time_steps), dtype=np.float32)
        for batch, table in table_batches(self.streets, segments):
            estimates[batch] = _predict(self.booster, table).reshape(-1, self.streets.time_steps)
        return np.maximum(estimates, 0)


class _Running:
    """Keeps the margins of some segments, and adds to them only the new trees."""

    def __init__(self, interpolator: XGBoost, streets: Streets, segments: IntArray, update: Update) -> None:
        self._interpolator, self._streets, self._segments, self._update = (
            interpolator,
            streets,
            segments,
            update,
        )
        self._settings = interpolator._settings(streets)
        self._margins = np.empty((len(segments), streets.time_steps), dtype=np.float32)
        # Without a seed for each round, samples would depend on whatever XGBoost drew last in this thread.
        rate = update.rate(float(self._settings["eta"]), interpolator._rounds)
        self._between = self._settings | {"eta": rate, "seed_per_iteration": True}


class _Shrunk(_Running):
    """Each update is a booster of its own, which starts from the shrunk margins of those before it."""

    def fit(self, readings: Readings) -> FloatArray:
        self._booster = self._interpolator.fit(readings).booster
        self._stages: list[tuple[float, Any]] = []  # each update's intercept and booster
        return self._estimates(self._booster, None)

    def extend(self, readings: Readings) -> FloatArray:
        table, update = readings.table(), self._update
        margins = _predict(self._booster, table, raw=True)
        for intercept, booster in self._stages:
            margins = _predict(booster, table, update.shrink(margins, intercept), raw=True)
        intercept = self._intercept(readings.counts)
        booster = self._interpolator._train(
            self._between, table, readings.counts, update.trees, margins=update.shrink(margins, intercept)
        )
        self._stages.append((intercept, booster))
        return self._estimates(booster, update.shrink(self._margins, intercept))

    def _intercept(self, counts: FloatArray) -> float:
        """The margin from which XGBoost would start a full fit. It depends on the objective."""
        settings = {key: value for key, value in self._settings.items() if key not in _BY_FEATURE}
        constant = np.zeros((len(counts), 1), np.float32)
        booster = self._interpolator._train(settings | {"eta": 0}, constant, counts, 1)
        return float(_predict(booster, constant[:1], raw=True)[0])

    def _estimates(self, booster: Any, start: FloatArray | None) -> FloatArray:
        estimates, steps = np.empty_like(self._margins), self._streets.time_steps
        for batch, table in table_batches(self._streets, self._segments):
            margins = None if start is None else start[batch].ravel()
            estimates[batch] = _predict(booster, table, margins).reshape(-1, steps)
            same = (
                self._settings.get("objective", _SQUARED_ERROR) == _SQUARED_ERROR
            )  # its link is the identity
            self._margins[batch] = (
                estimates[batch] if same else _predict(booster, table, margins, raw=True).reshape(-1, steps)
            )
        return np.maximum(estimates, 0)


class _Continued(_Running):
    """One booster, whose training goes on."""

    def fit(self, readings: Readings) -> FloatArray:
        self._booster = self._interpolator.fit(readings).booster
        # Without trees, a booster applies only the objective's inverse link.
        self._link = self._interpolator._train(
            self._settings, readings.take(np.arange(1)).table(), np.ones(1), 0
        )
        return self._estimates(0)

    def extend(self, readings: Readings) -> FloatArray:
        rounds = self._booster.num_boosted_rounds()
        self._booster = self._interpolator._train(
            self._between, readings.table(), readings.counts, self._update.trees, self._booster
        )
        return self._estimates(rounds)

    def _estimates(self, kept_rounds: int) -> FloatArray:
        # Under these settings, a new round changes what the old ones predict.
        if self._settings.get("booster", "gbtree") != "gbtree" or {"rate_drop", "one_drop"} & {
            *self._settings
        }:
            return _Fitted(self._booster, self._streets).predict(self._segments)
        estimates, steps = np.empty_like(self._margins), self._streets.time_steps
        for batch, table in table_batches(self._streets, self._segments):
            margins = self._booster.inplace_predict(
                table,
                iteration_range=(kept_rounds, self._booster.num_boosted_rounds()),
                predict_type="margin",
                base_margin=self._margins[batch].ravel() if kept_rounds else None,
            )
            self._margins[batch] = margins.reshape(-1, steps)
            estimates[batch] = self._link.inplace_predict(table, base_margin=margins).reshape(-1, steps)
        return np.maximum(estimates, 0)


def _predict(
    booster: Any, table: FloatArray, margins: FloatArray | None = None, raw: bool = False
) -> FloatArray:
    """From `margins` in place of the booster's intercept. With `raw`, before the objective's link."""
    import xgboost

    try:
        return np.asarray(
            booster.inplace_predict(table, base_margin=margins, predict_type="margin" if raw else "value")
        )
    except xgboost.core.XGBoostError:  # the linear booster cannot predict in place
        return np.asarray(
            booster.predict(xgboost.DMatrix(table, base_margin=margins, nthread=1), output_margin=raw)
        )


@functools.cache
def xgboost_version() -> str:
    """Without importing it, where its package has a usual name."""
    for name in ("xgboost-cpu", "xgboost"):
        for found in importlib.metadata.distributions(name=name):
            return found.version
    import xgboost

    return str(xgboost.__version__)
