"""The parts of the leaderboard page, from the published standings of the world race.

One Vega-Lite chart, `assets/leaderboard.json`, is drawn twice: here as a picture, for paper and for browsers
without scripts, and by `assets/leaderboard.js` with the reader's choices.
"""

import json
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from volnb.report.plots import plot_ratios
from volnb.report.theme import use_theme
from volnb_book.build.pages import markdown_table
from volnb_book.markets import MARKETS
from volnb_book.pages.html import figure_html, figure_png
from volnb_book.studies.manifest import Manifest
from volnb_book.studies.runner import Runner
from volnb_book.studies.world.study import ENTRANTS, STANDINGS, STUDY
from volnb_book.world.entry import cells
from volnb_book.world.protocol import BENCHMARK, labels

_ASSETS = Path(__file__).with_name("assets")
_CONTEST = ("horizon", "loss", "years")  # what the reader chooses


def part(book: Path, name: str, *arguments: str) -> str:
    return _PARTS[name](standings(book / "results"), *arguments)


@cache
def standings(results: Path) -> pd.DataFrame:
    """The rivals' scores, each with the `name` and `place` that it has on the page."""
    return placed(Runner(STUDY, Manifest(results)).table(STANDINGS))


def placed(table: pd.DataFrame) -> pd.DataFrame:
    """Entrants go by their pooled ratio. Those that lack a market are marked, and follow the others."""
    entrant = [table[key] for key in (*_CONTEST, "model")]
    entered = (table["market"] != "world").groupby(entrant).transform("sum")
    lacks = entered < entered.groupby([table[key] for key in _CONTEST]).transform("max")
    pooled = table["ratio"].where(table["market"] == "world").groupby(entrant).transform("max")
    table = table.assign(name=table["model"] + lacks.map({True: " †", False: ""}), lacks=lacks, pooled=pooled)
    table = table[table["model"] != BENCHMARK].sort_values(["lacks", "pooled"], kind="stable")
    return table.assign(place=range(len(table)))


def _chart(table: pd.DataFrame) -> dict[str, Any]:
    chart = json.loads((_ASSETS / "leaderboard.json").read_text(encoding="utf-8"))
    rows = table.drop(columns=["model", "lacks", "pooled"]).sort_index()
    chart["data"]["values"] = rows.to_csv(index=False, float_format="%.4f")
    chart["vconcat"][0]["encoding"]["x"]["sort"] = ["world", *MARKETS]
    chart["usermeta"] = {name: list(map(str, rows[name].unique())) for name in _CONTEST}
    return chart


def _figure(table: pd.DataFrame) -> str:
    from vl_convert import vegalite_to_png

    caption = (
        "Each entrant's loss over the benchmark's: blue is better, and orange worse. Above, in each market. "
        "Below, pooled over the markets, with its 95% interval. † marks an entrant that lacks a market: its "
        "pooled score is not comparable with the others, so it is listed last."
    )
    alt = "A grid of entrants by markets, and a dot and an interval for each entrant. Tables follow."
    figure = figure_html(vegalite_to_png(_chart(table), scale=2), caption, alt)
    return f'<div id="leaderboard">{figure}</div><script defer src="../_static/leaderboard.js"></script>'


def write_script(book: Path, site: Path) -> None:
    """Vega and the chart's data in one file, since a page that is opened from disk cannot fetch any."""
    from vl_convert import javascript_bundle

    own, chart = (_ASSETS / "leaderboard.js").read_text(encoding="utf-8"), _chart(standings(book / "results"))
    vega = javascript_bundle()  # type: ignore[call-arg]
    # Inside a function, or the bundle's short names would clash with those of the page's other scripts.
    script = f"(() => {{\n{vega}\n}})();\n{own}\nvolnbLeaderboard({json.dumps(chart)});\n"
    (site / "_static/leaderboard.js").write_text(script, encoding="utf-8")


def _pooled(table: pd.DataFrame, loss: str) -> str:
    rows = table.query("years == 'All' and market == 'world' and loss == @loss")
    wide = cells(rows.sort_values("horizon", kind="stable"), "name")
    caption = f"{loss} over the benchmark's, pooled over markets in all years, with 95% intervals."
    return markdown_table(wide, caption, folded=loss != "QLIKE")


def front_png(table: pd.DataFrame) -> bytes:
    """The book's answer, for the front page and the README."""
    from matplotlib.ticker import MultipleLocator

    use_theme()
    rows = table.query("years == 'All' and market == 'world' and loss == 'QLIKE'")
    rows = rows.assign(model=rows["name"]).sort_values("horizon", kind="stable")
    figure = plot_ratios(rows, "the benchmark", by="horizon")
    for ax in figure.axes:
        ax.tick_params("x", labelsize="small")
        ax.set_xlim(rows["low"].min() - 0.02, rows["high"].max() + 0.02)
        ax.xaxis.set(major_locator=MultipleLocator(0.1), major_formatter="{x:.1f}")
    return figure_png(figure)


def _front(table: pd.DataFrame) -> str:
    caption = (
        "QLIKE loss over that of HAR in logarithms, pooled over twelve markets from 2018, with 95% "
        "intervals. † marks a model that lacks a market."
    )
    alt = "A dot and an interval for each model, at three horizons."
    return figure_html(front_png(table), caption, alt, width=640)


def _entrant(table: pd.DataFrame, *words: str) -> str:
    name = " ".join(words)
    rows = table.query("years == 'All' and model == @name and loss == 'QLIKE'")
    wide = cells(rows, "market").reindex([*MARKETS, "world"])
    return markdown_table(wide, f"{name}: QLIKE over the benchmark's from 2018, with 95% intervals.")


def _labels(table: pd.DataFrame) -> str:
    rows = {}
    for name, own in ENTRANTS.items():
        model = None if isinstance(own.model, str) else own.model
        rows[name] = labels(model, own.hindsight, blind=model is not None) | {"reads": own.reads}
    return markdown_table(pd.DataFrame(rows).T.rename(columns=str.capitalize), "Each entrant's labels.")


def _records(table: pd.DataFrame) -> str:
    """For each entrant, the markets in which its interval lies wholly on one side of the benchmark."""
    scored, folds = table.query("years == 'All' and loss == 'QLIKE'"), []
    for name in scored.loc[scored["horizon"] == 1, "model"].unique():
        own = scored[(scored["model"] == name) & (scored["market"] != "world")].sort_values("ratio")
        sides, lines = {"Wins": own[own["high"] < 1], "Fails": own[own["low"] > 1][::-1]}, []
        for side, rows in sides.items():
            places = [f"at {_days(h)} in {', '.join(some['market'])}" for h, some in rows.groupby("horizon")]
            text = "; ".join(places) or "nowhere"
            for row in rows.head(1).itertuples():
                text += f". Most of all in {row.market} at {_days(row.horizon)}: {row.ratio:.3f}"
                text += f" ({row.low:.3f} to {row.high:.3f})"
            lines.append(f"<b>{side}</b> {text}.")
        if absent := [market for market in MARKETS if market not in set(own["market"])]:
            lines.append(f"It has no score in {', '.join(absent)}.")
        tally = f"wins {len(sides['Wins'])} and fails {len(sides['Fails'])} of {len(own)} contests"
        body = "".join(f"<p>{line}</p>" for line in lines)
        folds.append(f"<details><summary>{escape(name)} {tally}</summary>{body}</details>")
    return f'<div class="volnb-records">{"".join(folds)}</div>'


def _days(horizon: int) -> str:
    return f"{horizon} day{'s' * (horizon > 1)}"


_PARTS: dict[str, Any] = {
    "figure": _figure,
    "front": _front,
    "entrant": _entrant,
    "pooled": _pooled,
    "labels": _labels,
    "records": _records,
}
