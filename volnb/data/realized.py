"""Daily realized measures from intraday prices."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volnb.errors import VolnbError, log
from volnb.tables import as_indexed


def measures_from_returns(returns: ArrayLike) -> dict[str, np.ndarray]:
    """The measures of `realized_measures`, from log returns in percent: a day's along the last axis."""
    r = np.asarray(returns, dtype=float)
    squares = r**2
    rv = squares.sum(axis=-1)
    bv = np.pi / 2 * np.abs(r[..., 1:] * r[..., :-1]).sum(axis=-1)
    return {
        "rv": rv,
        "bv": bv,
        "jump": np.maximum(rv - bv, 0),
        "rv_pos": (squares * (r > 0)).sum(axis=-1),
        "rv_neg": (squares * (r < 0)).sum(axis=-1),
        "rq": r.shape[-1] / 3 * (squares**2).sum(axis=-1),
    }


def realized_measures(prices: pd.Series, every: int = 1) -> pd.DataFrame:
    """A row of realized measures per `date`, from one asset's `prices` indexed by the exchange's time.

    Uses every `every`-th price from each day's first, and always its last, so the whole session counts.
    A polars table holds the times in a column beside the prices.
    The overnight return is left out. With a day's n log returns r, in percent, the columns are:

    - `rv` = Σr², split by the sign of r into `rv_pos` and `rv_neg`;
    - `bv` = (π/2) Σ|r(j)||r(j-1)|, and `jump` = max(rv - bv, 0);
    - `rq` = (n/3) Σr⁴, and `returns` = n. A day with a single price gets no row.

    See lesson 1.1.
    """
    prices = as_indexed(prices)
    prices = prices.squeeze(axis=1) if isinstance(prices, pd.DataFrame) else prices
    if prices.ndim != 1:
        raise VolnbError("Pass one series of prices, or a polars table of their times and the prices.")
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise VolnbError("Intraday prices need timestamps as their index. Use set_index on the time column.")
    if every < 1:
        raise VolnbError(f"every={every} makes no sense. Use 1 for every price, 2 for every second one.")
    prices = prices.dropna().sort_index(kind="stable")
    if (prices <= 0).any():
        raise VolnbError(f"The price at {(prices <= 0).idxmax()} is not positive. Correct it or remove it.")
    days, starts = np.unique(prices.index.tz_localize(None).normalize(), return_index=True)
    rows = {}
    for day, path in zip(days, np.split(100 * np.log(prices.to_numpy(float)), starts[1:]), strict=False):
        returns = np.diff(np.append(path[:-1:every], path[-1]))
        if len(returns):
            rows[day] = [*map(float, measures_from_returns(returns).values()), len(returns)]
    if len(days) > 1 and not rows:
        log.warning("No day has two prices, so none has realized measures. For daily prices use a proxy.")
    columns = [*measures_from_returns([0.0]), "returns"]
    return pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows), name="date"), columns)
