"""`volnb mark` on a class, with simulated data."""

import signal
import subprocess
import sys
from itertools import pairwise

import nbformat
import pandas as pd
import psutil
import pytest
from bs4 import BeautifulSoup

from volnb_book.build.assignments import handout
from volnb_book.marking.kernel import Limits, _Clock

pytestmark = [pytest.mark.student, pytest.mark.xdist_group("one class, marked once")]

SUBSAMPLED = "def subsampled(prices, k):"
# It starts a process that leaves its group, prints without end, and outlives an interrupt.
HANG = """import subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
print(child.pid, file=open({record!r}, "w"), flush=True)
while True:
    try:
        print("x" * 1000)
        display("x" * 1000)
        time.sleep(0.01)
    except BaseException:
        pass
"""


WRAPPER = """def har_forecasts(rv, h, window):
    run = vn.backtest(rv.reset_index(), vn.HAR(filter="none"), horizon=h, window=window)
    return run.set_index("origin")["forecast"]
def unused(rv, h, window):"""
VOLNB = [sys.executable, "-c", "from volnb.cli import main; main()"]


def mark(number, folder, notebooks, *options):
    for student, notebook in notebooks.items():
        nbformat.write(notebook, folder / f"{student}.ipynb")
    command = [*VOLNB, "mark", str(number), "."]
    done = subprocess.run([*command, "--edition", "quick", *options], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(folder / "grades.csv", dtype={"student": str}, keep_default_na=False).set_index(
        "student"
    )


@pytest.fixture(scope="module")
def pid_file(tmp_path_factory):
    return tmp_path_factory.mktemp("hang") / "pid"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("class")


@pytest.fixture(scope="module")
def grades(scripts, answered, pid_file, folder):
    warn = "\n    print('a warning', file=__import__('sys').stderr)"
    notebooks = {
        "007": answered(1, "007", (SUBSAMPLED, SUBSAMPLED + warn)),
        "Zoë": answered(1, "Zoë", (".mean() * (len(p) - 1) / k", ".sum() / k")),
        "peeks": answered(1, "peeks", ("origin - h + 1)", "origin)")),
        "crash": answered(1, "crash", (SUBSAMPLED, f"{SUBSAMPLED}\n    __import__('os')._exit(0)")),
        "hang": answered(1, "hang"),
        "copied": answered(1, "007", ("np.round(flattery, 3)", "flattery = [1, 0.9, 0.8]")),
        "extra row": answered(1, "extra row", ("origin - window + 22", "max(origin - window + 21, 21)")),
        "wraps": answered(1, "wraps", ("def har_forecasts(rv, h, window):", WRAPPER)),
        "=blank": handout(scripts[1]),
    }
    # A right answer, with Python's names reused and each function typed under the check before it.
    cells = [cell for cell in notebooks["007"].cells if cell.cell_type == "code"]
    cells[1].source += "\nfrom numpy import *\nsum = globals = 0"
    for check, function in pairwise(cells):
        if check.source.startswith("# Check") and function.source.startswith("def "):
            check.source, function.source = f"{check.source}\n{function.source}", ""
    for code in (HANG.format(record=str(pid_file)), "exit()", "input()", "not python at all"):
        notebooks["hang"].cells.insert(6, nbformat.v4.new_code_cell(code))
    # Deleting a check, or all metadata, changes nothing.
    notebooks["Zoë"].cells = [
        nbformat.v4.new_code_cell(cell.source)
        for cell in notebooks["Zoë"].cells
        if cell.cell_type == "code" and not cell.source.startswith(("# Check 2", "# Check 4"))
    ]
    spoil = "import os; open('pandas.py', 'w').write('1 / 0'); os._exit(1)"
    notebooks["spoils"] = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(spoil)])
    (folder / "corrupt.ipynb").write_bytes(b"\xff\x00PK")
    return mark(1, folder, notebooks, "--timeout", "25", "--jobs", "2")


def lost(row):
    return [label for label in row.index if label[0].isdigit() and not row[label]]


def test_a_right_solution_gets_every_mark(grades):
    assert grades.loc["'007", ["total", "out_of", "data", "notes"]].tolist() == [80, 80, "simulated", ""]


def test_a_wrong_answer_loses_its_own_check(grades):
    assert lost(grades.loc["Zoë"]) == ["2"]
    assert grades.loc["Zoë", "total"] == 70


def test_look_ahead_is_caught_and_named(grades):
    assert lost(grades.loc["peeks"]) == ["3c", "3d", "4"]
    assert "3c: look-ahead" in grades.loc["peeks", "notes"]


def test_a_miscounted_window_costs_once_and_the_feedback_names_it(grades, folder):
    assert lost(grades.loc["extra row"]) == ["3b"]
    page = BeautifulSoup((folder / "grades-feedback/extra row.html").read_bytes(), "html.parser")
    assert "70 of 80" in page.text
    (fault,) = page.select("td.lost")
    assert "expected 378 training rows in a fit, got 379" in fault.text
    assert len(list(folder.glob("grades-feedback/*"))) == len(grades)
    assert len(list(folder.glob("grades-written/*"))) == 3


def test_a_wrapper_round_volnb_earns_nothing(grades):
    assert lost(grades.loc["wraps"]) == ["3b", "3c", "3d", "4"]
    assert "expected your own code, got a call of volnb" in grades.loc["wraps", "notes"]


@pytest.mark.parametrize(
    ("code", "options", "note"),
    [
        ("heap = b'x' * 1_200_000_000", ["--memory", "1"], "over 1 GB of memory. 1a: NameError"),
        ("pass", ["--budget", "2"], "1a: the submission had used its 2 seconds."),
    ],
)
def test_a_submission_is_held_to_its_memory_and_time(code, options, note, tmp_path):
    cells = [nbformat.v4.new_code_cell(f"{code}; __import__('time').sleep(999)")]
    assert note in mark(1, tmp_path, {"a": nbformat.v4.new_notebook(cells=cells)}, *options).loc["a", "notes"]


def test_a_function_that_hung_gets_a_tenth_of_the_time_even_through_another():
    codes = ["", "def f(): ...", "def g(): f()", "def h(): ...", "f()", "g()", "h()"]
    clock = _Clock([*map(nbformat.v4.new_code_cell, codes)], Limits(100, 10**6, 1))
    assert [clock.allow(n) for n in range(1, 5)] == [100] * 4
    clock.suspects |= clock.functions[4]
    assert [clock.allow(n) for n in (1, 2, 3, 5, 6)] == [100, 100, 100, 10, 100]


def test_grades_are_saved_and_shown_as_they_come(tmp_path):
    (tmp_path / "a.ipynb").write_text("damaged")
    endless = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("__import__('time').sleep(999)")])
    nbformat.write(endless, tmp_path / "b.ipynb")
    # A shell's background job ignores Ctrl-C.
    hearing = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {VOLNB[-1]}"
    command = [*VOLNB[:-1], hearing, "mark", "1", ".", "--edition", "quick"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as marker:
        assert "[1/2] a: 0 of 80\n" in iter(marker.stderr.readline, "")
        assert pd.read_csv(tmp_path / "grades.csv")["student"].tolist() == ["a"]
        marker.send_signal(signal.SIGINT)
        assert marker.stderr.read() == "Stopped early. grades.csv has 1 of the 2 grades.\n"
    assert [path.name for path in tmp_path.glob("grades-feedback/*")] == ["a.html"]


def test_a_crash_costs_one_question(grades):
    assert lost(grades.loc["crash"]) == ["2"]
    assert "2: it ended Python." in grades.loc["crash", "notes"]


def test_a_hang_is_ended_with_the_process_that_it_started(grades, pid_file):
    assert lost(grades.loc["hang"]) == []
    assert grades.loc["hang", "notes"] == "Code cell 8: stopped after 25 seconds."
    pid = int(pid_file.read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_friends_id_is_reported_and_typed_numbers_fail(grades):
    assert lost(grades.loc["copied"]) == ["4"]
    assert "the notebook says '007'" in grades.loc["copied", "notes"]


def test_a_blank_or_corrupt_notebook_gets_nothing(grades):
    assert grades.loc[["'=blank", "corrupt", "spoils"], "total"].tolist() == [0, 0, 0]
    assert "1a: not answered." in grades.loc["'=blank", "notes"]


def test_only_a_fair_entry_reaches_the_standings(answered, tmp_path):
    leak = ("day=rv,", "day=rv.shift(-1).fillna(rv),")
    grades = mark(4, tmp_path, {"fair": answered(4, "fair"), "leaky": answered(4, "leaky", leak)})
    assert lost(grades.loc["fair"]) == []
    assert lost(grades.loc["leaky"]) == ["3a", "3b", "3c"]
    standings = pd.read_csv(tmp_path / "grades-standings.csv")
    assert list(standings["name"]) == ["fair", "logHAR", "HAR"]
    assert set(standings["data"]) == {"simulated"}
