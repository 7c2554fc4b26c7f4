"""Each paper's winner on its own test days, and the many ways in which a HAR could be built to meet it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

import volnb.api as vn
from volnb_book.studies.baron import study as baron
from volnb_book.studies.christensen.setup import MAIN
from volnb_book.studies.dorhout_mees.setup import thesis_stocks
from volnb_book.studies.dorhout_mees.study import THESIS
from volnb_book.studies.kamsvag_willard.study import FITTED_DAYS, history
from volnb_book.studies.portfolio_optimizer.scores import against_next_month
from volnb_book.studies.portfolio_optimizer.study import LAST_DAY, MONTH, funds
from volnb_book.studies.robustness.effects import CONTESTS, Contest, monthly_losses
from volnb_book.world import protocol

PAPERS = "the paper's"


class Home(NamedTuple):
    """A paper's panel, its `designs`, a query for its test `days`, and its benchmark's window and refits."""

    data: Callable[[], pd.DataFrame]
    designs: Sequence[str]
    days: str
    window: int | str
    refit: Any
    filter: str = "positive"


_FUNDS = partial(funds, "parkinson-jump", 0.01)
_THESIS_TEST = f"'{THESIS.test}' <= origin < '{THESIS.later}'"
_JANUARIES = baron.calendar("expanding", baron.TEST)["refit"]
HOMES = {
    "portfolio_optimizer": Home(_FUNDS, ["parkinson-jump"], f"target_end <= '{LAST_DAY}'", "expanding", 1),
    "christensen": Home(MAIN.data, ["main"], "horizon == 1", MAIN.window, 1),
    "kamsvag_willard": Home(history, ["fixed", "seeds"], "horizon == 1", FITTED_DAYS, "never"),
    "dorhout_mees": Home(thesis_stocks, ["main"], _THESIS_TEST, THESIS.window, THESIS.refits, "none"),
    "baron": Home(baron.stocks, ["expanding"], "target_end < '2021'", "expanding", _JANUARIES),
}


def ways(home: Home) -> dict[str, tuple[vn.Model, Any, Any]]:
    """Every model, window and refit, under names such as "logs | 1000 | yearly"."""
    forms: dict[str, vn.Model] = {
        "levels": vn.HAR(filter=home.filter),  # type: ignore[arg-type]
        "levels, floor": vn.HAR(filter="floor"),
        "levels, insanity filter": vn.HAR(filter="range"),
        "logs": vn.LogHAR(correct_bias=False),
        "logs, corrected": vn.LogHAR(),
    }
    windows = {PAPERS: home.window, "1000": 1000, "3000": protocol.WINDOW}
    refits = {PAPERS: home.refit, "yearly": "yearly", "daily": 1}
    return {
        " | ".join(way): (forms[way[0]], windows[way[1]], refits[way[2]])
        for way in product(forms, windows, refits)
    }


def contest(study: str) -> Contest:
    """The headline. A regression has no CRPS, so Baron's is taken under MSE."""
    headline = next(iter(CONTESTS[study].values()))
    return headline._replace(loss="MSE") if headline.loss == "CRPS" else headline


def papers_forecasts(study: str, panel: pd.DataFrame) -> pd.DataFrame:
    """The published forecasts of the headline's winners and rival. Seeds share their model's name."""
    home, (winners, rival, *_) = HOMES[study], contest(study)
    horizon = MONTH if study == "portfolio_optimizer" else 1
    table = pd.concat(vn.published_forecasts(study, design, horizon=horizon) for design in home.designs)
    table = table.assign(model=table["model"].str.split(", seed").str[0])
    table = table[table["model"].isin([*winners, rival])].dropna(subset="actual")
    return (against_next_month(table, panel) if horizon > 1 else table).query(home.days)


def losses(
    panel: pd.DataFrame,
    study: str,
    ways: Mapping[str, tuple[vn.Model, Any, Any]],
    only: Sequence[str] | None = None,
) -> pd.DataFrame:
    """The losses of the paper's models and of each of the `ways`, or of `only` some, on its test days."""
    theirs = papers_forecasts(study, panel)
    wanted = theirs[[*protocol.KEYS, "actual"]].drop_duplicates(protocol.KEYS)
    tables = [theirs]
    for name in set(ways).intersection(only or ways):
        model, window, refit = ways[name]
        table = protocol.forecast(model, panel, wanted, window, refit, origins=wanted["origin"].unique())
        tables.append(wanted.merge(table[[*protocol.KEYS, "forecast"]]).assign(model=name))
    names = [contest(study).loss, "QLIKE"]
    return monthly_losses(pd.concat(tables), panel, names, floor=0).assign(market=study)
