"""GARCH(1,1) and EGARCH(1,1) with an ARMA mean and variance regressors, by joint maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from volnb.errors import VolnbError, log
from volnb.models._training_rows import check_counts
from volnb.models.garch._likelihood import (
    ERROR_PARAMETERS,
    Parameters,
    Sample,
    Spec,
    likelihood,
    shocks_of,
    variance_path,
)
from volnb.models.garch._maximise import Optimum, coefficient_table, standard_errors
from volnb.models.garch._search import climb, region, search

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
) -> "GarchFit":
    """Fit a model to returns in any units. With shocks e, z = e / σ and regressors x, tomorrow has

    - σ² = omega + alpha e² + beta σ² + delta x; or, if `exponential`,
    - log σ² = omega + alpha z + gamma (|z| - E|z|) + beta log σ² + delta x, with gamma ≥ 0.

    Do not lag `regressors`: a day's row enters the variance of the next day. `errors` is normal, Student's t
    or Fernández and Steel's skewed t. Without `constant` the mean is zero.

    The search passes through the models with fewer ARMA terms, simpler errors and fewer regressors (any
    subset of up to three), so it never ends below them. Given an earlier fit of the same model as `start`,
    it climbs from there instead, and searches only if that fails.
    `iterations` limits each run of the optimiser.

    The result has `params`, `summary()`, `loglikelihood`, `aic`, `converged`, each day's `variance` and
    standardised `residuals`, their `quantile(p)`, and `forecast(returns, regressors, horizon)`.
    """
    y, x = _checked(returns, regressors, exponential)
    if errors not in ERROR_PARAMETERS:
        raise VolnbError(f"There are no '{errors}' errors. Choose from: {', '.join(ERROR_PARAMETERS)}.")
    if np.shape(arma) != (2,) or not all(isinstance(order, Integral) and int(order) >= 0 for order in arma):
        raise VolnbError(f"The ARMA orders must be two whole numbers from 0, such as (1, 1), not {arma}.")
    spec = Spec(bool(exponential), bool(constant), arma[0], arma[1], errors, tuple(range(len(x))))
    if len(y) < 5 * len(spec.names):
        raise VolnbError(f"{len(y)} returns are too few to fit. Supply at least {5 * len(spec.names)}.")
    if np.ptp(y) == 0 or (np.ptp(x, axis=1) == 0).any():
        raise VolnbError("The returns, or a regressor, never change. Check that the right column was read.")
    if start is not None and start._spec != spec:
        raise VolnbError("The fit given as `start` is of another model. Fit without it.")
    sample = Sample(y, np.column_stack([x.mean(axis=1), x]))
    optimum = None if start is None else climb(spec, sample, start._optimum.point, iterations)
    if optimum is None or not optimum.converged:
        optimum = search(spec, sample, iterations)
    labels = getattr(regressors, "columns", [getattr(regressors, "name", None) or ""] if len(x) == 1 else [])
    return GarchFit(spec, sample, optimum, [str(label) for label in labels] or list(map(str, range(len(x)))))


@dataclass(frozen=True, repr=False, eq=False)
class GarchFit:
    """What `fit_garch` returns. Everything is in the units of the returns that it was given."""

    _spec: Spec
    _sample: Sample
    _optimum: Optimum
    _labels: list[str]

    @property
    def params(self) -> pd.Series:
        """The estimates. `nu` is the degrees of freedom, and a `skew` below one is a longer left tail."""
        names = {f"delta{i}": f"delta_{label}".rstrip("_") for i, label in enumerate(self._labels)}
        values = zip(self._spec.names, self._optimum.point, strict=True)
        return pd.Series(dict(("nu", 1 / v) if n == "tail" else (names.get(n, n), v) for n, v in values))

    @property
    def loglikelihood(self) -> float:
        return self._optimum.loglikelihood

    @property
    def converged(self) -> bool:
        return self._optimum.converged

    @property
    def aic(self) -> float:
        """Akaike's criterion per observation, as rugarch prints it."""
        return 2 * (len(self._spec.names) - self.loglikelihood) / len(self._sample.returns)

    @property
    def variance(self) -> np.ndarray:
        """The conditional variance of each day of the sample."""
        return self._path(*self._sample)[:-1]

    @property
    def residuals(self) -> np.ndarray:
        """The standardised residuals, z."""
        return shocks_of(self._p, self._sample.returns) / np.sqrt(self.variance)

    def summary(self, robust: bool = True) -> pd.DataFrame:
        """Estimates with White's standard errors, or the Hessian's. An estimate on its bound has none."""
        spec, sample, point = self._spec, self._sample, self._optimum.point
        errors = standard_errors(partial(likelihood, spec, sample), point, region(spec, sample), robust)
        errors /= np.where(np.array(spec.names) == "tail", point**2, 1)
        return coefficient_table(self.params, errors)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """Quantiles of the fitted distribution of z, which has variance one."""
        return self._p.errors.quantile(np.asarray(probability, dtype=float))

    def forecast(
        self, returns: ArrayLike | None = None, regressors: ArrayLike | None = None, horizon: int = 1
    ) -> np.ndarray:
        """From each day, the mean variance of the shocks over the next `horizon` days.

        By default the days are those of the sample. To go on past its end with the same estimates, pass
        series that begin on the sample's first day and run on.
        """
        check_counts(horizon=horizon)
        if horizon > 1 and self._spec.regressors:
            raise VolnbError(
                "A variance regressor is known for one day ahead only. Use horizon 1, or RealizedGARCH."
            )
        y, x = self._sample
        if returns is not None:
            y, later = _checked(returns, regressors, self._spec.exponential)
            if len(later) != len(x):
                raise VolnbError(f"The model has {len(x)} regressors, not {len(later)}. Pass the same ones.")
            x = np.column_stack([x[:, 0], later])
        tomorrow, p = self._path(y, x)[1:], self._p
        if horizon == 1:
            return tomorrow
        if not self._spec.exponential:
            decay = (p.alpha + p.beta) ** np.arange(horizon)
            return decay.mean() * tomorrow + p.omega * (decay.cumsum() - decay).mean()
        decay = p.beta ** np.arange(horizon)
        drift = p.omega * decay + np.log(self._news_multiplier(decay))
        return np.exp(np.outer(np.log(tomorrow), decay) + drift.cumsum() - drift).mean(axis=1)

    def __post_init__(self) -> None:
        if not self.converged:
            log.warning("A GARCH fit did not converge. Try more data, more iterations or a simpler model.")

    @property
    def _p(self) -> Parameters:
        return self._spec.unpack(self._optimum.point)

    def _path(self, returns: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        p = self._p
        start = np.mean(shocks_of(p, self._sample.returns) ** 2)
        return variance_path(self._spec, p, shocks_of(p, returns), regressors, start)

    def _news_multiplier(self, weights: np.ndarray) -> np.ndarray:
        """E exp(weight × EGARCH's news term). Under a t it is infinite, so the residuals stand in for z."""
        p = self._p
        if self._spec.errors == "normal":
            rise, fall = weights * (p.gamma + p.alpha), weights * (p.gamma - p.alpha)
            mean = np.exp(rise**2 / 2) * ndtr(rise) + np.exp(fall**2 / 2) * ndtr(fall)
        else:
            z = self.residuals
            mean = np.exp(np.outer(weights, p.alpha * z + p.gamma * np.abs(z))).mean(axis=1)
        return mean * np.exp(-weights * p.gamma * p.errors.mean_size())


def _checked(returns: ArrayLike, regressors: ArrayLike | None, signed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The returns, and a row for each regressor."""
    y = np.array(returns, dtype=float)
    x = np.empty((0, y.size)) if regressors is None else np.atleast_2d(np.array(regressors, dtype=float).T)
    if y.ndim != 1 or x.shape[1] != len(y):
        raise VolnbError("GARCH takes one series of returns, and regressors with a row for each return.")
    if not (np.isfinite(y).all() and np.isfinite(x).all()):
        raise VolnbError("The returns or regressors have missing or infinite values. Drop those days.")
    if not signed and (x < 0).any():
        raise VolnbError("A negative regressor could make GARCH's variance negative. Use EGARCH for it.")
    return y, x
