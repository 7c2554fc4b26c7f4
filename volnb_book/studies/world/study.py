"""The world race's field, under the protocol of `volnb_book/world/protocol.py`.

The list and its settings were fixed before any entrant was scored on these markets, and nothing is tuned on
them. The pooled four are the top rung of the Dow race, as they stand there. `Pretrained` came later: its
settings were chosen on years to 2017, but its ingredients were suggested by a trial on later ones.
To add an entrant, add a line to `ENTRANTS` and run `volnb reproduce world`.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from volnb.api import GJR, HAR, Blend, LogHAR, Model, Pretrained, Pretrained1, RealizedGARCH, get_model
from volnb.models.chronos import Chronos
from volnb_book.markets import CLOSE_APART, MARKETS, world_panel
from volnb_book.studies.parts import Design, Forecasts, Scores, Study
from volnb_book.studies.race.study import RUNGS, entrant
from volnb_book.world import protocol
from volnb_book.world.files import read_entry
from volnb_book.world.protocol import BENCHMARK, FIRST_ORIGIN, HORIZONS, WINDOW


class Entrant(NamedTuple):
    """A `model`, or the name of a table of forecasts in this folder, with its labels and its schedule."""

    model: Model | str
    reads: str
    hindsight: bool | None  # it was designed with the years from 2018 in view
    window: int = WINDOW
    refit: int | str = "yearly"
    markets: Sequence[str] = MARKETS
    tolerance: float = 0.0


def _pooled(family: str, tolerance: float = 0.0) -> Entrant:
    return Entrant(entrant(family, 1, **RUNGS["pooled"]), _EVERYTHING, True, tolerance=tolerance)


_EVERYTHING = "rv, returns, range, volume, the date and the market's other assets"
WITH_RETURNS = [name for name in MARKETS if name != "coins"]  # bitcoin and ether come without
# Where a climb ends on a flat likelihood depends on the processor.
_GARCH: dict[str, Any] = {"markets": WITH_RETURNS, "tolerance": 0.02}

ENTRANTS = {
    BENCHMARK: Entrant(LogHAR(), "rv", False, refit=1),
    "HAR": Entrant(HAR(filter="floor"), "rv", False, refit=1),
    "logHAR, 1,000 days": Entrant(LogHAR(), "rv", False, window=1000, refit=1),
    "EWMA": Entrant(get_model("EWMA"), "rv", False),
    "GJR": Entrant(GJR(to_rv=True), "returns, and rv for their scale", False, **_GARCH),
    "Realized GARCH": Entrant(RealizedGARCH(), "rv and returns", False, **_GARCH),
    "Pretrained1": Entrant(Pretrained1(), "rv, returns and the date", False),
    "Linear pooled": _pooled("Linear"),
    "Blend": Entrant(Blend(), _EVERYTHING, True),
    "Boosting pooled": _pooled("Boosting"),
    "Network pooled": _pooled("Network", tolerance=0.15),  # training magnifies rounding
    "Forest pooled": _pooled("Forest"),
    "Chronos": Entrant(Chronos(), "rv", False),
    "Pretrained": Entrant(Pretrained(), "rv, returns, prices, volume and the date", True),
    "Pretrained, peers": Entrant(
        Pretrained(peers=True),
        "what Pretrained does, and the other assets except in the futures markets",
        True,
    ),
}
PERIODS = {
    "All": (2018, 2100),
    "2018 to 2019": (2018, 2019),
    "2020": (2020, 2020),
    "2021 to 2022": (2021, 2022),
    "From 2023": (2023, 2100),
}


def losses(
    panel: pd.DataFrame,
    name: str,
    market: str,
    model: Model | str,
    window: int,
    refit: int | str,
    only: str | None = None,
) -> pd.DataFrame:
    """An entrant's losses in one market, by asset and month. `only` is a query that narrows the origins."""
    wanted = protocol.benchmark(panel).query(only or "horizon > 0")
    if isinstance(model, Pretrained) and market in CLOSE_APART:
        model = clone(model).set_params(peers=False)
    if isinstance(model, str):
        forecasts = read_entry(Path(__file__).with_name(model))
    elif model.pooled:
        by_horizon = ((_at(model, h), rows) for h, rows in wanted.groupby("horizon"))
        forecasts = pd.concat(protocol.forecast(one, panel, rows, window, refit) for one, rows in by_horizon)
    else:  # an asset at a time, so that one pass of Chronos serves every horizon
        by_asset = ((panel[panel["asset"] == asset], rows) for asset, rows in wanted.groupby("asset"))
        forecasts = pd.concat(protocol.forecast(model, days, rows, window, refit) for days, rows in by_asset)
    return protocol.monthly_losses(protocol.joined(forecasts, wanted, name)).assign(model=name, market=market)


def standings(losses: pd.DataFrame, periods: dict[str, tuple[int, int]], fewest_months: int) -> pd.DataFrame:
    """The protocol's scores in each of the `periods`, without the markets that have few months in it."""
    tables = []
    for years, span in periods.items():
        rows = losses[losses["month"].dt.year.between(*span)]
        enough = rows.groupby(["market", "horizon"])["month"].transform("nunique") >= fewest_months
        tables.append(protocol.scores(rows[enough]).assign(years=years))
    return pd.concat(tables, ignore_index=True)


def _at(model: Model, horizon: int) -> Model:
    """As in the Dow race, trees draw their cuts at random where targets overlap."""
    cuts = {name: horizon > 1 for name in model.get_params() if name.endswith("random_cuts")}
    return clone(model).set_params(**cuts)


def _one_year(model: Model | str, stored: pd.DataFrame, rng: np.random.Generator) -> dict[str, str]:
    """Of one asset, unless the model is pooled: its refit then falls on the market's first day."""
    row = stored.iloc[rng.integers(len(stored))]
    year = f"horizon == {row['horizon']} and origin.dt.year == {row['month'].year}"
    return {"only": year if getattr(model, "pooled", False) else f"{year} and asset == {row['asset']!r}"}


_DESIGNS = {
    market: Design(
        market, f"The market {market}, from 2018.", partial(world_panel, market), WINDOW, FIRST_ORIGIN
    )
    for market in MARKETS
}

_losses = [
    Scores(
        f"losses/{name}/{market}",
        f"The losses of {name} in {market}, summed by asset and month.",
        _DESIGNS[market].data,
        losses,
        {"name": name, "market": market, "model": own.model, "window": own.window, "refit": own.refit},
        keys=["asset", "horizon", "month"],
        sample=partial(_one_year, own.model),
        tolerance=own.tolerance,
    )
    for name, own in ENTRANTS.items()
    for market in own.markets
]
STANDINGS = Scores(
    "standings",
    "Each entrant's ratios to the benchmark, with 95% intervals, in all years and in four periods.",
    _DESIGNS["sp500"].data,
    standings,
    {"periods": PERIODS, "fewest_months": 12},
    keys=["years", "model", "market", "horizon", "loss"],
    sample=lambda table, rng: {"periods": dict([list(PERIODS.items())[rng.integers(len(PERIODS))]])},
    members=_losses,
)
_benchmarks = [Forecasts(design, BENCHMARK, LogHAR(), h) for design in _DESIGNS.values() for h in HORIZONS]

STUDY = Study("world", [*_benchmarks, *_losses, STANDINGS])
