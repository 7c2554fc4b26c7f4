"""How the library speaks to its user: one exception, and one logger for notes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("volnb")


class VolnbError(ValueError):
    """A problem that the user can mend. The message names the cause and the cure.

    See [Files](../docs/files.md) for the commonest.
    """


class DataUnavailable(VolnbError):
    """A data file that could be neither found nor downloaded. See [Installing](../docs/installing.md)."""


@contextmanager
def blaming(subject: object, advice: str = "") -> Iterator[None]:
    """Open the message of any `VolnbError` from the block with its `subject`, and close it with `advice`."""
    try:
        yield
    except VolnbError as error:
        raise VolnbError(f"{subject}: {error} {advice}".rstrip()) from None
