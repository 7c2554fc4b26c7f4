"""The reader's stages, in order: `read_export` is the way in.

Nothing is dropped or guessed in silence. What the numbers can settle is settled and reported;
what they cannot is refused with a message that names the option which settles it.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from volnb_files.checks import check_days, check_scale
from volnb_files.columns import gather, name_columns
from volnb_files.days import Measure, Tables, as_days, place_in_days
from volnb_files.errors import blaming
from volnb_files.names import MAIN, UNNAMED, covariate_name
from volnb_files.options import Options, Report, listed
from volnb_files.prices import check_prices


def read_export(source: Any, measure: Measure, options: Options, report: Report) -> Tables:
    """Each asset's days, by date: prices, `ret` in percent, and any realized measures in percent squared.

    The `source` is a path or a pandas table. `measure` turns intraday prices into realized measures.
    """
    name_columns(found := gather(source, options, report), options, report)
    tables = {asset: place_in_days(found, measure, options, report.on(asset)) for asset in list(found.tables)}
    tables = check_prices(tables, found, options, report)
    for asset in tables if found.unread else ():
        report.say(note := f"Not read from the file, so by no model: {listed(found.unread)}.")
        report.on(asset).remark(note)
    strict = not (options.units or found.stated_units)
    if options.repair and not found.saved:
        return check_days(tables, dict.fromkeys(tables, options.days_per_year), strict, report)
    for asset, days in tables.items() if options.repair else ():
        check_scale(days, strict, report.on(asset))
    return tables


def read_covariates(source: Any, report: Report) -> Iterator[tuple[str, pd.Series]]:
    """Each column of a file of dated series, and its name."""
    with blaming("In the covariates", "Options apply to the main file only, so mend that one itself."):
        found = gather(source, Options(), Report())
    for name, (table, *_) in found.tables.items():
        role = next((role for role in (UNNAMED, *MAIN) if role in table), table.columns[0])
        column, series = covariate_name(name), table[role].sort_index(kind="stable")
        yield column, series.set_axis(as_days(series.index, Options(), report.on(column)).as_unit("ns"))
