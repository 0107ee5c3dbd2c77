"""Deliveries at a constant rate."""

import math

from pydantic import Field

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Section
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.expr import TIME, walk
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.supply.source import ByVaccine, Consignment, Deliveries, Source, named


class RateKeys(Section):
    rate: ByVaccine | None = Field(None, description="Doses per time throughout, perhaps by vaccine.")


class Rate(Source):
    key, keys = "rate", RateKeys

    def __init__(self, spec: RateKeys, calendar: Calendar) -> None:
        self._rates = named(spec.rate)
        self.vaccines = tuple(self._rates)

    def read(self, formulas: Formulas) -> Deliveries:
        made = []
        for vaccine, text in self._rates.items():
            if TIME in walk([formulas.any(text, key="rate")]):
                raise InputError(
                    f"rate '{text}' must be constant. For deliveries that stop, give the number of doses in all, as "
                    "in 'supply: {rate: 400, total: 20000}'. For any other course, give a table.",
                    text.place,
                )
            made.append(Consignment(vaccine, 0.0, math.inf, formulas.constant(text, key="rate"), place=text.place))
        return Deliveries(made)
