"""How complete the latest counts are. Reports that are still on their way must not be read as a decline.

The answer is a set of equally likely rivals, each with the part of every count that has come in. A study may state
those parts. Else there are many candidates:

    a line list has each case's date of report: the delays that it shows, a little longer or shorter, as they drift
    otherwise no delay, or an exponential one: a case of age a is known with the chance 1 - exp(-a / mean delay)

A candidate is the more likely, the better the trend of all places goes on once its missing reports are put back; and
the better it accounts for how the last plan's counts have been revised since.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sbmlvax.inputs.dates import Moment
from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import Text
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
CHANCES_OF_DELAYS = np.append(0.6, np.full(12, 0.4 / 12))  # before any evidence
WEEKS_OF_TREND, WEEKS_IN_DOUBT = 14, 3
USUAL_SURPRISE = 0.12  # of the logarithm of a week's growth in all places together; steadies a short table
TREND_KEPT = 0.7  # the part of the last three weeks' mean growth that goes on
FEW_CASES = 10  # in two weeks: a place with fewer says little of the trend
REVISION_ERROR = 0.1  # of the logarithm of a revision, beside the scatter of counting
LISTED_DAYS = 42  # the delays of a line list's last days count, up to this length
CANDIDATES, DRIFT = 200, 0.3  # from a line list; and the standard deviation of the logarithm of their stretch
NOWCAST_DRAWS = 4000


def parts_reported(study: Study, spec: CalibrationSpec, series: Sequence[Counts], earlier: KnownCounts) -> Array:
    """[rival, count]. A level is always complete."""
    starts = np.concatenate([each.starts for each in series])
    ends = np.concatenate([each.ends for each in series])
    is_new = ~np.isnan(starts)
    if not spec.late_reports or not is_new.any():
        return np.ones((1, len(ends)))
    new_cases = [each for each in series if not np.isnan(each.starts[0])]
    if not spec.estimates_late_reports:
        parts = np.ones((1, len(ends)))
        parts[0, is_new] = _as_stated(spec.late_reports, new_cases)
        return parts

    if spec.own_name("reported"):
        candidates = _by_dates_of_report(study, spec, starts[is_new], ends[is_new])
        evidence = np.zeros(len(candidates))
    else:
        delays = MEAN_DELAYS * study.calendar.day
        candidates = _come_in(ends.max() - ends[is_new], ends.max() - starts[is_new], delays[:, None])
        evidence = np.log(CHANCES_OF_DELAYS) + _evidence_of_revisions(new_cases, earlier, delays)
    evidence += _evidence_of_the_trend(new_cases, candidates, study.calendar.day)

    in_order = np.argsort(candidates.sum(axis=1), kind="stable")
    chances = np.cumsum(np.exp(evidence - evidence.max())[in_order])
    chosen = in_order[np.searchsorted(chances / chances[-1], (np.arange(RIVALS) + 0.5) / RIVALS)]
    parts = np.ones((RIVALS, len(ends)))
    parts[:, is_new] = np.where(candidates[chosen] < COMPLETE, candidates[chosen], 1.0)
    return parts


def _as_stated(texts: Sequence[Text], series: Sequence[Counts]) -> Array:
    """[count]. Periods are counted back from the last count of all, each series by its own spacing."""
    last = max(each.ends[-1] for each in series)
    periods_back = np.concatenate([np.floor((last - each.ends) / each.spacing + 0.1) for each in series])
    parts = np.ones(len(periods_back))
    for back, text in enumerate(reversed(texts)):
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
        parts[periods_back == back] = part
    return parts


def _by_dates_of_report(study: Study, spec: CalibrationSpec, starts: Array, ends: Array) -> Array:
    """[candidate, count], by reverse-time hazards (Lawless 1994), which long delays that are yet to show do not bias.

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
    delays = np.clip(days([reports[row] for row in rows]) - onsets, 0, LISTED_DAYS)
    # One date that is mistyped must not move the day on which the list was closed.
    last_day = max(int(np.quantile(onsets + delays, 1 - 2 / max(len(rows), 20), method="higher")), onsets.max())
    is_recent = onsets > onsets.max() - LISTED_DAYS
    ages, delays = last_day - onsets[is_recent], delays[is_recent]

    waits = np.arange(1, LISTED_DAYS + 1)[:, None]
    could_show = (ages >= waits) & (delays <= waits)
    with_it = (could_show & (delays == waits)).sum(axis=1)
    generator = np.random.default_rng([study.spec.seed, 9])
    hazards = generator.beta(with_it + 1e-9, could_show.sum(axis=1) - with_it + 0.5, (CANDIDATES, len(waits)))
    by_age = np.append(np.cumprod(1 - hazards[:, ::-1], axis=1)[:, ::-1], np.ones((CANDIDATES, 1)), axis=1)

    every_day = np.arange(np.ceil(ends.max() / study.calendar.day) + 1)
    stretches = generator.lognormal(0, DRIFT, CANDIDATES)
    known = [
        np.interp((last_day + 1 - every_day) / stretch, np.arange(LISTED_DAYS + 2), np.append(0, chances))
        for stretch, chances in zip(stretches, by_age, strict=True)
    ]
    so_far = np.cumsum(np.pad(known, ((0, 0), (1, 0))), axis=1)  # [candidate, day]
    firsts = np.floor(starts / study.calendar.day + 1e-6).astype(int)
    lasts = np.maximum(firsts + 1, np.round(ends / study.calendar.day).astype(int))
    return np.asarray(np.maximum((so_far[:, lasts] - so_far[:, firsts]) / (lasts - firsts), 1e-3))


def _come_in(youngest: Array, oldest: Array, mean_delay: Array) -> Array:
    """The part that is known of the cases between two ages."""
    missing = mean_delay * (np.exp(-youngest / mean_delay) - np.exp(-oldest / mean_delay))
    return np.asarray(1 - missing / np.maximum(oldest - youngest, 1e-9))


def _student(errors: Array, spread: Array | float) -> Array:
    """The log density of Student's t with four degrees of freedom, less a constant."""
    return np.asarray(-2.5 * np.log1p((errors / spread) ** 2 / 4))


def _evidence_of_the_trend(series: Sequence[Counts], candidates: Array, day: float) -> Array:
    """[candidate]: the log-likelihood of the last weeks' growth, once its missing reports are put back."""
    last = max(each.ends[-1] for each in series)
    week = max(7 * day, float(np.median([each.spacing for each in series])))
    edges = last - week * np.arange(min(WEEKS_OF_TREND, int(last / week + 0.25)), -1, -1)
    if len(edges) < 4:
        return np.zeros(len(candidates))
    # The counts as they stand come first, as a row 0 that gives the weights and the usual surprise.
    with_none_missing = np.vstack([np.ones(candidates.shape[1]), candidates])
    parts = np.split(with_none_missing, np.cumsum([len(each.ends) for each in series[:-1]], dtype=int), axis=1)
    by_week = np.array([_by_window(each, own, edges) for each, own in zip(series, parts, strict=True)])

    # Each place that has both weeks counts about alike, so that one local flare does not hide what all have in common.
    before, after = by_week[..., :-1], by_week[..., 1:]  # [series, candidate, week]
    reported = (before + after)[:, :1]
    weights = 1 / (reported + FEW_CASES)
    growth = np.log((np.nansum(weights * after, axis=0) + 0.05) / (np.nansum(weights * before, axis=0) + 0.05))
    trends = np.column_stack([growth[:, max(0, k - 3) : k].mean(axis=1) for k in range(1, growth.shape[1])])
    surprises = growth[:, 1:] - TREND_KEPT * trends

    settled = np.abs(surprises[0, :-WEEKS_IN_DOUBT]) / 0.74  # which is the median of |t|
    usual_variance = np.median(np.append(settled, [USUAL_SURPRISE] * 3)) ** 2
    # The logarithm of a ratio of two Poisson counts, with n between them, has a variance of about 4 / n.
    counting_variance = 4 / (np.nansum(reported, axis=0)[0, 1:] + 1) + USUAL_SURPRISE**2 / 4
    spreads = np.sqrt(np.maximum(usual_variance, counting_variance))
    return np.asarray(_student(surprises[1:], spreads)[:, -WEEKS_IN_DOUBT:].sum(axis=1))


def _by_window(counts: Counts, parts: Array, edges: Array) -> Array:
    """[candidate, window]: the cases between each two edges. Not a number where counts cover less than half of that."""
    overlaps = np.maximum(0, np.minimum(counts.ends, edges[1:, None]) - np.maximum(counts.starts, edges[:-1, None]))
    covered = overlaps.sum(axis=1) / np.diff(edges)
    cases = (counts.counts / parts / (counts.ends - counts.starts)) @ overlaps.T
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
            to_come = generator.negative_binomial(reported + 0.5, parts, (NOWCAST_DRAWS // len(parts), len(parts)))
            band = reported + np.quantile(to_come, [0.05, 0.5, 0.95])
            rows.append((name, time, reported, np.median(parts), *band))
    columns = ["name", "time", "reported", "complete", "p05", "p50", "p95"]
    return {"nowcast": pd.DataFrame(rows, columns=columns)} if rows else {}
