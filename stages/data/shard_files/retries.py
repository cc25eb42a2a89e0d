"""Try reads from remote storage again."""

from collections.abc import Callable
from typing import Any

TRIES = 7


def retrying() -> Callable[..., Any]:
    """Calls a function again for about half a minute, since one failure among millions of reads must not end a run."""
    import tenacity

    return tenacity.Retrying(
        retry=tenacity.retry_if_not_exception_type(
            (FileNotFoundError, PermissionError, ImportError, KeyboardInterrupt)
        ),
        stop=tenacity.stop_after_attempt(TRIES),
        wait=tenacity.wait_exponential(0.5),
        reraise=True,
    )
