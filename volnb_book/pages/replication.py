"""A replication page: it reads a study's published forecasts, and judges the claims fixed for it."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from volnb.errors import VolnbError, check_among
from volnb.evaluate.verdict import Effect, verdict
from volnb_book.pages.page import Page, Stop, plain_errors, show
from volnb_book.pages.verdicts import BESIDE, KEY, ROWS, plot_abroad, plot_verdicts, verdicts_html
from volnb_book.studies.catalogue import claims_of
from volnb_book.studies.published import published_forecasts, published_scores, runner_for
from volnb_book.studies.robustness.effects import CONTESTS, effects, under_qlike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = TypeVar("Data")

_OFFLINE = "A replication runs on the real data only; `volnb read` shows this page without it."


class Replication(Page):
    """Start the page of a `study`, in the `edition` `"book"` or `"paper"`.

    `.claims` is the table of its claims by `key`, to which `judge` adds our figures. See
    [How a claim is judged](../book/verdicts.md).
    """

    def __init__(self, study: str, edition: str = "book") -> None:
        super().__init__(edition)
        if not self.real:
            raise Stop(f'{_OFFLINE} Set edition = "book".')
        self.study = study
        self._claims = {claim["key"]: claim for claim in claims_of(study)}
        for place, (key, claim) in enumerate(self._claims.items()):
            claim |= {"headline": place == 0, "amended": claim.get("amended")}
            if "untestable" in claim:
                self.judge(key, None)
        made = "the published forecasts" if edition == "book" else "forecasts at the paper's own settings"
        self.say(f"> This page ran in the **{edition}** edition, on real data and {made}.")

    @property
    def claims(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._claims.values())).set_index("key")

    def forecasts(
        self,
        design: str | None = None,
        models: str | Sequence[str] | None = None,
        horizon: int | Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """The study's `published_forecasts` for a `design`, `models` and `horizon`, in the page's edition."""
        with plain_errors(_OFFLINE):
            return published_forecasts(
                self.study, design, models=models, horizon=horizon, edition=self.edition
            )

    def scores(self, name: str) -> pd.DataFrame:
        """The study's `published_scores` of this `name`, in the page's edition."""
        return self.load(lambda: published_scores(self.study, name, edition=self.edition))

    def panel(self, design: str) -> pd.DataFrame:
        """The data of one `design` of the study."""
        runner = runner_for(self.study, self.edition)
        parts = {part.design.name: part for part in runner.study.parts if hasattr(part, "design")}
        if design not in parts:
            raise Stop(f"There is no design '{design}'. Choose from: {', '.join(parts)}.")
        return self.load(lambda: runner.panel(parts[design]).copy())

    def load(self, data: Callable[[], Data]) -> Data:
        """`data()`, or one message on how to get it."""
        with plain_errors(_OFFLINE):
            return data()

    def judge(
        self,
        key: str,
        effect: Effect | None,
        *,
        later: Effect | None = None,
        qlike: Effect | None = None,
        without_worst_day: Effect | None = None,
        other: Effect | None = None,
    ) -> None:
        """Give the claim `key` our `effect`, its verdict, and the `share` and `power` that go with it.

        `later`, `qlike` and `without_worst_day` are the same effect in three checks. `other` is the effect
        under the claim's `other_reading`. An `untestable` claim gets no verdict from an `effect`, which is
        kept as its `other`. See [How a claim is judged](../book/verdicts.md).
        """
        check_among("The study has no claim", self._claims, key)
        claim = self._claims[key]
        if "untestable" in claim:
            effect, other = None, other or effect
        claim |= effect._asdict() if effect else dict.fromkeys(Effect._fields)
        claim |= _weighed(effect, other, claim.get("paper", 0), claim.get("no_effect", 0))
        for name, found in zip([*BESIDE, "other"], (later, qlike, without_worst_day, other), strict=True):
            claim |= _interval(name, found or [None] * 3)

    def verdicts(self, caption: str, figure: "Figure | None" = None) -> None:
        """Show every claim's interval over a `caption`, then its numbers, which the scoreboard reads.

        Give your own `figure` if the intervals do not fit on the scale of the paper's effects.
        """
        if waiting := [key for key, claim in self._claims.items() if "verdict" not in claim]:
            raise VolnbError(f"The claim '{waiting[0]}' has not been judged.")
        for key, (own, _) in self._abroad.items():
            self._claims[key] |= _interval("world", own.loc["world"])
        rows: list[dict[str, Any]] = [{"study": self.study, **claim} for claim in self._claims.values()]
        table = pd.DataFrame(rows)
        alt = "An interval for each claim. " + " ".join(f"{row['label']}: {row['verdict']}." for row in rows)
        self.figure(figure or plot_verdicts(table), f"{caption} The headline is in bold. {KEY}", alt=alt)
        show({"text/html": verdicts_html(table)}, {"volnb": {"verdicts": rows}})

    def abroad(self, caption: str) -> None:
        """Show the headline in the world's other markets, over a `caption`, then every claim tried there."""
        headline, (own, qlike) = next(iter(self._abroad.items()))
        key = (
            "Bars are 95% intervals, and the dashed line is the paper's figure. The last bar is the range in "
            "which to expect the estimate from a new market."
        )
        alt = "The headline's effect in each other market, pooled, and in a new market, under two losses."
        self.figure(plot_abroad(own, qlike, self._claims[headline]), f"{caption} {key}", alt=alt)
        found = {
            (self._claims[name]["label"], loss): table.rename(ROWS).rename(columns={"ours": "effect"})
            for name, both in self._abroad.items()
            for loss, table in zip(("Paper's", "QLIKE"), both, strict=True)
        }
        self.table(pd.concat(found), "Each claim that was tried in the other markets", folded=True)

    @cached_property
    def _abroad(self) -> dict[str, list[pd.DataFrame]]:
        """For each claim that went round the world, its `effects` under the paper's loss and under QLIKE."""
        contests = {key: one for key, one in CONTESTS.get(self.study, {}).items() if key in self._claims}
        if not contests:
            return {}
        losses = self.load(lambda: published_scores("robustness", f"abroad/{self.study}"))
        return {key: [effects(losses, c), effects(losses, under_qlike(c))] for key, c in contests.items()}


def _interval(name: str, numbers: Iterable[float | None]) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))


def _weighed(effect: Effect | None, other: Effect | None, paper: float, no_effect: float) -> dict[str, Any]:
    """The verdict, and how much weight it bears. `book/verdicts.md` defines each entry."""
    found = {"verdict": verdict(effect, paper, no_effect)}
    if effect is None:
        return found | dict.fromkeys(["share", "power", "basic_verdict", "other_verdict"])
    ours, low, high = effect
    z = NormalDist().inv_cdf(0.975)
    error = (high - low) / (2 * z)
    return found | {
        "share": (ours - no_effect) / (paper - no_effect),
        "power": NormalDist().cdf(abs(paper - no_effect) / error - z) if error else 1.0,
        "basic_verdict": verdict(Effect(ours, 2 * ours - high, 2 * ours - low), paper, no_effect),
        "other_verdict": verdict(other, paper, no_effect) if other else None,
    }
