"""Losses of point forecasts, one value per day."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from volnb.errors import VolnbError

Loss = Callable[[ArrayLike, ArrayLike], np.ndarray]


def squared_error(actual: ArrayLike, forecast: ArrayLike) -> np.ndarray:
    """(actual - forecast)². Ranks forecasts correctly under a noisy proxy, but a few wild days rule it."""
    return absolute_error(actual, forecast) ** 2


def absolute_error(actual: ArrayLike, forecast: ArrayLike) -> np.ndarray:
    """|actual - forecast|. It rewards the median, so it favours variance forecasts that are too low."""
    return np.abs(np.asarray(actual, dtype=float) - np.asarray(forecast, dtype=float))


def qlike(actual: ArrayLike, forecast: ArrayLike) -> np.ndarray:
    """a/f - log(a/f) - 1 for each `actual` variance a and `forecast` f, which must be positive.

    It is free of units, and steep where the forecast falls short (Patton, 2011).
    """
    ratio = _positive(actual, "outcome") / _positive(forecast, "forecast")
    return ratio - np.log(ratio) - 1


def tick_loss(actual: ArrayLike, quantile: ArrayLike, level: float) -> np.ndarray:
    """Also called pinball loss: `level` per unit that a quantile is too low, `1 - level` if too high."""
    gap = np.asarray(actual, dtype=float) - np.asarray(quantile, dtype=float)
    return (level - (gap < 0)) * gap


_LOSSES: dict[str, Loss] = {"MSE": squared_error, "MAE": absolute_error, "QLIKE": qlike}


def loss_function(loss: str | Loss) -> Loss:
    """A loss by its name, in any letter case; a function is returned as it is."""
    if callable(loss):
        return loss
    if loss.upper() not in _LOSSES:
        raise VolnbError(f"There is no loss '{loss}'. Choose from: {', '.join(_LOSSES)}.")
    return _LOSSES[loss.upper()]


def _positive(values: ArrayLike, what: str) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if count := int((array <= 0).sum()):
        raise VolnbError(
            f"QLIKE needs every {what} to be positive, and {count} of {array.size} are not. "
            "Give the model a filter, or compare by MSE."
        )
    return array
