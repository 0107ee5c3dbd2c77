"""The ledger of a study: its groups, limits and delivery, and the running count of every dose.

    supplied = given + in store + expired + lost

All of it is added to the study's model, so outcomes can read it. Only the channels' `allocated` is left to a policy.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from sbmlvax.grammar.declare import create_cells, declare
from sbmlvax.grammar.pools import RUN_OUT_DAYS
from sbmlvax.grammar.scope import Scope
from sbmlvax.inputs.errors import Findings, InputError, Place, located
from sbmlvax.inputs.yamlfile import Text
from sbmlvax.model.calendar import DAYS_PER_UNIT
from sbmlvax.model.expr import ONE, ZERO, Expr, add, call, compare, minimum, num, select, sym
from sbmlvax.study.formulas import Formulas
from sbmlvax.study.ledger.axes import DoseAxes
from sbmlvax.study.ledger.channels import factor_in, find_groups
from sbmlvax.study.ledger.delivery import Delivery, Flow, Pulse, Store, whole
from sbmlvax.study.ledger.groups import Groups
from sbmlvax.study.ledger.limits import Limit, read_capacity, read_max_doses
from sbmlvax.study.ledger.owed import Owed, find_owed
from sbmlvax.study.ledger.rates import moved_by
from sbmlvax.study.ledger.sizes import group_populations
from sbmlvax.study.ledger.teams import Teams, read_teams
from sbmlvax.study.schema import AllocationSpec, CampaignSpec
from sbmlvax.study.signed import Signed
from sbmlvax.study.supply.source import Source
from sbmlvax.study.supply.sources import SupplySpec
from sbmlvax.study.supply.supply import Supply

SUPPLIED, GIVEN, UNUSED = "doses_supplied", "doses_given", "doses_unused"
IN_STORE, EXPIRED, LOST, OWED = "doses_in_store", "doses_expired", "doses_lost", "people_owed"
TOTALS = (SUPPLIED, GIVEN, UNUSED, IN_STORE, EXPIRED, LOST, OWED)
GIVEN_TO = "doses_given_to"  # by group and vaccine


def given_to(group: str) -> str:
    """What the results call the doses that a group has had."""
    return f"{GIVEN}_{group}"


RUN_OUT_PART = 0.01  # of the horizon, at most, in a model without a unit of time


@dataclass(frozen=True)
class Ledger:
    spec: AllocationSpec
    place: Place
    groups: Groups
    drives: dict[str, Expr]  # a parameter of the model -> its formula of the channels' doses
    population: list[Expr] | None  # by group
    supply: Supply
    delivery: Delivery
    capacity: list[Limit]
    max_doses: list[Limit]
    run_out: Expr  # the time over which a store or a limit empties, as stated
    offered: list[Expr]  # by channel: doses so far
    given: list[Expr]
    owed: list[Owed]  # by vaccine
    totals: dict[str, Expr]  # by the names in TOTALS
    teams: Teams | None  # of a campaign
    moved: Expr | None  # people so far, where the doses drive reactions and all count as given

    @property
    def reported(self) -> dict[str, Expr]:
        """The totals that say something in this study."""
        names = [SUPPLIED, GIVEN, UNUSED]
        if self.supply.expires:
            names += [IN_STORE, EXPIRED]
        if self.groups.later:
            names.append(OWED)
        return {name: self.totals[name] for name in names}

    @property
    def knows_when_served(self) -> bool:
        """Whether a group can be done, so that an order can move on to the next."""
        return bool(self.max_doses) or any(channel.room is not None for channel in self.groups.first)

    @property
    def known_capacity(self) -> list[Limit]:
        """The limits whose values are known before a run."""
        return [limit for limit in self.capacity if not limit.follows_state]

    def still_willing(self, limit: Limit) -> Expr:
        """The people that one of `max_doses` has left."""
        channels = self.groups.channels
        return limit.bound - add(self.given[position] / channels[position].uses for position in limit.channels)

    @property
    def constants(self) -> list[Expr]:
        """The formulas that no policy may change over time."""
        bounds = [limit.bound for limit in (*self.known_capacity, *self.max_doses)]
        pulse = [self.delivery.time] if isinstance(self.delivery, Pulse) else []
        bounds += [*self.teams.keys.values(), *self.teams.paces] if self.teams else []
        return [*self.supply.constants, *bounds, self.run_out, *pulse]


def declare_ledger(scope: Scope, spec: AllocationSpec, axes: DoseAxes, taken: Collection[str]) -> list[str]:
    """Make the ledger's names known to the study's formulas, but for those `taken` by it. Return them."""
    names = [name for name in (*TOTALS, GIVEN_TO) if name not in taken and not scope.knows(name)]
    declared = [declare(scope, spec.name, axes.every)]
    declared += [declare(scope, Text(name), axes.every if name == GIVEN_TO else ()) for name in names]
    create_cells(scope, declared)
    for name in names:  # until the ledger is opened they only have to count as changing
        for id_ in scope.model.symbols[name].cells.values():
            scope.model.change(id_, rate=ZERO)
    return names


def open_ledger(
    formulas: Formulas,
    spec: AllocationSpec,
    supply_spec: SupplySpec,
    campaign: CampaignSpec | None,
    source: Source | None,
    axes: DoseAxes,
    names: Collection[str],
    places: Mapping[str, Place],
    today: float,
    horizon: Text,
    signed: Signed,
) -> Ledger:
    """`names` are those that `declare_ledger` made known. `places` has the lines of the study's sections."""
    model, findings = formulas.model, Findings()
    with located(places["allocation"], "allocation"):
        run_out = _run_out(formulas, spec, horizon)
        groups, drives = find_groups(formulas, spec, axes, run_out)
        population = group_populations(formulas, spec, groups, drives)
    with findings.at(places["supply"], "supply"):
        supply = Supply(
            supply_spec, source, formulas, groups.vaccines, groups.vaccine_index, population, places["supply"], today
        )
    with findings.at(places["allocation"], "allocation"):
        capacity, max_doses = read_capacity(formulas, spec, groups), read_max_doses(formulas, spec, groups)
        capacity = [replace(limit, bound=supply.levers.capacity * limit.bound) for limit in capacity]
    findings.raise_any()
    teams = None
    if campaign:
        with located(places["campaign"], "campaign"):
            teams = read_teams(formulas, campaign, spec, groups, population, today, signed).under(supply.levers)
            if supply_spec.carry_over is False:
                raise InputError("its doses wait in a store. Remove 'carry_over: false'.")
            capacity, max_doses = teams.capacity(groups), teams.max_doses(groups)
    with located(places["allocation"], "allocation"):
        if spec.pulse is not None:
            delivery: Delivery = _pulse(formulas, spec, spec.pulse, supply, groups)
        elif teams or _needs_store(supply_spec, source, supply):
            delivery = Store(model, groups, supply, model.emptying_time(run_out), teams.usable if teams else ONE)
        else:
            delivery = Flow(model, groups)

    offered, given = _count_channels(groups, delivery)
    if isinstance(delivery, Pulse):
        delivery.keep_the_rest(given)
    owed = find_owed(model, groups)
    totals = _add_totals(formulas.scope, groups, delivery, given, add(own.people for own in owed), names)
    return Ledger(
        spec,
        places["allocation"],
        groups,
        drives,
        population,
        supply,
        delivery,
        capacity,
        max_doses,
        run_out,
        offered,
        given,
        owed,
        totals,
        teams,
        _people_moved(formulas, groups, drives),
    )


def _run_out(formulas: Formulas, spec: AllocationSpec, horizon: Text) -> Expr:
    if spec.run_out:
        return formulas.constant(spec.run_out, key="run_out")
    usual = num(RUN_OUT_DAYS * formulas.calendar.day)
    if formulas.model.time_unit in DAYS_PER_UNIT:
        return usual
    return minimum(usual, RUN_OUT_PART * formulas.end(horizon, key="horizon"))  # one unit may be most of the study


def _people_moved(formulas: Formulas, groups: Groups, drives: Mapping[str, Expr]) -> Expr | None:
    """So far, by the parameters that are a multiple of doses which nothing else accounts for."""
    unaccounted = [sym(channel.allocated) for channel in groups.first if not (channel.streams or channel.given)]
    ids = [id_ for id_, formula in drives.items() if any(factor_in(formula, one, formulas) for one in unaccounted)]
    moved = moved_by(formulas.model, ids)[0] if ids and not formulas.model.streams else ZERO
    return None if moved is ZERO else formulas.model.define("people_moved", rate=moved)


def _pulse(formulas: Formulas, spec: AllocationSpec, time: Text, supply: Supply, groups: Groups) -> Pulse:
    if supply.has_deliveries or groups.later or supply.expires:
        raise InputError("a pulse gives one stockpile, with no deliveries, no later dose and no expiry.", time.place)
    if spec.capacity or spec.max_doses or spec.overflow:
        raise InputError("a pulse has no capacity, max_doses or overflow. Use a policy's max_share.", time.place)
    return Pulse(formulas.model, groups, formulas.beginning(time, key="pulse"))


def _needs_store(spec: SupplySpec, source: Source | None, supply: Supply) -> bool:
    if spec.carry_over is False and supply.expires:
        raise InputError("doses expire only in a store. Remove 'carry_over: false'.")
    if spec.stockpile is not None or spec.in_store is not None:
        return True
    if spec.carry_over is False:
        return False
    return bool(spec.carry_over or supply.expires or (source and source.fills_a_store))


def _count_channels(groups: Groups, delivery: Delivery) -> tuple[list[Expr], list[Expr]]:
    """By channel, the doses offered so far and those given."""
    offered, given = [], []
    for channel in groups.channels:
        allocated = channel.allocated
        offered.append(delivery.so_far(f"{allocated}_so_far", sym(allocated)) if channel.is_open else ZERO)
        if channel.given and channel.is_open:
            given.append(delivery.so_far(f"{allocated}_given", channel.given))
        else:
            takers = add(sym(stream.given) for stream in channel.streams)
            given.append(channel.uses * takers if channel.streams else offered[-1])
    return offered, given


def _add_totals(
    scope: Scope, groups: Groups, delivery: Delivery, given: list[Expr], owed: Expr, names: Collection[str]
) -> dict[str, Expr]:
    model = scope.model
    supplied = whole(model, add(delivery.supplied), 1e-3)

    def beyond_rounding(doses: Expr) -> Expr:
        return select(compare("<", call("abs", doses), 1e-9 * supplied), 0, doses)

    unused, in_store, expired = supplied - add(given), add(delivery.in_store), add(delivery.expired)
    formulas = {
        SUPPLIED: supplied,
        GIVEN: add(given),
        UNUSED: beyond_rounding(unused),
        IN_STORE: beyond_rounding(in_store),
        EXPIRED: beyond_rounding(expired),
        LOST: beyond_rounding(unused - in_store - expired),
        OWED: owed,
    }
    totals = {}
    for name, formula in formulas.items():
        totals[name] = scope.formula(name) if name in names else model.define(name)
        model.change(totals[name].value, initial=None, rate=None, rule=formula)
    if GIVEN_TO in names:
        by_cell: dict[str, list[Expr]] = {id_: [] for id_ in model.symbols[GIVEN_TO].cells.values()}
        for channel, doses in zip(groups.channels, given, strict=True):
            by_cell[scope.formula(GIVEN_TO, channel.cell).value].append(doses)
        for id_, terms in by_cell.items():
            model.change(id_, initial=None, rate=None, rule=add(terms))
    return totals
