"""Files of which nobody ever sees half, and tables whose names a spreadsheet leaves alone."""

import os
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from volnb_files.errors import VolnbError

if TYPE_CHECKING:
    import pandas as pd

PICTURES = (".png", ".svg", ".pdf")

# What a spreadsheet would run as a formula, or change into another number or a date.
_FRAGILE = re.compile(
    r"(?is)'*(\s*[-=+@].*|[\t\r].*|0\d+|\d{16,}|\d+e\d+|\d+\.\d*0|\d+[-/]\d+|true|false"
    r"|(jan|feb|mar|march|apr|may|jun|jul|aug|sept?|oct|nov|dec)-?\d+)"
)


def check_target(path: Path | None, suffixes: tuple[str, ...], sources: Sequence[Path] = ()) -> None:
    """Refuse a path that cannot be written, before the work that would fill it."""
    if path is None:
        return
    folders = filter(Path.is_dir, sources)
    problems = {
        f"its name must end in {' or '.join(suffixes)}": path.suffix.lower() not in suffixes,
        f"the folder {path.parent} does not exist": not path.parent.is_dir(),
        "it is a folder": path.is_dir(),
        "it is the file being read": path.resolve() in map(Path.resolve, sources),
        "it is among the files being read": path.exists() and any(map(path.parent.samefile, folders)),
        "its folder is read-only": not os.access(path.parent, os.W_OK),
    }
    if problem := next((problem for problem, found in problems.items() if found), None):
        raise VolnbError(f"Cannot write {path}: {problem}. Choose another path.")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds, and is removed if it fails."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        # A full disk names no file, and other failures name the scratch file, which the user never sees.
        if error.errno is None or str(error.filename) not in ("None", str(scratch)):
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_whole(path: Path, content: bytes) -> None:
    """Write a file, and any folders above it. A failure leaves any earlier file as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def table_csv(table: "pd.DataFrame") -> str:
    """The table as CSV. A name that a spreadsheet would run or alter gets an apostrophe before it."""
    names = [column for column in ("asset", "model") if column in table]
    safe = {c: table[c].map({name: escaped(str(name)) for name in table[c].unique()}) for c in names}
    return table.assign(**safe).to_csv(index=False, lineterminator="\n")


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Write Parquet if the name ends so, and otherwise CSV. A failure leaves any earlier file as it was."""
    with atomic_path(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(scratch, index=False)
        else:
            scratch.write_text(table_csv(table), encoding="utf-8", newline="")


def escaped(name: str) -> str:
    return f"'{name}" if _FRAGILE.fullmatch(name) or unescaped(name) != name else name


def unescaped(name: str) -> str:
    """The name without the apostrophe, or the formula, by which a spreadsheet is told that it is text."""
    marked = re.fullmatch(r"(?s)'(.+)|=\"(.+)\"", name)
    return marked[1] or marked[2] if marked else name
