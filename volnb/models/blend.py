"""Blend, the book's own model: the mean of three forecasts of variance relative to its recent level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.linear_model import GammaRegressor, Ridge

from volnb.errors import VolnbError, check_counts
from volnb.features.scale_free import _FLOOR, INGREDIENTS, scale_free_predictors
from volnb.models._checks import with_columns
from volnb.models.base import Model

_MEMBERS = ("log", "gamma", "trees")
_PENALTY = 100  # the regressions' pull towards a constant ratio weighs as much as this many days
_SMALLEST_RATIO = 0.02  # a lower one, from a proxy near zero, would rule the regression in logs
_FEWEST_TREE_ROWS = 5000
_TREES_ONLY = ("day_of_year",)  # it marks holidays, which no straight line can
# What each ingredient reads. Two columns that stand together count only together.
_COLUMNS = {"leverage": ["ret"], "vix": ["vix"], "earnings": ["earnings days_to_earnings"]}
_COLUMNS["trading"] = ["volume", "high low", "bv", "rv_neg"]
#: On one thread and repeatable; then the size of the trees and of their steps.
LIGHTGBM = {"max_bin": 63, "num_threads": 1, "force_col_wise": True, "deterministic": True, "verbose": -1}
BOOSTING = {"learning_rate": 0.08, "num_leaves": 16, "feature_fraction": 0.5}


@dataclass(eq=False, repr=False)
class Blend(Model):
    """One fit for all the assets of a panel, on whichever of the `ingredients` its columns can supply.

    - `ingredients`: the predictors beyond its own past variance. `market` (means over all assets),
      `calendar`, `leverage` (from `ret`), `vix`, `earnings`, and `trading` (from `volume`, `high`, `low`,
      `bv` and `rv_neg`). Each is measured against the asset's own recent past.
    - `members`: a ridge regression in logs (`log`), a ridge regression trained on QLIKE (`gamma`), and
      `trees` rounds of boosting on QLIKE (`trees`), which join only when there are 5,000 training rows.

    The forecast is the members' mean. The forecast table gains each one's own, as `member_log` and so on.

    The window limits the training rows. The slow averages among the predictors reach back beyond it.
    `horizon` and `seed` are as in `Model`. For pooling, see lesson 9.3.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(assets=3, days=400).panel
    >>> forecasts = vn.backtest(panel, vn.Blend(ingredients=["market"]), window=300, refit="never")
    >>> forecasts.filter(like="member_").columns.tolist()  # too few rows for the trees
    ['member_log', 'member_gamma']
    """

    optional_columns = ("ret", "vix", "earnings", "days_to_earnings", "volume", "high", "low", "bv", "rv_neg")
    pooled = True
    accepts_missing = True
    _beyond_range = "Blend clips them to it"

    ingredients: Sequence[str] = INGREDIENTS
    members: Sequence[str] = _MEMBERS
    trees: int = 150
    horizon: int = 1
    seed: int = 0

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        """A row for each row of a panel that is indexed by date and asset, or of one asset's, by date."""
        if days.index.nlevels == 1:
            alone = pd.concat({"asset": days}, names=["asset", "date"]).swaplevel()
            return self.predictors(alone).droplevel("asset")
        return scale_free_predictors(days, self.horizon, self.ingredients)

    def columns_read(self, days: pd.DataFrame) -> set[str]:
        groups = (group.split() for name in self.ingredients for group in _COLUMNS.get(name, ()))
        return {"rv"}.union(*(group for group in groups if set(group) <= set(days.columns)))

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        check_counts(trees=self.trees)
        if not self.members or set(self.members) - set(_MEMBERS):
            raise VolnbError(f"Blend's members must be among {', '.join(_MEMBERS)}, not {self.members}.")
        ratio = np.asarray(y, dtype=float) / X["level"].to_numpy()
        X, ratio = X[np.isfinite(ratio)].drop(columns="level"), ratio[np.isfinite(ratio)]
        if len(X) < 2:
            raise VolnbError(f"{len(X)} rows with a target are too few to fit. Supply a longer history.")
        X = X.where(np.isfinite(X))
        varies = X.max() - X.min() > 1e-9
        X = X.loc[:, varies]
        self.low_, self.high_, self.centre_, self.scale_ = X.min(), X.max(), X.mean(), X.std()
        # Overlapping targets, and assets seen on the same day, hold less than their rows suggest.
        days = "date" if "date" in X.index.names else 0
        penalty = _PENALTY * np.sqrt(self.horizon * len(X) / X.index.get_level_values(days).nunique())
        members = [name for name in _MEMBERS if name in self.members]
        if len(X) < _FEWEST_TREE_ROWS and members != ["trees"]:
            members = [name for name in members if name != "trees"]
        self.members_ = {name: self._fit(name, self._inputs(X, name), ratio, penalty) for name in members}
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        ratios = {name: member.predict(self._inputs(X, name)) for name, member in self.members_.items()}
        members = pd.DataFrame(ratios).mul(X["level"].to_numpy(), axis=0).add_prefix("member_")
        return pd.concat([members.mean(axis=1).rename("forecast"), members], axis=1)

    def predictor_notes(self, seen: pd.DataFrame, today: pd.Series) -> Iterator[str]:
        if np.isclose(today["rv_1"], np.log(_FLOOR)):
            yield f"The last day was so still that Blend took it as {_FLOOR:.0%} of the usual."
        yield from super().predictor_notes(seen.drop(columns="level"), today.drop("level"))

    def _arrange(self, X: pd.DataFrame) -> pd.DataFrame:
        return with_columns(X, ["level"])

    def _inputs(self, X: pd.DataFrame, member: str) -> np.ndarray:
        """Standardised, held within the range seen in training, and at their mean where missing."""
        names = self.centre_.index
        values = np.clip(X.reindex(columns=names).to_numpy(float), *np.array([self.low_, self.high_]))
        values = np.nan_to_num((values - self.centre_.to_numpy()) / self.scale_.to_numpy())
        values = values if member == "trees" else values[:, ~names.isin(_TREES_ONLY)]
        return values if values.shape[1] else np.zeros((len(X), 1))

    def _fit(self, member: str, inputs: np.ndarray, ratio: np.ndarray, penalty: float) -> Any:
        if member == "log":
            return _LogRidge(inputs, ratio, penalty)
        if member == "gamma":  # QLIKE is half the gamma deviance
            return GammaRegressor(alpha=penalty / len(ratio), solver="newton-cholesky").fit(inputs, ratio)
        import lightgbm  # slow to import, and a single asset seldom needs it

        # Trees fit overlapping targets too well, unless their thresholds are drawn at random.
        own = {"objective": "gamma", "min_data_in_leaf": 200, "extra_trees": self.horizon > 1}
        settings = {**LIGHTGBM, **BOOSTING, **own, "seed": self.seed}
        return lightgbm.train(settings, lightgbm.Dataset(inputs, ratio), self.trees)


class _LogRidge:
    """Ridge regression in logs, scaled back by the one factor that minimises QLIKE on the training rows."""

    def __init__(self, inputs: np.ndarray, ratio: np.ndarray, penalty: float) -> None:
        self.ridge = Ridge(penalty).fit(inputs, np.log(np.maximum(ratio, _SMALLEST_RATIO)))
        self.factor = np.mean(ratio / np.exp(self.ridge.predict(inputs)))

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self.factor * np.exp(self.ridge.predict(inputs))
