"""Past doses set against deliveries that have a shelf life."""

import math

import numpy as np
import pytest

from sbmlvax.study.supply.books import DosesGiven, balance
from sbmlvax.study.supply.lots import Lot


def books_of(last_rate):
    """100 doses come each day and keep for 7. None is given for 10 days, then 100 a day for 7, then `last_rate`."""
    edges = np.array([0, 10, 17, 20.0])
    given = DosesGiven(edges, np.array([0, 100, last_rate]), edges[1:])
    return balance([Lot(0, 20, math.inf, 2000, 7)], given, 7, has_store=True, came_early=False)


def test_doses_that_are_given_just_as_they_expire_are_good():
    """On day 17 the store holds the last week's 700, and 300 more come."""
    books = books_of(1000 / 3)
    assert (books.after_expiry, books.beyond_deliveries, books.in_store) == pytest.approx((0, 0, 0), abs=1e-6)


def test_doses_beyond_the_good_ones_had_expired():
    assert books_of(1060 / 3).after_expiry == pytest.approx(60)
