"""The pinned data files: found in a mirror or downloaded once, and always checked against their hash."""

import os
import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pooch

from volnb.errors import VolnbError
from volnb.storage import download_folder

#: The files that this process has read, for the record of a build.
fetched: set[str] = set()


class Source(NamedTuple):
    url: str
    sha256: str
    maker: str


@cache
def sources() -> dict[str, Source]:
    """Every pinned file, by its path inside a mirror."""
    pins = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {name: Source(**pin) for name, pin in pins.items()}


def fetch(name: str) -> Path:
    """The local path of a pinned file: from the folder that `VOLNB_DATA` names, or else downloaded."""
    if name not in sources():
        raise VolnbError(f"'{name}' is not a pinned data file. The pins are in volnb/data/sources.toml.")
    fetched.add(name)
    mirror = os.environ.get("VOLNB_DATA")
    return _from_mirror(name, Path(mirror).expanduser()) if mirror else _download(name)


def _from_mirror(name: str, mirror: Path) -> Path:
    path, source = mirror / name, sources()[name]
    cure = f"Put a copy of {source.url} there, or unset VOLNB_DATA to have it downloaded."
    if not path.is_file():
        raise VolnbError(f"The data file {path} is missing. {cure}")
    if pooch.file_hash(str(path)) != source.sha256:
        raise VolnbError(f"The data file {path} has been altered: its SHA-256 is not the pinned one. {cure}")
    return path


def _download(name: str) -> Path:
    path, source = download_folder() / name, sources()[name]
    pooch.get_logger().setLevel("WARNING")
    try:
        # pooch checks the hash before it moves the file into place, and replaces a damaged copy.
        pooch.retrieve(source.url, source.sha256, fname=path.name, path=path.parent, progressbar=True)
    except ValueError as error:
        raise VolnbError(
            f"The download of {name} was discarded: its SHA-256 is not the pinned one, so {source.url} "
            "has been altered or cut short. Try again, or set VOLNB_DATA to a folder with a good copy."
        ) from error
    except OSError as error:
        raise VolnbError(
            f"Could not download {name} from {source.url} ({type(error).__name__}). "
            "Check the connection and the free disk space, or set VOLNB_DATA to a folder that has the file."
        ) from error
    return path
