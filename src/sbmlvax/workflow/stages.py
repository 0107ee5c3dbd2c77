"""The stages of the workflow. Each deals out work that the API does too, and returns its job's share."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sbmlvax.fit.fit_start import FitStart
from sbmlvax.inputs.files import write_atomically
from sbmlvax.inputs.frozen import digest
from sbmlvax.inputs.progress import LOGGER, Countdown, progress
from sbmlvax.results import reruns
from sbmlvax.results.evaluate import evaluate, facts_of, judge, validation_of, value_doses
from sbmlvax.results.planning import Planning, frontier
from sbmlvax.results.questions import answers
from sbmlvax.results.records import NoPlan, Prepared, Samples, Task, Work
from sbmlvax.run.chance import is_too_long_unasked, set_common_steps, validated
from sbmlvax.sbml.load import is_grammar, sbml_text
from sbmlvax.search.plan import NoPlanError, Start
from sbmlvax.study.scenarios import BASELINE
from sbmlvax.workflow.check import check_study
from sbmlvax.workflow.job import EXPANDED, Job
from sbmlvax.workflow.layout import GENERATED, WORK, outline
from sbmlvax.workflow.replanning import issued_plan

FIT_START = "start_of_fit_"


def prepare(job: Job) -> Work:
    """Check everything, then compile the models that every later job needs."""
    for left_over in (job.folder / WORK).glob(f"{FIT_START}*"):
        left_over.unlink()
    sbml = _expanded(job)
    session = job.read_study(sbml)
    session = session.after(issued_plan(session, job.folder))
    check_study(session)
    prepared = Prepared(sbml, session.earlier)
    for method in session.methods:
        session.runner(method).compile()
    session.runner().burnt_in(BASELINE)
    return Work(prepared=[prepared], accounts=session.accounts())


def _expanded(job: Job) -> str:
    """Write a grammar's SBML for the other jobs, and return its digest. The workspace's own copy is only for show."""
    model = Path(outline(Path(job.request.study)).model)
    if not is_grammar(model):
        return ""
    text, shown = sbml_text(model).encode(), Path("models/sbml", model.stem + GENERATED)
    write_atomically(job.folder / EXPANDED, text)
    if model.parent == Path("models/grammar").resolve() and shown.is_file() and shown.read_bytes() != text:
        write_atomically(shown, text)
        LOGGER.warning("warning: %s differed from its grammar, and is made again. Edit %s instead.", shown, model.name)
    return digest(text)


def _fit_starts(job: Job, indices: range) -> list[FitStart]:
    """Each is kept as soon as it has ended, so that a run which is stopped does not lose it."""
    ended, countdown = list[FitStart](), Countdown("starts of the fit", len(indices))
    for index in indices:
        path = job.folder / WORK / f"{FIT_START}{index}.json"
        if not path.is_file():
            job.write_piece(path, Work(fit_starts=[job.unfitted.fitting.fitter.start(index)]))
            countdown.step()
        ended += job.read_piece(path).fit_starts
    return ended


def fit(job: Job) -> Work:
    return Work(fit_starts=_fit_starts(job, job.unfitted.fitting.fitter.starts()[job.shard :: job.request.jobs]))


def backtest(job: Job) -> Work:
    session, work = job.unfitted, Work()
    fitter = session.fitting.fitter
    for origins in fitter.back_tests(session.fitting.origins())[job.shard :: job.request.jobs]:
        progress(f"back-test from {session.study.calendar.beginning_in_words(origins[0])}")
        work.forecasts += fitter.forecasts_from(origins)
    return work


def calibrate(job: Job) -> Work:
    return Work(calibrations=[job.unfitted.fitting.calibrate(_fit_starts(job, job.unfitted.fitting.fitter.starts()))])


def search(job: Job) -> Work:
    """Many plans are dealt out whole, and a few start by start."""
    session, jobs, work = job.session, job.request.jobs, Work()
    tasks = session.searches(late=False)
    whole = len(tasks) >= 4 * jobs
    for task in job.own(tasks, "searching") if whole else tasks:
        planning = Planning(session, task)
        indices = None if whole else range(job.shard, planning.count, jobs)
        work.starts += [(task, start) for start in planning.run(indices)]
    return work


def _concluded(planning: Planning, task: Task, starts: Sequence[Start]) -> Work:
    """A policy without a plan must not cost the others their results."""
    try:
        return planning.conclude(starts)
    except NoPlanError as error:
        return Work(no_plans=[NoPlan(task, str(error), error.misses)])


def confirm(job: Job) -> Work:
    ended, work = sorted(job.load("search").starts, key=lambda pair: pair[1].index), Work()
    for task in job.own(job.session.searches(late=False), "confirming"):
        work.add(_concluded(Planning(job.session, task), task, [start for own, start in ended if own == task]))
    return work


def follow_up(job: Job) -> Work:
    """What needs other plans first: plans of least regret."""
    session, work = job.with_plans("confirm"), Work()
    for task in job.own(list(filter(session.has_schedule, session.searches(late=True))), "searching"):
        own = Planning(session, task)
        starts = own.run()
        work.starts += [(task, start) for start in starts]
        work.add(_concluded(own, task, starts))
    return work


def evaluate_policies(job: Job) -> Work:
    session, work = job.with_plans(), Work()
    tasks = list(filter(session.has_schedule, session.tasks()))
    for task in job.own(tasks, "simulating"):
        work.evaluations.append(evaluate(session, task))
        if session.study.ledger and task.method == session.methods[0] and (values := value_doses(session, task)):
            work.dose_values.append((task, values))
        if task[:2] == (session.methods[0], BASELINE) and task != session.baseline_of(task):
            work.reruns += reruns.beyond_the_horizon(session, task)
    jobs = job.request.jobs
    for i, task in enumerate(own for own in tasks if own.method == session.methods[0]):
        # A plan's changes go to different jobs, as each is a search.
        work.reruns += reruns.with_more_supply(session, task, slice((job.shard + i) % jobs, None, jobs))
    for name, ids in list(reruns.guesses(session).items())[job.shard :: job.request.jobs]:
        work.reruns += reruns.with_a_smaller_guess(session, name, ids)
    for scenario in list(session.study.scenarios)[job.shard :: job.request.jobs]:
        work.facts += facts_of(session, scenario)
    if session.study.spec.frontier and job.shard == 0:  # here it runs beside the stochastic runs
        work.frontier = frontier(session)
    if session.study.uncertainty:
        work.draws = judge(session, job.own_range(len(session.study.draws.judge)))
    return work


def validate(job: Job) -> Work:
    """Further runs of the plans: the stochastic ones, and those that answer a campaign's questions."""
    session, work = job.with_plans(), Work()
    if session.study.spec.campaign:
        jobs = job.request.jobs  # the best campaign comes first, and is work enough for one of them
        share = slice(job.shard, None, jobs - 1) if job.shard else slice(1 if jobs > 1 else None)
        work.answers = answers(session, share)
    tasks = [Task(session.methods[0], *pair) for pair in validated(session.study, session.policies)]
    for scenario in dict.fromkeys(task.scenario for task in tasks):
        together = {t: validation_of(session, t) for t in tasks if t.scenario == scenario and session.has_schedule(t)}
        if is_too_long_unasked(list(together.values())):
            continue
        for baseline in dict.fromkeys(map(session.baseline_of, together)):
            compared = [task for task in together if task != baseline and session.baseline_of(task) == baseline]
            set_common_steps(together[baseline], [together[task] for task in compared])
        for task, validation in together.items():
            bias = []
            if job.shard == 0:
                validation.check()
                bias = validation.bias().tolist()
            runs = job.own_range(validation.runs)
            values = validation.run(runs)
            work.runs.append(Samples(task, runs.start, validation.quantities, values, validation.steps, bias))
    return work


STAGES: dict[str, Callable[[Job], Work]] = {
    "prepare": prepare,
    "fit": fit,
    "calibrate": calibrate,
    "backtest": backtest,
    "search": search,
    "confirm": confirm,
    "follow_up": follow_up,
    "evaluate": evaluate_policies,
    "validate": validate,
}
