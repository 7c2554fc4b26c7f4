"""Series as a recursion needs them: in date order, matched by date, and joined to the sample before them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, log
from volnb.tables import as_days, as_indexed, is_dated

_LONG_WEEKEND = pd.Timedelta(days=5)
_TELLING = 5  # so many equal values in a row are no coincidence
_warn_once = cache(log.warning)


class Days(NamedTuple):
    """A row of `values` for a series and for each of its companions, which may have `names`."""

    values: np.ndarray
    dates: pd.DatetimeIndex | None
    labels: pd.Index | None  # the index as the user wrote it
    names: list[str]


def read_days(series: Any, companions: Any, what: str, others: str = "") -> Days:
    """One series and its companions, which are paired with it by date if both are dated."""
    series, companions = as_indexed(series), as_indexed(companions)
    series = series.squeeze(axis=1) if isinstance(series, pd.DataFrame) else series
    y = _numbers(series, what)
    x = np.empty((0, y.size)) if companions is None else np.atleast_2d(_numbers(companions, others).T)
    if y.ndim != 1 or not len(y):
        raise VolnbError(f"GARCH takes one series of {what}, not a table of shape {y.shape}.")
    dates, theirs = dates_of(series), dates_of(companions)
    index = series.index if isinstance(series, pd.Series) else None
    if dates is not None and theirs is not None:
        rows = theirs.get_indexer(dates)
        if (lacking := dates[rows < 0]).size:
            raise VolnbError(
                f"The {others} lack {len(lacking)} dates of the {what}, first {lacking.min():%Y-%m-%d}. "
                "Keep the dates that both have, or pass arrays to pair them by position."
            )
        x = x[:, rows]
    elif theirs is not None:
        dates, index = theirs, companions.index
    if x.ndim != 2 or x.shape[1] != len(y):
        raise VolnbError(f"The {others} need a row for each of the {len(y)} {what}, and have {x.shape[1]}.")
    values = np.vstack([y, x])
    if not np.isfinite(values).all():
        culprit = others if np.isfinite(y).all() else what
        raise VolnbError(f"The {culprit} have missing or infinite values. Drop those days.")
    if dates is not None and index is not None and not dates.is_monotonic_increasing:
        order = dates.argsort()
        values, dates, index = np.ascontiguousarray(values[:, order]), dates[order], index[order]
    names = getattr(companions, "columns", [getattr(companions, "name", None) or ""] if len(x) == 1 else [])
    return Days(values, dates, index, [str(name) for name in names])


def dates_of(data: Any) -> pd.DatetimeIndex | None:
    """The day of each row, or its time if there are several a day."""
    if not is_dated(data):
        return None
    levels = (data.index.get_level_values(k) for k in range(data.index.nlevels))
    stamps = next(level for level in levels if is_dated(pd.Series(0, level)))
    dates = as_days(stamps)
    if not dates.is_unique and not isinstance(stamps, pd.PeriodIndex):
        dates = pd.to_datetime(stamps, format="ISO8601", utc=True).tz_localize(None).as_unit("ns")
    if not dates.is_unique:
        repeated = dates[dates.duplicated()][0]
        raise VolnbError(f"The date {repeated:%Y-%m-%d} occurs twice. Pass one asset, with one row a date.")
    return dates


def refuse_prices(returns: np.ndarray, only_warn: bool = False) -> None:
    """Prices stay above zero, wander, and move by a small share of their level."""
    if len(returns) < 2 * _TELLING or returns.min() <= 0:
        return
    moves = np.diff(returns)
    if moves.var() < returns.var() and np.median(np.abs(moves) / returns[1:]) < 0.1:
        message = "The returns look like prices: all are positive, and each is close to the last. "
        message += "Pass 100 * np.diff(np.log(prices))."
        if not only_warn:
            raise VolnbError(message)
        _warn_once(message)


def continued(sample: Days, later: Days) -> tuple[np.ndarray, int]:
    """The values of `later` behind the sample's days that precede them, and the number of those days."""
    values, named = later.values, len(sample.names) > 1 and later.names not in ([], sample.names)
    if len(values) != len(sample.values) or (named and set(later.names) != set(sample.names)):
        theirs = sample.names or len(sample.values) - 1
        raise VolnbError(f"The regressors differ from the model's ({theirs}). Pass the same ones.")
    if named:
        values = values[[0, *(1 + later.names.index(name) for name in sample.names)]]
    if sample.dates is None or later.dates is None:
        before = _place_by_value(sample.values[0], later.values[0])
    else:
        before = _place_by_date(sample.dates, later.dates)
        own = sample.values[0, before:][: len(later.dates)]
        if before and not _alike(own, later.values[0, : len(own)], sample.values[0].std()).all():
            raise VolnbError("The series differs from the sample on shared dates. Check its asset and units.")
    return np.hstack([sample.values[:, :before], values]), before


def _place_by_date(sample: pd.DatetimeIndex, later: pd.DatetimeIndex) -> int:
    before = int(sample.searchsorted(later[0]))
    if later[0] < sample[0]:
        log.warning("The series begins before the sample, so its first forecasts have no history.")
        return 0
    shared = sample[before:][: len(later)]
    if (differs := shared != later[: len(shared)]).any():
        day = min(shared[differs][0], later[differs.argmax()])
        message = f"Of the sample and this series, only one has {day:%Y-%m-%d}, so they part there."
        if before:
            raise VolnbError(f"{message} Pass every day.")
        log.warning(message)
    usual = sample[1:] - sample[:-1]
    onward = sample[-1:].append(later[later > sample[-1]])
    gaps = np.flatnonzero(onward[1:] - onward[:-1] > max(usual.max(), _LONG_WEEKEND, 1.5 * usual.median()))
    if len(gaps):
        message = f"Nothing lies between {onward[gaps[0]]:%Y-%m-%d} and {onward[gaps[0] + 1]:%Y-%m-%d}."
        if before == len(sample) and gaps[0] == 0:
            raise VolnbError(f"{message} The recursion needs every day from the sample's last on.")
        log.warning("%s The recursion takes them for neighbouring days.", message)
    elif before == len(sample) and usual.median() == pd.Timedelta(days=1):
        skipped = pd.bdate_range(sample[-1], later[0]).difference([sample[-1], later[0]])
        if (skipped := skipped[skipped.day_of_year > 2]).size:  # a split at New Year needs no word
            log.warning("%s follows the sample but is not in the series. A holiday?", skipped[0].date())
    return before


def _place_by_value(sample: np.ndarray, later: np.ndarray) -> int:
    """Where `later` begins to repeat the sample; failing that, at its end."""
    head = min(len(later), _TELLING)
    if np.array_equal(sample[:head], later[:head]) and (head == _TELLING or later[:head].all()):
        return 0
    spread = sample.std()
    for before in np.flatnonzero(_alike(sample, later[0], spread)).tolist():
        own = sample[before:][: len(later) if before else head]
        if len(own) >= _TELLING and _alike(own, later[: len(own)], spread).all():
            return before
        if before + len(own) == len(sample) and own.all() and np.array_equal(own, later[: len(own)]):
            log.warning("The series opens with the sample's last %d values, so they count once.", len(own))
            return before
    return len(sample)


def _alike(first: np.ndarray, second: np.ndarray, spread: float) -> np.ndarray:
    """Equal, but for the rounding of a file."""
    return np.abs(first - second) <= 1e-3 * spread


def _numbers(data: Any, what: str) -> np.ndarray:
    for name in data.select_dtypes(["datetime", "datetimetz"]) if isinstance(data, pd.DataFrame) else ():
        raise VolnbError(f"The {what} have dates in the column '{name}'. Make it the index.")
    try:
        return np.array(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise VolnbError(f"The {what} must be numbers, with none missing ({error}).") from error
