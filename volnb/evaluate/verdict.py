"""One standard for every claim: a block-bootstrap interval over dates, and the verdict that it gives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from volnb.errors import VolnbError
from volnb.evaluate.compare import Average, Scored, check_comparison, losses_by_horizon
from volnb.evaluate.losses import Loss

_DRAWS = 2000


class Effect(NamedTuple):
    """An estimate, `ours`, and the `low` and `high` end of its 95% interval. See lesson 2.2."""

    ours: float
    low: float
    high: float


def verdict(effect: Effect | None, paper: float, no_effect: float) -> str:
    """Is there a signal, and is it consistent with the `paper`'s figure (LeBel et al., 2019)?

    An interval wholly on the paper's side of `no_effect` is `confirmed` if its far end reaches the paper's
    figure, and else `smaller`. One that includes no effect is `inconclusive` if it reaches, and else
    `not found`. One wholly on the other side is `reversed`. If `effect` is None, it is `not testable`.
    See lesson 2.2.
    """
    if effect is None:
        return "not testable"
    if paper == no_effect or not np.isfinite([paper, no_effect, effect.low, effect.high]).all():
        raise VolnbError("A verdict needs a finite interval, and a paper's figure other than no effect.")
    side = np.sign(paper - no_effect)
    near, far = sorted(side * (end - no_effect) for end in (effect.low, effect.high))
    reaches = far >= abs(paper - no_effect)
    if near > 0:
        return "confirmed" if reaches else "smaller"
    return "reversed" if far < 0 else "inconclusive" if reaches else "not found"


def effect_interval(
    daily: pd.DataFrame, statistic: Callable[[pd.DataFrame], pd.Series], block: int = 22, seed: int = 0
) -> Effect:
    """A `statistic` of the column means of `daily`, with its 95% interval.

    `daily` has a row per date, so all assets move together; a missing value is left out of its mean.
    `statistic` gets a table of means with the same columns and a row per resample, and returns a value per
    row. Dates are resampled 2,000 times from `seed`, in blocks of mean length `block` (the stationary
    bootstrap), and the interval runs between the 2.5% and 97.5% points. See lesson 2.2.
    """
    return _effect(statistic(_resampled_means(daily, block, seed)))


def loss_ratios(
    forecasts: pd.DataFrame,
    benchmark: str = "HAR",
    losses: Sequence[str | Loss] = ("MSE", "QLIKE"),
    average: Average = "ratios",
    block: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Each model's loss relative to the `benchmark`'s, with a 95% interval as in `effect_interval`.

    There is a row for each `model` and `horizon` in `forecasts` and each `loss` of `losses`, with `ratio`,
    `low` and `high`. `average` is as in `relative_loss_matrix`. A `block` is by default 22 days, or three
    horizons if that is longer, and `seed` fixes the draws. See lesson 2.2.
    """
    parts = losses_by_horizon(forecasts, losses)
    tables = [ratio_rows(one, benchmark, average, block, seed) for one in parts]
    return pd.concat(tables, ignore_index=True)


def ratio_rows(one: Scored, benchmark: str, average: Average, block: int | None, seed: int) -> pd.DataFrame:
    """The rows of `loss_ratios` for one loss and horizon."""
    loss, horizon, daily = one
    check_comparison(benchmark, daily.columns, average)
    means, rows = _resampled_means(daily.unstack("asset"), block or max(22, 3 * horizon), seed), []
    for model in daily:
        own, base = means[model], means[benchmark]
        ratio = (own / base).mean(axis=1) if average == "ratios" else own.sum(axis=1) / base.sum(axis=1)
        rows.append((model, horizon, loss, *_effect(ratio)))
    return pd.DataFrame(rows, columns=["model", "horizon", "loss", "ratio", "low", "high"])


def bootstrap_counts(days: int, block: int, seed: int, draws: int = _DRAWS) -> np.ndarray:
    """How often each day is drawn: a row of ones for the sample itself, then a row for each resample."""
    from arch.bootstrap import StationaryBootstrap  # slow to import

    resamples = StationaryBootstrap(block, np.arange(days), seed=seed).bootstrap(draws)
    return np.array([np.ones(days), *(np.bincount(drawn, minlength=days) for (drawn,), _ in resamples)])


def bootstrap_means(values: np.ndarray, block: int, seed: int, draws: int = _DRAWS) -> np.ndarray:
    """The means of the columns in the first row, then those of each resample of the rows."""
    counts, known = bootstrap_counts(len(values), block, seed, draws), ~np.isnan(values)
    with np.errstate(invalid="ignore"):  # a resample may miss all of a short record
        return counts @ np.where(known, values, 0) / (len(values) if known.all() else counts @ known)


def _resampled_means(daily: pd.DataFrame, block: int, seed: int) -> pd.DataFrame:
    if not daily.index.is_unique or daily.index.nlevels > 1:
        raise VolnbError("The table needs one row for each date. Give each asset its own column.")
    if len(daily) < 3 * block:
        raise VolnbError(f"{len(daily)} dates are too few for an interval from blocks of {block}.")
    means = bootstrap_means(daily.sort_index().to_numpy(float), block, seed)
    return pd.DataFrame(means, columns=daily.columns)


def _effect(draws: pd.Series) -> Effect:
    values = np.asarray(draws, dtype=float)
    return Effect(float(values[0]), *map(float, np.nanquantile(values[1:], [0.025, 0.975])))
