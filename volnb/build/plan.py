"""`--dry-run`: the tasks of a build and their time, from the record of real runs in `book/work.csv`.

The paper edition is too long to have a record. Its plan is the book edition's, scaled by the settings.
"""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from volnb import editions
from volnb.editions import Edition, chosen_assets
from volnb.errors import VolnbError

_RECORD = "book/work.csv"
_COUNTS = ["assets", "tasks", "fits", "fits_per_task", "refit", "seeds", "epochs", "trees", "rounds"]
_COLUMNS = ["edition", "chapter", "step", "key", "seconds", *_COUNTS]


def record_work(source: Path, edition: str, chapter: str, steps: list[dict[str, Any]]) -> None:
    """Replace the record of one chapter in one edition."""
    work = pd.DataFrame(steps).assign(edition=edition, chapter=chapter).reindex(columns=_COLUMNS)
    if (source / _RECORD).exists():
        old = _recorded(source)
        work = pd.concat([old[(old["edition"] != edition) | (old["chapter"] != chapter)], work])
    work = work.astype(dict.fromkeys(_COUNTS, "Int64") | {"seconds": float})
    work = work.sort_values(["edition", "chapter"], kind="stable")
    work.to_csv(source / _RECORD, index=False, float_format="%.3g", lineterminator="\n")


def planned_work(source: Path, edition: str, chapters: Sequence[str]) -> pd.DataFrame:
    """The `tasks`, `fits` and processor `seconds` of each chapter's steps, from an empty cache."""
    work = _recorded(source)
    work = work[work["edition"] == ("book" if edition == "paper" else edition)]
    if edition == "paper":
        # Shared work follows the settings of the chapter that first does it.
        first = work.drop_duplicates("key").groupby("chapter")
        scaled = pd.concat(_at_paper_settings(str(stem), steps) for stem, steps in first)
        work = work[["chapter", "key"]].merge(scaled.drop(columns="chapter"), on="key")
    work = work[work["chapter"].isin(chapters)]
    work = work.drop_duplicates("key")  # a later chapter finds an earlier one's results in the cache
    # Only a backtest records how many assets it has, so other steps are counted in full.
    share = (len(chosen_assets()) / work["assets"]).clip(upper=1).fillna(1) if chosen_assets() else 1
    work = work.assign(
        seconds=work["seconds"] * share, **{name: np.ceil(work[name] * share) for name in ("tasks", "fits")}
    )
    return work.groupby(["chapter", "step"])[["tasks", "fits", "seconds"]].sum()


def describe_plan(source: Path, edition: str, chapters: Sequence[str], cores: int) -> str:
    """The plan as text for a terminal."""
    work, lines = planned_work(source, edition, chapters), []
    for chapter in chapters:
        steps = work[work.index.get_level_values("chapter") == chapter].droplevel("chapter")
        lines.append(f"{chapter:<32}{'tasks':>12}{'fits':>14}{'processor time':>18}")
        lines += [_line(str(name), step) for name, step in steps.sort_values("seconds")[::-1].iterrows()]
        lines += ["" if len(steps) else "  no tasks on record\n"]
    total = work.sum()
    basis = "scaled up from a run of the book edition" if edition == "paper" else "from a recorded run"
    return "\n".join(
        [
            *lines,
            _line("In all", total),
            "",
            f"The tasks of the {edition} edition take about {_duration(total['seconds'] / cores)} "
            f"on {cores} core{'s' * (cores > 1)}, from an empty cache.",
            f"That is {basis}, and leaves out start-up, figures and pages. Nothing was computed.",
        ]
    )


def cost_rules(chapter: str) -> dict[str, dict[str, Any]]:
    """For each setting that the book edition lowers, the steps that it makes cheaper and how."""
    path = Path(editions.__file__).with_name("costs.toml")
    return tomllib.loads(path.read_text(encoding="utf-8")).get(chapter, {})


def _at_paper_settings(chapter: str, work: pd.DataFrame) -> pd.DataFrame:
    book, paper = (vars(Edition(name).settings(chapter)) for name in ("book", "paper"))
    factors = pd.DataFrame(1.0, work.index, ["fits", "time"])
    for setting, rule in cost_rules(chapter).items():
        if "scales" in rule:
            sizes = [len(v) if isinstance(v, list) else v for v in (book[setting], paper[setting])]
            factors.loc[affected(work, rule, book[setting]), rule["scales"]] *= max(sizes) / min(sizes)
    fits = work["fits"] * factors["fits"]
    split = np.ceil(fits / work["tasks"] / work["fits_per_task"]).fillna(1) * work["tasks"]
    return work.assign(fits=fits, tasks=split, seconds=work["seconds"] * factors["fits"] * factors["time"])


def affected(work: pd.DataFrame, rule: dict[str, Any], value: Any) -> pd.Series:
    """Which steps a rule covers, given its setting's value in the book edition."""
    chosen = work["step"].isin(rule.get("steps", work["step"])) & ~work["step"].isin(rule.get("except", ()))
    for column, wanted in rule.get("where", {}).items():
        chosen &= work[column].eq(wanted)
    return chosen & work[rule["argument"]].eq(value) if "argument" in rule else chosen


def _recorded(source: Path) -> pd.DataFrame:
    if not (source / _RECORD).is_file():
        raise VolnbError(f"This copy of the book has no {_RECORD} to plan from. `volnb refresh` writes it.")
    return pd.read_csv(source / _RECORD, dtype={"key": str} | dict.fromkeys(_COUNTS, float))


def _line(name: str, work: pd.Series) -> str:
    return f"  {name:<30}{work['tasks']:>12,.0f}{work['fits']:>14,.0f}{_duration(work['seconds']):>18}"


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 else "under 1 s"
