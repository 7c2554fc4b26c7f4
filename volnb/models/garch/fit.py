"""GARCH, GJR and EGARCH with an ARMA mean and variance regressors, by joint maximum likelihood."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from volnb.errors import VolnbError, check_counts, log
from volnb.models.garch._days import Days, continued, read_days, refuse_prices
from volnb.models.garch._likelihood import SHAPES, Sample, Spec, echoes, filtered, likelihood, shocks_of
from volnb.models.garch._search import Result, climb, region, search

FAR = 5000  # days after which a shock has faded
ErrorName = Literal["normal", "t", "skewt"]


def fit_garch(
    returns: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    exponential: bool = False,
    arma: Sequence[int] = (0, 0),
    errors: ErrorName = "normal",
    constant: bool = True,
    start: "GarchFit | None" = None,
    iterations: int = 100,
    asymmetric: bool = False,
    order: Sequence[int] = (1, 1),
) -> "GarchFit":
    """Fit a model to `returns` in any units. With shocks e, z = e / σ and `regressors` x, tomorrow has

    - σ² = omega + alpha e² + beta σ² + delta x, and if `asymmetric` (GJR) gamma e² more after a fall;
      or, if `exponential`,
    - log σ² = omega + alpha z + gamma (|z| - E|z|) + beta log σ² + delta x, with gamma ≥ 0.

    `order` is the number of lags of the shock and of the variance: (5, 0) is ARCH(5). `arma` is the orders
    of the mean equation, and without `constant` the mean is zero. `errors` is "normal", "t" or "skewt",
    Fernández and Steel's skewed t. Dated series are matched by date and put in date order.
    Do not lag `regressors`: a day's row enters the variance of the next day.

    The search passes through the models with fewer terms, simpler errors and fewer regressors (any
    subset of up to three), so it never ends below them. Given an earlier fit of the same model as `start`,
    it climbs from there instead, and searches only if that fails.
    `iterations` limits each run of the optimiser.

    The result prints as a summary. It has `params`, `summary()`, `loglikelihood`, `aic`, `bic`, `converged`,
    `persistence` and `unconditional_variance`; each day's `variance`, dated `volatility` and standardised
    `residuals`, with their `quantile(p)`; and `forecast(returns, regressors, horizon)`, `path(horizon)`
    and `simulate(horizon, paths, seed, cap)`. See lesson 6.1.

    >>> import volnb.api as vn
    >>> returns = vn.simulate_market(days=1500).panel["ret"]
    >>> fit = vn.fit_garch(returns)
    >>> fit.params.round(2).to_dict()
    {'mu': 0.03, 'omega': 0.02, 'alpha': 0.04, 'beta': 0.95}
    >>> fit.path(3).round(2).to_dict()
    {1: 1.33, 2: 1.34, 3: 1.35}
    """
    days = _checked(returns, regressors, exponential)
    y, x = days.values[0], days.values[1:]
    if errors not in SHAPES:
        raise VolnbError(f"There are no '{errors}' errors. Choose from: {', '.join(SHAPES)}.")
    if not _is_order(arma, 0):
        raise VolnbError(f"The ARMA orders must be two whole numbers from 0, such as (1, 1), not {arma}.")
    if not _is_order(order, 1):
        raise VolnbError(f"The order counts lags of the shock, from 1, and of the variance. It is {order}.")
    gjr = bool(asymmetric and not exponential)  # EGARCH is asymmetric already
    spec = Spec(bool(exponential), bool(constant), arma[0], arma[1], errors, (*range(len(x)),), gjr, *order)
    if len(y) < 5 * len(spec.names):
        raise VolnbError(f"{len(y)} returns are too few to fit. Supply at least {5 * len(spec.names)}.")
    if np.ptp(y) == 0 or (np.ptp(x, axis=1) == 0).any():
        raise VolnbError("The returns, or a regressor, never change. Check that the right column was read.")
    refuse_prices(y, only_warn=_may_be_levels(spec))
    if start is not None and start._spec != spec:
        raise VolnbError("The fit given as `start` is of another model. Fit without it.")
    sample = Sample(y, np.column_stack([x.mean(axis=1), x]))
    optimum = None if start is None else climb(spec, sample, start._point, iterations)
    if optimum is None or not optimum.converged:
        optimum = search(spec, sample, iterations)
    return GarchFit(days, *optimum, partial(likelihood, spec, sample), region(spec, sample), spec, sample)


@dataclass(frozen=True, repr=False, eq=False)
class GarchFit(Result):
    """What `fit_garch` returns. Everything is in the units of the returns that it was given."""

    _spec: Spec
    _sample: Sample

    @property
    def params(self) -> pd.Series:
        """The estimates. `nu` is the degrees of freedom, and a `skew` below one is a longer left tail."""
        labels = self._days.names or map(str, self._spec.regressors)
        names = {f"delta{i}": f"delta_{label}".rstrip("_") for i, label in enumerate(labels)}
        names |= {name: f"{name}1" for name in ("alpha", "beta", "gamma") if self._spec.groups[name][1:]}
        values = zip(self._spec.names, self._point, strict=True)
        return pd.Series(dict(("nu", 1 / v) if n == "tail" else (names.get(n, n), v) for n, v in values))

    @property
    def persistence(self) -> float:
        """The sum of the weights on past variance, alpha + beta in GARCH. In EGARCH, on past log variance."""
        return float(self._carried().sum())

    @property
    def unconditional_variance(self) -> float:
        """The level to which forecasts tend, with any regressors held at their means."""
        if self.persistence >= 1:
            return np.inf
        level = (self._p.omega + self._p.delta @ self._sample.regressors[:, 0]) / (1 - self.persistence)
        with np.errstate(over="ignore"):
            return float(np.exp(level + self._log_corrections(FAR)[-1]) if self._spec.exponential else level)

    @property
    def variance(self) -> np.ndarray:
        """The conditional variance of each day of the sample."""
        return self._filter(self._days.values)[1][:-1]

    @property
    def residuals(self) -> np.ndarray:
        """The standardised residuals, z."""
        shocks, variance = self._filter(self._days.values)
        return shocks / np.sqrt(variance[:-1])

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """Quantiles of the fitted distribution of z, which has variance one."""
        return self._p.errors.quantile(np.asarray(probability, dtype=float))

    def forecast(
        self, returns: ArrayLike | None = None, regressors: ArrayLike | None = None, horizon: int = 1
    ) -> np.ndarray:
        """From each day, oldest first, the mean variance of the shocks over the next `horizon` days.

        By default the days are those of the sample. Other `returns` may begin within the sample or on the
        day after it: the estimates stay, and the recursion runs on. Undated returns that do not repeat the
        sample's are taken to follow it.
        """
        return self._ahead(returns, regressors, horizon).mean(axis=0)

    def path(
        self, horizon: int, returns: ArrayLike | None = None, regressors: ArrayLike | None = None
    ) -> pd.Series:
        """The variance of each of the `horizon` days after the sample, or after the last of `returns`."""
        return self._by_step(self._ahead(returns, regressors, horizon)[:, -1])

    def simulate(
        self, horizon: int, paths: int = 10_000, seed: int = 0, cap: float | None = 10
    ) -> np.ndarray:
        """Returns of the `horizon` days after the sample: a row for each of `paths`, and a column a day.

        Each z is drawn with replacement from `residuals`, which is filtered historical simulation. The
        `seed` fixes the draws. Sum a row for the log return of all its days. No z is larger in size than
        `cap`, so that one bad print cannot rule the tail, and a note says when that acts. See lesson 6.4.
        """
        check_counts(paths=paths)
        self.path(horizon)  # it refuses a horizon that the model cannot reach
        p, size, limit = self._p, self._p.errors.mean_size(), cap or np.inf
        if (largest := np.abs(self.residuals).max()) > limit:
            log.warning(
                "A residual of size %.1f is drawn as %g. If it is no bad print, pass cap=None.", largest, cap
            )
        # Lists, latest day first: numbers for the days of the sample, and arrays over the paths after it.
        e, variance = (list(series[::-1]) for series in self._filter(self._days.values))
        r = list(self._sample.returns[::-1] - p.mu)
        draws = np.random.default_rng(seed).choice(self.residuals.clip(-limit, limit), (paths, horizon))
        for draw in draws.T:
            shock = np.sqrt(variance[0]) * draw
            r, e = [shock + _weighted(p.ar, r) + _weighted(p.ma, e), *r], [shock, *e]
            if self._spec.exponential:
                z = [e[lag] / np.sqrt(variance[lag]) for lag in range(len(p.alpha))]
                news = _weighted(p.alpha, z) + _weighted(p.gamma, (np.abs(one) - size for one in z))
                variance.insert(0, np.exp(p.omega + news + _weighted(p.beta, map(np.log, variance))))
            else:
                falls = (np.minimum(one, 0) ** 2 for one in e)
                news = _weighted(p.alpha, map(np.square, e)) + _weighted(p.gamma, falls)
                variance.insert(0, p.omega + news + _weighted(p.beta, variance))
        return p.mu + np.column_stack(r[horizon - 1 :: -1])

    @property
    def _title(self) -> str:
        spec = self._spec
        family = "EGARCH" if spec.exponential else "GJR" if spec.asymmetric else "GARCH"
        mean = f"ARMA({spec.ar},{spec.ma})" if spec.ar + spec.ma else "constant" if spec.constant else "zero"
        errors = "skewed t" if spec.errors == "skewt" else spec.errors
        return f"{family}({spec.shocks},{spec.memory}), {mean} mean, {errors} errors"

    @property
    def _p(self) -> Any:
        return self._spec.unpack(self._point)

    def _filter(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shock of each day, and the variance of each and of the day after."""
        start = np.mean(shocks_of(self._p, self._sample.returns) ** 2)
        x = np.column_stack([self._sample.regressors[:, 0], values[1:]])
        return filtered(self._spec, self._p, Sample(values[0], x), start)

    def _ahead(self, returns: ArrayLike | None, regressors: ArrayLike | None, horizon: int) -> np.ndarray:
        """The expected variance by days ahead and origin."""
        check_counts(horizon=horizon)
        spec, values, first = self._spec, self._days.values, 0
        if horizon > 1 and spec.regressors:
            raise VolnbError("A variance regressor is known one day ahead. Use horizon 1, or RealizedGARCH.")
        if returns is not None:
            later = _checked(returns, regressors, spec.exponential)
            refuse_prices(later.values[0], only_warn=_may_be_levels(spec))
            values, first = continued(self._days, later)
        elif regressors is not None:
            raise VolnbError("Regressors need the returns of the same days. Pass both, or neither.")
        shocks, variance = self._filter(values)
        if horizon == 1:
            return variance[None, first + 1 :]
        return self._expected(shocks, variance, horizon)[:, first:]

    def _carried(self) -> np.ndarray:
        """The weight of each lag of the variance, or EGARCH's log variance, once shocks are averaged out."""
        spec, p = self._spec, self._p
        weights = np.zeros(max(spec.shocks, spec.memory))
        weights[: spec.memory] = p.beta
        if not spec.exponential:
            weights[: spec.shocks] += p.alpha + (p.gamma * p.errors.downside() if spec.asymmetric else 0)
        return weights

    def _expected(self, shocks: np.ndarray, variance: np.ndarray, horizon: int) -> np.ndarray:
        """By days ahead and origin. `variance` is that of each shock's day, and of the day after."""
        spec, p, weights = self._spec, self._p, self._carried()
        level = np.log(variance) if spec.exponential else variance
        # How far each day's terms in the recursion came out above what was expected of them, by lag.
        surprises = np.zeros((len(weights), len(shocks)))
        if spec.exponential:
            z = shocks / np.sqrt(variance[:-1])
            news = z, np.abs(z) - p.errors.mean_size()
        else:
            news = shocks**2 - variance[:-1], np.minimum(shocks, 0) ** 2 - p.errors.downside() * variance[:-1]
        for effects, series in zip((p.alpha, p.gamma), news, strict=True):
            surprises[: len(effects)] += np.outer(effects, series)

        steps = [level[1:]]
        for step in range(2, horizon + 1):
            expected = np.full(len(shocks), p.omega)
            for lag, weight in enumerate(weights, 1):
                if lag < step:
                    expected += weight * steps[step - lag - 1]
                else:  # a day that has been seen. The first day stands in for any before the sample.
                    seen = np.maximum(np.arange(len(shocks)) + step - lag, 0)
                    expected += weight * level[seen] + surprises[lag - 1, seen]
            steps.append(expected)
        if not spec.exponential:
            return np.array(steps)
        return np.exp(steps + self._log_corrections(horizon)[:, None])

    def _log_corrections(self, horizon: int) -> np.ndarray:
        """By days ahead, EGARCH's log of the mean variance less its mean log variance.

        Under a t the mean is infinite, so the residuals stand in for the distribution.
        """
        p, z = self._p, self.residuals
        sign, size = echoes([[0, *p.alpha], [0, *p.gamma]], p.beta, horizon)  # of z and of |z|
        if self._spec.errors == "normal":
            rise, fall = size + sign, size - sign
            mean = np.exp(rise**2 / 2) * ndtr(rise) + np.exp(fall**2 / 2) * ndtr(fall)
        else:
            mean = np.array([np.exp(a * z + b * np.abs(z)).mean() for a, b in zip(sign, size, strict=True)])
        return np.cumsum(np.log(mean) - size * p.errors.mean_size())


def _weighted(weights: np.ndarray, values: Iterable[Any]) -> Any:
    return sum(weight * value for weight, value in zip(weights, values, strict=False))


def _is_order(pair: Sequence[int], least_first: int) -> bool:
    whole = np.shape(pair) == (2,) and all(isinstance(lags, Integral) for lags in pair)
    return whole and pair[0] >= least_first and pair[1] >= 0


def _may_be_levels(spec: Spec) -> bool:
    """An autoregression can describe a level, and with no mean the series may be a volatility."""
    return bool(spec.ar) or not spec.constant


def _checked(returns: ArrayLike, regressors: ArrayLike | None, signed: bool) -> Days:
    days = read_days(returns, regressors, "returns", "regressors")
    if not signed and (days.values[1:] < 0).any():
        raise VolnbError("A negative regressor could make GARCH's variance negative. Use EGARCH for it.")
    return days
