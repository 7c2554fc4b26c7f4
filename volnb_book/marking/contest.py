"""The class competition: the marker's backtest of an entry, and the standings against the race."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volnb.api import HAR, LogHAR, asset_losses, backtest, loss_ratios
from volnb_book.marking.coursework import all_stocks
from volnb_book.pages.page import plain_errors
from volnb_book.studies.published import published_forecasts
from volnb_book.studies.race.study import DOW

TEST_START = DOW.start
RECORD = Path("entry.parquet")  # where the marker's backtest leaves an entry's forecasts
RIVALS = ("HAR", "logHAR", "Linear pooled", "Boosting pooled", "Network pooled", "Forest pooled", "Blend")

_REHEARSAL_START = "2016-01-01"
# After 28 years each date falls on the same weekday. An entry that looks its dates up finds nothing.
_DISGUISE = pd.DateOffset(years=28)
_KEYS = ["asset", "origin"]


def design_panel(edition: str) -> pd.DataFrame:
    """The contest's stocks, up to the day before its test years."""
    with plain_errors():
        panel = all_stocks(edition)
    return panel[panel["date"] < TEST_START].reset_index(drop=True)


def rehearse(entry: Any, edition: str) -> pd.Series:
    """The contest, run on the last two design years: the entry's QLIKE relative to each benchmark's."""
    return _against_benchmarks(entry, design_panel(edition), _REHEARSAL_START)[1]


def compete(entry: Any, edition: str) -> pd.Series:
    """As `rehearse`, on the test years. It also writes the entry's forecasts to `RECORD`."""
    forecasts, ratios = _against_benchmarks(entry, all_stocks(edition), TEST_START)
    forecasts[[*_KEYS, "forecast"]].to_parquet(RECORD)
    return ratios


def rivals(edition: str) -> pd.DataFrame:
    """The race's published forecasts. On simulated stocks there are none, and the benchmarks stand alone."""
    if edition == "quick":
        return _benchmarks(all_stocks(edition), TEST_START)
    return published_forecasts("race", DOW.name, models=RIVALS, horizon=1)


def standings(entries: dict[str, pd.DataFrame], published: pd.DataFrame) -> pd.DataFrame:
    """Students and rivals in order of QLIKE relative to HAR's. The outcomes are the marker's own."""
    har = published[published["model"] == "HAR"]
    runners = [("student", name, table) for name, table in entries.items()]
    runners += [("rival", name, table) for name, table in published.groupby("model", sort=False)]
    rows = []
    for kind, name, table in runners:
        own = har.drop(columns="forecast").merge(table[[*_KEYS, "forecast"]], on=_KEYS).assign(model="own")
        ratios = loss_ratios(pd.concat([har, own]), "HAR").query("model == 'own'").set_index("loss")
        rows.append((name, kind, *ratios.loc["QLIKE", ["ratio", "low", "high"]], ratios.loc["MSE", "ratio"]))
    table = pd.DataFrame(rows, columns=["name", "kind", "qlike", "low", "high", "mse"])
    table = table.sort_values("qlike", kind="stable").round(4)
    table.insert(0, "rank", table["qlike"].rank(method="min").astype(int))
    return table


def _benchmarks(panel: pd.DataFrame, start: str) -> pd.DataFrame:
    return backtest(panel, {"HAR": HAR(filter="floor"), "logHAR": LogHAR()}, window=DOW.window, start=start)


def _against_benchmarks(entry: Any, panel: pd.DataFrame, start: str) -> tuple[pd.DataFrame, pd.Series]:
    forecasts = _walk(entry, panel, start)
    missing = (panel["date"] >= start).sum() - len(forecasts)
    assert not missing, f"the entry has no forecast for {missing} days. Fill the gaps in its predictors"
    assert (forecasts["forecast"] > 0).all(), "the entry forecasts a variance that is not positive"
    origins = np.sort(forecasts["origin"].unique())
    for last in pd.DatetimeIndex(origins[[0, 101, len(origins) // 2]]):
        early = forecasts[forecasts["origin"] <= last]
        blind = early[_KEYS].merge(_walk(entry, panel[panel["date"] <= last], start), how="left")
        assert np.allclose(blind["forecast"], early["forecast"], rtol=1e-5, atol=0), (
            f"look-ahead, or randomness with no seed: removing the days after {last:%Y-%m-%d} moved a "
            "forecast that had been made by then"
        )
    losses = asset_losses(pd.concat([forecasts, _benchmarks(panel, start)]), "QLIKE")
    return forecasts, losses[["HAR", "logHAR"]].rdiv(losses["entry"], axis=0).mean()


def _walk(entry: Any, panel: pd.DataFrame, start: str) -> pd.DataFrame:
    """The race's calendar, with a fit each January, on dates in disguise."""
    years = pd.date_range(start, panel["date"].max(), freq="YS") + _DISGUISE
    disguised = panel.assign(date=panel["date"] + _DISGUISE)
    table = backtest(disguised, {"entry": entry}, window=DOW.window, start=years[0], refit=list(years))
    return table.assign(origin=table["origin"] - _DISGUISE, target_end=table["target_end"] - _DISGUISE)
