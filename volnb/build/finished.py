"""Which chapters have run before, unchanged. They will find their tasks in the cache and need one core each.

This only orders the work: every chapter is executed whatever the answer.
"""

from pathlib import Path

import pandas as pd

import volnb
from volnb.backtest import cache
from volnb.backtest.fingerprint import fingerprint
from volnb.editions import chosen_assets


def has_finished(chapter: Path, edition: str) -> bool:
    return cache.load(_key(chapter, edition)) is not None


def note_finished(chapter: Path, edition: str) -> None:
    cache.store(_key(chapter, edition), pd.DataFrame({"chapter": [chapter.stem], "edition": [edition]}))


def _key(chapter: Path, edition: str) -> str:
    library = sorted(p for p in Path(volnb.__file__).parent.rglob("*") if p.suffix in (".py", ".toml"))
    return fingerprint((edition, chosen_assets(), [path.read_bytes() for path in (chapter, *library)]))
