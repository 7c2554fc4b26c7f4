"""Averages of past variance: the forecasts that every model must beat."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from volnb.errors import VolnbError
from volnb.models._checks import with_columns
from volnb.models.base import Model, Windows

_DECAYS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, *(percent / 100 for percent in range(80, 100)), 0.995)


class _Average(Model):
    """A weighted mean of the days so far, with the setting that had the least squared error in the window."""

    sequential = True
    lookback = 1
    _choices: ClassVar[str]  # the parameter that lists the settings to try
    _column: ClassVar[str]  # of the forecast table, which shows the setting chosen

    def predictors(self, days: pd.DataFrame) -> pd.DataFrame:
        return days[["rv"]]

    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        """X is one column of daily variances in date order. `chosen_` is the best setting."""
        means = self._means(_variances(X), self._settings())
        self.chosen_ = self._settings()[_closest(means, np.asarray(y, dtype=float))]
        return self

    def forecast(self, X: pd.DataFrame) -> pd.DataFrame:
        (mean,) = self._means(_variances(X), [self.chosen_])
        return pd.DataFrame({"forecast": mean, self._column: float(self.chosen_)})

    def forecast_windows(self, X: pd.DataFrame, y: pd.Series, windows: Windows) -> pd.DataFrame:
        """Windows that begin on the same day, as expanding ones do, share their averages."""
        rv, targets, settings = _variances(X), y.to_numpy(float), self._settings()
        forecast, chosen = np.empty((2, len(windows.rows)))
        for start in np.unique(windows.start):
            fits = np.flatnonzero(windows.start == start)
            means = self._means(rv[start : windows.rows[windows.fit == fits[-1]][-1] + 1], settings)
            for k in fits:
                served, stop = windows.fit == k, windows.stop[k]
                best = _closest(means[:, : stop - start], targets[start:stop])
                forecast[served], chosen[served] = means[best, windows.rows[served] - start], settings[best]
        return pd.DataFrame({"forecast": forecast, self._column: chosen})

    def _settings(self) -> Sequence[float]:
        return np.atleast_1d(getattr(self, self._choices)).tolist()

    def _means(self, rv: np.ndarray, settings: Sequence[float]) -> np.ndarray:
        """A row for each setting, and a column for each day."""
        raise NotImplementedError


def _variances(X: pd.DataFrame) -> np.ndarray:
    """The only column, or else `rv`."""
    return np.ravel(X if np.size(X) == len(X) else with_columns(X, ["rv"])["rv"])


def _closest(means: np.ndarray, targets: np.ndarray) -> int:
    return int(np.nansum((means - targets) ** 2, axis=1).argmin())


class _EqualWeights(_Average):
    _column = "length"

    def _means(self, rv: np.ndarray, settings: Sequence[float]) -> np.ndarray:
        if not len(settings) or not all(isinstance(days, Integral) and int(days) > 0 for days in settings):
            raise VolnbError(
                f"Lengths must be whole numbers of days from 1, such as (5, 20), not {settings}."
            )
        so_far = np.arange(1, len(rv) + 1)
        return np.array([np.convolve(rv, np.ones(int(n)))[: len(rv)] / so_far.clip(max=n) for n in settings])


@dataclass(eq=False, repr=False)
class RandomWalk(_EqualWeights):
    """The next `horizon` days will be like the last `horizon` days. See lesson 3."""

    _choices = "horizon"

    horizon: int = 1


@dataclass(eq=False, repr=False)
class SMA(_EqualWeights):
    """The simple moving average, over whichever of `lengths` had the least squared error in the window.

    Give one length to fix it. The choice is `chosen_`, and the forecast table's column `length`.
    See lesson 3.
    """

    _choices = "lengths"

    lengths: Sequence[int] = (1, 5, 10, 15, 20)


@dataclass(eq=False, repr=False)
class EWMA(_Average):
    """The mean of the window's days, in which each day weighs a fixed share of the next.

    That share is whichever of `decays` had the least squared error in the window. Give one to fix it.
    The choice is `chosen_`, and the forecast table's column `decay`. See lesson 3.

    >>> import volnb.api as vn
    >>> rv = [3.0, 3.0, 10.0]
    >>> vn.EWMA(decays=[0.5]).fit(rv, [3.0, 10.0, 4.0]).predict(rv)  # (3/4 + 3/2 + 10) / (1/4 + 1/2 + 1) = 7
    array([3., 3., 7.])
    """

    _choices = "decays"
    _column = "decay"

    decays: Sequence[float] = _DECAYS

    def _means(self, rv: np.ndarray, settings: Sequence[float]) -> np.ndarray:
        from scipy.signal import lfilter  # slow to import

        if not len(settings) or not all(0 <= decay < 1 for decay in settings):
            raise VolnbError(f"Decays must be at least 0 and below 1, such as (0.94, 0.97), not {settings}.")
        # Dividing by the sum of the weights so far does away with a starting value.
        both = np.array([rv, np.ones(len(rv))])
        return np.array([np.divide(*lfilter([1], [1, -decay], both)) for decay in settings])


MODELS = {"RW": RandomWalk()}
