"""Small random studies that mix supplies, limits, regimens, policies, controls, campaigns, scenarios, a burn-in,
draws, a today and a fit.

A recipe says what a study is. `Writing` says how it is put down, in ways that must not change any result.
"""

import random
from dataclasses import dataclass, replace
from datetime import date, timedelta

import yaml

HORIZON, STEP = 56, 0.125  # days
TOWNS = ("north", "south", "east")
SUPPLIES = ("rate", "total", "periods", "shipments", "stockpile", "shelf_life", "expires", "pulse")
REGIMENS = ("leaky", "all_or_nothing", "two_doses", "two_products")
LIMITS = ("capacity", "growing_capacity", "shared_capacity", "max_doses", "overflow")
POLICIES = ("shares", "held_back", "schedule", "priority", "incidence", "floor", "ceiling", "own_set")


@dataclass(frozen=True)
class Recipe:
    seed: int
    supply: str
    regimen: str
    limits: tuple
    policies: tuple
    second_doses: str
    burn_in: bool
    draws: bool
    today: str = ""  # or the stock is by the books, or counted
    controls: bool = False
    campaign: bool = False

    @property
    def has_store(self):
        return self.supply in ("shipments", "stockpile", "shelf_life", "expires")


@dataclass(frozen=True)
class Writing:
    shuffled: bool = False  # keys, rows, groups, policies and worlds
    cut: bool = False  # each period in two
    shift: int = 0  # days added to every date
    unit: str = "day"
    split: bool = False  # the first town as two equal halves
    idle: bool = False  # with a limit that never binds, an empty scenario, a draw without spread, a spare parameter
    by_set: bool = False  # the model has other values, and the study's `set` has the right ones


def pick_today(structure, made):
    return ("", "books", "", "counted" if made.has_store else "books")[structure % 4]


def recipe(seed, structures=None):
    """With `structures`, there are only that many different sets of equations, so few are compiled."""
    structure = seed % structures if structures else seed
    made = _without_controls(seed, structures)
    return replace(made, controls=True, policies=(*made.policies, "own_control")) if structure % 3 == 2 else made


def campaign_recipe(seed):
    """Teams go to the towns, also under a policy's own control and its own `set`."""
    pick = random.Random(f"campaign {seed}")
    supply, regimen = pick.choice(["stockpile", "shipments"]), pick.choice(REGIMENS[:2])
    policies = tuple(pick.sample(["listed", "own_set", "own_control"], 3))
    today = ("counted", "", "books")[seed % 3]
    return Recipe(seed, supply, regimen, (), policies, "", False, False, today, controls=True, campaign=True)


def _without_controls(seed, structures):
    pick = random.Random(seed % structures if structures else seed)
    supply, regimen = pick.choice(SUPPLIES), pick.choice(REGIMENS)
    limits = tuple(limit for limit in LIMITS if pick.random() < 0.3)
    made = Recipe(seed, supply, regimen, limits, tuple(pick.sample(POLICIES, 3)), "", pick.random() < 0.15, False)
    made = replace(made, draws=random.Random(seed).random() < 0.4)
    made = replace(made, today=pick_today(seed % structures if structures else seed, made))
    if supply == "pulse":
        return replace(made, regimen=pick.choice(REGIMENS[:2]), limits=(), policies=("shares", "own_set"))
    if regimen in ("two_doses", "two_products"):
        made = replace(made, second_doses=pick.choice(["first_call", "wait", *["reserve"] * made.has_store]))
    return replace(made, policies=tuple(p for p in made.policies if p != "ceiling" or not made.has_store))


class _Author:
    def __init__(self, recipe, writing):
        self.recipe, self.writing, self.files = recipe, writing, {}
        self.days = {"day": 1, "week": 7}[writing.unit]  # in one unit of time
        self.start = date(2021, 1, 4) + timedelta(writing.shift)
        pick = self.pick = random.Random(f"numbers {recipe.seed}")
        self.size = {town: 200 * pick.randint(3, 40) for town in TOWNS}
        self.beta = {town: round(pick.uniform(0.12, 0.4), 3) for town in TOWNS}
        self.daily = round(sum(self.size.values()) * pick.choice([0.002, 0.008, 0.03]))
        self.parts = {town: [town] for town in TOWNS}
        if writing.split:
            self.parts["north"] = ["north_a", "north_b"]
        self.set = {}
        self.products = ["double", "single"] if recipe.regimen == "two_products" else [""]

    def by_town(self, values, *, divided=False):
        return {
            part: values[town] / (len(self.parts[town]) if divided else 1)
            for town in values
            for part in self.parts[town]
        }

    def day(self, number):
        return (self.start + timedelta(number)).isoformat()

    def table(self, name, header, rows):
        if self.writing.shuffled:
            rows = random.Random(0).sample(rows, len(rows))
        self.files[name] = "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])
        return name

    def model(self):
        days, regimen, towns = self.days, self.recipe.regimen, list(self.by_town(self.size))
        parameters = {
            "size[town]": self.by_town(self.size, divided=True),
            "beta[town]": {town: beta * days for town, beta in self.by_town(self.beta).items()},
            "illness": self.pick.choice([5, 8]) / days,
            "gamma": "1 / illness",
            "contact": 1,
            "leak": 0 if regimen == "all_or_nothing" else 0.3,
        }
        transitions = {
            "infection": {"from": "S", "to": "I", "per_person": "force"},
            "breakthrough": {"from": "V", "to": "I", "per_person": "leak * force"},
            "recovery": {"from": "I", "to": "R", "per_person": "gamma"},
        }
        axes = {"town": towns[::-1] if self.writing.shuffled else towns}
        compartments = {name: ["town"] for name in "SIRV"}
        takers = ["S", "R"] if self.recipe.campaign else "S"  # a team cannot tell who is immune
        dose = {"from": takers, "to": "V", "doses": "first"}
        if regimen == "two_products":  # the product of one dose is for the south only
            axes["product"] = self.products
            parameters |= {"first[town, product]": 0, "second[town, product]": 0}
            dose["doses"] = "first[double]"
            transitions["single"] = {"from": "S", "to": "W", "where": {"town": "south"}, "doses": "first[single]"}
        else:
            parameters |= {"first[town]": 0} | ({"second[town]": 0} if regimen == "two_doses" else {})
        transitions["vaccination"] = dose | ({"efficacy": 0.7} if regimen == "all_or_nothing" else {})
        if self.recipe.second_doses:
            compartments["W"], parameters["interval"] = ["town"], self.pick.choice([7, 21]) / days
            count = "second[double]" if regimen == "two_products" else "second"
            transitions["boost"] = {"from": "V", "to": "W", "doses": count, "after": "interval", "stages": 3}
        if self.writing.idle:
            parameters["spare"] = 3
        if self.writing.by_set:
            self.set = {"illness": parameters["illness"]}
            for name in ("size", "beta"):
                self.set |= {f"{name}[{town}]": own for town, own in parameters[f"{name}[town]"].items()}
            parameters |= {"illness": 2, "size[town]": 1000, "beta[town]": 0.5}
        everywhere = "sum(I for town) / sum(size for town)"
        return {
            "time_unit": self.writing.unit,
            "axes": axes,
            "compartments": compartments,
            "parameters": parameters,
            "initial": {"S": "0.99 * size", "I": "0.01 * size"},
            "expressions": {"force[town]": f"contact * beta * (0.9 * I / size + 0.1 * {everywhere})"},
            "transitions": transitions,
        }

    def by_product(self, value):
        return dict.fromkeys(self.products, value) if len(self.products) > 1 else value

    def supply(self):
        kind, pick, daily = self.recipe.supply, self.pick, self.daily
        rate, named = {"rate": self.by_product(daily * self.days)}, len(self.products) > 1
        if self.recipe.campaign and kind == "stockpile":
            return {"stockpile": 20 * daily}
        if kind in ("rate", "total", "stockpile", "shelf_life", "pulse"):
            return {
                "rate": rate,
                "total": rate | {"total": self.by_product(20 * daily)},
                "stockpile": rate | {"stockpile": self.by_product(10 * daily)},
                "shelf_life": rate | {"stockpile": self.by_product(10 * daily), "shelf_life": 7 / self.days},
                "pulse": {"stockpile": 20 * daily},
            }[kind]
        rows = []
        for product in self.products:
            for first in range(0, HORIZON, 14):
                doses, life = 14 * daily * pick.choice([0, 1, 1, 2]) + 2, pick.choice([2, 10, 30])
                halves = [(first, 7, doses / 2), (first + 7, 7, doses / 2)]
                if kind == "periods":
                    spans = halves if self.writing.cut else [(first, 14, doses)]
                    rows += [(self.day(a), self.day(a + length - 1), part, product) for a, length, part in spans]
                else:
                    expiry = self.day(first + life) if kind == "expires" else ""
                    rows += [(self.day(first), expiry, doses / 2, product)] * 2
            if kind == "shipments":
                rows.append((self.day(16), "", -1, product))
        header = ["start", "end", "doses", "vaccine"] if kind == "periods" else ["date", "expires", "doses", "vaccine"]
        kept = [i for i in range(4) if (i, kind) != (1, "shipments") and (i < 3 or named)]
        return {"table": self.table("supply.csv", [header[i] for i in kept], [[r[i] for i in kept] for r in rows])}

    def allocation(self):
        limits, days, made = self.recipe.limits, self.days, {}
        part = self.pick.choice([0.004, 0.02]) * days
        if "capacity" in limits:
            made["capacity"] = f"{part} * size"
        elif "growing_capacity" in limits:
            made["capacity"] = f"{part} * size * (0.2 + time * {days} / {HORIZON})"
        elif "shared_capacity" in limits:
            made |= {"capacity": f"{part} * sum(size for town)", "capacity_by": []}
        elif self.writing.idle and self.recipe.supply != "pulse" and not self.recipe.campaign:
            made["capacity"] = "1e4 * size"
        if "max_doses" in limits:
            made["max_doses"] = "0.4 * size"
        if "overflow" in limits:
            made["overflow"] = True
        if self.recipe.second_doses:
            made["second_doses"] = self.recipe.second_doses
        return made | ({"pulse": self.day(7)} if self.recipe.supply == "pulse" else {})

    def shares(self, total):
        """The product that only the south can take is all its own."""
        weights = {town: self.pick.randint(1, 5) for town in TOWNS}
        shares = self.by_town({town: total * w / sum(weights.values()) for town, w in weights.items()}, divided=True)
        if len(self.products) == 1:
            return shares
        return {f"{town}/double": share for town, share in shares.items()} | {"south/single": total}

    def policy(self, kind):
        periods = {} if self.recipe.supply == "pulse" else {"periods": 4 if self.writing.cut else 2}
        if kind in ("shares", "held_back"):
            return {"shares": self.shares(1 if kind == "shares" else 0.6)} | periods
        if kind == "schedule":
            rows = [
                (label, self.day(first), self.day(first + 27), share)
                for first in (0, 28)
                for label, share in self.shares(1).items()
            ]
            return {"schedule": self.table("schedule.csv", ["group", "start", "end", "share"], rows)}
        if kind == "priority":
            return {"priority": [self.parts[town] for town in self.pick.sample(TOWNS, 2)]}
        usual = {"campaign": self.pick.sample(TOWNS, 3)} if self.recipe.campaign else {"rule": "population"}
        return {
            "listed": usual,
            "own_control": usual | {"controls": {"contact": 0.6}},
            "incidence": {"rule": "incidence"},
            "floor": {"rule": "I", "min_share": self.by_town({"north": 0.3}, divided=True)},
            "ceiling": {"rule": "population", "max_share": self.by_town({"north": 0.2}, divided=True)},
            "own_set": usual | {"set": {"contact": "0.8 * contact"}},
        }[kind]

    def past(self):
        """Two days of first doses, and today a fortnight later. A pulse has no history."""
        if self.recipe.supply == "pulse":
            return {"today": self.day(4)}
        doses = self.by_town({town: size / 400 for town, size in self.size.items()}, divided=True)
        rows = [(self.day(0), self.day(1), town, self.products[0], 1, own) for town, own in doses.items()]
        header = ["start", "end", "town", "vaccine", "dose_number", "doses"]
        return {"today": self.day(14), "history": self.table("history.csv", header, rows)}

    def study(self):
        recipe, writing = self.recipe, self.writing
        made = {"model": "model.yaml", "start": self.day(0), "horizon": self.day(HORIZON - 1)}
        made |= {"supply": self.supply(), "allocation": self.allocation()}
        made["set"] = self.set
        if recipe.controls:
            made["controls"] = {"contact": {"min": 0.1, "max": 2}}
        if recipe.campaign:
            made["campaign"] = {"teams": 4, "per_team_day": 60, "lead_time": 3, "coverage": 0.25}
        if recipe.today:
            made |= self.past()
            made["supply"] |= {"in_store": self.by_product(5 * self.daily)} if recipe.today == "counted" else {}
            made["supply"] |= {"shortfall": "elsewhere"} if recipe.today == "books" and "history" in made else {}
            made["supply"] |= {"carry_over": False} if recipe.supply in ("rate", "total", "periods") else {}
        made["outcomes"] = {"cases": "sum(I) + sum(R)", "cost": "3 * doses_given"}
        made["objective"] = "cases"
        made["curves"] = {name: f"sum({name})" for name in "SIRV" + "W" * bool(recipe.second_doses)}
        made["policies"] = {kind: self.policy(kind) for kind in recipe.policies}
        made["scenarios"] = {"mild": {"contact": "0.7 * contact"}, "long": {"illness": "1.5 * illness"}}
        if recipe.supply != "pulse" and not recipe.controls:
            made["worlds"] = ["long", "mild"] if writing.shuffled else ["mild", "long"]
            made["policies"]["again"] = {"replay": recipe.policies[0]}
        made |= {"methods": "euler", "euler_step": STEP / self.days, "stochastic": {"runs": 0}}
        if recipe.burn_in:
            made["burn_in"] = {"duration": 10 / self.days}
        if recipe.draws or writing.idle:
            spread = {"uniform": [1, 1 + 1e-12] if writing.idle else [0.8, 1.2]}
            made["uncertainty"] = {"optimise_on": 2, "judge_on": 2, "parameters": {"contact": spread}}
        if writing.idle:
            made["scenarios"]["same"] = {}
        return {key: value for key, value in made.items() if value != {}}


def _reversed(node):
    return {key: _reversed(node[key]) for key in reversed(node)} if isinstance(node, dict) else node


def write_study(folder, recipe, writing=None, **more):
    """`more` replaces keys of the study."""
    author = _Author(recipe, writing or Writing())
    documents = {"model.yaml": author.model(), "study.yaml": author.study() | more}
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in documents.items():
        ordered = _reversed(document) if author.writing.shuffled else document
        (folder / name).write_text(yaml.safe_dump(ordered, sort_keys=False))
    for name, text in author.files.items():
        (folder / name).write_text(text)
    return folder / "study.yaml"
