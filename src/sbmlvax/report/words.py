"""A brief's messages in one language. The sentences come from locale/<language>.po, and Babel does the rest.

English needs no catalogue, since a message's id is its English text.
"""

import gettext
import io
import math
from functools import cache
from importlib.resources import files

import pycountry
from babel import Locale
from babel.dates import format_date
from babel.lists import format_list
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from babel.numbers import format_currency, format_decimal, format_percent

from sbmlvax.inputs.errors import InputError, listed
from sbmlvax.inputs.yamlfile import plain_word
from sbmlvax.report.brief.record import Day, Message, Name, Number, Value, say

ENGLISH = "en"
CATALOGUES = files("sbmlvax.report") / "locale"
# Babel's patterns for a date: on any day, and on the first of a month, which French writes as 1er.
_DATES = {
    "day": (say("d"), say("'1'")),
    "month": (say("d MMMM"), say("'1' MMMM")),
    "year": (say("d MMMM y"), say("'1' MMMM y")),
}


def known_language(given: str) -> str:
    languages = [ENGLISH, *sorted(file.name.removesuffix(".po") for file in CATALOGUES.iterdir())]
    code = str(plain_word(given)).replace("_", "-").partition("-")[0]
    if code not in languages:
        raise InputError(f"there is no catalogue for the language '{given}'. Choose among {listed(languages)}.")
    return code


@cache
def catalogue(language: str) -> gettext.NullTranslations:
    if language == ENGLISH:
        return gettext.NullTranslations()
    compiled = io.BytesIO()
    with (CATALOGUES / f"{language}.po").open("rb") as source:
        write_mo(compiled, read_po(source))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)


class Words:
    def __init__(self, language: str) -> None:
        self.language = known_language(language)
        self.locale = Locale.parse("en_GB" if self.language == ENGLISH else self.language)
        self._catalogue = catalogue(self.language)

    def __call__(self, value: Value) -> str:
        match value:
            case Message():
                return self.template(value).format_map({key: self(one) for key, one in value.values.items()})
            case Number():
                return self._number(value)
            case Name(text=text):
                return self._name(text) if text else ""
            case Day(date=day, shows=shows):
                return format_date(day, self.template(_DATES[shows][day.day == 1]), self.locale)
            case str():
                return value
        return format_list(list(map(self, value)), locale=self.locale)

    def _name(self, text: str) -> str:
        """Babel has those of the countries."""
        if self.language != ENGLISH and (country := pycountry.countries.get(name=text)):
            return str(self.locale.territories.get(country.alpha_2, text))
        return self._catalogue.gettext(text)

    def template(self, message: Message) -> str:
        amount = message.values.get("n")
        if message.plural and isinstance(amount, Number):
            return self._catalogue.ngettext(message.id, message.plural, round(amount.value))
        return self._catalogue.gettext(message.id)

    def _number(self, number: Number) -> str:
        value = number.value + 0.0  # never -0
        if not math.isfinite(value):
            return ""
        if number.style == "count":
            return format_decimal(round(value), locale=self.locale)
        if number.style == "percent":
            pattern = "#,##0.0%" if 0 < abs(value) < 0.0095 else "#,##0%"
            spaced = self.locale.percent_formats[None].pattern.replace("#,##0", pattern[:-1])
            return format_percent(value, spaced, locale=self.locale)
        if number.style == "exact":
            value = round(value) if abs(value) >= 100 else float(f"{value:.4g}")
        else:  # no model is good for more digits, and from ten on a fraction says nothing
            digits = number.digits or (2 if abs(value) < 100 else 3)
            value = float(f"{value:.{digits}g}")
        if number.currency:
            pattern = self.locale.currency_formats["standard"].pattern.replace("0.00", "0")
            return format_currency(value, number.currency, pattern, self.locale, currency_digits=False)
        if 0 < abs(value) < 1e-6:
            return f"{value:.3g}"
        return format_decimal(value, locale=self.locale, decimal_quantization=False)
