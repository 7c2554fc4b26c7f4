"""A Sphinx extension that turns the notebooks' plain Markdown and cell tags into the book's furniture.

Notebooks hold no directives, so they read well in JupyterLab. At render time a link to
`references.bib#key` or to `cite:key` becomes a citation, a figure is joined to its caption, and each run of
cells tagged `solution` is folded.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from pybtex import plugin
from pybtex.style.formatting.plain import Style
from pybtex.style.sorting.author_year_title import SortingStyle
from sphinx.application import Sphinx
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

from volnb_book.build import downloads, launch
from volnb_book.build.exercises import is_solution
from volnb_book.build.pages import fill_in, output_figure

_CITATION = r"\[[^\]\[]+\]\((?:cite:|[\w./]*references\.bib#)([\w-]+)\)"


@dataclass
class _RoundBrackets(AuthorYearReferenceStyle):
    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle(left="(", right=")"))
    bracket_parenthetical: BracketStyle = field(default_factory=lambda: BracketStyle(left="(", right=")"))


class _ByLetters(SortingStyle):
    def person_key(self, person: Any) -> str:
        """pybtex would put a name in braces, or with an accent, after Z."""
        return re.sub(r"[^a-z ]", "", unicodedata.normalize("NFKD", super().person_key(person)))


class _Alphabetical(Style):
    default_sorting_style = _ByLetters


def setup(app: Sphinx) -> dict[str, Any]:
    register_plugin("sphinxcontrib.bibtex.style.referencing", "author_year_round", _RoundBrackets)
    plugin.register_plugin("pybtex.style.formatting", "alphabetical", _Alphabetical)
    app.connect("config-inited", launch.switch_on)
    app.connect("source-read", _rewrite)
    app.connect("html-page-context", _load_scripts_once)
    app.connect("html-page-context", launch.add_buttons, priority=502)  # the theme adds its own at 501
    app.connect("build-finished", downloads.copy_results)
    app.connect("build-finished", _add_leaderboard)
    return {"parallel_read_safe": True}


def _rewrite(app: Sphinx, page: str, source: list[str]) -> None:
    if Path(app.env.doc2path(page)).suffix != ".ipynb":
        text = launch.fill_in_run_page(app, source[0]) if page == launch.RUN_PAGE else source[0]
        source[0] = fill_in(_cite(text), Path(app.srcdir))
        return
    notebook = nbformat.reads(source[0], as_version=4)
    if page.startswith("notebooks/"):
        launch.add_links(app, page, notebook.cells)
    cells: list[NotebookNode] = []
    for solution, group in groupby(notebook.cells, is_solution):
        run = list(group)
        cells += _folded(run) if solution else run
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _cite(cell.source)
        for output in list(cell.get("outputs", ())):
            if "under_figure" in output.get("metadata", {}).get("volnb", {}):
                cell.outputs.remove(output)
            if figure := output_figure(output):
                output.data, output.metadata = {"text/html": figure}, {}
            if "text/markdown" in output.get("data", {}):
                output.data["text/markdown"] = _cite(output.data["text/markdown"])
    downloads.link_replication(app, page, cells)
    notebook.cells = cells
    source[0] = nbformat.writes(notebook)


def _cite(text: str) -> str:
    text = re.sub(rf"\({_CITATION}\)", r"{cite:p}`\1`", text)
    return re.sub(_CITATION, r"{cite:t}`\1`", text)


def _folded(cells: list[NotebookNode]) -> list[NotebookNode]:
    opening = nbformat.v4.new_markdown_cell('<details class="volnb-solution"><summary>Solution</summary>')
    return [opening, *cells, nbformat.v4.new_markdown_cell("</details>")]


def _load_scripts_once(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Jupyter Book lists some of its scripts twice, and the second copy is a JavaScript error."""
    scripts = context["script_files"]
    scripts[:] = {script.filename or script.attributes.get("body"): script for script in scripts}.values()


def _add_leaderboard(app: Sphinx, error: Exception | None) -> None:
    if error is None and Path(app.outdir, "book/leaderboard.html").exists():
        from volnb_book.build.leaderboard import write_script

        write_script(Path(app.srcdir), Path(app.outdir))
