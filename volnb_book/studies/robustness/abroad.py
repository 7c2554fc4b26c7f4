"""A paper's models in one of the world's markets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import clone

import volnb.api as vn
from volnb.features.covariates import covariate_table
from volnb_book.datasets import market_covariates
from volnb_book.studies.baron.search import Folds, cluster_restarts
from volnb_book.studies.dorhout_mees.setup import with_covariates
from volnb_book.studies.parts import named
from volnb_book.studies.portfolio_optimizer.scores import against_next_month
from volnb_book.studies.portfolio_optimizer.study import MONTH, month_ends
from volnb_book.studies.robustness.effects import monthly_losses
from volnb_book.world import protocol

FIRST_YEAR = 2007
RESTARTS = 7
_IN_NEW_YORK = ("dow", "sp500", "funds")  # the others get VIX a day late


class Run(NamedTuple):
    model: vn.Model
    refit: int | str
    window: int | str = protocol.WINDOW


@named("world market with the papers' covariates")
def market_panel(market: str, from_prices: bool) -> pd.DataFrame:
    """The assets that have returns. A covariate that a market lacks, such as Poland's volume, is zero."""
    panel = vn.world_panel(market).dropna(subset="ret")
    if from_prices and market in ("dow", "sp500", "coins"):
        panel = vn.proxy_panel(panel, "parkinson-jump")
    vix = market_covariates(pd.DatetimeIndex(panel["date"].unique()).sort_values(), ["vix"])
    panel = with_covariates(panel.reindex(columns=panel.columns.union(["volume"])))
    panel = panel.join(vix.shift(0 if market in _IN_NEW_YORK else 1), on="date").dropna(subset="vix")
    derived = [covariate_table(days, ["momentum", "volume_change"]) for _, days in panel.groupby("asset")]
    lacking = dict.fromkeys(["momentum", "volume_change", "price_change", "dollar_volume"], 0.0)
    return panel.join(pd.concat(derived)).fillna(lacking).assign(vol=panel["rv"] ** 0.5)


def losses(
    panel: pd.DataFrame,
    market: str,
    runs: Mapping[str, Run],
    kept: Sequence[str],
    names: Sequence[str],
    average: tuple[str, float] | None = None,
    monthly: bool = False,
    only: str | None = None,
) -> pd.DataFrame:
    """The losses called `names` of the models in `kept`, on the days that all the `runs` forecast.

    `average` names the mean of the runs, and gives the power of variance in which it is taken.
    With `monthly`, a month's end forecasts the next month's squared returns. `only` keeps one asset.
    """
    own = panel[panel["asset"] == only] if only else panel
    calendar: dict[str, Any] = {"horizon": MONTH, "origins": month_ends(panel)} if monthly else {}
    table = pd.concat(
        (_clustered(run, panel) if run.model.pooled else _singly(run, own, **calendar)).assign(model=name)
        for name, run in {**runs, protocol.BENCHMARK: Run(vn.LogHAR(), 1)}.items()
    ).reset_index(drop=True)
    table = table[table.groupby(["asset", "origin"])["model"].transform("size") > len(runs)]
    if average:
        name, power = average
        members = table[table["model"].isin(runs)]
        mean = (members["forecast"] ** power).groupby([members["asset"], members["origin"]]).transform("mean")
        mixed = members.assign(model=name, forecast=mean ** (1 / power)).drop_duplicates(["asset", "origin"])
        table = pd.concat([table, mixed])
    table = against_next_month(table, panel) if monthly else table.dropna(subset="actual")
    return monthly_losses(table[table["model"].isin(kept)], panel, names).assign(market=market)


def _singly(run: Run, panel: pd.DataFrame, horizon: int = 1, **options: Any) -> pd.DataFrame:
    """Each asset from the first whole month that has the protocol's history behind it."""
    tables = []
    for _, days in panel.groupby("asset"):
        ready = days["date"].iloc[protocol.HISTORY - 1] + pd.offsets.MonthBegin()
        wanted = _origins(days, max(ready, pd.Timestamp(FIRST_YEAR, 1, 1)), horizon)
        tables.append(protocol.forecast(run.model, days, wanted, run.window, run.refit, **options))
    return pd.concat(tables)


def _clustered(run: Run, panel: pd.DataFrame) -> pd.DataFrame:
    """Baron's search on the year before the first origin. Younger assets join the largest cluster."""
    year = max(FIRST_YEAR - 1, panel.groupby("asset")["date"].min().median().year + 2)
    folds = Folds(panel, run.model, 1260, [f"{year}-01-01"], f"{year}-12-24")
    ends = cluster_restarts(folds, range(2, 2 + 2 * RESTARTS, 2), RESTARTS)
    *others, largest = sorted(ends.loc[ends["CRPS"].idxmin(), "clusters"], key=len)
    young = sorted(set(panel["asset"]) - set(folds.assets))
    model = clone(run.model).set_params(clusters=[*others, (*largest, *young)])
    wanted = _origins(panel, pd.Timestamp(year + 1, 1, 1))
    return protocol.forecast(model, panel, wanted, run.window, run.refit)


def _origins(panel: pd.DataFrame, start: pd.Timestamp, horizon: int = 1) -> pd.DataFrame:
    return pd.DataFrame({"origin": [start, panel["date"].max()], "horizon": horizon})
