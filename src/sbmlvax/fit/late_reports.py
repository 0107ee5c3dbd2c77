"""How complete the latest counts are. Reports that are still on their way must not be read as a decline.

The answer is a set of equally likely rivals, each with the part of every count that has come in. It rests on the best
evidence at hand:

    the study states the parts
    a line list has each case's date of report: the delays are counted, allowing for those that cannot be seen yet
    else the delay is exponential, so a case of age a is known with the chance 1 - exp(-a / mean delay). The mean is
        inferred from a break in the trend of all places together, and from how the last plan's counts were revised
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sbmlvax.inputs.dates import Moment
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text, plain_word
from sbmlvax.model.expr import Array
from sbmlvax.study.counts import Counts
from sbmlvax.study.observed import read_observed
from sbmlvax.study.schema import CalibrationSpec
from sbmlvax.study.study import Study
from sbmlvax.tables.dated_table import read_date_column

KnownCounts = Mapping[str, Sequence[tuple[float, float]]]
"""A series' label -> the end and the size of its last counts."""

RIVALS = 31
COMPLETE = 0.98  # a larger part is taken to be all
MEAN_DELAYS = np.append(1e-6, np.geomspace(1.5, 14, 12))  # in days; the first is no delay
CHANCE_OF_NO_DELAY = 0.6
WEEKS_OF_TREND, WEEKS_IN_DOUBT = 14, 3
USUAL_SURPRISE = 0.12  # of the logarithm of a week's growth in all places together; steadies a short table
TREND_KEPT = 0.7  # the part of the last three weeks' mean growth that goes on
REVISION_ERROR = 0.1  # of the logarithm of a revision, beside the scatter of counting
RECENT_DAYS, MOST_TELLING = 84, 150  # the delays of these days count, as if of at most so many cases: they drift
NOWCAST_DRAWS = 64  # for each rival


def parts_reported(study: Study, spec: CalibrationSpec, series: Sequence[Counts], earlier: KnownCounts) -> Array:
    """[rival, count]. A level is always complete."""
    starts = np.concatenate([each.starts for each in series])
    ends = np.concatenate([each.ends for each in series])
    is_new = ~np.isnan(starts)
    if not spec.late_reports or not is_new.any():
        return np.ones((1, len(ends)))
    starts = np.nan_to_num(starts)
    if list(map(plain_word, spec.late_reports)) != ["estimate"]:
        parts = _as_stated(spec.late_reports, ends)
    elif spec.own_name("reported"):
        parts = _by_dates_of_report(study, spec, starts, ends)
    else:
        new_cases = [each for each in series if not np.isnan(each.starts[0])]
        delays = _likely_delays(new_cases, earlier, study.calendar.day)
        parts = _come_in(ends.max() - ends, ends.max() - starts, delays[:, None])
    return np.where(is_new & (parts < COMPLETE), parts, 1.0)


def _as_stated(texts: Sequence[Text], ends: Array) -> Array:
    periods = np.unique(ends.round(9))[::-1]
    parts = np.ones((1, len(ends)))
    for end, text in zip(periods, reversed(texts), strict=False):
        try:
            part = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            part = 0.0
        if not 0 < part <= 1:
            raise InputError(
                f"late_reports: '{text}' is no part above 0 and up to 1. Give the last counts' parts in order of time, "
                "such as [0.75, 0.4]; or the word estimate; or 1 if they are complete.",
                text.place,
            )
        parts[0, ends.round(9) == end] = part
    return parts


def _by_dates_of_report(study: Study, spec: CalibrationSpec, starts: Array, ends: Array) -> Array:
    """By reverse-time hazards (Lawless 1994, doi:10.2307/3315820), which long delays that are yet to show do not bias.

    Of the cases that are old enough to show a delay of d days and that had at most d, a part g[d] had just d. Then

        the chance of a delay of at most d = the product over j > d of (1 - g[j])
    """
    _, dated, series = read_observed(study.formulas, spec, study.today)[0]
    title = spec.own_name("reported") or ""
    reports = read_date_column(dated.table, spec, study.calendar, dated.table.column(title)).moments
    rows = [row for row in series.rows if row in reports]
    if not series.is_line_list or not rows:
        raise InputError(f"'columns: {{reported: {title}}}' is for a line list with dates there.", dated.table.place())

    def days(moments: Sequence[Moment]) -> np.ndarray:
        times = np.array([study.calendar.beginning(moment) for moment in moments])
        return np.asarray(np.round(times / study.calendar.day), dtype=int)

    onsets = days([dated.starts.moments[row] for row in rows])
    delays = np.clip(days([reports[row] for row in rows]) - onsets, 0, RECENT_DAYS)
    # One date that is mistyped must not move the day on which the list was closed.
    last_day = max(int(np.quantile(onsets + delays, 1 - 2 / max(len(rows), 20), method="higher")), onsets.max())
    is_recent = onsets > onsets.max() - RECENT_DAYS
    ages, delays = last_day - onsets[is_recent], delays[is_recent]

    waits = np.arange(1, RECENT_DAYS + 1)[:, None]
    could_show = (ages >= waits) & (delays <= waits)
    weight = min(1.0, MOST_TELLING / len(ages))
    with_it = weight * (could_show & (delays == waits)).sum(axis=1)
    with_less = weight * could_show.sum(axis=1) - with_it
    generator = np.random.default_rng([study.spec.seed, 9])
    hazards = generator.beta(with_it + 1e-9, with_less + 0.5, (RIVALS, len(waits)))
    by_age = np.append(np.cumprod(1 - hazards[:, ::-1], axis=1)[:, ::-1], np.ones((RIVALS, 1)), axis=1)

    parts = np.empty((RIVALS, len(ends)))
    for start, end in set(zip(starts.tolist(), ends.tolist(), strict=True)):
        own_days = np.arange(round(start / study.calendar.day), max(round(end / study.calendar.day), 1))
        own_ages = np.clip(last_day - own_days, 0, RECENT_DAYS) if len(own_days) else [RECENT_DAYS]
        parts[:, (starts == start) & (ends == end)] = by_age[:, own_ages].mean(axis=1, keepdims=True)
    return np.maximum(parts, 1e-3)


def _come_in(youngest: Array, oldest: Array, mean_delay: Array) -> Array:
    """The part that is known of the cases between two ages."""
    missing = mean_delay * (np.exp(-youngest / mean_delay) - np.exp(-oldest / mean_delay))
    return np.asarray(1 - missing / np.maximum(oldest - youngest, 1e-9))


def _likely_delays(series: Sequence[Counts], earlier: KnownCounts, day: float) -> Array:
    """[rival]: evenly spaced quantiles of the posterior of the mean delay."""
    delays = MEAN_DELAYS * day
    prior = np.full(len(delays), (1 - CHANCE_OF_NO_DELAY) / (len(delays) - 1))
    prior[0] = CHANCE_OF_NO_DELAY
    evidence = _evidence_of_the_trend(series, delays, day) + _evidence_of_revisions(series, earlier, delays)
    chances = np.cumsum(prior * np.exp(evidence - evidence.max()))
    return np.asarray(delays[np.searchsorted(chances / chances[-1], (np.arange(RIVALS) + 0.5) / RIVALS)])


def _student(errors: Array, spread: Array | float) -> Array:
    """The log density of Student's t with four degrees of freedom, less a constant."""
    return np.asarray(-2.5 * np.log1p((errors / spread) ** 2 / 4))


def _evidence_of_the_trend(series: Sequence[Counts], delays: Array, day: float) -> Array:
    """[delay]: the log-likelihood of the last weeks' growth, once each delay's shortfall is put back."""
    last = max(each.ends[-1] for each in series)
    week = max(7 * day, float(np.median([each.spacing for each in series])))
    edges = last - week * np.arange(min(WEEKS_OF_TREND, int(last / week + 0.25)), -1, -1)
    by_week = np.array([_by_window(each, edges) for each in series])

    # Each place that has both weeks counts about alike, so that one local flare does not hide what all have in common.
    before, after = by_week[:, :-1], by_week[:, 1:]
    weights = 1 / (before + after + 10)
    growth = np.log((np.nansum(weights * after, axis=0) + 0.05) / (np.nansum(weights * before, axis=0) + 0.05))
    counting_variance = 4 / (np.nansum(before + after, axis=0) + 1)

    shortfalls = np.log(_come_in(last - edges[1:], last - edges[:-1], delays[:, None]))
    true_growth = growth - np.diff(shortfalls, axis=1)  # [delay, week]
    surprises = np.empty_like(true_growth)
    for k in range(len(growth)):
        trend = true_growth[:, max(0, k - 3) : k].sum(axis=1) / max(1, min(k, 3))
        surprises[:, k] = true_growth[:, k] - TREND_KEPT * trend
    settled = surprises[0, 1:-WEEKS_IN_DOUBT]
    spread = np.median(np.append(np.abs(settled) / 0.74, [USUAL_SURPRISE] * 3))  # 0.74 is the median of |t|
    recent = slice(max(1, len(growth) - WEEKS_IN_DOUBT), None)
    spreads = np.sqrt(np.maximum(spread**2, counting_variance[recent] + USUAL_SURPRISE**2 / 4))
    return np.asarray(_student(surprises[:, recent], spreads).sum(axis=1))


def _by_window(counts: Counts, edges: Array) -> Array:
    """The cases between each two edges, from the counts that cover at least half of that time; else not a number."""
    overlaps = np.maximum(0, np.minimum(counts.ends, edges[1:, None]) - np.maximum(counts.starts, edges[:-1, None]))
    covered = overlaps.sum(axis=1) / np.diff(edges)
    cases = overlaps @ (counts.counts / (counts.ends - counts.starts))
    return np.asarray(cases / np.where(covered > 0.5, covered, np.nan))


def known_counts(series: Sequence[Counts]) -> dict[str, list[tuple[float, float]]]:
    """What a later plan needs of these, to see how they were revised."""
    last = {f"{each.name}[{each.group}]": zip(each.ends.tolist(), each.counts.tolist(), strict=True) for each in series}
    return {label: list(pairs)[-WEEKS_OF_TREND:] for label, pairs in last.items()}


def _evidence_of_revisions(series: Sequence[Counts], earlier: KnownCounts, delays: Array) -> Array:
    """[delay]: the log-likelihood of the ratio of each period's earlier total to its total now."""
    rows = []
    for each in series:
        then = dict(earlier.get(f"{each.name}[{each.group}]", ()))
        periods = zip(each.starts.tolist(), each.ends.tolist(), each.counts.tolist(), strict=True)
        rows += [(start, end, then[end], count) for start, end, count in periods if end in then]
    if not rows:
        return np.zeros(len(delays))
    totals = pd.DataFrame(rows, columns=["start", "end", "then", "now"]).groupby(["start", "end"], as_index=False).sum()
    starts, ends, then_known, now_known = totals.to_numpy().T
    parts = []
    for closed in (ends.max(), max(each.ends[-1] for each in series)):
        parts.append(_come_in(closed - ends, closed - starts, delays[:, None]))
    errors = np.log((then_known + 0.5) / (now_known + 0.5)) - np.log(parts[0] / parts[1])
    return np.asarray(_student(errors, np.sqrt(REVISION_ERROR**2 + 1 / (now_known + 1))).sum(axis=1))


def nowcast(series: Sequence[Counts], rival_parts: Array, generator: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The table `nowcast`, if a count is incomplete: each such period's total as reported, and as it will become.

    With y reported and a part c come in, those still to come are negative binomial, with y + 1/2 successes of chance c.
    """
    labels = [(each.name, end) for each in series for end in each.ends.round(9).tolist()]
    counts = pd.DataFrame(labels, columns=["name", "time"])
    counts["reported"] = np.concatenate([each.counts for each in series])
    rows = []
    for (name, time), period in counts.groupby(["name", "time"]):
        parts = rival_parts[:, period.index].mean(axis=1)
        if np.median(parts) < 1:
            reported = period.reported.sum()
            to_come = generator.negative_binomial(reported + 0.5, parts, (NOWCAST_DRAWS, len(parts)))
            band = reported + np.quantile(to_come, [0.05, 0.5, 0.95])
            rows.append((name, time, reported, np.median(parts), *band))
    columns = ["name", "time", "reported", "complete", "p05", "p50", "p95"]
    return {"nowcast": pd.DataFrame(rows, columns=columns)} if rows else {}
