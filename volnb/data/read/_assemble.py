"""From each asset's table of numbers to the panel."""

import unicodedata
from functools import reduce
from typing import Any

import pandas as pd

from volnb.data.panel import check_panel
from volnb.data.read._calendar import as_days, check_spacing, in_order, is_intraday, without_duplicates
from volnb.data.read._gather import Gathered, gather
from volnb.data.read._intraday import daily_rows
from volnb.data.read._meaning import Tables, unnamed_role
from volnb.data.read._names import MAIN, MEASURES, PRICES, covariate_name
from volnb.data.read._options import Options, Report, listed
from volnb.data.read._prices import with_proxy, with_returns
from volnb.data.read._roles import UNNAMED
from volnb.data.read._units import convert_measures, convert_returns
from volnb.errors import VolnbError

_ORDER = ("rv", "ret", "bv", "rq", "rv_pos", "rv_neg", *PRICES, "volume")


def assemble(source: Any, options: Options, report: Report) -> pd.DataFrame:
    found = gather(source, options, report)
    tables = _name_columns(_joined(found, options, report), found, options, report)
    measured = {asset for asset, table in tables.items() if is_intraday(table)}
    for asset in measured:
        tables[asset] = daily_rows(tables[asset], asset, options, report)
    for asset, table in tables.items():
        check_spacing(pd.DatetimeIndex(table.index), asset, report)
    if given := {asset: table for asset, table in tables.items() if "ret" in table}:
        tables |= convert_returns(given, found, options, report)
    for asset, table in tables.items():
        if asset not in given and ("close" in table or "adj_close" in table):
            tables[asset] = with_returns(table, asset, options, report)
    ready = {asset: table for asset, table in tables.items() if "rv" in table and asset not in measured}
    if ready:
        tables |= convert_measures(ready, found, options, report)
    finished = {a: _with_rv(t, a, a in measured or found.wide, options, report) for a, t in tables.items()}
    if empty := [asset for asset, table in finished.items() if table.empty]:
        if len(empty) == len(finished):
            raise VolnbError(
                "No day has enough data for a variance. Supply more rows, with prices that move."
            )
        report.say(f"Left out, because no day has enough data for a variance: {listed(empty)}.")
    panel = pd.concat({a: t for a, t in finished.items() if len(t)}, names=["asset", "date"]).reset_index()
    panel = check_panel(panel[[c for c in _ORDER if c in panel] + [c for c in panel if c not in _ORDER]])
    for other in options.covariates:
        panel = _join_covariates(panel, other, report)
    return panel


def _joined(found: Gathered, options: Options, report: Report) -> Tables:
    """One table for each wanted asset. Sheets with the same columns are stacked, and others joined."""
    _merge_misspelt(found, report)
    spelled = {asset.casefold(): asset for asset in found.tables}
    wanted = [name if name in found.tables else spelled.get(name.casefold(), name) for name in options.assets]
    if unknown := [name for name in wanted if name not in found.tables]:
        raise VolnbError(f"It has no asset '{unknown[0]}'. Choose from: {listed(found.tables, most=30)}.")
    tables = {}
    for asset in dict.fromkeys(wanted or list(found.tables)):
        stacks: dict[tuple[str, ...], list[pd.DataFrame]] = {}
        for table in found.tables.pop(asset):
            stacks.setdefault(tuple(table.columns), []).append(table)
        parts = []
        for stack in stacks.values():
            table = in_order(stack[0] if len(stack) == 1 else pd.concat(stack))
            intraday = is_intraday(table)
            table = table if intraday else as_days(table, asset, report)
            parts.append(without_duplicates(table, asset, intraday, options, report))
        tables[asset] = reduce(pd.DataFrame.combine_first, parts)
    return tables


def _merge_misspelt(found: Gathered, report: Report) -> None:
    """A few rows under 'spy' or 'SPY.' belong to SPY, if it lacks those days."""
    usual: dict[str, str] = {}
    sizes = {asset: sum(map(len, tables)) for asset, tables in found.tables.items()}
    for asset in sorted(sizes, key=sizes.__getitem__, reverse=True):
        main = usual.setdefault(unicodedata.normalize("NFKC", asset).casefold().rstrip("."), asset)
        own = found.tables[asset][0].index
        if 10 * sizes[asset] < sizes[main] and not own.isin(found.tables[main][0].index).any():
            found.tables[main] += found.tables.pop(asset)
            report.flag(f"The name is spelt '{asset}'", f"taken for {main}", main, own)


def _name_columns(tables: Tables, found: Gathered, options: Options, report: Report) -> Tables:
    """Settle which column is the close, the return and the variance, and drop their rivals."""
    renamed = {}
    if unnamed := {asset: table[UNNAMED] for asset, table in tables.items() if UNNAMED in table}:
        renamed[UNNAMED] = options.main_roles[0] if options.values else unnamed_role(unnamed)
        if renamed[UNNAMED] == "close":
            report.say("The numbers are closing prices (--values).")
    asked = "ret" in options.columns or "returns" in (options.values or "")
    for asset, table in tables.items():
        table = table.rename(columns={old: new for old, new in renamed.items() if new not in table})
        blank = [role for role in MAIN[2:] if role in table and table[role].isna().all()]
        table = table.drop(columns=blank) if set(table) & set(MAIN) - set(blank) else table
        priced = "close" in table or "adj_close" in table
        if (
            "volatility" in table
            and "rv" not in table
            and (not priced or options.values or "volatility" in options.columns)
        ):
            table = table.rename(columns={"volatility": "rv"})
        if "change" in table and "ret" not in table and (not priced or asked):
            table = table.rename(columns={"change": "ret"})
        # A vendor's returns are rounded, and a user's may be shifted. CRSP's alone allow for splits.
        spare = ["ret"] * (priced and not (asked or found.crsp or "rv" in table)) + ["change", "volatility"]
        for role in (role for role in spare if role in table):
            report.say(f"The column {found.labels[role]} is not used: the prices say more (--values).")
        table = table.drop(columns=[*spare, UNNAMED], errors="ignore")
        if "ret" in table:
            table = table.drop(columns="adj_close") if {"close", "adj_close"} <= set(table) else table
            table = table.rename(columns={"adj_close": "close"})
        if found.crsp and "close" in table:
            report.flag(
                "CRSP's minus sign for a quote without a trade",
                "removed",
                asset,
                table.index[table["close"] < 0],
            )
            table = table.assign(
                **table[[name for name in PRICES if name in table]].abs().replace(0, float("nan"))
            )
        tables[asset] = table
    return tables


def _with_rv(
    days: pd.DataFrame, asset: str, zero_is_blank: bool, options: Options, report: Report
) -> pd.DataFrame:
    if options.proxy or "rv" not in days:
        if "ret" not in days:
            raise VolnbError(
                f"A proxy needs prices or returns, and {asset} has neither. Leave --proxy out, or add them."
            )
        if "close" not in days:
            report.flag("No return", "left out", asset, days.index[days["ret"].isna()])
            days = days.dropna(subset="ret")
        return with_proxy(days.drop(columns=list(MEASURES), errors="ignore"), asset, options, report)
    blank = days["rv"].isna() | ((days["rv"] == 0) & zero_is_blank)
    report.flag("A blank or zero rv" if zero_is_blank else "A blank rv", "left out", asset, days.index[blank])
    return days[~blank]


def _join_covariates(panel: pd.DataFrame, source: Any, report: Report) -> pd.DataFrame:
    """Each column of a file of dated series, as of the trading day before: many are published a day late."""
    from volnb.data.covariates import as_known_on  # slow to import

    try:
        found = gather(source, Options(), Report())
    except VolnbError as error:
        raise VolnbError(
            f"In the covariates: {error} Options apply to the main file only, so mend that one itself."
        ) from None
    for name, (table, *_) in found.tables.items():
        role = next((role for role in (UNNAMED, *MAIN) if role in table), table.columns[0])
        column, series = covariate_name(name), in_order(table)[role]
        if column in panel:
            raise VolnbError(f"The panel already has a column '{column}'. Rename the covariate in its file.")
        series = series.set_axis(pd.DatetimeIndex(series.index).normalize().as_unit("ns"))
        known = [as_known_on(pd.DatetimeIndex(days["date"]), series, 1) for _, days in panel.groupby("asset")]
        panel[column] = pd.concat(known).to_numpy()
        report.say(f"The covariate {column} is joined a trading day late, on {panel[column].count():,} rows.")
    return panel
