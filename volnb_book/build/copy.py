"""A working copy of the book, whole or with the solutions taken out."""

from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode

from volnb.errors import VolnbError
from volnb_book.build.assignments import assignments, handouts, with_solutions
from volnb_book.build.source import notebooks, page_files
from volnb_book.build.student import student_files, with_checks, without_staff_links, write_wheel
from volnb_files.writing import write_whole


def write_copy(source: Path, target: Path, student: bool = False) -> None:
    """Copy the pages, the results, the assignments and both files of every notebook into an empty folder.

    A student's copy also gets a README and the students' wheel.
    """
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise VolnbError(
            f"{target} already holds something, and nothing is ever overwritten. Name a new folder."
        )
    if student:
        files = dict(student_files(source))
        files["README.md"] = Path(__file__).with_name("student_readme.md").read_bytes()
    else:
        files = page_files(source)
        files |= {f"assignments/{path.name}": path.read_bytes() for path in source.glob("assignments/*.md")}
        marked = handouts(source) | {path.stem: with_solutions(path) for path in assignments(source)}
        files |= {f"assignments/{stem}.ipynb": nbformat.writes(one).encode() for stem, one in marked.items()}
    for name, content in files.items():
        write_whole(target / name, content)
    if student:
        write_wheel(target)
    for path in notebooks(source):
        notebook, script = as_committed(path), target / path.relative_to(source)
        if student:
            notebook = nbformat.reads(without_staff_links(nbformat.writes(notebook)), as_version=4)
            notebook.cells = with_checks(notebook.cells, path.stem)
        save(notebook, script.with_suffix(".ipynb"))
        # Written second, since jupytext refuses a notebook that is newer than its script.
        bare = {"jupytext": {"notebook_metadata_filter": "-all", "cell_metadata_filter": "tags,-all"}}
        save(nbformat.v4.new_notebook(cells=notebook.cells, metadata=bare), script)


def save(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook or its script: whole, or else with an error that names the file."""
    text = jupytext.writes(notebook, "py:percent") if path.suffix == ".py" else nbformat.writes(notebook)
    write_whole(path, (text.removesuffix("\n") + "\n").encode())


def as_committed(script: Path) -> NotebookNode:
    """A script's paired notebook with its outputs, or the bare script if it has none."""
    paired = script.with_suffix(".ipynb")
    notebook = nbformat.read(paired, as_version=4) if paired.exists() else jupytext.read(script)
    notebook.metadata.setdefault("language_info", {"name": "python"})
    return notebook
