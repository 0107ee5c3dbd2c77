"""Starting a run's jobs as copies of one process that has imported everything, which saves seconds on each.

The launcher lives as long as the run, on Linux and not on a cluster. A job sends it its arguments, folder, environment
and output streams, and waits for the exit status. Where there is no launcher, a job does the same work itself.
"""

import json
import os
import socket
import sys
from contextlib import suppress

ADDRESS = "SBMLVAX_LAUNCHER"  # the variable that names its socket; "none" keeps a run from starting one
STARTED = b"s"
# Snakemake sets these for each job. The launcher needs them earlier, when it loads the numerical libraries.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1")


def start_launcher() -> None:
    """For the jobs of this process and its children. It ends when this process does."""
    import atexit
    import secrets
    import subprocess

    if sys.platform != "linux" or ADDRESS in os.environ:
        return
    name = f"sbmlvax-{secrets.token_hex(16)}"
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind("\0" + name)
        listener.listen()
        launcher = subprocess.Popen(
            [sys.executable, "-m", "sbmlvax.cli.forking", str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | _ONE_THREAD,
        )
        atexit.register(launcher.kill)
        os.environ[ADDRESS] = name


def hand_over(arguments: list[str]) -> int | None:
    """The exit status of the job, or None if no launcher has taken it."""
    if ADDRESS not in os.environ:
        return None
    request = json.dumps([arguments, os.path.realpath(os.curdir), dict(os.environ)]).encode()
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect("\0" + os.environ[ADDRESS])
            socket.send_fds(connection, [b"j"], [1, 2])
            connection.sendall(request + b"\n")
            if connection.recv(1) != STARTED:
                return None
        except OSError:
            return None
        with suppress(OSError):
            if status := connection.recv(1):
                return status[0]
    print(f"error: the job '{arguments[0]}' was killed. Is there enough memory?", file=sys.stderr)
    return 1
