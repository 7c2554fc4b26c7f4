"""What Pretrained learns from: real markets, as they are and disguised as others, and simulated ones."""

from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from volnb.data.covariates import as_known_on, earnings_columns
from volnb.data.proxies import replace_zeros, variance_proxy
from volnb.data.sources import fetch, sources
from volnb.models.pretrained import LAST_TRAINING_DAY
from volnb.models.pretrained._optional import READ
from volnb.models.pretrained._running import before, fading_sum, soft, typical
from volnb_book.datasets import MARKET_SERIES, _stacked, dow_panel, sp500_measures, sp500_oxford_man
from volnb_book.markets import CLOSE_APART, world_panel

#: How often each kind is drawn. The scarce ones get more than their number of assets would give them.
SHARES = {
    **{"stock": 15, "foreign stock": 2, "europe": 6, "china": 5, "korea": 3, "poland": 4},
    **{"sector fund": 3, "country fund": 4, "index fund": 3, "bond fund": 2, "funds": 2},
    **{"commodity": 2, "currency": 6, "commodities": 6, "bonds": 3},
    **{"realized stock": 9, "realized index": 4, "made-up index": 6, "simulated": 7, "steady": 4},
}
_BEFORE_VIX = ("europe", "china", "korea", "poland", *CLOSE_APART)  # they close first, and get yesterday's
_PROXIES = {"parkinson-jump": 0.64, "squared": 0.2, "parkinson": 0.11, "garman-klass": 0.05}
_EITHER_WAY_UP = ("currency", "commodity", "bond fund", *CLOSE_APART)  # a rise may be the bad news
_FIRST_DAY = "1986-01-01"  # before it, ticks are too coarse for a range

Assets = dict[str, list[pd.DataFrame]]


def real_assets(end: str | pd.Timestamp = LAST_TRAINING_DAY) -> Assets:
    """Each asset's days up to `end`, indexed by date, in a list for each kind."""
    dow, vix = dow_panel(columns=["ret"]), MARKET_SERIES["vix"][0]()
    reports = pd.read_csv(fetch("covariates/earnings.csv"), index_col="report_date", parse_dates=True)
    tables = [us_prices(), fx_prices(), dow.assign(kind="stock"), dow.assign(kind="realized stock")]
    tables += [load().assign(kind="realized index") for load in (sp500_oxford_man, sp500_measures)]
    tables += [world_panel(market).assign(kind=market) for market in (*_BEFORE_VIX, "funds")]
    assets: Assets = {}
    for table in tables:
        for asset, rows in table[table["date"].between(_FIRST_DAY, end)].groupby("asset"):
            kind, dates = rows["kind"].iloc[0], pd.DatetimeIndex(rows["date"])
            days = rows.set_axis(dates).assign(vix=as_known_on(dates, vix, int(kind in _BEFORE_VIX)))
            if "stock" in kind:
                days = days.join(earnings_columns(dates, reports.index[reports["symbol"] == asset]))
            if len(days) >= 500:
                assets.setdefault(kind, []).append(days.reindex(columns=READ))
    return assets


def markets(assets: Assets, count: int, rng: np.random.Generator) -> Iterator[tuple[str, list[pd.DataFrame]]]:
    """Small markets, each with its kind. `rv` has planted faults, and `truth`, the target, has none."""
    kinds = [kind for kind in SHARES if kind in (*assets, "made-up index", "simulated", "steady")]
    shares = np.array([SHARES[kind] for kind in kinds])
    for kind in rng.choice(kinds, count, p=shares / shares.sum()):
        size = rng.choice([1, 2, 2, 3, 4, 6, 10, 20])
        if make := {"simulated": _simulated, "steady": _steady}.get(kind):
            members = [make(rng) for _ in range(min(size, 4))]
        else:
            members = _real(assets, kind, size, rng)
        if members := list(_disguised(members, kind, rng)):
            yield kind, members


def _real(assets: Assets, kind: str, size: int, rng: np.random.Generator) -> list[pd.DataFrame]:
    def some(kind: str, count: int = 1) -> list[pd.DataFrame]:
        return [assets[kind][k] for k in rng.permutation(len(assets[kind]))[:count]]

    def made_up(fund: pd.DataFrame) -> pd.DataFrame:
        # To pass for an index's realized variance, a basket's is too smooth and a fund's range too noisy.
        stocks = pd.concat([days["rv"] for days in some("realized stock", 8)], axis=1, sort=True)
        share, own = rng.uniform(0.3, 0.65), replace_zeros(variance_proxy(fund, "parkinson"), 0.2)
        basket = np.exp(1.25 * (1 - share) * np.log(stocks).mean(axis=1))
        return fund[["ret", "vix"]].assign(rv=own**share * basket)

    if kind == "made-up index":
        return [*map(made_up, some(rng.choice(["index fund", "index fund", "country fund"]), min(size, 2)))]
    members = some(kind, 1 if kind == "realized index" else size)
    if kind.startswith("realized"):
        return members
    if kind in ("stock", "foreign stock", "sector fund") and rng.random() < 0.4:
        members[-1:] = some("index fund")
    if rng.random() < (0.15 if kind == "currency" else 0.01):  # some vendors' close is a day behind the range
        members = [days.assign(ret=days["ret"].shift(), open=np.nan) for days in members]
        return [_measured(days, variance_proxy(days, "parkinson") + days["ret"] ** 2) for days in members]
    proxy = rng.choice(list(_PROXIES), p=list(_PROXIES.values()))
    lacking = ["open", "high", "low"] if proxy == "squared" and rng.random() < 0.9 else []
    return [_measured(days, variance_proxy(days, proxy)).drop(columns=lacking) for days in members]


def _measured(days: pd.DataFrame, proxy: pd.Series) -> pd.DataFrame:
    return days.assign(rv=replace_zeros(proxy))


def _disguised(members: list[pd.DataFrame], kind: str, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Perhaps with a short history, seven-day weeks, wider or narrower swings, or upside down."""
    calendar = dates = np.unique(np.concatenate([days.index for days in members]))
    first, length, pattern = calendar[0], len(calendar), np.ones(len(calendar))
    if rng.random() < 0.35:
        first, length = calendar[rng.integers(max(length - 700, 1))], int(rng.integers(700, 2000))
    if rng.random() < (0.6 if kind == "simulated" else 0.12):
        dates = np.datetime64("2000-01-01") + rng.integers(364) + np.arange(len(calendar))
        pattern = _weekends(dates, rng) ** (kind != "steady")
    sign = -1 if rng.random() < (0.5 if kind in _EITHER_WAY_UP else 0.08) else 1
    power = rng.uniform(-0.25, 0.3) * (rng.random() < 0.25 and kind != "steady")
    for whole in members:
        days = whole[first:].dropna(subset="rv").head(length).reindex(columns=READ)
        if len(days) < 200:
            continue
        rows, rv = np.searchsorted(calendar, days.index), days["rv"].to_numpy()
        still, blow = _faults(len(rv), rng) if kind != "steady" else (np.zeros(len(rv), bool), 1)
        factor = pattern[rows] * before(typical(rv, rng.uniform(2, 20))) ** power * ~still
        truth = replace_zeros(pd.Series(rv * factor / rv.mean())).bfill().to_numpy()
        stretch = sign * np.sqrt(factor * blow ** rng.integers(2))
        for name in ("open", "high", "low"):
            days[name] = (days[name] / days["close"]) ** np.clip(stretch, -20, 20)
        days = days.assign(rv=truth * blow, truth=truth, ret=days["ret"] * stretch, close=1.0)
        days["volume"] *= np.sqrt(pattern[rows])
        # These inputs shape others, so they go for a whole series. The rest are dropped row by row.
        for names, chance in ((["ret"], 0.08), (["open"], 0.08), (["earnings", "days_to_earnings"], 0.35)):
            days[names] *= np.nan if rng.random() < chance else 1
        yield days.set_axis(pd.DatetimeIndex(dates[rows]))


def _faults(days: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Days without a trade, alone and in runs; and the factors of bad prints."""
    still = rng.random(days) < rng.uniform(0, 0.04)
    for first in rng.integers(days, size=rng.integers(4)):
        still[first : first + rng.integers(2, 15)] = True
    bad = (rng.random(days) < 0.001) & (rng.random() < 0.15)
    return still & (rng.random() < 0.1), np.where(bad, 10 ** rng.uniform(2, 4, days), 1)


def _steady(rng: np.random.Generator, days: int = 1000) -> pd.DataFrame:
    """Constant variance, measured by the squared return, more precisely, or exactly."""
    move, shape = rng.normal(size=days), 10 ** rng.uniform(0.2, 2.5)
    rv = rng.choice([move**2 + 1e-6, rng.gamma(shape, 1 / shape, days), np.ones(days)], p=[0.55, 0.3, 0.15])
    return pd.DataFrame({"rv": rv, "ret": move}, pd.bdate_range("2000-01-03", periods=days))


def _simulated(rng: np.random.Generator, days: int = 2000) -> pd.DataFrame:
    """Wild volatility with three speeds, which its own surprises feed, and which may settle with age."""
    tails = rng.uniform(3.5, 10)
    move = rng.standard_t(tails, days) * np.sqrt(1 - 2 / tails)
    share = 1.0 if rng.random() < 0.15 else rng.uniform(0.1, 0.5)  # of the squared return in the measure
    measure = share * move**2 + (1 - share) * rng.lognormal(-0.2, rng.uniform(0.35, 0.75), days) + 1e-3
    news = np.log(0.5 + measure)
    news = (news - news.mean()) / news.std() + rng.uniform(-0.5, 0.3) * soft(move, 2)
    log_variance = rng.uniform(0, 1.5) * np.exp(-np.arange(days) / rng.uniform(100, 1000))
    for half_lives, sizes in (((0.7, 4), (0.2, 0.6)), ((6, 30), (0.25, 0.7)), ((60, 400), (0.2, 0.7))):
        path = fading_sum(before(news) + rng.normal(0, 0.8, days), rng.uniform(*half_lives))
        log_variance += rng.uniform(*sizes) * path / path.std()
    variance = np.exp(log_variance)
    table = {"rv": variance * measure, "ret": np.sqrt(variance) * move}
    return pd.DataFrame(table, np.busday_offset(np.array("2000-01-03", "M8[D]"), np.arange(days)))


def _weekends(dates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Calmer Saturdays and Sundays, by a margin that drifts over the years."""
    pattern = np.append(rng.normal(0, 0.05, 5), [-1, -rng.uniform(0.3, 1.1)])
    depth = np.linspace(rng.uniform(0, 1.1), rng.uniform(0, 1.1), len(dates))
    return np.exp(depth * pattern[pd.DatetimeIndex(dates).day_of_week])


# Daily prices from many kinds of market: 160 US-listed stocks and funds to 2017, and two exchange rates.

_MEMBERS = {
    "foreign stock": "ABX BB BIDU BP GG PBR POT TEVA VALE",
    "country fund": "EFA EPI EWA EWC EWG EWH EWP EWQ EWT EWU EWW EWY EWZ FXI ILF RSX",
    "index fund": "DIA IWM MDY QQQ",
    "sector fund": "GDX IBB IYR KRE OIH SMH XHB XLB XLE XLF XLI XLK XLP XLU XLV XLY XME XOP XRT",
    "bond fund": "AGG EMB HYG JNK LQD MBB MUB PFF SHY TIP",
    "commodity": "DBA DBB SLV UNG USO",
    "currency": "FXA FXB FXC FXE FXY UUP",
}
_KINDS = {asset: kind for kind, assets in _MEMBERS.items() for asset in assets.split()}


def us_prices() -> pd.DataFrame:
    """A table like `etf_prices` of 100 stocks and 60 funds to 10 November 2017, with each asset's `kind`."""
    tables = {n.stem: pd.read_csv(fetch(str(n)), index_col=0, parse_dates=True) for n in _in("us_daily")}
    prices = _stacked(tables)
    return prices.assign(kind=prices["asset"].map(_KINDS).fillna("stock"))


def fx_prices() -> pd.DataFrame:
    """A table like `etf_prices` of the euro and the yen against the dollar, 2007 to 2023."""
    joined = {"Open": "first", "High": "max", "Low": "min", "Close": "last", "Volume": "sum"}
    tables = {}
    for name in _in("fx"):
        bars = pd.read_csv(fetch(str(name)), sep="\t", index_col=0, parse_dates=True)
        # The week opens late on Sunday, and those hours belong to Monday.
        tables[name.stem] = bars.groupby(bars.index + pd.offsets.BDay(0)).agg(joined)
    return _stacked(tables).assign(kind="currency")


def _in(folder: str) -> list[PurePosixPath]:
    return [PurePosixPath(name) for name in sources() if name.startswith(f"{folder}/")]
