"""The fits of a backtest: which rows each may see, which it forecasts, and the table that they make."""

from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from volnb.errors import VolnbError, blaming
from volnb.features.covariates import future_mean
from volnb.features.schedule import Schedule
from volnb.models.base import Model, Windows

_FEWEST_ROWS = 20  # training rows, beyond one for each predictor
_FITS_PER_TASK = 25  # small enough to share out and to lose, large enough to be worth a file


class TooShort(VolnbError):
    """An asset has no day with enough history behind it."""


class Task(NamedTuple):
    """What a worker gets, and the `labels` (asset, origin, target_end, actual) of the rows it returns."""

    X: pd.DataFrame
    y: pd.Series
    windows: Windows
    labels: pd.DataFrame


def outcomes(days: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """For each of one asset's days as origin: the day on which its target ends, and the target."""
    dates = days.index.to_series()
    table = {"origin": dates, "target_end": dates.shift(-horizon), "actual": future_mean(days["rv"], horizon)}
    return pd.DataFrame({"asset": days["asset"], **table})


def asset_tasks(
    model: Model, X: pd.DataFrame, labels: pd.DataFrame, horizon: int, schedule: Schedule
) -> Iterator[Task]:
    """The tasks of one asset. Targets that a task's last fit may not know are blanked before it leaves."""
    day = np.flatnonzero(_usable(model, X, np.arange(len(X))))
    oldest = day - schedule.window + model.lookback if schedule.window else np.zeros_like(day)
    start = np.searchsorted(day, oldest)
    newest = np.minimum(day - (1 if schedule.peek else horizon), len(X) - 1 - horizon)
    stop = np.searchsorted(day, newest, side="right")
    enough = (stop - start >= _FEWEST_ROWS + X.shape[1]) | model.is_frozen
    rows = np.flatnonzero(schedule.wanted(X.index)[day] & enough)
    if not len(rows):
        raise _too_short(model, X, X.index, horizon, schedule)
    X, labels = X.iloc[day], labels.iloc[day]
    fit = schedule.fit_numbers(X.index[rows])
    block = fit // (model.fits_per_task or (len(rows) if model.has_fast_refit else _FITS_PER_TASK))
    for number in range(block[-1] + 1):
        served, fits = rows[block == number], fit[block == number]
        today = served[np.diff(fits, prepend=-1) > 0]
        first, span = start[today[0]], slice(start[today[0]], served[-1] + 1)
        y = labels["actual"].iloc[span].where(np.arange(first, span.stop) < stop[today[-1]])
        places = (own - first for own in (start[today], stop[today], today, served))
        windows = Windows._make([*places, fits - fits[0]])
        yield Task(X.iloc[span], y, windows, labels.iloc[served])


def pooled_tasks(
    model: Model, X: pd.DataFrame, labels: pd.DataFrame, horizon: int, schedule: Schedule
) -> Iterator[Task]:
    """One task a fit, over all assets. Windows and refits count the days on which any asset traded."""
    calendar = pd.DatetimeIndex(labels["origin"].unique())
    by_asset = labels.groupby(labels["asset"].to_numpy())["origin"]
    usable = _usable(model, X, by_asset.cumcount().to_numpy())
    asked = by_asset.transform(lambda dates: schedule.wanted(pd.DatetimeIndex(dates)))
    wanted = asked.to_numpy(bool) & usable
    if not wanted.any():
        raise _too_short(model, X, calendar, horizon, schedule)
    lags_begin = by_asset.shift(model.lookback - 1)
    known = by_asset.shift(-1).where(labels["actual"].notna()) if schedule.peek else labels["target_end"]
    origins = pd.DatetimeIndex(labels["origin"][wanted].unique())
    fit = schedule.fit_numbers(origins) * (not model.is_frozen)
    for number in range(fit[-1] + 1):
        days = origins[fit == number]
        oldest = calendar[max(calendar.get_loc(days[0]) + 1 - (schedule.window or len(calendar)), 0)]
        train = np.flatnonzero(usable & (lags_begin >= oldest) & (known <= days[0]))
        served = np.flatnonzero(wanted & labels["origin"].isin(days))
        if len(train) < _FEWEST_ROWS + X.shape[1] and not model.is_frozen:
            raise _too_short(model, X, calendar, horizon, schedule)
        both, size = np.append(train, served), np.array([len(train)])
        y = labels["actual"].iloc[both].where(np.arange(len(both)) < len(train))
        windows = Windows(size * 0, size, size, np.arange(len(train), len(both)), np.zeros_like(served))
        yield Task(X.iloc[both], y, windows, labels.iloc[served])


def _usable(model: Model, X: pd.DataFrame, age: np.ndarray) -> np.ndarray:
    complete = model.accepts_missing or np.isfinite(X.to_numpy(float)).all(axis=1)
    return (age >= model.lookback - 1) & complete


def _too_short(
    model: Model, X: pd.DataFrame, dates: pd.DatetimeIndex, horizon: int, schedule: Schedule
) -> TooShort:
    needed = model.lookback + (0 if model.is_frozen else horizon - 1 + _FEWEST_ROWS + X.shape[1])
    span = f"{len(dates)} days, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    if schedule.window and schedule.window < needed:
        return TooShort(
            f"a window of {schedule.window} days is too short at horizon {horizon}. Use at least {needed}."
        )
    if len(dates) < max(schedule.history, needed):
        return TooShort(
            f"the history is too short ({span}): the first forecast needs {max(schedule.history, needed)}. "
            f"Supply more days{'' if model.is_frozen else ' or choose a shorter window'}."
        )
    if not schedule.wanted(dates).any():
        return TooShort(
            f"no day in the period asked for has {schedule.history} days of history behind it "
            f"(the data has {span}). Choose another start date."
        )
    return TooShort(
        f"too few days have all its predictors; '{X.isna().sum().idxmax()}' is missing most often. "
        "Fill the gaps, or do without that predictor."
    )


Assets = dict[str, pd.DataFrame]


class Run:
    def __init__(self, name: str, model: Model, horizon: int, schedule: Schedule) -> None:
        self.name, self.model, self.horizon, self.schedule = name, model, horizon, copy(schedule)
        self.schedule.window = model.lookback if model.is_frozen else schedule.window
        self._labels: list[pd.DataFrame] = []
        self._notes: list[str] = []

    def calls(self, assets: Assets) -> Iterator[tuple[Any, ...]]:
        """The arguments of `forecast_windows` for each task in turn."""
        with blaming(self.name):
            for task in self._pooled_tasks(assets) if self.model.pooled else self._asset_tasks(assets):
                self._labels.append(task.labels)
                yield self.model, task.X, task.y, task.windows

    def table(self, results: Iterator[pd.DataFrame]) -> pd.DataFrame:
        """The next of the `results`, one a call, beside their labels. `attrs` hold the notes and seconds."""
        own = [next(results) for _ in self._labels]
        seconds = sum(result.attrs.pop("seconds", 0.0) for result in own)
        table = pd.concat(self._labels, ignore_index=True).join(pd.concat(own, ignore_index=True))
        table = table.sort_values(["asset", "origin"], ignore_index=True)
        if (last := self.model.trained_until) and table["origin"].min() < last:
            self._notes += [f"learnt from days up to {last:%Y-%m-%d}: earlier origins are not out of sample."]
        table.attrs = {"notes": self._notes, "seconds": seconds}
        return table

    def _asset_tasks(self, assets: Assets) -> Iterator[Task]:
        short = []
        for asset, days in assets.items():
            X, labels = self.model.predictors(days), outcomes(days, self.horizon)
            skipped = self.schedule.wanted(X.index).sum()
            try:
                for task in asset_tasks(self.model, X, labels, self.horizon, self.schedule):
                    skipped -= len(task.labels)
                    yield task
                if skipped:
                    self._notes.append(f"has no forecast for {asset} on {skipped} days that lack predictors.")
            except TooShort as error:
                short.append(f"for {asset}, {error}")
        if len(short) == len(assets):
            raise VolnbError(short[0])
        self._notes += [f"leaves an asset out: {reason}" for reason in short]

    def _pooled_tasks(self, assets: Assets) -> Iterator[Task]:
        panel, left_out = _stacked(assets).drop(columns="asset"), set(assets)
        X = self.model.predictors(panel).reindex(panel.index)
        labels = _stacked({asset: outcomes(days, self.horizon) for asset, days in assets.items()})
        for task in pooled_tasks(self.model, X, labels, self.horizon, self.schedule):
            left_out -= set(task.labels["asset"].unique())
            yield task
        if left_out:
            self._notes.append(f"leaves out assets with too little history: {', '.join(sorted(left_out))}.")


def _stacked(tables: Assets) -> pd.DataFrame:
    return pd.concat(tables, names=["asset", "date"]).swaplevel().sort_index()


# What a worker does with a task: fit on each window in turn, and forecast until the next fit.


def forecast_windows(model: Model, X: pd.DataFrame, y: pd.Series, windows: Windows) -> pd.DataFrame:
    """A row for each of `windows.rows`, by the model's own fast refit if it has one."""
    if model._windows_apply():
        return model.forecast_windows(X, y, windows).reset_index(drop=True)
    return model._answer(X.iloc[windows.rows]) if model.is_frozen else refit_in_a_loop(model, X, y, windows)


def refit_in_a_loop(model: Model, X: pd.DataFrame, y: pd.Series, windows: Windows) -> pd.DataFrame:
    """The plain loop, which every fast refit must agree with."""
    tables = []
    for k, (start, stop, today) in enumerate(zip(windows.start, windows.stop, windows.today, strict=True)):
        rows = windows.rows[windows.fit == k]
        if model.sequential:
            known = y.iloc[start : today + 1].where(np.arange(start, today + 1) < stop)
            fitted = clone(model).fit(X.iloc[start : today + 1], known)
            tables.append(fitted._answer(X.iloc[start : rows[-1] + 1]).iloc[rows - start])
        else:
            tables.append(clone(model).fit(X.iloc[start:stop], y.iloc[start:stop])._answer(X.iloc[rows]))
    return pd.concat(tables, ignore_index=True)
