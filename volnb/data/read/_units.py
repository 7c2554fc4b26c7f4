"""Returns as log returns in percent, and realized measures in percent squared."""

import numpy as np
import pandas as pd

from volnb.data.read._calendar import days_per_year
from volnb.data.read._gather import Gathered
from volnb.data.read._meaning import (
    SAY_WHICH,
    Scale,
    Tables,
    return_scale,
    variance_scale,
    varies_like_a_volatility,
)
from volnb.data.read._names import MEASURES, VARIANCES, plain
from volnb.data.read._options import Options, Report
from volnb.data.read._roles import UNNAMED
from volnb.errors import VolnbError

_CRSP_CODES = (-44, -55, -66, -77, -88, -99)  # reasons why a return is missing


def convert_returns(tables: Tables, found: Gathered, options: Options, report: Report) -> Tables:
    """Convert the file's own `ret`."""
    role = next(role for role in ("ret", "change", UNNAMED) if role in found.labels)
    label = found.labels[role]
    if found.crsp:
        tables = {a: t.assign(ret=t["ret"].mask(t["ret"].isin(_CRSP_CODES))) for a, t in tables.items()}
    returns = pd.concat([table["ret"] for table in tables.values()]).dropna()
    if len(returns) > 20 and returns.min() >= 0:
        raise VolnbError(
            f"The returns in {label} are never negative. If they are prices or an index, add --column "
            f"close='{label}'; if they are gross returns, subtract one."
        )
    beside_rv = any("rv" in table for table in tables.values())
    if found.stated_units and not options.units:
        scale = Scale.of(found.stated_units, "as the file says")
    elif options.units and not beside_rv:
        scale = Scale.of(options.units, "as you said")
    elif role in found.in_percent and (options.units or "%" not in label or returns.abs().median() > 0.05):
        scale = Scale(1, "as the file says")
    elif options.units:
        typical = (
            np.sqrt(pd.concat([t["rv"] for t in tables.values()]).median())
            * Scale.of(options.units, "").factor
        )
        scale = Scale(100 if returns.abs().mean() < 0.1 * typical else 1, "to judge by rv")
    else:
        scale = return_scale(tables, label)
    is_log = "log" in label.lower() or (plain(label) in ("ret", "rets") and not found.crsp)
    is_log = options.values == "log-returns" if "returns" in (options.values or "") else is_log
    report.say(f"Returns are {'log' if is_log else 'simple'} returns (--values) in {scale}.")
    converted = {}
    for asset, table in tables.items():
        ret = table["ret"] * scale.factor
        if not is_log:
            report.flag("A loss of 100% or more", "taken as missing", asset, table.index[ret <= -100])
            ret = 100 * np.log1p(ret.where(ret > -100) / 100)
        converted[asset] = table.assign(ret=ret)
    return converted


def convert_measures(tables: Tables, found: Gathered, options: Options, report: Report) -> Tables:
    """Convert the file's own `rv` and the measures beside it."""
    label = found.labels.get("rv") or found.labels.get("volatility") or found.labels[UNNAMED]
    label = "the columns" if found.wide else label
    said = options.values if options.values in ("variance", "volatility", "annual-volatility") else None
    if "volatility" in found.labels and "rv" not in found.labels and not said:
        name = found.labels["volatility"]
        raise VolnbError(f"'{name}' is a name that people give to both variance and its root. {SAY_WHICH}")
    if said in ("volatility", "annual-volatility"):
        tables = {asset: _squared(table, said, options) for asset, table in tables.items()}
    if units := options.units or found.stated_units:
        scale = Scale.of(units, "as you said" if options.units else "as the file says")
    else:
        scale = variance_scale(tables, label, is_variance=bool(said))
    if not (said or found.stated_units) and varies_like_a_volatility(tables):
        report.say(f"For a variance, {label} varies little. If it is a volatility, add --values volatility.")
    report.say(f"rv is from {label}, a {(said or 'variance').replace('-', 'ised ')} (--values) in {scale}.")
    return {
        asset: table.assign(
            **{m: table[m] * scale.factor ** (4 if m == "rq" else 2) for m in MEASURES if m in table}
        )
        for asset, table in tables.items()
    }


def _squared(table: pd.DataFrame, kind: str, options: Options) -> pd.DataFrame:
    days = (options.days_per_year or days_per_year(table.index)) if kind == "annual-volatility" else 1
    # The sign is kept, so that a negative volatility is still refused.
    return table.assign(
        **{name: table[name] * table[name].abs() / days for name in VARIANCES if name in table}
    )
