"""The twelve markets of the world race. `docs/markets.md` gives the reason for each rule of cleaning.

Published forecasts rest on these panels. So the files are repaired here, by fixed rules that use no later
day, and the reader, which judges a file as a whole, is left nothing to guess.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volnb.data.panel import check_panel
from volnb.data.read import read_data
from volnb.data.sources import fetch, sources
from volnb.errors import check_among
from volnb_book.datasets import crypto_panel, dow_panel, sp500_prices

#: How the names of each market's pinned files begin.
_FILES = {
    "dow": ("realized/dow30", "prices/", "covariates/earnings"),
    "sp500": ("realized/sp500_oxford_man", "prices/SPX"),
    "coins": ("realized/btc", "realized/eth", "world/coins/"),
    "funds": ("etfs/",),
    "currencies": ("fx/",),
    "europe": ("world/europe/",),
    "china": ("world/china/",),
    "korea": ("world/korea/",),
    "turkey": ("world/turkey/",),
    "poland": ("world/poland/",),
    "commodities": ("world/commodities/",),
    "bonds": ("world/bonds/",),
}
#: The twelve markets of the world race, by the names that `world_panel` takes.
MARKETS = tuple(_FILES)
#: Their futures close at different hours, so one's day may hold some of another's tomorrow.
CLOSE_APART = ("commodities", "bonds")

_PRICES = ["open", "high", "low", "close"]
_BAR = {"open": "first", "high": "max", "low": "min", "close": "last", "volume": "sum"}
_COLUMNS = ["asset", "date", "rv", "ret", *_BAR]
_LAYOUTS: dict[str, Any] = {"currencies": {"sep": "\t"}, "korea": {"names": ["date", *_BAR, "change"]}}
_LIMIT_MOVE = 0.02  # the narrowest price limits here, those of cattle, are a little wider
_BAD_PRINT = 3  # times the open and the close, or as far below them
_FLOOR = 0.01  # of the usual variance
_USUAL_DAYS = 22
_CANCELLED = {"dow": "2023-01-24", "turkey": "2023-02-08"}  # days on which the exchange annulled trades
_FIRST_DAY = {"poland": "2003-01-01"}  # earlier, many stocks had one auction a day
#: Some files of these markets were saved later, while trading went on.
_LAST_DAY = {"funds": "2025-12-01", "currencies": "2023-09-08", "europe": "2025-07-24"}


def world_files(market: str) -> list[str]:
    """The names of the pinned files that `world_panel` reads for `market`. Nothing is downloaded."""
    check_among("There is no market", MARKETS, market)
    return [name for name in sources() if name.startswith(_FILES[market])]


def world_panel(market: str) -> pd.DataFrame:
    """The panel of `market`, one of the twelve `MARKETS` of the world race. Only its files are downloaded.

    `rv` is realized variance for `dow`, `sp500` and `coins`, and the proxy `parkinson-jump` for the others.
    `ret`, daily prices and `volume` are there wherever the source has them: bitcoin and ether have none.
    No day's value depends on a later day, and no two markets share an asset's name.

    See [The world's markets](../docs/markets.md).
    """
    files = world_files(market)
    if market == "dow":
        stocks = dow_panel().dropna(subset="ret")
        parts = [stocks[stocks["date"] != _CANCELLED["dow"]]]
    elif market == "sp500":
        measures = pd.read_csv(fetch("realized/sp500_oxford_man.csv"), parse_dates=["Date"])
        parts = [sp500_prices().merge(measures, left_on="date", right_on="Date").assign(asset="S&P 500")]
    elif market == "coins":
        parts = [crypto_panel(), *(_coin(fetch(name)) for name in files if name.startswith("world/"))]
    else:
        bars = {_ticker(Path(name).stem, market): _daily_bars(fetch(name), market) for name in files}
        prices = pd.concat(bars, names=["asset"]).reset_index()
        days = read_data(prices, proxy="parkinson-jump", repair=False).panel
        parts = [days.assign(rv=days.groupby("asset")["rv"].transform(_floored))]
    return check_panel(pd.concat(parts).filter(_COLUMNS))


def _coin(path: Path) -> pd.DataFrame:
    """Realized variance from hourly bars, on the days in UTC that have all 24."""
    bars = pd.read_csv(path, usecols=["open_time", *_BAR])
    time = pd.to_datetime(bars.pop("open_time"), format="ISO8601", utc=True).dt.tz_localize(None)
    whole = time.groupby(time.dt.normalize()).transform("size") == 24
    days = read_data(bars.assign(date=time)[whole], minutes=60, day_start="00:00", repair=False).panel
    return days.dropna(subset="ret").assign(asset=path.stem.removesuffix("USDT_1h"))


def _daily_bars(path: Path, market: str) -> pd.DataFrame:
    table = pd.read_csv(path, index_col=0, **_LAYOUTS.get(market, {}))
    table = table.rename(columns=lambda name: name.strip("<> ").lower()).rename(columns={"vol": "volume"})
    table.index = pd.to_datetime(table.index.astype(str).str[:10]).rename("date")
    table = table.loc[_FIRST_DAY.get(market, "1990-01-01") : _LAST_DAY.get(market)]
    table = table[table.index != _CANCELLED.get(market)]
    if market == "currencies":
        table = _with_stubs_joined(table)
    # What a roll or a dividend adds to the price overnight, though no holder gains or loses by it.
    steps = table.reindex(columns=["rinfo", "dividend"]).fillna(0)
    bars = _without_bad_prints(table.filter(_BAR).astype(float))
    return _without_steps(_traded(bars, steps["rinfo"] - steps["dividend"]))


def _with_stubs_joined(bars: pd.DataFrame) -> pd.DataFrame:
    """The few hours of a Sunday, of Christmas or of New Year's Day belong to the next working day."""
    holidays = [f"{year}-{day}" for year in bars.index.year.unique() for day in ("01-01", "12-25")]
    day = np.busday_offset(bars.index.to_numpy("datetime64[D]"), 0, "forward", holidays=holidays)
    joined = bars.groupby(pd.DatetimeIndex(day, name="date")).agg(_BAR)
    return joined[joined.index.isin(bars.index)]


def _without_bad_prints(bars: pd.DataFrame) -> pd.DataFrame:
    """An absurd high or low gives way to the nearer of the open and the close."""
    top, bottom = np.maximum(bars["open"], bars["close"]), np.minimum(bars["open"], bars["close"])
    high = bars["high"].mask(bars["high"] > top * _BAD_PRINT, top)
    return bars.assign(high=high, low=bars["low"].mask(bars["low"] < bottom / _BAD_PRINT, bottom))


def _traded(bars: pd.DataFrame, steps: pd.Series) -> pd.DataFrame:
    """The days with a range of their own, or locked at a limit, each with the `step` since the last such."""
    so_far = steps.cumsum()
    bars = bars[(bars[_PRICES] > 0).all(axis=1)]
    move = np.log(bars["close"] / (bars["close"].shift() + so_far[bars.index].diff()))
    bars = bars[(bars["high"] > bars["low"]) | (move.abs() >= _LIMIT_MOVE)]
    bars = bars[(bars != bars.shift()).any(axis=1)]
    return bars.assign(step=so_far[bars.index].diff())


def _without_steps(bars: pd.DataFrame) -> pd.DataFrame:
    """Prices rescaled from each `step` on, unless it widens the night's move by over a usual day's range."""
    before = bars["close"].shift()
    night, scale = np.log(bars["open"] / before), np.log(before / (before + bars["step"]))
    usual = np.log(bars["high"] / bars["low"]).rolling(_USUAL_DAYS, min_periods=1).median()
    believed = (night + scale).abs() <= night.abs() + usual
    prices = bars[_PRICES].mul(np.exp(scale.where(believed, 0).cumsum()), axis=0)
    return bars.drop(columns="step").assign(**prices)


def _floored(rv: pd.Series) -> pd.Series:
    return rv.clip(lower=_FLOOR * rv.rolling(_USUAL_DAYS, min_periods=1).median())


def _ticker(stem: str, market: str) -> str:
    """With its exchange's suffix, so that no spreadsheet takes a code for a number."""
    suffixes = {"china": ".SS" if stem.startswith("6") else ".SZ", "korea": ".KS", "poland": ".WA"}
    return stem.upper() + suffixes.get(market, "")
