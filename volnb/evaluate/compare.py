"""The mean losses of the models in a forecast table, always on the days that all of them forecast."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from operator import and_
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from volnb._moved import moved_names
from volnb.errors import VolnbError
from volnb.evaluate.fairness import check_outcomes, note_lost_days, note_odd_forecasts
from volnb.evaluate.losses import Loss, loss_function
from volnb.tables import as_pandas, forecast_table, matching_rows

Average = Literal["ratios", "losses"]
Scored = tuple[str, int, pd.DataFrame]  # the name of a loss, a horizon, and the `daily_losses` there
_SCORED = ("asset", "model", "horizon", "origin", "actual")
__getattr__ = moved_names(__name__)


def daily_losses(forecasts: pd.DataFrame, loss: str | Loss = "MSE") -> pd.DataFrame:
    """Each day's loss in `forecasts` of one horizon: a row per asset and origin, and a column per model.

    `loss` is a name, a function of outcome and forecast, or a column of the table that holds a score.

    Every comparison starts here. Models that disagree about `actual` are refused. A note names any model
    that lacks days, seems to be in other units, or is too good to be true. See lesson 2.2.
    """
    return several_losses(forecasts, [loss])[0]


def several_losses(forecasts: pd.DataFrame, losses: Sequence[str | Loss]) -> list[pd.DataFrame]:
    """The `daily_losses` by each of `losses`, with the table checked once."""
    forecasts = with_rows(forecasts)
    if computed := any(loss not in forecasts.columns for loss in losses):
        forecast_table(forecasts, ["forecast"])
    if forecasts["horizon"].nunique() > 1:
        raise VolnbError("The table holds several horizons. Pick one, or group by 'horizon' first.")
    known, models = forecasts.dropna(subset="actual"), forecasts["model"].unique()
    if unscored := set(models) - set(known["model"].unique()):
        raise VolnbError(
            f"'actual' is empty for {', '.join(sorted(map(str, unscored)))}. Join the outcomes to those rows "
            "by asset, horizon and origin, or start the backtest before the last days of the data."
        )
    numbered = known[["asset", "origin", "model"]].assign(row=np.arange(len(known)))
    rows = by_model(numbered, ["asset", "origin"], "row").reindex(columns=models)
    places = rows.fillna(-1).to_numpy(int)

    def wide(values: Any) -> pd.DataFrame:
        return pd.DataFrame(np.append(np.asarray(values, float), np.nan)[places], rows.index, rows.columns)

    horizon, scores = horizon_of(forecasts), [wide(_scores(known, loss)) for loss in losses]
    tables = [table.dropna() for table in scores]
    if any(table.empty for table in tables):
        raise VolnbError("No day has an outcome and a forecast from every model. Give them the same origins.")
    present = reduce(and_, (table.notna() for table in scores))
    if computed and (shared := present.all(axis=1)).any():
        check_outcomes(actual := wide(known["actual"])[shared])
        note_odd_forecasts(wide(known["forecast"])[shared], actual.iloc[:, 0], horizon)
    note_lost_days(present, horizon)
    return tables


def losses_by_horizon(forecasts: pd.DataFrame, losses: Any) -> list[Scored]:
    """An item for each of one or more `losses` and each horizon."""
    losses = [losses] if isinstance(losses, str) or callable(losses) else list(losses)
    found = {h: several_losses(part, losses) for h, part in with_rows(forecasts).groupby("horizon")}
    return [(getattr(loss, "__name__", loss), h, found[h][k]) for k, loss in enumerate(losses) for h in found]


def asset_losses(forecasts: pd.DataFrame, loss: str | Loss = "MSE") -> pd.DataFrame:
    """The mean `loss` of `forecasts` of one horizon, with a row per asset and a column per model.

    See lesson 2.2.
    """
    return daily_losses(forecasts, loss).groupby("asset").mean()


def relative_loss_matrix(
    forecasts: pd.DataFrame, loss: str | Loss = "MSE", average: Average = "ratios"
) -> pd.DataFrame:
    """The `loss` of the column's model relative to the row's in `forecasts`: below one, the column wins.

    The `average` `"ratios"` takes the mean of the assets' ratios, so that each asset counts the same.
    `"losses"` takes the ratio of the mean losses, which the most volatile assets dominate. See lesson 2.2.
    """
    means = asset_losses(forecasts, loss)
    rows = {benchmark: _over_assets(means, benchmark, average) for benchmark in means}
    return pd.DataFrame(rows).T.rename_axis(index="benchmark")


def loss_table(
    forecasts: pd.DataFrame,
    benchmark: str | None = None,
    losses: Sequence[str] = ("MSE", "QLIKE"),
    average: Average = "ratios",
) -> pd.DataFrame:
    """A row per model in `forecasts` and a column for each of `losses`, relative to `benchmark` if given.

    Each is the mean over assets, and `average` is as in `relative_loss_matrix`. A table of several horizons
    gives columns by loss and horizon. See lesson 2.2.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=2, days=800, seed=0).panel
    >>> forecasts = vn.backtest(panel, ["HAR", "logHAR", "RW"], window=500)
    >>> vn.loss_table(forecasts, benchmark="HAR").round(2).reset_index()
        model   MSE  QLIKE
    0     HAR  1.00   1.00
    1  logHAR  1.01   0.86
    2      RW  1.64   1.06
    """
    columns = {
        (loss, horizon): _over_assets(daily.groupby("asset").mean(), benchmark, average)
        for loss, horizon, daily in losses_by_horizon(forecasts, losses)
    }
    table = pd.concat(columns, axis=1, names=["loss", "horizon"]).rename_axis(index="model")
    several = len(table.columns.unique("horizon")) > 1
    return table if several else table.droplevel("horizon", axis=1).rename_axis(columns=None)


def loss_by_quantile(
    forecasts: pd.DataFrame,
    loss: str | Loss = "MSE",
    by: str | pd.Series = "actual",
    bins: int | Sequence[float] = 10,
    benchmark: str | None = None,
    average: Average = "ratios",
) -> pd.DataFrame:
    """The mean `loss`, relative to `benchmark` if given: a row per quantile of `by`, a column per model.

    Each asset's days are sorted on their own. `by` is a column of `forecasts`, averaged over models, or a
    series indexed by asset and origin, such as `panel.set_index(["asset", "date"])["vix"]`.
    `bins` is a number of equal groups, or edges such as (0, 0.5, 0.9, 1). `average` is as in
    `relative_loss_matrix`.

    Sorting on `actual` rewards whichever model is biased towards that group. To learn when to trust a
    model, sort on something known at the origin, such as `forecast`.

    See [the replication of Christensen et al.](../notebooks/replications/christensen.ipynb)
    """
    forecasts = forecast_table(forecasts, ())
    losses = daily_losses(forecasts, loss)
    edges = np.linspace(0, 1, max(bins, 0) + 1) if isinstance(bins, int) else np.asarray(bins, dtype=float)
    if len(edges) < 2 or edges[0] < 0 or edges[-1] > 1 or (np.diff(edges) <= 0).any():
        raise VolnbError(f"bins must be a number of groups, or rising edges from 0 to 1, not {bins}.")
    by_asset = _sorting_key(forecasts, by, losses).groupby("asset")
    position = (by_asset.rank() - 0.5) / by_asset.transform("count")
    labels = [f"{low * 100:.3g}–{high * 100:.3g}%" for low, high in pairwise(edges)]
    groups = losses.groupby(pd.cut(position, edges, labels=labels), observed=True)
    rows = {name: _over_assets(days.groupby("asset").mean(), benchmark, average) for name, days in groups}
    return pd.DataFrame(rows).T.rename_axis(index="quantile")


def by_model(table: pd.DataFrame, days: list[str], values: str) -> pd.DataFrame:
    """The column `values` with a row for each of the `days` and a column per model."""
    try:
        return table.pivot(index=days, columns="model", values=values)
    except ValueError as error:
        raise VolnbError("A model has two forecasts for one day. Give each variant its own name.") from error


def horizon_of(forecasts: pd.DataFrame) -> int:
    return int(as_pandas(forecasts)["horizon"].iloc[0])


def check_comparison(benchmark: str | None, models: Iterable[str], average: Average = "ratios") -> None:
    if benchmark is not None and benchmark not in (names := list(models)):
        raise VolnbError(f"The benchmark '{benchmark}' is not in the table. Choose from: {', '.join(names)}.")
    if average not in get_args(Average):
        raise VolnbError(f"average must be 'ratios' or 'losses', not '{average}'.")


def with_rows(forecasts: pd.DataFrame, needs: Sequence[str] = _SCORED) -> pd.DataFrame:
    if (forecasts := forecast_table(forecasts, needs)).empty:
        raise VolnbError("The forecast table has no rows.")
    return forecasts


def _scores(known: pd.DataFrame, loss: str | Loss) -> Any:
    return known[loss] if loss in known.columns else loss_function(loss)(known["actual"], known["forecast"])


def _over_assets(means: pd.DataFrame, benchmark: str | None, average: Average) -> pd.Series:
    check_comparison(benchmark, means.columns, average)
    means = means if average == "ratios" else means.mean().to_frame().T
    return (means if benchmark is None else means.div(means[benchmark], axis=0)).mean()


def _sorting_key(forecasts: pd.DataFrame, by: str | pd.Series, losses: pd.DataFrame) -> pd.Series:
    if isinstance(by, str):
        if by not in forecasts:
            raise VolnbError(f"The table has no column '{by}'. Pass a series indexed by asset and origin.")
        by = forecasts.groupby(["asset", "origin"])[by].mean()
    if isinstance(by, pd.Series) and by.index.nlevels == 2:
        with suppress(VolnbError):
            if (rows := matching_rows(losses, by, "")) is not None:
                by = by.iloc[rows[rows >= 0]].set_axis(losses.index[rows >= 0])
        if (key := by.rename_axis(losses.index.names).reindex(losses.index)).notna().any():
            return key
    raise VolnbError("Nothing to sort on for these days. Index the series by asset, then origin.")
