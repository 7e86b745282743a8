"""What an interpolator is, the named ones, and scikit-learn regressors as interpolators."""

import copy
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.cities import Streets
from sensorplace.errors import InputError, choices
from sensorplace.interpolation.batches import table_batches
from sensorplace.interpolation.boosting.booster import Boosting
from sensorplace.interpolation.boosting.library import XGBoost
from sensorplace.interpolation.factor import Factor
from sensorplace.interpolation.gnn.model import load_gnn, require_geometric, shipped_gnn
from sensorplace.interpolation.identity import settings_text, short_name
from sensorplace.interpolation.prior.model import load_prior, shipped_prior
from sensorplace.interpolation.readings import Readings
from sensorplace.interpolation.spelling import xgboost_settings
from sensorplace.plugins import Named, build_plugin, is_plugin

_REMEDY = "It must be a scikit-learn regressor, or have a method fit(readings) that returns a model."


class Model(Protocol):
    def predict(self, segments: IntArray) -> FloatArray:
        """Estimates of shape (segments, time steps), none below zero."""


class Interpolator(Protocol):
    @property
    def name(self) -> str: ...

    def fit(self, readings: Readings) -> Model: ...


# Each is built when it is asked for, so that importing the package reads no model.
PRESETS: dict[str, Callable[[], Interpolator]] = {
    "paper": partial(Boosting, "paper"),
    "robust": partial(Boosting, "robust", depth=3, rate=0.1, subsample=0.8, log=True),
    "prior": shipped_prior,
    "gnn": shipped_gnn,
    "factor": Factor,
}


def make_interpolator(source: Any) -> Interpolator:
    """The interpolator that `source` stands for.

    Args:
        source: a preset's name, a model's file, `xgboost:key=value,...`, a scikit-learn regressor, an
            object with `fit(readings)`, or `module:Name` of one of the last two. A regressor gets
            standardised numbers and one-hot categories, with unknown numbers at the mean unless it accepts
            NaN, and `random_state=0` unless it has one.

    Returns:
        An object with a `name` and `fit(readings)`.

    Examples:
        >>> make_interpolator("robust").name
        'robust'
    """
    if isinstance(source, Named):
        source = source.target
    if isinstance(source, str | os.PathLike):
        source = os.fspath(source)
        if source.endswith(".json"):
            return load_prior(Path(source), source)
        if (settings := xgboost_settings(source)) is not None:
            return XGBoost(**settings)
        if source == "gnn" or source.endswith(".safetensors"):
            require_geometric()
            return PRESETS[source]() if source in PRESETS else load_gnn(Path(source), source)
        if is_plugin(source):
            return make_interpolator(build_plugin(source, _REMEDY))
        if source not in PRESETS:
            raise InputError(
                f'Unknown interpolator "{source}". {choices(source, [*PRESETS, "xgboost"])} '
                "Or give module:Name."
            )
        return PRESETS[source]()
    if isinstance(source, type) or not callable(getattr(source, "fit", None)):
        raise InputError(f"{source!r} is no interpolator. Give {', '.join(PRESETS)} or an object. {_REMEDY}")
    if hasattr(source, "get_params") and not _fits_readings(source):
        return _Regression(source)
    return source if hasattr(source, "name") else _Unnamed(source)


def _fits_readings(estimator: Any) -> bool:
    """Whether its method is `fit(readings)`, where a regressor's is `fit(X, y)`."""
    try:
        inspect.signature(estimator.fit).bind("X", "y")
    except TypeError:
        return True
    return next(iter(inspect.signature(estimator.fit).parameters)) == "readings"


def identity(source: Any) -> str:
    """Text that covers every setting of what `make_interpolator` takes, and a stored model's content.

    >>> from sklearn.linear_model import Ridge
    >>> identity("paper"), identity(Ridge(alpha=30))
    ('paper', 'Ridge(alpha=30)')
    """
    interpolator = make_interpolator(source)
    if isinstance(interpolator, Boosting) and interpolator in (PRESETS["paper"](), PRESETS["robust"]()):
        return interpolator.name
    if isinstance(interpolator, XGBoost):
        return repr(interpolator)
    return settings_text(interpolator.regressor if isinstance(interpolator, _Regression) else interpolator)


@dataclass(frozen=True)
class _Unnamed:
    """A user's interpolator, called by its class and its settings."""

    interpolator: Any

    @property
    def name(self) -> str:
        estimator = hasattr(self.interpolator, "get_params")
        return short_name(settings_text(self.interpolator)) if estimator else type(self.interpolator).__name__

    def fit(self, readings: Readings) -> Model:
        return copy.copy(self.interpolator).fit(readings)  # it may return itself, as estimators do


@dataclass(frozen=True)
class _Regression:
    regressor: Any

    @property
    def name(self) -> str:
        return short_name(settings_text(self.regressor))

    def fit(self, readings: Readings) -> Model:
        from sklearn.base import clone

        regressor = clone(self.regressor)
        settings = regressor.get_params()
        unseeded = [key for key in settings if key.endswith("random_state") and settings[key] is None]
        regressor.set_params(**dict.fromkeys(unseeded, 0))
        return _RegressionModel(
            regressor.fit(_imputed(readings.table(), regressor), readings.counts), readings.streets
        )


@dataclass(frozen=True, eq=False)
class _RegressionModel:
    regressor: Any
    streets: Streets

    def predict(self, segments: IntArray) -> FloatArray:
        steps = self.streets.time_steps
        estimates = np.empty((len(segments), steps), dtype=np.float32)
        for batch, table in table_batches(self.streets, segments):
            estimates[batch] = np.reshape(
                self.regressor.predict(_imputed(table, self.regressor)), (-1, steps)
            )
        return np.maximum(estimates, 0)


def _imputed(table: FloatArray, regressor: Any) -> FloatArray:
    """Unknown numbers stand at their mean, unless the regressor handles them itself."""
    from sklearn.utils import get_tags

    return table if get_tags(regressor).input_tags.allow_nan else np.nan_to_num(table)
