import subprocess
import sys

import pandas as pd
import pytest

from volnb.backtest import backtest, ledger
from volnb.build.plan import affected, cost_rules, planned_work, record_work
from volnb.build.source import chapters, installed_source
from volnb.editions import Edition
from volnb.models.registry import get_model

TREES, NETWORKS = "04_regularisation_and_trees", "05_neural_networks"
STEMS = [path.stem for path in chapters(installed_source())]
# Two stocks and 756 test days at the book edition's 63 days between refits and 60 trees.
FOREST = {"key": "001", "step": "RandomForest", "assets": 2, "tasks": 2, "fits": 24, "fits_per_task": 25}
FOREST |= {"refit": 63, "trees": 60, "seconds": 6.0}


@pytest.fixture
def source(tmp_path):
    (tmp_path / "book").mkdir()
    for chapter in (TREES, NETWORKS):
        record_work(tmp_path, "book", chapter, [FOREST])
    return tmp_path


def test_a_backtest_records_the_same_work_whether_or_not_it_is_cached(panel, monkeypatch):
    records = []
    for _ in range(2):
        monkeypatch.setattr(ledger, "steps", {})
        backtest(panel, get_model("RandomForest", trees=3, seed=5), window=441, refit=2)
        records.append(ledger.steps)
    assert records[0] == records[1]
    (step,) = records[0].values()
    # Each of two assets has 60 origins, so 30 fits, in blocks of 25.
    expected = {
        "step": "RandomForest",
        "assets": 2,
        "fits": 60,
        "tasks": 4,
        "refit": 2,
        "trees": 3,
        "seed": 5,
    }
    assert {name: step[name] for name in expected} == expected


def test_the_paper_edition_is_planned_at_daily_refits_of_500_trees(source):
    tasks, fits, seconds = planned_work(source, "paper", [TREES]).sum()
    assert (tasks, fits) == (2 * 31, 2 * 756)
    assert seconds == pytest.approx(6 * 63 * 500 / 60)


def test_work_that_two_chapters_share_counts_once(source):
    for edition in ("book", "paper"):
        both, one = (planned_work(source, edition, stems).sum() for stems in ([TREES, NETWORKS], [NETWORKS]))
        assert both.tolist() == one.tolist() == planned_work(source, edition, [TREES]).sum().tolist()


def test_restricting_the_assets_shrinks_the_plan(source, monkeypatch):
    monkeypatch.setenv("VOLNB_ASSETS", "AAPL")
    assert planned_work(source, "book", [TREES]).sum().tolist() == [1, 12, 3]


@pytest.mark.parametrize("stem", STEMS)
def test_every_shortcut_has_a_cost_rule_that_meets_recorded_work(stem):
    book, paper = (vars(Edition(name).settings(stem)) for name in ("book", "paper"))
    assert set(cost_rules(stem)) == {name for name in book if book[name] != paper[name]}
    work = pd.read_csv(installed_source() / "book/work.csv").query("edition == 'book' and chapter == @stem")
    for name, rule in cost_rules(stem).items():
        assert "scales" not in rule or affected(work, rule, book[name]).any(), name


@pytest.mark.parametrize("edition", ["quick", "paper"])
def test_a_dry_run_lists_every_chapter_and_writes_nothing(edition, tmp_path):
    command = [sys.executable, "-c", "from volnb.cli import main; main()", "build", "--dry-run"]
    text = subprocess.check_output([*command, "--edition", edition, "--jobs", "100"], cwd=tmp_path, text=True)
    assert all(word in text for word in (*STEMS, "RandomForest", "on 100 cores"))
    assert list(tmp_path.iterdir()) == []
