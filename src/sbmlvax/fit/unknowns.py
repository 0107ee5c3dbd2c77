"""What a calibration on counts fits: values, dispersions, and the steps of random walks.

A cell's step is sd times a standard normal number of its own, plus shared_sd times one that all its cells share.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbmlvax.fit.curvature import NOWHERE, Layout
from sbmlvax.fit.parameters import Fitted, Parameters, Prior
from sbmlvax.fit.places import Places
from sbmlvax.inputs.errors import Findings, InputError
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array
from sbmlvax.model.network import Model
from sbmlvax.model.periods import ROUNDING
from sbmlvax.study.counts import Counts
from sbmlvax.study.draws import distribution_of
from sbmlvax.study.schema import CalibrationSpec, FittedSpec
from sbmlvax.study.study import Study
from sbmlvax.study.values import Layer, read_layer
from sbmlvax.study.varying import Walk

DISPERSIONS = (0.2, 1e5)  # the bounds of one that is fitted
MANY_PLACES, MANY_UNKNOWNS = 20, 250  # from either on, the curvature is worked out for all places at once


@dataclass(frozen=True)
class _Steps:
    walk: Walk
    count: int  # the steps that come before the last count
    own: slice  # among the parameters: [cell, step]
    shared: slice


class Dispersions(NamedTuple):
    """The counts whose scale is a fitted dispersion, and the position of each one's among the values."""

    counts: np.ndarray
    positions: np.ndarray

    def into(self, scales: Array, values: Array) -> Array:
        scales[self.counts] = values[self.positions]
        return scales

    def pull(self, by_scale: Array, size: int) -> Array:
        return np.bincount(self.positions, by_scale[self.counts], size).astype(float)


class Unknowns:
    """The values come first, then the dispersions, and then the steps."""

    def __init__(self, study: Study, spec: CalibrationSpec, series: Sequence[Counts]) -> None:
        stated, findings = study.own_values.under(study.set_layer), Findings()
        nominal, fitted = stated.at_start(stated.changes()), list[Fitted]()
        self.ids: list[list[str]] = []  # by value: the cells that it sets
        names = []
        for key, bounds in spec.fit.items():
            with findings.at(key.place, f"fit '{key}'"):
                ids = list(read_layer(study.scope, "the fit", {key: Text("0")}).changes)
                if any(not set(ids).isdisjoint(earlier) for earlier in self.ids):
                    raise InputError("it is fitted twice. Keep one.")
                for own in [[id_] for id_ in ids] if bounds.each else [ids]:
                    fitted.append(
                        _fitted(study.model.label(own[0]) if bounds.each else str(key), bounds, nominal[own[0]])
                    )
                    self.ids.append(own)
                    names.append(_selector(study.model, own[0]) if bounds.each else str(key))
        findings.raise_any()
        self.dispersions = list(dict.fromkeys(each.name for each in series if each.scale is None))
        fitted += [Fitted(f"{name}.dispersion", *DISPERSIONS, 10, 20, is_dispersion=True) for name in self.dispersions]
        last = max(each.ends.max() for each in series)

        self._steps = []
        cells = [*self.ids, *([] for _ in self.dispersions)]  # by parameter: those that it acts on
        for walk in study.walks:
            count, places = int((walk.times < last * (1 - ROUNDING)).sum()), []
            for labels in (walk.logarithms * bool(walk.spec.sd), [walk.name] * bool(walk.spec.shared_sd)):
                places.append(slice(len(fitted), len(fitted) + len(labels) * count))
                fitted += [_step(f"{name} at {time:g}") for name in labels for time in walk.times[:count]]
            self._steps.append(_Steps(walk, count, *places))
            cells += [[id_] for id_ in walk.cells if walk.spec.sd for _ in range(count)]
            cells += [[] for _ in range(count) if walk.spec.shared_sd]
        self.places = Places(study.model, series, {cell for walk in study.walks for cell in walk.cells})
        self.layout, self.place_of_series = _by_place(self.places, cells, series)
        self.parameters = Parameters(fitted)
        self.handed_on = [*names, *(id_ for walk in study.walks for cell in walk.steps for id_ in cell)]

    def dispersions_of(self, series: Sequence[Counts]) -> Dispersions:
        first = len(self.ids)
        by_series = [-1 if each.scale else first + self.dispersions.index(each.name) for each in series]
        by_count = np.repeat(by_series, [len(each.ends) for each in series])
        return Dispersions(np.flatnonzero(by_count >= 0), by_count[by_count >= 0])

    def as_draw(self, handed_on: Array) -> Layer:
        """From a value for each of `handed_on`."""
        steps = self.handed_on[len(self.ids) :]
        numbers = {id_: value for ids, value in zip(self.ids, handed_on.tolist(), strict=False) for id_ in ids}
        return Layer.of_numbers("a draw", numbers | dict(zip(steps, handed_on[len(self.ids) :].tolist(), strict=True)))

    def steps(self, values: Array, generator: np.random.Generator | None = None) -> list[Array]:
        """By walk, [cell, step]. The changes after the last count are 0, or with a generator are drawn."""
        found = []
        for own in self._steps:
            spec, shape = own.walk.spec, (len(own.walk.steps), len(own.walk.times))
            changes, shared = np.zeros(shape), np.zeros(shape[1])
            if generator:
                changes, shared = generator.normal(size=shape), generator.normal(size=shape[1])
            if spec.sd:
                changes[:, : own.count] = values[own.own].reshape(shape[0], -1)
            if spec.shared_sd:
                shared[: own.count] = values[own.shared]
            found.append(spec.sd * changes @ own.walk.steps_of_changes + spec.shared_sd * shared)
        return found

    def pull_steps(self, by_step: Sequence[Array], gradient: Array) -> None:
        """Add to the gradient by the values what that by each walk's steps gives."""
        for own, slopes in zip(self._steps, by_step, strict=True):
            if own.walk.spec.sd:
                by_change = slopes @ own.walk.steps_of_changes[: own.count].T
                gradient[own.own] += own.walk.spec.sd * by_change.ravel()
            if own.walk.spec.shared_sd:
                gradient[own.shared] += own.walk.spec.shared_sd * slopes[:, : own.count].sum(axis=0)


def _by_place(places: Places, cells: Sequence[Sequence[str]], series: Sequence[Counts]) -> tuple[Layout, list[int]]:
    """For the curvature, with the place of each series."""
    if not places.axis or (places.count < MANY_PLACES and len(cells) < MANY_UNKNOWNS):
        return Layout.of([NOWHERE] * len(cells)), [NOWHERE] * len(series)
    return Layout.of(list(map(places.of_cells, cells)), places.count), list(map(places.of_series, series))


def _selector(model: Model, id_: str) -> str:
    """The cell as a user would write it, if that is plain; else its id."""
    id_ = next((own for own, live in model.live.items() if live.base == id_), id_)
    return model.label(id_) if re.fullmatch(r"\w+(\[\w+\])?", model.label(id_)) else id_


def _step(name: str) -> Fitted:
    return Fitted(name, -math.inf, math.inf, 0, 0.0, Prior("normal", (0, 1), on_scale=True), is_step=True)


def _fitted(name: str, spec: FittedSpec, nominal: float) -> Fitted:
    if not spec.min < spec.max or (spec.scale == "log" and spec.min <= 0):
        raise InputError("needs min below max, and above 0 unless it has 'scale: linear'.")
    lowest, highest, prior = spec.min, spec.max, None
    if spec.prior:
        family, numbers, distribution = distribution_of(spec.prior)
        first, last = spec.prior.between or distribution.support()
        inset = (
            1e-9 * (highest - lowest) * (family in ("beta", "gamma", "lognormal", "triangular"))
        )  # where the density ends
        lowest, highest, prior = max(lowest, first + inset), min(highest, last - inset), Prior(family, tuple(numbers))
    return Fitted(name, lowest, highest, 10 * (spec.scale == "log"), nominal, prior)
