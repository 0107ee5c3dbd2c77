// The page's totals, on the brief's basis: from today, and as means if there are draws.
//
// The page may have fewer draws or a longer step than the brief. So it corrects each figure by a part of the error that
// it makes for the brief's own plan, as with a control variate:
//
//     figure = here + weight * (the brief's - here, untouched)        weight = sum(g * g0) / sum(g0 * g0), within 0 and 1
//
// where g and g0 are each draw's gain under the settings and untouched. The untouched page then has the brief's figures,
// a gain of 0 stays 0, and no correction is larger than that error.
/** @import { Figure, Gain, Numbers, Page, Plans, Result } from "./types.d.ts" */
import { sumOf } from "./booking.js";

const STEP_ERROR = 1e-3; // of the brief's gain: a smaller one comes from the length of the step

/** The mean, and the 90% interval as NumPy's quantiles. @param {Numbers} values */
function spreadOf(values) {
  const sorted = Float64Array.from(values).sort();
  const [low, high] = [0.05, 0.95].map((level) => {
    const position = level * (sorted.length - 1);
    return sorted[Math.floor(position)] + (position % 1) * (sorted[Math.ceil(position)] - sorted[Math.floor(position)]);
  });
  return { gain: sorted.reduce((sum, value) => sum + value) / sorted.length, low, high };
}

/**
 * @param {Figure} figure
 * @param {Result[]} plan
 * @param {Result[]} baseline
 */
function gainsOf({ outcome, sign }, plan, baseline) {
  const valueOf = (/** @type {Result} */ run) => outcome < 0 ? run.objective : run.outcomes[outcome];
  return plan.map((run, i) => {
    const gain = sign * (valueOf(baseline[i]) - valueOf(run));
    return Math.abs(gain) > 1e-6 * Math.abs(valueOf(run)) ? gain : 0;
  });
}

/**
 * @param {Figure} figure
 * @param {Result[]} plan
 * @param {Plans} plans
 * @param {Plans} untouched
 * @returns {Gain}
 */
export function gainOf(figure, plan, plans, untouched) {
  const gains = gainsOf(figure, plan, plans.baseline);
  const atFirst = gainsOf(figure, untouched.recommended, untouched.baseline);
  const squares = sumOf(atFirst.map((gain) => gain * gain));
  const slope = squares ? sumOf(gains.map((gain, i) => gain * atFirst[i])) / squares : 0;
  const weight = Math.min(1, Math.max(0, slope));
  const now = spreadOf(gains);
  const then = spreadOf(atFirst);
  const tied = (/** @type {keyof Gain} */ key) => {
    const stated = figure[key] ?? 0;
    if (gains.every((gain, i) => gain === atFirst[i])) return stated;
    if (Math.abs(now.gain) < STEP_ERROR * Math.abs(then.gain)) return 0;
    return now[key] + weight * (stated - then[key]);
  };
  const hasInterval = figure.low !== null && plan.length > 1;
  return { gain: tied("gain"), low: hasInterval ? tied("low") : null, high: hasInterval ? tied("high") : null };
}

/**
 * The objective under the baseline.
 * @param {Page} page
 * @param {Plans} plans
 * @param {Plans} untouched
 */
export function totalWithout(page, plans, untouched) {
  const [now, then] = [plans, untouched].map(({ baseline }) => spreadOf(baseline.map((run) => run.objective)).gain);
  return page.objective.without + now - then;
}
