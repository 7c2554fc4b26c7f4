"""A user's report dates, as the panel's earnings columns."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from volnb.data.covariates import EARNINGS, earnings_columns
from volnb.data.panel import check_panel
from volnb.errors import VolnbError, blaming, log
from volnb.tables import as_pandas
from volnb_files.names import plain
from volnb_files.options import listed
from volnb_files.reports import read_reports


def with_earnings(panel: pd.DataFrame, earnings: Any = None, *, dates: str | None = None) -> pd.DataFrame:
    """The `panel` with the columns `earnings`, `earnings_next` and `days_to_earnings`, as in `dow_panel`.

    `earnings` holds the dates of reports, past and future: a file, a table of symbols and dates, a mapping
    from symbols to lists, or for one asset a list. `dates` is the order of day and month, as in `read_panel`.
    A report after the close, or on a day with no trading, belongs to the next trading day. An asset with no
    dates gets blanks. Without `earnings`, an asset that has `earnings` or `days_to_earnings` gets the rest.

    See [Files](../docs/files.md#report-dates).

    >>> import pandas as pd
    >>> import volnb.api as vn
    >>> panel = pd.DataFrame({"date": pd.bdate_range("2024-01-24", "2024-01-30"), "rv": 1.0})
    >>> vn.with_earnings(panel, ["2024-01-30 16:05"])["days_to_earnings"].tolist()
    [5.0, 4.0, 3.0, 2.0, 1.0]
    """
    panel = check_panel(panel)
    given = {} if earnings is None else _by_asset(as_pandas(earnings), [*panel["asset"].unique()], dates)
    table = panel.reindex(columns=EARNINGS).apply(pd.to_numeric, errors="coerce").astype(float)
    for asset, days in table.assign(date=panel["date"]).groupby(panel["asset"]):
        ahead = pd.Series(pd.date_range(days["date"].iloc[-1], periods=60)[1:])
        ahead = ahead[ahead.dt.day_of_week.isin(days["date"].tail(22).dt.day_of_week)]
        calendar = pd.DatetimeIndex(pd.concat([days["date"], ahead]))
        if len(reports := given.get(str(asset), _implied(days, calendar))):
            columns = earnings_columns(calendar, pd.DatetimeIndex(reports))[: len(days)]
            if columns["earnings"].sum() > 5 + len(days) / 5:
                raise VolnbError(f"{asset} has a report every few days. Are these the dates of its reports?")
            table.loc[days.index] = columns.to_numpy()
    return panel.assign(**table.dropna(axis=1, how="all"))


def _implied(days: pd.DataFrame, calendar: pd.DatetimeIndex) -> Any:
    """The reports that one of an asset's columns implies, if it lacks the other."""
    flag, wait = days["earnings"], days["days_to_earnings"].reset_index(drop=True)
    if wait.isna().all():
        return days["date"][(flag == 1) & flag.dropna().isin([0, 1]).all()]
    near = wait[wait.between(1, 22) & flag.isna().all() & ((wait == 1) | (wait.index == len(wait) - 1))]
    return calendar[(near.index + near).astype(int)]


def _by_asset(source: Any, assets: list[str], dates: str | None) -> dict[str, pd.Series]:
    if isinstance(source, Mapping):
        source = pd.Series(source).explode().rename_axis("symbol").reset_index(name="date")
    elif not isinstance(source, str | PathLike | pd.DataFrame | pd.Series):
        source = pd.DataFrame({"date": pd.Series(source)})
    with blaming("The earnings dates"):
        reports = read_reports(source, dates)
    symbols, keys = reports["symbol"], reports["symbol"].map(_key)
    if keys.nunique() == len(assets) == 1 and keys[0] != _key(assets[0]):
        if keys[0]:
            log.warning("The report dates of %s are taken for %s, the only asset.", symbols[0], assets[0])
        keys[:] = _key(assets[0])
    # A date with no time, as those to come often are, takes the company's latest habit.
    late = reports["late"].groupby(keys).ffill().groupby(keys).bfill().fillna(0)
    days = reports["date"] + pd.to_timedelta(late, unit="D")
    if not (found := {asset: own for asset in assets if len(own := days[keys == _key(asset)])}):
        has = f"are for {listed(symbols)}" if symbols.any() else "have no column of symbols"
        raise VolnbError(f"The earnings dates {has}, and the assets are {listed(assets)}. Name them alike.")
    if len(unknown := symbols[~keys.isin(map(_key, assets))]):
        log.info("Report dates are not used for %s: no such asset was read.", listed(unknown))
    if lacking := [asset for asset in assets if asset not in found]:
        log.warning("The earnings dates have none for %s.", listed(lacking))
    return found


def _key(symbol: str) -> str:
    """The same for BRK.B, brk-b, BRK-B.US and BRK/B US Equity."""
    return plain(re.sub(r"(?i)[ ._]us( equity)?$", "", symbol))
