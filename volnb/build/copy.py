"""A working copy of the book, whole or with the solutions taken out."""

import re
from itertools import groupby
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode

from volnb.build.source import chapters, copy_pages
from volnb.errors import VolnbError


def write_copy(source: Path, target: Path, student: bool = False) -> None:
    """Copy the pages and both files of every chapter into a new or empty folder."""
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise VolnbError(
            f"{target} already holds something, and nothing is ever overwritten. Name a new folder."
        )
    copy_pages(source, target)
    for path in chapters(source):
        paired = path.with_suffix(".ipynb")
        notebook = nbformat.read(paired, as_version=4) if paired.exists() else jupytext.read(path)
        if student:
            notebook.cells = _without_solutions(notebook.cells, path.stem)
        nbformat.write(notebook, target / "notebooks" / paired.name)
        # Written second, since jupytext refuses a notebook that is newer than its script.
        bare = {"jupytext": {"notebook_metadata_filter": "-all", "cell_metadata_filter": "tags,-all"}}
        script = nbformat.v4.new_notebook(cells=notebook.cells, metadata=bare)
        jupytext.write(script, target / "notebooks" / path.name, fmt="py:percent")


def is_solution(cell: NotebookNode) -> bool:
    return "solution" in cell.metadata.get("tags", ())


def _without_solutions(cells: list[NotebookNode], stem: str) -> list[NotebookNode]:
    kept = []
    for solution, group in groupby(cells, is_solution):
        run = list(group)
        if not solution:
            kept += run
        elif asked := re.search(r"\banswer_(\d+)\b", "\n".join(cell.source for cell in run)):
            kept.append(nbformat.v4.new_code_cell(f"# Your work goes here.\n{asked[0]} = None"))
            check = (
                f'from volnb.build.check import check_answer\n\ncheck_answer("{stem}", {asked[1]}, globals())'
            )
            kept.append(nbformat.v4.new_code_cell(check))
        else:
            kept.append(nbformat.v4.new_code_cell("# Your work goes here. This one has no single answer."))
    return kept
