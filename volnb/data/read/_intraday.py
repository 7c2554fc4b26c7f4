"""From intraday bars to one row a day, with realized measures."""

import re

import numpy as np
import pandas as pd

from volnb.data.read._names import MEASURES
from volnb.data.read._options import Options, Report
from volnb.data.realized import realized_measures
from volnb.errors import VolnbError

_DAY, _HOUR = 86_400, 3600


def daily_rows(bars: pd.DataFrame, asset: str, options: Options, report: Report) -> pd.DataFrame:
    """Each session's prices and volume, and its realized measures on a grid of `options.minutes`."""
    if "close" not in bars:
        raise VolnbError(
            f"{asset} has several rows a day but no prices. Name the close with --column close=NAME."
        )
    if not (priced := bars["close"].to_numpy() > 0).all():
        report.flag("Bars without a positive close", "those bars are left out", asset, bars.index[~priced])
        bars = bars[priced]
    seconds, close = bars.index.to_numpy().view(np.int64), bars["close"].to_numpy()
    if len(bars) < 2:
        return pd.DataFrame({"close": []}, pd.DatetimeIndex([], name="date"))
    step = int(np.median(np.diff(seconds[-100_000:])))
    day = _sessions(seconds, step, asset, options, report)
    first = np.flatnonzero(np.append(True, day[1:] != day[:-1]))
    dates, counts = (
        pd.DatetimeIndex(day[first].astype("datetime64[D]"), name="date"),
        np.diff(first, append=len(day)),
    )
    days = _session_prices(bars, first, asset, report).set_axis(dates)
    opened = bars["open"].to_numpy()[first] > 0 if "open" in bars else np.zeros(len(first), bool)
    # Without an open, a market that never pauses starts from the close before.
    unbroken = ~opened & (first > 0) & (seconds[first] - seconds[first - 1] <= step)
    days["open"] = np.where(opened, days.get("open", np.nan), close[first - unbroken])
    # Slots count from the day's first stamp, so it does not matter which end of a bar its stamp marks.
    grid = 60 * options.minutes
    slot = seconds - np.repeat(seconds[first] - (grid - 1) * ~(opened | unbroken), counts)
    slot //= grid
    last = np.append((slot[1:] != slot[:-1]) | (day[1:] != day[:-1]), True)
    last[first[~(opened | unbroken)]] = False  # that price is the open already
    path = pd.concat([days["open"], pd.Series(close[last], day[last].astype("datetime64[D]"))])
    measures = realized_measures(path).drop(columns=["jump", "returns"])
    report.say(
        f"Bars of {step / 60:g} minutes; rv sums the squared {max(step, grid) / 60:g}-minute returns "
        "(--minutes) of each day, without the overnight move.",
        asset,
    )
    return _complete(days.join(measures), counts, asset, report)


def _sessions(seconds: np.ndarray, step: int, asset: str, options: Options, report: Report) -> np.ndarray:
    """The trading day of each bar, counted from 1970."""
    start = _day_start(options.day_start) if options.day_start else _quiet_time(seconds, step)
    if start:
        report.say(
            f"A trading day runs from {start // _HOUR:02}:{start % _HOUR // 60:02} (--day-start).", asset
        )
    # A session that begins in the afternoon belongs to the next day.
    day = ((seconds - (start - _DAY * (start >= _DAY / 2))) // _DAY).astype(np.int32)
    weekday = ((day + 3) % 7).astype(np.int8)
    bars = np.bincount(weekday, minlength=7)
    for stub, name, move, host in ((6, "Sunday", 1, "Monday"), (5, "Saturday", -1, "Friday")):
        if 0 < bars[stub] < 0.4 * np.median(bars[:5]):
            report.say(f"The few bars of each {name} count towards the {host}.", asset)
            day[weekday == stub] += move
    return day


def _quiet_time(seconds: np.ndarray, step: int) -> int:
    """Midnight, unless sessions run across it, as they may in UTC: then the middle of the longest pause."""
    bars = np.bincount(seconds[-1_000_000:] % _DAY // _HOUR, minlength=24)
    quiet = np.flatnonzero(bars <= 0.02 * bars.max())
    if step > _HOUR or not len(quiet) or quiet[0] == 0 or quiet[-1] == 23:
        return 0
    pause = max(np.split(quiet, np.flatnonzero(np.diff(quiet) > 1) + 1), key=len)
    return int((pause[0] + pause[-1] + 1) * _HOUR // 2)


def _day_start(text: str) -> int:
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)):
        raise VolnbError(f"--day-start must be a time such as 17:00, not '{text}'.")
    return int(found[1]) * _HOUR + int(found[2]) * 60


def _session_prices(bars: pd.DataFrame, first: np.ndarray, asset: str, report: Report) -> pd.DataFrame:
    close = bars["close"].to_numpy()
    days = bars.iloc[np.append(first[1:], len(bars)) - 1].reset_index(drop=True)
    if "open" in bars:
        days["open"] = bars["open"].to_numpy()[first]
    if "high" in bars and "low" in bars:
        upside_down = bars.index[bars["high"].to_numpy() < bars["low"].to_numpy()]
        report.flag("A bar's high is below its low", "realized variance uses closes only", asset, upside_down)
    for name, extreme in (("high", np.fmax), ("low", np.fmin)):
        prices = bars[name].to_numpy() if name in bars else close
        days[name] = extreme.reduceat(np.where(prices > 0, prices, close), first)
    if "volume" in bars:
        days["volume"] = np.add.reduceat(np.nan_to_num(bars["volume"].to_numpy()), first)
    return days.drop(columns=["ret", "change", *MEASURES], errors="ignore")


def _complete(days: pd.DataFrame, counts: np.ndarray, asset: str, report: Report) -> pd.DataFrame:
    usual = pd.Series(counts).rolling(22, min_periods=1).median().to_numpy()
    short = counts < 0.5 * usual
    if short[-1]:
        # Every forecast leans on the last day, and a file is often saved while the market is open.
        report.flag("An unfinished last day", "left out", asset, days.index[-1:])
        days, short = days.iloc[:-1], short[:-1]
    report.flag(
        "Fewer than half the usual bars", "kept, though rv is too low there", asset, days.index[short]
    )
    return days
