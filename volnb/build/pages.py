"""Parts of pages that are written at render time, from what the executed notebooks recorded."""

import json
import re
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from volnb.build.api import reference
from volnb.build.provenance import provenance_tables
from volnb.data.sources import sources
from volnb.report.html import table_html

_VERDICTS = ["holds", "does not hold", "cannot be tested here"]


def fill_in(text: str, book: Path) -> str:
    """Replace each `<!-- volnb: name -->` in a Markdown page, and each `<!-- api: module names -->`."""
    text = re.sub(r"<!-- api: ([\w. ]+) -->", lambda found: reference(*found[1].split()), text)
    return re.sub(r"<!-- volnb: (\w+) -->", lambda found: _PARTS[found[1]](book), text)


def _notebooks(book: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for path in sorted(book.glob("notebooks/*.ipynb")):
        yield path.stem, json.loads(path.read_text(encoding="utf-8"))


def _recorded(book: Path, key: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each output that carries a record with `key`, after its chapter and the heading above it."""
    for stem, notebook in _notebooks(book):
        heading = ""
        for cell in notebook["cells"]:
            if cell["cell_type"] == "markdown":
                heading = [heading, *re.findall(r"^#{2,3} (.+)$", "".join(cell["source"]), re.M)][-1]
            for output in cell.get("outputs", ()):
                if key in output.get("metadata", {}).get("volnb", {}):
                    yield stem, heading, output


def _claims(book: Path) -> pd.DataFrame:
    rows = [
        {"Study": record["study"], "edition": record["edition"], "stem": stem, "heading": heading, **claim}
        for stem, heading, output in _recorded(book, "claims")
        for record in [output["metadata"]["volnb"]]
        for claim in record["claims"]
    ]
    return pd.DataFrame(rows, columns=None if rows else ["Study", "edition", "stem", "heading", "Verdict"])


def _summary(book: Path) -> str:
    claims = _claims(book)
    judged = claims[claims["Verdict"].isin(_VERDICTS)]
    if judged.empty:
        return (
            "*This build ran on the quick edition's data, which gives no verdicts. `make read` shows them.*"
        )
    counts = pd.crosstab(judged["Study"], judged["Verdict"])
    counts = counts.reindex(index=judged["Study"].unique(), columns=_VERDICTS, fill_value=0)
    holds, fails, untested = counts.sum()
    caption = (
        f"Of {len(judged)} claims, {holds} hold on our data, {fails} do not, and {untested} cannot be tested."
    )
    return _one_line(table_html(counts.rename(columns=str.capitalize), caption))


def _headline(book: Path) -> str:
    figures = ("".join(output["data"]["text/html"]) for *_, output in _recorded(book, "headline"))
    return next(figures, "")


def _scoreboard(book: Path) -> str:
    blocks = []
    for study, of_study in _claims(book).groupby("Study", sort=False):
        blocks.append(f"## {study}")
        for (stem, heading, edition), rows in of_study.groupby(["stem", "heading", "edition"], sort=False):
            anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
            table = rows[["Claim", "Holds if", "Paper", "Ours", "Afterwards", "Verdict"]].reset_index(
                drop=True
            )
            note = " Simulated data, except where the chapter says otherwise." * (edition == "quick")
            blocks.append(_one_line(table_html(table, f"From the {edition} edition.{note}")))
            blocks.append(
                f"The evidence is in [chapter {int(stem[:2])}](../notebooks/{stem}.ipynb#{anchor})."
            )
    return "\n\n".join(blocks)


def _provenance(book: Path) -> str:
    runs = {stem: notebook["metadata"].get("volnb", {}) for stem, notebook in _notebooks(book)}
    return "\n\n".join(map(_one_line, provenance_tables(runs)))


def _sources(book: Path) -> str:
    rows = [
        f'<tr><td><a href="{escape(pin.url)}">{name}</a></td><td>{escape(pin.maker)}</td>'
        f'<td><code title="{pin.sha256}">{pin.sha256[:10]}</code></td></tr>'
        for name, pin in sources().items()
    ]
    head = "<thead><tr><th>File</th><th>Made by</th><th>SHA-256 begins</th></tr></thead>"
    table = f'<table class="dataframe">{head}<tbody>{"".join(rows)}</tbody></table>'
    body = f'<div class="volnb-scroll volnb-wordy">{table}</div>'
    return f"<details><summary>All {len(rows)} files</summary>{body}</details>"


def _one_line(html: str) -> str:
    # Markdown would end the HTML block at a blank line, and read an indented one as code.
    return re.sub(r">\s+<", "><", html)


_PARTS: dict[str, Callable[[Path], str]] = {
    "summary": _summary,
    "headline": _headline,
    "scoreboard": _scoreboard,
    "provenance": _provenance,
    "sources": _sources,
}
