"""Ensembles of regression trees: averages of deep ones, and boosting of shallow ones.

The private modules are their compiled loops.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Self

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, check_counts
from volnb.features.covariates import Covariates
from volnb.models import _checks as checks
from volnb.models.base import Filter, Model, TargetRange, apply_filter

_STAGES = 10  # boosting is validated after each tenth of its rounds


@dataclass(eq=False, repr=False)
class Bagging(Model):
    """The mean of `trees` deep trees, each grown on a bootstrap sample of the rows (Breiman, 1996).

    A leaf holds at least `leaf` distinct rows, as with scikit-learn's `min_samples_leaf`. A `node_size` puts
    the rule of R's randomForest in its place: a node of that many rows or fewer, copies counted, is not
    split, nor is one that its drawn predictors cannot split, and a leaf may hold a single row.

    Nothing is tuned, so every row of the window is trained on.
    The trees are grown during `forecast`, as far as its rows need: ask for many rows in one call.
    A forecast is a mean of training targets, so it needs no filter and cannot exceed their range.
    See `Model` for `covariates` and `seed`. See lesson 4.2.
    """

    _one_in = 1  # a split may use one in so many of the predictors

    covariates: Covariates = "available"
    trees: int = 500
    leaf: int = 5
    seed: int = 0
    node_size: int | None = None

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        from volnb.models.trees._splits import sorted_sample  # numba is slow to import

        check_counts(trees=self.trees, leaf=self.leaf)
        if self.node_size is not None:
            check_counts(node_size=self.node_size)
        inputs, self.targets_ = checks.finite_rows(X, y)
        self.sample_ = sorted_sample(inputs, self.targets_ - self.targets_.mean())
        checks.note_constant_columns(X, inputs)
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        from volnb.models.trees._growth import Rule, forest_forecast

        width, level = len(self.sample_.columns), self.targets_.mean()
        queries, candidates = checks.finite_inputs(X, width).T.copy(), max(width // self._one_in, 1)
        if self.node_size is None:
            rule = Rule(candidates, width, leaf=int(self.leaf), node_size=2 * int(self.leaf) - 1)
        else:
            rule = Rule(candidates, candidates, leaf=1, node_size=int(self.node_size))
        seeds = np.random.default_rng(self.seed).integers(2**62, size=self.trees)
        centred = forest_forecast(self.sample_, queries, rule, seeds)
        return pd.DataFrame({"forecast": np.clip(level + centred, self.targets_.min(), self.targets_.max())})


class RandomForest(Bagging):
    """Bagging in which each split may use only a third of the predictors, drawn anew (Breiman, 2001).

    Its settings are those of `Bagging`. See lesson 4.2.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(days=700).panel
    >>> forecasts = vn.backtest(panel, vn.RandomForest(trees=50), window=500, refit=100)
    >>> forecasts["forecast"].tail(2).round(2).tolist()
    [2.46, 1.98]
    """

    _one_in = 3


@dataclass(eq=False, repr=False)
class Boosting(Model):
    """Shallow trees, each fitted to the residuals of those before it (Friedman, 2001).

    It tries every pair of `depths` and `rates` for a tenth, two tenths and so on of `rounds`, and keeps the
    fit with the least MSE on the `validation` rows (see `Model`).
    Each tree sees each row with probability `subsample`, and has at least `leaf` of them in a leaf.
    With `best_first`, a depth counts a tree's splits, made where they gain most, as in R's gbm.
    Every cut is tried, so without subsampling the trees are those of scikit-learn's boosting.

    A fit sets the chosen `depth_`, `rate_` and `rounds_`, and `grid_`, every candidate's validation MSE.
    See `Model` for `covariates`, `filter`, `horizon` and `seed`. See lesson 4.2.
    """

    covariates: Covariates = "available"
    validation: float = 0.125
    rounds: int = 500
    depths: Sequence[int] = (1, 2)
    rates: Sequence[float] = (0.01, 0.1)
    subsample: float = 0.5
    leaf: int = 10
    filter: Filter = "floor"
    horizon: int = 1
    seed: int = 0
    best_first: bool = False

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        from volnb.models.trees._growth import NODE, SETTING, boost, sum_of_trees
        from volnb.models.trees._splits import sorted_sample

        self._check_settings()
        inputs, targets = checks.finite_rows(X, y)
        train, check = checks.split_in_time(len(targets), self.validation, self.horizon)
        checks.note_constant_columns(X, inputs[train])
        self.level_, self.range_ = targets[train].mean(), TargetRange.of(targets)
        self.n_features_in_ = inputs.shape[1]
        centred, pairs = targets - self.level_, list(product(self.depths, self.rates))
        lots = np.random.default_rng(self.seed).integers(0, 2**16, (self.rounds, train.stop), np.uint16)
        drawn = lots <= round(self.subsample * (2**16 - 1))
        grid = [(depth, depth if self.best_first else 2**depth - 1, self.leaf, rate) for depth, rate in pairs]
        grown = np.zeros((len(grid), self.rounds, 2 ** int(max(self.depths) + 1)), NODE)
        boost(sorted_sample(inputs[train], centred[train]), drawn, np.array(grid, SETTING), grown)

        fits = dict(zip(pairs, grown, strict=True))
        stages, scores = np.unique(np.linspace(0, self.rounds, _STAGES + 1).round().astype(int)), {}
        for (depth, rate), trees in fits.items():
            error = centred[check].copy()
            for done, rounds in pairwise(stages):
                error -= sum_of_trees(inputs[check], trees[done:rounds])
                scores[depth, rate, int(rounds)] = np.mean(error**2)
        self.grid_ = pd.Series(scores, name="validation MSE").rename_axis(["depth", "rate", "rounds"])
        self.depth_, self.rate_, self.rounds_ = min(scores, key=scores.__getitem__)
        self.trees_ = fits[self.depth_, self.rate_][: self.rounds_].copy()
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        from volnb.models.trees._growth import sum_of_trees

        fitted = self.level_ + sum_of_trees(checks.finite_inputs(X, self.n_features_in_), self.trees_)
        return apply_filter(fitted, self.range_, self.filter)

    def _check_settings(self) -> None:
        check_counts(rounds=self.rounds, leaf=self.leaf)
        if not len(self.depths) or not set(self.depths) <= set(range(1, 7)):
            raise VolnbError(f"depths must list whole numbers from 1 to 6, not {self.depths!r}.")
        if not len(self.rates) or not all(0 < share <= 1 for share in (*self.rates, self.subsample)):
            raise VolnbError("rates and subsample must lie above 0 and at most at 1, such as (0.1,) and 0.5.")
