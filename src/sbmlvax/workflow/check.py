"""Every problem of a study that shows without compiling, beyond those that keep it from being read."""

from sbmlvax.inputs.errors import Findings, InputError, Place
from sbmlvax.inputs.yamlfile import Text, locate
from sbmlvax.model.expr import symbols_in
from sbmlvax.results.questions import Asked
from sbmlvax.results.session import Session
from sbmlvax.results.wording import check_labels, costs_and_health
from sbmlvax.run.chance import validated
from sbmlvax.search.frontier import frontier_policies
from sbmlvax.study.changes import report_cancelled, report_changes
from sbmlvax.study.geography import read_geography
from sbmlvax.study.ledger.delivery import Flow
from sbmlvax.study.outcomes import refuse_yearly_discounts
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.study.values import Layer, read_layer
from sbmlvax.workflow.check_schedules import check_schedules


def check_study(session: Session) -> None:
    study, policies, findings = session.study, session.policies, Findings()
    spec, here = study.spec, Place(str(study.path))
    check_schedules(session.runner())
    with findings.at(here):
        model = session.runner().reported.attached.model
        model.inline(model.rules())  # finds rules that go in a circle
    with findings.at(here, "stochastic"):
        validated(study, policies)
    with findings.at():
        session.reproduction(study.stated_case(BASELINE))
    with findings.at():
        if spec.frontier:
            frontier_policies(spec.frontier, policies)
    with findings.at():
        if spec.script:
            locate(spec.script)
    with findings.at(here):
        _check_changes(session)
    with findings.at(here):
        report_cancelled(study)
    with findings.at(here):
        _account_for_doses_before_today(session)
    with findings.at(here):
        check_labels(session)
        costs_and_health(session)
    with findings.at(here):
        read_geography(study)
    with findings.at(here):
        refuse_yearly_discounts(study.formulas, spec.outcomes, study.stated_case(BASELINE).values)
    if "language" in spec.model_fields_set:
        from sbmlvax.report.words import known_language  # Babel is slow to import

        with findings.at(spec.language.place, "language"):
            known_language(spec.language)
    for name in spec.sliders or ():
        with findings.at(name.place, "sliders"):
            study.scope.symbol(name)
    with findings.at(here):
        Asked(study)
    with findings.at(here):
        if spec.calibration and spec.calibration.backtest:
            session.fitting.origins()
    for stockpile in spec.stockpiles.values():
        from sbmlvax.stockpiles.populations import read_populations  # SciPy is slow to import

        with findings.at():
            read_populations(locate(stockpile.table))
    findings.raise_any()


def _account_for_doses_before_today(session: Session) -> None:
    study, supply = session.study, session.study.spec.supply
    if (
        not (study.today and supply and study.ledger and isinstance(study.ledger.delivery, Flow))
        or supply.carry_over is not None
    ):
        return
    case = study.stated_case(BASELINE)
    arrived = case.supply.arrived_by(study.today).sum()
    given = case.history.doses.sum() if case.history else 0.0
    if given < 0.98 * arrived:
        raise InputError(
            f"{arrived:,.0f} doses arrive before today, and the history gives {given:,.0f}. Where is the rest? "
            "Add 'carry_over: true' to the supply if they are in store, or 'carry_over: false' if they are gone."
        )


def _check_changes(session: Session) -> None:
    """The fit and the draws have no numbers yet, so layers of ones stand for them."""
    study, spec = session.study, session.study.spec

    def replacing(layer: str, names: list[str]) -> Layer:
        return read_layer(study.scope, layer, {n if isinstance(n, Text) else Text(n): Text("1") for n in names})

    fitted, drawn = list[str](), list[str]()
    if spec.calibration:
        handed_on = session.fitting.problem.handed_on
        fitted = list(spec.calibration.fit or (handed_on if spec.calibration.petab else ()))
    if spec.uncertainty and (spec.calibration is None or not spec.calibration.ensemble):
        first = study.stated_case(BASELINE, draw=study.draws.layers(study.draws.judge[:1])[0])
        for policy in session.policies.in_scenario(BASELINE):
            policy.check_cases(study.stated_case(BASELINE), [first])
        drawn = list(study.draws.names)
    if spec.uncertainty:
        drawn = [*spec.uncertainty.parameters, *(name for name in drawn if name not in spec.uncertainty.parameters)]
    layers = {
        scenario: [layer for policy in session.policies.in_scenario(scenario) for layer in policy.layers]
        for scenario in study.scenarios
    }
    report_changes(study, replacing("the fit", fitted), replacing("the draws", drawn), layers, _read_ids(session))


def _read_ids(session: Session) -> set[str]:
    """The ids whose values anything reads directly: the model's equations, or a formula of the study."""
    study, model = session.study, session.study.model
    formulas = [*model.derivatives().values(), *study.curves.values()]
    formulas += [variable.rule for variable in model.variables.values() if variable.rule and variable.role]
    formulas += [formula for event in model.events for formula in (event.trigger, *event.assignments.values())]
    read = {*symbols_in(formulas), *model.derivatives(), *study.formulas.read, *session.parameters}
    read |= {outcome.id for outcome in study.outcomes} | {control.id for control in study.controls}
    read |= session.reproduction.read
    if study.ledger:
        ledger = study.ledger
        read.update(symbols_in([*ledger.drives.values(), *(ledger.population or ()), *ledger.constants]))
        read.update(symbols_in(channel.room for channel in ledger.groups.channels if channel.room))
    return read
