import numpy as np
import pytest
from scipy import stats
from support import SIR, sbml_file

import sbmlvax

METHODS = ["tau-leap", "ssa"]
ignore_coarse_steps = pytest.mark.filterwarnings("ignore:The tau-leap's step")


def ends(path, until, **options):
    table = sbmlvax.simulate(path, until, points=2, **options)
    return table[table.time == until]


def fits(values, distribution):
    """A chi-squared test on up to 40 bins of about equal mass."""
    edges = np.unique(distribution.ppf(np.linspace(0.002, 0.998, 40)))
    counts = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    return stats.chisquare(counts, len(values) * np.diff(distribution.cdf(edges), prepend=0, append=1)).pvalue > 1e-3


@pytest.mark.parametrize("mean", [0.05, 1, 9.9, 10, 37, 1e3, 1e8])
def test_one_leap_is_poisson(tmp_path, mean):
    path = sbml_file(tmp_path / "m.xml", {"X": 0}, [({}, {"X": 1}, "k")], {"k": mean})
    assert fits(ends(path, 1, method="tau-leap", step=1, runs=200_000).X, stats.poisson(mean))


@pytest.mark.parametrize(("doses", "share"), [(12, 0.3), (40, 0.3), (1000, 0.98), (100_000, 0.45)])
def test_who_gets_the_doses_is_binomial(write, doses, share):
    path = write(
        "m.yaml",
        """
        compartments: [S, V]
        parameters: {doses: 1, share: 1}
        initial: {S: 1e9}
        transitions: {jab: {from: S, to: V, doses: doses, efficacy: share}}
        """,
    )
    found = ends(path, 1, method="tau-leap", step=1, runs=100_000, changes={"doses": doses, "share": share})
    assert (found.jab_given == doses).all() and fits(found.V, stats.binom(doses, share))


@ignore_coarse_steps
@pytest.mark.parametrize("method", METHODS)
def test_a_pair_reaction_stops_at_one(tmp_path, method):
    path = sbml_file(tmp_path / "m.xml", {"X": 9, "Y": 0}, [({"X": 2}, {"Y": 1}, "5 * X^2")])
    found = ends(path, 50, method=method, runs=200, step=1)
    assert (found.X == 1).all() and (found.Y == 4).all()


@ignore_coarse_steps
@pytest.mark.parametrize(("method", "step"), [("tau-leap", 15), ("tau-leap", 0.05), ("ssa", None)])
def test_people_are_whole_conserved_and_never_negative(write, method, step):
    path = write("m.yaml", SIR.replace("doses[town]: 0", "doses[town]: 130.7"))
    table = sbmlvax.simulate(path, 90, points=7, method=method, step=step, runs=30)
    people = table.filter(regex="^[SIRV]_")
    assert (people.dtypes == "int64").all() and (people >= 0).all(axis=None) and (people.sum(axis=1) == 10_000).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_run_depends_only_on_the_seed_and_its_number(write, method):
    path = write("m.yaml", SIR)
    few, many, other = (
        ends(path, 30, method=method, runs=n, seed=s).R_North.tolist() for n, s in ((5, 7), (45, 7), (5, 8))
    )
    assert few == many[:5] != other


def test_exact_simulation_follows_a_rate_that_changes_between_firings(tmp_path):
    reactions = [({"X": 1}, {}, "0.1 * time * X"), ({}, {"Y": 1}, "z")]
    found = ends(
        sbml_file(tmp_path / "m.xml", {"X": 12, "Y": 0}, reactions, {"z": 0}, {"z'": "cos(time)^2"}),
        4,
        method="ssa",
        runs=5000,
    )
    assert fits(found.X, stats.binom(12, np.exp(-0.8)))
    assert fits(found.Y, stats.poisson(4 + (1 - np.cos(8)) / 8))


def test_exact_simulation_fires_events_on_counts_and_on_smooth_states(tmp_path):
    events = [("X >= 5", {"k": "0"}), ("z >= 2.5", {"j": "0"})]
    path = sbml_file(
        tmp_path / "m.xml",
        {"X": 0, "Y": 0},
        [({}, {"X": 1}, "k"), ({}, {"Y": 1}, "j")],
        {"k": 9, "j": 2, "z": 0},
        {"z'": "1"},
        events,
    )
    found = ends(path, 10, method="ssa", runs=3000)
    assert (found.X == 5).all() and fits(found.Y, stats.poisson(5))


def test_a_coarse_step_is_warned_of_and_a_fine_one_is_not(write, recwarn):
    ends(write("m.yaml", SIR), 60, method="tau-leap", step=0.01)
    assert not recwarn.list
    with pytest.warns(sbmlvax.SbmlvaxWarning, match="too coarse"):
        ends(write("m.yaml", SIR), 60, method="tau-leap", step=2)


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_rate_is_an_error(tmp_path, method):
    path = sbml_file(tmp_path / "m.xml", {"A": 5, "B": 50}, [({"A": 1}, {"B": 1}, "A - B")])
    with pytest.raises(sbmlvax.SbmlvaxError, match="'reaction_0' is negative"):
        ends(path, 1, method=method)
