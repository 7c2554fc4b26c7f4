"""Value at risk and expected shortfall of a sample: from its worst values, or from a curve fitted to them."""

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox, ndtri

from volnb.errors import VolnbError, check_among
from volnb.evaluate.losses import as_series

Tail = Literal["empirical", "pareto", "normal"]
PARETO_SHARE = 0.1
FEWEST_EXCESSES = 25


class Risk(NamedTuple):
    """The value at risk, `var`, and the expected shortfall, `es`. Both are returns, so a loss is negative."""

    var: float
    es: float


class ParetoTail(NamedTuple):
    """The lowest `share` of returns fall short of `threshold` by a generalised Pareto amount."""

    threshold: float
    shape: float
    scale: float
    share: float

    def risk(self, alpha: float) -> Risk:
        """The `alpha` quantile and the mean below it, which is infinite for a `shape` from one."""
        if not 0 < alpha <= self.share:
            raise VolnbError(f"The Pareto tail holds for an alpha up to {self.share:.3g}, not for {alpha}.")
        excess = float(self.scale * boxcox(self.share / alpha, self.shape))
        beyond = (self.scale + self.shape * excess) / (1 - self.shape) if self.shape < 1 else np.inf
        return Risk(self.threshold - excess, self.threshold - excess - beyond)


def tail_risk(returns: ArrayLike, alpha: float = 0.05) -> Risk:
    """The `alpha` quantile of a sample of `returns`, `var`, and their mean from there down, `es`.

    The sample may be simulated: `fit.simulate(10).sum(axis=1)` has a GARCH's returns over the next ten days.
    See lesson 9.1.

    >>> import volnb.api as vn
    >>> vn.tail_risk(range(-100, 99), alpha=0.05)
    Risk(var=-91.0, es=-95.5)
    """
    check_alpha(alpha)
    return _empirical(_in_order(returns, round(1 / alpha, 6)), alpha)


def pareto_tail(returns: ArrayLike, share: float = PARETO_SHARE) -> ParetoTail:
    """Fit a generalised Pareto distribution to the lowest `share` of `returns`, by maximum likelihood.

    The result has the `threshold`, which is the next return up, the `shape`, the `scale` and the `share`.
    Its `risk(alpha)` gives `var` and `es`, even beyond the worst return. Divide returns by their volatility
    forecasts first (McNeil and Frey, 2000). See lesson 9.4.

    >>> import numpy as np
    >>> import volnb.api as vn
    >>> returns = -np.random.default_rng(0).exponential(size=20_000)  # a shape of 0, and a scale of 1
    >>> tail = vn.pareto_tail(returns)
    >>> print(f"{abs(tail.shape):.1f} {tail.scale:.1f} {tail.risk(0.001).var:.0f}")
    0.0 1.0 -7
    """
    if not 0 < share <= 0.5:
        raise VolnbError(f"The share of returns in the tail must be above 0 and at most 0.5, not {share}.")
    return _pareto(_in_order(returns, FEWEST_EXCESSES / share), share)


def tail_rule(tail: Tail, alpha: float) -> Callable[[list[float]], Risk]:
    """The function that takes sorted standardised returns to their risk."""
    check_alpha(alpha)
    normal = Risk(ndtri(alpha), -np.exp(-(ndtri(alpha) ** 2) / 2) / np.sqrt(2 * np.pi) / alpha)
    rules = {
        "empirical": lambda ordered: _empirical(ordered, alpha),
        "pareto": lambda ordered: _pareto(ordered, PARETO_SHARE).risk(alpha),
        "normal": lambda _: normal,
    }
    check_among("There is no tail", rules, tail)
    return rules[tail]


def sorted_quantile(ordered: list[float], share: float) -> float:
    """The value at rank (n + 1) × share, below which a new draw falls with just that probability."""
    rank = min(max((len(ordered) + 1) * share - 1, 0), len(ordered) - 1)
    below = int(rank)
    return ordered[below] + (rank - below) * (ordered[min(below + 1, len(ordered) - 1)] - ordered[below])


def check_alpha(alpha: float) -> None:
    if not 0 < alpha <= 0.5:
        raise VolnbError(f"alpha is the chance of a breach, such as 0.05 for a 95% VaR, not {alpha}.")


def _in_order(returns: ArrayLike, fewest: float) -> list[float]:
    values = np.asarray(as_series(returns), dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise VolnbError("The returns must be one series. Drop missing ones, and sum each path's days.")
    if len(values) < fewest:
        raise VolnbError(f"This tail needs {np.ceil(fewest):.0f} returns, and there are {len(values)}.")
    return np.sort(values).tolist()


def _empirical(ordered: list[float], alpha: float) -> Risk:
    count = bisect_right(ordered, var := sorted_quantile(ordered, alpha))
    return Risk(var, sum(ordered[:count]) / count)


def _pareto(ordered: list[float], share: float) -> ParetoTail:
    count = int(np.ceil(round(len(ordered) * share, 6)))
    return ParetoTail(ordered[count], *_shape_and_scale(tuple(ordered[: count + 1])), count / len(ordered))


@lru_cache(maxsize=8)  # as a window slides, its tail is mostly yesterday's
def _shape_and_scale(lowest: tuple[float, ...]) -> tuple[float, float]:
    """Given shape / scale, the best shape is a mean (Grimshaw, 1993), so the search has one dimension."""
    from scipy.optimize import minimize_scalar  # slow to import

    excess = lowest[-1] - np.array(lowest[:-1])
    if not excess.any():
        return 0.0, 0.0

    def shape(ratio: float) -> float:
        return float(np.log1p(ratio * excess).mean())

    bounds = -1 / excess.max(), 20 / excess.mean()
    search = {"bounds": bounds, "options": {"xatol": 1e-6 / excess.mean()}}
    ratio = float(minimize_scalar(lambda r: np.log((xi := shape(r)) / r) + xi, **search).x)
    return shape(ratio), shape(ratio) / ratio
