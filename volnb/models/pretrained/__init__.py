"""Pretrained: small networks that learnt from many markets, and need no fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from volnb.errors import VolnbError
from volnb.features.schedule import whole_days
from volnb.models.base import Model
from volnb.models.pretrained._inputs import network_inputs
from volnb.models.pretrained._optional import READ, Asset, Columns, asset_inputs, peer_inputs
from volnb.models.pretrained._running import before, fading, fading_sum, soft, typical

LAST_TRAINING_DAY = pd.Timestamp("2017-12-31")
#: The networks have an output for each of these horizons. The others lie between, on a log scale.
HORIZONS = (1, 2, 3, 5, 10, 22, 44, 88, 183, 366)
_FIRST_HORIZONS = (1, 2, 3, 5, 10, 22, 44, 66)
FEWEST_DAYS = 60
_LARGEST_ERROR = 10  # as a ratio of outcome to forecast: one crash must not raise a year of forecasts
WEIGHTS = Path(__file__).with_name("weights.npz")

Weights = dict[str, np.ndarray]


def standardised(inputs: np.ndarray, weights: Weights) -> np.ndarray:
    return soft((inputs - weights["centre"]) / weights["scale"], 4)


def log_ratios(columns: Columns, weights: Weights) -> np.ndarray:
    """The networks' mean answers, a row for each day. An input that is not among the `columns` is zero."""
    given = np.isin(weights["names"], list(columns))
    weights = weights | {name: weights[name][given] for name in ("names", "centre", "scale")}
    weights |= {name: weights[name][:, given] for name in ("direct", "kernel1")}
    x = standardised(np.array([columns[name] for name in weights["names"]]).T, weights)
    total = x @ weights["direct"].mean(axis=0) + weights["bias3"].mean(axis=0)
    for k in range(members := len(weights["direct"])):
        hidden = x
        for layer in (1, 2):
            hidden = np.maximum(hidden @ weights[f"kernel{layer}"][k] + weights[f"bias{layer}"][k], 0)
        total += hidden @ weights["kernel3"][k] / members
    return total


def _between(answers: np.ndarray, horizons: Sequence[int], horizon: int) -> np.ndarray:
    shares = [np.interp(np.log(horizon), np.log(horizons), one) for one in np.eye(len(horizons))]
    return np.exp(answers[:, : len(horizons)] @ shares)


def correction(
    forecast: np.ndarray, rv: np.ndarray, horizon: int, memories: Sequence[int] = (40, 500)
) -> np.ndarray:
    """The factor that this series' own past errors suggest, as far as they were known on each day.

    It is half the bias over the `memories`, and a ridge regression on how far the forecast stood from
    slow, middling and fast averages, which mends a wrong speed of return to the mean.
    """
    known = np.arange(len(rv)) >= FEWEST_DAYS - 1 + horizon
    outcome = np.convolve(rv, np.ones(horizon) / horizon)[: len(rv)]
    error = known * (np.minimum(outcome / before(forecast, horizon), _LARGEST_ERROR) - 1)
    imagined = horizon**0.5  # overlapping errors hold less than their number suggests
    ones = np.ones(len(rv))
    bias = [fading_sum(error, days) / (fading_sum(ones, days) + 10 * imagined) for days in memories]
    gaps = np.log([typical(rv, 250), typical(rv, 20), typical(rv, 2) + 0.03 * forecast] / forecast)
    gaps = soft(gaps - fading(gaps, 250), 3)
    then = known * np.array([before(gap, horizon) for gap in gaps])
    penalty = 400 * imagined * (fading(error**2, 500) + 0.1)
    squares = fading_sum(then[:, None] * then, 1000) + np.eye(3)[:, :, None] * penalty
    slopes = np.linalg.solve(squares.T, fading_sum(then * error, 1000).T[:, :, None])[:, :, 0]
    return np.exp(np.log1p(bias).mean(axis=0) / 2 + (slopes * gaps.T).sum(axis=1))


def steadiness(network: np.ndarray, mean: np.ndarray, rv: np.ndarray) -> np.ndarray:
    """The chance that variance is constant, by Bayes's rule, from how the two forecast each next day.

    Real assets soon rule it out. Neither one day nor a long steady spell can make it certain.
    """
    theirs, own = (rv / before(forecast) + np.log(before(forecast)) for forecast in (network, mean))
    odds = np.cumsum(np.clip((theirs - own) / 2, -5, 0.5) * (np.arange(len(rv)) >= 20)) - 0.3
    return (1 + np.tanh((odds - np.maximum(np.maximum.accumulate(odds) - 3, 0)) / 2)) / 2


def _checked(days: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(days.index, pd.DatetimeIndex) or not days.index.is_monotonic_increasing:
        raise VolnbError("it needs one asset's days, indexed by date and oldest first.")
    rv = days.reindex(columns=["rv"]).to_numpy(float, na_value=np.nan)
    if not len(rv) or not (np.isfinite(rv) & (rv > 0)).all():
        raise VolnbError("it needs a positive rv on every day. Leave out the days that have none.")
    return days


def _table(network: np.ndarray, factor: np.ndarray, index: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame({"network": network, "correction": factor}, index)
    table.iloc[: FEWEST_DAYS - 1] = np.nan
    return table


@dataclass(eq=False, repr=False)
class Pretrained1(Model):
    """The first version of `Pretrained`: small networks that learnt from some 190 assets up to 2017.

    It reads `rv` in any units, and `ret` if there is one, and forecasts a `horizon` of up to 66 days from 60
    days of history. `fit` does nothing, and a backtest's window and refits play no part: every earlier day is
    used. The forecast table gains `correction`, the factor in the forecast that comes from the model's own
    past errors on that asset. `weights` is a file to use in place of the shipped one. See lesson 9.3.

    >>> import volnb.api as vn
    >>> days = vn.simulate_market(days=100).panel.set_index("date")
    >>> model = vn.Pretrained1(horizon=5)
    >>> next_week = model.predict(model.predictors(days))[-1]
    >>> print(f"{vn.annualised_volatility(next_week):.0f}% a year")
    20% a year
    """

    optional_columns: ClassVar[tuple[str, ...]] = ("ret",)
    trained_until = LAST_TRAINING_DAY
    lookback = FEWEST_DAYS

    horizon: int = 1
    weights: str | Path | None = None

    def __post_init__(self) -> None:
        self._shipped = WEIGHTS.with_name("weights1.npz")  # the cache reads the files that a model holds

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        """The `network`'s forecast and its `correction`, for one asset's `days`. The first 59 are blank."""
        if self.horizon not in range(1, _FIRST_HORIZONS[-1] + 1):
            raise VolnbError(
                f"it forecasts 1 to {_FIRST_HORIZONS[-1]} days ahead, not {self.horizon}. "
                "Choose a shorter horizon, or a model such as logHAR."
            )
        rv, ret = _checked(days).reindex(columns=["rv", "ret"]).to_numpy(float, na_value=np.nan).T
        dates = pd.DatetimeIndex(days.index).tz_localize(None).to_numpy()
        columns, level, week = network_inputs(dates, rv, ret)
        answers = log_ratios(columns, self._loaded())
        network = _between(answers, _FIRST_HORIZONS, self.horizon) * level * week.ahead(self.horizon)
        return _table(network, correction(network, rv, self.horizon), days.index)

    def _loaded(self) -> Weights:
        with np.load(self.weights or self._shipped, allow_pickle=False) as file:
            return dict(file)

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        if not {"network", "correction"} <= set(X.columns):
            raise VolnbError("It forecasts from its own predictors. Pass `model.predictors(days)`.")
        factor = X["correction"].to_numpy()
        return pd.DataFrame({"forecast": X["network"].to_numpy() * factor, "correction": factor})


@dataclass(eq=False, repr=False)
class Pretrained(Pretrained1):
    """Small networks that learnt from the world's markets up to 2017, and read whatever they are given.

    It needs only `rv`, in any units, and 60 days of history. It also uses `ret`, `open`, `high`, `low`,
    `close`, `volume`, `vix`, and `earnings` with `days_to_earnings`, on the days that have them.

    - `horizon`: any number of days. Beyond 366 the networks' answer for 366 stands.
    - `weights`: a file to use in place of the shipped one.
    - `peers`: each asset also reads the same day of the panel's others. That is right only if they close
      at the same time. Without it no asset affects another.

    `fit` does nothing, and a backtest's window and refits play no part: every earlier day is used. The
    forecast table gains `correction`, the factor in the forecast that comes from the model's own past errors
    on that asset, and `reaction`, the share that is due to reports. See lesson 9.3.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=5, days=100).panel
    >>> forecasts = vn.backtest(panel, vn.Pretrained(peers=True), horizon=5)
    >>> print(f"{vn.annualised_volatility(forecasts['forecast'].iloc[-1]):.0f}% a year")
    22% a year
    """

    optional_columns = READ[1:]

    peers: bool = False

    def __post_init__(self) -> None:
        self._shipped = WEIGHTS

    @property
    def pooled(self) -> bool:  # type: ignore[override]
        return self.peers

    def columns_read(self, days: pd.DataFrame) -> set[str]:
        """Those columns of `days` that it reads. Prices and report dates count only in sets."""
        sets = [{"high", "low"}, {"high", "low", "close"}, {"open", "close", "ret"}, {*READ[-2:]}]
        sets += [{name} for name in ("rv", "ret", "volume", "vix")]
        return {name for names in sets if names <= set(days.columns) for name in names}

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        """The `network`'s forecast and its `correction`. Each asset's first 59 `days` are blank.

        They are one asset's, indexed by date, or with `peers` a panel's, indexed by date and asset.
        """
        whole_days(self.horizon, "horizon")
        if "year_end_7" in (weights := self._loaded())["names"]:  # a file made for the first version
            return super().predictors(days)
        days = days[list(self.columns_read(days))]
        if not (self.peers and "asset" in days.index.names):
            return self._predictors_of(asset_inputs(_checked(days)), {}, weights, days.index)
        parts = [part for _, part in days.sort_index().groupby(level="asset", observed=True)]
        assets = [asset_inputs(_checked(part.droplevel("asset"))) for part in parts]
        each = zip(assets, peer_inputs(assets), parts, strict=True)
        tables = [self._predictors_of(asset, peers, weights, part.index) for asset, peers, part in each]
        return pd.concat(tables).reindex(days.index)

    def _predictors_of(self, asset: Asset, peers: Columns, weights: Weights, index: pd.Index) -> pd.DataFrame:
        answers, week, horizon = log_ratios(asset.columns | peers, weights), asset.week, self.horizon
        network = _between(answers, HORIZONS, horizon) * asset.level * week.ahead(horizon)
        # A few overlapping errors say little about a year.
        corrected = network * correction(network, asset.rv, horizon, [500]) ** min(1, 44 / horizon)
        mean = fading(asset.rv / week.factors[-1], 2500)
        next_day = np.exp(answers[:, 0]) * asset.level * week.ahead(1)
        steady = steadiness(next_day, mean * week.ahead(1), asset.rv)
        corrected += steady * (mean * week.ahead(horizon) - corrected)
        reactions = (np.exp(answers[:, len(HORIZONS) :].T) * asset.reports.ahead(horizon)).sum(axis=0)
        table = _table(network + reactions, (corrected + reactions) / (network + reactions), index)
        return table.assign(reaction=reactions / (corrected + reactions))

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        return super().forecast(X).join(X.filter(["reaction"]).reset_index(drop=True))
