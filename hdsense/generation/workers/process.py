"""The program that a local worker runs. It talks to its parent over an inherited socket pair."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection

_SET_PARENT_DEATH_SIGNAL = 1


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main(descriptor: int, parent: int) -> None:
    """Answer each task with its result, or with the message of its error."""
    # Ctrl-C reaches the whole process group, and it is for the parent to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _die_with(parent)
    from hdsense.common.errors import HDSenseError
    from hdsense.generation.workers.tasks import do_task

    gc.freeze()
    connection = Connection(descriptor)
    try:
        job = connection.recv()
        while True:
            task = connection.recv()
            try:
                connection.send(do_task(job, task))
            except HDSenseError as error:
                connection.send(HDSenseError(str(error)))
    except (EOFError, ConnectionError):
        return


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
