"""Mark a folder of submissions: the student's code, with the lecturer's checks in place of their copies."""

import ast
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode
from nbgrader.utils import determine_grade

from volnb.errors import VolnbError, log
from volnb_book.build.assignments import HIDDEN, Check, as_check, with_solutions
from volnb_book.build.execute import without_colours
from volnb_book.marking import contest
from volnb_book.marking.coursework import all_stocks
from volnb_book.marking.feedback import write_page, write_written
from volnb_book.marking.kernel import Limits, run_cells
from volnb_book.marking.submissions import Submission, read_submissions
from volnb_files.arrow import arrow_file
from volnb_files.writing import escaped, write_whole

_USUAL_TIMEOUT = 180
_STOPPED = ("Timeout", "Crash")
# The student may have given any built-in name another meaning.
_CHECKS = "__import__('importlib').import_module('volnb_book.marking.checks')"
_VARIABLES = "__import__('__main__').__dict__"


class Marker:
    """Marks one assignment. The check tagged `contest`, if there is one, is the way into the standings."""

    def __init__(
        self, script: Path, edition: str, timeout: float, budget: float | None, memory: float
    ) -> None:
        self.cells = with_solutions(script).cells
        cells = [cell for cell in self.cells if cell.cell_type == "code"]
        tagged = {tag: cell.source for cell in cells for tag in cell.metadata.get("tags", ())}
        self.checks = [check for cell in cells if (check := as_check(cell.source))]
        if "setup" not in tagged or len({check.label for check in self.checks}) != len(self.checks):
            raise VolnbError(f"{script.name} needs a cell tagged 'setup', and another label for each check.")
        self.setup, self.contest = tagged["setup"], as_check(tagged.get("contest", ""))
        self.barred = [tag.removeprefix("without-") for tag in tagged if tag.startswith("without-")]
        self.edition, self.title = edition, self.cells[0].source.partition("\n")[0].lstrip("# ")
        usual_budget = max(timeout, _USUAL_TIMEOUT) * (4 if self.contest else 2)
        self.limits = Limits(timeout, budget or usual_budget, memory)
        self._stop = threading.Event()
        self._entries: dict[str, pd.DataFrame] = {}

    def mark(self, folder: Path, jobs: int, out: Path, feedback: Path, written: Path, table: Path) -> None:
        """Write each grade with its feedback as it comes, the written answers, and then any standings."""
        submissions = read_submissions(folder, self.edition)
        all_stocks(self.edition)  # missing data or results should stop us now, and not after an hour
        published = contest.rivals(self.edition) if self.contest else None
        data, rows = "simulated" if self.edition == "quick" else "real", {}
        log.info("Marking %d submissions, %d at a time", len(submissions), jobs)
        with ThreadPoolExecutor(jobs) as pool:
            try:
                places = {pool.submit(self._row, one, data, feedback): n for n, one in enumerate(submissions)}
                for done in as_completed(places):
                    row = rows[places[done]] = done.result()
                    grades = pd.DataFrame([rows[place] for place in sorted(rows)])
                    with suppress(PermissionError):  # on Windows, while a spreadsheet has the file open
                        write_csv(grades, out)
                    if len(rows) == 1:
                        write_written(written, self.title, self.cells, submissions)
                    log.info(f"[{len(rows)}/{len(places)}] %(student)s: %(total)d of %(out_of)d", row)
            finally:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
                if 0 < len(rows) < len(submissions):
                    log.warning(
                        "Stopped early. %s has %d of the %d grades.", out, len(rows), len(submissions)
                    )
        write_csv(grades, out)
        if published is not None:
            write_csv(
                contest.standings(dict(sorted(self._entries.items())), published).assign(data=data), table
            )

    def _row(self, submission: Submission, data: str, feedback: Path) -> dict[str, Any]:
        marks, notes = dict.fromkeys((check.label for check in self.checks), 0), list(submission.notes)
        reasons, errors = {}, []
        if submission.cells is not None:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                cells, places = self._merged(submission, folder)
                run_cells(cells, places, Path(folder), self.limits, self._stop)
                for index, cell in enumerate(cells):
                    if check := places.get(index):
                        marks[check.label] = int(determine_grade(cell)[0])
                    for error in cell.outputs[:1]:
                        if check:
                            reasons[check.label] = _reason(error)
                            notes.append(f"{check.label}: {_reason(error)}.")
                        elif index and error.ename != "NotRun":  # the first cell is the marker's
                            note = f"Code cell {cell.metadata.number}: {_reason(error)}."
                            errors.append((note, cell.source))
                            notes += [note] if error.ename in _STOPPED else []
                if self.contest and marks[self.contest.label]:
                    notes += self._enter(submission.student, Path(folder) / contest.RECORD)
        row = {
            "student": submission.student,
            "student_id": submission.student_id,
            "total": sum(marks.values()),
            "out_of": sum(check.marks for check in self.checks),
            **marks,
            "data": data,
            "notes": " ".join(notes),
        }
        if not self._stop.is_set():  # or else its checks were cut short by us
            page = {"checks": self.checks, "reasons": reasons, "errors": errors, "notes": submission.notes}
            write_page(feedback / f"{submission.student}.html", title=self.title, row=row, **page)
        return row

    def _merged(self, submission: Submission, folder: str) -> tuple[list[NotebookNode], dict[int, Check]]:
        """The cells to run, and where the checks are. A check stands at its last copy, or else at the end."""
        start = f"__import__('os').chdir({folder!r})\n"
        start += f"student_id, edition = {submission.student_id!r}, {self.edition!r}\n{self.setup}\n"
        # IPython's own `exit` would end the kernel one cell later, and the wrong cell would pay.
        first = f"{_CHECKS}.mute(get_ipython().kernel)\n{start}from sys import exit, exit as quit"
        cells = [nbformat.v4.new_code_cell(first, metadata={"student": submission.student})]
        codes, ours = submission.cells or [], {check.heading: check for check in self.checks}
        present = [ours.get(found.heading) if (found := as_check(code)) else None for code in codes]
        absent = [check for check in self.checks if check not in present]
        places = {}
        in_order = [*zip(present, codes, strict=True), *((check, "") for check in absent)]
        for number, (check, code) in enumerate(in_order, 1):
            above, below = _added(code, check) if check else (code, "")
            cells += [nbformat.v4.new_code_cell(above, metadata={"number": number})] * bool(above)
            if check and check not in present[number:]:
                role = {"nbgrader": {"grade": True, "points": check.marks}, "check": check.code}
                places[len(cells)] = check
                call = f"{_CHECKS}.run_check({start!r}, {check.code!r}, {_VARIABLES}, {self.barred!r})"
                cells.append(nbformat.v4.new_code_cell(call, metadata=role))
            cells += [nbformat.v4.new_code_cell(below, metadata={"number": number})] * bool(below)
        return cells, places

    def _enter(self, student: str, record: Path) -> list[str]:
        panel = all_stocks(self.edition)
        days = pd.MultiIndex.from_frame(panel.loc[panel["date"] >= contest.TEST_START, ["asset", "date"]])
        try:
            table = pd.read_parquet(arrow_file(record.read_bytes()))
            forecasts = table.set_index(["asset", "origin"])["forecast"].reindex(days)
            complete = forecasts.between(1e-100, 1e100).all()
        except (OSError, ValueError, KeyError, TypeError):
            complete = False
        if not complete:
            return ["Not in the standings: the record of its forecasts is damaged."]
        self._entries[student] = forecasts.rename_axis(["asset", "origin"]).reset_index()
        return []


def _added(code: str, check: Check) -> tuple[str, str]:
    """What a student typed into a check's cell: above its first statement, and below that."""
    try:
        statements = ast.parse(TransformerManager().transform_cell(HIDDEN.sub("", code))).body
        texts = [ast.unparse(statement) for statement in statements]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return "", code  # so that its error is reported
    visible = {ast.unparse(statement) for statement in ast.parse(HIDDEN.sub("", check.code)).body}
    # Any `assert` counts as the check's, since an earlier handout may have worded it otherwise.
    own = {n: text for n, text in enumerate(texts) if text not in visible and not text.startswith("assert ")}
    first = next((n for n in range(len(texts)) if n not in own), len(texts))
    return "\n".join(own[n] for n in own if n < first), "\n".join(own[n] for n in own if n > first)


def _reason(error: NotebookNode) -> str:
    if error.ename == "NotImplementedError":
        return "not answered"
    text = " ".join(without_colours(str(error.evalue)).split())[:300].rstrip(".")
    plain = error.ename in ("AssertionError", "NotRun", *_STOPPED)
    return (text or "a test failed") if plain else f"{str(error.ename)[:60]}: {text}"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """For a spreadsheet: UTF-8 with its mark, and an apostrophe before text that it would run or alter."""
    safe = table.map(lambda value: escaped(value) if isinstance(value, str) else value)
    write_whole(path, safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig", "backslashreplace"))
