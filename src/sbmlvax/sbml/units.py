"""The unit of time that an SBML model defines."""

import math
from typing import Any

import libsbml

from sbmlvax.model.calendar import DAYS_PER_UNIT

SECONDS_PER_DAY = 86_400
LEEWAY = 0.02  # a month may have 30 days, and a year 365.25


def time_unit_of(source: Any) -> str:
    """The name of the unit, by its definition before its id. Empty if it has no name here.

    Seconds are among those: they are SBML's default, which many models keep while they mean days.
    """
    id_ = source.getTimeUnits() if source.getLevel() >= 3 else "time"
    definition = source.getUnitDefinition(id_) if id_ else None
    if definition is not None and definition.getNumUnits() == 1:
        unit = definition.getUnit(0)
        days = unit.getMultiplier() * 10.0 ** unit.getScale() / SECONDS_PER_DAY
        for name, length in DAYS_PER_UNIT.items():
            if unit.isSecond() and unit.getExponentAsDouble() == 1 and math.isclose(days, length, rel_tol=LEEWAY):
                return name
    return id_ if id_ in DAYS_PER_UNIT else ""


def set_time_unit(target: Any, name: str) -> None:
    if name not in DAYS_PER_UNIT:
        return
    definition = target.createUnitDefinition()
    definition.setId(name)
    unit = definition.createUnit()
    unit.setKind(libsbml.UNIT_KIND_SECOND)
    unit.setExponent(1.0)
    unit.setScale(0)
    unit.setMultiplier(DAYS_PER_UNIT[name] * SECONDS_PER_DAY)
    target.setTimeUnits(name)
