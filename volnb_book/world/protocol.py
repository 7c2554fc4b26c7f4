"""The protocol: which days are forecast, against what, and how the losses become a score."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from volnb.api import LogHAR, Model, VolnbError, backtest, qlike, squared_error
from volnb.evaluate.verdict import bootstrap_counts

BENCHMARK = "Benchmark"
FIRST_ORIGIN = "2018-01-01"
HISTORY = 500  # days behind an origin, its own included
WINDOW = 3000
HORIZONS = (1, 5, 22)
LOSSES = {"QLIKE": qlike, "MSE": squared_error}
KEYS = ["asset", "horizon", "origin"]

_BLOCK, _DRAWS = 3, 2000  # months in a block, on average
_CALENDARS = {"yearly": "YS", "monthly": "MS"}


def benchmark(panel: pd.DataFrame, horizons: Sequence[int] = HORIZONS) -> pd.DataFrame:
    """The benchmark's forecast table. Its rows are the ones that every entry must fill."""
    table = backtest(
        panel, {BENCHMARK: LogHAR()}, horizon=horizons, window=WINDOW, start=FIRST_ORIGIN, jobs=1
    )
    seasoned = panel.loc[panel.groupby("asset").cumcount() >= HISTORY - 1, ["asset", "date"]]
    return table.dropna(subset="actual").merge(seasoned.rename(columns={"date": "origin"}))


def forecast(
    model: Model, panel: pd.DataFrame, wanted: pd.DataFrame, window: Any, refit: Any, **options: Any
) -> pd.DataFrame:
    """A model's backtest over the `wanted` rows. A `refit` may also be `"yearly"` or `"monthly"`."""
    start, end = wanted["origin"].min(), wanted["origin"].max()
    if isinstance(refit, str) and refit in _CALENDARS:
        refit = [start, *pd.date_range(start, end, freq=_CALENDARS[refit])]
    horizons = wanted["horizon"].unique().tolist()
    return backtest(
        panel, model, horizon=horizons, window=window, refit=refit, start=start, end=end, **options
    )


def joined(forecasts: pd.DataFrame, wanted: pd.DataFrame, name: str) -> pd.DataFrame:
    """The `wanted` rows with an entry's forecasts in place of the benchmark's, or what keeps it out."""
    table = wanted.drop(columns=["forecast", "filtered"]).merge(forecasts[[*KEYS, "forecast"]], how="left")
    lacking = (
        "An entry must forecast every origin of the markets and horizons that it enters. "
        "The origin is the last day that a forecast saw, not its target day."
    )
    refuse(table, table["forecast"].isna(), f"{name} has no forecast", lacking)
    refuse_unusable(table, name)
    return table.assign(model=name)


def refuse_unusable(table: pd.DataFrame, name: str) -> None:
    positive = "QLIKE needs a variance above zero: put a floor under it, and undo any logarithm."
    usable = table["forecast"].between(0, np.inf, "neither")
    refuse(table, ~usable, f"{name} has no usable variance", positive)


def refuse(table: pd.DataFrame, rows: pd.Series, problem: str, cure: str) -> None:
    if rows.any():
        asset, horizon, origin = table.loc[rows, KEYS].iloc[0]
        raise VolnbError(
            f"{problem} in {rows.sum():,} of {len(table):,} rows, first for {asset} from "
            f"{origin:%Y-%m-%d} at horizon {horizon}. {cure}"
        )


def monthly_losses(forecasts: pd.DataFrame) -> pd.DataFrame:
    """One entrant's losses, summed by asset, horizon and the `month` of the origin, over so many `days`."""
    daily = forecasts[KEYS[:2]].assign(month=forecasts["origin"].dt.to_period("M").dt.to_timestamp(), days=1)
    for name, loss in LOSSES.items():
        daily[name] = loss(forecasts["actual"].to_numpy(), forecasts["forecast"].to_numpy())
    return daily.groupby([*KEYS[:2], "month"], as_index=False).sum()


def scores(losses: pd.DataFrame, against: str = BENCHMARK) -> pd.DataFrame:
    """From `monthly_losses` with a `model` and a `market`, each model's `ratio` with its 95% interval.

    With several markets, the market `world` is the geometric mean over those that a model entered.
    """
    tables = []
    for horizon, part in losses.groupby("horizon"):
        markets = dict(list(part.groupby("market", sort=False)))
        for market, rows in (markets | ({"world": part} if len(markets) > 1 else {})).items():
            by_model = rows.groupby("model", sort=False)
            entered = by_model.agg(days=("days", "sum"), markets=("market", "nunique"))
            for loss in LOSSES:
                table = intervals(_resampled_ratios(rows, loss, against), "ratio")
                tables.append(entered.join(table).assign(market=market, horizon=horizon, loss=loss))
    columns = ["model", "market", "horizon", "loss", "ratio", "low", "high", "days", "markets"]
    return pd.concat(tables).reset_index()[columns]


def _resampled_ratios(losses: pd.DataFrame, loss: str, against: str) -> pd.DataFrame:
    """A row for each model: its score, and then that in each resample of the months."""
    sums = resampled(losses, ["model", "market", "asset"], loss)
    # An asset with none of a resample's months has no ratio in it.
    ratios = sums / sums.loc[against].reindex(sums.index.droplevel("model")).to_numpy()
    by_market = ratios.groupby(level=["model", "market"]).mean()
    return np.exp(np.log(by_market).groupby(level="model").mean())


def resampled(
    sums: pd.DataFrame, by: list[str], column: str, how: str = "sum", sort: bool = True
) -> pd.DataFrame:
    """A `column`'s total over the months for each group: the sample's, and then each resample's.

    `how` joins the rows of a group that share a month. Without `sort`, the groups keep their order.
    """
    by_month = sums.groupby([*by, "month"], sort=sort)[column].agg(how).dropna()
    wide = by_month.unstack("month").sort_index(axis=1)
    return pd.DataFrame(wide.fillna(0).to_numpy(float) @ month_weights(wide.shape[1]).T, wide.index)


def intervals(draws: pd.DataFrame, name: str) -> pd.DataFrame:
    """For rows such as those of `resampled`: the sample's value as `name`, and its 95% interval."""
    low, high = np.nanquantile(draws.iloc[:, 1:], [0.025, 0.975], axis=1)
    return pd.DataFrame({name: draws[0], "low": low, "high": high})


@cache
def month_weights(months: int) -> np.ndarray:
    """Each month's weight in the sample, and then in each resample."""
    return bootstrap_counts(months, _BLOCK, seed=0, draws=_DRAWS)


def labels(model: Model | None, hindsight: bool | None, blind: bool) -> dict[str, str]:
    """What a reader must know beside the score of a `model`, or of a table of forecasts if that is None."""
    until = model.trained_until if model else None
    untested = "not tested: its forecasts are random" if model else "not tested: a table cannot be"
    return {
        "reads": model.needs if model else "not known",
        "training ends": f"{until:%Y-%m-%d}" if until else "at each fit" if model else "not known",
        "test years in view": {True: "yes", False: "no", None: "not stated"}[hindsight],
        "look-ahead": "tested: none found" if blind else untested,
    }
