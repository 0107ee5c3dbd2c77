"""Draws of the uncertain parameters. Those that judge a plan are never those it was made on."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, warn
from sbmlvax.inputs.table_files import read_table
from sbmlvax.inputs.tables import fold
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import Array
from sbmlvax.study.schema import DistributionSpec, UncertaintySpec
from sbmlvax.study.values import Layer, read_layer

_OF_THE_SAMPLER = re.compile(  # the columns of Stan, PyMC, Turing, JAGS and R's posterior
    r"[._]*(|draw|chain|iter|iteration|sample|warmup|unnamed:.*)[._]*|log_?(lik|likelihood|prob|p|posterior|prior).*"
    r"|lp|lprior|deviance|diverging|energy|tree_depth|step_size|n_steps|acceptance_rate|sample_stats.*"
)


@dataclass(frozen=True)
class Draws:
    names: list[str]
    ids: list[list[str]]  # the cells that each name sets
    optimise: Array  # [draw, name]
    judge: Array

    def layers(self, rows: Array) -> list[Layer]:
        """One for each of these rows of `optimise` or `judge`."""
        layers = []
        for row in rows.tolist():
            numbers = {id_: value for ids, value in zip(self.ids, row, strict=True) for id_ in ids}
            layers.append(Layer.of_numbers("the draws", numbers))
        return layers


def read_draws(scope: Scope, spec: UncertaintySpec, seed: int, ensemble: Mapping[str, Sequence[float]]) -> Draws:
    """Rows of a table or of a fitted ensemble, with any distributions drawn beside them."""
    from scipy.stats import qmc  # slow to import

    generator = np.random.default_rng([seed, 1])
    columns: dict[Text, Sequence[float]] = {Text(name): values for name, values in ensemble.items()}
    if spec.table is not None:
        if columns:
            raise InputError("draws come from a table or from the calibration, not both.", spec.table.place)
        columns = _from_table(scope, spec.table)
    if not columns and not spec.parameters:
        raise InputError("name uncertain parameters, or a table of draws.")
    optimise, judge = spec.optimise_on, spec.judge_on
    rows = np.empty((optimise + judge, 0))
    if columns:
        rows = generator.permutation(np.array(list(columns.values())).T)
        if len(rows) < optimise + 2:
            raise InputError(f"{len(rows)} draws are too few to optimise on {optimise} and judge on others.")
        if len(rows) < optimise + judge:
            judge = len(rows) - optimise
            warn(f"Only {judge} draws are left to judge the plans on, not {spec.judge_on}.")
    count = len(spec.parameters)
    spread = qmc.LatinHypercube(count, rng=generator).random(optimise) if count else np.empty((optimise, 0))
    quantiles = np.vstack([spread, np.random.default_rng([seed, 2]).random((judge, count))])
    findings, drawn = Findings(), [rows[: optimise + judge]]
    for (name, distribution), column in zip(spec.parameters.items(), quantiles.T, strict=True):
        with findings.at(name.place, f"'{name}'"):
            drawn.append(_inverse(distribution, column)[:, None])
    names, ids = [*columns, *spec.parameters], list[list[str]]()
    seen: set[str] = set()
    for name in names:
        with findings.at(name.place):
            ids.append(list(read_layer(scope, "the draws", {name: Text("0")}).changes))
            if not seen.isdisjoint(ids[-1]):
                raise InputError(f"'{name}' is drawn twice. Keep one.")
            seen.update(ids[-1])
    findings.raise_any()
    values = np.hstack(drawn)
    return Draws(list(names), ids, values[:optimise], values[optimise:])


def _from_table(scope: Scope, file: Text) -> dict[Text, Sequence[float]]:
    known = [*scope.model.symbols, *scope.model.variables]
    table = read_table(locate(file), known)
    columns: dict[Text, Sequence[float]] = {}
    for i, title in enumerate(table.header.cells):
        stem, bracket, rest = title.partition("[")
        same = {name for name in known if fold(name) == fold(stem)}
        name = title if stem in same or len(same) != 1 else same.pop() + bracket + rest
        if name in columns:
            raise InputError(f"the column '{title}' appears twice. Keep one.", table.place())
        if not same and (title.endswith("__") or _OF_THE_SAMPLER.fullmatch(fold(title))):
            continue
        if same or table.holds_numbers(i):
            columns[Text(name, table.place())] = table.numbers(i)
        else:
            warn(f"{table.place()}: the column '{title}' holds no numbers and is no parameter, so it is left out.")
    # Sorted, so that the file's order does not decide which draws a plan is made on.
    names = sorted(columns)
    rows = sorted(zip(*(columns[name] for name in names), strict=True))
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def distribution_of(spec: DistributionSpec) -> tuple[str, list[float], Any]:
    """Its family, its numbers, and SciPy's distribution without `between`."""
    from scipy import stats

    families: dict[str, Callable[..., Any]] = {
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "loguniform": stats.loguniform,
        "normal": stats.norm,
        "lognormal": lambda median, spread: stats.lognorm(spread, scale=median),
        "beta": stats.beta,
        "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
        "triangular": lambda low, mode, high: stats.triang((mode - low) / (high - low or np.nan), low, high - low),
    }
    given = [name for name in families if getattr(spec, name)]
    if len(given) != 1:
        raise InputError(f"give exactly one distribution: {', '.join(families)}.")
    numbers = getattr(spec, given[0])
    with np.errstate(all="ignore"):
        distribution = families[given[0]](*numbers)
        low, high = distribution.cdf(spec.between) if spec.between else (0.0, 1.0)
        if not (low < high and np.isfinite(distribution.ppf((low + high) / 2))):
            raise InputError(f"these numbers make no {given[0]} distribution. Check their order and signs.")
    return given[0], numbers, distribution


def _inverse(spec: DistributionSpec, quantiles: Array) -> Array:
    distribution = distribution_of(spec)[2]
    low, high = distribution.cdf(spec.between) if spec.between else (0.0, 1.0)
    return np.asarray(distribution.ppf(low + quantiles * (high - low)))
