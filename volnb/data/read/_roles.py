"""What each column of a block holds, and for which asset."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from volnb.data.read._layout import Block, named_column
from volnb.data.read._names import (
    COVARIATES,
    INITIALS,
    MAIN,
    MEASURES,
    PRICES,
    ROLES,
    covariate_name,
    meaning,
    plain,
    role_of,
    split_name,
)
from volnb.data.read._numbers import decimal_mark, is_number, numbers
from volnb.data.read._options import Options, listed
from volnb.data.read._stamps import is_stamp
from volnb.errors import VolnbError

#: The role of a column that is named after its asset, so that only its numbers say what it holds.
UNNAMED = "value"
_NO_DATA = (None, "date", "time", "asset", "units")
# A column that the user names must be used, so those that the reader would prefer to it are passed over.
_OUTRANKED_BY = {"close": ("adj_close",), "volatility": ("rv",), "change": ("ret",)}


class Field(NamedTuple):
    """One column. An `asset` of None means the sheet's own asset, or the one in the asset column."""

    column: int
    label: str
    role: str
    asset: str | None = None


def labels(block: Block) -> dict[int, str]:
    """Each column's name, from the row that says most."""

    def merit(row: list[str]) -> tuple[int, int, bool]:
        roles = [role_of(row[column]) for column in block.columns if row[column]]
        known = sum(role not in _NO_DATA for role in roles) * any(role in MAIN for role in roles)
        return known, len(roles), role_of(row[block.date]) == "date"

    row = max(reversed(block.header), key=merit, default=[""] * len(block.sheet.head[0]))
    return {column: row[column] for column in block.columns}


def find_fields(block: Block, options: Options) -> list[Field]:
    names = labels(block)
    chosen = {
        named_column(block.header, name, block.columns): role
        for role, name in options.columns.items()
        if role not in ("date", "time")
    }
    fields = _under_assets(block, names) if not chosen else []
    fields = fields or _by_name(block, names, chosen)
    wanted = options.main_roles
    if any(field.role in wanted for field in fields):
        return _best(fields) + _extras(block, names, _best(fields))
    keys = [field for field in fields if field.role == "asset" and (field.column in chosen or _keyed(block))]
    keys = _best(
        keys or [field for field in fields if field.role == "asset" and _is_text(block, field.column)]
    )
    numeric = {
        column: name
        for column, name in names.items()
        if block.holds_numbers(column)
        and (name or (not any(names.values()) and any(block.cells(column))))
        and column not in [key.column for key in keys]
        and not re.fullmatch(r"unnamed: \d+|index", name.lower())
    }
    split = [(column, split_name(name)) for column, name in numeric.items()]
    fields = [Field(column, pair[1], role_of(pair[1]) or "", pair[0]) for column, pair in split if pair]
    if not keys and 2 * len(fields) >= len(numeric) and any(field.role in wanted for field in fields):
        return _best(fields)
    return keys + _by_content(block, numeric, bool(keys), options)


def title(block: Block) -> str | None:
    """The asset that the rows above a block name, if they do."""
    for row in reversed(block.header):
        cells = [row[column] for column in sorted([block.date, *block.columns]) if row[column]]
        cells = cells[::-1] if row[block.date] and block.date > min(block.columns) else cells
        if len(cells) > 1 and role_of(cells[0]) == "asset" and not any(map(role_of, cells[1:])):
            return cells[1]
        security = len(set(cells)) == 1 and re.search(r" (Equity|Index|Curncy|Comdty)$", cells[0])
        if security or (not block.alone and len(set(cells)) == 1 and role_of(cells[0]) != "date"):
            return cells[0]
    return None


def _by_name(block: Block, names: dict[int, str], chosen: dict[int, str]) -> list[Field]:
    initials = INITIALS if set("ohlc") <= set(map(str.lower, names.values())) and len(names) < 12 else {}
    fields = [Field(column, names[column] or f"column {column + 1}", role) for column, role in chosen.items()]
    taken = {rival for role in chosen.values() for rival in (role, *_OUTRANKED_BY.get(role, ()))}
    for column, name in names.items():
        role = role_of(name) or initials.get(name.lower())
        if column in chosen or role in (None, "date", "time", *taken):
            continue
        if role == "asset" and not _names_assets(block, column):
            continue
        fields.append(Field(column, name, str(role)))
    if not any(names.values()):
        fields += [Field(c, f"column {c + 1}", "asset") for c in names if _is_text(block, c) and not chosen][
            :1
        ]
    return fields


def _names_assets(block: Block, column: int) -> bool:
    """Not so if the column is blank, or only numbers the rows."""
    cells = block.cells(column)
    return any(cells) and (len(set(cells)) < len(cells) or _keyed(block) or len(cells) < 2)


def _keyed(block: Block) -> bool:
    """Whether rows share their timestamps, as those of a long table do."""
    return len({(row[block.date], row[block.time or block.date]) for row in block.rows}) < len(block.rows)


def _is_text(block: Block, column: int) -> bool:
    cells = block.cells(column)[:20]
    return all(cells) and not any(is_number(cell) or is_stamp(cell) for cell in cells)


def _under_assets(block: Block, names: dict[int, str]) -> list[Field]:
    """Two rows of labels, one of assets and one of fields. A merged cell stands for those to its right."""
    for row in reversed(block.header):
        columns = [column for column in block.columns if names[column] or row[column]]
        fields, assets = _spread([names[c] for c in columns]), _spread([row[c] for c in columns])
        found = [
            Field(column, field, str(role_of(field)), asset)
            for column, field, asset in zip(columns, fields, assets, strict=True)
            if role_of(field) not in _NO_DATA
        ]
        owners = {field.asset for field in found}
        distinct = len({(field.asset, field.label) for field in found}) == len(found)
        # Each asset must have the main field, which a row of units or group names would not give it.
        main = Counter(field.label for field in found if field.role in MAIN)
        if distinct and len(owners) > 1 and all(owners) and len(owners) in main.values():
            return found
    return []


def _spread(cells: list[str]) -> list[str]:
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _best(fields: list[Field]) -> list[Field]:
    """One column for each asset and role."""
    for (asset, label), count in Counter(
        (f.asset, f.label.casefold()) for f in fields if f.role in MAIN
    ).items():
        if count > 1:
            raise VolnbError(
                f"{count} columns are called '{label}'{f' for {asset}' if asset else ''}. "
                "Put the assets' names in a row above them, or pick one with --column close=NUMBER."
            )
    ranked = sorted(fields, key=lambda field: (meaning(field.label) or ("", 0))[1], reverse=True)
    return sorted({(field.asset, field.role): field for field in ranked}.values())


def _extras(block: Block, names: dict[int, str], fields: list[Field]) -> list[Field]:
    """A ready-made panel keeps all its numeric columns; a price file, the covariates that models know."""
    if any(field.asset for field in fields):
        return []
    ready, used = any(field.role in ("rv", "volatility") for field in fields), {f.column for f in fields}
    extras = {
        name: Field(column, label, name)
        for column, label in names.items()
        if (name := covariate_name(label)) and (ready or name in COVARIATES) and column not in used
        if name not in (*ROLES, UNNAMED, *(f.role for f in fields)) and not name.startswith("unnamed")
        if role_of(label) not in ("date", "asset") and block.holds_numbers(column)
    }
    return list(extras.values())


def _by_content(block: Block, numeric: dict[int, str], long: bool, options: Options) -> list[Field]:
    columns, named = list(numeric), any(numeric.values())
    if (
        options.values in (None, "prices")
        and 4 <= len(columns) <= 12
        and (order := _bars(block, columns[:4]))
    ):
        roles = dict(zip(order, PRICES, strict=True)) | dict.fromkeys(columns[4:5] * (not named), "volume")
        return [
            Field(column, numeric[column] or f"column {column + 1}", role) for column, role in roles.items()
        ]
    parts = sum(role_of(name) in (*PRICES, *MEASURES, "volume") for name in numeric.values())
    parts -= [plain(name) for name in numeric.values()] == ["vol"]  # alone, it is no volume
    if not columns or (len(columns) > 1 and (long or not named)) or (parts and 2 * parts >= len(columns)):
        have = listed(filter(None, labels(block).values()), most=15) or "none with a name"
        raise VolnbError(
            f"No column holds a close, a return or a realized variance (it has: {have}). Add one, or name or "
            "number it with --column close=NAME, --column ret=NAME or --column rv=NAME."
        )
    sheet_role = role_of(block.sheet.name) if block.sheet.in_workbook else None
    role = UNNAMED if sheet_role in _NO_DATA else str(sheet_role)
    return [
        Field(c, name or f"column {c + 1}", role, None if long else name or None)
        for c, name in numeric.items()
    ]


def _bars(block: Block, columns: list[int]) -> list[int] | None:
    """Four columns in the order open, high, low, close, if their numbers show that they are those."""
    cells = [block.cells(column) for column in columns]
    mark = "," if decimal_mark(cell for column in cells for cell in column) == "," else "."
    prices = np.column_stack([numbers(pa.array(column, pa.string()), mark) for column in cells])
    logs = np.log(prices[(np.isfinite(prices) & (prices > 0)).all(axis=1)])
    if len(logs) < 3:
        return None
    top, bottom = logs.max(axis=1), logs.min(axis=1)
    high, low = int(logs.sum(axis=0).argmax()), int(logs.sum(axis=0).argmin())
    enclosed = np.mean((logs[:, high] == top) & (logs[:, low] == bottom)) > 0.9
    if high == low or not enclosed:
        return None
    first, second = (k for k in range(4) if k not in (high, low))
    lead = logs[:, first] - logs[:, second]
    if not lead.min() < 0 < lead.max() or (top - bottom).mean() > 10 * np.abs(np.diff(logs[:, first])).mean():
        return None  # four assets whose prices merely keep their order
    # Exchanges differ on where the high and the low go, but put the open before the close.
    return [columns[k] for k in (first, high, low, second)]
