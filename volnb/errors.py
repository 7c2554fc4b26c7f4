"""The exceptions and the logger, which the reader shares, and the refusal of a wrong name or count."""

from collections.abc import Iterable
from numbers import Integral

from volnb_files.errors import DataUnavailable, VolnbError, blaming, log

__all__ = ["DataUnavailable", "VolnbError", "blaming", "check_among", "check_counts", "log"]


def check_among(lacks: str, known: Iterable[object], *names: object) -> None:
    """Refuse the first of `names` that is not `known`. `lacks` opens the message: "There is no loss"."""
    known = list(known)
    if unknown := [name for name in names if name not in known]:
        choices = ", ".join(dict.fromkeys(map(str, known)))
        raise VolnbError(f"{lacks} '{unknown[0]}'. Choose from: {choices}.")


def check_counts(**counts: object) -> None:
    """Refuse a setting that is not a whole number from 1."""
    for name, count in counts.items():
        if not isinstance(count, Integral) or int(count) < 1:
            raise VolnbError(f"{name} must be a whole number from 1, not {count!r}.")
