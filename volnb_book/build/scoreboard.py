"""`results/claims.csv`, gathered from the replication pages, and the parts of pages that it feeds."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from volnb.report.theme import use_theme
from volnb_book.pages.html import figure_html, figure_png
from volnb_book.pages.verdicts import KEY, plot_verdicts, verdicts_html
from volnb_book.studies.catalogue import STUDIES, claims_file, claims_of
from volnb_files.writing import write_whole

_FIRST = ["study", "claim", "source", "no_effect", "paper", "ours", "low", "high", "verdict"]
_FIRST += ["share", "power", "amended", "headline"]
_README = re.compile(r"(?<=<!-- claims -->\n).*?(?=<!-- end of claims -->)", re.S)
_PICTURE = ".github/world-race.png"  # the README's


def recorded_claims(source: Path) -> pd.DataFrame:
    """What the executed replication pages found."""
    table = pd.DataFrame([row for study in STUDIES for row in _verdicts(source, study)])
    return table.reindex(columns=_FIRST + [name for name in table if name not in (*_FIRST, "for_newcomers")])


def write_claims(source: Path) -> None:
    if len(claims := recorded_claims(source)):
        write_whole(source / "results/claims.csv", claims.to_csv(index=False, lineterminator="\n").encode())


def read_claims(source: Path) -> pd.DataFrame:
    return pd.read_csv(source / "results/claims.csv")


def readme_with_claims(source: Path) -> str:
    """The README, with each study's headline claim, its first, taken from `claims.csv`."""
    table = headline_claims(source, lambda study: f"notebooks/replications/{study}.ipynb")
    return _README.sub(lambda _: f"{table}\n", (source / "README.md").read_text(encoding="utf-8"))


def write_readme(source: Path) -> None:
    if (source / "README.md").exists():
        (source / "README.md").write_text(readme_with_claims(source), encoding="utf-8", newline="\n")
    if (source / _PICTURE).exists():
        from volnb_book.build.leaderboard import front_png, standings  # it loads every entrant

        (source / _PICTURE).write_bytes(front_png(standings(source / "results")))


def headline_claims(
    source: Path, link: Callable[[str], str] = "../notebooks/replications/{}.ipynb".format
) -> str:
    first = read_claims(source).drop_duplicates("study")
    rows = []
    for row in first.itertuples():
        claim = claims_of(row.study)[0]  # an earlier copy's verdict may be on other words than these
        words = claim.get("for_newcomers", row.claim) if claim.get("claim") == row.claim else row.claim
        rows.append(f"| [{STUDIES[row.study]}]({link(row.study)}) | {words} | **{row.verdict}** |")
    return "\n".join(["| Study | Its headline claim | On our data |", "|---|---|---|", *rows])


def scoreboard_figure(source: Path) -> str:
    use_theme()
    png = figure_png(plot_verdicts(read_claims(source), STUDIES))
    caption = (
        "Each claim's effect on our data, with its 95% interval, as a share of the effect that its paper "
        f"reports. An arrow marks an interval that runs off the scale. Headlines are in bold. {KEY}"
    )
    return figure_html(png, caption, "An interval for each claim. The lists below give the numbers.", 530)


def claims_list(source: Path, study: str | None = None) -> str:
    """The numbers of one study, or else of each under its title."""
    claims = read_claims(source)
    if study:
        return verdicts_html(claims[claims["study"] == study])
    return "\n\n".join(
        f"### {STUDIES[name]}\n\n{claims_file(name).get('note', '')}\n\n{verdicts_html(rows)}"
        for name, rows in claims.groupby("study", sort=False)
    )


def _verdicts(source: Path, study: str) -> Iterator[dict[str, Any]]:
    path = source / f"notebooks/replications/{study}.ipynb"
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if path.exists() else ():
        for output in cell.get("outputs", ()):
            yield from output.get("metadata", {}).get("volnb", {}).get("verdicts", ())
