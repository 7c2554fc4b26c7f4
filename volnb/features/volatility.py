"""Predictors of volatility, the square root of variance: Baron's (2024) set, and a scale-free one."""

import numpy as np
import pandas as pd

from volnb.features.covariates import available_covariates, column, positive_log
from volnb.features.lags import HAR_LAGS, lag_means

VOLATILITY_LAGS = [f"vol_{lag}" for lag in HAR_LAGS]
_POSITIVE = ("vix", "vvix", "index_rv", "risk_aversion")
_NEWS = ("infectious_disease", "geopolitical_risk")  # counts of articles, so sometimes zero
_SIGNED = ("term_spread", "financial_stress")


def volatility_lags(days: pd.DataFrame) -> pd.DataFrame:
    """Volatility today, over the four days before, and over the seventeen before those."""
    return lag_means(np.sqrt(column(days, "rv")).rename("vol"), overlap=False)


def thesis_predictors(days: pd.DataFrame) -> pd.DataFrame:
    """The lags of volatility, and every other predictor of the thesis for which there is a column."""
    lagged = [lag_means(column(days, name), overlap=False) for name in _present(days, "ret", "rq")]
    plain = [column(days, name) for name in _present(days, "rv_neg", "rv_pos", *_POSITIVE, *_NEWS, *_SIGNED)]
    return pd.concat([volatility_lags(days), *lagged, *plain], axis=1)


def relative_predictors(days: pd.DataFrame) -> pd.DataFrame:
    """The same columns, each measured against its own recent past, so that a crisis looks less new."""
    day, week, month = (np.log(lag) for _, lag in volatility_lags(days).items())
    level = np.exp((day + week + month) / 3)
    table = {"day_to_week": day - week, "day_to_month": day - month, "week_to_month": week - month}
    if _present(days, "ret"):
        table |= dict(lag_means(column(days, "ret"), overlap=False).div(level, axis=0).add_suffix("_to_vol"))
    for name in _present(days, "rv_neg"):
        table["falling_share"] = column(days, name) / days["rv"]
    for name in _present(days, "rq"):
        table["kurtosis"] = column(days, name) / days["rv"] ** 2
    for name in _present(days, *_POSITIVE, *_NEWS, *_SIGNED):
        values = column(days, name)
        if name not in _SIGNED:
            values = np.log1p(values.clip(lower=0)) if name in _NEWS else positive_log(values)
        table[f"{name}_to_month"] = values - values.rolling(HAR_LAGS[-1]).mean()
        if name == "vix":
            table |= {"vix_change": values.diff(), "vix_to_vol": values - np.log(level)}
    return pd.DataFrame(table)


def _present(days: pd.DataFrame, *names: str) -> list[str]:
    return available_covariates(days, names)
