"""The checks of arguments that several comparisons share."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from volnb.errors import VolnbError


def check_benchmark(benchmark: str | None, models: Iterable[str]) -> None:
    if benchmark is not None and benchmark not in (names := list(models)):
        raise VolnbError(f"The benchmark '{benchmark}' is not in the table. Choose from: {', '.join(names)}.")


def check_average(average: str) -> None:
    if average not in ("ratios", "losses"):
        raise VolnbError(f"average must be 'ratios' or 'losses', not '{average}'.")


def check_alpha(alpha: float) -> None:
    if not 0 < alpha <= 0.5:
        raise VolnbError(f"alpha is the chance of a breach, such as 0.05 for a 95% VaR, not {alpha}.")


def paired_losses(loss_a: ArrayLike, loss_b: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    a, b = np.asarray(loss_a, dtype=float), np.asarray(loss_b, dtype=float)
    if a.shape != b.shape or a.ndim != 1 or not np.isfinite(a - b).all():
        raise VolnbError("The test needs both losses on the same days, none missing. Use `daily_losses`.")
    return a, b


def bartlett_span(horizon: int, lags: int | None) -> int:
    """The first lag that gets no weight."""
    if horizon < 1 or (lags is not None and lags < 0):
        raise VolnbError(f"The test needs a horizon from 1 and lags from 0, not {horizon} and {lags}.")
    return horizon if lags is None else lags + 1
