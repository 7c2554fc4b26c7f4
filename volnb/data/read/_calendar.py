"""One row for each moment, in order; the length of the trading year; and the holes in it."""

import numpy as np
import pandas as pd

from volnb.data.panel import TRADING_DAYS
from volnb.data.read._options import Options, Report, listed
from volnb.errors import VolnbError

_DAYS_PER_YEAR = {7: 365, 6: 305}
_LONG_WEEKEND = 5  # calendar days from one session to the next, as at Easter in Europe


def days_per_week(dates: pd.Series | pd.DatetimeIndex) -> int:
    """7 or 6 for a market that usually trades on so many days of the week, and otherwise 5."""
    counts = np.bincount(pd.DatetimeIndex(dates).day_of_week, minlength=7)
    return max(int((2 * counts >= counts.max()).sum()), 5)


def days_per_year(dates: pd.Series | pd.DatetimeIndex) -> int:
    """365 for a market that never closes, 305 for one that rests a day a week, and otherwise 252."""
    return _DAYS_PER_YEAR.get(days_per_week(dates), TRADING_DAYS)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table if table.index.is_monotonic_increasing else table.sort_index(kind="stable")


def is_intraday(table: pd.DataFrame) -> bool:
    steps = np.diff(table.index.to_numpy()[-20_000:]).astype(np.int64)
    return bool(steps.any() and (steps[steps > 0] <= 12 * 3600).mean() > 0.3)


def as_days(table: pd.DataFrame, asset: str, report: Report) -> pd.DataFrame:
    """Daily rows lose their time of day."""
    stamps = pd.DatetimeIndex(table.index)
    weekdays = np.bincount(stamps.day_of_week, minlength=7)
    if (stamps.hour >= 12).mean() > 0.4 and weekdays[6] > 2 * weekdays[4]:
        report.say(
            "Days are stamped on the evening before, as midnight further east is in UTC: moved on.", asset
        )
        stamps = stamps + pd.Timedelta(hours=12)
    return table.set_axis(stamps.normalize())


def without_duplicates(
    table: pd.DataFrame, asset: str, intraday: bool, options: Options, report: Report
) -> pd.DataFrame:
    stamps = table.index.to_numpy()
    repeat = np.append(False, stamps[1:] == stamps[:-1])
    if not repeat.any():
        return table
    later, earlier = (table.iloc[np.flatnonzero(repeat) - back].to_numpy() for back in (0, 1))
    differ = stamps[repeat][((later != earlier) & ~(np.isnan(later) & np.isnan(earlier))).any(axis=1)]
    # A few bars repeat when the clocks go back. A panel that repeats a day was put together wrongly.
    refused = (
        stamps[repeat]
        if "rv" in table
        else differ[:0]
        if intraday and len(differ) < 0.02 * len(table)
        else differ
    )
    if len(refused) and not options.duplicates:
        days = listed(np.unique(refused.astype("datetime64[D]")))
        raise VolnbError(
            f"{asset} has duplicate {'times' if intraday else 'dates'}: {days}. Keep one row of each, or add "
            "--duplicates first or --duplicates last. If they are different assets, add --column asset=NAME."
        )
    keep = options.duplicates or "last"
    report.flag("Duplicate rows", f"kept the {keep} (--duplicates)", asset, stamps[repeat])
    return table[~repeat if keep == "first" else ~np.append(repeat[1:], False)]


def check_spacing(dates: pd.DatetimeIndex, asset: str, report: Report) -> None:
    steps = np.diff(dates.to_numpy()) // np.timedelta64(1, "D")
    if len(steps) >= 3 and steps.min() > _LONG_WEEKEND - 1:
        raise VolnbError(
            f"The rows of {asset} are {np.median(steps):.0f} days apart, but the models need every day. "
            "Export daily or intraday data; if these are daily, check --dates."
        )
    longest = 1 if days_per_week(dates) == 7 else _LONG_WEEKEND
    report.flag(
        "A gap in the dates ends",
        "the days on either side count as neighbours",
        asset,
        dates[1:][steps > longest],
    )
