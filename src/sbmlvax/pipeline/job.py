"""One job of the workflow: its share of a stage, and the files through which it meets the others."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

from pydantic import TypeAdapter

from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.progress import progress
from sbmlvax.pipeline.layout import WORK, Request
from sbmlvax.pipeline.records import Task, Work
from sbmlvax.pipeline.replanning import read_earlier
from sbmlvax.pipeline.session import Session

SHARDED = ("search", "confirm", "follow_up", "evaluate", "validate")
_STORED = TypeAdapter(Work)


class Job:
    """The working folder must be the request's origin."""

    def __init__(self, folder: Path, shard: int = 0) -> None:
        self.folder, self.shard, self.request = folder, shard, Request.stored(folder)

    def path(self, stage: str, shard: int = 0) -> Path:
        return self.folder / WORK / (f"{stage}_{shard}.json" if stage in SHARDED else f"{stage}.json")

    def store(self, stage: str, work: Work) -> None:
        # Snakemake passes over an input that is rewritten unchanged, so each file also holds the request.
        stored = {"request": asdict(self.request), "work": _STORED.dump_python(work)}
        write_atomically(self.path(stage, self.shard), json.dumps(stored))

    def load(self, *stages: str) -> Work:
        """What all the jobs of these stages have found."""
        work = Work()
        for stage in stages:
            for shard in range(self.request.jobs if stage in SHARDED else 1):
                work.add(_STORED.validate_python(json.loads(self.path(stage, shard).read_text())["work"]))
        return work

    @cached_property
    def unfitted(self) -> Session:
        request = self.request
        session = Session(Path(request.study), request.changes, Path(request.sbml) if request.sbml else None)
        session.earlier = read_earlier(session, self.folder)
        return session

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
