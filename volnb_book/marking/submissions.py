"""Find the notebooks that were handed in, and read their code and whose they are."""

import ast
import json
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from volnb.errors import VolnbError
from volnb_book.marking.coursework import same_form

_SETTING = re.compile(r"(?m)^(student_id|edition)\s*=(?!=)(.*)$")
_PLATFORMS = re.compile(
    # Moodle: Name_12345_assignsubmission_file
    r"(.+?_\d+)_assignsubmission_"
    # Blackboard: Task_user_attempt_2026-01-31-09-00-00_file, and a receipt without the last part
    r"|(.+?)_attempt_\d{4}(?:-\d\d){5}"
    # Canvas: anon_a7Bc2_678903_file, or the name of a person or group and then _12345_678901_file
    r"|((?:LATE_)?anon_(?:LATE_)?[^\W_]+|.+?_\d+)_\d{4,}_."
)


@dataclass
class Submission:
    """A student's code cells, or None if they cannot be marked, and what the lecturer should know.

    `student_id` decides the data. It differs from `student` only in a learning platform's download.
    `shown` has the text of every cell, whether it is prose, and the outputs that were saved with it.
    """

    student: str
    student_id: str = ""
    cells: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    shown: list[tuple[str, bool, Any]] = field(default_factory=list)


def read_submissions(folder: Path, edition: str) -> list[Submission]:
    """One for each `ID.ipynb`, each folder `ID`, and each person in a download from a learning platform."""
    if not folder.is_dir():
        raise VolnbError(f"There is no folder {folder}. Name the one that holds the submissions, unzipped.")
    names: dict[str, str] = {}
    files: dict[str, list[Path]] = {}
    downloaded = set()
    for path in sorted(path for path in folder.iterdir() if _visible(path, folder)):
        name = unicodedata.normalize("NFC", path.name if path.is_dir() else path.stem).strip()
        if platform := _PLATFORMS.match(name):
            name = platform[1] or platform[2] or platform[3]
            downloaded.add(same_form(name))
        found = [p for p in (path.rglob("*") if path.is_dir() else [path]) if _visible(p, folder)]
        # What an earlier marking wrote may be kept here too.
        endings = ("-feedback", "-written")
        ours = path.name.endswith(endings) if path.is_dir() else path.suffix.lower() == ".csv"
        if not ours or any(p.suffix.lower() == ".ipynb" for p in found):
            names.setdefault(same_form(name), name)
            files.setdefault(same_form(name), []).extend(p for p in found if p.suffix.lower() == ".ipynb")
    if not any(files.values()):
        raise VolnbError(f"{folder} holds no notebook. Each should be ID.ipynb, or alone in a folder ID.")
    submissions = [_read(names[key], paths, edition, key in downloaded) for key, paths in files.items()]
    uses = Counter(same_form(one.student_id) for one in submissions)
    for one in submissions:
        if one.student_id and uses[same_form(one.student_id)] > 1:
            one.notes.append("Another submission has the same student_id.")
    return submissions


def _visible(path: Path, folder: Path) -> bool:
    return not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)


def _read(student: str, paths: list[Path], edition: str, downloaded: bool) -> Submission:
    if len(paths) != 1:
        problem = f"{len(paths)} notebooks under this name. Keep one" if paths else "no .ipynb file"
        return Submission(student, notes=[f"Not marked: {problem}."])
    try:  # not nbformat, which refuses some notebooks that run
        cells = json.loads(paths[0].read_bytes())["cells"]
        codes = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        codes = [code.replace("\r\n", "\n").encode(errors="replace").decode() for code in codes]
        shown = [("".join(c.get("source", "")), c["cell_type"] != "code", c.get("outputs")) for c in cells]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return Submission(student, notes=["Not marked: the file cannot be read as a notebook."])
    theirs = dict.fromkeys((name, _literal(text)) for code in codes for name, text in _SETTING.findall(code))
    # A platform names a person and not an ID, so there we take the notebook's word for it.
    typed = [value.strip() for name, value in theirs if name == "student_id" and value.strip()]
    ours = {"student_id": typed[-1] if downloaded and typed else student, "edition": edition}
    notes = [
        f"Marked with {name} = {ours[name]!r}, but the notebook says {value[:60]!r}."
        for name, value in theirs
        if same_form(value) != same_form(ours[name])
    ]
    codes = [_SETTING.sub(lambda line: f"{line[1]} = {ours[line[1]]!r}", code) for code in codes]
    return Submission(student, ours["student_id"], codes, notes, shown)


def _literal(text: str) -> str:
    try:
        return str(ast.literal_eval(text.strip()))
    except (SyntaxError, ValueError, TypeError):
        return text.strip()
