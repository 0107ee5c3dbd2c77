"""One job of the workflow: its share of a stage, and the files through which it meets the others."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from pydantic import TypeAdapter

from sbmlvax.inputs.errors import SbmlvaxError
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.frozen import digest_of_file
from sbmlvax.inputs.progress import progress
from sbmlvax.results.records import Issued, Task, Work
from sbmlvax.results.session import Session
from sbmlvax.workflow.layout import WORK
from sbmlvax.workflow.request import Request

SHARDED = ("fit", "backtest", "search", "confirm", "follow_up", "evaluate", "validate")
EXPANDED = f"{WORK}/model.xml"  # a grammar is expanded once, and not by every job
_STORED = TypeAdapter(Work)


class Job:
    """Its request must be in force."""

    def __init__(self, folder: Path, shard: int = 0) -> None:
        self.folder, self.shard, self.request = folder, shard, Request.stored(folder)

    def path(self, stage: str, shard: int = 0) -> Path:
        return self.folder / WORK / (f"{stage}_{shard}.json" if stage in SHARDED else f"{stage}.json")

    def require_its_request(self) -> None:
        """A job that has outlived a killed run must not write into the next one."""
        if not self.request.is_stored(self.folder):
            raise SbmlvaxError(f"{self.folder / WORK} is no longer this run's. Run the same command again.")

    def store(self, stage: str, work: Work) -> None:
        self.write_piece(self.path(stage, self.shard), work)

    def write_piece(self, path: Path, work: Work) -> None:
        self.require_its_request()
        write_atomically(path, json.dumps({"request": self.request.name, "work": _STORED.dump_python(work)}))

    def read_piece(self, path: Path) -> Work:
        try:
            stored = json.loads(path.read_text())
            if stored["request"] == self.request.name:
                return _STORED.validate_python(stored["work"])
            fault = "belongs to another run"
        except (OSError, ValueError, KeyError, TypeError):
            fault = "is missing or damaged"
        raise SbmlvaxError(f"{path} {fault}. Delete the folder {WORK} beside the results, and run again.")

    def load(self, *stages: str) -> Work:
        """What all the jobs of these stages have found."""
        work = Work()
        for stage in stages:
            for shard in range(self.request.jobs if stage in SHARDED else 1):
                work.add(self.read_piece(self.path(stage, shard)))
        return work

    def read_study(self, sbml: str, earlier: Issued | None = None) -> Session:
        """`sbml` is the digest of its grammar's SBML, which the first job has made; else empty."""
        expanded = self.folder / EXPANDED
        if sbml and not (expanded.is_file() and digest_of_file(expanded) == sbml):
            raise SbmlvaxError(
                f"{expanded} is missing or changed. Delete the folder {WORK} beside the results, and run again."
            )
        return Session(Path(self.request.study), self.request.changes, expanded if sbml else None, earlier)

    @cached_property
    def unfitted(self) -> Session:
        (prepared,) = self.load("prepare").prepared
        return self.read_study(prepared.sbml, prepared.issued)

    @cached_property
    def session(self) -> Session:
        if self.unfitted.study.spec.calibration is None:
            return self.unfitted
        return self.unfitted.with_fit(self.load("calibrate").calibrations[0].values)

    def planning_stages(self) -> list[str]:
        return ["confirm", "follow_up"] if self.session.searches(late=True) else ["confirm"]

    def with_plans(self, *stages: str) -> Session:
        self.session.adopt(self.load(*(stages or self.planning_stages())))
        return self.session

    def own_range(self, count: int) -> range:
        return range(count * self.shard // self.request.jobs, count * (self.shard + 1) // self.request.jobs)

    def own(self, tasks: list[Task], doing: str) -> Iterator[Task]:
        """Every so-many-th task, shifted on each round so that no job gets all the slow kinds."""
        jobs = self.request.jobs
        mine = [task for i, task in enumerate(tasks) if (i + i // jobs) % jobs == self.shard]
        for i, task in enumerate(mine):
            progress(f"{doing} {i + 1} of {len(mine)} ({task.policy}, {task.scenario})")
            yield task
