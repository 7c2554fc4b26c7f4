"""The rules by which to weight the members of a combination. Weights are never negative and sum to one."""

from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from sklearn.linear_model import lars_path

from volnb.data.panel import check_panel
from volnb.errors import VolnbError, blaming, check_counts, log
from volnb.evaluate.losses import Loss, loss_function
from volnb.features.covariates import column
from volnb.tables import Date, as_days, forecast_table


class Record(NamedTuple):
    """Some days of one asset at one `horizon`, oldest first, as arrays.

    `forecasts` has a row per day and a column per member. `actual` has each day's outcome, and `quantile`
    its mark from `add_quantiles`, or is None. See lesson 7.
    """

    forecasts: np.ndarray
    actual: np.ndarray
    quantile: np.ndarray | None
    horizon: int

    def take(self, rows: slice | np.ndarray) -> "Record":
        quantile = None if self.quantile is None else self.quantile[rows]
        return Record(self.forecasts[rows], self.actual[rows], quantile, self.horizon)


class Rule:
    """A way to weight the members. A subclass writes `learn`, or `weights` if they differ from day to day.

    See lesson 7.
    """

    #: It looks at past outcomes, so it has to be refitted.
    learns: ClassVar[bool] = True

    def learn(self, past: Record) -> np.ndarray:
        """An array with a weight for each member, from `past`: a `Record` of two or more known outcomes."""
        raise NotImplementedError

    def weights(self, past: Record, coming: Record) -> np.ndarray:
        """A row of weights for each day of `coming`, whose outcomes are hidden.

        By default each row is what `learn` makes of `past`, or equal weights before two outcomes are known.
        """
        members = coming.forecasts.shape[1]
        learnt = self.learn(past) if len(past.actual) > 1 else np.full(members, 1 / members)
        return np.tile(learnt, (len(coming.forecasts), 1))


class Digesting(Rule):
    """A rule that boils the past down to a few rows, so that an expanding window reads each day once."""

    def digest(self, days: Record, earlier: np.ndarray) -> np.ndarray:
        """The digest of `days` together with the `earlier` one, which has no rows at first."""
        raise NotImplementedError

    def solve(self, digest: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def learn(self, past: Record) -> np.ndarray:
        return self.solve(self.digest(past, past.forecasts[:0]))


@dataclass(frozen=True)
class Equal(Rule):
    """The simple average, SCOMB. A member that is listed under two names counts twice. See lesson 7."""

    learns = False

    def weights(self, past: Record, coming: Record) -> np.ndarray:
        return np.full(coming.forecasts.shape, 1 / coming.forecasts.shape[1])


@dataclass(frozen=True)
class Median(Rule):
    """All weight on each day's middle forecast, or half on each of the middle two. See lesson 7."""

    learns = False

    def weights(self, past: Record, coming: Record) -> np.ndarray:
        members = coming.forecasts.shape[1]
        rank = coming.forecasts.argsort(axis=1, kind="stable").argsort(axis=1)
        return 0.5 * (rank == members // 2) + 0.5 * (rank == (members - 1) // 2)


@dataclass(frozen=True)
class RecentLoss(Digesting):
    """Weights in inverse proportion to each member's mean `loss` in the window, raised to `power`.

    A power of zero gives equal weights, and a large one picks the best member. Members that have made
    no error share all the weight. See lesson 7.
    """

    loss: str | Loss = "MSE"
    power: float = 1.0

    def __post_init__(self) -> None:
        loss_function(self.loss)
        if not self.power >= 0:
            raise VolnbError(f"The power must be zero or more, not {self.power}: 1 is the usual choice.")

    def digest(self, days: Record, earlier: np.ndarray) -> np.ndarray:
        losses = loss_function(self.loss)(days.actual[:, None], days.forecasts)
        return np.vstack([earlier, losses]).sum(axis=0)

    def solve(self, digest: np.ndarray) -> np.ndarray:
        if (least := digest.min()) < 0:
            raise VolnbError("Inverse-loss weights need a loss that is never negative, such as MSE or QLIKE.")
        merit = (least / digest if least > 0 else 1.0 * (digest == 0)) ** self.power
        return merit / merit.sum()


@dataclass(frozen=True)
class ConstrainedLeastSquares(Digesting):
    """The weights, none negative and summing to one, with the least past squared error.

    Identical members share one weight equally. See lesson 7.
    """

    def digest(self, days: Record, earlier: np.ndarray) -> np.ndarray:
        # Any weights give the errors E and their triangle R the same length: |Ew| = |Rw|.
        errors = np.vstack([earlier, days.forecasts - days.actual[:, None]])
        return np.asarray(np.linalg.qr(errors, mode="r"))

    def solve(self, digest: np.ndarray) -> np.ndarray:
        members = digest.shape[1]
        # A trace of ridge makes the answer unique when members are identical.
        system = np.vstack([digest / (np.linalg.norm(digest) or 1), 1e-6 * np.eye(members), np.ones(members)])
        # The last row only asks for a sum near one. That is enough: |Ew| grows in proportion to w,
        # so the solution points the same way as under the exact constraint.
        weights, _ = nnls(system, np.append(np.zeros(len(system) - 1), 1))
        return weights / weights.sum()


# The two-step partially egalitarian lasso: select members by the lasso, then average the survivors.

# Candidate penalties, as shares of the outcome's standard deviation. At one, no member survives.
_SHARES = np.append(1.0, np.geomspace(0.001, 0.7, 15))
_BLOCKS = 5


@dataclass(frozen=True)
class PeLasso(Rule):
    """peLCOMB (Diebold and Shin, 2019). If the lasso keeps nobody, all members are averaged.

    A number for `penalty` is glmnet's lambda, in the units of the outcome. `"past"` chooses it, free of
    units: the known days are cut into five blocks, later ones are forecast from earlier, and the penalty
    whose average has the least squared error wins. Ties go to the simple average, then to the smaller
    penalty. Members that are perfectly correlated survive together and share one weight. See lesson 7.
    """

    penalty: float | Literal["past"] = 0.1

    def __post_init__(self) -> None:
        if self.penalty != "past" and not (isinstance(self.penalty, Real) and self.penalty >= 0):
            raise VolnbError(f"The penalty must be a number from zero, or 'past', not {self.penalty!r}.")

    def learn(self, past: Record) -> np.ndarray:
        penalty = _best_share(past) * past.actual.std() if self.penalty == "past" else self.penalty
        return _survivor_weights(past, np.array([penalty]))[0]


def _lasso(past: Record, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes on the standardised members, a row per penalty, and the size of each one's set of twins.

    The objective is glmnet's: half the mean squared error, with a free constant, plus the penalty times
    the sum of absolute slopes. Least-angle regression is exact however alike the members are.
    """
    X, y = past.forecasts, past.actual
    slopes, twins = np.zeros((len(penalties), X.shape[1])), np.ones(X.shape[1])
    varied = np.flatnonzero(np.ptp(X, axis=0) > 0)
    if not len(varied) or np.ptp(y) == 0:
        return slopes, twins
    Z = (X[:, varied] - X[:, varied].mean(axis=0)) / X[:, varied].std(axis=0)
    correlation = Z.T @ Z / len(Z)
    # The lasso cannot choose between twins. Fit the first of each set, and share out its slope.
    first = (np.abs(correlation) > 1 - 1e-10).argmax(axis=1)
    distinct, place, copies = np.unique(first, return_inverse=True, return_counts=True)
    shares = penalties / y.std()
    standard = (y - y.mean()) / y.std()
    knots, _, path = lars_path(Z[:, distinct], standard, method="lasso", alpha_min=shares.min())
    found = np.column_stack([np.interp(shares, knots[::-1], slope[::-1]) for slope in path])
    found[np.abs(found) < 1e-10] = 0  # a member that leaves the path can leave a rounding error behind
    twins[varied] = copies[place]
    signs = np.sign(correlation[np.arange(len(varied)), first])
    slopes[:, varied] = y.std() * found[:, place] * signs / copies[place]
    return slopes, twins


def _survivor_weights(past: Record, penalties: np.ndarray) -> np.ndarray:
    slopes, twins = _lasso(past, penalties)
    places = (slopes != 0) / twins
    places[~places.any(axis=1)] = 1
    return places / places.sum(axis=1, keepdims=True)


def _best_share(past: Record) -> float:
    edges = np.linspace(0, len(past.actual), _BLOCKS + 1).astype(int)
    errors = np.zeros(len(_SHARES))
    for first, stop in pairwise(edges[1:]):
        known = first - past.horizon + 1  # later targets overlap the block
        if known > 1:
            earlier, block = past.take(slice(known)), past.take(slice(first, stop))
            weights = _survivor_weights(earlier, _SHARES * earlier.actual.std())
            errors += ((block.forecasts @ weights.T - block.actual[:, None]) ** 2).sum(axis=0)
    return _SHARES[np.argmax(errors <= errors.min() * (1 + 1e-10))]


# A separate combination for each quantile of something known at the origin, such as implied volatility.


def add_quantiles(
    forecasts: pd.DataFrame, panel: pd.DataFrame, by: str, *, until: Date, quantiles: int = 10
) -> pd.DataFrame:
    """The `forecasts` with a `quantile` column: where the `panel`'s column `by` stood at each origin.

    Each asset's days up to the date `until` are cut into `quantiles` equal groups. These count from 1 and
    include their upper edge; the outer two are open-ended. Origins before `until` get none, for the edges
    were not yet known. See lesson 7.
    """
    check_counts(**{"The number of quantiles": quantiles})
    forecasts = forecast_table(forecasts, ["asset", "origin"])
    panel, last = check_panel(panel), as_days(until)[0]
    with blaming("Sorting into quantiles"):
        levels = column(panel, by).set_axis(pd.MultiIndex.from_frame(panel[["asset", "date"]]))
    seen = levels[(panel["date"] <= last).to_numpy()].dropna()
    if seen.empty:
        raise VolnbError(f"The panel has no {by} up to {last:%Y-%m-%d}. Fix the edges on a later date.")
    cuts = np.arange(1, quantiles) / quantiles
    edges = {asset: np.quantile(values, cuts) for asset, values in seen.groupby("asset")}
    today = levels.reindex(pd.MultiIndex.from_frame(forecasts[["asset", "origin"]])).to_numpy()
    numbers = np.full(len(forecasts), np.nan)
    for asset, rows in forecasts.groupby("asset").indices.items():
        if asset in edges:
            numbers[rows] = np.searchsorted(edges[asset], today[rows]) + 1
        else:
            log.warning("%s has no %s up to %s, so it gets no quantiles.", asset, by, last.date())
    known = np.isfinite(today) & (forecasts["origin"] >= last).to_numpy()
    return forecasts.assign(quantile=np.where(known, numbers, np.nan))


@dataclass(frozen=True)
class ByQuantile(Rule):
    """VQCOMB (Dorhout Mees, 2023): apply `rule` within each quantile that `add_quantiles` has marked.

    A quantile with fewer than two known outcomes gets equal weights, and so does a day with no quantile.
    See lesson 7.
    """

    rule: Rule = PeLasso()

    def weights(self, past: Record, coming: Record) -> np.ndarray:
        if coming.quantile is None:
            raise VolnbError("The table has no 'quantile' column. Pass it through `add_quantiles` first.")
        weights = np.full(coming.forecasts.shape, 1 / coming.forecasts.shape[1])
        for number in np.unique(coming.quantile[np.isfinite(coming.quantile)]):
            days = coming.quantile == number
            weights[days] = self.rule.weights(past.take(past.quantile == number), coming.take(days))
        return weights
