"""Work that adds to a plan which is there already. If it fails, the plan is still delivered."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from gridlang.errors import GridError

_log = logging.getLogger(__name__)


@contextmanager
def optional(what: str, notes: list[str]) -> Iterator[None]:
    """On any failure in its block, it adds a note that begins with `what` and names the cause."""
    try:
        yield
    except Exception as error:
        if isinstance(error, GridError):
            cause = error.diagnostics[0].message
        elif isinstance(error, MemoryError):
            cause = "there was not enough memory"
        else:
            cause = f"gridlang failed with an internal error ({type(error).__name__}: {error})"
        notes.append(f"{what} could not be worked out: {cause}. The rest of the result does not depend on that.")
        _log.info(notes[-1], exc_info=True)
