"""Intervals, value at risk and expected shortfall, from a model's own errors as known at each origin."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from volnb.data.panel import check_panel
from volnb.errors import VolnbError, log
from volnb.evaluate.compare import with_rows
from volnb.evaluate.losses import tick_loss
from volnb.features.covariates import column
from volnb.features.schedule import whole_days
from volnb.risk.coverage import fissler_ziegel
from volnb.risk.tails import FEWEST_EXCESSES, PARETO_SHARE, Tail, sorted_quantile, tail_rule
from volnb.tables import FORECAST_COLUMNS

_KEYS = ["asset", "model", "horizon"]
_NORMAL_90 = 1.645  # nine in ten standard normal draws are smaller in size

# For forecasts of a reaction to a report. They were chosen on the Dow stocks up to 2017.
_WIDER, _PRIOR_SLOPE, _PRIOR_WEIGHT = 0.3, 2.0, 2.0

_Rule = Callable[[list[float]], Sequence[float]]


def add_intervals(
    forecasts: pd.DataFrame, coverage: float = 0.9, *, window: int = 1000, min_history: int = 100
) -> pd.DataFrame:
    """The `forecasts` with the `lower` and `upper` end, in variance, of an interval for `actual`.

    The interval is central, and aims to hold the share `coverage` of outcomes.
    Each end is the forecast times a quantile of the last `window` ratios of outcome to forecast that were
    known at the origin. Both are missing until `min_history` are known, and enough for one to be expected
    beyond each end. Targets overlap beyond one day, so a history of n origins holds only about
    n / horizon separate errors. A column `reaction`, which Pretrained fills from report dates, widens the
    interval where a report lies ahead. See [Backtests in Python](../docs/backtests.md).
    """
    if not 0 < coverage < 1:
        raise VolnbError(f"The coverage must lie between 0 and 1, such as 0.9, not {coverage}.")
    forecasts = positive_forecasts(forecasts, FORECAST_COLUMNS, "An interval")
    fewest = history_for_tail((1 - coverage) / 2, window, min_history)

    def ends(ordered: list[float]) -> list[float]:
        return [sorted_quantile(ordered, (1 + side * coverage) / 2) for side in (-1, 1)]

    ratios = np.full((len(forecasts), 2), np.nan)
    for rows in walks(forecasts):
        power = 1 + _WIDER * _reaction(rows).to_numpy()
        errors = (rows["actual"] / rows["forecast"]) ** (1 / power)
        ratios[rows.index] = _of_past(rows, errors, ends, window, fewest) ** power[:, None]
    low, high = ratios.T
    return forecasts.assign(lower=forecasts["forecast"] * low, upper=forecasts["forecast"] * high)


def value_at_risk(
    forecasts: pd.DataFrame,
    panel: pd.DataFrame,
    alpha: float = 0.05,
    *,
    window: int = 1000,
    min_history: int = 100,
    tail: Tail = "empirical",
    root_of_time: int | None = None,
    cap: float | None = 10,
) -> pd.DataFrame:
    """The `forecasts` with `alpha`, the `panel`'s return `ret` over each horizon, and its risk, in percent.

    Past returns over that horizon, each divided by the volatility forecast for it, are scaled to today's
    forecast. `var` is the `alpha` quantile of the last `window` of them and `es` their mean beyond it: both
    are log returns, so negative. A constant bias, such as the missing overnight variance, cancels. `breach`
    is 1 where the return fell below `var`. The loss `tick` scores `var`, and `fz` scores it with `es`.
    All wait for `min_history` past returns, and for √horizon / `alpha`: fewer cannot show so thin a tail.

    - `tail`: `"pareto"` fits a `pareto_tail` to those returns, and waits for 250 √horizon at any `alpha`.
      `"normal"` ignores them, and takes the forecast as the variance of a normal return.
    - `root_of_time`: a number of days. The risk of one-day forecasts is multiplied by its square root, and
      `horizon`, `target_end` and `ret` become those of that many days. `actual` stays the first day's.
    - `cap`: no past day counts as a fall of more standard deviations than this, so that one bad print cannot
      rule the tail. While that changes the shortfall, `outlier` is the date of the worst such day, and
      `es_uncapped` the shortfall with every day in full. `ret` and `breach` are never capped.

    A column `reaction`, which Pretrained fills from report dates, raises the risk where a report lies ahead.
    See lesson 9.1.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=1, days=1500, seed=0).panel
    >>> forecasts = vn.backtest(panel, "logHAR", horizon=[1, 10], window=500)
    >>> risk = vn.value_at_risk(forecasts, panel, alpha=0.025)
    >>> risk.groupby("horizon")[["var", "es"]].last().round(1).reset_index()
       horizon  var   es
    0        1 -2.5 -3.1
    1       10 -7.3 -8.3
    """
    rule = tail_rule(tail, alpha)
    forecasts = positive_forecasts(forecasts, FORECAST_COLUMNS[:-1], "Value at risk")
    if cap is not None and not cap >= 3:
        raise VolnbError(f"The cap is a number of standard deviations from 3, or None, not {cap}.")
    if root_of_time is not None and (forecasts["horizon"] != 1).any():
        raise VolnbError("The root of time stretches the next day's risk. Keep the forecasts of horizon 1.")
    stretch = 1 if root_of_time is None else whole_days(root_of_time, "root_of_time")
    returns, parts = daily_returns(panel, forecasts, "Value at risk"), []
    fewest = {h: history_for_tail(alpha, window, min_history, h, tail) for h in set(forecasts["horizon"])}
    for rows in walks(forecasts):
        daily, horizon = returns[str(rows["asset"].iloc[0])], int(rows["horizon"].iloc[0])
        risk = _risk(rows, daily, rule, cap, window, fewest[horizon])
        risk[["var", "es", "es_uncapped"]] *= np.sqrt(stretch)
        ends = daily.index.to_series().shift(1 - stretch).reindex(rows["target_end"]).set_axis(rows.index)
        risk["target_end"] = rows["target_end"] if stretch == 1 else ends.astype(rows["target_end"].dtype)
        parts.append(risk.assign(ret=_sums(daily, horizon * stretch, risk["target_end"])))
    found = pd.concat(parts).sort_index().set_axis(forecasts.index)
    ret, var, es = found[["ret", "var", "es"]].to_numpy().T
    table = forecasts.assign(horizon=forecasts["horizon"] * stretch, target_end=found["target_end"])
    table = table.assign(alpha=alpha, ret=ret, var=var, es=es)
    table["breach"] = np.where(np.isnan(ret - var), np.nan, ret < var)
    table["tick"], table["fz"] = tick_loss(ret, var, alpha), fissler_ziegel(ret, var, es, alpha)
    table["es_uncapped"], table["outlier"] = found["es_uncapped"], found["outlier"]
    _note_outliers(table, cap)
    return table


def history_for_tail(
    share: float, window: int, min_history: int, horizon: int = 1, tail: Tail = "empirical"
) -> int:
    """`min_history`, or more if it takes more past errors to see a tail of that size."""
    if not 1 <= min_history <= window:
        raise VolnbError(f"min_history must be from 1 to the window of {window} days, not {min_history}.")
    separate = {"empirical": 1 / share, "pareto": FEWEST_EXCESSES / PARETO_SHARE, "normal": 0}[tail]
    needed = math.ceil(round(separate * math.sqrt(horizon), 6))  # overlapping returns say less
    over = f" at horizon {horizon}" * (horizon > 1)
    cause = f"A {100 * share:g}% tail{over} cannot be estimated from fewer than {needed} past days"
    if window < needed:
        raise VolnbError(f"{cause}, and the window has {window}. Lengthen it, or ask for a wider tail.")
    if tail == "empirical" and min_history < round(separate, 6):
        log.warning("%s, so forecasts with a shorter record get none.", cause)
    return max(needed, min_history)


def positive_forecasts(forecasts: pd.DataFrame, needs: Sequence[str], what: str) -> pd.DataFrame:
    forecasts = with_rows(forecasts, needs)
    if (forecasts["forecast"] <= 0).any():
        raise VolnbError(f"{what} needs every forecast to be positive. Give the model a filter.")
    return forecasts


def daily_returns(panel: pd.DataFrame, forecasts: pd.DataFrame, what: str) -> dict[str, pd.Series]:
    """The returns by date of each asset in `forecasts`. They are blank for one that the panel lacks."""
    if "ret" not in (panel := check_panel(panel)):
        raise VolnbError(f"{what} needs returns, and the panel has no 'ret' column. Add it.")
    days = pd.MultiIndex.from_arrays([forecasts["asset"].astype(str), forecasts["target_end"]])
    in_panel = days.isin(panel.set_index(["asset", "date"]).index)
    if forecasts["target_end"].notna().any() and not in_panel.any():
        raise VolnbError("The panel has none of the forecasts' assets and days. Pass the one behind them.")
    known = {str(asset): column(rows.set_index("date"), "ret") for asset, rows in panel.groupby("asset")}
    return dict.fromkeys(days.unique(0), pd.Series(np.nan, pd.DatetimeIndex(panel["date"][:1]))) | known


def walks(forecasts: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each asset, model and horizon, oldest first, indexed by their place in the table."""
    if forecasts.duplicated([*_KEYS, "origin"]).any():
        raise VolnbError("A model has two forecasts for one day. Give each variant its own name.")
    in_order = forecasts.reset_index(drop=True).sort_values("origin")
    return [rows for _, rows in in_order.groupby(_KEYS, dropna=False, observed=True)]


def _risk(
    rows: pd.DataFrame, daily: pd.Series, rule: _Rule, cap: float | None, window: int, fewest: int
) -> pd.DataFrame:
    """One walk's `var`, `es`, `es_uncapped` and `outlier`."""
    horizon = int(rows["horizon"].iloc[0])
    rows = rows.assign(forecast=rows["forecast"] * _report_factor(rows, daily, horizon))
    volatility = np.sqrt(horizon * rows["forecast"])
    # The cap is on single days, since beyond one day a bad print is in many of the overlapping returns.
    sigma = np.sqrt(rows.set_index("origin")["forecast"]).reindex(daily.index).ffill().shift()
    usual = (daily / sigma).abs().rolling(window, min_periods=fewest).quantile(0.9).bfill() / _NORMAL_90
    depth = -daily / (sigma * usual.where(usual > 0)) / (cap or np.inf)
    capped = daily / depth.clip(1).fillna(1)
    z, raw = (_sums(returns, horizon, rows["target_end"]) / volatility for returns in (capped, daily))
    var, es = _of_past(rows, z, rule, window, fewest).T
    uncapped = _of_past(rows, raw, rule, window, fewest)[:, 1] if depth.max() > 1 else es
    risk = pd.DataFrame({"var": var, "es": es, "es_uncapped": uncapped}, rows.index).mul(volatility, axis=0)
    risk["outlier"] = rows["origin"].where(np.zeros(len(rows), bool))
    for day in depth[depth > 1].sort_values().index:
        errors_since = (z.notna() & (rows["origin"] >= day)).cumsum() - horizon
        held = (rows["origin"] >= day) & (errors_since < window)
        risk.loc[held & (uncapped != es) & ~np.isnan(es), "outlier"] = day
    return risk


def _reaction(rows: pd.DataFrame) -> pd.Series:
    return rows.reindex(columns=["reaction"])["reaction"].fillna(0)


def _report_factor(rows: pd.DataFrame, daily: pd.Series, horizon: int) -> pd.Series:
    """A report moves the price more than it moves `rv`, which may miss the night. Past reports say how much.

    The slope is that of the standardised squared return on the forecast's `reaction`, up to each origin.
    """
    share, square = _reaction(rows), _sums(daily, horizon, rows["target_end"]) ** 2 / rows["forecast"]
    past = pd.DataFrame({"on": share, "off": 1 - share, "weight": share**2}).mul(square.notna(), axis=0)
    sums, squares = (table.cumsum().shift(horizon) for table in (past, past.mul(square.fillna(0), axis=0)))
    excess = squares["on"] * sums["off"] / squares["off"] - sums["on"]
    slope = (excess + _PRIOR_SLOPE * _PRIOR_WEIGHT) / (sums["weight"] + _PRIOR_WEIGHT)
    return 1 + share * slope.fillna(_PRIOR_SLOPE).clip(lower=0)


def _sums(daily: pd.Series, days: int, ends: pd.Series) -> np.ndarray:
    """The return over so many `days` up to each of the `ends`."""
    sums = np.convolve([np.nan] * days + daily.tolist(), np.ones(days), "valid")[1:]
    return pd.Series(sums, daily.index).reindex(ends).to_numpy()


def _of_past(rows: pd.DataFrame, errors: pd.Series, rule: _Rule, window: int, fewest: int) -> np.ndarray:
    """For each row, the pair that `rule` makes of the last `window` errors known at its origin, sorted."""
    scored = errors.notna() & rows["target_end"].notna()
    values, ordered, taken = errors[scored].tolist(), list[float](), 0
    pairs = np.full((len(rows), 2), np.nan)
    known = rows["target_end"][scored].searchsorted(rows["origin"], side="right")
    for row, count in enumerate(known.tolist()):
        for newest in range(taken, count):
            insort(ordered, values[newest])
            if newest >= window:
                del ordered[bisect_left(ordered, values[newest - window])]
        taken = count
        if len(ordered) >= fewest:
            pairs[row] = rule(ordered)
    return pairs


def _note_outliers(risk: pd.DataFrame, cap: float | None) -> None:
    """Of the latest forecasts, name the one whose shortfall the cap lessens most, if by a tenth or more."""
    latest = risk.sort_values("origin").groupby(_KEYS).tail(1).reset_index(drop=True)
    if (ratios := latest["es_uncapped"] / latest["es"]).max() > 1.1:
        row = latest.loc[ratios.idxmax()]
        log.warning(
            "%s's fall on %s counts as %g standard deviations, and was more. In full, the latest shortfall "
            "is %.1f%%, not %.1f%%. Was it a bad print or a crash? The column 'outlier' has every such day.",
            *(row["asset"], f"{row['outlier']:%Y-%m-%d}", cap, row["es_uncapped"], row["es"]),
        )
