"""Earnings dates as panel columns. Companies publish the date weeks ahead, so it is known in advance."""

import numpy as np
import pandas as pd

_NOTICE = 22  # trading days; a report further off than this is treated as not yet announced


def earnings_columns(calendar: pd.DatetimeIndex, reports: pd.DatetimeIndex) -> pd.DataFrame:
    """`earnings` (a report today), `earnings_next` (on the next trading day) and `days_to_earnings`.

    The last counts trading days to the next report after today, and is 23 when none is in sight.
    A report dated on a day with no trading belongs to the next trading day.
    """
    reports = reports[(reports >= calendar[0]) & (reports <= calendar[-1])]
    report_days, today = np.unique(calendar.searchsorted(reports)), np.arange(len(calendar))
    upcoming = np.append(report_days, np.inf)[np.searchsorted(report_days, today, side="right")]
    wait = np.minimum(upcoming - today, _NOTICE + 1)
    columns = {"earnings": np.isin(today, report_days), "earnings_next": wait == 1, "days_to_earnings": wait}
    return pd.DataFrame(columns, calendar, dtype=float)
