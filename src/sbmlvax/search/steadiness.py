"""A re-plan keeps the signed calendar unless a change is worth it, and above all keeps its next two weeks.

Three routes are tried in turn: the signed one, the best that has the same next two weeks, and the best of all. Each
replaces the one before only if the change is worth it.
"""

from sbmlvax.policy.change import Route
from sbmlvax.search.router import Router

FIRM_DAYS = 14
NEARLY_ALL = 0.95  # of a plan's gain: a simpler or a signed plan that keeps so much is followed in its place
LEAST_OF_THE_CAMPAIGN = 0.01  # of the gain that it was signed for. Near its end, 5% of what is left is next to nothing


def is_worth_a_change(kept: float, changed: float, promised_gain: float) -> bool:
    """From the gains of the signed calendar and of another, and the largest that the campaign's plans have promised."""
    return changed - kept > max((1 - NEARLY_ALL) * abs(changed), LEAST_OF_THE_CAMPAIGN * promised_gain)


def steadied(router: Router, best: Route) -> Route:
    """`best` is what the search has found without regard to the signed plan."""
    planner = router.planner
    signed = planner.outset.signed
    if not signed:
        return best
    firm_until = planner.days[0] + FIRM_DAYS * planner.day

    def next_weeks(route: Route) -> list[tuple[object, ...]]:
        visits = (visit for visit in planner.calendar(route) if visit.start < firm_until)
        return sorted((visit.start, visit.end, visit.party, visit.stop.groups, visit.round) for visit in visits)

    def keeps_them(route: Route) -> bool:
        return next_weeks(route) == firm

    nothing = router.rank(())[1]

    def better_of(kept: Route, changed: Route) -> Route:
        (violation, loss), (violation_if_changed, loss_if_changed) = router.rank(kept), router.rank(changed)
        is_worth_it = is_worth_a_change(nothing - loss, nothing - loss_if_changed, planner.promised_gain)
        return (
            changed if violation_if_changed < violation or (violation_if_changed == violation and is_worth_it) else kept
        )

    # Doses that the signed plan did not have go to the next places in line.
    extended = router.completed(signed)
    adds_to_it = set(planner.calendar(signed)) <= set(planner.calendar(extended))
    kept = min(signed, extended, key=router.rank) if adds_to_it else better_of(signed, extended)
    firm = next_weeks(kept)
    if better_of(kept, best) == kept:
        return kept
    later = router.by_runs(router.by_estimate(kept, keeps_them), router.most_runs // 4, keeps_them)
    return better_of(better_of(kept, later), best)
