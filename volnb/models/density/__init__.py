"""NGBoost and ResNGBoost: boosted trees for every parameter of volatility's distribution (Baron, 2024)."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volnb._moved import moved_names
from volnb.distributions import nig
from volnb.distributions.density import Density, Distribution, kind
from volnb.errors import VolnbError, check_counts
from volnb.features.covariates import (
    HAR_LAGS,
    Covariates,
    available_covariates,
    column,
    covariate_table,
    lag_means,
    positive_log,
)
from volnb.models._checks import guarded, unscaled, with_columns
from volnb.models._least_squares import weighted_least_squares
from volnb.models.base import Model
from volnb.tables import is_dated

# Predictors of volatility, the square root of variance: Baron's (2024) set, and a scale-free one.

VOLATILITY_LAGS = [f"vol_{lag}" for lag in HAR_LAGS]
_POSITIVE = ("vix", "vvix", "index_rv", "risk_aversion")
_NEWS = ("infectious_disease", "geopolitical_risk")  # counts of articles, so sometimes zero
_SIGNED = ("term_spread", "financial_stress")


def volatility_lags(days: pd.DataFrame) -> pd.DataFrame:
    """Volatility today, over the four days before, and over the seventeen before those."""
    return lag_means(np.sqrt(column(days, "rv")).rename("vol"), overlap=False)


def thesis_predictors(days: pd.DataFrame) -> pd.DataFrame:
    """The lags of volatility, and every other predictor of the thesis for which there is a column."""
    lagged = [lag_means(column(days, name), overlap=False) for name in _present(days, "ret", "rq")]
    plain = [column(days, name) for name in _present(days, "rv_neg", "rv_pos", *_POSITIVE, *_NEWS, *_SIGNED)]
    return pd.concat([volatility_lags(days), *lagged, *plain], axis=1)


def relative_predictors(days: pd.DataFrame) -> pd.DataFrame:
    """The same columns, each measured against its own recent past, so that a crisis looks less new."""
    day, week, month = (np.log(lag) for _, lag in volatility_lags(days).items())
    level = np.exp((day + week + month) / 3)
    table = {"day_to_week": day - week, "day_to_month": day - month, "week_to_month": week - month}
    if _present(days, "ret"):
        table |= dict(lag_means(column(days, "ret"), overlap=False).div(level, axis=0).add_suffix("_to_vol"))
    for name in _present(days, "rv_neg"):
        table["falling_share"] = column(days, name) / days["rv"]
    for name in _present(days, "rq"):
        table["kurtosis"] = column(days, name) / days["rv"] ** 2
    for name in _present(days, *_POSITIVE, *_NEWS, *_SIGNED):
        values = column(days, name)
        if name not in _SIGNED:
            values = np.log1p(values.clip(lower=0)) if name in _NEWS else positive_log(values)
        table[f"{name}_to_month"] = values - values.rolling(HAR_LAGS[-1]).mean()
        if name == "vix":
            table |= {"vix_change": values.diff(), "vix_to_vol": values - np.log(level)}
    return pd.DataFrame(table)


def _present(days: pd.DataFrame, *names: str) -> list[str]:
    return available_covariates(days, names)


# The booster (Duan et al., 2020) works on predictors that are sorted into bins once. It takes the steps of
# the `ngboost` package, line search included, but a tree may split only between bins. Nothing is random.

Shape = Literal["normal", "fixed", "boosted"]
_DEEPEST = 8  # a leaf's number must fit in a byte
_TAIL_CUTS = 16
_NO_WEIGHT = 1e-6  # of an average row's: more than rounding can leave in an empty bin


@dataclass
class Booster:
    """Boosts a mean and a log standard deviation.

    The `shape` is `normal`, or an NIG whose tail and skew are `fixed` across rows or `boosted` with the rest.
    """

    shape: Shape = "normal"
    rounds: int = 500
    learning_rate: float = 0.01
    depth: int = 3
    min_leaf: int = 1

    def fit(self, X: np.ndarray, y: np.ndarray, weight: np.ndarray | None = None) -> Self:
        """A missing predictor counts as lower than every value. Each `weight` must be positive."""
        from volnb.models.density import _rounds

        self._check()
        weight = np.ones(len(y)) if weight is None else weight / weight.mean()
        columns = np.sort(np.where(np.isfinite(X), X, -np.inf).T)
        self._edges = np.array([_edges(column, _rounds.BINS) for column in columns])
        boosted = self.shape == "boosted"
        self._start = nig.fit(y, weight) if boosted else _normal_fit(y, weight)
        splits = (self.rounds, len(self._start), 2**self.depth - 1)
        values = np.zeros((*splits[:2], 2**self.depth))
        self._trees = np.zeros(splits, np.uint32), np.zeros(splits, np.uint8), values
        rules = float(self.learning_rate), self.min_leaf - 1 + _NO_WEIGHT
        boost = _rounds.boost_nig if boosted else _rounds.boost_normal
        boost(self._bins(X), np.array(y, float), weight, self._start, *rules, self._trees)
        if self.shape == "fixed":
            mean, log_sd = self._sum_of_trees(X)
            self._errors = nig.fit((y - mean) / np.exp(log_sd), weight)
        return self

    def parameters(self, X: np.ndarray) -> np.ndarray:
        """A row per parameter and a column per row of X."""
        theta = self._sum_of_trees(X)
        if self.shape == "fixed":
            shift, log_sd, tail, skew = np.repeat(self._errors[:, None], len(X), axis=1)
            return np.stack([theta[0] + shift * np.exp(theta[1]), theta[1] + log_sd, tail, skew])
        return nig.bounded(theta) if self.shape == "boosted" else theta

    def _sum_of_trees(self, X: np.ndarray) -> np.ndarray:
        from volnb.models.density._rounds import add_trees

        theta = np.repeat(self._start[:, None], len(X), axis=1)
        add_trees(self._bins(X), *self._trees, theta)
        return theta

    def _bins(self, X: np.ndarray) -> np.ndarray:
        from volnb.models.density._rounds import to_bins

        if X.shape[1] != len(self._edges):  # the compiled loops check nothing
            raise VolnbError(f"X has {X.shape[1]} predictors, and the fit had {len(self._edges)}.")
        return to_bins(np.array(X, float, order="C"), self._edges)

    def _check(self) -> None:
        check_counts(rounds=self.rounds, depth=self.depth, min_leaf=self.min_leaf)
        if self.depth > _DEEPEST:
            raise VolnbError(f"depth must be at most {_DEEPEST}, not {self.depth}.")
        if not 0 < self.learning_rate <= 1:
            raise VolnbError(f"learning_rate must lie above 0 and at most at 1, not {self.learning_rate}.")


def _normal_fit(y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    mean = np.average(y, weights=weight)
    return np.array([mean, np.log(max(np.average((y - mean) ** 2, weights=weight), 1e-16)) / 2])


def _edges(values: np.ndarray, bins: int) -> np.ndarray:
    """Cuts halfway between sorted `values`: evenly by rank, and ever finer towards both extremes.

    An exact tree likes to split off a few extreme days. Bins of equal size would forbid that.
    Cuts that are not needed lie at infinity.
    """
    distinct = values[np.append(True, values[1:] > values[:-1])]
    lower = np.arange(len(distinct) - 1)
    if len(distinct) > bins:
        even = np.linspace(0, len(values), bins - 2 * _TAIL_CUTS + 1)[1:-1]
        tail = np.geomspace(1, 2 * even[0], _TAIL_CUTS)
        ranks = np.concatenate([tail, even, len(values) - tail]).round().astype(int) - 1
        lower = np.unique(distinct.searchsorted(values[ranks]).clip(max=len(distinct) - 2))
    return np.append((distinct[lower] + distinct[lower + 1]) / 2, np.full(bins - len(lower), np.inf))


_FEWEST_OWN_ROWS = 100  # with fewer, an asset in a pool borrows the HAR of all assets


@dataclass(eq=False, repr=False)
class NGBoost(Model):
    """A density for the square root of the target, on those of the thesis's predictors that the panel has.

    - `distribution`: `normal`, `lognormal`, `NIG` or `logNIG`. The `forecast` is its mean variance.
    - `residual`: boost the errors of a HAR on volatility, in logs if the distribution is. This is ResNGBoost.
    - `scale_free`: show the trees ratios and no levels. It needs `residual` and a distribution in logs.
    - `covariates`: further predictors (see `Model`), which `scale_free` leaves as they are.
    - `rounds`, `learning_rate`, `depth`: each round adds one tree of that depth for each parameter.
    - `min_leaf`: the fewest rows in a leaf. The thesis has 1, which lets one odd day set a scale.
    - `boost_shape`: whether an NIG's tail and skew get trees too. If not, location and scale are boosted as
      for a normal, and one shape is fitted to the standardised errors, which is some 30 times faster.

    The forecast table gains the parameters that `Density.from_table` reads. After a fit, `density(X)` is
    that `Density`. With `fit(X, y, sample_weight)` a row of twice the weight counts as two rows, in the HAR
    as in the trees. The weights' units do not matter, since `min_leaf` counts rows of average weight.
    See lesson 8.2.

    >>> import volnb.api as vn
    >>> panel = vn.simulate_market(days=700).panel
    >>> forecasts = vn.backtest(panel, vn.NGBoost(rounds=50), window=500, refit=100)
    >>> forecasts.columns[-3:].tolist()
    ['location', 'scale', 'filtered']
    """

    needs = "rv; it uses ret, rq, rv_pos, rv_neg, vix and other market series if present"
    optional_columns = ("ret", "rq", "rv_neg", "rv_pos", *_POSITIVE, *_NEWS, *_SIGNED)
    accepts_missing = True

    distribution: Distribution = "lognormal"
    residual: bool = False
    scale_free: bool = False
    covariates: Covariates = ()
    rounds: int = 500
    learning_rate: float = 0.01
    depth: int = 3
    min_leaf: int = 20
    boost_shape: bool = True

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        if self.scale_free and not (self.residual and kind(self.distribution).logs):
            raise VolnbError(
                "scale-free inputs say nothing about the level of volatility. "
                "Set residual=True and use the lognormal or logNIG distribution."
            )
        own = relative_predictors(days) if self.scale_free else thesis_predictors(days)
        table = pd.concat([volatility_lags(days), own, covariate_table(days, self.covariates)], axis=1)
        return table.loc[:, ~table.columns.duplicated()]

    def fit(self, X: pd.DataFrame, y: pd.Series, sample_weight: ArrayLike | None = None) -> Self:
        weight = _checked_weight(sample_weight, X)
        usable = (np.asarray(y) > 0) & (weight > 0) & X[VOLATILITY_LAGS].notna().all(axis=1).to_numpy()
        if usable.sum() <= len(VOLATILITY_LAGS) + 1:
            raise VolnbError(f"{usable.sum()} complete rows are too few to fit. Supply a longer history.")
        X, volatility, weight = X[usable], np.sqrt(np.asarray(y, dtype=float)[usable]), weight[usable]
        inputs, offset = self.fit_offset(X, volatility, weight).booster_rows(X)
        self.boosters_ = {
            group: self.fit_booster(inputs[rows], offset[rows], volatility[rows], weight[rows])
            for group, rows in self._groups(X).items()
        }
        return self

    @guarded
    def density(self, X: pd.DataFrame) -> Density:
        """The distribution of volatility for each row, with its mean, quantiles and CDF."""
        inputs, offset = self.booster_rows(X)
        theta = np.empty((4 if kind(self.distribution).nig else 2, len(X)))
        for group, rows in self._groups(X).items():
            if group not in self.boosters_:
                raise VolnbError(f"Cluster {group + 1} has no training rows. Merge it or start later.")
            theta[:, rows] = self.boosters_[group].parameters(inputs[rows])
        theta[0] += offset
        return Density(self.distribution, theta, X.index if is_dated(X) else None).with_finite_mean()

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.density(X).to_table()

    def fit_offset(self, X: pd.DataFrame, volatility: np.ndarray, weight: np.ndarray | None = None) -> Self:
        """The first step of `fit`, which no choice of clusters changes: with `residual`, each asset's HAR."""
        if self.residual:
            weight = np.ones(len(X)) if weight is None else weight
            lags, target = map(kind(self.distribution).scaled, (X[VOLATILITY_LAGS], volatility))
            long = {asset: rows for asset, rows in self._assets(X).items() if len(rows) >= _FEWEST_OWN_ROWS}
            self.shared_har_ = weighted_least_squares(lags, target, weight)
            self.own_har_ = {
                asset: weighted_least_squares(lags[own], target[own], weight[own])
                for asset, own in long.items()
            }
        return self

    @guarded
    def booster_rows(self, X: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """What the trees read, and the offset to which their location is added: the HAR's fit, or zero."""
        offset = np.zeros(len(X))
        if self.residual:
            lags = kind(self.distribution).scaled(X[VOLATILITY_LAGS].to_numpy())
            for asset, rows in self._assets(X).items():
                coefficients = self.own_har_.get(asset, self.shared_har_)
                offset[rows] = coefficients[0] + lags[rows] @ coefficients[1:]
        return (X.drop(columns=VOLATILITY_LAGS) if self.scale_free else X).to_numpy(float), offset

    def fit_booster(
        self, inputs: np.ndarray, offset: np.ndarray, volatility: np.ndarray, weight: np.ndarray | None = None
    ) -> Booster:
        """The second step of `fit`: a new booster for some of the `booster_rows`."""
        nig_shape: Shape = "boosted" if self.boost_shape else "fixed"
        shape = nig_shape if kind(self.distribution).nig else "normal"
        booster = Booster(shape, self.rounds, self.learning_rate, self.depth, self.min_leaf)
        return booster.fit(inputs, kind(self.distribution).scaled(volatility) - offset, weight)

    def _arrange(self, X: pd.DataFrame) -> pd.DataFrame:
        in_logs = VOLATILITY_LAGS if self.residual and kind(self.distribution).logs else ()
        return unscaled(with_columns(X, VOLATILITY_LAGS), in_logs)

    def _assets(self, X: pd.DataFrame) -> dict[str, np.ndarray]:
        """The row positions of each asset that has a HAR of its own."""
        return {"": np.arange(len(X))}

    def _groups(self, X: pd.DataFrame) -> dict[int, np.ndarray]:
        """The row positions of each group that has a booster of its own."""
        return {0: np.arange(len(X))}


def _checked_weight(sample_weight: ArrayLike | None, X: pd.DataFrame) -> np.ndarray:
    if sample_weight is None:
        return np.ones(len(X))
    if isinstance(sample_weight, pd.Series) and not sample_weight.index.equals(X.index):
        raise VolnbError("sample_weight has another index than X. Align them, or pass a plain array.")
    weight = np.asarray(sample_weight)
    numbers = weight.dtype.kind in "biuf" and weight.shape == (len(X),)
    if not (numbers and np.isfinite(weight).all() and (weight >= 0).all() and weight.any()):
        raise VolnbError(f"sample_weight needs {len(X)} finite numbers, none negative and not all zero.")
    return weight.astype(float)


MODELS = {"ResNGBoost": NGBoost(residual=True)}

__getattr__ = moved_names(__name__)
