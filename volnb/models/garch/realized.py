"""The log-linear Realized GARCH of Hansen, Huang and Shek (2012), by joint maximum likelihood."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volnb.errors import VolnbError, log
from volnb.models._training_rows import check_counts
from volnb.models.garch._maximise import Optimum, Region, coefficient_table, maximise, standard_errors

_NAMES = ["log_h0", "omega", "beta", "gamma1", "gamma2", "xi", "phi", "tau1", "tau2", "u_variance"]
_REGION = Region(
    np.array([{"beta": 0.0, "u_variance": 1e-8}.get(name, -np.inf) for name in _NAMES]),
    np.array([{"beta": 1 - 1e-6}.get(name, np.inf) for name in _NAMES]),
    np.empty((0, len(_NAMES))),
    np.empty(0),
)


def fit_realized_garch(returns: ArrayLike, measure: ArrayLike, iterations: int = 100) -> "RealizedGarchFit":
    """Fit returns r = √h z, with mean zero, and a realized `measure` x of the same days:

    - log h = omega + beta log h₋₁ + gamma1 log x₋₁ + gamma2 log x₋₂;
    - log x = xi + phi log h + tau1 z + tau2 (z² - 1) + u, with normal z and u.

    The first day's log h is the parameter log_h0, which also stands in for log x on the day before it.
    The result has `params`, `summary()`, `loglikelihood`, `converged` and `forecast(measure, horizon)`,
    which is of the measure.
    """
    r, log_x = np.array(returns, dtype=float), _logs(measure)
    if r.shape != log_x.shape or not np.isfinite(r).all():
        raise VolnbError("Realized GARCH needs a return for each realized measure. Drop incomplete days.")
    if len(r) < 2 * len(_NAMES) or np.ptp(r) == 0 or np.ptp(log_x) == 0:
        raise VolnbError(f"Realized GARCH needs at least {2 * len(_NAMES)} days that differ. Supply more.")
    # A moving average of the measure, at the level of the squared returns.
    gap = np.log(np.mean(r**2) / np.exp(log_x).mean())
    guess = np.array([log_x[:5].mean() + gap, 0.35 * gap, 0.65, 0.35, 0, -gap, 1, 0, 0, log_x.var() / 2])
    optimum = maximise(partial(_likelihood, r, log_x), guess, _REGION, iterations)
    if not optimum.converged:
        log.warning("A Realized GARCH fit did not converge. Try more data or more iterations.")
    return RealizedGarchFit(r, log_x, optimum)


@dataclass(frozen=True, repr=False, eq=False)
class RealizedGarchFit:
    """What `fit_realized_garch` returns. The likelihood is that of the returns and the log measure."""

    _returns: np.ndarray
    _log_x: np.ndarray
    _optimum: Optimum

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._optimum.point, _NAMES)

    @property
    def loglikelihood(self) -> float:
        return self._optimum.loglikelihood

    @property
    def converged(self) -> bool:
        return self._optimum.converged

    def summary(self, robust: bool = True) -> pd.DataFrame:
        """Estimates with White's standard errors, or the Hessian's."""
        scores = partial(_likelihood, self._returns, self._log_x)
        return coefficient_table(self.params, standard_errors(scores, self._optimum.point, _REGION, robust))

    def forecast(self, measure: ArrayLike | None = None, horizon: int = 1) -> np.ndarray:
        """From each day, the mean of the *measure* over the next `horizon` days.

        By default the days are those of the sample; a longer `measure` must begin on the same day.
        Logs are undone by averaging over the sample's own surprises, which are seldom normal.
        """
        check_counts(horizon=horizon)
        point = self._optimum.point
        omega, beta, gamma1, gamma2, xi, phi = point[1:7]
        log_x = self._log_x if measure is None else _logs(measure)
        surprises = self._log_x - xi - phi * _log_variance(point, self._log_x)[:-1]
        log_h, total = _log_variance(point, log_x)[1:], np.zeros(len(log_x))
        # How much of one day's surprise is left in log h and log x, some days later.
        echo_h, echo_x, earlier_echo, correction = 0.0, 1.0, 0.0, 0.0
        for _ in range(horizon):
            expected = xi + phi * log_h
            correction += np.log(np.exp(echo_x * surprises).mean())
            total += np.exp(expected + correction)
            log_h, log_x = omega + beta * log_h + gamma1 * expected + gamma2 * log_x, expected
            echo_h = beta * echo_h + gamma1 * echo_x + gamma2 * earlier_echo
            echo_x, earlier_echo = phi * echo_h, echo_x
        return total / horizon


def _logs(measure: ArrayLike) -> np.ndarray:
    x = np.asarray(measure, dtype=float)
    if x.ndim != 1 or not (np.isfinite(x) & (x > 0)).all():
        raise VolnbError("The realized measure must be one series of positive numbers. Drop the other days.")
    return np.log(x)


def _log_variance(point: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """Log h of each day, and of the day after."""
    from volnb.models.garch._loops import accumulate

    start, omega, beta, gamma1, gamma2 = point[:5]
    drive = np.append(start, omega + gamma1 * log_x + gamma2 * np.append(start, log_x[:-1]))
    accumulate(drive[None], np.full(len(drive), beta))
    return drive


def _likelihood(returns: np.ndarray, log_x: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    from volnb.models.garch._loops import accumulate

    start, _, beta, _, gamma2, xi, phi, tau1, tau2, noise = point
    log_h = _log_variance(point, log_x)[:-1]
    z = returns * np.exp(-log_h / 2)
    u = log_x - xi - phi * log_h - tau1 * z - tau2 * (z**2 - 1)
    d = np.zeros((5, len(z)))
    d[0, :2], d[1, 1:] = (1, gamma2), 1
    d[2:, 1:] = log_h[:-1], log_x[:-1], np.append(start, log_x[:-2])
    accumulate(d, np.full(len(z), beta))
    pull = u / noise
    d *= (z**2 - 1) / 2 + pull * (phi - tau1 * z / 2 - tau2 * z**2)
    measurement = [pull, pull * log_h, pull * z, pull * (z**2 - 1), (pull**2 - 1 / noise) / 2]
    value = -(log_h.sum() + z @ z + u @ pull + len(z) * np.log(4 * np.pi**2 * noise)) / 2
    return value, np.vstack([d, measurement])
