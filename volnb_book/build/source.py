"""The notebooks and pages of a copy of the book, and how to choose among them."""

from collections.abc import Sequence
from pathlib import Path

from volnb.errors import check_among
from volnb_book.released import CHAPTER_STEMS

NOTEBOOK_METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python"},
}
_PAGES = ("_config.yml", "_toc.yml", "jupytext.toml", "requirements.lock", "book", "docs", "results")


def lessons(source: Path) -> list[Path]:
    return sorted((source / "notebooks").glob("[0-9][0-9]_*.py"))


def replications(source: Path) -> list[Path]:
    return sorted((source / "notebooks/replications").glob("*.py"))


def notebooks(source: Path) -> list[Path]:
    """The script of every lesson and replication."""
    return lessons(source) + replications(source)


def is_replication(script: Path) -> bool:
    return script.parent.name == "replications"


def choose(known: list[Path], wanted: Sequence[str], kind: str = "chapter") -> list[Path]:
    """The scripts that some chapter numbers, stems or file names stand for. With no names, all of them."""
    chosen = set()
    for name in wanted:
        stem = Path(name).stem
        number = stem.zfill(2) if stem.isdecimal() else stem[:2] if name in CHAPTER_STEMS else None
        found = [path for path in known if path.stem == stem or path.stem.startswith(f"{number}_")]
        if not found:
            check_among(f"There is no {kind}", (path.stem for path in known), name)
        chosen.update(found)
    return [path for path in known if path in chosen] or known


def page_files(source: Path) -> dict[str, bytes]:
    """Everything of the book's but its notebooks and assignments: each file's content, by its path."""
    paths = (path for name in _PAGES for path in [source / name, *(source / name).rglob("*")])
    return {path.relative_to(source).as_posix(): path.read_bytes() for path in paths if path.is_file()}
