"""The panel: one row per asset and date, holding only what was known at that day's close."""

import numpy as np
import pandas as pd

from volnb.errors import VolnbError, log
from volnb.tables import as_days, as_pandas

TRADING_DAYS = 252
NOT_RETURNS = "the column 'ret' is never negative, as if it held prices. Give 100 × log(close / last close)."
_LONGEST_RISE = 60  # days
_OTHER_UNITS = 50  # decimals for percent are out by 10,000, and annual for daily by 252


def annualised_volatility(variance, days: float = TRADING_DAYS):  # type: ignore[no-untyped-def]
    """√(`variance` × `days`): daily variance in percent squared, as annual volatility in percent.

    It takes a number, an array, a series or a table, and returns the same type. See lesson 1.1.
    """
    variance = variance if hasattr(variance, "__pow__") else as_pandas(variance)
    return (variance * days) ** 0.5


def check_panel(panel: pd.DataFrame) -> pd.DataFrame:
    """The panel sorted by asset and date, or a `VolnbError` that says what is wrong with it.

    A table with no `asset` column is one asset. Days with a blank `rv` are left out, with a note.
    Returns that look like prices, or whose units are not those of `rv`, get a note too.
    """
    panel = as_pandas(panel)
    for column, meaning in (("date", "the trading day"), ("rv", "daily variance in percent squared")):
        if column not in panel:
            have = ", ".join(map(str, panel.columns))
            raise VolnbError(
                f"The panel has no '{column}' column ({meaning}). Add it or rename one of: {have}."
            )
    panel = panel.assign(asset=panel.get("asset", "asset"), date=as_days(panel["date"], blanks=True))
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
    if "ret" in panel:
        _note_odd_returns(panel)
    return panel[first + [column for column in panel if column not in first]]


def look_like_prices(returns: pd.Series) -> bool:
    """Whether they never fall below zero, over too many days for that to be chance."""
    return not (returns.to_numpy() < 0).any() and (returns > 0).sum() >= _LONGEST_RISE


def _note_odd_returns(panel: pd.DataFrame) -> None:
    ret, asset = pd.to_numeric(panel["ret"], errors="coerce").astype(float), panel["asset"]
    rv = panel["rv"].where(ret.notna())
    days = pd.DataFrame({"falls": ret < 0, "rises": ret > 0, "squares": ret**2, "rv": rv})
    totals = days.groupby(asset).sum()
    totals = totals[totals["falls"] + totals["rises"] >= _LONGEST_RISE]
    prices, ratio = totals["falls"] == 0, totals["squares"] / totals["rv"]
    if prices.any():
        log.warning("For %s, %s", prices.idxmax(), NOT_RETURNS)
    elif (odd := ~ratio.between(1 / _OTHER_UNITS, _OTHER_UNITS)).any():
        log.warning(
            "For %s, squared returns are %.2g times rv, so their units differ. "
            "Give ret in percent, and rv as daily variance in percent squared.",
            odd.idxmax(),
            ratio[odd].iloc[0],
        )


def _where(panel: pd.DataFrame, rows: pd.Series) -> str:
    first, others = panel[rows].iloc[0], int(rows.sum()) - 1
    return f"{first['asset']} on {first['date']:%Y-%m-%d}" + (f" and {others} more" if others else "")


def _refuse(panel: pd.DataFrame, rows: pd.Series, problem: str, cure: str) -> None:
    if rows.any():
        raise VolnbError(f"The panel has {problem}: {_where(panel, rows)}. {cure}")
