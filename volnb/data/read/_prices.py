"""Daily prices: their returns, their faults, and the variance proxy that they allow."""

import numpy as np
import pandas as pd

from volnb.data.proxies import replace_zeros, variance_proxy
from volnb.data.read._names import PRICES
from volnb.data.read._options import Options, Report

_SPLIT_RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
_ABOUT = {
    "squared": "the squared close-to-close return",
    "demeaned": "the squared return less its past mean",
    "parkinson-jump": "the day's range plus the overnight move",
}


def with_returns(days: pd.DataFrame, asset: str, options: Options, report: Report) -> pd.DataFrame:
    """The days that have a close, with `ret` from the adjusted close where there is one."""
    prices = [name for name in (*PRICES, "adj_close") if name in days]
    report.flag(
        "A zero or negative price", "taken as missing", asset, days.index[(days[prices] <= 0).any(axis=1)]
    )
    days = days.assign(**days[prices].where(days[prices] > 0))
    if "close" not in days:
        days = days.rename(columns={"adj_close": "close"})
    if "rv" not in days:
        report.flag(
            "No close", "left out, so the next return spans the day", asset, days.index[days["close"].isna()]
        )
        days = _without_filled_weekends(days.dropna(subset="close"), asset, report)
        days = _without_placeholders(days, asset, report)
    ret = 100 * np.log(days["close"].dropna()).diff().reindex(days.index)
    if "adj_close" in days and days["adj_close"].notna().any():
        report.say("Returns are from the adjusted close.", asset)
        ret = (100 * np.log(days["adj_close"]).diff()).fillna(ret)
    return _check_splits(
        days.drop(columns="adj_close", errors="ignore").assign(ret=ret), asset, options, report
    )


def with_proxy(days: pd.DataFrame, asset: str, options: Options, report: Report) -> pd.DataFrame:
    """The days with `rv` set to the chosen proxy, or to the best that their columns allow."""
    bars = days.reindex(columns=PRICES)
    upside_down = bars["high"] < bars["low"]
    outside = ~upside_down & (
        (bars[["open", "close"]].max(axis=1) > 1.001 * bars["high"])
        | (bars[["open", "close"]].min(axis=1) < 0.999 * bars["low"])
    )
    has_range = (bars["high"] > bars["low"]).mean() > 0.5
    has_open = bars[["open", "close"]].notna().all(axis=1).mean() > 0.5 and outside.mean() < 0.2
    name = (
        options.proxy or ("squared" if not has_range else "parkinson-jump" if has_open else "parkinson")
    ).lower()
    proxy = variance_proxy(days, name)
    report.say(
        f"rv is the proxy '{name}': {_ABOUT.get(name, 'from the range, so trading hours only')} (--proxy).",
        asset,
    )
    instead = "kept" if name in ("squared", "demeaned") else "the squared return stands in"
    report.flag("The high is below the low", instead, asset, days.index[upside_down])
    if instead != "kept":
        unfit = proxy.isna() & days["ret"].notna()
        report.flag("No open, high or low", instead, asset, days.index[unfit])
        report.flag("The open or close is outside the range", "kept", asset, days.index[outside])
        report.flag("The high equals the low", "kept", asset, days.index[bars["high"] == bars["low"]])
        report.flag("A range of more than 30%", "kept; check the high and low", asset, _wild_ranges(bars))
        report.flag("A stale open", "kept, but it hides the overnight move", asset, _stale_opens(bars))
        proxy = proxy.mask(upside_down | unfit, days["ret"] ** 2)
    rv = replace_zeros(proxy)
    zero = rv.notna() & (rv != proxy)
    report.flag("A proxy of zero", "replaced by 1% of its recent mean", asset, days.index[zero])
    report.flag("No proxy yet, for want of an earlier move", "left out", asset, days.index[1:][rv.isna()[1:]])
    if len(rv) and np.isnan(rv.iloc[0]):
        report.say("The first day only supplies the close from which the first return is taken.", asset)
    return days.assign(rv=rv).dropna(subset="rv")


def _without_filled_weekends(days: pd.DataFrame, asset: str, report: Report) -> pd.DataFrame:
    weekend = pd.DatetimeIndex(days.index).day_of_week >= 5
    still = (days["close"].diff() == 0).to_numpy()
    if weekend.sum() < 4 or still[weekend].mean() < 0.9:
        return days
    report.flag("A weekend row repeats Friday's close", "left out", asset, days.index[weekend & still])
    return days[~(weekend & still)]


def _without_placeholders(days: pd.DataFrame, asset: str, report: Report) -> pd.DataFrame:
    """Some vendors open a series with a nominal price, such as 1.0, from before the first trade."""
    bars = days.reindex(columns=["high", "low", "volume"])
    untraded = ((bars["volume"] == 0) & (bars["high"] == bars["low"])).cummin()
    if untraded.sum() > 10 or (bars["volume"] > 0).mean() < 0.5:
        return days
    report.flag("A price from before the first trade", "left out", asset, days.index[untraded])
    return days[~untraded]


def _wild_ranges(bars: pd.DataFrame) -> pd.Index:
    width = np.log(bars["high"] / bars["low"])
    return bars.index[width > np.maximum(0.3, 10 * width.rolling(41, center=True, min_periods=1).median())]


def _stale_opens(bars: pd.DataFrame) -> pd.Index:
    """An open may equal a close by chance, but not on most days of a month, unless the market never shuts."""
    copied = (bars["open"] == bars["close"].shift()) | (bars["open"] == bars["close"])
    always_open = (pd.DatetimeIndex(bars.index).day_of_week >= 5).mean() > 0.25
    return bars.index[
        copied & (copied.rolling(21, center=True, min_periods=10).mean() > 0.75) & (not always_open)
    ]


def _check_splits(days: pd.DataFrame, asset: str, options: Options, report: Report) -> pd.DataFrame:
    """A split is a huge overnight move by nearly a round ratio, without the rush to trade of a crash."""
    move = days["ret"].to_numpy() / 100
    usual = days["ret"].abs().rolling(41, center=True, min_periods=1).median().to_numpy() / 100
    wild = np.abs(move) > np.maximum(0.3, 10 * usual)
    if not wild.any():
        return days
    session = np.log(days["close"] / days.get("open", np.nan)).to_numpy()
    night = np.where(np.isnan(session), move, move - session)
    ratio = _SPLIT_RATIOS[np.abs(np.abs(night)[:, None] - _SPLIT_RATIOS).argmin(axis=1)] * np.sign(night)
    split = wild & (np.abs(night - ratio) < np.clip(5 * usual, 0.04, 0.1))
    split &= ~np.convolve(wild, [1, 1, 0, 1, 1])[2:-2].astype(bool)  # a bad price goes and comes back
    if "volume" in days:
        traded = days["close"] * days["volume"]
        split &= ~(traded > 2 * traded.shift().rolling(22, min_periods=5).median()).to_numpy()
    report.flag("A move of more than 30%", "kept; check the price", asset, days.index[wild & ~split])
    if not options.adjust_splits:
        action = "kept, which inflates the variance; use adjusted prices or --adjust-splits"
        report.flag("What looks like an unadjusted split", action, asset, days.index[split])
        return days
    report.flag(
        "What looks like an unadjusted split",
        "earlier prices and volumes are rescaled",
        asset,
        days.index[split],
    )
    steps = np.where(split, ratio, 0)
    later = np.exp(steps.sum() - steps.cumsum())
    rescaled = {name: days[name] * later for name in PRICES if name in days}
    rescaled |= {"volume": days["volume"] / later} if "volume" in days else {}
    return days.assign(ret=days["ret"] - 100 * steps, **rescaled)
