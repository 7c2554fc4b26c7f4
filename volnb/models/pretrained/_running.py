"""Running summaries. Each day's value rests on that day and earlier ones alone."""

import numpy as np
from scipy.linalg import lapack

_OWN = 750  # the half-life of what is learnt about a series' own habits


def fading_sum(values: np.ndarray, half_life: float) -> np.ndarray:
    """Solves sum[t] - decay * sum[t - 1] = values[t], as `lfilter` would: scipy.signal is slow to import."""
    bands = np.full((values.shape[-1], 2), -(0.5 ** (1 / half_life))).T
    sums, _ = lapack.dtbtrs(bands, values.reshape(-1, values.shape[-1]).T, "L", diag="U")
    return sums.T.reshape(values.shape)


def fading(values: np.ndarray, half_life: float) -> np.ndarray:
    """The mean so far along the last axis, in which a day's weight halves every `half_life` days."""
    rate = np.log(0.5) / half_life
    share = np.expm1(rate) / np.expm1(rate * np.arange(1, values.shape[-1] + 1))
    return fading_sum(values, half_life) * share


def typical(variance: np.ndarray, half_life: float) -> np.ndarray:
    """A fading mean of fourth roots, as a variance. Neither a wild day nor a still one moves it far."""
    return np.square(np.square(fading(np.sqrt(np.sqrt(variance)), half_life)))


def before(values: np.ndarray, days: int = 1) -> np.ndarray:
    """The value so many days earlier; the first stands in for those before it."""
    return values[np.maximum(np.arange(len(values)) - days, 0)]


def soft(values: np.ndarray, size: float) -> np.ndarray:
    """The values themselves while they are well under `size`, and growing like a logarithm beyond."""
    return size * np.arcsinh(values / size)


def centred(values: np.ndarray) -> np.ndarray:
    return values - fading(values, 250)


def slope(signal: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """The regression so far of the outcome on the signal, pulled towards zero by 100 imagined days."""
    spread = fading_sum(signal**2, _OWN) + 100 * fading(signal**2, _OWN) + 1
    return fading_sum(signal * outcome, _OWN) / spread
