"""Law 8: no feasible fixed policy beats a plan, and more supply does not hurt. On ages and regions that fill up."""

import itertools
import random
from pathlib import Path

import pytest
import yaml
from support import command

import sbmlvax

CASES = Path(__file__).parents[1] / "cases" / "search"
pytestmark = pytest.mark.filterwarnings("error::sbmlvax.SbmlvaxWarning")


def generated(seed):
    """Four groups, of which the supply can use up two or three."""
    pick, by_age = random.Random(seed), seed % 2 == 0
    axis, levels = ("age", ["0-19", "20-49", "50-69", "70+"]) if by_age else ("region", list("NESW"))
    size = {level: pick.randint(2, 30) * 1000 for level in levels}
    risks = sorted(10 ** pick.uniform(-4, -1) for _ in levels) if by_age else [0.01] * 4
    mixing = 0.5 if by_age else 0.02
    model = {
        "axes": {axis: levels},
        "compartments": {name: [axis] for name in "SIRV"},
        "parameters": {
            f"size[{axis}]": size,
            f"beta[{axis}]": {level: pick.uniform(0.15, 0.4) for level in levels},
            f"risk[{axis}]": dict(zip(levels, risks, strict=True)),
            f"doses[{axis}]": 0,
            "mixing": mixing,
        },
        "initial": {"S": "0.6 * size", "I": "0.002 * size"},
        "expressions": {"common": "sum(I) / sum(size)"},
        "transitions": {
            "infection": {
                "from": "S",
                "to": "I",
                "per_person": "2 * beta * ((1 - mixing) * I / size + mixing * common)",
            },
            "recovery": {"from": "I", "to": "R", "per_person": 0.2},
            "vaccination": {"from": "S", "to": "V", "doses": "doses"},
        },
    }
    rules = {
        f"order_{i}": {"priority": list(order)}
        for i, order in enumerate(pick.sample(list(itertools.permutations(levels)), 2))
    }
    study = {
        "model": "model.yaml",
        "horizon": 100,
        "parameters": {"daily": sum(size.values()) * pick.uniform(0.003, 0.012)},
        "supply": {"rate": "daily", "carry_over": seed % 4 == 3},
        "allocation": {"capacity": "0.02 * size"} if seed % 3 == 2 else {"overflow": False},
        "outcomes": {f"deaths[{axis}]": "risk * (I + R)"},
        "scenarios": {"more": {"daily": "1.02 * daily"}},
        "methods": "euler",
        "euler_step": 0.25,
        "starts": 3,
        "policies": rules | {"incidence": {"rule": "incidence"}, "plan": {"optimise": "stepwise", "periods": 5}},
    }
    return model, study


def load(write, model, study):
    write("model.yaml", yaml.safe_dump(model, sort_keys=False))
    return sbmlvax.load(write("study.yaml", yaml.safe_dump(study, sort_keys=False)))


def deaths(study, policy, scenario="baseline"):
    return sbmlvax.evaluate(study, policy, scenario).value("deaths_total")


@pytest.mark.parametrize("seed", range(6))
def test_no_rule_beats_the_plan_and_more_supply_helps(seed, write):
    model, spec = generated(seed)
    unaided = deaths(load(write, model, spec | {"policies": {"plan": spec["policies"]["plan"]}}), "plan")
    study = load(write, model, spec)
    plan = deaths(study, "plan")
    assert unaided <= plan * 1.01 and unaided < deaths(study, "pro_rata") * 0.999  # without the rules to fall back on
    assert all(plan <= deaths(study, rule) * (1 + 1e-9) for rule in study.policies)
    assert deaths(study, "plan", "more") < plan


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_best_order_is_the_best_of_all_orders_and_a_plan_beats_orders_that_are_not_listed(seed, write):
    model, spec = generated(seed)
    orders = itertools.permutations(*model["axes"].values())
    every = load(write, model, spec | {"policies": {"/".join(o): {"priority": list(o)} for o in orders}})
    lowest = min(deaths(every, name) for name in every.policies if name != "pro_rata")
    study = load(
        write, model, spec | {"policies": {"order": {"optimise": "priority"}, "plan": spec["policies"]["plan"]}}
    )
    of_all = min(lowest, deaths(every, "pro_rata"))  # which is no order, but close to a tie of all the groups
    assert of_all * 0.97 < deaths(study, "order") <= lowest * (1 + 1e-6)
    assert deaths(study, "plan") <= of_all * (1 + 1e-6)


@pytest.mark.parametrize("file", ["no_capacity", "idle_capacity", "idle_capacity_high_first"])
def test_an_idle_capacity_and_the_order_of_the_worlds_change_nothing(file):
    study = sbmlvax.load(CASES / "idle-capacity" / f"{file}.yaml")
    assert sbmlvax.evaluate(study, "robust", "high").value("cases_total") == pytest.approx(5282, abs=1)


def test_a_policy_without_a_plan_is_reported_and_the_others_are_written(write, tmp_path):
    strict = "{optimise: stepwise, constraints: {cases_total: {at_most: 10}}}"
    more = f"policies:\n  free: {{optimise: stepwise}}\n  strict: {strict}"
    study = write("s.yaml", f"extends: {CASES / 'idle-capacity/no_capacity.yaml'}\n{more}\n  again: {{replay: strict}}")
    said = command("sbmlvax", "run", study, "--out", tmp_path / "out", fails=True)
    results = sbmlvax.Results(tmp_path / "out")
    assert "no feasible plan" in said and "no feasible plan" in (results.folder / "report.html").read_text().lower()
    assert set(results.table("summary").policy) == {"pro_rata", "free"}
    missed = results.table("infeasible").query("scenario == 'baseline'").missed_by.item()
    assert missed == pytest.approx(results.value("cases_total", "free") - 10, rel=1e-3)
