"""Timing, and the two-strain model on 2 and on 27 countries."""

import os
import resource
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from benchmarks.peers import Peer, age_bands, two_strains
from sbmlvax.policy.kinds.rule import Overflow
from sbmlvax.policy.schedule import Schedule
from sbmlvax.results.session import Session
from sbmlvax.run.posed import Posed

ROOT = Path(__file__).resolve().parents[1]
STUDIES = {2: "huth", 27: "eu27"}
Row = tuple[str, str, str, str, str]


@cache
def session(countries: int) -> Session:
    return Session(ROOT / "config" / "studies" / f"{STUDIES[countries]}.yaml")


@cache
def bubar() -> Session | None:
    """None without its tables."""
    tables = Path(os.environ.get("SBMLVAX_TEST_DATA", ""), "usa_ages")
    if not tables.is_dir():
        return None
    with tempfile.TemporaryDirectory() as folder:
        for source in (ROOT / "benchmarks" / "bubar", tables):
            shutil.copytree(source, folder, dirs_exist_ok=True)
        return Session(Path(folder, "bubar.yaml"))


def problems() -> Iterator[tuple[str, Session, str, Peer]]:
    """A name, the study, its scenario, and the same model written by hand."""
    for countries in STUDIES:
        study = session(countries).study
        peer = two_strains(study.stated_case("baseline"), study.model.axes["country"])
        yield f"{countries} countries", session(countries), "baseline", peer
    if ages := bubar():
        scenario = "R0=1.15/leaky/supply=0.3"
        labels = [id_.removeprefix("ifr_") for id_ in ages.study.model.symbols["ifr"].cells.values()]
        yield "bubar", ages, scenario, age_bands(ages.study.stated_case(scenario), labels)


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


def without_overflow(posed: Posed) -> Posed:
    """Pro rata's shares alone. Neither the search's model nor a peer's passes on the doses that a group cannot take."""
    columns = {name: values for name, values in posed.schedule.columns.items() if name != Overflow.column}
    return Posed(posed.case, Schedule(posed.schedule.edges, columns))


def best_times(*works: Callable[[], object]) -> list[float]:
    """The fastest call of each. They take turns, so that a slow spell of the machine falls on all alike."""
    turns = [[best_time(work, 0.1, calls=1) for work in works] for _ in range(8)]
    return [min(times) for times in zip(*turns, strict=True)]


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def faster(what: str, ours: float, baseline: str, theirs: float, note: str) -> Row:
    ratio = f"{theirs / ours:.3g} times faster" if ours <= theirs else f"{ours / theirs:.3g} times slower"
    return what, duration(ours), f"{duration(theirs)}, {baseline}", ratio, note
