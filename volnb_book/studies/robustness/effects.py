"""The claims that go round the world, and how losses by asset and month become their effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import volnb.api as vn
from volnb_book.world.protocol import intervals, resampled

POINTS = "points of R²"


class Contest(NamedTuple):
    """A claim as `effects` measures it: its winners' mean `loss` against the rival's, in one of its forms."""

    winners: list[str]
    rival: str
    loss: str = "MSE"
    form: str = "mean of ratios"


#: Each study's claims, by their keys in its `claims.toml`. The headline is first.
CONTESTS = {
    # GARCH was the strongest of the four rivals on the article's own funds.
    "portfolio_optimizer": {"jump-loghar-best": Contest(["logHAR"], "GARCH", "unexplained", POINTS)},
    "christensen": {
        "forest-and-network-beat-har": Contest(["RandomForest", "NN2"], "HAR"),
        "more-from-predictors": Contest(["ElasticNet", "RandomForest", "NN2"], "HARX"),
    },
    "kamsvag_willard": {
        "average-beats-network": Contest(["Averaging NN-RV"], "NN-RV", "MSE of volatility", "mean of roots")
    },
    "dorhout_mees": {
        "scomb-beats-har": Contest(["SCOMB"], "HAR", form="ratio of means"),
        "scomb-beats-loghar": Contest(["SCOMB"], "logHAR", form="ratio of means"),
    },
    "baron": {
        "cluster-density": Contest(["NGBoost clustered", "ResNGBoost clustered"], "logHAR", "CRPS"),
        "cluster-mean": Contest(["NGBoost clustered", "ResNGBoost clustered"], "logHAR", "SE"),
        "cluster-quantile": Contest(["NGBoost clustered", "ResNGBoost clustered"], "logHAR", "pinball 99%"),
        "overlay": Contest(["ResNGBoost"], "logHAR", "CRPS"),
    },
}


def monthly_losses(
    forecasts: pd.DataFrame, panel: pd.DataFrame, names: Sequence[str], floor: float = 1
) -> pd.DataFrame:
    """The losses called `names`, summed by model, asset and month. Rows that share a day are averaged.

    For QLIKE alone, a forecast at or under `floor` times the asset's least variance so far becomes that.
    """
    least = panel.assign(origin=panel["date"], least=panel.groupby("asset")["rv"].cummin())
    table = forecasts.merge(least[["asset", "origin", "least"]])
    actual, forecast = table["actual"], table["forecast"]
    usable = forecast.where(forecast > floor * table["least"], table["least"])
    daily = {"MSE": (actual - forecast) ** 2, "QLIKE": vn.qlike(actual.to_numpy(), usable.to_numpy())}
    daily["MSE of volatility"] = (actual**0.5 - forecast.clip(lower=0) ** 0.5) ** 2
    if "unexplained" in names:  # by the regression of volatility on its forecast
        both = pd.DataFrame({"x": forecast.clip(lower=0), "y": actual}) ** 0.5
        fits = [table["model"], table["asset"]]
        x, y = (column for _, column in (both - both.groupby(fits).transform("mean")).items())
        slope = (x * y).groupby(fits).transform("sum") / (x * x).groupby(fits).transform("sum")
        daily |= {"unexplained": (y - slope * x) ** 2, "variation": y**2}
        names = [*names, "variation"]
    if scored := [name for name in names if name not in daily]:
        rows = table["distribution"].notna()
        daily |= dict(vn.score_densities(table[rows])[scored].set_axis(table.index[rows]).items())
    days = table.assign(**daily).groupby(["model", "asset", "origin"], as_index=False)[list(names)].mean()
    months = days.assign(month=days.pop("origin").dt.to_period("M").dt.to_timestamp())
    return months.groupby(["model", "asset", "month"], as_index=False).sum(min_count=1)


def effects(losses: pd.DataFrame, contest: Contest) -> pd.DataFrame:
    """`ours`, `low` and `high` in each market, and if there are several, in the `world` and in a `new` one.

    Ratios are pooled by their geometric mean. The range for a new market is the 95% prediction interval of a
    normal sample, from the scatter of the markets' estimates.
    """

    def sums(models: list[str], loss: str) -> pd.DataFrame:
        return resampled(losses[losses["model"].isin(models)], ["market", "asset"], loss, "mean")

    won, lost = sums(contest.winners, contest.loss), sums([contest.rival], contest.loss)
    if contest.form == POINTS:
        by_asset = 100 * (lost - won) / sums([contest.rival], "variation")
    elif contest.form == "ratio of means":
        by_asset = won.groupby("market").transform("sum") / lost.groupby("market").transform("sum")
    else:
        by_asset = (won / lost) ** (0.5 if contest.form == "mean of roots" else 1)
    there, back = (np.positive, np.positive) if contest.form == POINTS else (np.log, np.exp)
    draws = there(by_asset.groupby("market").mean()).reindex(losses["market"].unique())
    count, spread = len(draws), draws[0].std()
    draws.loc["world"] = draws.mean()
    table = back(intervals(draws, "ours"))
    reach = stats.t.ppf(0.975, count - 1) * spread * np.sqrt(1 + 1 / count)
    table.loc["new"] = back(draws.at["world", 0] + np.array([0, -reach, reach]))
    return table if count > 1 else table.iloc[:1]


def under_qlike(contest: Contest) -> Contest:
    """The protocol's score: each asset's ratio, averaged in a market."""
    return Contest(contest.winners, contest.rival, "QLIKE")
