"""Reaching a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.common.progress import say

_CONNECT_SECONDS = 10


@contextmanager
def dask_client(workers: int | None, scheduler: Any) -> Iterator[Any]:
    """Yield the client that is given, or one of our own for a scheduler's address."""
    from distributed import Client

    if workers is not None:
        raise HDSenseError("-j counts local workers. With --scheduler, the cluster decides.")
    held: Any = nullcontext(scheduler)
    if isinstance(scheduler, str):
        try:
            held = closing(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise HDSenseError(f"No Dask scheduler answers at {scheduler}: {error}.") from error
    with held as client:
        if not client.nthreads():
            say("The cluster has no worker yet. Waiting for one.")
        yield client
