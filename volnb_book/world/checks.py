"""What an entry must pass: a model must not see the future, and a table must be in our units and dates."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, log
from volnb.models.base import Model
from volnb_book.world.protocol import KEYS, forecast, refuse_unusable

_ASSETS, _DAYS = 3, 10  # on which a model is tested, on each side of the cut
_FAR = 20  # times the benchmark, as an asset's median
_OUR_UNITS = (
    "A forecast is the mean daily variance over the horizon, in percent squared, like the panel's rv."
)

#: What a forecast may have been given as, and the power and factor that make it a daily variance in percent
#: squared. With no factor, it is divided by the horizon.
_UNITS = {
    "a variance of decimal returns: multiply by 10,000": (1, 1e4),
    "an annualised variance: divide by the trading days in a year": (1, 1 / 252),
    "an annualised variance of decimal returns: multiply by 10,000 and divide by 252": (1, 1e4 / 252),
    "a sum over the horizon: divide by the horizon": (1, 0),
    "a daily volatility: square it": (2, 1),
    "a daily volatility of decimal returns: multiply by 100 and square it": (2, 1e4),
    "an annualised volatility: square it and divide by 252": (2, 1 / 252),
    "an annualised decimal volatility: multiply by 100, square it and divide by 252": (2, 1e4 / 252),
}


def is_blind(model: Model, panel: pd.DataFrame, wanted: pd.DataFrame, window: Any, refit: Any) -> bool:
    """True if altering later days moves no earlier forecast, and False if it draws unseeded random numbers.

    A model that fails is refused. The test cannot see data that a model fetches for itself.
    """
    wanted = wanted[wanted["asset"].isin(wanted["asset"].value_counts().index[:_ASSETS])]
    panel, days = panel[panel["asset"].isin(wanted["asset"])], np.unique(wanted["origin"])
    middle = len(days) // 2
    cut, near = days[middle], wanted[wanted["origin"].isin(days[middle - _DAYS : middle + _DAYS])]

    def earlier(seen: pd.DataFrame) -> pd.Series:
        np.random.seed(0)  # noqa: NPY002, where scikit-learn's unseeded models draw from
        table = forecast(model, seen, near, window, refit, jobs=1, cache=False)
        return table[table["origin"] <= cut].set_index(KEYS)["forecast"]

    def same(one: pd.Series, other: pd.Series) -> bool:
        return one.index.equals(other.index) and np.allclose(one, other, rtol=1e-6, atol=0)

    level, state = log.level, np.random.get_state()  # noqa: NPY002
    log.setLevel(logging.ERROR)  # notes on altered data would only mislead
    try:
        if same(before := earlier(panel), earlier(_altered(panel, cut))):
            return True
        if not same(before, earlier(panel)):
            return False
    finally:
        log.setLevel(level)
        np.random.set_state(state)  # noqa: NPY002
    raise VolnbError(
        f"The model looks ahead: altering the days after {pd.Timestamp(cut):%Y-%m-%d} changed its earlier "
        "forecasts. Look for a negative shift, a centred window, or a mean or scale of the whole sample."
    )


def _altered(panel: pd.DataFrame, cut: np.datetime64) -> pd.DataFrame:
    """Later rows in reverse order and each on another scale, so that each still agrees with itself."""
    later, numbers = panel["date"] > cut, panel.select_dtypes("number").columns
    altered = panel.astype(dict.fromkeys(numbers, float))
    scales = np.random.default_rng(0).uniform(1.5, 3, (later.sum(), 1))
    altered.loc[later, numbers] = altered.loc[later, numbers].to_numpy()[::-1] * scales
    return altered


def check_against(forecasts: pd.DataFrame, wanted: pd.DataFrame, name: str) -> None:
    """Refuse a table whose forecasts follow the benchmark's, but on another day or in other units."""
    both = wanted.merge(forecasts.dropna(), on=KEYS, suffixes=("_benchmark", ""))
    refuse_unusable(both, name)
    for horizon, rows in both.groupby("horizon"):
        own, usual = rows["forecast"], rows["forecast_benchmark"]
        mended = {unit: own**power * (factor or 1 / horizon) for unit, (power, factor) in _UNITS.items()}
        gaps = {unit: np.log(values / usual).abs().median() for unit, values in mended.items()}
        unit, as_given = min(gaps, key=gaps.__getitem__), np.log(own / usual)
        by_asset, gap = as_given.groupby(rows["asset"]).median(), as_given.abs().median()
        like = f"{name}'s forecasts at horizon {horizon} look like {unit}. {_OUR_UNITS}"
        if gaps[unit] < min(gap / 3, 1):
            raise VolnbError(like)
        if by_asset.abs().max() > np.log(_FAR):
            asset = by_asset.abs().idxmax()
            times = f"{np.exp(by_asset[asset]):.2g} times the benchmark's"
            raise VolnbError(
                f"{name}'s forecasts for {asset} are {times}, so their units differ. {_OUR_UNITS}"
            )
        # A variance near one is much like its root, and a weak model like neither.
        if gaps[unit] < 0.75 * gap:
            log.warning("%s They are scored as given.", like)
        _check_dates(np.log(own), np.log(usual), rows["asset"], int(horizon), name)


def _check_dates(own: pd.Series, usual: pd.Series, asset: pd.Series, horizon: int, name: str) -> None:
    """Any forecast rises with the benchmark after a wild day. If it does so a day late, its date is."""
    moves, usual_moves = own.groupby(asset).diff(), usual.groupby(asset).diff().groupby(asset)
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant forecast has no correlation
        alike = {lag: moves.corr(usual_moves.shift(lag)) for lag in (0, 1, horizon, -1)}
    lag = max(alike, key=alike.__getitem__)
    if alike[lag] > max(0.25, alike[0] + 0.15):
        seen = "seems to be dated by its target day" if lag > 0 else "seems to know the day after its origin"
        raise VolnbError(
            f"{name} {seen}: at horizon {horizon} it moves {abs(lag)} trading day{'s' * (lag > 1)} "
            f"{'after' if lag > 0 else 'before'} the benchmark. An origin is the last day seen."
        )
