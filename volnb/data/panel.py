"""The panel: one row per asset and date, holding only what was known at that day's close."""

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, log

TRADING_DAYS = 252


def annualised_volatility(variance, days: float = TRADING_DAYS):  # type: ignore[no-untyped-def]
    """√(`variance` × `days`): daily variance in percent squared, as annual volatility in percent.

    It takes a number, an array, a series or a table, and returns the same type.
    """
    return (variance * days) ** 0.5


def check_panel(panel: pd.DataFrame) -> pd.DataFrame:
    """The panel sorted by asset and date, or a `VolnbError` that says what is wrong with it.

    A table with no `asset` column is one asset. Days with a blank `rv` are left out, with a note.
    """
    for column, meaning in (("date", "the trading day"), ("rv", "daily variance in percent squared")):
        if column not in panel:
            have = ", ".join(map(str, panel.columns))
            raise VolnbError(
                f"The panel has no '{column}' column ({meaning}). Add it or rename one of: {have}."
            )
    panel = panel.assign(asset=panel.get("asset", "asset"), date=_days(panel["date"]))
    for column in ("asset", "date"):
        if panel[column].isna().any():
            row = int(np.argmax(panel[column].isna())) + 1
            raise VolnbError(f"Row {row} of the panel has no {column}. Fill it in or remove the row.")
    panel["asset"] = panel["asset"].astype(str)
    rv = pd.to_numeric(panel["rv"], errors="coerce").astype(float)
    _refuse(panel, panel.duplicated(["asset", "date"]), "a duplicate date", "Keep one row per asset and day.")
    unreadable = (rv.isna() & panel["rv"].notna()) | np.isinf(rv)
    _refuse(panel, unreadable, "an rv that is not a finite number", "Correct it or leave it blank.")
    cure = "Variance must be positive: if zero stands for a missing day, leave it blank."
    _refuse(panel, rv <= 0, "a zero or negative rv", cure)
    if rv.isna().all():
        raise VolnbError("The panel has no row with an rv. Check that the right file and columns were read.")
    if rv.isna().any():
        log.warning("Left out the days with a blank rv: %s.", _where(panel, rv.isna()))
    first = ["asset", "date", "rv"]
    panel = panel.assign(rv=rv).dropna(subset="rv").sort_values(["asset", "date"], ignore_index=True)
    return panel[first + [column for column in panel if column not in first]]


def _days(dates: pd.Series) -> pd.Series:
    try:
        stamps = pd.to_datetime(dates, format="ISO8601")
    except (ValueError, TypeError) as error:
        unread = dates[pd.to_datetime(dates, format="ISO8601", errors="coerce", utc=True).isna()].dropna()
        example = (unread if len(unread) else dates).iloc[0]
        raise VolnbError(f"Cannot read the date '{example}'. Write dates as 2024-01-31.") from error
    return stamps.dt.tz_localize(None).dt.normalize().astype("datetime64[ns]")


def _where(panel: pd.DataFrame, rows: pd.Series) -> str:
    first, others = panel[rows].iloc[0], int(rows.sum()) - 1
    return f"{first['asset']} on {first['date']:%Y-%m-%d}" + (f" and {others} more" if others else "")


def _refuse(panel: pd.DataFrame, rows: pd.Series, problem: str, cure: str) -> None:
    if rows.any():
        raise VolnbError(f"The panel has {problem}: {_where(panel, rows)}. {cure}")
