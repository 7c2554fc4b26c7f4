"""Has a model left anything behind? Tests of its residuals for autocorrelation and for ARCH effects."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from volnb.errors import VolnbError, check_counts
from volnb.evaluate.significance import Outcome
from volnb.tables import as_indexed, in_date_order


def arch_lm(residuals: ArrayLike, lags: int = 5) -> Outcome:
    """Test whether the last `lags` squared `residuals` predict the next: the `statistic` and `p_value`.

    The statistic is n R² of that regression (Engle, 1982), from statsmodels' `het_arch`. The mean is taken
    out first, so returns will do. On a GARCH fit's `residuals`, a large p-value is good news.
    See lesson 6.1.
    """
    from statsmodels.stats.diagnostic import het_arch  # slow to import

    check_counts(lags=lags)
    values = _series(residuals, 2 * lags + 1)
    if values.min() > 0 and np.diff(values).var() < values.var():
        raise VolnbError("The series looks like prices or variances. Pass returns, or a model's residuals.")
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about the type that it returns
        result = het_arch((values - values.mean()) / values.std(), nlags=lags)
    return Outcome(float(result[0]), float(result[1]))


def weighted_ljung_box(residuals: ArrayLike, lags: int, fitted: int = 0) -> Outcome:
    """Test `residuals` for autocorrelation up to `lags`, and return the `statistic` and `p_value`.

    The weights fall in a straight line from the first lag. `fitted` is the number of lag coefficients that
    were estimated on the way to the residuals. The reference is the gamma distribution of R's
    WeightedPortTest, which rugarch prints under every fit. It needs about 3 × `fitted` lags.

    See [GARCH](../docs/garch.md).
    """
    values = _series(residuals, lags)
    if lags < 1 or (lags + 1) * (2 * lags + 1) <= 6 * lags * fitted:
        enough = max(3 * fitted - 1, 1)
        raise VolnbError(f"{lags} lags are too few after {fitted} coefficients. Use {enough}.")
    n, k, centred = len(values), np.arange(1, lags + 1), values - values.mean()
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in k]) / (centred @ centred)
    statistic = n * (n + 2) * np.sum((lags + 1 - k) / lags * correlations**2 / (n - k))
    mean, variance = (lags + 1) / 2, (lags + 1) * (2 * lags + 1) / (3 * lags) - 2 * fitted
    return Outcome(float(statistic), float(gammaincc(mean**2 / variance, statistic * mean / variance)))


def _series(residuals: ArrayLike, too_few: int) -> np.ndarray:
    values = np.asarray(in_date_order(as_indexed(residuals)), dtype=float).squeeze()
    if values.ndim != 1 or not np.isfinite(values).all() or len(values) <= too_few or np.ptp(values) == 0:
        raise VolnbError(f"The test needs one series of over {too_few} values that vary, with none missing.")
    return values
