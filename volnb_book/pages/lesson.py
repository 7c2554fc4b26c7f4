"""A lesson's link to its edition: real data, or stand-ins that are labelled as such."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import pandas as pd

from volnb.data.simulate import simulate_market
from volnb.data.sources import sources
from volnb_book.datasets import Names, dow_panel, sp500_measures
from volnb_book.editions import chosen_assets, restricted
from volnb_book.pages.page import Page, Stop, plain_errors

Data = TypeVar("Data")

_OFFLINE = 'Or work with no download: set edition = "quick" in the first cell, and run all cells again.'
_NO_DOWNLOAD = "no download. Results on simulated data say nothing about real markets"
_SIMULATED_DAYS = 2600


class Lesson(Page):
    """Start a lesson: set the theme, and say which `edition` made the page.

    `"book"` and `"paper"` use the real data. `"quick"` downloads nothing: it uses simulated stocks, and the
    price files that come with `arch`. `.real` says which it is. See lesson 1.1.
    """

    def __init__(self, edition: str = "book") -> None:
        super().__init__(edition)
        # This comes before any download, so it must stay true if one fails.
        uses = "real data" if self.real else _NO_DOWNLOAD
        only = f" The panel is restricted to {', '.join(chosen_assets())}." if chosen_assets() else ""
        self.say(f"> This page is in the **{edition}** edition, which uses {uses}.{only}")

    def panel(self, columns: Names = None) -> pd.DataFrame:
        """The panel of thirty Dow stocks, or in the quick edition of eight simulated ones.

        Only the files behind `columns` are downloaded, as in `dow_panel`. The default is every column.
        """
        return self.load(lambda: dow_panel(chosen_assets() or None, columns), _simulated_stocks)

    def stock(self, asset: str, columns: Names = None) -> pd.DataFrame:
        """One `asset`'s rows of `panel`, with those `columns`. No other stock is downloaded."""
        if not self.real:
            return self.pick(self.panel(), asset)
        with plain_errors(_OFFLINE):
            offered = restricted(pd.DataFrame({"asset": _dow_tickers()}))
            return dow_panel(list(self.pick(offered, asset)["asset"]), columns)

    def index(self, columns: Names = None) -> pd.DataFrame:
        """The S&P 500 with quarticity and semivariances, or in the quick edition a simulated index.

        Only the files behind `columns` are downloaded. The default is every column.
        """
        return self.load(lambda: sp500_measures(columns), simulated_index)

    def load(self, real: Callable[[], Data], instead: Callable[[], Data], simulated: bool = True) -> Data:
        """`real()`, or in the quick edition `instead()`, after which captions say if that was `simulated`."""
        if self.real:
            with plain_errors(_OFFLINE):
                return real()
        self._simulated |= simulated
        return instead()

    def has_download(self, what: str) -> bool:
        """Whether the edition has the real data. If not, it says that `what` is skipped."""
        if not self.real:
            self.say(f"*Skipped in the quick edition, since it needs a download: {what}.*")
        return self.real

    def pick(self, panel: pd.DataFrame, assets: str | Sequence[str]) -> pd.DataFrame:
        """The rows of `panel` for some `assets`. In the quick edition a ticker gives a simulated stock."""
        wanted = list(dict.fromkeys([assets] if isinstance(assets, str) else assets))
        known = {str(name).upper(): name for name in panel["asset"].unique()}
        absent = [name for name in wanted if name.upper() not in known]
        dow = _dow_tickers() if self._simulated or chosen_assets() else []
        if unknown := [name for name in absent if name.upper() not in dow]:
            offered = ", ".join(dict.fromkeys([*dow * self._simulated, *map(str, known.values())]))
            raise Stop(f"There is no asset '{unknown[0]}'. Choose from: {offered}.")
        picked = [known.pop(name.upper()) for name in wanted if name not in absent]
        spare = list(known.values())
        stand_ins = {name: spare.pop(dow.index(name.upper()) % len(spare)) for name in absent if spare}
        if stand_ins:
            label = "simulated " * self._simulated
            pairs = ", ".join(f"{label}{new} for {old}" for old, new in stand_ins.items())
            self.say(f"> This run uses {pairs}.")
        return panel[panel["asset"].isin([*picked, *stand_ins.values()])].reset_index(drop=True)


def _simulated_stocks() -> pd.DataFrame:
    with plain_errors():
        return restricted(simulate_market(8, _SIMULATED_DAYS, groups=2, seed=1).panel)


def simulated_index(days: int = _SIMULATED_DAYS) -> pd.DataFrame:
    panel = simulate_market(1, days, market_share=1.0, seed=2).panel
    return panel.drop(columns=["earnings", "earnings_next", "days_to_earnings"]).assign(asset="SIM index")


def _dow_tickers() -> list[str]:
    files = (name.removeprefix("prices/") for name in sources() if name.startswith("prices/"))
    return sorted(name.removesuffix(".csv") for name in files if name != "SPX.csv")
