"""Deliveries from the ECDC's vaccine tracker."""

from datetime import timedelta
from itertools import pairwise

from pydantic import Field

from sbmlvax.inputs.dates import Days, parse_date
from sbmlvax.inputs.ecdc import read_deliveries
from sbmlvax.inputs.errors import InputError, Place
from sbmlvax.inputs.yamlfile import Section, Text, Texts, locate
from sbmlvax.model.calendar import Calendar
from sbmlvax.model.expr import num
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.supply.source import Consignment, Deliveries, Source


class EcdcSpec(Section):
    file: Text = Field(description="The ECDC's COVID-19 vaccine tracker, which is archived and gets no new weeks.")
    products: dict[Text, Texts] = Field(description="Vaccine -> the tracker's product codes.")
    first_week: Text = Field(description="An ISO week, such as 2021-W01.")
    last_week: Text = Field(description="The same.")
    weeks_per_period: int = Field(1, ge=1, description="Over which the deliveries are evened out.")
    countries: Texts = Field([], description="All, if empty.")


class EcdcKeys(Section):
    ecdc: EcdcSpec | None = Field(None, description="Deliveries from the ECDC's tracker.")


class Tracker(Source):
    key, keys = "ecdc", EcdcKeys
    lists_periods = True

    def __init__(self, spec: EcdcKeys, calendar: Calendar) -> None:
        assert spec.ecdc
        own, path = spec.ecdc, locate(spec.ecdc.file)
        first, last = (day - timedelta(day.weekday()) for day in map(parse_date, (own.first_week, own.last_week)))
        if last < first:
            raise InputError("last_week is before first_week.", own.last_week.place)
        products = {str(vaccine): codes for vaccine, codes in own.products.items()}
        found = read_deliveries(path, products, first, last, own.countries)
        self.vaccines, self.first_day, self.population = tuple(found.weekly), first, found.population
        self._place, self._account = Place(str(path)), found.account
        count = (last - first).days // 7 + 1
        self._periods = [
            (vaccine, Days(first + timedelta(7 * a), first + timedelta(7 * b - 1)), sum(weekly[a:b]))
            for vaccine, weekly in found.weekly.items()
            for a, b in pairwise([*range(0, count, own.weeks_per_period), count])
        ]

    def read(self, formulas: Formulas) -> Deliveries:
        made = []
        for vaccine, days, doses in self._periods:
            start, end = formulas.calendar.beginning(days), formulas.calendar.end(days)
            made.append(Consignment(vaccine, start, end, num(doses / (end - start)), place=self._place))
        return Deliveries(made, lambda horizon: [self._account])
