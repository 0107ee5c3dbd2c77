"""What the filter fits. Each value is a function of one standard normal number, through which it has its prior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from sbmlvax.fit.curvature import NOWHERE
from sbmlvax.fit.parameters import Fitted, Parameters, Prior
from sbmlvax.fit.unknowns import Unknowns
from sbmlvax.model.expr import Array
from sbmlvax.study.varying import Walk

NORMALS = np.linspace(-5, 5, 401)
POINTS = 2001  # at which a prior's density is added up
DISPERSION = Prior("lognormal", (7, 1.0))  # real outbreaks had 2 to 25
VOLATILITY = Prior("lognormal", (1, 0.4))  # a factor on the stated sizes of a walk's steps


class Priors:
    """The study's values come first, then the dispersions, and then a volatility for each walk."""

    def __init__(self, unknowns: Unknowns, walks: Sequence[Walk]) -> None:
        fitted = [each for each in unknowns.parameters.fitted if not each.is_step]
        fitted = [replace(each, prior=DISPERSION) if each.is_dispersion else each for each in fitted]
        self.volatilities = slice(len(fitted), None)
        fitted += [Fitted(f"{walk.name}.volatility", 0.1, 10, 10, 1, VOLATILITY) for walk in walks]
        self.parameters = Parameters(fitted)

        self.places = places = np.full(len(fitted), NOWHERE)
        if unknowns.places.axis:
            places[: len(unknowns.ids)] = list(map(unknowns.places.of_cells, unknowns.ids))
        self.shared = np.flatnonzero(places == NOWHERE)
        self.own = np.flatnonzero(places != NOWHERE)

        tables = {}  # most of the places' own values have the same prior
        self._tables = []
        for each in fitted:
            alike = replace(each, name="", nominal=0)
            if alike not in tables:
                tables[alike] = _quantiles(alike)
            self._tables.append(tables[alike])

    def values(self, members: np.ndarray, normals: Array) -> Array:
        """[member, ...], of these parameters."""
        found = [np.interp(row, NORMALS, self._tables[i]) for i, row in zip(members, normals, strict=True)]
        return np.array(found).reshape(normals.shape)

    def normals(self, members: np.ndarray, values: Array) -> Array:
        return np.array([np.interp(value, self._tables[i], NORMALS) for i, value in zip(members, values, strict=True)])


def _quantiles(fitted: Fitted) -> Array:
    """The value for each of NORMALS."""
    alone = Parameters([fitted])
    points = np.linspace(alone.lower, alone.upper, POINTS)
    log_density = -np.array([alone.prior(point, as_density=True)[0] for point in points])
    log_density = np.nan_to_num(log_density, nan=-np.inf, posinf=-np.inf)
    below = cumulative_trapezoid(np.exp(log_density - log_density.max()), initial=0)
    return np.asarray(np.interp(ndtr(NORMALS), below / below[-1], alone.values(points)[:, 0]))
