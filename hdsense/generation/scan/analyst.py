"""The program that fills runs' histograms. It talks to its parent over an inherited socket pair."""

import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from hdsense.common.errors import HDSenseError
from hdsense.generation.scan.templates import LOG, PARAMETERS
from hdsense.io.readers.points.runs import read_parameters


def main(connection: Connection) -> None:
    """Answer each request with the reason for its failure, or with ""."""
    while True:
        filling, folder, run, files = connection.recv()
        with (folder.path / LOG).open("ab") as log:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(log.fileno(), stream.fileno())
        failure = ""
        try:
            values = read_parameters(folder.path / PARAMETERS)
            folder.write(filling.histograms(values, run, files))
        except HDSenseError as error:
            failure = str(error)
        sys.stdout.flush()
        connection.send(failure)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
