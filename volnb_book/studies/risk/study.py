"""On the world's markets: how often is each value at risk breached, and what does a forecast earn?

The days, the benchmark and the intervals are those of `volnb_book/world/protocol.py`. The rules, models and
settings were fixed before any was scored here, though the Sharpe ratios of four models had been seen on SPY.
Forecasts begin in 2013, so that each has a record of past errors by 2018. `Pretrained1` learnt from days to
the end of 2017, so its early record is in sample, and none of its scored forecasts is.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from volnb.api import EWMA, HAR, LogHAR, Pretrained1, backtest, qlike, target_volatility, value_at_risk
from volnb_book.markets import MARKETS, world_panel
from volnb_book.studies.parts import Scores, Study, one_of
from volnb_book.world.protocol import FIRST_ORIGIN, HISTORY, WINDOW, intervals, resampled

MODELS = {"logHAR": LogHAR(), "HAR": HAR(filter="floor"), "EWMA": EWMA([0.94]), "Pretrained1": Pretrained1()}
FIXED = "Fixed"  # a forecast that never changes, which leaves only the past returns
_FIRST_FORECAST = "2013-07-01"

#: Each contest's alpha and rules. A rule has a model, its horizon, and options of `value_at_risk`.
_PAST = {
    "Normal": ("logHAR", 1, {"tail": "normal"}),
    "Historical": (FIXED, 1, {"cap": None}),
    "Filtered": ("logHAR", 1, {}),
}
_PARETO = {
    "Pareto": (FIXED, 1, {"tail": "pareto", "cap": None}),
    "Filtered Pareto": ("logHAR", 1, {"tail": "pareto"}),
}
CONTESTS = {
    "day": (0.01, _PAST | {f"Filtered, {name}": (name, 1, {}) for name in ("HAR", "EWMA", "Pretrained1")}),
    "shortfall": (0.025, _PAST | {"Filtered, no cap": ("logHAR", 1, {"cap": None})}),
    "ten days": (0.01, {"Filtered": ("logHAR", 10, {}), "Root of time": ("logHAR", 1, {"root_of_time": 10})}),
    "far": (0.001, _PAST | _PARETO),
}
#: Each strategy's model and horizon.
STRATEGIES = {name: (name, 1) for name in (FIXED, *MODELS)} | {"Pretrained1, month": ("Pretrained1", 22)}
#: Those of Bollerslev, Hood, Huss and Pedersen (2018): the target is what such an investor would choose.
INVESTOR = {"target": 20, "sharpe": 0.4, "aversion": 2}
COSTS = (0, 2, 10)  # basis points of a trade, in an asset whose volatility is the target
_DAYS_A_YEAR = 252


def breaches(
    panel: pd.DataFrame, market: str, models: Mapping[str, Any], contests: Mapping[str, Any], only: Any = None
) -> pd.DataFrame:
    """Each rule's days, breaches, their depth and its loss, on the days that all in its contest cover."""
    panel, tables = _with_returns(panel, only), []
    wanted = {(model, horizon) for _, rules in contests.values() for model, horizon, _ in rules.values()}
    forecasts = _forecasts(panel, models, wanted)
    for contest, (alpha, rules) in contests.items():
        fewest = max(250, round(1 / alpha))
        risk = pd.concat(
            value_at_risk(forecasts[model, h], panel, alpha, min_history=fewest, **more).assign(model=rule)
            for rule, (model, h, more) in rules.items()
        )
        risk = risk.assign(depth=(risk["ret"] / risk["es"]).where(risk["breach"] == 1, 0))
        tables.append(_by_month(risk, panel, ["breach", "depth", "fz"]).assign(contest=contest, alpha=alpha))
    return pd.concat(tables, ignore_index=True).assign(market=market)


def positions(
    panel: pd.DataFrame,
    market: str,
    models: Mapping[str, Any],
    strategies: Mapping[str, Any],
    target: float,
    only: Any = None,
) -> pd.DataFrame:
    """What each strategy gained, traded and risked. `traded` is in units of the fixed strategy's position."""
    panel = _with_returns(panel, only)
    forecasts = _forecasts(panel, models, set(strategies.values()))
    table = pd.concat(forecasts[key].assign(model=name) for name, key in strategies.items())
    held = target_volatility(table, panel, target, min_history=250).reset_index(drop=True)
    # Realized variance is scaled up to whole days by the same past ratio for every model.
    days = panel.set_index(["asset", "date"])
    past = days.assign(square=days["ret"] ** 2).groupby("asset")[["square", "rv"]].transform(_past_mean)
    whole_day = days["rv"].groupby("asset").shift(-1) * past["square"] / past["rv"]
    fixed = held[held["model"] == FIXED].set_index(["asset", "origin"])["weight"]
    at = pd.MultiIndex.from_frame(held[["asset", "origin"]])
    variance = _DAYS_A_YEAR * held["weight"] ** 2 * whole_day.reindex(at).to_numpy()
    held = held.assign(square=held["gain"] ** 2, traded=held["turnover"] / fixed.reindex(at).to_numpy())
    held = held.assign(volatility=np.sqrt(variance), variance=variance)
    held["QLIKE"] = qlike(days["rv"].groupby("asset").shift(-1).reindex(at).to_numpy(), held["forecast"])
    columns = ["gain", "square", "traded", "volatility", "variance", "QLIKE"]
    return _by_month(held, panel, columns).assign(market=market)


def rates(sums: pd.DataFrame) -> pd.DataFrame:
    """Over all assets' days: the `rate` of breaches, their `depth`, and the `loss` less that of Filtered."""
    tables = []
    for (contest, alpha), rows in sums.groupby(["contest", "alpha"], sort=False):
        total = {n: resampled(rows, ["model"], n, sort=False) for n in ("days", "breach", "depth", "fz")}
        loss = total["fz"] / total["days"]
        draws = {"rate": total["breach"] / total["days"], "depth": total["depth"] / total["breach"]}
        table = _intervals(draws | {"loss": loss - loss.loc["Filtered"]})
        days = int(total["days"].iloc[0, 0])
        tables.append(table.assign(contest=contest, alpha=round(alpha, 6), days=days))
    return pd.concat(tables, ignore_index=True)


def worth(sums: pd.DataFrame, sharpe: float, aversion: float, costs: Sequence[float]) -> pd.DataFrame:
    """Each measure's mean over a market's assets and then over markets, and its difference from others'.

    `fee` is the gain in mean-variance utility, in percent a year. `expected fee` takes each day's mean return
    to be `sharpe` times its realized volatility. `QLIKE` is a ratio to logHAR's, at one day.
    """
    total = partial(resampled, sums, ["model", "market", "asset"], sort=False)
    mean = {name: total(name) / total("days") for name in sums.select_dtypes("number")}
    variance = _DAYS_A_YEAR * (mean["square"] - mean["gain"] ** 2)

    def world(draws: pd.DataFrame, scale: Callable[[Any], Any] = np.positive) -> pd.DataFrame:
        by_market = draws.groupby(["model", "market"], sort=False).mean()
        return scale(by_market).groupby("model", sort=False).mean()

    tables, ratio = [], np.exp(world(mean["QLIKE"].drop(FIXED) / mean["QLIKE"].loc["logHAR"], np.log))
    for cost in costs:
        paid = _DAYS_A_YEAR * mean["traded"] * cost / 100
        net = _DAYS_A_YEAR * mean["gain"] - paid
        draws = {
            "Sharpe ratio": world(net / np.sqrt(variance)),
            "fee": world(net - aversion / 200 * variance),
            "expected fee": world(sharpe * mean["volatility"] - aversion / 200 * mean["variance"] - paid),
            "turnover": world(_DAYS_A_YEAR * mean["traded"]),
        }
        for rival in (FIXED, "EWMA", "logHAR"):
            gaps = {name: own - own.loc[rival] for name, own in draws.items()}
            tables.append(_intervals(gaps).assign(cost=cost, against=rival))
        levels = {name: draws[name] for name in ("Sharpe ratio", "turnover")} | {"QLIKE": ratio}
        tables.append(_intervals(levels).assign(cost=cost, against="nothing"))
    return pd.concat(tables, ignore_index=True)


def _with_returns(panel: pd.DataFrame, only: Sequence[str] | None) -> pd.DataFrame:
    """Bitcoin and ether have no returns."""
    return panel[panel["asset"].isin(only or panel.dropna(subset="ret")["asset"])]


def _forecasts(
    panel: pd.DataFrame, models: Mapping[str, Any], wanted: set[tuple[str, int]]
) -> dict[Any, Any]:
    options: dict[str, Any] = {"window": WINDOW, "start": _FIRST_FORECAST, "jobs": 1}
    tables = {(m, h): backtest(panel, {m: models[m]}, horizon=h, **options) for m, h in wanted if m != FIXED}
    return tables | {(FIXED, 1): tables["logHAR", 1].assign(forecast=1.0)}


def _past_mean(values: pd.Series) -> pd.Series:
    return values.rolling(1000, min_periods=250).mean()


def _by_month(table: pd.DataFrame, panel: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Sums by model, asset and the `month` of the origin, over the protocol's `days` that all models have."""
    seasoned = panel[(panel.groupby("asset").cumcount() >= HISTORY - 1) & (panel["date"] >= FIRST_ORIGIN)]
    known = table.dropna(subset=columns).merge(seasoned[["asset", "date"]].rename(columns={"date": "origin"}))
    known = known[known.groupby(["asset", "origin"])["model"].transform("size") == table["model"].nunique()]
    known = known.assign(month=known["origin"].dt.to_period("M").dt.to_timestamp(), days=1)
    return known.groupby(["model", "asset", "month"], as_index=False, sort=False)[["days", *columns]].sum()


def _intervals(draws: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return intervals(pd.concat(draws, names=["measure"]), "value").reset_index()


def _by_market(compute: Callable[..., pd.DataFrame], keys: list[str], **settings: Any) -> list[Scores]:
    return [
        Scores(
            f"{compute.__name__}/{market}",
            f"The {compute.__name__} in {market} from 2018, summed by asset and month.",
            partial(world_panel, market),
            compute,
            {"market": market, "models": MODELS, **settings},
            keys=[*keys, "model", "asset", "month"],
            sample=partial(one_of, "asset", "only"),
        )
        for market in MARKETS
    ]


def _summary(compute: Callable[..., pd.DataFrame], members: list[Scores], **settings: Any) -> Scores:
    about = "All markets together, with 95% intervals."
    return Scores(
        compute.__name__, about, members[0].data, compute, settings, members=members, published=False
    )


_BREACHES = _by_market(breaches, ["contest"], contests=CONTESTS)
_POSITIONS = _by_market(positions, [], strategies=STRATEGIES, target=INVESTOR["target"])
_WORTH = _summary(worth, _POSITIONS, sharpe=INVESTOR["sharpe"], aversion=INVESTOR["aversion"], costs=COSTS)

STUDY = Study("risk", [*_BREACHES, *_POSITIONS, _summary(rates, _BREACHES), _WORTH])
