"""Earnings reports: kept out of a stock's level, and added back for the days on which they fall."""

import numpy as np

from volnb.models.pretrained._running import before, fading, fading_sum, soft, typical

_NOTICE = 22  # trading days; the date of a report further off is guessed from the last one's
_QUARTER = 63
_USUAL_EXCESS = 3.0  # ordinary days' worth of variance that a stock with no record is taken to add


class Reports:
    """From the columns `earnings` and `days_to_earnings`, which may be blank.

    Some companies report before the open and some after the close, so all is learnt twice: for the day of
    a report and for the day after. `calm` is the share of each day's `rv` that was no reaction to one.
    """

    def __init__(self, rv: np.ndarray, earnings: np.ndarray, wait: np.ndarray) -> None:
        rows, today = np.arange(len(rv)), earnings > 0
        self._days = np.array([today, before(today) & (rows > 0)])
        quiet = rv[np.maximum.accumulate(rows * ~self._days.any(axis=0))]
        fast = typical(quiet, 10)
        slow = np.sqrt(fast * typical(quiet, 100))
        ordinary = slow * fading(soft(quiet / before(slow), 15), 250)
        size = soft(rv / before(ordinary), 60)
        excess, lately = (self._excess(size, half_life) for half_life in (500, 150))
        self._added = excess * ordinary
        factor = 1 + (self._days * excess[:, before(rows)]).sum(axis=0)
        # The larger the usual reaction, the less that day says of the level.
        self.calm = (before(fast) / rv) ** (1 - 1 / factor) / factor ** (1 / factor)

        last = np.maximum.accumulate(np.where(today, rows, -10 * _QUARTER))
        since, gap = rows - last, rows - before(last)
        counted = today & (gap > _NOTICE) & (gap < 5 * _QUARTER)
        periods = fading_sum(counted * 1.0, 500) + 0.5
        self._period = (fading_sum(counted * gap, 500) + _QUARTER / 2) / periods
        guess = np.where(since < 3 * self._period, np.maximum(self._period - since, _NOTICE + 5), np.inf)
        self._next = np.where((wait >= 1) & (wait <= _NOTICE), wait, guess)

        columns = {"record": 1 / np.sqrt(1 + fading_sum(today * 1.0, 500)), "known": 1.0}
        for k in (0, 1):
            columns[f"excess_{k}"] = np.log(excess[k] / _USUAL_EXCESS)
            columns[f"lately_{k}"] = np.log(lately[k] / excess[k])
            columns |= {f"was_{k}": self._days[k], f"in_{k + 1}": self._next == k + 1}
        for days in (1, 5, 20):
            columns[f"shock_{days}"] = fading_sum(-np.log(self.calm), days)
            columns[f"near_{days}"] = 0.5 ** (self._next / days)
        columns |= {"shock": -np.log(self.calm), "since": 0.5 ** (since / 5)}
        self.columns = {f"report_{name}": value * np.isfinite(self._next) for name, value in columns.items()}

    def _excess(self, size: np.ndarray, half_life: float) -> np.ndarray:
        total = fading_sum(self._days * (size - 1), half_life) + 1.5 * _USUAL_EXCESS
        return np.maximum(total / (fading_sum(self._days * 1.0, half_life) + 1.5), 0.1)

    def ahead(self, horizon: int) -> np.ndarray:
        """What the usual reactions add to the mean variance of the next days: a row for each of the two."""
        due = np.maximum(np.floor((np.array([[horizon], [horizon - 1]]) - self._next) / self._period) + 1, 0)
        due[1] += self._days[0]
        return due * self._added / horizon
