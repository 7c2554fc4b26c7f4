"""What a backtest asks of a model, and the adapter that lets any scikit-learn regressor answer."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone

from volnb.features.covariates import Covariates, har_predictors
from volnb.features.lags import HAR_LAGS
from volnb.models.filters import Filter, TargetRange, apply_filter


class Windows(NamedTuple):
    """A schedule of fits, as row positions in a table of predictors.

    Fit k is made on the day of row `today[k]` and learns from rows `start[k]:stop[k]`.
    Row `rows[i]` is forecast by fit number `fit[i]`. All five arrays are in rising order.
    """

    start: np.ndarray
    stop: np.ndarray
    today: np.ndarray
    rows: np.ndarray
    fit: np.ndarray


class Model(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor of future mean variance that also knows how to build its predictors.

    `predictors(days)` makes X from one asset's panel rows, indexed by date. After `fit(X, y)`, `forecast(X)`
    returns a table whose `forecast` is a mean daily variance in percent squared, and `predict(X)` that column
    as an array. These settings mean the same in every model that has them:

    - `covariates`: further predictors. A name is a panel column, `log_` before a column, or one of `momentum`
      (the last week's return), `volume_change` (in log dollar volume), `tbill_change` and
      `hang_seng_squared`. `"available"` stands for all that `available_covariates` finds.
    - `filter`: what becomes of a wild forecast, which the column `filtered` then marks. Outside the range of
      the training targets, `"range"` uses their mean (the insanity filter) and `"clip"` the nearer end.
      `"floor"` uses the smallest target for anything below it, and `"positive"` only for a forecast at or
      below zero. `"none"` changes nothing.
    - `validation`: the last rows of a window, as a number or a share. They choose among fits, and are not
      trained on. Nor are the `horizon - 1` rows before them, whose targets overlap theirs.
    - `horizon`: the days that the target spans. A backtest sets it.
    - `seed`: fixes every random draw.

    A subclass writes `fit` and `forecast`, and by default gets the three HAR lags. It may override:

    - `predictors`, with `lookback`: the days behind one row, its own included. They count towards the window.
    - `needs`: the panel columns that it cannot do without, as `volnb models` prints them.
    - `accepts_missing`: rows with missing predictors reach it. Otherwise a backtest leaves them out.
    - `pooled`: one fit for all assets. `predictors` gets the whole panel, indexed by date and asset.
    - `sequential`: it carries a state from day to day. `fit` gets every row up to the day of the fit, with a
      missing target where that is not yet known. `forecast` gets those rows and the later ones, in order,
      and its answer for a row must not depend on the rows after it.

    It may add `forecast_windows(X, y, windows)`, a faster way to the same table as refitting in a loop, and
    `fits_per_task`, the number of refits that a worker gets at once.
    """

    needs: ClassVar[str] = "rv"
    pooled: ClassVar[bool] = False
    sequential: ClassVar[bool] = False
    accepts_missing: ClassVar[bool] = False

    @property
    def lookback(self) -> int:
        return HAR_LAGS[-1]

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        """A row of predictors for each of one asset's panel rows, which are indexed by date."""
        return har_predictors(days, getattr(self, "covariates", ()))

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        raise NotImplementedError

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        """A `forecast` for each row of X. Any further columns are carried into the forecast table."""
        raise NotImplementedError

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.forecast(X)["forecast"].to_numpy()


@dataclass(eq=False, repr=False)
class Regressor(Model):
    """Any scikit-learn regressor, on the HAR lags and the chosen `covariates`.

    A backtest wraps a bare regressor in this. By default only a forecast that is not positive is changed.
    After a fit, `estimator_` is the fitted copy of `estimator`.
    """

    estimator: Any
    covariates: Covariates = ()
    filter: Filter = "positive"

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        self.estimator_ = clone(self.estimator).fit(X, y)
        self.range_ = TargetRange.of(y)
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        return apply_filter(np.ravel(self.estimator_.predict(X)), self.range_, self.filter)
