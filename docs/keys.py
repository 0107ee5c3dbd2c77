"""Prints keys.md from the schema of a study. `make schemas` runs it."""

import json
import re

from sbmlvax.cli.checks import json_schema

SCHEMA = json.loads(json_schema("study"))
PARTS = SCHEMA["$defs"] | {"StudySpec": SCHEMA}
OF_ANY_TABLE = PARTS["SupplySpec"]["properties"].keys() & PARTS["HistorySpec"]["properties"].keys() - {"table"}
HEADINGS = {
    "StudySpec": "The study",
    "SupplySpec": "supply",
    "EcdcSpec": "supply.ecdc",
    "AllocationSpec": "allocation",
    "OutcomeSpec": "An outcome",
    "PolicySpec": "Any policy",
    "OptimisedSpec": "An optimised policy",
    "ConstraintSpec": "A constraint",
    "CampaignSpec": "campaign",
    "CampaignPolicySpec": "A listed campaign",
    "VisitSpec": "A visit",
    "QuestionsSpec": "questions",
    "MapSpec": "map",
    "HistorySpec": "history",
    "CalibrationSpec": "calibration",
    "ObservedSpec": "calibration.observe",
    "FittedSpec": "calibration.fit",
    "VaryingSpec": "calibration.vary",
    "UncertaintySpec": "uncertainty",
    "DistributionSpec": "A distribution",
    "FrontierSpec": "frontier",
    "StochasticSpec": "stochastic",
    "GridSpec": "A grid",
    "WhatIfSpec": "what_if",
    "CostEffectivenessSpec": "cost_effectiveness",
    "ReproductionSpec": "A reproduction number",
    "BurnInSpec": "burn_in",
    "StockpileSpec": "A stockpile",
}


def entry(key: str, field: dict) -> str:
    meaning = field["description"].replace(" -> ", ": ")
    choices = [f"`{word}`" for own in [field, *field.get("anyOf", [])] for word in own.get("enum", [])]
    if any(choice not in meaning for choice in choices):
        meaning += f" One of {', '.join(choices)}."
    default = field.get("default")
    stated = "" if default in (None, [], {}) else ": " + re.sub(r'"|\.0$', "", json.dumps(default))
    return f"- `{key}{stated}` {meaning}"


def section(heading: str, fields: dict[str, dict]) -> str:
    return "\n".join([f"## {heading}\n", *map(entry, fields, fields.values())])


def own_fields(part: str) -> dict[str, dict]:
    """Without those that it shares with others, which have one table."""
    shared = set()
    if part in ("SupplySpec", "HistorySpec", "CalibrationSpec"):
        shared = OF_ANY_TABLE
    elif part in ("OptimisedSpec", "CampaignPolicySpec"):
        shared = PARTS["PolicySpec"]["properties"].keys()
    return {key: field for key, field in PARTS[part]["properties"].items() if key not in shared}


def page() -> str:
    of_any_table = {key: field for key, field in PARTS["SupplySpec"]["properties"].items() if key in OF_ANY_TABLE}
    sections = [section(heading, own_fields(part)) for part, heading in HEADINGS.items()]
    opening = (
        "This page is made from the schema. A value after a key is its default. See also [the study file](study.md)."
    )
    return "\n\n".join(["# The keys of a study", opening, *sections, section("Any dated table", of_any_table)])


if __name__ == "__main__":
    print(page())
