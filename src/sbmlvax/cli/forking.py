"""The launcher's own process, which forks one child for each job. `launcher` describes the other end."""

import gc
import json
import os
import select
import socket
import struct
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from sbmlvax.cli import stage
from sbmlvax.cli.launcher import STARTED

# In the order in which a run needs them. The first jobs do not wait for the later ones.
MODULES = (
    "sbmlvax.workflow.stages",
    "amici.sim.sundials",
    "pypesto.optimize",
    "sbmlvax.workflow.publish",
    "sbmlvax.report.page",
)


def serve(listener: socket.socket) -> None:
    """Until standard input closes, which it does when the run ends or is killed."""
    waiting = list(MODULES)
    gc.disable()
    while True:
        ready, _, _ = select.select([listener, sys.stdin], [], [], 0 if waiting else None)
        if sys.stdin in ready:
            return
        if not ready:
            import_module(waiting.pop(0))
            continue
        with listener.accept()[0] as connection:
            _, user, _ = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
            if user != os.getuid():
                continue
            _, streams, _, _ = socket.recv_fds(connection, 1, 2)
            arguments, folder, environment = json.loads(connection.makefile("rb").readline())
            os.chdir(folder)
            if arguments[0] not in stage.FIRST_STAGES:
                while waiting:
                    import_module(waiting.pop(0))
                stage.read_ahead(arguments)
            gc.freeze()
            if os.fork() == 0:
                listener.close()
                _work(connection, streams, arguments, environment)
            for stream in streams:
                os.close(stream)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def _work(connection: socket.socket, streams: list[int], arguments: list[str], environment: dict[str, str]) -> NoReturn:
    def end_with_the_job() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    status = 1
    try:
        for number, stream in enumerate(streams, start=1):
            os.dup2(stream, number)
        sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, errors="backslashreplace") for number in streams)
        os.environ.update(environment)
        connection.sendall(STARTED)
        threading.Thread(target=end_with_the_job, daemon=True).start()
        gc.enable()
        status = stage.run(arguments)
    except Exception:  # a fault of ours, shown as Python would show it
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(bytes([status]))
        os._exit(status)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
