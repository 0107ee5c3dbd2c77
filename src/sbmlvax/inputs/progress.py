"""Signs of life from long work, through the logger `sbmlvax`."""

import logging
import time

SECONDS_BETWEEN = 5.0
LOGGER = logging.getLogger("sbmlvax")
_last = [time.monotonic()]


def progress(message: str, *, always: bool = False) -> None:
    if always or time.monotonic() - _last[0] > SECONDS_BETWEEN:
        _last[0] = time.monotonic()
        LOGGER.info(message)
