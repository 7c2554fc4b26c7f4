"""The log-linear Realized GARCH of Hansen, Huang and Shek (2012), by joint maximum likelihood."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from volnb.errors import VolnbError, check_counts
from volnb.models.garch._days import continued, read_days, refuse_prices
from volnb.models.garch._likelihood import echoes
from volnb.models.garch._search import Region, Result, maximise
from volnb.models.garch.fit import FAR

_NAMES = ["log_h0", "omega", "beta", "gamma1", "gamma2", "xi", "phi", "tau1", "tau2", "u_variance"]
_REGION = Region.of(_NAMES, {"beta": (0.0, 1 - 1e-6), "u_variance": (1e-8, np.inf)}, [])


def fit_realized_garch(returns: ArrayLike, measure: ArrayLike, iterations: int = 100) -> "RealizedGarchFit":
    """Fit `returns` r = √h z, with mean zero, and a realized `measure` x of the same days:

    - log h = omega + beta log h₋₁ + gamma1 log x₋₁ + gamma2 log x₋₂;
    - log x = xi + phi log h + tau1 z + tau2 (z² - 1) + u, with normal z and u.

    The first day's log h is the parameter log_h0, which also stands in for log x on the day before it.
    Dated series are matched by date and put in date order. The result prints as a summary, and has the
    members of `fit_garch`'s but `residuals`, `quantile` and `simulate`. Its `forecast` and `path` are of the
    measure. `iterations` limits each run of the optimiser. See lesson 6.2.
    """
    days = read_days(returns, measure, "returns", "realized measures")
    if len(days.values) != 2:
        raise VolnbError("Realized GARCH takes one series of realized measures. Pick a column.")
    r, log_x = days.values[0], _logs(days.values[1])
    refuse_prices(r)
    if len(r) < 2 * len(_NAMES) or np.ptp(r) == 0 or np.ptp(log_x) == 0:
        raise VolnbError(f"Realized GARCH needs at least {2 * len(_NAMES)} days that differ. Supply more.")
    # A moving average of the measure, at the level of the squared returns.
    gap = np.log(np.mean(r**2) / np.exp(log_x).mean())
    guess = np.array([log_x[:5].mean() + gap, 0.35 * gap, 0.65, 0.35, 0, -gap, 1, 0, 0, log_x.var() / 2])
    likelihood = partial(_likelihood, r, log_x)
    optimum = maximise(likelihood, guess, _REGION, iterations)
    return RealizedGarchFit(days._replace(values=days.values[1:]), *optimum, likelihood, _REGION, log_x)


@dataclass(frozen=True, repr=False, eq=False)
class RealizedGarchFit(Result):
    """What `fit_realized_garch` returns. The likelihood is that of the returns and the log measure."""

    _log_x: np.ndarray
    _title = "Realized GARCH(1,2), zero mean, normal errors"

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._point, _NAMES)

    @property
    def persistence(self) -> float:
        """The sum of the weights on past log h, once the measure is substituted out."""
        beta, gamma1, gamma2, _, phi = self._point[2:7]
        return float(beta + phi * (gamma1 + gamma2))

    @property
    def unconditional_variance(self) -> float:
        """The mean of h in the long run."""
        if self.persistence >= 1:
            return np.inf
        omega, _, gamma1, gamma2, xi = self._point[1:6]
        centre = (omega + xi * (gamma1 + gamma2)) / (1 - self.persistence)
        return float(np.exp(centre + self._corrections(FAR, of_measure=False)[-1]))

    @property
    def variance(self) -> np.ndarray:
        """The conditional variance of each day's return, h."""
        return np.exp(_log_variance(self._point, self._log_x)[:-1])

    def forecast(self, measure: ArrayLike | None = None, horizon: int = 1) -> np.ndarray:
        """From each day, the mean of the *measure* over the next `horizon` days.

        The days are by default the sample's, and otherwise go on from it as in `GarchFit.forecast`.
        Logs are undone by averaging over the sample's own surprises, which are seldom normal.
        """
        return self._ahead(measure, horizon).mean(axis=0)

    def path(self, horizon: int, measure: ArrayLike | None = None) -> pd.Series:
        """The measure on each of the `horizon` days after the sample, or after the last of `measure`."""
        return self._by_step(self._ahead(measure, horizon)[:, -1])

    def _ahead(self, measure: ArrayLike | None, horizon: int) -> np.ndarray:
        check_counts(horizon=horizon)
        omega, beta, gamma1, gamma2, xi, phi = self._point[1:7]
        values, first = self._days.values, 0
        if measure is not None:
            values, first = continued(self._days, read_days(measure, None, "realized measures"))
        log_x = _logs(values[0])
        log_h, steps = _log_variance(self._point, log_x)[1:], []
        for correction in self._corrections(horizon, of_measure=True):
            expected = xi + phi * log_h
            steps.append(np.exp(expected[first:] + correction))
            log_h, log_x = omega + beta * log_h + gamma1 * expected + gamma2 * log_x, expected
        return np.array(steps)

    def _corrections(self, horizon: int, of_measure: bool) -> np.ndarray:
        """By days ahead, the log of the mean less the mean of the log: of the measure, or of h."""
        beta, gamma1, gamma2, xi, phi = self._point[2:7]
        surprises = self._log_x - xi - phi * np.log(self.variance)
        # How much of one day's surprise is left in log x or in log h, some days later.
        impulse = [1, -beta] if of_measure else [0, gamma1, gamma2]
        left = echoes([impulse], [beta + phi * gamma1, phi * gamma2], horizon)[0]
        return np.cumsum([np.log(np.exp(share * surprises).mean()) for share in left])


def _logs(measure: np.ndarray) -> np.ndarray:
    if (measure <= 0).any():
        raise VolnbError("The realized measure must be one series of positive numbers. Drop the other days.")
    return np.log(measure)


def _log_variance(point: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """Log h of each day, and of the day after."""
    start, omega, beta, gamma1, gamma2 = point[:5]
    drive = np.append(start, omega + gamma1 * log_x + gamma2 * np.append(start, log_x[:-1]))
    return echoes([drive], [beta], len(drive))[0]


def _likelihood(returns: np.ndarray, log_x: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    start, _, beta, _, gamma2, xi, phi, tau1, tau2, noise = point
    log_h = _log_variance(point, log_x)[:-1]
    z = returns * np.exp(-log_h / 2)
    u = log_x - xi - phi * log_h - tau1 * z - tau2 * (z**2 - 1)
    d = np.zeros((5, len(z)))
    d[0, :2], d[1, 1:] = (1, gamma2), 1
    d[2:, 1:] = log_h[:-1], log_x[:-1], np.append(start, log_x[:-2])
    d = echoes(d, [beta], len(z))
    pull = u / noise
    d *= (z**2 - 1) / 2 + pull * (phi - tau1 * z / 2 - tau2 * z**2)
    measurement = [pull, pull * log_h, pull * z, pull * (z**2 - 1), (pull**2 - 1 / noise) / 2]
    value = -(log_h.sum() + z @ z + u @ pull + len(z) * np.log(4 * np.pi**2 * noise)) / 2
    return value, np.vstack([d, measurement])
