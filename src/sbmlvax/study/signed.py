"""The calendar that the last plan recommended, which a re-plan carries on.

`workflow.replanning` reads it from that plan's results. Times are in the model's unit, from time 0.
"""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class SignedVisit:
    """A row of campaign.csv."""

    place: str
    ages: list[str]  # empty where the groups have none
    round: int
    party: int  # from 1
    start: float
    end: float
    people: float
    part: float  # of the target, at which it is to stop


@dataclass(frozen=True)
class Fieldwork:
    """What each plan of a campaign hands to the next, beside its calendar."""

    lead_time: float = math.nan  # as the study stated it, in days
    ready: float = math.inf  # when its teams could first work
    begun: float = math.inf  # the same for the whole campaign, through all its plans
    since: dict[str, float] = field(default_factory=dict)  # place -> from when its doses are this campaign's
    ages: dict[str, list[str]] = field(default_factory=dict)  # place -> those that its visits so far were for
    gain: float = 0.0  # the largest that any of the plans before has promised


@dataclass(frozen=True)
class Signed:
    """`Signed()` stands for no earlier plan."""

    policy: str = ""
    today: float = 0.0
    visits: list[SignedVisit] = field(default_factory=list)  # in the order of their starts
    fieldwork: Fieldwork = field(default_factory=Fieldwork)

    def ages_served(self, today: float) -> dict[str, list[str]]:
        """Place -> the ages of its last visit that was to begin before today."""
        return self.fieldwork.ages | {visit.place: visit.ages for visit in self.visits if visit.start < today}
