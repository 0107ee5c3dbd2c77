"""A campaign's calendar: teams finish a place and move on.

    planner   is the way in. It makes the calendar of a route in one case, and the doses per time that the model gets
    outset    is how things stand today: the people, the store, what has been done and where each party is
    booking   goes through a route from there, visit by visit
    store     holds the lots, from which a visit takes its doses

All of them count in whole days from today. The what-if page repeats the last two in report/scripts.
"""
