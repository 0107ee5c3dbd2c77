"""Signs of life from long work, through the logger `sbmlvax`. The longer it lasts, the rarer they get."""

import logging
import time

FIRST_WAIT, LONGEST_WAIT = 5.0, 60.0  # seconds
LOGGER = logging.getLogger("sbmlvax")
_last, _wait = time.monotonic(), FIRST_WAIT


def progress(message: str, *, always: bool = False) -> None:
    global _last, _wait
    if always or time.monotonic() - _last > _wait:
        _last, _wait = time.monotonic(), FIRST_WAIT if always else min(2 * _wait, LONGEST_WAIT)
        LOGGER.info(message)
