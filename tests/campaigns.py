"""Small studies of campaigns, and a week in the field between two of their plans."""

import pandas as pd
import yaml

from sbmlvax.results.planning import Planning
from sbmlvax.results.session import Session

TEAMS = {
    "teams": 40,
    "per_team_day": 250,
    "lead_time": 14,
    "move_time": 2,
    "coverage": 0.9,
    "vial": 10,
    "wastage": 0.15,
}
TWO = {"A": 100_000, "B": 60_000}, {"A": 0.16, "B": 0.24}
LEAKS = 0.5, 0.1  # the risk after one dose, and after two


def model_of(sizes, betas, ages, takers, two_doses):
    axes = {"zone": list(sizes)} | ({"age": list(ages)} if ages else {})
    cells = f"[{', '.join(axes)}]"
    parameters = {"size[zone]": sizes, "beta[zone]": betas, f"doses{cells}": 0}
    transitions = {
        "infection": {"from": "S", "to": "I", "per_person": "beta * I / size", "count": "cases"},
        "recovery": {"from": "I", "to": "R", "per_person": 0.125},
        "dose": {"from": list(takers), "to": "V", "doses": "doses"},
    }
    if two_doses:  # P are the recovered with one dose, and Q those with two
        parameters[f"second{cells}"] = 0
        transitions |= {
            "dose": {"from": ["S", "R", "I"], "to": {"S": "V", "R": "P", "I": "P"}, "doses": "doses"},
            "again": {"from": ["V", "P"], "to": {"V": "W", "P": "Q"}, "doses": "second", "after": 7, "stages": 4},
            "after_one": {"from": "V", "to": "I", "per_person": f"{LEAKS[0]} * beta * I / size", "count": "cases"},
            "after_two": {"from": "W", "to": "I", "per_person": f"{LEAKS[1]} * beta * I / size", "count": "cases"},
        }
    return {
        "axes": axes,
        "compartments": {name: list(axes) for name in ("SIRVWPQ" if two_doses else "SIRV")},
        "counters": {"cases": list(axes)},
        "parameters": parameters | ({"fatality[age]": ages} if ages else {"fatality": 1}),
        "initial": {"S": "size - 20", "I": 20},
        "transitions": transitions,
    }


def write_campaign(folder, sizes, betas, policies, *, ages=None, takers=("S", "R", "I"), two_doses=False, **keys):
    spec = {"model": "m.yaml", "start": "2027-02-01", "horizon": 120, "methods": "euler", "campaign": TEAMS}
    spec |= {"supply": {"stockpile": 200_000}, "outcomes": {"harm": "sum(fatality * cases)"}, "policies": policies}
    (folder / "m.yaml").write_text(yaml.safe_dump(model_of(sizes, betas, ages, takers, two_doses), sort_keys=False))
    (folder / "s.yaml").write_text(yaml.safe_dump(spec | keys, sort_keys=False))
    return folder / "s.yaml"


def planned(path, policy="best", earlier=None):
    """The session with this policy's plan, and its task."""
    session = Session(path, earlier=earlier)
    task = session.baseline._replace(policy=policy)
    if task in session.searches(late=False):
        search = Planning(session, task, 1)
        session.adopt(search.conclude(search.run()))
    return session, task


def carried_out(visits, today):
    """The rows of a history for what a calendar does before this day, and the doses that those take from the store."""
    begun = visits[visits.start < today]
    ends = begun.end.clip(upper=today)
    parts = (ends - begun.start) / (begun.end - begun.start)
    columns = {"zone": begun.group, "start": begun.start, "end": ends, "doses": (parts * begun.people).round()}
    return pd.DataFrame(columns | {"round": begun["round"]}), (parts * begun.doses).sum()
