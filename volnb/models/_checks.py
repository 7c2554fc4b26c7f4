"""The checks of what a model is given, and the cutting and scaling of its training rows."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import cache, wraps
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from volnb.errors import VolnbError, log
from volnb.tables import as_days, as_indexed, as_pandas, is_dated, matching_rows, paired

# The guard stands before a model's methods, a user's own included.

_Method = TypeVar("_Method", bound=Callable[..., Any])
#: The methods that a subclass writes. Any other that reads X is marked `@guarded` by hand.
WRITTEN = ("predictors", "fit", "forecast", "predict")


def guarded(method: _Method, name: str = "") -> _Method:
    """A model's method, behind the check of its first argument."""

    @wraps(method)
    def checked(self: Any, *args: Any, **kwargs: Any) -> Any:
        bound = inspect.signature(method).bind(self, *args, **kwargs) if kwargs else None
        args, kwargs = (bound.args[1:], bound.kwargs) if bound else (args, kwargs)
        return _call(method, name, self, *args, **kwargs) if args else method(self, **kwargs)

    vars(checked)["unguarded"] = method
    return cast(_Method, checked)


def _call(method: Any, name: str, model: Any, X: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Input is checked once. What the model passes to `super()`, or to its other methods, is its own."""
    columns, learnt = X.columns.tolist() if isinstance(X, pd.DataFrame) else [], vars(model)
    if name:
        own = getattr(getattr(type(model), name), "unguarded", None) is not method
    else:
        own = bool(columns) and columns == learnt.get("_inner_columns")
    if name == "fit":
        learnt["_inner_columns"] = columns
    if own or name == "predictors":
        return method(model, X if own else _days(model, X), *args, **kwargs)
    return (_fit if name == "fit" else _read)(method, model, X, *args, **kwargs)


def _days(model: Any, days: Any) -> Any:
    if (table := as_pandas(days)) is not days and "date" in table:
        keys = ["date", "asset"] if model.pooled and "asset" in table else "date"
        table = table.assign(date=as_days(table["date"])).set_index(keys)
    if not model.pooled and isinstance(table, pd.DataFrame):
        dates = pd.Index(table.get("date", table.index))
        if isinstance(dates, pd.DatetimeIndex) and not (dates.is_monotonic_increasing and dates.is_unique):
            log.warning("These lags are wrong: they need one asset's days, oldest first. Pick and sort them.")
    return table


def _fit(method: Any, model: Any, X: Any, /, *args: Any, **kwargs: Any) -> Any:
    X, learnt = _table(model, X), vars(model)
    if args and args[0] is not None:
        X, *args = rows_by_date(model, X, *args)  # type: ignore[assignment]
    elif args and _needs_targets(method):
        raise VolnbError(f"{type(model).__name__} requires y to be passed, but the target y is None.")
    if "validation" in learnt and is_dated(X) and len(X) > 1 and X.index.is_monotonic_decreasing:
        raise VolnbError("The rows run from newest to oldest, and the last ones validate. Sort them by date.")
    names, arranged = X.columns.tolist(), model._arrange(X)
    learnt.pop("feature_names_in_", None)
    learnt.update(_fitted_columns=None, _inner_columns=arranged.columns.tolist())
    fitted = method(model, arranged, *args, **{key: _by_row(X, value) for key, value in kwargs.items()})
    learnt.update(n_features_in_=len(names), _fitted_columns=names, _first_day=_first_day(X))
    if all(isinstance(name, str) for name in names):
        learnt["feature_names_in_"] = np.array(names, dtype=object)
    return fitted


def _read(method: Any, model: Any, X: Any, /, *args: Any, **kwargs: Any) -> Any:
    X, name = _table(model, X), type(model).__name__
    if (seen := vars(model).get("_fitted_columns")) is None:
        try:  # a model that learns nothing may well answer
            return method(model, X, *args, **kwargs)
        except (AttributeError, LookupError, TypeError, ValueError):
            check_is_fitted(model)
            raise
    if model.sequential and not model._runs_on and _first_day(X) > vars(model).get("_first_day", np.nan):
        log.warning(
            "%s starts afresh on the first row of X, so its first forecasts lack the days before. "
            "Pass the rows of the fit too, and keep the later forecasts.",
            name,
        )
    return method(model, model._arrange(_matched(name, X, seen)), *args, **kwargs)


def _needs_targets(fit: Any) -> bool:
    """A user's own `fit` may ignore its y without giving it a default."""
    return fit.__module__.startswith("volnb.") and inspect.signature(fit).parameters["y"].default is not None


def _first_day(X: pd.DataFrame) -> float:
    return X.index[0].toordinal() if len(X) and isinstance(X.index[0], pd.Timestamp) else np.nan


def _table(model: Any, X: Any) -> pd.DataFrame:
    X = as_indexed(X)
    one_series = model.sequential and isinstance(X, np.ndarray | list) and np.ndim(X) == 1
    if not (one_series or isinstance(X, pd.DataFrame | pd.Series)):
        try:
            X = check_array(X, dtype=float, ensure_all_finite=False, input_name="X")
        except ValueError as error:
            raise VolnbError(f"X must be a table of predictors. {error}") from None
    X = X if isinstance(X, pd.DataFrame) else pd.DataFrame(X)
    if model.sequential and isinstance(X.index, pd.DatetimeIndex) and not X.index.is_monotonic_increasing:
        raise VolnbError(f"{type(model).__name__} carries a state from day to day. Sort the rows by date.")
    return X


def rows_by_date(model: Any, X: Any, y: Any, *extras: Any) -> tuple[Any, ...]:
    """X as a table, then its targets and any weights, row for row."""
    X, y = _table(model, X), as_indexed(y)
    y = y.squeeze(axis=1) if isinstance(y, pd.DataFrame) else y
    if isinstance(y, pd.Series):
        shared, y = paired(X, y, "X and y")
        # A state must pass through every day, with a target or without.
        X, y = (X, y.reindex(X.index)) if model.sequential and shared is not X else (shared, y)
    else:
        try:
            y = pd.Series(column_or_1d(y, warn=True), dtype=float)
        except ValueError as error:
            raise VolnbError(f"y must hold one number a row. {error}") from None
    if len(y) != len(X):
        raise VolnbError(f"X has {len(X)} rows and y has {len(y)}. Give each row one target.")
    if np.isinf(values := y.to_numpy(float)).any() or np.isnan(values).all():
        raise VolnbError("The targets are infinite in places, or all missing. Give each row a finite target.")
    return X, y if y.index is X.index else y.set_axis(X.index), *(_by_row(X, extra) for extra in extras)


def _by_row(X: pd.DataFrame, extra: Any) -> Any:
    """A further argument of `fit`. If it is dated, as weights may be, it follows the rows of X."""
    if (rows := matching_rows(X, extra := as_pandas(extra), "X and its weights")) is None:
        return extra
    if (rows < 0).any():
        raise VolnbError(f"{(rows < 0).sum()} dates of X have no weight. Give each row one.")
    return extra.iloc[rows].set_axis(X.index)


def _matched(model: str, X: pd.DataFrame, seen: list[Any]) -> pd.DataFrame:
    """X with the columns of the fit, in their order."""
    if (names := X.columns.tolist()) == seen:
        return X
    if list(range(len(names))) == names or (list(range(len(seen))) == seen and set(names) != set(seen)):
        if len(names) != len(seen):
            raise VolnbError(
                f"X has {len(names)} features, but {model} is expecting {len(seen)} features as input."
            )
        note = f"{model} got column names in only one of `fit` and this call, so it reads them by position."
        warnings.warn(note, stacklevel=5)
        return X.set_axis(seen, axis=1)
    if unmatched := [name for name in seen if names.count(name) != 1]:
        raise VolnbError(
            f"{model} was fitted on the column '{unmatched[0]}', and X has {names.count(unmatched[0])} of "
            f"that name. Pass a table of {len(seen)} predictors: {', '.join(map(str, seen))}."
        )
    return X[seen]


# What most models do before they fit: check the rows and settings, split in time, and standardise.

_FEWEST_ROWS = 10


def finite_inputs(X: ArrayLike, columns: int | None = None) -> np.ndarray:
    """X as an array. The compiled loops check nothing, so its width and values are checked here."""
    inputs = np.array(X, dtype=float, order="C")
    if inputs.ndim != 2 or not inputs.shape[1] or inputs.shape[1] != (columns or inputs.shape[1]):
        raise VolnbError(
            f"X has shape {inputs.shape}. Pass a table of {columns or 'one or more'} predictors."
        )
    if not np.isfinite(inputs).all():
        raise VolnbError("the predictors have missing or infinite values. Drop those rows first.")
    return inputs


def finite_rows(X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The predictors and targets of a fit, as arrays."""
    inputs, targets = finite_inputs(X), np.array(y, dtype=float)
    if targets.shape != (len(inputs),) or not np.isfinite(targets).all():
        raise VolnbError("each row needs one finite target. Drop the rows whose target is not yet known.")
    if len(inputs) < _FEWEST_ROWS:
        raise VolnbError(f"{len(inputs)} rows are too few to fit. Supply a longer history.")
    return inputs, targets


def leading_columns(X: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """X with `names` first and in that order, if it has them, for a model that reads them by position."""
    have = X.columns.tolist()
    if have[: len(names)] == list(names) or not set(names) <= set(have):
        return X
    return X[[*names, *(name for name in have if name not in names)]]


def with_columns(X: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """X, for a model that reads these columns by name."""
    if absent := [name for name in names if name not in X.columns]:
        raise VolnbError(f"X lacks the column '{absent[0]}'. Pass the table that `predictors` makes.")
    return X


def unscaled(X: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """X, for a model that takes the log or inverse of these variances or volatilities."""
    if negative := [name for name in names if name in X.columns and (X[name].to_numpy() < 0).any()]:
        raise VolnbError(
            f"'{negative[0]}' is negative in places. This model needs it as it is: do not scale it."
        )
    return X


def split_in_time(rows: int, validation: float, horizon: int) -> tuple[slice, slice]:
    """Training rows, then validation rows: a number of them, or a share of all.

    The `horizon - 1` rows between are left out, since their targets overlap the validation rows'.
    """
    if not (validation >= 1 if isinstance(validation, Integral) else 0 < validation < 1):
        raise VolnbError(f"validation must be a number of rows or a share below 1, not {validation!r}.")
    first = rows - (int(validation) if validation >= 1 else max(round(validation * rows), 1))
    if first - (horizon - 1) < _FEWEST_ROWS:
        raise VolnbError(
            f"{rows} rows leave too few to train on after {rows - first} for validation at horizon "
            f"{horizon}. Use a longer window or fewer validation rows."
        )
    return slice(0, first - (horizon - 1)), slice(first, rows)


def centre_and_scale(training: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation.

    A constant column's scale is infinite: nothing was learnt about it, so it stays at zero if it moves later.
    """
    return training.mean(axis=0), np.where(np.ptp(training, axis=0) > 0, training.std(axis=0), np.inf)


def note_constant_columns(X: ArrayLike, training: np.ndarray) -> None:
    """Name the columns of X that never vary in the training rows, each once a process."""
    for column in np.flatnonzero(np.ptp(training, axis=0) == 0):
        _note_constant(str(X.columns[column] if isinstance(X, pd.DataFrame) else column))


@cache
def _note_constant(name: str) -> None:
    log.warning("The predictor '%s' is constant in a training window, so that fit ignores it.", name)
