"""A plain table with known columns, such as forecasts or weights, in any of the reader's dialects."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from volnb_files.cells import Stamps, decimal_mark, is_numeric_stamp, numbers
from volnb_files.errors import VolnbError
from volnb_files.options import Options, Report
from volnb_files.sheets import Sheet, open_sheets
from volnb_files.writing import unescaped

Kind = Literal["text", "number", "date"]


def read_records(source: Any, kinds: Mapping[str, Kind], optional: tuple[str, ...] = ()) -> pd.DataFrame:
    """The columns that `kinds` names, in any order and letter case. A blank number or date is missing."""
    needed = [name for name in kinds if name not in optional]
    headers = (
        (sheet, row, [cell.lower() for cell in cells])
        for sheet in open_sheets(source, Options(), Report())
        for row, cells in enumerate(sheet.head)
    )
    if not (found := next((one for one in headers if set(needed) <= set(one[2])), None)):
        raise VolnbError(f"It needs a row of headings with the columns {', '.join(needed)}.")
    sheet, row, header = found
    places = {name: header.index(name) for name in kinds if name in header}
    cells = text_cells(sheet, row + 1, places)
    repeated_header = cells[needed[0]].str.lower() == needed[0]
    cells = cells[(cells != "").any(axis=1) & ~repeated_header].reset_index(drop=True)
    if cells.empty:
        raise VolnbError("It has no rows under its headings.")
    parsed = {name: _parsed(column, kinds[str(name)], sheet.separator) for name, column in cells.items()}
    return pd.DataFrame(parsed)


def text_cells(sheet: Sheet, skip: int, places: Mapping[Any, int]) -> pd.DataFrame:
    """The columns at `places`, below `skip` rows, as trimmed text."""
    batches = list(sheet.batches(skip, list(places.values())))
    columns = {name: [batch[at].cast(pa.string()) for batch in batches] for name, at in places.items()}
    cells = {name: pa.chunked_array(parts, pa.string()).to_pandas() for name, parts in columns.items()}
    return pd.DataFrame({name: column.fillna("").str.strip() for name, column in cells.items()})


def _parsed(cells: pd.Series, kind: Kind, separator: str | None) -> Any:
    if kind == "text":
        return cells.map({text: unescaped(text) for text in cells.unique()})
    column = pa.array(cells.to_numpy(object), pa.string())
    if kind == "number":
        mark = decimal_mark(cells.head(10_000))
        if mark not in (".", ","):  # as in 1,234: it is decimal unless that mark parts the cells
            mark = "," if separator != "," and cells.str.contains(",").any() else "."
        values = numbers(column, mark)
        unread = np.isinf(values)
    else:
        stamps = Stamps(is_numeric_stamp(cells.iloc[0]), Options(), Report())
        stamps.add(column, None)
        values = stamps.finish().astype("datetime64[D]").astype("datetime64[ns]")
        unread = np.isnat(values) & (cells != "")
    if unread.any():
        raise VolnbError(
            f"Its column {cells.name} holds '{cells[unread].iloc[0]}', which is no finite {kind}."
        )
    return values
