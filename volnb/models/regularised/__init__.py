"""Linear models with a penalty on their slopes, chosen on the last rows of each window."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from volnb.errors import check_counts
from volnb.features.covariates import Covariates
from volnb.models import _checks as checks
from volnb.models.base import Filter, Model, TargetRange, Windows, apply_filter

_STRONGEST, _WEAKEST = 1e2, 1e-5


@dataclass(eq=False, repr=False)
class ElasticNet(Model):
    """Minimises `MSE/2 + penalty * (l1_ratio * |b| + (1 - l1_ratio) * b'b/2)`, as scikit-learn's does.

    Predictors and target are standardised on the training rows, so units do not matter. It tries ten
    ratios from 0 to 1, each with `penalties` values from 100 down to 1e-5, and keeps the fit with the least
    MSE on the `validation` rows. See `Model` for those, `covariates`, `filter` and `horizon`.

    A fit sets `coef_` and `intercept_`, in the data's units, and the chosen `penalty_` and `l1_ratio_`.
    The forecast table gains the `penalty` and the number of slopes `kept`. See lesson 4.1.
    """

    fits_per_task = 250
    _l1_ratios: ClassVar[tuple[float, ...]] = tuple(step / 9 for step in range(10))

    covariates: Covariates = "available"
    validation: float = 0.125
    penalties: int = 1000
    filter: Filter = "range"
    horizon: int = 1

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        inputs, targets = checks.finite_rows(X, y)
        fit = self._tune(X, np.vstack([inputs.T.copy(), targets]), self._grid())
        self.intercept_, self.coef_, self.penalty_, self.l1_ratio_ = fit
        self.range_ = TargetRange.of(targets)
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        fitted = self.intercept_ + checks.finite_inputs(X, len(self.coef_)) @ self.coef_
        table = apply_filter(fitted, self.range_, self.filter)
        return table.assign(penalty=self.penalty_, kept=float(np.count_nonzero(self.coef_)))

    def forecast_windows(self, X: pd.DataFrame, y: pd.Series, windows: Windows) -> pd.DataFrame:
        """The plain loop without its tables, which cost more than a fit."""
        inputs, grid = checks.finite_inputs(X), self._grid()
        table, fits = np.vstack([inputs.T.copy(), y.to_numpy(float)]), []
        for start, stop in zip(windows.start, windows.stop, strict=True):
            fits.append((*self._tune(X, table[:, start:stop], grid), TargetRange.of(table[-1, start:stop])))
        by_row = (np.array(part)[windows.fit] for part in zip(*fits, strict=True))
        intercept, slopes, penalty, _, ranges = by_row
        fitted = intercept + (inputs[windows.rows] * slopes).sum(axis=1)
        forecasts = apply_filter(fitted, TargetRange(*ranges.T), self.filter)
        return forecasts.assign(penalty=penalty, kept=np.count_nonzero(slopes, axis=1).astype(float))

    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's penalty and ratio."""
        check_counts(penalties=self.penalties)
        penalty = np.tile(np.geomspace(_STRONGEST, _WEAKEST, self.penalties), len(self._l1_ratios))
        return penalty, np.repeat(self._l1_ratios, self.penalties)

    def _tune(
        self, X: pd.DataFrame, table: np.ndarray, grid: tuple[np.ndarray, np.ndarray]
    ) -> tuple[float, np.ndarray, float, float]:
        """The chosen intercept, slopes, penalty and ratio. The rows of `table` are X's columns, then y."""
        from volnb.models.regularised._elastic_path import elastic_path  # numba is slow to import

        train, check = checks.split_in_time(table.shape[1], self.validation, self.horizon)
        centre, scale = checks.centre_and_scale(table[:, train].T)
        if np.isinf(scale).any():
            checks.note_constant_columns(X, table[:-1, train].T)
        spread = scale[-1] = scale[-1] if np.isfinite(scale[-1]) else 1.0
        gram, moment = _moments(table[:, train], centre, scale)

        (penalty, ratio), stretch = grid, self._stretch(gram, moment)
        stretched = gram * np.outer(stretch, stretch), moment * stretch
        path = elastic_path(*stretched, penalty * ratio, penalty * (1 - ratio))
        path *= stretch

        # The validation MSE of every candidate, less a constant, without predicting a single row.
        later_gram, later_moment = _moments(table[:, check], centre, scale)
        best = (np.einsum("kj,kj->k", path @ later_gram, path) - 2 * (path @ later_moment)).argmin()
        slopes = self._final(path[best], gram, moment) * spread / scale[:-1]
        return centre[-1] - centre[:-1] @ slopes, slopes, float(penalty[best]), float(ratio[best])

    def _stretch(self, gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        """Multiplying a predictor by s divides its share of the lasso penalty by s."""
        return np.ones(len(moment))

    def _final(self, slopes: np.ndarray, gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        return slopes


class Ridge(ElasticNet):
    """`ElasticNet` with squared slopes only: it shrinks all and drops none (Hoerl and Kennard, 1970).

    `covariates`, `validation`, `penalties`, `filter` and `horizon` are as in `ElasticNet`. See lesson 4.1.
    """

    _l1_ratios = (0.0,)


class Lasso(ElasticNet):
    """`ElasticNet` with absolute slopes only, which sets some to zero (Tibshirani, 1996).

    `covariates`, `validation`, `penalties`, `filter` and `horizon` are as in `ElasticNet`. See lesson 4.1.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(days=600).panel
    >>> forecasts = vn.backtest(panel, vn.Lasso(covariates=["vix", "momentum"]), window=500, refit=50)
    >>> forecasts["kept"].iloc[::50].tolist()  # of five slopes, at each refit
    [5.0, 5.0, 4.0]
    """

    _l1_ratios = (1.0,)


class AdaptiveLasso(Lasso):
    """A lasso that divides each slope's penalty by the size of its least-squares value (Zou, 2006).

    `covariates`, `validation`, `penalties`, `filter` and `horizon` are as in `ElasticNet`. See lesson 4.1.
    """

    def _stretch(self, gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        return np.abs(_unpenalised(gram, moment))


class PostLasso(Lasso):
    """Least squares on the predictors that the tuned lasso keeps.

    `covariates`, `validation`, `penalties`, `filter` and `horizon` are as in `ElasticNet`. See lesson 4.1.
    """

    def _final(self, slopes: np.ndarray, gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
        kept, refitted = slopes != 0, np.zeros(len(slopes))
        refitted[kept] = _unpenalised(gram[np.ix_(kept, kept)], moment[kept])
        return refitted


def _moments(table: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """X'X/n and X'y/n, once standardised."""
    centred = table - centre[:, None]
    products = centred @ centred.T / (table.shape[1] * np.outer(scale, scale))
    return products[:-1, :-1], products[:-1, -1]


def _unpenalised(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(gram, moment, rcond=1e-12)[0]
