"""Changes of values that do not do what they seem to: overwritten, unread, or read too early.

One that would have no effect is refused, since its results would be reported under its name.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from sbmlvax.inputs.errors import Findings, InputError, Place, listed, warn
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import ZERO, symbols_in
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer, Values


def _where(key: Text) -> str:
    return f"{key.place}: " if key.place.line else ""


def _by_key(layer: Layer) -> dict[Text, list[str]]:
    found = defaultdict(list)
    for id_, key in layer.keys.items():
        found[key].append(id_)
    return found


def report_changes(
    study: Study, fit: Layer, draws: Layer, policies: Mapping[str, Sequence[Layer]], read: Collection[str]
) -> None:
    """`fit` and `draws` say which ids those replace. `policies` has the layers of the policies in each scenario.

    `read` are the ids whose values at time 0 anything reads directly.
    """
    first = [study.set_layer, fit, study.given_layer]
    baseline = study.own_values.under(*first)
    _report_overwritten(study.given_layer, draws)
    for later in (fit, draws):  # a plain value under 'set' is what a fit starts from, and what draws scatter around
        scaling = {id_: f for id_, f in study.set_layer.changes.items() if id_ in symbols_in([f])}
        _report_overwritten(Layer(study.set_layer.name, scaling, study.set_layer.keys), later)

    before = study.own_values
    for layer in first:
        _report_reading_early(layer, before)
        before = before.under(layer)
    unread = _Unread(read)
    unread.note(baseline, first)
    unread.note(baseline.under(draws), [draws])
    if study.burn_in:
        _report_reading_early(study.burn_in.layer, baseline)
        unread.note(baseline.under(study.burn_in.layer), [study.burn_in.layer, *first, draws])
    seen: set[int] = set()
    for scenario in study.scenarios.values():
        values = baseline.under(*scenario.layers)
        unread.note(values, [*first, *scenario.layers])
        for layer in scenario.layers:
            if id(layer) not in seen:
                seen.add(id(layer))
                _report_reading_early(layer, baseline)
        for layer in policies[scenario.name]:
            unread.note(values.under(layer), [*first, draws, *scenario.layers, layer])
            if id(layer) not in seen:
                seen.add(id(layer))
                _report_reading_early(layer, values)
                for earlier in (fit, study.given_layer, draws):
                    _report_overwritten(earlier, layer)
            for earlier in scenario.layers:
                _report_overwritten(earlier, layer)
    unread.report(idle=(fit.name, draws.name))


def report_cancelled(study: Study) -> None:
    """A scenario that only multiplies transmission is undone when that is scaled to the stated R0."""
    if (scaling := study.model.scaling) is None:
        return
    baseline = study.values(BASELINE)
    for scenario in study.scenarios.values():
        values = study.values(scenario.name)
        has_rescaled = values.formulas[scaling.unit_r0] is not baseline.formulas[scaling.unit_r0]
        if has_rescaled and np.allclose(values.early_growth(), baseline.early_growth(), rtol=1e-6, atol=1e-12):
            raise InputError(
                f"The scenario '{scenario.name}' does not change the early spread, since transmission is "
                "scaled back to the stated R0. Change R0, or hold the value fixed under the model's transmission.at."
            )


def _report_overwritten(earlier: Layer, later: Layer) -> None:
    """A later formula that reads the value builds on it, and so does 0, which any multiple of it would be."""
    lost = [
        id_
        for id_, formula in later.changes.items()
        if id_ in earlier.changes and id_ not in symbols_in([formula]) and formula is not ZERO
    ]
    if lost:
        key = earlier.keys[lost[0]]
        raise InputError(
            f"{_where(later.keys[lost[0]])}{later.name} overwrites the value that {earlier.name} gives '{key}'. "
            "To build on a value, write a formula of it, such as 'beta: 0.5 * beta'; to replace it, "
            "'beta: 0 * beta + 0.2'."
        )


def _report_reading_early(layer: Layer, before: Values) -> None:
    """In {a: 2, b: a}, b gets the a from before. Where two values change places, nothing else can be meant."""
    reads = {id_: before.definitions(symbols_in([formula])).keys() for id_, formula in layer.changes.items()}
    for key, ids in _by_key(layer).items():
        early = {
            layer.keys[other]
            for id_ in ids
            for other in reads[id_] & layer.changes.keys()
            if layer.keys[other] != key and id_ not in symbols_in([layer.changes[other]])
        }
        if early:
            warn(
                f"{_where(key)}in {layer.name}, '{key}' reads {listed(sorted(early))} as it was before this "
                "block changes it. To use the new value, write it into the formula."
            )


class _Unread:
    """Finds the keys of layers that reach nothing under any of the values noted."""

    def __init__(self, read: Iterable[str]) -> None:
        self._read = list(read)
        self._reached: dict[frozenset[tuple[str, tuple[str, ...]]], set[str]] = {}
        self._layer_of: dict[tuple[Place, Text], str] = {}
        self._effective: set[tuple[Place, Text]] = set()

    def note(self, values: Values, layers: Sequence[Layer]) -> None:
        # Many scenarios differ only in their numbers, and then reach the same ids.
        shape = frozenset((id_, tuple(symbols_in([formula]))) for id_, formula in values.formulas.items())
        if shape not in self._reached:
            self._reached[shape] = set(values.definitions(self._read))
        for layer in layers:
            for id_, key in layer.keys.items():
                self._layer_of.setdefault((key.place, key), layer.name)
                if id_ in self._reached[shape]:
                    self._effective.add((key.place, key))

    def report(self, idle: Collection[str]) -> None:
        """A fit or draws of a value that nothing reads are `idle`, and change no result."""
        findings = Findings()
        for (place, key), layer in self._layer_of.items():
            message = f"changing '{key}' in {layer} has no effect, since nothing reads it."
            if (place, key) not in self._effective and layer in idle:
                warn(_where(key) + message)
            elif (place, key) not in self._effective:
                findings.add(f"{message} Remove it, or check whether another change has replaced its reader.", place)
        findings.raise_any()
