"""Claims, as `results/claims.csv` holds them and in other markets, drawn and set out for a narrow screen."""

from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from volnb.evaluate.verdict import Effect
from volnb.report.plots import ratio_axis
from volnb.report.theme import BLACK, BLUE, GREY, RED, SKY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BESIDE = {"later": "In later years", "qlike": "Under QLIKE", "without_worst_day": "Without the worst day"}
ROWS = {"world": "Pooled", "new": "A new market"}
_FIGURES = {"paper": "Paper", "no_effect": "No effect", "ours": "Ours", "share": "Share", "power": "Power"}
_SHADES = {
    "confirmed": BLUE,
    "smaller": SKY,
    "inconclusive": "#777777",
    "not found": "#E69F00",
    "reversed": RED,
}
_LEFT, _RIGHT = -1.5, 2.5
_MARKS = {"basic_verdict": "†", "other_verdict": "‡"}
#: What `marked` adds to a verdict, for the caption of a figure.
KEY = "† marks a verdict that hangs on the kind of interval, and ‡ one that another reading changes."


def marked(claim: Mapping[str, Any]) -> str:
    """The verdict, with a mark for each second opinion that differs from it."""
    seconds = {mark: claim[name] for name, mark in _MARKS.items() if pd.notna(claim.get(name))}
    return claim["verdict"] + "".join(mark for mark, said in seconds.items() if said != claim["verdict"])


def plot_verdicts(claims: pd.DataFrame, headings: Mapping[str, str] | None = None) -> "Figure":
    """Each claim's interval, on a scale where no effect is 0 and the paper's figure is 1.

    A study's headline, its first claim, is in bold. With `headings`, each study stands under its own.
    """
    import matplotlib.pyplot as plt

    studies = claims.groupby("study", sort=False)
    height = len(claims) + 0.9 * len(studies) * bool(headings)
    figure, ax = plt.subplots(figsize=(4.8, 0.75 + 0.44 * height))
    on_bar: dict[str, Any] = {"va": "center", "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.8}}
    y = 0.0
    for study, rows in studies:
        if headings:
            ax.text(_LEFT, y + 0.15, headings[study], weight="bold", size=12, color=BLUE, **on_bar)
            y += 0.9
        for place, row in enumerate(rows.itertuples()):
            shade = _SHADES.get(row.verdict, GREY)
            ax.text(_LEFT, y - 0.2, row.label, size=10, weight="normal" if place else "bold", **on_bar)
            ax.text(_RIGHT, y - 0.2, marked(row._asdict()), size=10, ha="right", style="italic", **on_bar)
            if pd.notna(row.ours):
                effects = np.array([row.ours, row.low, row.high]) - row.no_effect
                shares = effects / (row.paper - row.no_effect)
                ours, *ends = shares.clip(_LEFT, _RIGHT)
                ax.plot(ends, [y + 0.2] * 2, color=shade, linewidth=3, solid_capstyle="butt")
                for edge, beyond, arrow in ((_LEFT, shares < _LEFT, "<"), (_RIGHT, shares > _RIGHT, ">")):
                    if beyond.any():
                        ax.plot(edge, y + 0.2, arrow, color=shade, markersize=8, clip_on=False)
                if _LEFT < ours < _RIGHT:
                    ax.plot(ours, y + 0.2, "o", color=shade, markeredgecolor="white", markersize=9)
                else:  # the dot is off the scale, so say where it is
                    times, side = f"{shares[0]:.1f}×".replace("-", "−"), "right" if ours > 0 else "left"
                    ax.text(ours - 0.1 * np.sign(ours), y + 0.22, times, size=9, ha=side, **on_bar)
            y += 1
    ax.axvline(0, color=BLACK, linewidth=0.9, zorder=0)
    ax.axvline(1, color=BLACK, linewidth=0.9, linestyle="--", zorder=0)
    ax.set(xlim=(_LEFT - 0.05, _RIGHT + 0.05), ylim=(y - 0.4, -0.55), yticks=[])
    ticks = ["The\nopposite", "No\neffect", "The paper's\neffect", "Twice\nthat"]
    ax.set_xticks([-1, 0, 1, 2], ticks, size=10)
    ax.tick_params(top=bool(headings), labeltop=bool(headings))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.grid(False)
    return figure


def plot_abroad(own: pd.DataFrame, qlike: pd.DataFrame, claim: Mapping[str, Any]) -> "Figure":
    """Two tables of `effects` side by side. The `claim` gives the paper's figure and no effect."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(6.4, 4.6), sharey=True)
    places = [*range(len(own) - 2), len(own) - 1.5, len(own) - 0.5]
    shades = [GREY] * (len(own) - 2) + [BLUE, SKY]
    for ax, table, title, no_effect in zip(
        axes, (own, qlike), ("The paper's measure", "QLIKE ratio"), (claim["no_effect"], 1), strict=True
    ):
        ax.hlines(places, table["low"], table["high"], colors=shades, linewidth=2.5)
        ax.scatter(table["ours"][:-1], places[:-1], c=shades[:-1], s=30, zorder=3)
        ax.set(title=title, xlabel=f"{'Below' if no_effect else 'Above'} {no_effect} favours the claim")
        if no_effect:
            ratio_axis(ax, table["high"].max() / table["low"].min(), ticks=5)
    axes[0].axvline(claim["no_effect"], color=BLACK, linewidth=0.8)
    axes[0].axvline(claim["paper"], color=BLACK, linewidth=0.8, linestyle="--")
    axes[0].set_yticks(places, own.rename(ROWS).index)
    axes[0].invert_yaxis()
    return figure


def verdicts_html(claims: pd.DataFrame) -> str:
    """A short block for each claim, since a table of this many columns would not fit a phone."""
    blocks = []
    for place, row in enumerate(claims.to_dict("records")):
        claim = {name: value for name, value in row.items() if pd.notna(value)}
        verdict = f'<b class="volnb-{claim["verdict"].replace(" ", "-")}">{marked(claim).capitalize()}.</b>'
        text = escape(f"{claim['claim']} ({claim['source']}) {claim.get('untestable', '')}", quote=False)
        lines = {title: escape(line, quote=False) for title, line in _details(claim).items() if line}
        details = "<br>".join(f"<b>{title}</b> {line}" for title, line in lines.items())
        headline = "" if place else "<b>The headline:</b> "
        blocks.append(f"<li>{verdict} {headline}{text}<br><small>{details}</small></li>")
    return f'<ol class="volnb-claims">{"".join(blocks)}</ol>'


def _details(claim: dict[str, Any]) -> dict[str, str]:
    """The lines under a claim, by title. Those that it lacks are empty."""
    numbers = ("paper", "no_effect", "ours", "other", "world", *BESIDE)
    shown = {name: _numbers(claim, name) for name in numbers}
    shown |= {name: f"{claim[name]:z.0%}".replace("-", "−") for name in ("share", "power") if name in claim}

    def listed(titles: Mapping[str, str]) -> list[str]:
        return [f"{title}: {shown[name]}" for name, title in titles.items() if shown.get(name)]

    other = f"{shown['other']}, {claim['other_verdict']}" if "other_verdict" in claim else shown["other"]
    return {
        "Measure.": claim.get("measure", ""),
        "Effect.": " · ".join(listed(_FIGURES)),
        "Checks.": " · ".join(listed(BESIDE) + ([claim["unchecked"]] if "unchecked" in claim else [])),
        "In the other markets.": shown["world"],
        "†": f"With a basic interval: {claim['basic_verdict']}." if "†" in marked(claim) else "",
        "‡" if "‡" in marked(claim) else "Also.": other
        and f"{claim.get('other_reading', 'Read otherwise')}: {other}.",
        "Note.": claim.get("remark", ""),
        "Amended after scoring.": claim.get("amended", ""),
    }


def _numbers(claim: dict[str, Any], name: str) -> str:
    """A figure with any interval, in decimals to suit the size of the paper's effect."""
    effect = abs(claim.get("paper", 0) - claim.get("no_effect", 0))
    digits = int(np.clip(2 - np.floor(np.log10(effect)), 1, 3)) if effect > 0 else 3
    names = Effect._fields if name == "ours" else (name, f"{name}_low", f"{name}_high")
    found = [f"{claim[own]:z.{digits}f}".replace("-", "−") for own in names if own in claim]
    return "{} ({}\xa0to\xa0{})".format(*found) if found[1:] else "".join(found)
