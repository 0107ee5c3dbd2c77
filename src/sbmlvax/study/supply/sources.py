"""The sources of deliveries, and the keys under `supply`, which are theirs and the common ones."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field, create_model

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.yamlfile import Keyword, Section, Text
from sbmlvax.model.calendar import Calendar
from sbmlvax.study.supply.ecdc import Tracker
from sbmlvax.study.supply.rate import Rate
from sbmlvax.study.supply.source import ByVaccine, Source
from sbmlvax.study.supply.table import DeliveryTable

SOURCES: list[type[Source]] = [DeliveryTable, Tracker, Rate]


class CommonKeys(Section):
    stockpile: ByVaccine | None = Field(None, description="Doses in store at time 0, perhaps by vaccine.")
    in_store: ByVaccine | None = Field(None, description="Doses counted in store today, perhaps by vaccine.")
    shortfall: Keyword[Literal["elsewhere", "early"]] | None = Field(
        None, description="Where past doses came from that had not been delivered."
    )
    scale: Text | None = Field(None, description="A factor on deliveries. ECDC's default is by population.")
    total: ByVaccine | None = Field(None, description="Deliveries stop when this many doses have arrived.")
    shelf_life: ByVaccine | None = Field(None, description="The time from a dose's arrival until it expires.")
    carry_over: bool | None = Field(None, description="Keep unused doses for later.")


if TYPE_CHECKING:
    SupplySpec = CommonKeys
else:
    SupplySpec = create_model("SupplySpec", __base__=(CommonKeys, *(source.keys for source in SOURCES)))


def read_source(spec: SupplySpec, calendar: Calendar) -> Source | None:
    """The one source that the keys select. A stockpile needs none."""
    by_key = {source.key: source for source in SOURCES}
    chosen = [key for key in by_key if key in spec.model_fields_set]
    if len(chosen) > 1:
        raise InputError(f"give only one of {listed(by_key)}.")
    for key, source in by_key.items():
        if key not in chosen and (stray := spec.model_fields_set & source.keys.model_fields.keys()):
            raise InputError(f"'{min(stray)}' belongs with '{key}'.")
    if not chosen and spec.stockpile is None and spec.in_store is None:
        raise InputError(f"give a stockpile, in_store, or one of {listed(by_key)}.")
    return by_key[chosen[0]](spec, calendar) if chosen else None
