"""What the numbers are (prices, returns, variance or volatility) and in which units."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from volnb.data.panel import annualised_volatility
from volnb.errors import VolnbError

Tables = dict[str, pd.DataFrame]

_RATES = re.compile(r"(dtb|dgs|dfii|tb)\d\w*|t\d+y\w*|dff|effr|sofr|fedfunds|vixcls|\^?vv?ix", re.IGNORECASE)
SAY_WHICH = "Add --values variance, --values volatility (daily) or --values annual-volatility."


class Doubt(VolnbError):
    """The numbers fit more than one reading."""


class Scale(NamedTuple):
    """What a return or a volatility is multiplied by to be in percent, and how that is known."""

    factor: int
    reason: str

    @classmethod
    def of(cls, units: str, reason: str) -> "Scale":
        return cls(100 if units == "decimal" else 1, reason)

    def __str__(self) -> str:
        return f"{'decimals' if self.factor == 100 else 'percent'}, {self.reason} (--units)"


def unnamed_role(columns: dict[str, pd.Series]) -> str:
    """The one role that fits columns named only after their assets."""
    kinds = {name: _kind(name, values.dropna()) for name, values in columns.items() if values.count() > 2}
    share = pd.Series(kinds).value_counts(normalize=True)
    for name in (name for name, kind in kinds.items() if kind == "rate" and share["rate"] > 0.2):
        raise Doubt(
            f"The column {name} looks like an interest rate or an index of volatility, not a price. "
            "To use it as a predictor, give a price file, and this one after --covariates. "
            "If it is a price, add --values prices."
        )
    if len(share) and share.index[0] == "noisy":
        raise Doubt(
            f"The numbers for {next(iter(kinds))} could be variance or volatility. {SAY_WHICH} "
            "If it is a price, add --values prices."
        )
    if not len(share) or share.iloc[0] < 0.8 or ("ret" in share and "close" in share):
        raise Doubt(
            "The columns do not all look like prices, or all like returns. Name the one to use with "
            "--column close=NAME or --column ret=NAME, or say what all are with --values."
        )
    return str(share.index[0])


def _kind(name: str, values: pd.Series) -> str:
    steps = values.diff().dropna()
    # Returns forget yesterday, so their changes are larger than they are. A level's are far smaller.
    if (values < 0).mean() > 0.1:
        return "ret" if steps.std() > 0.7 * values.std() else "rate"
    jitter = np.log(values[values > 0]).diff().abs()
    if _RATES.fullmatch(name) or re.search(r"yield|interest|libor|euribor", name, re.IGNORECASE):
        return "rate"
    return "noisy" if jitter.median() > 0.06 else "close"


def return_scale(tables: Tables, label: str) -> Scale:
    """By the closes where there are any, and otherwise by size."""
    returns = _pooled(tables, "ret")
    if any("close" in table for table in tables.values()):
        moves = pd.concat(
            [np.log(t["close"].where(t["close"] > 0)).diff() for t in tables.values() if "close" in t]
        )
        if moves.abs().mean() > 0:
            return Scale(
                100 if returns.abs().mean() < 10 * moves.abs().mean() else 1, "to judge by the closes"
            )
    size = returns[returns != 0].abs().median()
    if 0.05 < size < 0.08:
        raise Doubt(
            f"A typical return in {label} is {size:.2f}, which could be {size:.2f}% or {size:.0%}. "
            "Add --units percent or --units decimal."
        )
    return Scale(100 if size <= 0.05 else 1, "to judge by their size")


def variance_scale(tables: Tables, label: str, is_variance: bool) -> Scale:
    """By the returns, already in percent, where there are any, and otherwise by size.

    Unless it `is_variance` for certain, a column that behaves like a volatility is refused.
    """
    rv, squares = _pooled(tables, "rv"), _pooled(tables, "ret") ** 2
    if squares.count() >= 20 and squares.sum() > 0:
        ratio = _monthly(rv).median() / _monthly(squares).median()
        if not is_variance and (
            not 0.1 < ratio * (1e4 if ratio < 0.01 else 1) < 10 or _like_a_root(rv, squares)
        ):
            raise Doubt(f"Beside the returns, {label} does not behave like a daily variance. {SAY_WHICH}")
        return Scale(100 if ratio < 0.01 else 1, "to judge by the returns")
    size = rv[rv > 0].median()
    if 0.003 < size < (0.01 if is_variance else 0.04):
        percent, decimal = annualised_volatility(size), annualised_volatility(1e4 * size)
        raise Doubt(
            f"The size of {label} fits a volatility of {percent:.1f}% a year if it is in percent, or "
            f"{decimal:.0f}% if in decimals. Add --units percent or --units decimal"
            + ("." if is_variance else "; or, if it is a volatility and no variance, --values volatility.")
        )
    return Scale(100 if size <= 0.003 else 1, "to judge by its size")


def varies_like_a_volatility(tables: Tables) -> bool:
    """In logs, daily variance has a standard deviation near one, and its root half that. A hint, no proof."""
    rv = _pooled(tables, "rv")
    return bool(len(rv) >= 250 and np.log(rv[rv > 0]).groupby(level=0).std().median() < 0.55)


def _like_a_root(rv: pd.Series, squares: pd.Series) -> bool:
    """By month and in logs, squared returns rise as fast as variance, and twice as fast as its root."""
    months = pd.DataFrame({"x": _monthly(rv), "y": _monthly(squares)})
    logs = np.log(months[(months > 0).all(axis=1)])
    logs -= logs.groupby(level=0).transform("mean")
    if len(logs) < 12 or not (spread := (logs["x"] ** 2).sum()):
        return False
    slope = (logs["x"] * logs["y"]).sum() / spread
    error = (logs["y"] - slope * logs["x"]).std() / np.sqrt(spread)
    return bool(slope > 1.6 and slope - 4 * error > 1.15)


def _monthly(values: pd.Series) -> pd.Series:
    return values.groupby([values.index.get_level_values(0), values.groupby(level=0).cumcount() // 22]).mean()


def _pooled(tables: Tables, column: str) -> pd.Series:
    return pd.concat({asset: table.reindex(columns=[column])[column] for asset, table in tables.items()})
