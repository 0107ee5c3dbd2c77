"""What one run hands to a later one in the same folder, whose today is later."""

import json
from pathlib import Path

from pydantic import TypeAdapter

from sbmlvax.inputs.files import write_atomically
from sbmlvax.pipeline.layout import WORK
from sbmlvax.pipeline.records import Earlier, Task, Work
from sbmlvax.pipeline.session import Session
from sbmlvax.policy.schedule import Schedule
from sbmlvax.policy.shares import channel_words
from sbmlvax.study.scenarios import BASELINE

LEFT, TAKEN = "for_replanning.json", f"{WORK}/earlier.json"
_STORED = TypeAdapter(Earlier)


def _channels(session: Session) -> list[str]:
    return channel_words(session.study.ledger.groups) if session.study.ledger else []


def _first_day(session: Session) -> str:
    return str(session.study.calendar.start or "")


def for_replanning(session: Session, work: Work) -> str:
    plans = {
        task.policy: plan.schedule for task, plan in session.plans.items() if task[:2] == (session.methods[0], BASELINE)
    }
    fit = work.calibrations[0].point if work.calibrations else {}
    left = Earlier(session.study.today, _first_day(session), fit, dict(sorted(plans.items())), _channels(session))
    return json.dumps(_STORED.dump_python(left))


def _read(path: Path) -> Earlier | None:
    return _STORED.validate_python(json.loads(path.read_text())) if path.is_file() else None


def take_over(session: Session, folder: Path) -> None:
    """Keep what the last run left, if its today was earlier. A rerun for the same today keeps what that had."""
    left = _read(folder / LEFT)
    if left and left.today < session.study.today:
        write_atomically(folder / TAKEN, (folder / LEFT).read_bytes())


def read_earlier(session: Session, folder: Path) -> Earlier | None:
    earlier = _read(folder / TAKEN)
    is_same_study = earlier and (earlier.first_day, earlier.channels) == (_first_day(session), _channels(session))
    return earlier if earlier and is_same_study and earlier.today < session.study.today else None


def earlier_schedule(session: Session, task: Task) -> Schedule | None:
    """The policy's earlier plan, with its last period going on to the horizon, if the study can still express it."""
    schedule = session.earlier.plans.get(task.policy) if session.earlier and task.scenario == BASELINE else None
    parts = session.policies.parts
    if schedule is None or any(
        len(getattr(parts.get(name), "words", ())) != own.shape[1] for name, own in schedule.columns.items()
    ):
        return None
    return schedule
