"""What a student may be given: the pages, the lessons with checks for solutions, and a wheel of their own."""

import re
import zipfile
from collections.abc import Iterator
from importlib.metadata import distribution, version
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from volnb.backtest.cache._packages import as_in_record
from volnb_book.build.assignments import handouts
from volnb_book.build.exercises import is_solution, solutions
from volnb_book.build.source import notebooks, page_files
from volnb_book.places import installed_source
from volnb_files.writing import atomic_path

_FOR_STAFF = "course_guide|marking"  # pages, by stem
_PACKAGES = ("volnb", "volnb_files", "volnb_book")
_WHEEL = b"Wheel-Version: 1.0\nGenerator: volnb\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def with_checks(cells: list[NotebookNode], stem: str) -> list[NotebookNode]:
    """A lesson's cells, with a place to answer and a check in place of each solution."""
    kept = []
    for solution, group in groupby(cells, is_solution):
        run = list(group)
        if not solution:
            kept += run
        elif name := next(iter(solutions(run)), None):
            number = name.removeprefix("answer_")
            check = f'from volnb_book.build.exercises import check\n\ncheck("{stem}", {number}, globals())'
            kept += map(nbformat.v4.new_code_cell, (f"# Your work goes here.\n{name} = None", check))
        else:
            kept.append(nbformat.v4.new_code_cell("# Your work goes here. This one has no single answer."))
    return kept


def student_files(source: Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of all but the notebooks: no page for lecturers, and assignments as handouts."""
    for name, content in page_files(source).items():
        if not re.search(rf"/({_FOR_STAFF})\.md$", name):
            is_text = name.endswith((".md", ".yml"))
            yield name, without_staff_links(content.decode()).encode() if is_text else content
    for stem, notebook in handouts(source).items():
        yield f"assignments/{stem}.ipynb", nbformat.writes(notebook).encode()


def without_staff_links(text: str) -> str:
    """A link to a lecturers' page becomes plain text, and its line in `_toc.yml` goes."""
    text = re.sub(rf"\[([^\[\]]+)\]\((?:[\w.]+/)*(?:{_FOR_STAFF})\.md[^)]*\)", r"\1", text)
    return re.sub(rf"(?m)^ *- file: \w+/(?:{_FOR_STAFF})\r?\n", "", text)


def wheel_name() -> str:
    return f"volnb-{version('volnb')}-py3-none-any.whl"


def write_wheel(folder: Path) -> None:
    """Pack the installed volnb again, with only `student_files` and the notebooks for its book.

    The lessons keep their solutions, which the practice checks run. No build tool or network is needed.
    """
    source, installed, files = installed_source(), distribution("volnb"), {}
    top, info = Path(__file__).parents[2], f"volnb-{installed.version}.dist-info"
    for path in sorted(path for package in _PACKAGES for path in (top / package).rglob("*")):
        name = path.relative_to(top).as_posix()
        if path.is_file() and not re.search(r"/(_book/|__pycache__/|\.)", name):
            files[name] = path.read_bytes()
    book = dict(student_files(source))
    for path in (script.with_suffix(end) for script in notebooks(source) for end in (".py", ".ipynb")):
        if path.is_file():
            book[path.relative_to(source).as_posix()] = without_staff_links(path.read_text("utf-8")).encode()
    files |= {f"volnb_book/_book/{name}": content for name, content in book.items()}
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        files[f"{info}/{name}"] = without_staff_links(installed.read_text(name) or "").encode()
    files[f"{info}/WHEEL"] = _WHEEL
    record = [f"{name},{as_in_record(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{info}/RECORD"] = f"{''.join(record)}{info}/RECORD,,\n".encode()
    with atomic_path(folder / wheel_name()) as scratch, zipfile.ZipFile(scratch, "w") as wheel:
        for name, content in files.items():
            wheel.writestr(name, content, zipfile.ZIP_DEFLATED, compresslevel=1)
