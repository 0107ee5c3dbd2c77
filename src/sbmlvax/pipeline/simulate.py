"""A model run as it is, without a study."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sbmlvax.engines.integrator import Integrator, negative_species
from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import InputError, Place, listed, suggest, warn
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.frames import write_frame
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.expr import Array, sym
from sbmlvax.model.network import COUNTER, Model, StartValues
from sbmlvax.pipeline.provenance import TOLERANCES, provenance
from sbmlvax.sbml.load import read_model
from sbmlvax.stochastic.checks import check_method
from sbmlvax.stochastic.sampler import Sampler, require_stochastic
from sbmlvax.study.file import files_read
from sbmlvax.study.scenarios import apply_changes, resolve_changes

DETERMINISTIC, STOCHASTIC = ("amici", "rk4", "euler"), ("tau-leap", "ssa")
DEFAULT_STEPS = 5000  # of the Euler method and the tau-leap
MOST_VALUES = 200_000_000


def simulate(
    model: str | Path,
    until: float,
    *,
    points: int = 101,
    changes: Mapping[str, str | float] | None = None,
    method: str = "amici",
    step: float | None = None,
    runs: int = 1,
    seed: int = 1,
    population: float | None = None,
) -> pd.DataFrame:
    """Each species' amount at evenly spaced times from 0 to `until`, after `time` and, if stochastic, `run`.

    `model` is a grammar or SBML file. `method` is amici, rk4, euler, tau-leap or ssa. `changes` sets
    values by name, as in {"beta": 0.2, "S[A]": 1000}. `population` turns fractions into head counts.
    """
    method = method.lower().replace("_", "-")
    if method not in (*DETERMINISTIC, *STOCHASTIC):
        raise InputError(f"unknown method '{method}'. {suggest(method, (*DETERMINISTIC, *STOCHASTIC))}")
    if not (
        0 < until < math.inf
        and points >= 2
        and runs >= 1
        and 0 <= seed < 2**63
        and 0 < (1 if step is None else step) < math.inf
    ):
        raise InputError("until and step must be above 0, points at least 2, runs at least 1, and the seed 0 or more.")
    if method in DETERMINISTIC and (runs > 1 or population is not None):
        raise InputError("runs and population belong to the methods tau-leap and ssa.")
    network = read_model(Path(model))
    ids = [species.id for species in network.species] or list(network.derivatives())
    if not ids:
        raise InputError("has no species and no rate rules, so there is nothing to simulate.", Place(str(model)))
    if runs * points * len(ids) > MOST_VALUES:
        raise InputError(f"that is more than {MOST_VALUES:,} values. Ask for fewer runs or points.")
    given = {Text(name, Place("--set")): Text(value) for name, value in (changes or {}).items()}
    layer = resolve_changes(Scope(network), given)
    start_values = StartValues(network)
    numbers = apply_changes(start_values, layer)
    values = start_values(numbers)
    network.check_fractions(values)
    for event in network.events:
        if overwritten := [id_ for id_ in numbers if id_ in event.assignments and id_ not in ids]:
            warn(
                f"The event '{event.id}' overwrites {listed(overwritten)}, so the new value holds only until it fires."
            )

    times, edges = np.linspace(0, until, points), np.array([0.0, until])
    if method in STOCHASTIC:
        require_stochastic(network, values, population)
        amounts = _sample(network, ids, numbers, times, method, step or until / DEFAULT_STEPS, runs, seed, population)
        front = {"time": np.tile(times, runs), "run": np.repeat(np.arange(runs), points)}
    else:
        step = step or (until / DEFAULT_STEPS if method == "euler" else None)
        amounts = Integrator(network, [sym(id_) for id_ in ids], (), method, step).run(
            numbers, edges, np.empty((1, 0)), times
        )
        front = {"time": times}
        if network.reactions and (lowest := negative_species(network, ids, amounts)):
            warn(f"{lowest} goes negative. Guard the flows out of it, or shorten the step.")
    table = pd.DataFrame(amounts, columns=ids)
    whole = [
        id_
        for i, id_ in enumerate(ids)
        if method in STOCHASTIC and not (amounts[:, i] % 1).any() and abs(amounts[:, i]).max() < 2**53
    ]
    return pd.concat([pd.DataFrame(front), table.astype(dict.fromkeys(whole, "int64"))], axis=1)


def _sample(
    model: Model,
    ids: list[str],
    changes: Mapping[str, float],
    times: Array,
    method: str,
    step: float,
    runs: int,
    seed: int,
    population: float | None,
) -> Array:
    people = [id_ for id_ in ids if model.variables[id_].role != COUNTER]
    in_order = list(dict.fromkeys([*people, *ids]))
    sampler = Sampler(model, [sym(id_) for id_ in in_order], (), population or 1.0)
    setting, inputs = sampler.settings(changes, times[[0, -1]], times), np.empty((1, 0))
    check_method(sampler, setting, inputs, method, step, runs, [model.label(id_) for id_ in people])
    amounts = sampler.sample(setting, inputs, method, step, seed, range(runs))
    amounts = amounts.reshape(-1, len(ids))[:, [in_order.index(id_) for id_ in ids]]
    return amounts if population is None else np.round(amounts * population, 4)


def simulate_to_file(model: Path, until: float, out: Path, **options: Any) -> None:
    """Write the table, and beside it a record of what made it."""
    write_frame(out, simulate(model, until, **options))
    if out.is_file() and out.suffix:
        record = provenance(files_read(model), settings={"until": until, **options}, tolerances=TOLERANCES)
        write_atomically(out.with_suffix(".provenance.json"), json.dumps(record, indent=1))
