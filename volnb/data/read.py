"""A user's file, or DataFrame, as a panel. `volnb_files` reads and checks it; here it gets its `rv`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volnb.data.panel import annualised_volatility, check_panel
from volnb.data.proxies import with_proxy
from volnb.data.realized import realized_measures
from volnb.errors import VolnbError, blaming, log
from volnb.tables import as_pandas
from volnb_files.checks import check_days, rows_per_year
from volnb_files.days import Tables
from volnb_files.export import read_covariates, read_export
from volnb_files.names import PRICES
from volnb_files.options import Options, Report, listed, not_among

_ORDER = ("rv", "ret", "bv", "rq", "rv_pos", "rv_neg", *PRICES, "volume")


@dataclass(frozen=True)
class Reading:
    """A `panel` and the account of how it was read.

    `notes` are sentences that say what was decided. `findings` has the `asset`, `date`, `finding` and
    `action` of each odd day, and `warnings` sum them up. `days_per_year` gives each asset's trading days,
    and `remarks` the sentences that bear on a forecast from its last day. See lesson 10.1.
    """

    panel: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    findings: pd.DataFrame
    days_per_year: dict[str, float]
    _routine: frozenset[str] = field(default=frozenset(), repr=False)
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def tell(self, everything: bool = False) -> None:
        """Send the account to the `volnb` logger. Routine notes are for debugging, unless `everything`."""
        for note in self.notes:
            (log.debug if note in self._routine and not everything else log.info)("%s", note)
        for warning in self.warnings:
            log.warning("%s", warning)


def read_data(source: Any, **options: Any) -> Reading:
    """Read the path of a CSV, Excel or Parquet file, or a pandas or polars table, into a `Reading`.

    A list of them, or a folder, makes one panel.
    `source` and the `options` are those of `read_panel`, such as `proxy="parkinson"`, `dates="dmy"`,
    `columns={"close": "Settle"}` or `assets=["SPY"]`. Whatever the file's units, the panel has the book's.
    See lesson 10.1.
    """
    if isinstance(source, list | tuple) or _is_folder(source):
        return _read_several(source if isinstance(source, list | tuple) else [source], options)
    if not isinstance(source := as_pandas(source), str | PathLike | pd.DataFrame | pd.Series):
        raise VolnbError(f"Cannot read a {type(source).__name__}. Pass a path, a DataFrame or a Series.")
    known = [option.name for option in fields(Options)]
    if unknown := [name for name in options if name not in known]:
        raise not_among(f"The reader has no option '{unknown[0]}'", known)
    chosen, report = Options(**options), Report()
    name = "The table" if isinstance(source, pd.DataFrame | pd.Series) else Path(source).name or source
    with blaming(name):
        tables = _with_rv(read_export(source, realized_measures, chosen, report), chosen, report)
        panel = _stacked(tables)
        panel = check_panel(panel[[c for c in _ORDER if c in panel] + [c for c in panel if c not in _ORDER]])
        for other in chosen.covariates:
            _join_covariates(panel, as_pandas(other), report)
    years = {asset: chosen.days_per_year or rows_per_year(tables[asset]) for asset in sorted(tables)}
    level = []
    for asset, year in years.items():
        report.on(asset).say(f"A year has {year:g} trading days (--days-per-year).", routine=True)
        if (last := tables[asset].index[-1]) < pd.Timestamp.now() - pd.Timedelta(days=365):
            report.on(asset).remark(f"The data ends on {last:%Y-%m-%d}, over a year ago.")
        volatility = annualised_volatility(tables[asset]["rv"].mean(), year)
        level.append(f"{volatility:{'.1f' if volatility >= 1 else '.2g'}}% for {asset}")
    span = f"{panel['date'].min():%Y-%m-%d} to {panel['date'].max():%Y-%m-%d}"
    average = f"Average annualised volatility: {listed(level)}"
    basis = "; ".join(filter(None, [listed(report.basis), "--explain says more"]))
    report.say(f"Read {len(panel):,} rows, {span} ({basis}). {average}.")
    return _reading(panel, tables, years, report)


def read_panel(source: Any, **options: Any) -> pd.DataFrame:
    """Read `source`, a file or a table, into a panel, and send the account of it to the `volnb` logger.

    Most files need none of the `options`. A refusal names the one that cures it.

    - What to read: `assets` (a list of names), `sheet`, `columns` (such as `{"close": "Settle"}`),
      and `covariates` (a list of files to join).
    - How it is written: `dates` ("dmy", "mdy" or "ymd"), `decimal` ("point" or "comma"), `separator`
      and `encoding`.
    - What the numbers are: `values` (such as "log-returns") and `units` ("decimal" or "percent").
    - What a day is: `timezone`, `day_start`, `days_per_year` and `duplicates` ("first" or "last").
    - How variance is measured: `proxy` for daily prices, and `minutes` for intraday bars.
    - Splits: `adjust_splits`, or `splits` (such as `{"2024-06-10": 10}`).
    - `repair=False` skips the checks for stubs, padding, gaps and changes of units.

    [Files](../docs/files.md) has the rules. See lesson 10.1.

    >>> import pandas as pd
    >>> import volnb.api as vn
    >>> prices = pd.DataFrame({"Date": ["2024-03-04", "2024-03-05", "2024-03-06"], "Close": [100, 102, 101]})
    >>> vn.read_panel(prices).round({"rv": 2, "ret": 2})
       asset       date    rv   ret  close
    0  asset 2024-03-05  3.92  1.98  102.0
    1  asset 2024-03-06  0.97 -0.99  101.0
    """
    reading = read_data(source, **options)
    reading.tell()
    return reading.panel


def repair_panel(
    panel: pd.DataFrame | Reading, days_per_year: float | Mapping[str, float] | None = None
) -> Reading:
    """Give a `panel` that was made in Python the checks that a file gets, and return a `Reading`.

    Weekend stubs are joined to their day. Padding, and the move across a long gap, are left out. Rows that
    are not daily, or not on one scale, are refused. `days_per_year` is one number, or one for each asset.
    A `Reading` may stand for its panel: its remarks and its trading days are then kept.
    """
    report, strict = Report(), not isinstance(panel, Reading)
    if isinstance(panel, Reading):
        for asset, remarks in panel.remarks.items():
            report.on(asset).remark(*remarks)
        panel, days_per_year = panel.panel, days_per_year or panel.days_per_year
    names = (panel := check_panel(panel)).columns
    if "ret" not in panel and "close" in panel:
        panel["ret"] = 100 * np.log(panel["close"].where(panel["close"] > 0)).groupby(panel["asset"]).diff()
    tables = {str(a): days.set_index("date").drop(columns="asset") for a, days in panel.groupby("asset")}
    given = days_per_year if isinstance(days_per_year, Mapping) else dict.fromkeys(tables, days_per_year)
    tables = check_days(tables, given, strict, report)
    years = {asset: given.get(asset) or rows_per_year(days) for asset, days in tables.items()}
    return _reading(_stacked(tables)[names], tables, years, report)


def joined(readings: Sequence[Reading]) -> Reading:
    """One reading from several, whose assets must differ."""
    years = dict(sorted(pair for r in readings for pair in r.days_per_year.items()))
    remarks = dict(pair for r in readings for pair in r.remarks.items())
    if twice := [asset for asset in years if sum(asset in r.days_per_year for r in readings) > 1]:
        raise VolnbError(f"Two sources hold an asset called {twice[0]}. Rename one, or leave it out.")
    panel = pd.concat(r.panel for r in readings).sort_values(["asset", "date"], ignore_index=True)
    notes = list(dict.fromkeys(note for r in readings for note in r.notes))
    warnings = [f"{listed(r.days_per_year)}: {warning}" for r in readings for warning in r.warnings]
    findings = pd.concat([r.findings for r in readings if len(r.findings)] or [readings[0].findings])
    routine = frozenset().union(*(r._routine for r in readings))
    return Reading(panel, notes, warnings, findings, years, routine, remarks)


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | PathLike) and source != "" and Path(source).expanduser().is_dir()


def _read_several(sources: Sequence[Any], options: dict[str, Any]) -> Reading:
    """A file that was named must be read. One that merely lies in a folder may be left out, with a note."""
    if len(sources) == 1 and not _is_folder(sources[0]):
        return read_data(sources[0], **options)
    if options.get("splits") or options.get("assets"):
        raise VolnbError("--split and --asset are for one file. Save its panel with `volnb data` first.")
    readings = [read_data(source, **options) for source in sources if not _is_folder(source)]
    for folder in filter(_is_folder, sources):
        for path in sorted(Path(folder).expanduser().glob("[!.]*")):
            try:
                if path.is_dir():
                    raise VolnbError(f"{path.name} is a folder within the folder.")
                readings.append(read_data(path, **options))
            except VolnbError as error:
                log.warning("Left out: %s", error)
    if not readings:
        raise VolnbError(f"No file could be read from {listed(sources) or 'an empty list'}.")
    return joined(readings)


def _stacked(tables: Tables) -> pd.DataFrame:
    return pd.concat(tables, names=["asset", "date"]).reset_index()


def _reading(panel: pd.DataFrame, tables: Tables, years: dict[str, float], report: Report) -> Reading:
    notes, warnings = report.decisions(len(years)), report.warnings(len(years))
    remarks = {asset: report.on(asset).remarks(tables[asset].index) for asset in years}
    routine = frozenset(filter(notes.get, notes))
    return Reading(panel, list(notes), warnings, report.findings(), years, routine, remarks)


def _with_rv(tables: Tables, options: Options, report: Report) -> Tables:
    tables = {a: t if "rv" in t else with_proxy(t, options.proxy, report.on(a)) for a, t in tables.items()}
    if len(empty := [asset for asset, days in tables.items() if days.empty]) == len(tables):
        raise VolnbError("No day has enough data for a variance. Supply more rows, with prices that move.")
    if empty:
        report.say(f"Left out, because no day has enough data for a variance: {listed(empty)}.")
    return {asset: days for asset, days in tables.items() if len(days)}


def _join_covariates(panel: pd.DataFrame, source: Any, report: Report) -> None:
    """Each series as of the trading day before: many are published a day late."""
    from volnb.data.covariates import as_known_on  # slow to import

    for column, series in read_covariates(source, report):
        if column in panel:
            raise VolnbError(f"The panel already has a column '{column}'. Rename the covariate in its file.")
        known = [as_known_on(pd.DatetimeIndex(days["date"]), series, 1) for _, days in panel.groupby("asset")]
        panel[column] = pd.concat(known).to_numpy()
        report.say(f"The covariate {column} is joined a trading day late, on {panel[column].count():,} rows.")
