"""The model confidence set of Hansen, Lunde and Nason (2011)."""

from typing import Literal

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, blaming
from volnb.evaluate.compare import daily_losses, horizon_of
from volnb.evaluate.losses import Loss
from volnb.evaluate.verdict import bootstrap_means
from volnb.tables import as_indexed, in_date_order

_Statistic = Literal["range", "max"]
_FEWEST_DAYS = 50


def confidence_set(
    losses: pd.DataFrame,
    *,
    statistic: _Statistic = "range",
    draws: int = 1000,
    block: int | None = None,
    seed: int = 0,
) -> pd.Series:
    """Each model's p-value, from one asset's `losses` with a row per day and a column per model.

    The 90% set holds the models whose p-value is at least 0.10. The `statistic` is `"range"`, the largest
    standardised gap between two models, or `"max"`, the largest between one and their average. Days are
    resampled `draws` times from `seed` by the stationary bootstrap, in blocks of mean length `block`: by
    default the root of their number. Models with the same losses enter once and share a p-value.
    The p-values are those of `arch`. See lesson 2.4.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=1, days=1000, seed=0).panel
    >>> forecasts = vn.backtest(panel, ["HAR", "logHAR", "RW"], window=500)
    >>> p_values = vn.confidence_set(vn.daily_losses(forecasts, "QLIKE"))
    >>> list(p_values.index[p_values >= 0.1])
    ['logHAR']
    """
    if statistic not in ("range", "max"):
        raise VolnbError(f"The statistic must be 'range' or 'max', not '{statistic}'.")
    losses = in_date_order(pd.DataFrame(as_indexed(losses)))
    values = _checked(losses)
    block = int(len(values) ** 0.5) if block is None else block
    if draws < 1 or not 1 <= block <= len(values):
        raise VolnbError(f"Ask for at least one draw, and a block of 1 to {len(values)} days.")
    distinct, twin = np.unique([_first_twin(values, column) for column in values.T], return_inverse=True)
    if len(distinct) == 1:
        return pd.Series(1.0, losses.columns, name="p_value")
    test = _by_range if statistic == "range" else _by_max
    with np.errstate(divide="ignore", invalid="ignore"):  # a constant gap has no variance
        p_values = test(values[:, distinct] / np.abs(values).mean(), block, draws, seed)
    return pd.Series(p_values[twin], losses.columns, name="p_value")


def confidence_p_values(
    forecasts: pd.DataFrame,
    loss: str | Loss = "MSE",
    *,
    statistic: _Statistic = "range",
    draws: int = 1000,
    block: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """`confidence_set` for each asset in `forecasts`, by `loss`: a row per asset and a column per model.

    `statistic`, `draws`, `block` and `seed` are passed on. The default block is long enough to span two
    targets, which overlap at horizons beyond a day. See lesson 2.4.
    """
    losses, horizon, rows = daily_losses(forecasts, loss), horizon_of(forecasts), {}
    for asset, days in losses.groupby("asset"):
        length = default_block(len(days), horizon) if block is None else block
        with blaming(asset):
            rows[asset] = confidence_set(days, statistic=statistic, draws=draws, block=length, seed=seed)
    return pd.DataFrame(rows).T.rename_axis(index="asset")


def default_block(days: int, horizon: int) -> int:
    return min(max(int(days**0.5), 2 * horizon), days)


def _by_max(values: np.ndarray, block: int, draws: int, seed: int) -> np.ndarray:
    from arch.bootstrap import MCS  # slow to import

    test = MCS(values, 0.1, draws, block, "max", seed=seed)
    test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy()


def _by_range(values: np.ndarray, block: int, draws: int, seed: int) -> np.ndarray:
    """`arch` holds every pair's gap in every draw at once. This holds one model's gaps at a time."""
    means, models = bootstrap_means(values, block, seed, draws), values.shape[1]
    noise = means[1:] - means[0]
    spread = np.sqrt([((noise.T - own) ** 2).mean(axis=1) for own in noise.T]) + np.eye(models)
    gaps = np.subtract.outer(means[0], means[0]) / spread
    left, order, observed, drawn = list(range(models)), [], [], []
    while len(left) > 1:
        largest = gaps[np.ix_(left, left)].max(axis=1)
        order.append(worst := left.pop(largest.argmax()))
        observed.append([largest.max()])
        drawn.append((np.abs(noise[:, left] - noise[:, [worst]]) / spread[worst, left]).max(axis=1))
    # A step's range is the largest gap of the model that leaves then, or of any that leaves later.
    ranges = np.maximum.accumulate(drawn[::-1])[::-1]
    p_values = np.ones(models)
    p_values[order] = np.maximum.accumulate((ranges > observed).mean(axis=1))
    return p_values


def _checked(losses: pd.DataFrame) -> np.ndarray:
    if "asset" in losses.index.names and losses.index.get_level_values("asset").nunique() > 1:
        raise VolnbError(
            "These losses cover several assets, and the test needs one row per day. "
            "Use `confidence_p_values`, or average the daily losses over assets."
        )
    if len(losses) < _FEWEST_DAYS:
        raise VolnbError(
            f"The confidence set needs the losses of at least {_FEWEST_DAYS} days, and got {len(losses)} "
            "rows. Pass daily losses, not their means, or score a longer period."
        )
    values = losses.to_numpy(float)
    if (broken := ~np.isfinite(values).all(axis=0)).any():
        raise VolnbError(
            f"{losses.columns[broken.argmax()]} has missing or infinite losses. "
            "Keep the days that every model forecast, as `daily_losses` does."
        )
    return values


def _first_twin(values: np.ndarray, column: np.ndarray) -> int:
    """The first column of `values` that equals this one up to rounding."""
    return int((np.abs(values - column[:, None]).max(axis=0) <= 1e-10 * np.abs(column).max()).argmax())
