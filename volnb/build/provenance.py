"""The tables of the page that says how a build was made, from the record in each notebook."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from volnb.report.html import table_html

Runs = dict[str, dict[str, Any]]


def provenance_tables(runs: Runs) -> Iterator[str]:
    """HTML tables of the runs, and of their seeds, data, software and settings."""
    names = {"edition": "Edition", "tasks": "Tasks", "task_seconds": "Task seconds", "seconds": "Run seconds"}
    times = pd.DataFrame(list(runs.values()), pd.Index(list(runs), name="Chapter"), columns=list(names))
    times = times.astype({"edition": object}).fillna({"edition": "not run"}).rename(columns=names)
    caption = (
        "The run behind each page: its tasks, the processor seconds that they took when first computed, and "
        "the seconds of this run by the clock. A task that two chapters share counts in both."
    )
    yield table_html(times, caption, digits=0)

    seeds = [(stem, name, _listed(used)) for stem, name, used in _entries(runs, "seeds")]
    caption = "Seeds. An ensemble or a series of restarts derives all of its own from the one shown."
    yield from _folded(pd.DataFrame(seeds, columns=["Chapter", "Of", "Seeds"]), caption)

    files = pd.DataFrame(list(_entries(runs, "data")), columns=["Chapters", "File", "SHA-256"])
    files = files.groupby(["File", "SHA-256"])["Chapters"].agg(
        lambda stems: _listed(int(s[:2]) for s in stems)
    )
    yield from _folded(files.reset_index(), "The data files that were read.")

    versions = pd.DataFrame(list(_entries(runs, "versions")), columns=["Chapter", "Package", "Version"])
    used = versions.groupby("Package", sort=False)["Version"].unique().map(_listed)
    yield from _folded(used.reset_index(), "Software.")

    for stem, run in runs.items():
        settings = run.get("settings", {}) | ({"assets": run["assets"]} if run.get("assets") else {})
        rows = [(name, json.dumps(value)) for name, value in settings.items()]
        yield from _folded(pd.DataFrame(rows, columns=["Setting", "Value"]), f"Settings of {stem}.")


def _entries(runs: Runs, part: str) -> Iterator[tuple[str, str, Any]]:
    for stem, run in runs.items():
        yield from ((stem, name, value) for name, value in run.get(part, {}).items())


def _folded(table: pd.DataFrame, caption: str) -> Iterator[str]:
    if len(table):
        yield table_html(table, caption, folded=True)


def _listed(values: Any) -> str:
    return ", ".join(map(str, values))
