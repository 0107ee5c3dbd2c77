"""Studies and results of earlier releases, brought to the present form as they are read.

No other module knows an earlier form. tests/formats holds files of each.
"""

import json
import re
from pathlib import Path
from typing import Any

from sbmlvax.inputs.dates import parse_date
from sbmlvax.inputs.errors import InputError, located
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.yamlfile import Text, find_key, plain_key

_TABLES = (
    "summary|allocation(_[a-z0-9]+)?|rollout|marginal|worth|orders|infeasible|assumptions|stochastic(_summary)?|curves|"
    "controls|supply|starts|schedules|draws(_summary)?|draw_values|drivers|frontier|changes|"
    "fit_(parameters|starts|ensemble|diagnostics|measurements|forecast)"
)
_UNLISTED_FILES = {
    "tables": rf"({_TABLES})\.csv|(plans|for_replanning|provenance)\.json|sbml/[^/]+\.xml",
    "report": r"report\.html|plan\.xlsx|figures/[^/]+\.(png|csv)",
}


def migrate_study(document: dict[Text, Any]) -> None:
    _move_start_date(document)
    if str(_under(document, "format")) in ("1", "1.0"):
        _state_the_defaults_of_format_1(document)


def _under(node: object, key: str) -> Any:
    return node.get(find_key(node, key)) if isinstance(node, dict) else None


def _state(node: object, key: str, value: object) -> None:
    if isinstance(node, dict) and _under(node, key) is None:
        node[find_key(node, key) or Text(key)] = value


def _state_the_defaults_of_format_1(document: dict[Text, Any]) -> None:
    """Pro rata lost what a group could not take, and counts had Poisson errors."""
    if _under(document, "supply"):
        _state(document, "allocation", {})
        _state(_under(document, "allocation"), "overflow", False)
    observed = _under(_under(document, "calibration"), "observe")
    for name, entry in observed.items() if isinstance(observed, dict) else ():
        observed[name] = entry if isinstance(entry, dict) else {Text("level"): entry}
        if not (_under(entry, "sd") or _under(entry, "dispersion")):
            _state(observed[name], "errors", "poisson")


def _move_start_date(document: dict[Text, Any]) -> None:
    """`calibration.start_date` becomes the study's `start`."""
    calibration = _under(document, "calibration")
    if not isinstance(calibration, dict):
        return
    old_key = next((key for key in calibration if plain_key(key) == "start_date"), None)
    if old_key is None or (stated := calibration.pop(old_key)) is None:
        return
    key = find_key(document, "start") or Text("start", old_key.place)
    document[key] = document.get(key) or stated
    with located(old_key.place, "the date of time 0"):
        if parse_date(str(stated)) != parse_date(str(document[key])):
            raise InputError(f"it is {stated} here and {document[key]} under 'start'. Keep 'start' alone.")


def migrate_provenance(record: dict[str, Any]) -> None:
    """Fill in the keys that a study's provenance.json has gained, each with what its absence meant."""
    if "study" not in record:  # of a stockpile or a PEtab problem
        return
    record.setdefault("no_plans", [])
    record.setdefault("replanned_from", None)
    study = record["study"] = {
        "today": 0.0,
        "what_if_levers": None,
        "labels": {},
        "quantities": {},
        "comparisons": [],
        "dose_counts": ["doses_unused"],
        "places": {},
        "pro_rata_sizes": {},
        "costs": [],
        "health": [],
        "reporting": [],
        "campaign": None,
        "logistics": ["stock", "teams", "parties", "lead_time", "per_team_day"],  # as the template called them
        "in_store": [],
        "currency": "",
        "language": "en",
        "worthwhile": None,
        "back_tested": False,
        **record["study"],
    }
    for name, policy in study["policies"].items():
        study["policies"][name] = {
            "words": policy["kind"],
            "instruction": "",
            "limits": [],
            "set": {},
            "controls": {},
            "gives_no_doses": False,
            "has_share_limits": False,
            "goes_by_incidence": False,
            "added_as": "",
            "own_baseline": "",
            "source": "",
            "assumes": {},
            **policy,
        }


def migrate_table(name: str, table: Any) -> Any:
    """A result table, with the columns that it has gained. A calendar had one round, and did not number its parties."""
    if name != "campaign" or "party" in table or "policy" not in table:
        return table
    parties = []
    for _, visits in table.groupby(["scenario", "policy"], sort=False):
        ends: list[float] = []  # by party
        for visit in visits.itertuples():
            free = [party for party, end in enumerate(ends) if end <= visit.start]
            party = min(free, key=ends.__getitem__, default=len(ends))
            ends[party : party + 1] = [visit.end]
            parties.append(party + 1)
    return table.assign(round=1, party=parties, part=1.0)


def migrate_folder(folder: Path) -> None:
    """Give results without contents/ their lists of files, by the names that those had then."""
    if (folder / "contents").exists() or not (folder / "provenance.json").is_file():
        return
    names = sorted(path.relative_to(folder).as_posix() for depth in ("*", "*/*") for path in folder.glob(depth))
    for owner, pattern in _UNLISTED_FILES.items():
        files = [name for name in names if re.fullmatch(pattern, name)]
        write_atomically(folder / "contents" / f"{owner}.json", json.dumps({"files": files}))
