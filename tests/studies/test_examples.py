import shutil

import pytest
from support import ROOT, STUDIES, run_exported, run_study

import sbmlvax


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "file", "quantity"),
    [
        ("ruan2017", "BIOMD0000000726_Ruan2017", "human_deaths"),
        ("cuadros2020", "BIOMD0000000969_Cuadros2020", "deaths"),
    ],
)
def test_a_foreign_model_is_optimised_from_a_study_alone(data, write, tmp_path, name, file, quantity):
    study = write("s.yaml", f"extends: {ROOT / 'docs/examples' / name}.yaml\nmodel: {data / 'sbml' / file}.xml\n")
    results = run_study(study, tmp_path / "out")
    assert results.value(quantity, "optimal") < results.value(quantity, "even")
    for policy in ("optimal", "even"):
        simulator = run_exported(results.folder / "sbml" / f"{policy}.xml", results.provenance["study"]["horizon"])
        assert simulator[quantity] == pytest.approx(results.value(quantity, policy), rel=1e-5)
    if name == "cuadros2020":
        spread = results.table("stochastic_summary").query("policy == 'optimal' and quantity == 'deaths'").iloc[0]
        assert (
            spread["mean"] == pytest.approx(results.value(quantity, "optimal"), abs=4 * spread.sd / 200**0.5)
            and spread.gain_low > 0
        )


@pytest.mark.long
def test_the_age_model_runs_unchanged_on_the_german_tables(data, tmp_path, write):
    shutil.copy(ROOT / "models/grammar/ages.yaml", tmp_path)
    shutil.copytree(data / "contacts_germany", tmp_path / "ages")
    study = sbmlvax.load(
        write("s.yaml", f"extends: {STUDIES / 'ages.yaml'}\nmodel: ages.yaml\nmethods: euler\neuler_step: 0.5\n")
    )
    rule, oldest = (sbmlvax.evaluate(study, policy) for policy in ("pro_rata", "oldest_first"))
    plan = sbmlvax.optimise(study, "fewest_deaths", starts=1)
    assert plan.allocation.group.nunique() == 16 and oldest.value("doses_given_75+") > rule.value("doses_given_75+")
    assert plan.value("deaths_total") < rule.value("deaths_total") and plan.value("hospital_peak") <= rule.value(
        "hospital_peak"
    ) * (1 + 1e-7)
    so_far = plan.allocation.groupby("end").doses_given.sum().cumsum()
    assert (so_far <= 83_783_945 * (0.03 + 0.004 * so_far.index) + 1).all()


def test_the_member_states_in_daily_steps(write):
    """The study itself uses AMICI, whose build for 27 countries is too slow for the tests."""
    study = sbmlvax.load(write("s.yaml", f"extends: {STUDIES / 'eu27.yaml'}\nmethods: euler\n"))
    rule, plan = (
        found.summary.set_index("quantity").value.filter(like="deaths_")
        for found in (
            sbmlvax.evaluate(study, "pro_rata"),
            sbmlvax.optimise(study, "stepwise_pareto", starts=1),
        )
    )
    assert len(plan) == 28 and (plan <= rule * (1 + 1e-7)).all() and plan.deaths_total < 0.95 * rule.deaths_total
