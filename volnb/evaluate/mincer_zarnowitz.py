"""The Mincer-Zarnowitz regression of the outcome on its forecast."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from volnb.errors import VolnbError
from volnb.evaluate.compare import daily_losses


class Calibration(NamedTuple):
    """outcome = alpha + beta × forecast, and the p-value of alpha = 0 and beta = 1 together."""

    alpha: float
    beta: float
    r_squared: float
    p_value: float


def mincer_zarnowitz(
    actual: ArrayLike, forecast: ArrayLike, lags: int = 0, weighted: bool = False
) -> Calibration:
    """Fit `actual` = alpha + beta × `forecast`, and return `alpha`, `beta`, `r_squared` and `p_value`.

    The p-value is that of alpha = 0 and beta = 1 together, with a Newey-West covariance of `lags`: give
    `horizon - 1` if targets overlap. `weighted` divides each day by its forecast. Errors in variance grow
    with its level, so this keeps a few wild days from deciding the line. R² is then that of the weighted
    regression.
    """
    from statsmodels.regression.linear_model import WLS  # slow to import

    y, f = np.asarray(actual, dtype=float), np.asarray(forecast, dtype=float)
    if y.shape != f.shape or y.ndim != 1 or not np.isfinite(y - f).all():
        raise VolnbError("The regression needs an outcome and a forecast for each day, none missing.")
    if len(y) <= lags + 2 or np.ptp(f) == 0:
        raise VolnbError(f"The regression needs more than {lags + 2} days and a forecast that varies.")
    if weighted and (f <= 0).any():
        raise VolnbError("The weighted regression needs positive forecasts. Give the model a filter.")
    if np.abs(y - f).max() <= 1e-10 * np.abs(y).max():
        return Calibration(0.0, 1.0, 1.0, 1.0)
    unit = np.abs(f).mean()
    y, f = y / unit, f / unit
    model = WLS(y, np.column_stack([np.ones(len(f)), f]), weights=f**-2 if weighted else 1.0)
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    miss = fit.params - [0, 1]
    wald = miss @ np.linalg.pinv(fit.cov_params()) @ miss
    return Calibration(*map(float, (fit.params[0] * unit, fit.params[1], fit.rsquared, chdtrc(2, wald))))


def mincer_zarnowitz_table(
    forecasts: pd.DataFrame,
    scale: Callable[[pd.Series], ArrayLike] | None = None,
    lags: int | None = None,
    weighted: bool = False,
) -> pd.DataFrame:
    """The four numbers of `mincer_zarnowitz`, with a row per asset and model.

    A function `scale` is applied to both sides first: `np.sqrt` gives volatility. `lags` defaults to
    `horizon - 1`.
    """
    predicted, actual = daily_losses(forecasts, "forecast"), daily_losses(forecasts, "actual")
    lags = int(forecasts["horizon"].iloc[0]) - 1 if lags is None else lags
    scale = scale or np.asarray
    rows = {
        (asset, model): mincer_zarnowitz(scale(actual.loc[own.index, model]), scale(own), lags, weighted)
        for asset, days in predicted.groupby("asset")
        for model, own in days.items()
    }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["asset", "model"]))
