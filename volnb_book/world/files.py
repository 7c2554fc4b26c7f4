"""Forecasts that are made elsewhere: the kit that goes out, and the table that comes back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from volnb.errors import VolnbError, blaming
from volnb_book.markets import world_panel
from volnb_book.world.protocol import KEYS, benchmark, refuse
from volnb_files.records import Kind, read_records
from volnb_files.writing import write_table

_KINDS: dict[str, Kind] = {"asset": "text", "origin": "date", "horizon": "number", "forecast": "number"}


def write_kit(folder: Path, markets: Sequence[str], horizons: Sequence[int]) -> int:
    """Write the markets' `panel.csv` and an empty `forecasts.csv`, and return the number of forecasts due."""
    if taken := [path for path in (folder / "panel.csv", folder / "forecasts.csv") if path.exists()]:
        raise VolnbError(f"{taken[0]} exists, and nothing is ever overwritten. Name a new folder.")
    panels = [world_panel(market).assign(market=market) for market in markets]
    due = pd.concat(benchmark(panel, horizons) for panel in panels)[["asset", "origin", "horizon"]]
    folder.mkdir(parents=True, exist_ok=True)
    write_table(pd.concat(panels), folder / "panel.csv")
    write_table(due.assign(forecast=None), folder / "forecasts.csv")
    return len(due)


def read_entry(source: Any) -> pd.DataFrame:
    """One model's `asset`, `horizon`, `origin` and `forecast`, in that order, from a file or a DataFrame."""
    with blaming("The table" if isinstance(source, pd.DataFrame) else Path(source).name):
        table = read_records(source, _KINDS | {"model": "text"}, optional=("model",))
        if "model" in table and len(models := table.pop("model").unique()) > 1:
            raise VolnbError(
                f"It holds {len(models)} models, such as {models[0]} and {models[1]}. Enter one."
            )
        for key in KEYS:
            if (bad := table[key].isna() | (table[key] % 1 > 0 if key == "horizon" else False)).any():
                raise VolnbError(f"Row {bad.argmax() + 1} under its headings has no proper {key}.")
        table = table.astype({"horizon": int}).sort_values(KEYS, ignore_index=True)
        cure = "Keep one for each asset, origin and horizon."
        refuse(table, table.duplicated(KEYS), "It has a duplicate", cure)
    return table
