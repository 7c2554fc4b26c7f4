"""Enter the world race with a model or a table of forecasts, and see where it stands."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from volnb.api import Model, latex_table, plot_ratios
from volnb.errors import VolnbError, blaming, check_among, log
from volnb.models.registry import named_models
from volnb.progress import progress_bar
from volnb.tables import as_pandas
from volnb_book.markets import MARKETS, world_panel
from volnb_book.studies.published import published_scores
from volnb_book.studies.world.study import ENTRANTS, WITH_RETURNS, Entrant
from volnb_book.world import protocol
from volnb_book.world.checks import check_against, is_blind
from volnb_book.world.files import read_entry
from volnb_book.world.protocol import BENCHMARK, HORIZONS, KEYS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOO_GOOD = 0.6  # of the benchmark's QLIKE, in a whole market


@dataclass(frozen=True, repr=False)
class Entry:
    """How an entry fared in the world race. Print it, or end a notebook's cell with it.

    - `name`, and `labels`: what it reads, when its training ends, whether it was designed with the test years
      in view, and whether it could be tested for look-ahead.
    - `results`: for each `market`, `horizon` and `loss`, its `ratio` to the benchmark, the `low` and `high`
      ends of a 95% interval, and the `days` scored. With several markets, `world` pools them.
    - `standings`: the same, pooled over the markets entered, for it and each published `model`.
    - `forecasts`: the forecast table of the entry and the benchmark, with a column `market`.

    See lesson 10.2.
    """

    name: str
    labels: dict[str, str]
    results: pd.DataFrame
    standings: pd.DataFrame
    forecasts: pd.DataFrame = field(compare=False)

    def table(self, loss: str = "QLIKE") -> pd.DataFrame:
        """The `results` under one `loss` as text, by market and horizon."""
        check_among("The race has no loss", protocol.LOSSES, loss)
        return cells(self.results[self.results["loss"] == loss], "market")

    def to_latex(self) -> str:
        """The `results` as a LaTeX table, which needs the package booktabs."""
        return latex_table(self.results, rows="market")

    def plot(self) -> "Figure":
        """Draw the QLIKE ratio in each market with its interval, and return the figure."""
        rows = self.results.query("loss == 'QLIKE'").rename(columns={"market": "model"})
        figure = plot_ratios(rows, "the benchmark", by="horizon")
        figure.suptitle(f"{self.name}, by QLIKE", parse_math=False)
        return figure

    def __repr__(self) -> str:
        return "\n\n".join(f"{title}\n{table.to_string()}" for title, table in self._sections().items())

    def _repr_html_(self) -> str:
        sections = self._sections().items()
        return "".join(f"<p>{escape(title)}</p>{table.to_html()}" for title, table in sections)

    def _sections(self) -> dict[str, pd.DataFrame]:
        markets = [name for name in self.results["market"].unique() if name != "world"]
        where = "all twelve markets" if len(markets) == len(MARKETS) else ", ".join(markets)
        ranked = self.standings.query("loss == 'QLIKE'").sort_values(["horizon", "ratio"])
        against = "over the benchmark's (logHAR on 3,000 days), with 95% intervals. Below 1 is better."
        return {
            f"{self.name}: QLIKE {against}": self.table("QLIKE"),
            "MSE, in the same way.": self.table("MSE"),
            f"Among the published entrants, by QLIKE on {where}.": cells(ranked, "model"),
            "Labels.": pd.DataFrame({self.name: self.labels}),
        }


def enter(
    entrant: Any,
    markets: str | Sequence[str] | None = None,
    horizons: int | Sequence[int] | None = None,
    *,
    name: str | None = None,
    window: int | str | None = None,
    refit: Any = None,
    hindsight: bool | None = None,
) -> Entry:
    """Run an `entrant` under [the world race's protocol](../docs/world.md), and return its `Entry`.

    - `entrant`: a model's name, a `Model` or a scikit-learn regressor; or a table of `asset`, `origin`,
      `horizon` and `forecast`, or the path of one. A model is refused if it looks ahead.
    - `markets`, `horizons`: by default all twelve, and 1, 5 and 22 days; or those that a table holds.
    - `window`, `refit`: as in `backtest`, and `refit` may be `"yearly"` or `"monthly"`. By default
      3,000 days, refitted daily if the model has a fast refit, and otherwise each January. The name of a
      published entrant brings its published settings.
    - `name`: what to call it. `hindsight`: whether you designed it with the years from 2018 in view.

    See lesson 10.2.
    """
    entrant, field_losses = as_pandas(entrant), published_scores("world", "losses")
    is_path = isinstance(entrant, PathLike) or (isinstance(entrant, str) and bool(Path(entrant).suffix))
    if is_path or isinstance(entrant, pd.DataFrame):
        if window is not None or refit is not None:
            raise VolnbError("A table's forecasts are made already, so it takes no window and no refit.")
        given, model = read_entry(entrant), None
        name = name or (Path(entrant).stem if is_path else "Your table")
        markets = markets or _markets_of(given["asset"].unique(), field_losses)
        horizons = horizons or sorted(set(given["horizon"]) & set(HORIZONS) or set(given["horizon"]))
    else:
        known, model, usual = _as_entrant(entrant)
        name, window, refit = name or known, window or usual.window, usual.refit if refit is None else refit
        hindsight = usual.hindsight if hindsight is None else hindsight
        if not markets and (markets := list(usual.markets)) != list(MARKETS):
            log.warning("%s is not entered in coins, since bitcoin and ether have no returns.", name)
    name = f"{name} (entered)" if name in set(field_losses["model"]) else name
    markets, horizons = chosen_ground(markets, horizons)

    tables, blind = [], model is not None
    with progress_bar(len(markets), "market", name) as bar:
        for market in markets:
            wanted = protocol.benchmark(panel := world_panel(market), horizons)
            with blaming(f"In the market {market}"):
                if model is None:
                    check_against(given, wanted, name)
                else:
                    blind &= is_blind(model, panel, wanted, window, refit)
                    given = protocol.forecast(model, panel, wanted, window, refit)
                own = protocol.joined(given, wanted, name)
                tables += [own.assign(market=market), wanted.assign(market=market)]
            bar.update()
    forecasts = pd.concat(tables, ignore_index=True).drop(columns="filtered")
    if model is None and (unused := len(given) - len(given.merge(forecasts[KEYS].drop_duplicates()))):
        log.warning(f"{unused:,} rows are not origins of these markets and horizons, and were left out.")
    labels = protocol.labels(model, hindsight, blind) | ({"reads": usual.reads} if model else {})
    return _placed(name, labels, forecasts, field_losses)


def _markets_of(assets: Sequence[str], field_losses: pd.DataFrame) -> list[str]:
    homes = field_losses.groupby("asset")["market"].first()
    if strangers := sorted(set(assets) - set(homes.index)):
        raise VolnbError(f"No market has an asset '{strangers[0]}'. Keep the names that the panels have.")
    return list(homes[assets].unique())


def _as_entrant(entrant: Any) -> tuple[str, Model, Entrant]:
    """Its name, its model and its usual settings. A name is spared the handicaps of its defaults."""
    if isinstance(entrant, dict | list | tuple):
        raise VolnbError("Enter one model at a time.")
    by_name = isinstance(entrant, str)
    for name, own in ENTRANTS.items() if by_name else ():
        if name.replace(" ", "").lower() == entrant.replace(" ", "").lower() and isinstance(own.model, Model):
            return "logHAR" if name == BENCHMARK else name, own.model, own
    ((name, model),) = named_models(entrant).items()
    if by_name and model.get_params().get("filter", "none") != "none":
        model.set_params(filter="floor")
    if by_name and "to_rv" in model.get_params():
        model.set_params(to_rv=True)
    markets = WITH_RETURNS if "ret" in model.required_columns else MARKETS
    refit = 1 if model.has_fast_refit else "yearly"
    return name, model, Entrant(model, model.needs, None, refit=refit, markets=markets)


def chosen_ground(markets: Any, horizons: Any) -> tuple[list[str], list[int]]:
    return _chosen(markets, MARKETS, "market"), _chosen(horizons, HORIZONS, "horizon")


def _chosen(given: Any, offered: Sequence[Any], kind: str) -> list[Any]:
    """Those `offered` that were asked for, in their own order. Asking for none, or the world, is for all."""
    asked = [] if given is None else [one.lower() if isinstance(one, str) else one for one in np.ravel(given)]
    check_among(f"The race has no {kind}", [*offered, *["world"] * (kind == "market")], *asked)
    return [one for one in offered if one in asked or not asked or "world" in asked]


def _placed(name: str, about: dict[str, str], forecasts: pd.DataFrame, others: pd.DataFrame) -> Entry:
    parts = forecasts.groupby(["model", "market"], sort=False)
    own = pd.concat(
        [protocol.monthly_losses(part).assign(model=model, market=market) for (model, market), part in parts]
    )
    others = others.merge(own[["market", "horizon"]].drop_duplicates()).query("model != @BENCHMARK")
    markets = own["market"].unique()
    others = others[others.groupby("model")["market"].transform("nunique") == len(markets)]
    everyone = protocol.scores(pd.concat([own, others])).drop(columns="markets")
    results = everyone[everyone["model"] == name].drop(columns="model").reset_index(drop=True)
    if (results.query("loss == 'QLIKE'")["ratio"] < _TOO_GOOD).any():
        log.warning(
            "%s is far ahead of every published entrant. Check that it cannot know the outcomes.", name
        )
    pooled = everyone[everyone["market"] == ("world" if len(markets) > 1 else markets[0])]
    return Entry(name, about, results, pooled.drop(columns="market").reset_index(drop=True), forecasts)


def as_json(entry: Entry) -> str:
    tables = {"results": entry.results, "standings": entry.standings}
    rows = {name: json.loads(t.to_json(orient="records", double_precision=15)) for name, t in tables.items()}
    return json.dumps({"name": entry.name, "labels": entry.labels, **rows}, indent=2)


def cells(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """Ratios with their intervals as text: a row for each value of `by`, and a column for each horizon."""
    text = [f"{row.ratio:.3f} ({row.low:.3f} to {row.high:.3f})" for row in rows.itertuples()]
    table = rows.assign(cell=text).pivot(index=by, columns="horizon", values="cell").loc[rows[by].unique()]
    return table.rename(columns=lambda h: f"{h} day{'s' * (h > 1)}").rename_axis(index=None, columns=None)
