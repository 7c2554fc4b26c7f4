"""How a notebook of version 0.1 finds its edition and settings, speaks on the page, and checks answers."""

import sys
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from volnb.api import outlook, simulate_market
from volnb_book.build.exercises import compare
from volnb_book.datasets import dow_panel, sp500_measures
from volnb_book.editions import EDITIONS, check_edition, chosen_assets, restricted
from volnb_book.pages.html import figure_html, figure_png, table_html
from volnb_book.pages.lesson import simulated_index
from volnb_book.pages.page import Page, show

# A notebook's settings are a TOML file in `settings/`.


@dataclass(frozen=True)
class Edition:
    """`quick` needs no download, `book` runs the real data in hours, `paper` at the papers' own settings."""

    name: str

    def __post_init__(self) -> None:
        check_edition(self.name)

    @property
    def real(self) -> bool:
        """Whether `panel` and `sp500` are real data and not simulated."""
        return self.name != "quick"

    def settings(self, chapter: str) -> SimpleNamespace:
        """A chapter's settings, as attributes."""
        return SimpleNamespace(**{key: self._value(entry) for key, entry in _entries(chapter).items()})

    def departures(self, chapter: str) -> list[tuple[str, Any, Any]]:
        """Each setting that is not the paper edition's: what it is, its value here, and there."""
        entries = _entries(chapter).values()
        return [(e["about"], self._value(e), e["paper"]) for e in entries if self._value(e) != e["paper"]]

    def panel(self) -> pd.DataFrame:
        """The Dow panel, or four simulated stocks. `VOLNB_ASSETS=AAPL,JPM` keeps only those."""
        return restricted(dow_panel() if self.real else simulate_market(4, 1500, groups=2, seed=1).panel)

    def sp500(self) -> pd.DataFrame:
        """The S&P 500 series that has quarticity and semivariances, or a simulated index."""
        return sp500_measures() if self.real else simulated_index(1500)

    def _value(self, entry: dict[str, Any]) -> Any:
        # A setting left out is that of the next fuller edition.
        return next(entry[name] for name in EDITIONS[EDITIONS.index(self.name) :] if name in entry)


def _entries(chapter: str) -> dict[str, dict[str, Any]]:
    path = Path(__file__).parent / "settings" / f"{chapter}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


_SIMULATED = "simulated data, so its numbers say nothing about real markets"


@dataclass(frozen=True)
class Claim:
    """One claim of a study. `holds` comes from applying `rule` to the run; None means it cannot be tested.

    `claim` and `rule` are sentences. `paper` is the study's figure, `ours` is ours on the paper's period,
    and `afterwards` the same on later data.
    """

    claim: str
    rule: str
    paper: float | str
    ours: float | str | None
    holds: bool | None
    afterwards: float | str | None = None

    @property
    def verdict(self) -> str:
        return "cannot be tested here" if self.holds is None else "holds" if self.holds else "does not hold"


class Chapter(Page):
    """Start a chapter: set the theme, and say which `edition` and data made the page.

    `stem` is the notebook's name, and `edition` is `"quick"`, `"book"` or `"paper"`. `data` describes the
    real data; `quick_data` describes the quick edition's, if that is real too.

    The chapter's settings are attributes of `.settings`, and `.real` says whether the edition has the real
    data. `.edition.panel()` and `.edition.sp500()` load the edition's stocks and its index.
    """

    edition: Any

    def __init__(self, stem: str, edition: str, data: str, quick_data: str | None = None) -> None:
        super().__init__(edition)
        self.edition = Edition(edition)
        self.settings = self.edition.settings(stem)
        self._simulated = not self.real and quick_data is None
        # That notebook's text and code take the outlook's model to be Blend. No other caller is affected.
        if stem == "10_your_own_data" and (notebook := sys._getframe(1).f_globals).get("outlook") is outlook:
            notebook["outlook"] = _outlook_by_blend
        plt.rcParams.update({"figure.figsize": (8, 3.6), "font.size": 10, "legend.fontsize": 9})
        source = data if self.real else quick_data or _SIMULATED
        only = f" The panel is restricted to {', '.join(chosen_assets())}." if chosen_assets() else ""
        self.say(f"> This page was computed in the **{edition}** edition, from {source}.{only}")
        if departures := self.edition.departures(stem):
            rows = [(about, _listed(here), _listed(there)) for about, here, there in departures]
            table = pd.DataFrame(rows, columns=["Setting", "This edition", "Paper edition"])
            caption = "Where this edition's settings differ from the paper's"
            self.table(table, caption, folded=True, simulated=False)

    def finding(self, text: str, *, holds: Any) -> None:
        """A paragraph that interprets the real data, with the condition under which it is true.

        It is left out where it is not true, and in the quick edition.
        """
        if self.real and holds:
            self.say(text)

    def figure(
        self, figure: Figure, caption: str, *, alt: str, simulated: bool | None = None, headline: bool = False
    ) -> None:
        """Show a figure with a plain-text caption, and `alt` text for those who cannot see it.

        `simulated` overrides whether the caption says that the data is simulated. The `headline` figure
        also opens the book.
        """
        html = figure_html(figure_png(figure), self._labelled(caption, simulated), alt)
        show({"text/html": html}, {"volnb": {"headline": True}} if headline else None)

    def claims(self, study: str, claims: Sequence[Claim], caption: str) -> None:
        """Show a list of `Claim`s as a table, which the book's scoreboard collects under the name `study`."""
        rows = [(c.claim, c.rule, *map(_shown, (c.paper, c.ours, c.afterwards)), c.verdict) for c in claims]
        table = pd.DataFrame(rows, columns=["Claim", "Holds if", "Paper", "Ours", "Afterwards", "Verdict"])
        if not self.real:  # simulated data can neither confirm nor refute a claim
            table["Verdict"] = "no verdict"
        shown = table.drop(columns="Afterwards") if all(c.afterwards is None for c in claims) else table
        record = {"study": study, "edition": self.edition.name, "claims": table.to_dict("records")}
        show({"text/html": table_html(shown, self._labelled(caption, None))}, {"volnb": record})


@wraps(outlook)
def _outlook_by_blend(panel: pd.DataFrame, model: Any = "Blend", *more: Any, **options: Any) -> Any:
    return outlook(panel, model, *more, **options)


def _shown(value: float | str | None) -> str:
    return "–" if value is None else value if isinstance(value, str) else f"{value:.3f}"


def _listed(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def check_answer(chapter: str, exercise: int, variables: dict[str, Any]) -> None:
    """Compare `answer_N` with the solution's: a count exactly, and any other number within half a percent."""
    path = Path(__file__).with_name("solutions") / f"{chapter}.toml"
    compare(chapter, exercise, variables, lambda: tomllib.loads(path.read_text(encoding="utf-8")), 0.005)
