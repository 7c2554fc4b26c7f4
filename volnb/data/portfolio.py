"""A portfolio as one more asset: its weighted returns, on the days that all its holdings share."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from volnb.data.read import Reading, joined, read_data
from volnb.errors import VolnbError, blaming
from volnb_files.options import listed, not_among
from volnb_files.records import Kind, read_records

NAME = "portfolio"
_HEADINGS = ("asset", "ticker", "symbol", "name")
_FEWEST_DAYS, _LEAST_OVERLAP = 100, 0.75
_MOST_LEVERAGE = 10  # beyond it, the weights are more likely to be amounts of money


def with_portfolio(reading: Reading, weights: Any) -> Reading:
    """The `reading` with the asset `portfolio`, which is brought back to its `weights` at each close."""
    shares = _shares(weights, list(reading.days_per_year))
    returns = reading.panel.reindex(columns=["date", "asset", "ret"]).pivot(index="date", columns="asset")
    returns = returns["ret"][shares.index].astype(float)
    if len(lacking := shares.index[returns.count() == 0]):
        raise VolnbError(f"A portfolio needs prices or returns, and there are none for {listed(lacking)}.")
    # Summed first, so that a move on one market's holiday counts on the next shared day.
    moves = returns.cumsum().dropna().diff().iloc[1:]
    overlap = len(moves) / returns.loc[moves.index.min() : moves.index.max()].count()
    if len(moves) < _FEWEST_DAYS or overlap.max() < _LEAST_OVERLAP:
        spans = (f"{a} has {r.count():,} up to {r.last_valid_index():%Y-%m-%d}" for a, r in returns.items())
        raise VolnbError(
            f"The calendars hardly overlap: the assets share {len(moves)} days ({listed(spans)}). "
            f"A portfolio needs {_FEWEST_DAYS}, with few gaps. Supply the same days, or drop an asset."
        )
    if (growth := 1 + np.expm1(moves / 100) @ shares).min() <= 0:
        raise VolnbError(f"The portfolio loses everything on {growth.idxmin():%Y-%m-%d}. Check its weights.")
    year = round(overlap.max() * reading.days_per_year[str(overlap.idxmax())])
    table = (100 * np.log(growth)).to_frame("ret").assign(asset=NAME).reset_index()
    own = read_data(table, values="log-returns", units="percent", days_per_year=year)
    held = listed((f"{asset} {100 * share:.3g}%" for asset, share in shares.items()), most=30)
    cash = f", and {100 * rest:.3g}% in cash" if abs(rest := 1 - shares.sum()) > 1e-4 else ""
    about = f"It holds {held}{cash}, rebalanced daily, on the {len(moves):,} days that they share."
    about += " Its forecast does not see its assets' report dates." * ("earnings" in reading.panel)
    return joined([reading, replace(own, remarks={NAME: [about, *own.remarks[NAME]]})])


def _shares(weights: Any, assets: list[str]) -> pd.Series:
    """Each holding's share of the capital, from `"equal"`, a mapping, or a file or table of two columns."""
    if isinstance(weights, str) and weights.lower() == "equal":
        weights = dict.fromkeys(assets, 1 / len(assets))
    elif isinstance(weights, str | PathLike | pd.DataFrame):
        weights = _from_table(weights)
    shares = pd.to_numeric(pd.Series(weights).rename(str), errors="coerce")
    others = [name for name in shares.index if name not in assets]
    if unknown := [name for name in others if name.lower() not in ("cash", "total")]:
        raise not_among(f"The weights name {unknown[0]!r}, which is not among the assets read", assets)
    if len(odd := shares.index[shares.index.duplicated() | shares.isna()]):
        raise VolnbError(f"The weight of {odd[0]} is blank or given twice. Give each asset one number.")
    whole = shares.drop([name for name in others if name.lower() == "total"]).sum()
    shares = shares.drop(others) / (100 if abs(whole - 100) < 1 else 1)
    if not 0 < (gross := shares.abs().sum()) <= _MOST_LEVERAGE:
        raise VolnbError(f"The weights come to {gross:,g}. Give shares, as 0.6, or percents that sum to 100.")
    return shares[shares != 0]


def _from_table(source: Any) -> pd.Series:
    kinds: dict[str, Kind] = {"weight": "number", **dict.fromkeys(_HEADINGS, "text")}
    with blaming("The table of weights", "Or ask for 'equal' weights."):
        table = read_records(source, kinds, optional=_HEADINGS)
        if table.shape[1] < 2:
            raise VolnbError("It needs a column called asset.")
    return table.set_index(table.columns[1])["weight"]
