// The page's totals, on the brief's basis: from today, and as means if there are draws.
//
// The page has fewer draws or a longer step than the brief. So each figure is scaled by the small factor that makes
// the untouched page agree with the brief. A gain of 0 stays 0.
/** @import { Figure, Gain, Numbers, Page, Plans, Result } from "./types.d.ts" */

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
function rawGain({ outcome, sign }, plan, baseline) {
  const valueOf = (/** @type {Result} */ run) => outcome < 0 ? run.objective : run.outcomes[outcome];
  return spreadOf(plan.map((run, i) => {
    const gain = sign * (valueOf(baseline[i]) - valueOf(run));
    return Math.abs(gain) > 1e-6 * Math.abs(valueOf(run)) ? gain : 0;
  }));
}

/**
 * @param {Figure} figure
 * @param {Result[]} plan
 * @param {Plans} plans
 * @param {Plans} untouched
 * @returns {Gain}
 */
export function gainOf(figure, plan, plans, untouched) {
  const now = rawGain(figure, plan, plans.baseline);
  const then = rawGain(figure, untouched.recommended, untouched.baseline);
  const tied = (/** @type {keyof Gain} */ key) => {
    if (Math.abs(now.gain) < STEP_ERROR * Math.abs(then.gain)) return 0;
    const stated = figure[key] ?? 0;
    if (now[key] === then[key]) return stated;
    const factor = stated / then[key];
    return factor > 0.5 && factor < 2 ? factor * now[key] : now[key];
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
