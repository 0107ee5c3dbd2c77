"""What one run hands to a later one in the same folder, whose today is later."""

import json
from collections import defaultdict
from pathlib import Path

from pydantic import TypeAdapter

from sbmlvax.inputs.errors import InputError, Place, suggest, warn
from sbmlvax.inputs.frozen import digest_of_file
from sbmlvax.inputs.tables import fold
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.policy.shares import channel_words
from sbmlvax.results.names import PROVENANCE
from sbmlvax.results.records import Earlier, Issued, Work
from sbmlvax.results.session import Session
from sbmlvax.study.counts import read_counts
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.workflow.earlier import EARLIER, kept_folders, name_when_kept, record_of
from sbmlvax.workflow.signing import fieldwork_of, signed_in

LEFT = "for_replanning.json"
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
    study, counts = session.study, {}
    if study.spec.calibration and study.spec.calibration.late_reports:
        from sbmlvax.fit.late_reports import known_counts  # pandas is slow to import

        counts = known_counts(read_counts(study)[0])
    plans = dict(sorted(plans.items()))
    left = Earlier(study.today, _first_day(session), fit, plans, _channels(session), counts, fieldwork_of(session))
    return json.dumps(_STORED.dump_python(left))


def plan_by_path(session: Session) -> Issued | None:
    """If `replan_from` names a folder of results by its path from the study."""
    named = session.study.spec.replan_from
    folder = Path(named.place.file).parent / named if named else None
    if named is None or folder is None or not _holds_a_plan(folder):
        return None
    return _named_plan(session, named, folder, str(named))


def _named_plan(session: Session, named: Text, source: Path, name: str) -> Issued:
    earlier = _read(source)
    if earlier.today >= session.study.today or not _is_same_study(session, earlier):
        raise InputError("replan_from: that plan needs an earlier today, and the same start and groups.", named.place)
    return _issued(source, name, earlier)


def issued_plan(session: Session, folder: Path) -> Issued | None:
    """The plan to start from: the one that the study names, or else the last one before today without a --set."""
    study, named = session.study, session.study.spec.replan_from
    if named and fold(named) != "none":
        if by_path := plan_by_path(session):
            return by_path
        source = _named_folder(folder, named)
        return _named_plan(session, named, source, _name_in(folder, source))
    if named or not study.today:
        return None
    issued = [
        own for own in (*kept_folders(folder), folder) if _holds_a_plan(own) and not record_of(own).get("changes")
    ]
    before = [(own, earlier) for own in issued if (earlier := _read(own)).today < study.today]
    if not before:
        return None
    source, earlier = max(reversed(before), key=lambda pair: pair[1].today)
    if not _is_same_study(session, earlier):
        warn(
            "The last plan has another start or other groups, so this one neither starts from it nor is compared with "
            "it; 'replan_from: none' confirms that."
        )
        return None
    return _issued(source, _name_in(folder, source), earlier)


def _name_in(folder: Path, source: Path) -> str:
    """Where that plan will be once this run has ended."""
    return f"{EARLIER}/{name_when_kept(folder) if source == folder else source.name}"


def _holds_a_plan(folder: Path) -> bool:
    return (folder / LEFT).is_file() and (folder / PROVENANCE).is_file()


def _named_folder(folder: Path, named: Text) -> Path:
    kept = {own.name: own for own in kept_folders(folder) if _holds_a_plan(own)}
    if _holds_a_plan(folder):  # it is kept when this run replaces it
        kept.setdefault(name_when_kept(folder), folder)
    if (name := Path(named).name) not in kept:
        raise InputError(
            f"replan_from: {folder.name}/{EARLIER} has no plan '{name}'. {suggest(name, kept)}", named.place
        )
    return kept[name]


def _is_same_study(session: Session, earlier: Earlier) -> bool:
    return (earlier.first_day, earlier.channels) == (_first_day(session), _channels(session))


def _read(folder: Path) -> Earlier:
    try:
        return _STORED.validate_python(json.loads((folder / LEFT).read_text()))
    except (OSError, ValueError):
        raise InputError(
            "is damaged. Put a whole copy back; or delete it, and no re-plan will start from that plan.",
            Place(str(folder / LEFT)),
        ) from None


def _issued(source: Path, name: str, earlier: Earlier) -> Issued:
    """With its doses as they were published, week by week."""
    from sbmlvax.report.folder import Results  # pandas is slow to import

    results = Results(source)
    table, doses = results.table("rollout"), defaultdict(list)
    for row in table[table.scenario == BASELINE].itertuples() if len(table) else ():
        doses[row.policy].append((row.group, row.start, row.end, row.doses_given))
    record, signed = digest_of_file(source / PROVENANCE), signed_in(results, earlier)
    return Issued(**vars(earlier), record=record, name=name, doses=dict(doses), signed=signed)
