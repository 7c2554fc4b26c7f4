"""From blocks of cells to a table of numbers for each asset, with one column for each role."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from volnb_files.cells import Stamps, decimal_mark, is_numeric_stamp, numbers
from volnb_files.errors import VolnbError
from volnb_files.layout import Block, NoTable, find_blocks
from volnb_files.names import MAIN, MEASURES, PRICES, UNNAMED, WITNESSES, plain, role_of, split_name
from volnb_files.options import SAY_WHICH, Options, Report, listed, not_among
from volnb_files.roles import Field, find_fields
from volnb_files.sheets import open_sheets
from volnb_files.writing import unescaped

Parts = list[pd.DataFrame]  # one asset's rows, from each sheet or block that has any
_ESSENTIAL = (*MAIN, *MEASURES, *PRICES, UNNAMED)
_MONTH_CODES = "[FGHJKMNQUVXZ]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_CONTRACT = re.compile(rf"(?i)(\W?\d?[a-z].*?)[\W_]*({_MONTH_CODES})?\W*\d")
_RATES = r"(dtb|dgs|dfii|tb)\d\w*|t\d+y\w*|dff|effr|sofr|fedfunds|vixcls|\^?vv?ix"


@dataclass
class Gathered:
    """Each asset's tables as the file has them, and what the file's labels hint about their meaning."""

    tables: dict[str, Parts] = field(default_factory=lambda: defaultdict(list))
    labels: dict[str, str] = field(default_factory=dict)
    in_percent: set[str] = field(default_factory=set)
    intraday: set[str] = field(default_factory=set)  # the assets whose rv is made from bars
    unread: list[str] = field(default_factory=list)  # columns of numbers that stay out of the panel
    saved: bool = False  # as volnb writes a panel, which must read back as it is
    wide: bool = False
    crsp: bool = False
    stated_units: str | None = None


def gather(source: Any, options: Options, report: Report) -> Gathered:
    """The numbers of a file or a pandas table. A sheet that makes no sense is an error only if alone."""
    found, tables, sheets = Gathered(), [], open_sheets(source, options, report)
    for sheet in sheets:
        try:
            tables += [(block, find_fields(block, options)) for block in find_blocks(sheet, options)]
        except VolnbError as error:
            if len(sheets) == 1:
                raise
            reason = "has no dated rows." if isinstance(error, NoTable) else f"was not understood. {error}"
            report.say(f"The sheet '{sheet.name}' is not used: it {reason}")
    longest = max((block.moments for block, _ in tables), default=0) * (len(sheets) > 1)
    used = {block.sheet.name for block, fields in tables if not _is_notes(block, fields, longest)}
    for name in dict.fromkeys(block.sheet.name for block, _ in tables if block.sheet.name not in used):
        report.say(f"The sheet '{name}' is not used: its few dates look like notes; if not, add --sheet.")
    if not (tables := [table for table in tables if table[0].sheet.name in used]):
        names = listed(sheet.name for sheet in sheets)
        raise VolnbError(f"No sheet holds a table of dates and prices ({names}). Pick a --sheet to see why.")
    for block, fields in tables:
        name = block.sheet.name + f" {block.date + 1}" * (not block.alone)
        name = block.title or (len(tables) == 1 and block.sheet.workbook) or name
        _describe(block, fields, found, report)
        for asset, table in _split(block, fields, options, report.on(name)):
            found.tables[unescaped(asset)].append(table)
    return found


def _is_notes(block: Block, fields: list[Field], longest: int) -> bool:
    """A page of contents or of changes has a few dates, but no header of dates and prices."""
    headed = role_of(block.labels[block.date]) == "date" and any(item.role in MAIN for item in fields)
    return not headed and block.moments < min(20, longest / 5)


def _describe(block: Block, fields: list[Field], found: Gathered, report: Report) -> None:
    names = {column: block.labels[column] for column in block.columns}
    taken = [f"date = {block.label(block.date)}"]
    taken += [] if block.time is None else [f"time = {block.label(block.time)}"]
    if headed := [item.label for item in fields if item.label == item.asset]:
        taken.append(f"one column for each asset ({listed(headed)})")
    taken += [f"{item.role} = {item.label}" for item in fields if item.label != item.asset]
    report.basis += [pair for pair in taken if pair.startswith(("close =", "adj_close =", "ret =", "rv ="))]
    used = {item.column for item in fields}
    unused = listed((name for column, name in names.items() if name and column not in used), most=12)
    where, rest = f"Sheet '{block.sheet.name}'. " * bool(block.sheet.workbook), f" Not used: {unused}."
    report.say(f"{where}Columns (--column): {listed(taken, most=30)}.{rest * bool(unused)}", routine=True)
    spare = (name for c, name in names.items() if name and c not in used and block.holds_numbers(c))
    found.unread += [n for n in spare if not (role_of(n) or role_of(n, "extras") or split_name(n))]
    for item in (item for item in fields if item.guessed):
        report.say(f"No name says which column is the {item.role}: {item.label} is taken for it (--column).")
    found.wide |= bool(headed)
    found.saved |= block.labels[:3] == ["asset", "date", "rv"]
    found.crsp |= any(plain(name) in ("permno", "prc", "dlyprc", "dlyret") for name in names.values())
    for item in fields:
        found.labels.setdefault(item.role, item.label)
        if "%" in item.label or any("%" in cell for cell in block.cells(item.column)):
            found.in_percent.add(item.role)
        if item.role == "units" and set(block.cells(item.column)) in ({"percent"}, {"decimal"}):
            found.stated_units = block.cells(item.column)[0]


def _split(block: Block, fields: list[Field], options: Options, report: Report) -> Iterator[tuple[str, Any]]:
    """Each asset of the block, and its table. The report names the block's own asset."""
    key = next((item.column for item in fields if item.role == "asset"), None)
    fields = [item for item in fields if item.role not in ("asset", "units")]
    marks = _decimal_marks(block, fields, options, report.on(""))
    stamps = Stamps(is_numeric_stamp(block.rows[0][block.date]), options, report.on(""))
    pieces: dict[int, list[np.ndarray]] = {item.column: [] for item in fields}
    keys, unread, coded = [], {}, [item.column for item in fields if item.role == "contract"]
    wanted = [column for column in (block.date, block.time, key, *pieces) if column is not None]
    for batch in block.sheet.batches(block.first, wanted):
        for column, parts in pieces.items():
            cells = batch[column]
            if column in coded:  # a number for each name, the same in every batch
                cells = pa.array(pd.util.hash_array(cells.to_numpy(zero_copy_only=False)))
            parts.append(np.array(numbers(cells, marks[column])))
            for row in np.flatnonzero(np.isinf(parts[-1]))[:100]:
                unread[column, stamps.rows + row] = " ".join(str(cells[row]).split())[:40]
        stamps.add(batch[block.date], None if block.time is None else batch[block.time])
        if key is not None:
            keys += [pc.utf8_trim_whitespace(batch[key].cast(pa.string())).fill_null("").dictionary_encode()]
    values = {column: np.concatenate(pieces.pop(column)) for column in list(pieces)}
    index = pd.DatetimeIndex(stamps.finish(), name="date", copy=False)
    dated = _dated(index, values, stamps, report.on(""))

    by_asset: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for item in fields:
        read = by_asset[asset := item.asset or report.asset][item.role] = values.pop(item.column)
        if (wrong := np.flatnonzero(np.isinf(read) & dated)).size and item.role in _ESSENTIAL:
            cell = f"'{unread.get((item.column, wrong[0]), '')}' as a number in the column {item.label}"
            raise VolnbError(f"Cannot read {cell} on {index[wrong[0]].date()}. Mend it, or check --decimal.")
        read[wrong] = np.nan
        if item.role not in WITNESSES:
            report.on(asset).flag(f"No readable number in {item.label}", "left blank", index[wrong])
    for asset, columns in by_asset.items():
        table = pd.DataFrame(columns, index, copy=False)
        table = table if dated.all() else table[dated]
        owners = pa.chunked_array(keys).to_pandas().array[dated] if keys else None
        for owner, part in [(asset, table)] if owners is None else table.groupby(owners, observed=True):
            if not owner:
                raise VolnbError(f"The row of {part.index[0]:%Y-%m-%d} names no asset. Fill it in.")
            yield str(owner), part


def _decimal_marks(block: Block, fields: list[Field], options: Options, report: Report) -> dict[int, str]:
    if options.decimal:
        return {item.column: "." if options.decimal == "point" else "," for item in fields}
    own = {column: decimal_mark(block.cells(column)) for column in block.columns}
    votes = [mark for mark in own.values() if mark in (".", ",")]
    shared = max(".,", key=votes.count)
    for item in fields if not votes else ():
        doubtful = [cell for cell in block.cells(item.column) if re.search("[.,]", cell)]
        plain_csv = block.sheet.separator == "," and not any("," in cell for cell in doubtful)
        if own[item.column] == "?" and item.role in _ESSENTIAL and not plain_csv:
            doubt = f"The mark in '{doubtful[0]}' (column {item.label}) could set off decimals or thousands"
            raise VolnbError(f"{doubt}. Add --decimal point or --decimal comma, for the one before decimals.")
    if shared == ",":
        report.say("Numbers have a decimal comma (--decimal).", routine=True)
    return {column: mark if mark in (".", ",") else shared for column, mark in own.items()}


def _dated(times: pd.Index, values: dict[int, np.ndarray], stamps: Stamps, report: Report) -> np.ndarray:
    """Which rows have a date. Totals, footers and repeated headers have none; a mistyped date is an error."""
    dated, skipped = times.notna(), []
    for row in np.flatnonzero(~dated).tolist():
        text, filled = stamps.unread.get(row, ""), any(np.isfinite(column[row]) for column in values.values())
        if filled and len(re.findall(r"\d", text)) > 3:
            raise VolnbError(f"Cannot read '{text}' as a date. Correct it, or check --dates.")
        skipped += [f"'{text[:40]}'"] * bool(text or filled)
    if skipped:
        report.say(f"Rows without a date are left out ({len(skipped):,}): {listed(skipped)}.")
    return dated


def name_columns(found: Gathered, options: Options, report: Report) -> None:
    """Settle each column's asset and role, and drop those that have a better rival."""
    _merge_misspelt(found, report)
    if not found.saved and not set(options.assets) & set(found.tables):
        _merge_contracts(found, report)
    spelled = {asset.casefold(): asset for asset in found.tables}
    wanted = [name if name in found.tables else spelled.get(name.casefold(), name) for name in options.assets]
    for name in (name for name in wanted if name not in found.tables):
        raise not_among(f"It has no asset '{name}'", found.tables)
    found.tables = {asset: found.tables[asset] for asset in wanted or found.tables}
    unnamed = {a: part[UNNAMED] for a, parts in found.tables.items() for part in parts if UNNAMED in part}
    role = options.main_roles[0] if options.values or not unnamed else _unnamed_role(unnamed, found, report)
    if unnamed and role == "close":
        report.say("The numbers are closing prices (--values).", routine=True)
    for asset, parts in found.tables.items():
        if not any(role in part for part in parts):
            parts = [part.rename(columns={UNNAMED: role}) for part in parts]
        found.tables[asset] = _without_rivals(parts, found, options, report)


def _merge_misspelt(found: Gathered, report: Report) -> None:
    """A few rows under 'spy' or 'SPY.' belong to SPY, if it lacks those days."""
    usual: dict[str, str] = {}
    sizes = {asset: sum(map(len, tables)) for asset, tables in found.tables.items()}
    for asset in sorted(sizes, key=sizes.__getitem__, reverse=True):
        main = usual.setdefault(unicodedata.normalize("NFKC", asset).casefold().rstrip("."), asset)
        own = found.tables[asset][0].index
        if 10 * sizes[asset] < sizes[main] and not own.isin(found.tables[main][0].index).any():
            found.tables[main] += found.tables.pop(asset)
            report.on(main).flag(f"The name is spelt '{asset}'", f"taken for {main}", own)


def _merge_contracts(found: Gathered, report: Report) -> None:
    """Names such as CLF24 and CLG24, each of which takes over where another ends, are one series."""
    chains = defaultdict(list)
    for name, (table, *others) in found.tables.items():
        if (root := _CONTRACT.match(name)) and len(table) and not others:
            chains[root[1]].append((table.index.min(), table.index.max(), name))
    for series, chain in chains.items():
        chain.sort()
        if len(chain) > 1 and all(0 <= (new[0] - old[1]).days < 12 for old, new in pairwise(chain)):
            names, ends = [name for *_, name in chain], [pd.Timestamp("1700"), *(end for _, end, _ in chain)]
            parts = [found.tables.pop(name)[0].assign(contract=float(n)) for n, name in enumerate(names)]
            found.tables[series] += [part[part.index > end] for part, end in zip(parts, ends, strict=False)]
            report.say(f"The contracts {listed(names)} follow one another, and make the series {series}.")


def _unnamed_role(columns: dict[str, pd.Series], found: Gathered, report: Report) -> str:
    """The one role that fits columns named only after their assets. Rates beside returns are dropped."""
    series = {name: s.to_numpy()[np.unique(s.index, return_index=True)[1]] for name, s in columns.items()}
    series = {name: values[~np.isnan(values)] for name, values in series.items()}
    kinds = {name: _kind(name, values) for name, values in series.items() if len(values) > 2}
    spread = max((series[name].std() for name in kinds if kinds[name] == "ret"), default=0)
    for name in [name for name, kind in kinds.items() if kind != "ret" and spread]:
        if kinds[name] == "rate" or role_of(name, "hints") == "rate" or series[name].max() < spread / 2:
            report.say(f"The column {name} is left out: it looks like an interest rate (--values keeps it).")
            del kinds[name], found.tables[name]
    share = pd.Series(kinds).value_counts(normalize=True)
    for name in (name for name, kind in kinds.items() if kind == "rate" and share["rate"] > 0.2):
        raise VolnbError(
            f"The column {name} looks like an interest rate or an index of volatility, not a price. "
            "To use it as a predictor, give a price file, and this one after --covariates. "
            "If it is a price, add --values prices."
        )
    if len(share) and share.index[0] == "noisy":
        problem = f"The numbers for {next(iter(kinds))} could be variance or volatility."
        raise VolnbError(f"{problem} {SAY_WHICH} If it is a price, add --values prices.")
    if not len(share) or share.iloc[0] < 0.8 or ("ret" in share and "close" in share):
        raise VolnbError(
            "The columns do not all look like prices, or all like returns. Name the one to use with "
            "--column close=NAME or --column ret=NAME, or say what all are with --values."
        )
    return str(share.index[0])


def _kind(name: str, values: np.ndarray) -> str:
    # Returns forget yesterday, so their changes are larger than they are. A level's are far smaller.
    if (values < 0).sum() > 0.1 * (values != 0).sum():
        return "ret" if np.diff(values).std() > 0.7 * values.std() else "rate"
    if re.search(rf"^({_RATES})$|yield|interest|libor|euribor", name, re.IGNORECASE):
        return "rate"
    moves = abs(np.diff(np.log(values[values > 0])))
    return "noisy" if len(moves) and np.median(moves) > 0.06 else "close"


def _without_rivals(parts: Parts, found: Gathered, options: Options, report: Report) -> Parts:
    """One asset's tables, with one source of returns and at most one of variance."""
    roles = {role for part in parts for role in part} - {UNNAMED}
    blank = {role for role in MAIN[2:] if not any(role in part and part[role].count() for part in parts)}
    roles -= blank if roles & set(MAIN) - blank else set()
    priced = bool(roles & {"close", "adj_close"})
    asked = "ret" in options.columns or "returns" in (options.values or "")
    renamed = {}
    if "rv" not in roles and (not priced or options.values or "volatility" in options.columns):
        renamed["volatility"] = "rv"
    if "ret" not in roles and (not priced or asked):
        renamed["change"] = "ret"
    roles = {renamed.get(role, role) for role in roles}
    # A vendor's returns are rounded, and a user's may be shifted. CRSP's alone allow for splits.
    spare = {"volatility"} | ({"ret"} if priced and not (asked or found.crsp or "rv" in roles) else set())
    for role in sorted(spare & roles):
        report.say(f"{found.labels[role]} is not used: the prices say more (--values).", routine=True)
        unused = {f"{role} = {found.labels[role]}": f"{found.labels[role]} not used"}
        report.basis[:] = [unused.get(pair, pair) for pair in report.basis]
    roles -= spare | (set(WITNESSES) if roles & {"ret", "rv"} - spare else set())
    if {"ret", "adj_close"} <= roles:
        renamed |= {} if "close" in roles else {"adj_close": "close"}
        roles = roles - {"adj_close"} | {"close"}
    if not renamed and all(set(part) <= roles for part in parts):
        return parts
    return [part[[c for c in part if renamed.get(c, c) in roles]].rename(columns=renamed) for part in parts]
