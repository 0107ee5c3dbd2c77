"""A plan's doses as a logistician hands them out: whole, without crumbs, and adding up to each group's total."""

import numpy as np
import pandas as pd

from sbmlvax.model.expr import Array
from sbmlvax.results.names import TRICKLE

CRUMB = 0.005  # of a group's doses


def in_whole_doses(rows: pd.DataFrame, today: float) -> pd.Series:
    """For the rows of one product, in order of time. Each total is rounded first, so no group pays for another's."""
    series = [own for _, own in rows.groupby(["vaccine", "group", rows.start >= today], sort=False)]
    totals = _rounded_together(np.array([own.doses_given.clip(lower=0).sum() for own in series]))
    whole = pd.Series(0.0, rows.index)
    for own, total in zip(series, totals, strict=True):
        if total:
            doses = _without_crumbs(own.doses_given.clip(lower=0).to_numpy(), (own.end - own.start).to_numpy())
            whole[own.index] = np.diff(np.round(np.cumsum(doses) / doses.sum() * total), prepend=0)
    return whole


def _rounded_together(amounts: Array) -> Array:
    """Keeping their sum: those with the largest fractions are rounded up."""
    whole = np.floor(amounts)
    whole[np.argsort(whole - amounts, kind="stable")[: round(amounts.sum() - whole.sum())]] += 1
    return whole


def _without_crumbs(doses: Array, lengths: Array) -> Array:
    """The last few people of a group trickle in for days. Their doses join the nearest real period."""
    rates = doses / np.where(lengths > 0, lengths, 1.0)
    real = np.flatnonzero((doses >= CRUMB * doses.sum()) | (rates > TRICKLE * rates.max()))
    nearest = real[np.abs(np.arange(len(doses))[:, None] - real).argmin(axis=1)]
    return np.bincount(nearest, doses, len(doses)).astype(float)
