"""Tables as CSV or Parquet, such that a spreadsheet leaves names alone and the reader gets them back."""

import re
from pathlib import Path

import pandas as pd

from volnb.data.read._meaning import Doubt, return_scale, variance_scale
from volnb.storage import atomic_path

# What a spreadsheet would run as a formula, or change into another number or a date.
_FRAGILE = re.compile(
    r"'*(\s*[-=+@].*|[\t\r].*|0\d+|\d{16,}|\d+e\d+|\d+\.\d*0|\d+[-/]\d+|true|false"
    r"|(jan|feb|mar|march|apr|may|jun|jul|aug|sept?|oct|nov|dec)-?\d+)",
    re.IGNORECASE | re.DOTALL,
)


def _escaped(name: str) -> str:
    return f"'{name}" if _FRAGILE.fullmatch(name) else name


def unescaped(name: str) -> str:
    return name[1:] if name.startswith("'") and _FRAGILE.fullmatch(name) else name


def table_csv(table: pd.DataFrame) -> str:
    """The table as CSV. A name that a spreadsheet would run or alter gets an apostrophe before it."""
    names = [column for column in ("asset", "model") if column in table]
    safe = {
        column: table[column].map({n: _escaped(str(n)) for n in table[column].unique()}) for column in names
    }
    return table.assign(**safe).to_csv(index=False, lineterminator="\n")


def panel_csv(panel: pd.DataFrame) -> str:
    """A panel as CSV that reads back unchanged: with a `units` column, if its numbers would mislead."""
    tables = {str(asset): days.set_index("date") for asset, days in panel.groupby("asset")}
    try:
        scales = [variance_scale(tables, "rv", False)] + (
            [return_scale(tables, "ret")] if "ret" in panel else []
        )
        evident = all(scale.factor == 1 for scale in scales)
    except Doubt:
        evident = False
    return table_csv(panel if evident else panel.assign(units="percent"))


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write Parquet if the name ends so, and otherwise CSV. A failure leaves any earlier file as it was."""
    with atomic_path(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(scratch, index=False)
        else:
            scratch.write_text(table_csv(table), encoding="utf-8", newline="")
