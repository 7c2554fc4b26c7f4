"""Read a user's file, or DataFrame, into a panel: prices, returns, intraday bars or realized measures.

Nothing is dropped or guessed in silence. What the numbers can settle is settled and reported;
what they cannot is refused with a message that names the option which settles it.
"""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from volnb.data.panel import annualised_volatility
from volnb.data.read._assemble import assemble
from volnb.data.read._calendar import days_per_week, days_per_year
from volnb.data.read._options import Options, Report, listed
from volnb.data.read._write import panel_csv, table_csv, write_table
from volnb.errors import VolnbError, log

__all__ = [
    "Reading",
    "days_per_week",
    "days_per_year",
    "panel_csv",
    "read_data",
    "read_panel",
    "table_csv",
    "write_table",
]

_Source: TypeAlias = str | PathLike[str] | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Reading:
    """A `panel` and the account of how it was read.

    `notes` are sentences that say what was decided. `findings` has the `asset`, `date`, `finding` and
    `action` of each odd day, and `warnings` sum them up. `days_per_year` gives each asset's trading days.
    """

    panel: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    findings: pd.DataFrame
    days_per_year: dict[str, float]

    def tell(self) -> None:
        """Send the notes and warnings to the `volnb` logger."""
        for note in self.notes:
            log.info("%s", note)
        for warning in self.warnings:
            log.warning("%s", warning)


def read_data(source: _Source, **options: Any) -> Reading:
    """Read the path of a CSV, Excel or Parquet file, or a DataFrame or Series, and return a `Reading`.

    The `options` are those of `volnb data`, such as `proxy="parkinson"`, `dates="dmy"`,
    `columns={"close": "Settle"}` or `assets=["SPY"]`. Whatever the file's units, the panel has the book's.
    """
    if not isinstance(source, str | PathLike | pd.DataFrame | pd.Series):
        raise VolnbError(f"Cannot read a {type(source).__name__}. Pass a path, a DataFrame or a Series.")
    known = [option.name for option in fields(Options)]
    if unknown := [name for name in options if name not in known]:
        raise VolnbError(f"The reader has no option '{unknown[0]}'. Choose from: {', '.join(known)}.")
    chosen, report = Options(**options), Report()
    try:
        panel = assemble(source, chosen, report)
    except VolnbError as error:
        name = "The table" if isinstance(source, pd.DataFrame | pd.Series) else Path(source).name or source
        raise VolnbError(f"{name}: {error}") from None
    year, level = {}, []
    for asset, days in panel.groupby("asset"):
        year[str(asset)] = length = chosen.days_per_year or days_per_year(days["date"])
        report.say(f"A year has {length:g} trading days (--days-per-year).", str(asset))
        level.append(f"{annualised_volatility(days['rv'].mean(), length):.1f}% for {asset}")
    span = f"{panel['date'].min():%Y-%m-%d} to {panel['date'].max():%Y-%m-%d}"
    report.say(f"Read {len(panel):,} rows, {span}. Average annualised volatility: {listed(level)}.")
    return Reading(panel, report.decisions(len(year)), report.warnings(len(year)), report.findings(), year)


def read_panel(source: _Source, **options: Any) -> pd.DataFrame:
    """Like `read_data`, but return the panel alone, and send its account to the `volnb` logger."""
    reading = read_data(source, **options)
    reading.tell()
    return reading.panel
