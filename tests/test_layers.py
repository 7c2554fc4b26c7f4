"""Imports run from the book to the library to the reader, and inside the library against the flow of data."""

import ast
import subprocess
import sys
from pathlib import Path

import volnb

ROOT = Path(volnb.__file__).parents[1]
PACKAGES = ["volnb_files", "volnb", "volnb_book"]
PARTS = [
    "data",
    "features",
    "distributions",
    "models",
    "backtest",
    "evaluate",
    "combine",
    "risk",
    "report",
    "cli",
]
# These meet models at the forecast table alone.
APART = {(part, other) for part in ("combine", "evaluate", "risk") for other in ("models", "backtest")}


def imports(path):
    """The full name of all that a file imports from the three packages, in pieces."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            names = (".".join(filter(None, [getattr(node, "module", None), a.name])) for a in node.names)
            yield from (name.split(".") for name in names if name.partition(".")[0] in PACKAGES)


def reached(path, seen):
    """The library's parts that a file imports, directly or through a loose module such as `tables`."""
    for name in {name[1] for name in imports(path) if name[0] == "volnb" and name[1:]} - seen:
        seen.add(name)
        if (loose := ROOT / f"volnb/{name}.py").is_file():
            reached(loose, seen)
    return seen & set(PARTS)


def test_no_package_imports_a_later_one_save_the_command():
    wrong_way = {
        path.relative_to(ROOT).as_posix()
        for rank, package in enumerate(PACKAGES)
        for path in (ROOT / package).rglob("*.py")
        if any(PACKAGES.index(name[0]) > rank for name in imports(path))
    }
    assert wrong_way == {"volnb/cli/__init__.py"}


def test_only_three_files_of_the_library_name_the_book():
    files = [
        path
        for package in PACKAGES[:2]
        for path in (ROOT / package).rglob("*")
        if path.suffix in (".py", ".pyi", ".toml")
    ]
    naming = {path.relative_to(ROOT).as_posix() for path in files if "volnb_book" in path.read_text("utf-8")}
    assert naming == {"volnb/api.pyi", "volnb/cli/__init__.py", "volnb/_moved.toml"}


def test_imports_inside_the_library_point_up_the_list():
    arrows = {
        (part, other, path.name)
        for part in PARTS
        for path in (ROOT / "volnb" / part).rglob("*.py")
        for other in reached(path, set())
    }
    assert ("backtest", "models") in {arrow[:2] for arrow in arrows}
    assert not {a for a in arrows if PARTS.index(a[0]) < PARTS.index(a[1]) or a[:2] in APART}


def test_the_books_commands_import_without_the_command_that_gathers_them():
    code = "import sys; from volnb_book.cli import book, enter, studies; print('volnb.cli' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
