"""The inputs beyond variance and returns. Each is zero where what it is made from is missing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from volnb.models.pretrained._inputs import Week, network_inputs
from volnb.models.pretrained._reports import Reports
from volnb.models.pretrained._running import before, centred, fading, fading_sum, slope, soft, typical

Columns = dict[str, np.ndarray]

READ = ("rv", "ret", "open", "high", "low", "close", "volume", "vix", "earnings", "days_to_earnings")
_ASSUMED = ("year_end", "after_holiday")  # Pretrained1 takes these effects to be the same in every market
_SHARED = (
    *("day_0", "day_1", "typical_1", "typical_3", "typical_30", "typical_100", "typical_300", "mean_4"),
    *("ret_0", "ret_3", "ret_10", "ret_30", "below_high_10", "below_high_60", "ret_size_0", "ret_size_3"),
    *("season_0", "season_1", "season_5", "season_22"),
    *("weekday_next", "quarterly_spike_3", "quarterly_spike_14"),
)


class Asset(NamedTuple):
    """The network's `columns`, and what its answers multiply. `rv` is without the reactions to reports."""

    day: np.ndarray
    columns: Columns
    rv: np.ndarray
    level: np.ndarray
    week: Week
    reports: Reports


def asset_inputs(days: pd.DataFrame) -> Asset:
    """From one asset's `days`, indexed by date. Any column but `rv` may be absent, or blank in places."""
    given = dict(zip(READ, days.reindex(columns=READ).to_numpy(float, na_value=np.nan).T, strict=True))
    dates = pd.DatetimeIndex(days.index).tz_localize(None).to_numpy("datetime64[D]")
    reports = Reports(given["rv"], given["earnings"], given["days_to_earnings"])
    rv, day = given["rv"] * reports.calm, dates.astype(np.int64)
    columns, level, week = network_inputs(dates, rv, given["ret"] * np.sqrt(reports.calm))
    columns = {name: values for name, values in columns.items() if not name.startswith(_ASSUMED)}
    columns |= _memory(rv / week.factors[-1], level) | _season(day, rv / week.factors[-1]) | reports.columns
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = {name: 100 * np.log(given[name]) for name in READ[2:8]}
        columns |= _prices(logs, given["ret"], reports.calm, rv)
    columns |= _volume(logs["volume"] / 100) | _vix(logs["vix"] / 50, level, columns)
    return Asset(day, columns, rv, level, week, reports)


def _memory(rv: np.ndarray, level: np.ndarray) -> Columns:
    """The long run, and how much of a week's and a month's swings is more than noise."""
    root = np.sqrt(rv)
    means = {"mean": fading(rv, 500), "volatility": fading(root, 2500) ** 2}
    columns = {f"long_{name}": soft(np.log(mean / level), 3) for name, mean in means.items()}
    swing = soft(root / before(fading(root, 500)) - 1, 2)
    columns["long_noise"] = np.log(0.01 + fading(np.abs(swing - before(swing)), 500))
    for days in (2, 10):
        columns[f"steady_{days}"] = slope(before(fading(swing, days)), swing)
    return columns


def _season(day: np.ndarray, rv: np.ndarray) -> Columns:
    """How the sessions that followed this date went in earlier years: the market's own holidays."""
    size = centred(soft(np.sqrt(rv / before(typical(rv, 30))), 2))
    total, rows = size.cumsum(), np.arange(len(day))
    then = np.searchsorted(day, day - np.round(365.25 * np.arange(1, 13))[:, None], "right") - 1
    columns = {}
    for name, (first, last) in {0: (-1, 0), 1: (0, 1), 5: (0, 5), 22: (0, 22), -8: (-8, 0)}.items():
        known = (then + first >= 0) & (then + last <= rows)
        sums = known * (total.take(then + last, mode="clip") - total.take(then + first, mode="clip"))
        columns[f"season_{name}"] = sums.sum(axis=0) / (known.sum(axis=0) + 4) / (last - first)
    return columns


def _prices(logs: Columns, ret: np.ndarray, calm: np.ndarray, rv: np.ndarray) -> Columns:
    """The range and the night, each against its usual share of volatility, and where the close fell."""
    spread, body = np.abs(logs["high"] - logs["low"]), logs["close"] - logs["open"]
    columns, volatility = {}, np.sqrt(rv)
    for name, move in (("range", spread), ("night", ret - body)):
        known = np.isfinite(move)
        size = np.where(known, np.abs(move) * np.sqrt(calm), 0)
        usual = fading_sum(size, 250) / fading_sum(known * volatility, 250)
        known &= fading_sum(size, 250) > 1e-3  # an open that repeats the last close shows no night
        columns[f"price_has_{name}"] = 1.0 * known
        for days in (0.2, 2, 10):
            share = fading_sum(size, days) / fading_sum(known * volatility, days) / usual
            columns[f"price_{name}_{days}"] = np.where(known, soft(np.log(0.1 + 0.9 * share), 1), 0)
    night = np.nan_to_num((ret - body) / spread, posinf=0, neginf=0).clip(-2, 2)
    place = (2 * logs["close"] - logs["high"] - logs["low"]) / spread
    place = np.nan_to_num(place, posinf=0, neginf=0).clip(-1, 1)
    for name, values in (("gap", night), ("place", place), ("edge", np.abs(place))):
        columns |= {f"price_{name}": values, f"price_{name}_4": fading(values, 4)}
    return columns


def _carried(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where they are known, and the values with the last known one in each gap."""
    known = np.isfinite(values)
    last = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
    return known, np.where(known.any(), values[last], 0)


def _volume(volume: np.ndarray) -> Columns:
    known, volume = _carried(volume)
    means = [volume, *(fading(volume, days) for days in (1, 4, 20))]
    noise = 0.1 + fading_sum(np.abs(volume - before(volume)), 100) / (fading_sum(1.0 * known, 100) + 1)
    return {f"volume_{k}": known * soft((means[k] - means[3]) / noise, 2) for k in range(3)}


def _vix(implied: np.ndarray, level: np.ndarray, own: Columns) -> Columns:
    """Its moves, as they are and times how closely this asset has followed them."""
    known, implied = _carried(implied)
    columns = {f"vix_{days}": implied - before(fading(implied, days)) for days in (0.2, 3, 20)}
    premium = known * (implied - np.log(level))
    usual = fading_sum(premium, 250) / np.maximum(fading_sum(1.0 * known, 250), 1e-9)
    columns["vix_premium"] = premium - usual
    link = slope(columns["vix_3"], centred(own["day_0"]))
    columns |= {f"{name}_linked": link * values for name, values in columns.items()} | {"vix_link": link}
    return {name: known * values for name, values in columns.items()}


def peer_inputs(assets: Sequence[Asset]) -> list[Columns]:
    """For each asset, how the others that traded that day differ from it, in some of its own inputs.

    A peer counts by the square of the correlation of their surprises, as known up to four weeks before.
    So strangers count for little, and with no peers every input is zero.
    """
    calendar = np.unique(np.concatenate([asset.day for asset in assets]))
    places = [np.searchsorted(calendar, asset.day) for asset in assets]
    own = np.zeros((len(calendar), len(assets), len(_SHARED) + 1))
    surprise = np.zeros(own.shape[:2])
    for k, (asset, rows) in enumerate(zip(assets, places, strict=True)):
        own[rows, k] = np.array([*(asset.columns[name] for name in _SHARED), np.ones(len(rows))]).T
        surprise[rows, k] = centred(asset.columns["day_0"])
    sums, products = np.empty_like(own), np.zeros((len(assets), len(assets)))
    squares = products.copy()
    for rows in np.split(np.arange(len(calendar)), np.flatnonzero(np.diff(calendar // 28)) + 1):
        kinship = (products + 3) / np.sqrt((squares + 10) * (squares.T + 10))
        sums[rows] = (np.maximum(kinship, 0) ** 2 * (1 - np.eye(len(assets)))) @ own[rows]
        products = 0.96 * products + surprise[rows].T @ surprise[rows]
        squares = 0.96 * squares + surprise[rows].T ** 2 @ own[rows, :, -1]
    tables = []
    for k, rows in enumerate(places):
        total, weight = sums[rows, k, :-1].T, sums[rows, k, -1]
        gaps = (total - weight * own[rows, k, :-1].T) / (weight + 0.12)
        columns = {f"peer_{name}": gap for name, gap in zip(_SHARED, gaps, strict=True)}
        trust = weight / (weight + 0.12)
        # The size of the market's own move, which no mean of sizes shows.
        move = np.abs(gaps[_SHARED.index("ret_0")] + assets[k].columns["ret_0"])
        for days in (0.2, 3, 15):
            columns[f"peer_move_{days}"] = trust * (fading(move, days) - fading(move, 250))
        tables.append(columns | {"peer_trust": trust, "peer_weight": np.log1p(weight)})
    return tables
