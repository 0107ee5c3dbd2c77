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


class Countdown:
    """The progress of work that has `total` steps of about the same length, with the time that is left."""

    def __init__(self, work: str, total: int) -> None:
        self._work, self._total = work, total
        self._done = 0
        self._began = time.monotonic()

    def step(self) -> None:
        """One more step is done."""
        self._done += 1
        if self._done < self._total:
            seconds = (time.monotonic() - self._began) / self._done * (self._total - self._done)
            progress(f"{self._work}: {self._done:,} of {self._total:,}, about {_in_words(seconds)} left")


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, seconds):.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
