"""Which pinned files a part of the book reads, and how to get them all at once."""

import json
import zipfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from volnb.data.sources import fetch, note_as_read, recording, sources
from volnb.errors import DataUnavailable
from volnb.progress import progress_bar
from volnb_book.build.source import lessons, replications
from volnb_book.markets import MARKETS, world_files
from volnb_book.places import installed_source
from volnb_files.writing import atomic_path

Arguments = ParamSpec("Arguments")
Data = TypeVar("Data")

# A student may choose any stock and any column, and not only those of the published run.
_DOW_PANEL = ("realized/dow30.xlsx", "prices/", "covariates/")


def memoised(load: Callable[Arguments, Data]) -> Callable[Arguments, Data]:
    """`functools.cache` for a function that reads data: a `recording` hears of its files at every call."""

    @cache
    def once(*args: Any, **kwargs: Any) -> tuple[Data, set[str]]:
        with recording() as files:
            return load(*args, **kwargs), files

    @wraps(load)
    def remembered(*args: Any, **kwargs: Any) -> Data:
        data, files = once(*args, **kwargs)
        note_as_read(files)
        return data

    return remembered


def files_for(group: str) -> set[str]:
    """The pinned files of `lessons`, `replications`, `world` or `all`. A notebook records those it read."""
    if group == "all":
        return set(sources())
    if group == "world":
        return {name for market in MARKETS for name in world_files(market)}
    scripts = {"lessons": lessons, "replications": replications}[group](installed_source())
    records = (json.loads(script.with_suffix(".ipynb").read_bytes())["metadata"] for script in scripts)
    read = {name for record in records for name in record.get("volnb", {}).get("data", ())}
    return {name for name in sources() if name in read or name.startswith(_DOW_PANEL)}


def fetch_all(names: Sequence[str]) -> dict[str, Path]:
    """Each file's path. One that cannot be had does not hold up the rest, unless the server is blocked."""
    from volnb.data.download import Blocked

    paths, failures = {}, []
    with progress_bar(len(names), "file") as bar:
        for name in names:
            try:
                paths[name] = fetch(name)
            except DataUnavailable as failure:
                failures.append(str(failure))
                if isinstance(failure, Blocked):
                    break
            bar.update()
    if reasons := list(dict.fromkeys(failures)):
        shortened = [*reasons[:2], f"{len(reasons) - 3} more failed.", reasons[-1]]
        shown = reasons if len(reasons) <= 4 else shortened
        progress = f"Got {len(paths)} of {len(names)} files. They are kept, so the same command will resume."
        raise DataUnavailable("\n".join([*shown, progress]))
    return paths


def pack(paths: Mapping[str, Path], out: Path) -> None:
    """Write a zip that `VOLNB_DATA` accepts, whole or not at all."""
    settings: Any = {"compression": zipfile.ZIP_DEFLATED, "strict_timestamps": False}
    with atomic_path(out) as scratch, zipfile.ZipFile(scratch, "w", **settings) as archive:
        for name, path in paths.items():
            archive.write(path, name)
