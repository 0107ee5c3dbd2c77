"""Timing, and the two-strain model on 2 and on 27 countries."""

import resource
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from sbmlvax.pipeline.session import Session

ROOT = Path(__file__).resolve().parents[1]
STUDIES = {2: "huth", 27: "eu27"}
Row = tuple[str, str, str, str, str]


@cache
def session(countries: int) -> Session:
    return Session(ROOT / "config" / "studies" / f"{STUDIES[countries]}.yaml")


def clock() -> float:
    """Processor seconds of this process and of its finished children, so that other work on the machine counts less."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_time(work: Callable[[], object], seconds: float = 1.0, calls: int = 3) -> float:
    """The fastest of at least this many calls, repeated for about this long."""
    times: list[float] = []
    while len(times) < calls or sum(times) < seconds:
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def best_times(*works: Callable[[], object]) -> list[float]:
    """The fastest call of each. They take turns, so that a slow spell of the machine falls on all alike."""
    turns = [[best_time(work, 0.1, calls=1) for work in works] for _ in range(8)]
    return [min(times) for times in zip(*turns, strict=True)]


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def faster(what: str, ours: float, baseline: str, theirs: float, note: str) -> Row:
    ratio = f"{theirs / ours:.3g} times faster" if ours <= theirs else f"{ours / theirs:.3g} times slower"
    return what, duration(ours), f"{duration(theirs)}, {baseline}", ratio, note
